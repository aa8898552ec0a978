cimport cython

from ..support.workspace cimport Workspace


@cython.final
cdef class Anderson(Workspace):
    cdef Py_ssize_t size, count
    cdef bint has_last  # the point before this one belongs to the same iteration
    cdef double* pairs

    cdef void forget(self) noexcept nogil
    cdef int mix(self, Py_ssize_t size, const double* x, double* image) except -1 nogil
    cdef void project_out(self, double* pair) noexcept nogil
