# A penalty that takes each coefficient b alone: P(|b|) + lambda l2 b^2 / 2, within limits on b.
#
# P is piecewise quadratic, with the slope `shape.kink` at 0. This file supplies the functions that
# blocks.pxi needs, and a block is one column. The file that includes this one defines three inline
# functions of a size t >= 0:
#
#     cost(t, shape)          Return P(t).
#     piece(t, shape)         Return the Piece that holds t.
#     shrink(z, h, t, shape)  For z >= 0, return the minimum of h s^2 / 2 - z s + P(s) that lies
#                             downhill from s = t.

from libc.math cimport copysign, fabs

from glmalo_cy.penalty.base cimport Piece, Shape, clip, column_shape, steepest_descent

include "blocks.pxi"


cdef inline Py_ssize_t block_columns(const Term* terms, Py_ssize_t remaining) noexcept nogil:
    return 1


cdef inline double absolute_violation(Penalty self, const Term* term, double b, double g) noexcept nogil:
    """Return one coefficient's KKT violation, before the term's weight makes it relative."""
    cdef Piece current = piece(fabs(b), column_shape(self, term))
    cdef double smooth_gradient = g + (self.lambda_ * term.l2 + current.bend) * b
    return steepest_descent(b, smooth_gradient, current.slope, term.lower, term.upper)


cdef inline double block_value(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* b
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(K):
        total += cost(fabs(b[k]), column_shape(self, term)) + self.lambda_ * (term.l2 * b[k] * b[k] / 2)
    return total


cdef inline double descent_from_zero(const Term* term, Py_ssize_t K, const double* g) noexcept nogil:
    """Return the fastest rate at which the loss can fall as one of a column's outputs leaves 0."""
    cdef Py_ssize_t k
    cdef double descent = steepest_descent(0, g[0], 0, term.lower, term.upper)
    for k in range(1, K):
        descent = max(descent, steepest_descent(0, g[k], 0, term.lower, term.upper))
    return descent


cdef inline double block_score(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    cdef double kink = lambda_ * term.l1
    return descent_from_zero(term, K, g) / kink if kink > 0 else INFINITY


cdef inline double block_violation_at_zero(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    cdef double kink = lambda_ * term.l1 if term.l1 > 0 else 0
    return term.weight * (descent_from_zero(term, K, g) - kink)


cdef inline double block_violation(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* b, const double* g
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double worst = absolute_violation(self, term, b[0], g[0])
    for k in range(1, K):
        worst = max(worst, absolute_violation(self, term, b[k], g[k]))
    return term.weight * worst


cdef inline void block_step(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, double* b, const double* g,
    const double* h, double tolerance,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double z, start, size
    for k in range(K):
        # Outputs that meet the tolerance stay, so that rounding creates no tiny coefficients.
        if K == 1 or term.weight * absolute_violation(self, term, b[k], g[k]) > tolerance:
            z = h[k] * b[k] - g[k]
            start = max(copysign(1, z) * b[k], 0.0)  # |b|, or 0 if b and z differ in sign
            size = shrink(fabs(z), h[k] + self.lambda_ * term.l2, start, column_shape(self, term))
            b[k] = clip(copysign(size, z) + 0.0, term.lower, term.upper)  # -0.0 + 0.0 is 0.0


cdef inline void block_clip_to_face(
    Penalty self, const Term* term, Py_ssize_t width, Py_ssize_t K, const double* b, double* guess
) noexcept nogil:
    """Keep a coefficient that is at a limit there, and stop a penalised one from changing its sign."""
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
    cdef double kink = self.lambda_ * term.l1
    cdef double b, low, high, near_end, far_end
    cdef Piece current
    cdef Py_ssize_t c
    for c in range(j * K, (j + 1) * K):
        b = face.beta[c]
        low = term.lower
        high = term.upper
        current = piece(fabs(b), column_shape(self, term))
        if kink > 0:  # The coefficient stays on its piece, and on its side of 0.
            near_end = copysign(current.low, b)
            far_end = copysign(current.high, b)
            low = max(low, min(near_end, far_end))
            high = min(high, max(near_end, far_end))
        face.weight[c] = ((low < b) & (b < high)) * term.weight  # a product, to avoid a branch
        face.low[c] = low
        face.high[c] = high
        face.linear[c] = copysign(1, b) * current.slope
        face.ridge[c] = self.lambda_ * term.l2 + current.bend


cdef class Separable(Blockwise):
    """The base class of a penalty that takes each coefficient alone."""

    def __cinit__(self):
        self.piecewise_quadratic = True
        self.curves = True
