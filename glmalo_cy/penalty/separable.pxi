# A penalty P on the size t of each coefficient alone. It is piecewise quadratic, with the slope
# `shape.kink` at 0. The file that includes this defines three inline functions:
#
#     cost(t, shape)          P
#     piece(t, shape)         the Piece that holds t
#     shrink(z, h, t, shape)  for z >= 0, the minimum of h s^2 / 2 - z s + P(s) downhill from s = t

from libc.math cimport copysign, fabs

from glmalo_cy.penalty.base cimport Piece, Shape, clip, column_shape, descent

include "blocks.pxi"


cdef inline Py_ssize_t block_columns(const Term* terms, Py_ssize_t most) noexcept nogil:
    return 1


cdef inline double steepness(Penalty self, const Term* term, double b, double g) noexcept nogil:
    cdef Piece own = piece(fabs(b), column_shape(self, term))
    return descent(b, g + (self.lambda_ * term.l2 + own.bend) * b, own.slope, term.lower, term.upper)


cdef inline double block_value(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* b
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(K):
        total += cost(fabs(b[k]), column_shape(self, term)) + self.lambda_ * (term.l2 * b[k] * b[k] / 2)
    return total


cdef inline double strongest_pull(const Term* term, Py_ssize_t K, const double* g) noexcept nogil:
    cdef Py_ssize_t k
    cdef double pull = descent(0, g[0], 0, term.lower, term.upper)
    for k in range(1, K):
        pull = max(pull, descent(0, g[k], 0, term.lower, term.upper))
    return pull


cdef inline double block_score(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    return strongest_pull(term, K, g) / (lambda_ * term.l1) if lambda_ * term.l1 > 0 else INFINITY


cdef inline double block_excess(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    return term.weight * (strongest_pull(term, K, g) - (lambda_ * term.l1 if term.l1 > 0 else 0))


cdef inline double block_violation(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* b, const double* g
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double worst = steepness(self, term, b[0], g[0])
    for k in range(1, K):
        worst = max(worst, steepness(self, term, b[k], g[k]))
    return term.weight * worst


cdef inline void block_step(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, double* b, const double* g,
    const double* h, double leeway,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double z, size
    for k in range(K):  # those within the leeway stay, so that rounding brings in no crumbs
        if K == 1 or term.weight * steepness(self, term, b[k], g[k]) > leeway:
            z = h[k] * b[k] - g[k]
            size = shrink(fabs(z), h[k] + self.lambda_ * term.l2, max(copysign(1, z) * b[k], 0.0),
                          column_shape(self, term))
            b[k] = clip(copysign(size, z) + 0.0, term.lower, term.upper)


cdef inline void block_follow(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* b, double* guess
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(K):
        if not term.lower < b[k] < term.upper:
            guess[k] = b[k]
        elif self.lambda_ * term.l1 > 0 and guess[k] * copysign(b[k] != 0, b[k]) <= 0:
            guess[k] = 0
        else:
            guess[k] = clip(guess[k], term.lower, term.upper)


cdef inline void block_face(Penalty self, Py_ssize_t j, Py_ssize_t width, Py_ssize_t K) noexcept nogil:
    cdef Face* face = &self.face
    cdef const Term* term = face.terms + j
    cdef double kink = self.lambda_ * term.l1, b, low, high, near, far
    cdef Piece own
    cdef Py_ssize_t c
    for c in range(j * K, (j + 1) * K):
        b, low, high = face.beta[c], term.lower, term.upper
        own = piece(fabs(b), column_shape(self, term))
        if kink > 0:  # it stays on its own piece, and its own side of 0
            near, far = copysign(own.low, b), copysign(own.high, b)
            low, high = max(low, min(near, far)), min(high, max(near, far))
        face.weight[c], face.low[c], face.high[c] = ((low < b) & (b < high)) * term.weight, low, high
        face.linear[c], face.ridge[c] = copysign(1, b) * own.slope, self.lambda_ * term.l2 + own.bend


cdef class Separable(Blockwise):
    def __cinit__(self):
        self.piecewise_quadratic = self.curves = True
