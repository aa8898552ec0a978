"""Losses as functions of the linear predictor. A family never sees x."""

cimport cython
from libc.math cimport INFINITY, fabs, log

import numpy as np

from .simd cimport simd
from .workspace cimport address, copy, fill

cdef enum:
    CHUNK = 256  # rows whose intermediate values stay on the stack


cdef class Family(Workspace):
    """Half the weighted mean deviance. y and eta are n x K, column-major; weights sum to 1."""

    def __init__(self, y, weights):
        self.n = weights.size
        self.outputs = y.size // self.n
        self.y = self.borrow_doubles(y, self.n * self.outputs)
        self.weights = self.borrow_doubles(weights, self.n)
        self.doubles(&self.diagonal, self.n)

    def losses(self, eta):
        """Give the loss at each of several points: `eta` is n x K x L, column-major."""
        cdef Py_ssize_t size = self.n * self.outputs, count = eta.size // size, point
        values, scratch = np.empty(count), np.empty(size)
        cdef const double* at = <double*>address(eta, "float64", size * count)
        cdef double* out = <double*>address(values, "float64", count)
        cdef double* gradient = <double*>address(scratch, "float64", size)
        with nogil:
            for point in range(count):
                out[point] = self.evaluate(at + point * size, gradient)
        return values

    def survey(self, eta, gradients):
        """Like `losses`, but also write the gradients, and give the trace of each curvature."""
        cdef Py_ssize_t size = self.n * self.outputs, count = eta.size // size, point
        results = np.empty((2, count), order="F")
        cdef const double* at = <double*>address(eta, "float64", size * count)
        cdef double* gradient = <double*>address(gradients, "float64", size * count)
        cdef double* out = <double*>address(results, "float64", 2 * count)
        with nogil:
            for point in range(count):
                out[2 * point] = self.evaluate(at + point * size, gradient + point * size)
                self.expand(at + point * size)
                out[2 * point + 1] = simd.sum(size if self.couples_outputs else self.n, self.diagonal)
                if self.couples_outputs:
                    out[2 * point + 1] -= simd.dot(size, self.diagonal, self.probability)
        return results

    def derivatives(self, eta):
        """Give the loss, its gradient, and the diagonal part a of its curvature."""
        cdef Py_ssize_t size = self.n * self.outputs
        gradient = np.empty((self.n, self.outputs), order="F")
        diagonal = np.empty((self.n, self.outputs if self.couples_outputs else 1), order="F")
        cdef const double* at = <double*>address(eta, "float64", size)
        loss = self.evaluate(at, <double*>address(gradient, "float64", size))
        self.expand(at)
        copy(self.diagonal, diagonal.size, <double*>address(diagonal, "float64", diagonal.size))
        return loss, gradient, diagonal

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        """Give the loss, infinite outside its domain, and write its gradient."""
        raise NotImplementedError

    cdef int expand(self, const double* eta) except -1 nogil:
        """Fix the curvature at eta. It stays until the next call."""
        raise NotImplementedError

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        """out = A v, for n x K matrices, which may be the same one."""
        cdef Py_ssize_t i, k, n = self.n
        for k in range(self.outputs):
            for i in range(n):
                out[k * n + i] = self.diagonal[i] * v[k * n + i]
        return 0

    cdef void reweigh(self) noexcept nogil:
        """Note that the weights have changed. The loss may then be off by a constant."""

    cdef int against_risk_sets(self, const double* v, double* exposed, double* failed) except -1 nogil:
        """Where rows are coupled: v less its mean over each row's risk sets, and at its event."""
        raise NotImplementedError


