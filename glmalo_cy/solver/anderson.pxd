cimport cython

from ..support.workspace cimport Workspace


@cython.final
cdef class Anderson(Workspace):
    cdef Py_ssize_t size  # the length of x
    cdef Py_ssize_t count  # the number of differences that are held
    cdef bint has_previous  # the previous pair came from the same map T
    # A *pair* is a residual T(x) - x followed by an image T(x). This array holds the newest pair, the
    # previous pair, and then the differences between pairs.
    cdef double* pairs

    cdef void forget(self) noexcept nogil
    cdef int mix(self, Py_ssize_t size, const double* x, double* image) except -1 nogil
    cdef void project_out(self, double* pair) noexcept nogil
