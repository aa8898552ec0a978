cimport cython

from ..loss.base cimport Loss
from .base cimport Hessian


@cython.final
cdef class ExplicitHessian(Hessian):
    cdef Loss loss
    cdef double* entries
    cdef Py_ssize_t ld, order, copies
    cdef const void** selection
    cdef double* selected_values

    cdef int complete(self, const double* v, const double* known, double* image) except -1 nogil
