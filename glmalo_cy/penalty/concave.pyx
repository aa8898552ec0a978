"""MCP and SCAD on each coefficient alone."""

include "folded.pxi"
include "separable.pxi"


cdef inline double shrink(double z, double h, double t, Shape shape) noexcept nogil:
    cdef Piece falling = falling_piece(shape)
    cdef double shrunk = max(z - shape.kink, 0.0) / h, whole = z / h
    cdef bint stops_early = shrunk <= falling.low, stops_late = whole >= falling.high
    if stops_early and stops_late:  # two minima, with a hump on the falling piece
        return whole if (h + falling.bend) * t < z - falling.slope else shrunk
    if stops_early or stops_late:
        return shrunk if stops_early else whole
    return clip((z - falling.slope) / max(h + falling.bend, 1e-300), falling.low, falling.high)


cdef class Concave(Separable):
    pass
