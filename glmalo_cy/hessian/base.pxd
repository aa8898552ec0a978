from ..design.base cimport Columns
from ..support.workspace cimport Workspace


# Coordinate descent is compiled for each of these. The last two have one output.
cdef enum Form:
    GENERAL
    STORED
    PACKED


cdef class Hessian(Workspace):
    cdef Py_ssize_t size  # the number of columns that it covers
    cdef Py_ssize_t outputs, image_size
    cdef double* diagonal  # K values for each column
    cdef double spread  # a column's K x K block is at most spread * diag(diagonal)
    cdef double product_cost  # the work of one `multiply`
    cdef Form form
    cdef double effective_rows  # the effective number of rows, which bounds the rank

    cdef int extend(self, Columns columns) except -1 nogil
    cdef double multiply(self, const double* v, double* image) except? -1 nogil
    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil
    cdef void accumulate(self, double factor, const double* other, double* image) noexcept nogil
    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil
    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil


cdef inline double regularised(double curvature, double typical) noexcept nogil:
    """Add just enough to a diagonal entry that duplicate columns still leave one minimum."""
    return max(curvature, 0.0) * (1 + 1e-12) + 1e-14 * typical + 1e-300
