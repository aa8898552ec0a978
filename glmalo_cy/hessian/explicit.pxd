cimport cython

from ..loss.base cimport Loss
from .base cimport Hessian


@cython.final
cdef class ExplicitHessian(Hessian):
    cdef Loss loss
    cdef double* entries
    cdef Py_ssize_t ld  # the distance between the columns of `entries`
    cdef Py_ssize_t order  # the number of their rows
    cdef Py_ssize_t copies  # the number of outputs that share them
    cdef const void** selection
    cdef double* selected_values

    cdef int complete(self, const double* v, const double* known, double* image) except -1 nogil
