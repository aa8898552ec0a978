"""The base classes of the losses, as functions of the linear predictor eta. A family never sees x."""

cimport cython
from libc.math cimport fabs, isfinite

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copied, copy, fill


cdef class Family(Workspace):
    """A loss, which is half the weighted mean deviance.

    y and eta are n x K and column-major, for K outputs, and the weights sum to 1. The *curvature* A is
    the loss's Hessian in eta; base.pxd describes its forms.
    """

    def __init__(self, y, weights):
        self.n = weights.size
        self.outputs = y.size // self.n
        self.y = self.borrow_doubles(y, self.n * self.outputs)
        self.weights = self.borrow_doubles(weights, self.n)
        self.doubles(&self.diagonal, self.n)

    def losses(self, eta, gradients=None):
        """Return the loss at each of L points, where `eta` is n x K x L and column-major.

        If `gradients` is given, write the gradients there, and return a second row with the trace of
        each curvature (or of its bound, where rows are coupled). Outside the loss's domain there is no
        curvature, and the trace is 0.
        """
        cdef Py_ssize_t size = self.n * self.outputs
        cdef Py_ssize_t count = eta.size // size
        cdef Py_ssize_t point
        cdef bint with_gradients = gradients is not None
        cdef Py_ssize_t gradient_count = count if with_gradients else 1
        results = np.zeros((2, count), order="F")
        if not with_gradients:
            gradients = np.empty(size)  # scratch space
        cdef const double* etas = <double*>address(eta, "float64", size * count)
        cdef double* gradient = <double*>address(gradients, "float64", size * gradient_count)
        cdef double* out = <double*>address(results, "float64", 2 * count)
        with nogil:
            for point in range(count):
                if not with_gradients:
                    out[2 * point] = self.value(etas + point * size, gradient)
                    continue
                out[2 * point] = self.evaluate(etas + point * size, gradient + point * size)
                if not isfinite(out[2 * point]):
                    continue
                self.fix_curvature(etas + point * size)
                out[2 * point + 1] = simd.sum(size if self.couples_outputs else self.n, self.diagonal)
                if self.couples_outputs:
                    out[2 * point + 1] -= simd.dot(size, self.diagonal, self.probability)
        return results if with_gradients else results[0]

    def derivatives(self, eta):
        """Return the loss at eta, its gradient, and the diagonal part a of its curvature."""
        cdef Py_ssize_t size = self.n * self.outputs
        gradient = np.empty((self.n, self.outputs), order="F")
        cdef const double* point = <double*>address(eta, "float64", size)
        loss = self.evaluate(point, <double*>address(gradient, "float64", size))
        self.fix_curvature(point)
        shape = (self.n, self.outputs if self.couples_outputs else 1)
        return loss, gradient, copied(self.diagonal, float, shape)

    def scores(self, eta, directions):
        """Split the loss's slope along each column of `directions` into independent parts, one a row.

        Also return the directions, less any constant that the loss ignores. There must be one output.
        """
        gradient = self.derivatives(eta)[1]
        return gradient * directions, directions

    def row_losses(self, eta):
        """Return the whole loss less the loss without each row. Only for a loss that couples rows."""
        raise NotImplementedError

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        """Return the loss, which is infinite outside its domain, and write its gradient."""
        return self.evaluate_rows(eta, gradient, 0, self.n) - self.saturated

    cdef double value(self, const double* eta, double* scratch) except? -1 nogil:
        """Return the loss alone. `scratch` must be as large as a gradient."""
        return self.evaluate(eta, scratch)

    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        """Do as `evaluate` does for the rows in [first, last), without subtracting `saturated`."""

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        """Compute the curvature at eta, and keep it until the next call."""
        raise NotImplementedError

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        """Write A v to `out`. Both are n x K, and they may be the same array."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, k
        for k in range(self.outputs):
            for i in range(n):
                out[k * n + i] = self.diagonal[i] * v[k * n + i]
        return 0

    cdef void reweigh(self) noexcept nogil:
        """Note that the weights have changed in place. The loss may then be off by a constant."""

    cdef int centre_on_risk_sets(
        self, const double* v, double* while_at_risk, double* at_event
    ) except -1 nogil:
        """Write each row's v less a risk-weighted mean of v. Only for a loss that couples rows.

        For `while_at_risk` the mean is over all the risk sets that the row is in. For `at_event` it is
        over the risk set at the row's event, and a row without an event gets 0.
        """
        raise NotImplementedError


cdef class RowwiseFamily(Family):
    """A loss that is a weighted sum, over rows and outputs, of one function of (y, eta).

    A subclass gives that function through `terms`, `curvatures` and `least`. Several outputs must
    have the same curvature. A subclass takes any parameters after y and the weights, and if `least`
    needs them, sets them before it calls this class's constructor.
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
        """Write each row's unweighted loss, and its derivative in eta. `count` is at most CHUNK."""

    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil:
        """Write the second derivative in eta of each row's unweighted loss."""
        fill(out, count, 1)

    cdef double least(self, double y) noexcept nogil:
        """Return the unweighted loss of a perfect fit to y."""
        return 0

    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        cdef double losses[CHUNK]
        cdef double total = 0
        cdef Py_ssize_t k, chunk, i, row, start, count
        for k in range(self.outputs):
            for chunk in range((last - first + CHUNK - 1) // CHUNK):
                row = first + chunk * CHUNK
                start = k * self.n + row
                count = min(<Py_ssize_t>CHUNK, last - row)
                self.terms(count, self.y + start, eta + start, losses, gradient + start)
                for i in range(count):
                    gradient[start + i] *= self.weights[row + i]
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
        """Return the unit deviance of each y at each value in the matching row of eta."""
        y = np.ascontiguousarray(y, float).ravel()
        eta = np.asfortranarray(eta, float)
        result = np.empty(eta.shape, order="F")
        saturated_losses = np.empty(y.size)
        cdef RowwiseFamily family = cls(np.zeros(1), np.ones(1), **parameters)
        cdef Py_ssize_t n = y.size
        cdef Py_ssize_t points = eta.shape[1]
        cdef Py_ssize_t chunk, start, count, i
        cdef const double* response = <double*>address(y, "float64", n)
        cdef const double* point = <double*>address(eta, "float64", n * points)
        cdef double* out = <double*>address(result, "float64", n * points)
        cdef double* saturated = <double*>address(saturated_losses, "float64", n)
        cdef double slopes[CHUNK]
        with nogil:
            for i in range(n):
                saturated[i] = family.least(response[i])
            for _ in range(points):
                for chunk in range((n + CHUNK - 1) // CHUNK):
                    start = chunk * CHUNK
                    count = min(<Py_ssize_t>CHUNK, n - start)
                    family.terms(count, response + start, point + start, out + start, slopes)
                for i in range(n):
                    out[i] = 2 * (out[i] - saturated[i])
                point += n
                out += n
        return result


@cython.final
cdef class Callback(Family):
    """A loss of one output that is written in Python, as two functions of eta that include the weights.

    `first` returns the loss and its gradient, and `second` returns the diagonal curvature.
    """

    cdef object first, second

    def __init__(self, y, weights, first, second):
        super().__init__(y, weights)
        self.first = first
        self.second = second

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
