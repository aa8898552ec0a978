cimport cython

from .design cimport Columns
from .loss cimport Loss
from .penalty cimport Face
from .workspace cimport Workspace


cdef class Hessian(Workspace):
    cdef Py_ssize_t size  # columns covered
    cdef Py_ssize_t outputs, image_size
    cdef double* diagonal  # K values a column
    cdef double spread  # a column's K x K block is at most spread * diag(diagonal)
    cdef double product_cost
    cdef bint relaxes  # plain sweeps are likely to converge, so `relax` is tried first

    cdef int extend(self, Columns columns) except -1 nogil
    cdef double multiply(self, const double* v, double* image) except? -1 nogil
    cdef int add(self, Py_ssize_t slot, const double* change, double* image) except -1 nogil
    cdef int read(self, Py_ssize_t slot, const double* image, double* out) except -1 nogil
    cdef int read_many(
        self, const Py_ssize_t* slots, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil
    cdef bint relax(
        self, Face* face, double lambda_, const double* centre_gradient, double* image,
        double tolerance, Py_ssize_t* passes,
    ) noexcept nogil
    cdef double sweep(
        self, Face* face, double lambda_, const double* centre_gradient, double* image,
        double tolerance, bint with_zeros,
    ) noexcept nogil


@cython.final
cdef class ExplicitHessian(Hessian):
    cdef Loss loss
    cdef double* entries
    cdef Py_ssize_t ld, order, copies
    cdef const void** selection
    cdef double* selected_values
    cdef Py_ssize_t selected
    cdef double* product

    cdef void complete(self, const double* v, const double* known, double* image) noexcept nogil


cdef inline double regularised(double curvature, double typical) noexcept nogil:
    """Just enough on the diagonal to give each model one minimum, even with duplicate columns."""
    return max(curvature, 0.0) * (1 + 1e-12) + 1e-14 * typical + 1e-300
