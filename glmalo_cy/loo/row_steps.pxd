cimport cython

from ..family.base cimport Family
from ..loss.base cimport RowLoss
from ..support.workspace cimport Workspace


@cython.final
cdef class RowSteps(Workspace):
    cdef RowLoss loss
    cdef Family family
    cdef Py_ssize_t n, outputs
    cdef Py_ssize_t views  # the order of each row's K
    cdef object results  # the arrays behind the next two pointers, which this keeps alive
    cdef double* shifts  # n x (outputs + 1)
    cdef double* leverage  # n values
    # The remaining fields describe one batch of rows. Each entry of a vector or of a lower triangle is
    # stored as `height` values, one for each row.
    cdef Py_ssize_t first  # the batch's first row
    cdef Py_ssize_t height  # its number of rows
    cdef double* forms  # the lower triangle of K
    cdef double* curvature  # a
    cdef double* gradient  # g
    cdef double* shift  # first K g, and in the end s
    cdef double* inverse_pivot  # the reciprocals of the pivots of the elimination
    cdef double* scratch
    cdef double* growth  # a mean of 1 / (1 - leverage), which `eliminate` defines

    cdef int step_rows(
        self, Py_ssize_t first, Py_ssize_t count, const double* forms, Py_ssize_t ld
    ) except -1 nogil
    cdef void read_derivatives(self) noexcept nogil
    cdef void multiply(self, const double* v, double* out) noexcept nogil
    cdef void centre_on_probabilities(self) noexcept nogil
    cdef void eliminate(self) noexcept nogil
    cdef void substitute(self) noexcept nogil
    cdef void write_leverages(self) noexcept nogil
    cdef void write_shifts(self) noexcept nogil


cdef inline Py_ssize_t triangle(Py_ssize_t size) noexcept nogil:
    """Count the entries in `size` rows of a lower triangle, which is where its next row starts."""
    return size * (size + 1) // 2
