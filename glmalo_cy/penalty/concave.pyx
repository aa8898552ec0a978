"""MCP and SCAD on each coefficient alone, by coordinate descent (Breheny and Huang, 2011).

folded.pxi defines the penalty P. A coordinate's objective h s^2 / 2 - z s + P(s) need not be convex,
so a step goes to the nearest minimum downhill from the coefficient's present size.
"""

include "folded.pxi"
include "separable.pxi"


cdef inline double shrink(double z, double h, double t, Shape shape) noexcept nogil:
    """Return the minimum of h s^2 / 2 - z s + P(s) that lies downhill from s = t."""
    cdef Piece falling = falling_piece(shape)
    cdef double thresholded = max(z - shape.kink, 0.0) / h  # the minimum if P keeps its first slope
    cdef double unshrunk = z / h  # the minimum if P is flat
    cdef bint has_minimum_before = thresholded <= falling.low
    cdef bint has_minimum_after = unshrunk >= falling.high
    if has_minimum_before and has_minimum_after:  # A maximum on the falling piece separates the two.
        return unshrunk if (h + falling.bend) * t < z - falling.slope else thresholded
    if has_minimum_before:
        return thresholded
    if has_minimum_after:
        return unshrunk
    return clip((z - falling.slope) / max(h + falling.bend, 1e-300), falling.low, falling.high)


cdef class Concave(Separable):
    """MCP or SCAD, as the `plateau` is 0 or 1, plus a ridge term."""
