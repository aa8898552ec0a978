from libc.math cimport INFINITY, copysign, fabs

from .workspace cimport Workspace


# One column's penalty lambda (l1 |b| + l2 |b|^2 / 2) on lower <= b <= upper.
# `weight` turns its KKT violation into a relative one.
cdef struct Term:
    double l1
    double l2
    double lower
    double upper
    double weight

# The coefficients in which the objective is smooth. The arrays cover the whole working set, one
# value for each coefficient; `slots` lists the columns with a free one. Between `low` and `high`
# the penalty is linear b + ridge b^2 / 2, plus the norms of any groups.
cdef struct Face:
    const Term* terms
    double* beta
    double* weight  # the Term's, or 0 if the coefficient is not free
    double* linear
    double* ridge
    double* low
    double* high
    Py_ssize_t* slots
    Py_ssize_t count
    Py_ssize_t free_count


cdef class Penalty(Workspace):
    cdef readonly Py_ssize_t outputs
    cdef readonly bint grouped
    cdef double lambda_
    cdef double* scratch
    cdef double* limit_scale  # output k has the limits of its Term times this; groups only

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil
    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_,
        double* out,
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

    cdef void find_face(self, Face* face, Py_ssize_t count) noexcept nogil
    cdef double curvature(
        self, const Term* term, const double* b, Py_ssize_t k, Py_ssize_t other
    ) noexcept nogil
    cdef void add_norm_gradients(self, Face* face, double* gradient) noexcept nogil
    cdef void add_norms_along(
        self, Face* face, const double* direction, double distance, double* slope, double* curvature
    ) noexcept nogil
    cdef void brake(self, Face* face, const double* direction) noexcept nogil


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline double descent(const Term* term, double b, double g, double kink) noexcept nogil:
    """How steeply one coefficient can descend, given its smooth gradient g and a kink at 0."""
    if b != 0 and term.lower < b < term.upper:
        return fabs(g + copysign(kink, b))
    cdef double down = g + (kink if b > 0 else -kink), up = -g - (kink if b >= 0 else -kink)
    return max(0.0, max(down if b > term.lower else 0.0, up if b < term.upper else 0.0))


cdef inline double proximal(const Term* term, double z, double kink, double inverse) noexcept nogil:
    """The feasible v that minimises v^2 / (2 inverse) - z v + kink |v|."""
    return clip((z - clip(z, -kink, kink)) * inverse, term.lower, term.upper)


cdef inline double feasible_pull(const Term* term, double g) noexcept nogil:
    """`descent` from 0 without a kink. The usual case has no branch that depends on g."""
    return fabs(g) if term.lower < 0 < term.upper else descent(term, 0, g, 0)


cdef inline double score_pull(
    const Term* term, double pull, double lambda_, double* worst
) noexcept nogil:
    cdef double kink = lambda_ * term.l1
    if not kink > 0:
        worst[0] = max(worst[0], pull * term.weight)
        return INFINITY
    if pull > kink:
        worst[0] = max(worst[0], (pull - kink) * term.weight)
    return pull / kink
