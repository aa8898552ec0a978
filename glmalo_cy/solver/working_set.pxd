cimport cython

from ..design.base cimport Columns, Design
from ..penalty.base cimport Penalty, Term
from ..support.workspace cimport Workspace


cdef enum:
    HISTORY = 3
    LENGTHS = 17  # that `sort_by_length` tells apart

# Coefficients, and the gradient of the loss there: K values a column.
cdef struct Iterate:
    double* beta
    double* gradient
    double lambda_


@cython.final
cdef class WorkingSet(Workspace):
    cdef Penalty penalty
    cdef Py_ssize_t outputs
    cdef Py_ssize_t size, candidates, count
    cdef bint has_wide_blocks  # of several columns
    cdef Py_ssize_t* column
    cdef Term* terms
    cdef Iterate iterates[HISTORY]  # the current point, then the solutions before it
    cdef Py_ssize_t solved  # how many of `iterates` lie on the path
    cdef Iterate centre  # where the quadratic model is expanded
    cdef double* storage
    cdef double* scores
    cdef double* ranked
    cdef double* parked  # in place of those three, while it pauses

    cdef int make_room(self) except -1 nogil
    cdef int park(self) except -1 nogil
    cdef int unpark(self) except -1 nogil
    cdef void exchange_parked(self, bint is_parking) noexcept nogil
    cdef Columns between(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef Columns columns(self) noexcept nogil
    cdef double violation(self, Py_ssize_t last) noexcept nogil
    cdef void swap(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef Py_ssize_t promote(
        self, Py_ssize_t first, Py_ssize_t last, double least_score, Py_ssize_t most
    ) noexcept nogil
    cdef void mark_used(self, Py_ssize_t last, Py_ssize_t depth) noexcept nogil
    cdef void start_from(self, const double* theta) noexcept nogil
    cdef double score(
        self, const double* gradient, Py_ssize_t first, Py_ssize_t last, double lambda_
    ) noexcept nogil
    cdef void extrapolate(self, double lambda_, Py_ssize_t order, Py_ssize_t last) noexcept nogil
    cdef bint advance(self, double lambda_, Py_ssize_t order) noexcept nogil
    cdef void rewind(self, Py_ssize_t size, const double* beta, const double* gradient) noexcept nogil
    cdef void return_to(self, const double* theta) noexcept nogil
    cdef void recentre(self, Py_ssize_t last) noexcept nogil
    cdef double admit(self, double tolerance) noexcept nogil
    cdef Py_ssize_t score_idle(self) noexcept nogil
    cdef void purge(self) noexcept nogil
    cdef int sort_by_length(self, Design design) except -1 nogil


cdef double cutoff(
    const double* scores, Py_ssize_t size, double least, Py_ssize_t most, double* ranked
) noexcept nogil