@cython.final
cdef class Gaussian(Family):
    """|y - eta|^2 / 2, for one response or several."""

    def __init__(self, y, weights):
        super().__init__(y, weights)
        self.quadratic = True

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double residual[CHUNK]
        cdef double loss = 0
        cdef Py_ssize_t k, chunk, i, row, at, count
        for k in range(self.outputs):
            for chunk in range((self.n + CHUNK - 1) // CHUNK):
                row = chunk * CHUNK
                at, count = k * self.n + row, min(<Py_ssize_t>CHUNK, self.n - row)
                for i in range(count):
                    residual[i] = eta[at + i] - self.y[at + i]
                    gradient[at + i] = self.weights[row + i] * residual[i]
                loss += simd.dot(count, residual, gradient + at)
        return loss / 2

    cdef int expand(self, const double* eta) except -1 nogil:
        copy(self.weights, self.n, self.diagonal)
        return 0


@cython.final
cdef class Huber(Family):
    """r^2 / 2 up to |r| = c, and linear beyond.

    There the curvature is `share` of the reweighted least-squares weight c / |r|; 0 is exact.
    """

    cdef double c, share

    def __init__(self, y, weights, double c, double share):
        super().__init__(y, weights)
        self.c, self.share, self.quadratic = c, share, c == INFINITY

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double loss = 0, c = self.c, residual, slope
        cdef Py_ssize_t i
        for i in range(self.n):
            residual = eta[i] - self.y[i]
            slope = min(max(residual, -c), c)
            gradient[i] = self.weights[i] * slope
            loss += gradient[i] * (residual - slope / 2)
        return loss

    cdef int expand(self, const double* eta) except -1 nogil:
        cdef Py_ssize_t i
        cdef double size
        for i in range(self.n):
            size = fabs(eta[i] - self.y[i])
            self.diagonal[i] = self.weights[i] * (1 if size <= self.c else self.share * self.c / size)
        return 0


cdef inline double y_log_y(double y) noexcept nogil:
    return y * log(y) if 0 < y != 1 else 0


@cython.final
cdef class Binomial(Family):
    """log(1 + e^eta) - y eta, for proportions y."""

    cdef double saturated

    def __init__(self, y, weights):
        super().__init__(y, weights)
        cdef Py_ssize_t i
        for i in range(self.n):
            self.saturated -= self.weights[i] * (y_log_y(self.y[i]) + y_log_y(1 - self.y[i]))
        self.magnitude = self.saturated

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double terms[CHUNK]
        cdef double loss = -self.saturated
        cdef Py_ssize_t chunk, i, at, count
        for chunk in range((self.n + CHUNK - 1) // CHUNK):
            at = chunk * CHUNK
            count = min(<Py_ssize_t>CHUNK, self.n - at)
            for i in range(count):
                terms[i] = -fabs(eta[at + i])
            simd.exp(count, terms)
            for i in range(count):
                gradient[at + i] = self.weights[at + i] * (
                    (1 if eta[at + i] > 0 else terms[i]) / (1 + terms[i]) - self.y[at + i])
                terms[i] += 1
            simd.log(count, terms)
            for i in range(count):
                terms[i] += (eta[at + i] + fabs(eta[at + i])) / 2 - self.y[at + i] * eta[at + i]
            loss += simd.dot(count, terms, self.weights + at)
        return loss

    cdef int expand(self, const double* eta) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.diagonal[i] = -fabs(eta[i])
        simd.exp(self.n, self.diagonal)
        for i in range(self.n):
            self.diagonal[i] *= self.weights[i] / ((1 + self.diagonal[i]) * (1 + self.diagonal[i]))
        return 0


@cython.final
cdef class Poisson(Family):
    """e^eta - y eta, less its value at eta = log y."""

    cdef double saturated

    def __init__(self, y, weights):
        super().__init__(y, weights)
        cdef Py_ssize_t i
        for i in range(self.n):
            self.saturated += self.weights[i] * (self.y[i] - y_log_y(self.y[i]))
            self.magnitude += self.weights[i] * (self.y[i] + fabs(y_log_y(self.y[i])))

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double terms[CHUNK]
        cdef double loss = -self.saturated
        cdef Py_ssize_t chunk, i, at, count
        for chunk in range((self.n + CHUNK - 1) // CHUNK):
            at = chunk * CHUNK
            count = min(<Py_ssize_t>CHUNK, self.n - at)
            copy(eta + at, count, terms)
            simd.exp(count, terms)
            for i in range(count):
                gradient[at + i] = self.weights[at + i] * (terms[i] - self.y[at + i])
                terms[i] -= self.y[at + i] * eta[at + i]
            loss += simd.dot(count, terms, self.weights + at)
        return loss

    cdef int expand(self, const double* eta) except -1 nogil:
        cdef Py_ssize_t i
        copy(eta, self.n, self.diagonal)
        simd.exp(self.n, self.diagonal)
        for i in range(self.n):
            self.diagonal[i] *= self.weights[i]
        return 0


@cython.final
cdef class Multinomial(Family):
    """log sum_k e^eta_k - y . eta, for rows of proportions y."""

    cdef double saturated

    def __init__(self, y, weights):
        super().__init__(y, weights)
        self.couples_outputs = True
        self.doubles(&self.diagonal, self.n * self.outputs)
        self.doubles(&self.probability, self.n * self.outputs)
        cdef Py_ssize_t i, k
        for k in range(self.outputs):
            for i in range(self.n):
                self.saturated -= self.weights[i] * y_log_y(self.y[k * self.n + i])
        self.magnitude = self.saturated

    cdef double softmax(self, const double* eta, double* out) noexcept nogil:
        """Write the probabilities, and give the loss."""
        cdef double top[CHUNK]
        cdef double total[CHUNK]
        cdef double terms[CHUNK]
        cdef double loss = -self.saturated
        cdef Py_ssize_t chunk, i, k, row, at, count
        for chunk in range((self.n + CHUNK - 1) // CHUNK):
            row = chunk * CHUNK
            count = min(<Py_ssize_t>CHUNK, self.n - row)
            copy(eta + row, count, top)
            for k in range(1, self.outputs):
                for i in range(count):
                    top[i] = max(top[i], eta[k * self.n + row + i])
            fill(total, count, 0)
            fill(terms, count, 0)
            for k in range(self.outputs):
                at = k * self.n + row
                for i in range(count):
                    out[at + i] = eta[at + i] - top[i]
                    terms[i] -= self.y[at + i] * out[at + i]
                simd.exp(count, out + at)
                simd.axpy(count, 1, out + at, total)
            for i in range(count):
                top[i] = 1 / total[i]
            for k in range(self.outputs):
                for i in range(count):
                    out[k * self.n + row + i] *= top[i]
            simd.log(count, total)
            simd.axpy(count, 1, total, terms)
            loss += simd.dot(count, terms, self.weights + row)
        return loss

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double loss = self.softmax(eta, gradient)
        cdef Py_ssize_t i, k, n = self.n
        for k in range(self.outputs):
            for i in range(n):
                gradient[k * n + i] = self.weights[i] * (gradient[k * n + i] - self.y[k * n + i])
        return loss

    cdef int expand(self, const double* eta) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.n
        self.softmax(eta, self.probability)
        for k in range(self.outputs):
            for i in range(n):
                self.diagonal[k * n + i] = self.weights[i] * self.probability[k * n + i]
        return 0

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        cdef double mean[CHUNK]
        cdef Py_ssize_t chunk, i, k, at, count
        for chunk in range((self.n + CHUNK - 1) // CHUNK):
            count = min(<Py_ssize_t>CHUNK, self.n - chunk * CHUNK)
            fill(mean, count, 0)
            for k in range(self.outputs):
                at = k * self.n + chunk * CHUNK
                for i in range(count):
                    mean[i] += self.probability[at + i] * v[at + i]
            for k in range(self.outputs):
                at = k * self.n + chunk * CHUNK
                for i in range(count):
                    out[at + i] = self.diagonal[at + i] * (v[at + i] - mean[i])
        return 0


@cython.final
cdef class Callback(Family):
    """A loss written in Python, as two functions of eta that include the weights.

    `first` gives the loss and its gradient, and `second` the curvature.
    """

    cdef object first, second

    def __init__(self, y, weights, first, second):
        super().__init__(y, weights)
        self.first, self.second = first, second

    cdef object as_array(self, const double* eta):
        array = np.empty(self.n)
        copy(eta, self.n, <double*>address(array, "float64", self.n))
        return array

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        with gil:
            loss, slope = self.first(self.as_array(eta))
            copy(<double*>address(slope, "float64", self.n), self.n, gradient)
            return loss

    cdef int expand(self, const double* eta) except -1 nogil:
        with gil:
            curvature = self.second(self.as_array(eta))
            copy(<double*>address(curvature, "float64", self.n), self.n, self.diagonal)
        return 0
