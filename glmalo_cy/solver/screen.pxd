cimport cython

from ..loss.base cimport Loss
from ..support.workspace cimport Workspace
from .working_set cimport WorkingSet


@cython.final
cdef class Screen(Workspace):
    cdef Loss loss
    cdef WorkingSet working
    cdef Py_ssize_t batch_size  # the most lambdas in the next batch; it shrinks after a failed check
    cdef double* gradients  # for the columns set aside: columns x points of the batch x outputs
    cdef double* highest_scores  # each position's highest score over several points
    cdef double* planning_gradient  # on a rough path, the gradient when the batch was planned
    cdef double planning_lambda  # the lambda of that gradient

    cdef Py_ssize_t plan(self, const double* lambdas, Py_ssize_t remaining) except -1 nogil
    cdef Py_ssize_t check(
        self, const double* lambdas, const double* tolerances, double* violations, Py_ssize_t count
    ) except -1 nogil
    cdef int interpolate(self, const double* lambdas, Py_ssize_t count) except -1 nogil
    cdef int read_deferred(self, Py_ssize_t count) except -1 nogil
    cdef void shed(self) noexcept nogil
    cdef int make_room(self) except -1 nogil
    cdef double check_point(
        self, Py_ssize_t point, Py_ssize_t count, double* gradient, double lambda_, double allowed
    ) noexcept nogil
    cdef Py_ssize_t promote_violators(
        self, Py_ssize_t first, double least_score, Py_ssize_t most
    ) noexcept nogil
