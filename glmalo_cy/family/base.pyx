"""Losses as functions of the linear predictor. A family never sees x."""

cimport cython
from libc.math cimport fabs, isfinite

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copied, copy, fill


cdef class Family(Workspace):
    """Half the weighted mean deviance. y and eta are n x K, column-major; weights sum to 1."""

    def __init__(self, y, weights):
        self.n = weights.size
        self.outputs = y.size // self.n
        self.y = self.borrow_doubles(y, self.n * self.outputs)
        self.weights = self.borrow_doubles(weights, self.n)
        self.doubles(&self.diagonal, self.n)

    def losses(self, eta, gradients=None):
        """Give the loss at each of several points: `eta` is n x K x L, column-major.

        With `gradients`, also write those, and give the trace of each curvature in a second row.
        Outside the loss's domain there is no curvature, and the trace is 0.
        """
        cdef Py_ssize_t size = self.n * self.outputs, count = eta.size // size, point
        cdef bint whole = gradients is not None
        results, gradients = np.zeros((2, count), order="F"), gradients if whole else np.empty(size)
        cdef const double* at = <double*>address(eta, "float64", size * count)
        cdef double* gradient = <double*>address(gradients, "float64", size * (count if whole else 1))
        cdef double* out = <double*>address(results, "float64", 2 * count)
        with nogil:
            for point in range(count):
                if not whole:
                    out[2 * point] = self.value(at + point * size, gradient)
                    continue
                out[2 * point] = self.evaluate(at + point * size, gradient + point * size)
                if not isfinite(out[2 * point]):
                    continue
                self.fix_curvature(at + point * size)
                out[2 * point + 1] = simd.sum(size if self.couples_outputs else self.n, self.diagonal)
                if self.couples_outputs:
                    out[2 * point + 1] -= simd.dot(size, self.diagonal, self.probability)
        return results if whole else results[0]

    def derivatives(self, eta):
        """Give the loss, its gradient, and the diagonal part a of its curvature."""
        cdef Py_ssize_t size = self.n * self.outputs
        gradient = np.empty((self.n, self.outputs), order="F")
        cdef const double* at = <double*>address(eta, "float64", size)
        loss = self.evaluate(at, <double*>address(gradient, "float64", size))
        self.fix_curvature(at)
        shape = self.n, self.outputs if self.couples_outputs else 1
        return loss, gradient, copied(self.diagonal, float, shape)

    def scores(self, eta, directions):
        """Give each row's independent part in the loss's slope along each of some directions of eta.

        Also give the directions, less any level that the loss ignores. It needs one output.
        """
        return self.derivatives(eta)[1] * directions, directions

    def row_losses(self, eta):
        """Where rows are coupled: the whole loss, less the loss without each row."""
        raise NotImplementedError

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        """Give the loss, infinite outside its domain, and write its gradient."""
        return self.evaluate_rows(eta, gradient, 0, self.n) - self.saturated

    cdef double value(self, const double* eta, double* scratch) except? -1 nogil:
        """The loss alone. `scratch` is as large as a gradient."""
        return self.evaluate(eta, scratch)

    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        """`evaluate` on some rows, before `saturated` is taken off."""

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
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


cdef class RowwiseFamily(Family):
    """A sum of one function of (y, eta) over rows and outputs, which a subclass gives for a chunk.

    Several outputs must have the same curvature. A subclass takes any parameters after y and the
    weights, and sets them first if `least` needs them.
    """

    def __init__(self, y, weights):
        super().__init__(y, weights)
        cdef Py_ssize_t i, k
        cdef double least
        self.splits_rows = True
        for k in range(self.outputs):
            for i in range(self.n):
                least = self.weights[i] * self.least(self.y[k * self.n + i])
                self.saturated += least
                self.magnitude += fabs(least)

    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil:
        """Write each row's loss, and its derivative in eta. `count` is at most CHUNK."""

    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil:
        """Write each row's second derivative."""
        fill(out, count, 1)

    cdef double least(self, double y) noexcept nogil:
        """The loss of a perfect fit."""
        return 0

    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        cdef double losses[CHUNK]
        cdef double total = 0
        cdef Py_ssize_t k, chunk, i, row, at, count
        for k in range(self.outputs):
            for chunk in range((last - first + CHUNK - 1) // CHUNK):
                row = first + chunk * CHUNK
                at, count = k * self.n + row, min(<Py_ssize_t>CHUNK, last - row)
                self.terms(count, self.y + at, eta + at, losses, gradient + at)
                for i in range(count):
                    gradient[at + i] *= self.weights[row + i]
                total += simd.dot(count, losses, self.weights + row)
        return total

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        cdef Py_ssize_t i
        self.curvatures(self.n, self.y, eta, self.diagonal)
        for i in range(self.n):
            self.diagonal[i] *= self.weights[i]
        return 0

    @classmethod
    def deviances(cls, y, eta, **parameters):
        """Give the unit deviance of each y, at each of its values in the matching row of eta."""
        y, eta = np.ascontiguousarray(y, float).ravel(), np.asfortranarray(eta, float)
        result, least = np.empty(eta.shape, order="F"), np.empty(y.size)
        cdef RowwiseFamily self = cls(np.zeros(1), np.ones(1), **parameters)
        cdef Py_ssize_t n = y.size, points = eta.shape[1], chunk, at, i
        cdef const double* given = <double*>address(y, "float64", n)
        cdef const double* source = <double*>address(eta, "float64", n * points)
        cdef double* out = <double*>address(result, "float64", n * points)
        cdef double* floor = <double*>address(least, "float64", n)
        cdef double slopes[CHUNK]
        with nogil:
            for i in range(n):
                floor[i] = self.least(given[i])
            for _ in range(points):
                for chunk in range((n + CHUNK - 1) // CHUNK):
                    at = chunk * CHUNK
                    self.terms(min(<Py_ssize_t>CHUNK, n - at), given + at, source + at, out + at, slopes)
                for i in range(n):
                    out[i] = 2 * (out[i] - floor[i])
                source, out = source + n, out + n
        return result


@cython.final
cdef class Callback(Family):
    """A loss written in Python, as two functions of eta that include the weights.

    `first` gives the loss and its gradient, and `second` the curvature.
    """

    cdef object first, second

    def __init__(self, y, weights, first, second):
        super().__init__(y, weights)
        self.first, self.second = first, second

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        with gil:
            loss, slope = self.first(copied(eta, float, self.n))
            copy(<double*>address(slope, "float64", self.n), self.n, gradient)
            return loss

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        with gil:
            curvature = self.second(copied(eta, float, self.n))
            copy(<double*>address(curvature, "float64", self.n), self.n, self.diagonal)
        return 0
