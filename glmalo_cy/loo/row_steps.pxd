cimport cython

from ..family.base cimport Family
from ..loss.base cimport RowLoss
from ..support.workspace cimport Workspace


@cython.final
cdef class RowSteps(Workspace):
    cdef RowLoss loss
    cdef Family family
    cdef Py_ssize_t n, outputs, views
    cdef object results
    cdef double* shifts
    cdef double* leverage
    # One band of rows. Each entry of a vector or a lower triangle has `height` values, one a row.
    cdef Py_ssize_t first, height
    cdef double* reach  # K
    cdef double* curvature  # a
    cdef double* gradient  # g
    cdef double* shift  # s
    cdef double* inverse_pivot
    cdef double* scratch
    cdef double* growth

    cdef int take(
        self, Py_ssize_t first, Py_ssize_t count, const double* reach, Py_ssize_t ld
    ) except -1 nogil
    cdef void read_derivatives(self) noexcept nogil
    cdef void multiply(self, const double* v, double* out) noexcept nogil
    cdef void centre_on_probabilities(self) noexcept nogil
    cdef void eliminate(self) noexcept nogil
    cdef void substitute(self) noexcept nogil
    cdef void write_leverages(self) noexcept nogil
    cdef void write_shifts(self) noexcept nogil


cdef inline Py_ssize_t triangle(Py_ssize_t size) noexcept nogil:
    """The entries in that many rows of a lower triangle, and so where the next row starts."""
    return size * (size + 1) // 2
