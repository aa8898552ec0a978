# The folded concave penalties MCP and SCAD (Breheny and Huang, 2011), on a size t >= 0.
#
# With knee = kink / scale, the slope P'(t) is
#
#     kink                                                  for t <= plateau * knee,
#     kink * (concavity - t / knee) / (concavity - plateau) up to t = concavity * knee,
#     0                                                     beyond.
#
# MCP has a plateau of 0, and SCAD one of 1. An infinite concavity gives the lasso.

from libc.math cimport INFINITY

from glmalo_cy.penalty.base cimport Piece, Shape


cdef inline Piece falling_piece(Shape shape) noexcept nogil:
    """Return the piece on which the slope falls from the kink to 0."""
    cdef double span = shape.concavity - shape.plateau
    cdef double knee = shape.kink / shape.scale
    return Piece(
        slope=shape.kink * (shape.concavity / span),
        bend=-shape.scale / span,
        low=shape.plateau * knee,
        high=shape.concavity * knee,
    )


cdef inline Piece piece(double t, Shape shape) noexcept nogil:
    """Return the piece that holds the size t."""
    if shape.concavity == INFINITY or shape.kink == 0:
        return Piece(shape.kink, 0, 0, INFINITY)
    cdef Piece falling = falling_piece(shape)
    if t < falling.low:
        return Piece(shape.kink, 0, 0, falling.low)
    return falling if t < falling.high else Piece(0, 0, falling.high, INFINITY)


cdef inline double cost(double t, Shape shape) noexcept nogil:
    """Return P(t)."""
    if shape.concavity == INFINITY:
        return shape.kink * t
    cdef Piece falling = falling_piece(shape)
    t = min(t, falling.high)
    return shape.kink * t + falling.bend * max(t - falling.low, 0.0) ** 2 / 2
