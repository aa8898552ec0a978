cimport cython

from .runtime cimport Runtime
from .workspace cimport Workspace


@cython.final
cdef class Cholesky(Workspace):
    cdef Runtime runtime
    cdef double* lower
    cdef Py_ssize_t size  # the order of the factor
    cdef Py_ssize_t ld  # the distance between the columns of `lower`
    cdef Py_ssize_t new_rows  # the number of rows that are being appended
    cdef double* solved  # the right-hand sides that the threads share
    cdef Py_ssize_t width  # their number
    cdef double* spilled  # scratch, for deleted columns or new rows

    cdef int make_room(self, Py_ssize_t size) except -1 nogil
    cdef int append(self, Py_ssize_t count) except -1 nogil
    cdef int remove(self, const Py_ssize_t* positions, Py_ssize_t count) except -1 nogil
    cdef int solve(self, double* x, Py_ssize_t width) except -1 nogil
    cdef int assign(self, Cholesky other) except -1 nogil
    cdef bint downdate(self, double* term, Py_ssize_t first) noexcept nogil
