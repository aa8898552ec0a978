from .workspace cimport Workspace


# One column's penalty lambda (l1 |b| + l2 |b|^2 / 2) on lower <= b <= upper.
# `weight` turns its KKT violation into a relative one.
cdef struct Term:
    double l1
    double l2
    double lower
    double upper
    double weight

# The coefficients in which the objective is smooth: `free` marks them, and `slots` lists the
# columns that have any.
cdef struct Face:
    const Term* terms
    double* beta
    unsigned char* free
    Py_ssize_t* slots
    Py_ssize_t count


cdef class Penalty(Workspace):
    cdef readonly Py_ssize_t outputs
    cdef readonly bint grouped
    cdef double lambda_
    cdef double* scratch

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil
    cdef void pulls(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double* out
    ) noexcept nogil
    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil
    cdef void step(
        self, const Term* term, double* b, const double* g, const double* h, double tolerance
    ) noexcept nogil
    cdef void follow(self, const Term* term, const double* b, double* guess) noexcept nogil
    cdef void settle(self, const Term* term, double* b) noexcept nogil
    cdef double best_shift(self, const Term* term, const double* b) noexcept nogil

    cdef void mark_free(self, const Term* term, const double* b, unsigned char* free) noexcept nogil
    cdef void add_gradient(self, Face face, double* gradient) noexcept nogil
    cdef double curvature(
        self, const Term* term, const double* b, Py_ssize_t k, Py_ssize_t other
    ) noexcept nogil
    cdef void along(
        self, Face face, const double* direction, double distance, double* slope, double* curvature
    ) noexcept nogil
    cdef void breakpoints(
        self, Face face, const double* direction, double* distances, double* targets
    ) noexcept nogil


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline double descent(const Term* term, double b, double g, double kink) noexcept nogil:
    """How steeply one coefficient can descend, given its smooth gradient g and a kink at 0."""
    cdef double down = g + (kink if b > 0 else -kink), up = -g - (kink if b >= 0 else -kink)
    return max(0.0, max(down if b > term.lower else 0.0, up if b < term.upper else 0.0))
