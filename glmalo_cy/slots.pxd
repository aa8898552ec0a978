cimport cython

from .design cimport Columns
from .penalty cimport Penalty, Term
from .workspace cimport Workspace


cdef enum:
    HISTORY = 3

# Coefficients, and the gradient of the loss there: K values a slot.
cdef struct Point:
    double* beta
    double* gradient
    double lambda_


@cython.final
cdef class Slots(Workspace):
    cdef Penalty penalty
    cdef Py_ssize_t outputs
    cdef Py_ssize_t working, candidates, count
    cdef Py_ssize_t* column
    cdef Term* terms
    cdef Point points[HISTORY]  # the current point, then the solutions before it
    cdef Py_ssize_t solved  # how many of `points` lie on the path
    cdef Point centre  # where the quadratic model is expanded
    cdef double* storage
    cdef double* scores
    cdef double* ranked

    cdef Columns between(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef void swap(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef Py_ssize_t promote(
        self, Py_ssize_t first, Py_ssize_t last, double least_score, Py_ssize_t most
    ) noexcept nogil
    cdef double score(
        self, const double* gradient, Py_ssize_t first, Py_ssize_t last, double lambda_
    ) noexcept nogil
    cdef void extrapolate(self, double lambda_, Py_ssize_t order, Py_ssize_t last) noexcept nogil
    cdef bint advance(self, double lambda_, Py_ssize_t order) noexcept nogil
    cdef void rewind(self, Py_ssize_t working, const double* beta, const double* gradient) noexcept nogil
    cdef void recentre(self, Py_ssize_t last) noexcept nogil
    cdef void admit(self, double tolerance) noexcept nogil
    cdef Py_ssize_t score_idle(self) noexcept nogil
    cdef void purge(self) noexcept nogil


cdef double kth_largest(double* values, Py_ssize_t count, Py_ssize_t k) noexcept nogil
