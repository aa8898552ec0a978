"""The multinomial loss, with one linear predictor for each class.

A row with the proportions y has the loss log(sum_k e^eta_k) - y.eta. With p the softmax of eta, its
gradient is p - y and its curvature is diag(p) - p p'. This symmetric form is that of Friedman, Hastie
and Tibshirani (2010).
"""

cimport cython

from ..support.simd cimport simd
from ..support.workspace cimport copy, fill
from .base cimport CHUNK, Family, y_log_y


@cython.final
cdef class Multinomial(Family):
    """The multinomial loss, for a y whose rows are the proportions of the K classes."""

    def __init__(self, y, weights):
        super().__init__(y, weights)
        self.couples_outputs = True
        self.splits_rows = True
        self.doubles(&self.diagonal, self.n * self.outputs)
        self.doubles(&self.probability, self.n * self.outputs)
        cdef Py_ssize_t i, k
        for k in range(self.outputs):
            for i in range(self.n):
                self.saturated -= self.weights[i] * y_log_y(self.y[k * self.n + i])
        self.magnitude = self.saturated

    cdef double softmax(
        self, const double* eta, Py_ssize_t first, Py_ssize_t last, bint for_gradient, double* out
    ) noexcept nogil:
        """Return the loss of the rows in [first, last), and write their gradients or probabilities."""
        cdef double largest[CHUNK]  # each row's largest eta, which is subtracted to prevent overflow
        cdef double total[CHUNK]
        cdef double losses[CHUNK]
        cdef double* inverse_total = largest  # This reuses the array once `largest` has served.
        cdef double loss = 0
        cdef Py_ssize_t chunk, i, k, row, start, count
        for chunk in range((last - first + CHUNK - 1) // CHUNK):
            row = first + chunk * CHUNK
            count = min(<Py_ssize_t>CHUNK, last - row)
            copy(eta + row, count, largest)
            for k in range(1, self.outputs):
                for i in range(count):
                    largest[i] = max(largest[i], eta[k * self.n + row + i])
            fill(total, count, 0)
            fill(losses, count, 0)
            for k in range(self.outputs):
                start = k * self.n + row
                for i in range(count):
                    out[start + i] = eta[start + i] - largest[i]
                    losses[i] -= self.y[start + i] * out[start + i]
                simd.exp(count, out + start)
                simd.axpy(count, 1, out + start, total)
            for i in range(count):
                inverse_total[i] = 1 / total[i]
            for k in range(self.outputs):
                start = k * self.n + row
                if for_gradient:
                    for i in range(count):
                        out[start + i] = self.weights[row + i] * (
                            out[start + i] * inverse_total[i] - self.y[start + i])
                else:
                    for i in range(count):
                        out[start + i] *= inverse_total[i]
            simd.log(count, total)
            simd.axpy(count, 1, total, losses)
            loss += simd.dot(count, losses, self.weights + row)
        return loss

    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        return self.softmax(eta, first, last, True, gradient)

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, k
        self.softmax(eta, 0, n, False, self.probability)
        for k in range(self.outputs):
            for i in range(n):
                self.diagonal[k * n + i] = self.weights[i] * self.probability[k * n + i]
        return 0

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        cdef double mean[CHUNK]  # p.v for each row
        cdef Py_ssize_t chunk, i, k, start, count
        for chunk in range((self.n + CHUNK - 1) // CHUNK):
            count = min(<Py_ssize_t>CHUNK, self.n - chunk * CHUNK)
            fill(mean, count, 0)
            for k in range(self.outputs):
                start = k * self.n + chunk * CHUNK
                for i in range(count):
                    mean[i] += self.probability[start + i] * v[start + i]
            for k in range(self.outputs):
                start = k * self.n + chunk * CHUNK
                for i in range(count):
                    out[start + i] = self.diagonal[start + i] * (v[start + i] - mean[i])
        return 0
