# The folded concave shapes. P' starts at the kink, stays there over the plateau, and then falls
# in a straight line to 0. MCP has no plateau, SCAD has one of 1, and the lasso's never ends.

from libc.math cimport INFINITY

from glmalo_cy.penalty.base cimport Piece, Shape


cdef inline Piece falling_piece(Shape shape) noexcept nogil:
    cdef double span = shape.concavity - shape.plateau, knee = shape.kink / shape.scale
    return Piece(shape.kink * (shape.concavity / span), -shape.scale / span, shape.plateau * knee,
                 shape.concavity * knee)


cdef inline Piece piece(double t, Shape shape) noexcept nogil:
    if shape.concavity == INFINITY or shape.kink == 0:
        return Piece(shape.kink, 0, 0, INFINITY)
    cdef Piece falling = falling_piece(shape)
    if t < falling.low:
        return Piece(shape.kink, 0, 0, falling.low)
    return falling if t < falling.high else Piece(0, 0, falling.high, INFINITY)


cdef inline double cost(double t, Shape shape) noexcept nogil:
    if shape.concavity == INFINITY:
        return shape.kink * t
    cdef Piece falling = falling_piece(shape)
    t = min(t, falling.high)
    return shape.kink * t + falling.bend * max(t - falling.low, 0.0) ** 2 / 2
