cimport cython

from .family cimport Family


@cython.final
cdef class Expansion(Family):
    cdef Family base
    cdef double* origin
    cdef double* slope
    cdef double* step

    cdef int expand_at(self, const double* eta) except -1 nogil
