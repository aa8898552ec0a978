"""The elastic net on each coefficient alone (Friedman, Hastie and Tibshirani, 2010).

The penalty on a size t is P(t) = kink * t, so a coordinate's step is a soft threshold.
separable.pxi adds the ridge term, and says what `cost`, `piece` and `shrink` must return.
"""

include "separable.pxi"


cdef inline double cost(double t, Shape shape) noexcept nogil:
    return shape.kink * t


cdef inline Piece piece(double t, Shape shape) noexcept nogil:
    return Piece(shape.kink, 0, 0, INFINITY)


cdef inline double shrink(double z, double h, double t, Shape shape) noexcept nogil:
    return max(z - shape.kink, 0.0) / h


cdef class Lasso(Separable):
    """The lasso, plus a ridge term."""

    def __cinit__(self):
        self.curves = False

    cdef double class_centre(self, const Term* term, const double* b) noexcept nogil:
        """Return the constant c that minimises the penalty on b - c: for the lasso, the median."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i = 0
        cdef Py_ssize_t k
        cdef double* ordered = self.scratch
        cdef double total = 0
        for k in range(K):  # This is an insertion sort.
            total += b[k]
            i = k
            while i > 0 and ordered[i - 1] > b[k]:
                ordered[i] = ordered[i - 1]
                i -= 1
            ordered[i] = b[k]
        if term.l2 == 0:
            return (ordered[(K - 1) // 2] + ordered[K // 2]) / 2
        # With i values below c, the slope in c is l2 (K c - total) + l1 (2 i - K).
        for i in range(K):
            if term.l2 * (K * ordered[i] - total) + term.l1 * (2 * i + 2 - K) >= 0:
                break
        return min(ordered[i], (total - term.l1 / term.l2 * (2 * i - K)) / K)
