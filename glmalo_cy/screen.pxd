cimport cython

from .loss cimport Loss
from .slots cimport Slots
from .workspace cimport Workspace


@cython.final
cdef class Screen(Workspace):
    cdef Loss loss
    cdef Slots slots
    cdef Py_ssize_t batch
    cdef double* gradients
    cdef double* pulls
    cdef readonly Py_ssize_t checks, failures

    cdef Py_ssize_t plan(self, const double* lambdas, Py_ssize_t remaining) except -1 nogil
    cdef Py_ssize_t check(
        self, const double* lambdas, const double* tolerances, double* violations, Py_ssize_t count
    ) except -1 nogil
