cimport cython

from ..design.base cimport Columns, Design
from ..penalty.base cimport Penalty, Term
from ..support.workspace cimport Workspace


cdef enum:
    HISTORY = 3  # the number of points that are kept for extrapolation
    LENGTH_BUCKETS = 17  # the number of classes of column length that `sort_by_length` tells apart

# A point: the coefficients and the loss's gradient, each with K values for each position.
cdef struct Iterate:
    double* beta
    double* gradient
    double lambda_


@cython.final
cdef class WorkingSet(Workspace):
    cdef Penalty penalty
    cdef Py_ssize_t outputs
    cdef Py_ssize_t size  # the working columns have the positions below this
    cdef Py_ssize_t candidates  # the candidates have the positions from `size` up to this
    cdef Py_ssize_t count  # the number of all columns, with the intercept
    cdef bint has_wide_blocks  # some block has several columns
    cdef Py_ssize_t* column  # the column of x at each position
    cdef Term* terms  # the penalty's term at each position
    cdef Iterate iterates[HISTORY]  # the current point, then the solutions before it
    cdef Py_ssize_t solved_count  # how many of the `iterates` lie on the path
    cdef Iterate centre  # the point about which the quadratic model is expanded
    cdef double* storage  # the arrays of the centre, and then those of the iterates
    cdef double* scores  # the last score computed at each position
    cdef double* scratch  # one value for each position
    cdef double* parked  # during a pause, what is kept of `storage`; and otherwise NULL

    cdef int make_room(self) except -1 nogil
    cdef int park(self) except -1 nogil
    cdef int unpark(self) except -1 nogil
    cdef void copy_parked(self, bint is_parking) noexcept nogil
    cdef Columns between(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef Columns columns(self) noexcept nogil
    cdef double violation(self, Py_ssize_t last) noexcept nogil
    cdef void swap(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef Py_ssize_t promote(
        self, Py_ssize_t first, Py_ssize_t last, double least_score, Py_ssize_t most
    ) noexcept nogil
    cdef Py_ssize_t promote_in_order(
        self, Py_ssize_t first, Py_ssize_t last, double least_score
    ) noexcept nogil
    cdef void mark_nonzero(self, Py_ssize_t last, Py_ssize_t points) noexcept nogil
    cdef void start_from(self, const double* theta) noexcept nogil
    cdef double score(
        self, const double* gradient, Py_ssize_t first, Py_ssize_t last, double lambda_
    ) noexcept nogil
    cdef void extrapolate(self, double lambda_, Py_ssize_t points, Py_ssize_t last) noexcept nogil
    cdef bint advance(self, double lambda_, Py_ssize_t points) noexcept nogil
    cdef void rewind(self, Py_ssize_t size, const double* beta, const double* gradient) noexcept nogil
    cdef void return_to(self, const double* theta) noexcept nogil
    cdef void recentre(self, Py_ssize_t last) noexcept nogil
    cdef double admit(self, double tolerance) noexcept nogil
    cdef Py_ssize_t score_idle(self) noexcept nogil
    cdef void drop_idle(self) noexcept nogil
    cdef int sort_by_length(self, Design design) except -1 nogil


cdef double cutoff(
    const double* scores, Py_ssize_t size, double least, Py_ssize_t most, double* scratch
) noexcept nogil
