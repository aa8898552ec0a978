"""The Gaussian, Huber, binomial and Poisson losses, which take each row and output alone."""

from libc.math cimport INFINITY, fabs

from ..support.simd cimport simd
from ..support.workspace cimport copy
from .base cimport RowwiseFamily, y_log_y


cdef class Gaussian(RowwiseFamily):
    """Squared error, (y - eta)^2 / 2, for one response or several."""

    def __cinit__(self):
        self.quadratic = True

    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            slope[i] = eta[i] - y[i]
            loss[i] = slope[i] * slope[i] / 2


cdef class Huber(RowwiseFamily):
    """Huber's loss of the residual r: r^2 / 2 up to |r| = c, and c (|r| - c / 2) beyond.

    Beyond c, the curvature is taken as `share` times the weight c / |r| of iteratively reweighted
    least squares. A share of 0 gives the exact curvature.
    """

    cdef double c, share

    def __init__(self, y, weights, double c, double share):
        super().__init__(y, weights)
        self.c = c
        self.share = share
        self.quadratic = c == INFINITY

    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double c = self.c
        cdef double residual
        for i in range(count):
            residual = eta[i] - y[i]
            slope[i] = min(max(residual, -c), c)
            loss[i] = slope[i] * (residual - slope[i] / 2)

    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = fabs(eta[i] - y[i])
            out[i] = 1 if out[i] <= self.c else self.share * self.c / out[i]


cdef class Binomial(RowwiseFamily):
    """The logistic loss, log(1 + e^eta) - y eta, for proportions y.

    It is computed from e^-|eta|, which cannot overflow.
    """

    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            loss[i] = -fabs(eta[i])
        simd.exp(count, loss)
        for i in range(count):
            slope[i] = (1 if eta[i] > 0 else loss[i]) / (1 + loss[i]) - y[i]
            loss[i] += 1
        simd.log(count, loss)
        for i in range(count):
            loss[i] += (eta[i] + fabs(eta[i])) / 2 - y[i] * eta[i]

    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = -fabs(eta[i])
        simd.exp(count, out)
        for i in range(count):
            out[i] /= (1 + out[i]) * (1 + out[i])

    cdef double least(self, double y) noexcept nogil:
        # If y holds only 0 and 1 this test is always false, so the processor predicts the branch.
        return -y_log_y(y) - y_log_y(1 - y) if y * (1 - y) > 0 else 0


cdef class Poisson(RowwiseFamily):
    """The Poisson loss with the log link, e^eta - y eta."""

    def __init__(self, y, weights):
        super().__init__(y, weights)
        self.magnitude += 2 * simd.dot(self.n, self.weights, self.y)

    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil:
        cdef Py_ssize_t i
        self.curvatures(count, y, eta, loss)  # This writes e^eta.
        for i in range(count):
            slope[i] = loss[i] - y[i]
            loss[i] -= y[i] * eta[i]

    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil:
        copy(eta, count, out)
        simd.exp(count, out)

    cdef double least(self, double y) noexcept nogil:
        return y - y_log_y(y)
