"""The elastic net on each coefficient alone: P(t) = kink t."""

include "separable.pxi"


cdef inline double cost(double t, Shape shape) noexcept nogil:
    return shape.kink * t


cdef inline Piece piece(double t, Shape shape) noexcept nogil:
    return Piece(shape.kink, 0, 0, INFINITY)


cdef inline double shrink(double z, double h, double t, Shape shape) noexcept nogil:
    return max(z - shape.kink, 0.0) / h


cdef class Lasso(Separable):
    def __cinit__(self):
        self.curves = False

    cdef double best_shift(self, const Term* term, const double* b) noexcept nogil:
        """The middle one, if there are several."""
        cdef Py_ssize_t K = self.outputs, i = 0, k
        cdef double* ordered = self.scratch
        cdef double total = 0
        for k in range(K):
            total += b[k]
            i = k
            while i > 0 and ordered[i - 1] > b[k]:
                ordered[i], i = ordered[i - 1], i - 1
            ordered[i] = b[k]
        if term.l2 == 0:
            return (ordered[(K - 1) // 2] + ordered[K // 2]) / 2
        # With i values below c, the slope in c is l2 (K c - total) + l1 (2 i - K).
        for i in range(K):
            if term.l2 * (K * ordered[i] - total) + term.l1 * (2 * i + 2 - K) >= 0:
                break
        return min(ordered[i], (total - term.l1 / term.l2 * (2 * i - K)) / K)
