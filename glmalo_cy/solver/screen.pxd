cimport cython

from ..loss.base cimport Loss
from ..support.workspace cimport Workspace
from .working_set cimport WorkingSet


@cython.final
cdef class Screen(Workspace):
    cdef Loss loss
    cdef WorkingSet working
    cdef Py_ssize_t batch
    cdef double* gradients
    cdef double* pulls
    cdef double* anchor  # on a rough path, the gradient at which the columns were set aside
    cdef double anchor_lambda

    cdef Py_ssize_t plan(self, const double* lambdas, Py_ssize_t remaining) except -1 nogil
    cdef Py_ssize_t check(
        self, const double* lambdas, const double* tolerances, double* violations, Py_ssize_t count
    ) except -1 nogil
    cdef int interpolate(self, const double* lambdas, Py_ssize_t count) except -1 nogil
    cdef void shed(self) noexcept nogil
    cdef int make_room(self) except -1 nogil
    cdef int read_deferred(self, Py_ssize_t count) except -1 nogil
    cdef double judge(
        self, Py_ssize_t point, Py_ssize_t count, double* gradient, double lambda_, double allowed
    ) noexcept nogil
    cdef Py_ssize_t promote_faults(
        self, Py_ssize_t first, double least_score, Py_ssize_t most
    ) noexcept nogil
