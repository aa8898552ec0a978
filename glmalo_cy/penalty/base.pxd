from libc.math cimport copysign, fabs, sqrt

from ..hessian.base cimport Hessian
from ..support.workspace cimport Workspace


# A column's part of the penalty, on lower <= b <= upper. With P(t; c) of slope c at 0, it is
#     P(|unit b|; lambda l1 / unit) + lambda l2 b^2 / 2.
# Neighbouring columns with one `block` enter and leave together. They have one `group_l1`, and
# add P(|unit b|; lambda group_l1) on the norm over all of them.
cdef struct Term:
    double l1, l2, lower, upper
    double weight  # turns a KKT violation into a relative one
    double unit, group_l1
    Py_ssize_t block

# P as a function of a size t, where t^2 `scale` is the square of the size that it was defined on.
# A concave one keeps the slope `kink` up to `plateau` kinks, and is flat from `concavity` kinks on.
cdef struct Shape:
    double kink, scale, plateau, concavity

# P' = slope + bend t, for low <= t <= high
cdef struct Piece:
    double slope, bend, low, high

# A norm that is not 0, of the coefficients in range(first, last, step)
cdef struct Norm:
    Py_ssize_t first, last, step
    Py_ssize_t level  # where its values start in the face's arrays: 0 for one column's norm
    double kink
    double curved_square  # b.b when its curvature was last found
    double square, outward, length  # b.b, b.d and d.d for a direction d, weighted by unit^2

# The coefficients in which the objective is smooth. The arrays cover the working set, with one
# value for each coefficient. Between `low` and `high` the penalty is linear b + ridge b^2 / 2, plus
# P of each norm, whose Hessian is diag(across) - radial radial'.
cdef struct Face:
    const Term* terms
    double* beta
    double* weight  # the Term's, or 0 if the coefficient is not free
    double* linear
    double* ridge
    double* low
    double* high
    Py_ssize_t* columns  # those with a free coefficient
    Py_ssize_t size, count, free_count  # of all columns, of those, and of free coefficients
    Norm* norms
    Py_ssize_t norm_count
    bint has_moved  # some norm has, so far that its curvature should be found again
    # These have the values for the columns' norms, and then those for the groups'.
    double* across
    double* radial
    Py_ssize_t* owner  # the position of a coefficient's norm, or -1

# One pass of coordinate descent over the blocks of some columns
cdef struct Sweep:
    Py_ssize_t* columns  # left with only those that moved
    Py_ssize_t count
    const double* centre_gradient
    double* image  # of beta - centre, which is kept up to date
    const double* earlier  # if given, H (beta - centre) before the pass: only violators then are read
    double leeway, leeway_at_zero  # a block with no larger violation stays
    double stride  # above 1, steps are over-relaxed
    double worst  # the largest violation that it met
    Py_ssize_t moved


cdef class Penalty(Workspace):
    cdef readonly Py_ssize_t outputs
    cdef readonly bint piecewise_quadratic
    cdef readonly bint curves  # it has curvature beyond the ridge term's
    cdef readonly bint convex
    cdef Py_ssize_t joint  # outputs that a norm takes together: 1, or all
    cdef double plateau, concavity  # as in Shape
    cdef double lambda_
    cdef double* limit_scale  # output k has the limits of its Term times this
    cdef double* scratch
    cdef Face face

    cdef int open_face(self, const Term* terms, double* beta, Py_ssize_t count) except -1 nogil
    cdef void centre_classes(self, const Term* terms, double* beta, Py_ssize_t count) noexcept nogil

    # From blocks.pxi
    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil
    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_, double* out
    ) noexcept nogil
    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil
    cdef void follow(
        self, const Term* terms, const double* beta, double* guess, Py_ssize_t count
    ) noexcept nogil
    cdef void step(
        self, const Term* terms, double* beta, double* gradient, const double* h, Py_ssize_t count
    ) noexcept nogil
    cdef int sweep(self, Hessian hessian, Sweep* sweep) except -1 nogil
    cdef void find_face(self) noexcept nogil

    cdef double best_shift(self, const Term* term, const double* b) noexcept nogil
    cdef void find_curvature(self, bint exact) noexcept nogil
    cdef void add_gradient(self, double* gradient) noexcept nogil
    cdef void aim(self, const double* direction) noexcept nogil
    cdef void add_along(self, double distance, double* slope, double* curvature) noexcept nogil
    cdef void brake(self, const double* direction, double reach) noexcept nogil
    cdef void halt(self, Py_ssize_t c, double end, double d) noexcept nogil


cdef inline Shape column_shape(Penalty self, const Term* term) noexcept nogil:
    return Shape(self.lambda_ * term.l1, term.unit * term.unit, self.plateau, self.concavity)


cdef inline Term rescaled(Term term, double share) noexcept nogil:
    """With the whole penalty times `share`."""
    cdef double root = sqrt(share)
    term.l1 *= share
    term.l2 *= share
    term.unit *= root  # since P(a t; a c) = a^2 P(t; c)
    term.group_l1 *= root
    return term


cdef inline Py_ssize_t block_width(const Term* terms, Py_ssize_t most) noexcept nogil:
    """The columns in the block that starts at `terms`."""
    cdef Py_ssize_t width = 1
    while width < most and terms[width].block == terms[0].block:
        width += 1
    return width


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline double descent(double b, double g, double kink, double lower, double upper) noexcept nogil:
    """How steeply one coefficient can descend, given its smooth gradient g and the slope of |b|."""
    if b != 0 and lower < b < upper:
        return fabs(g + copysign(kink, b))
    if b == 0 and lower < 0 < upper:  # the usual cases have no branch that depends on g
        return max(fabs(g) - kink, 0.0)
    cdef double down = g + (kink if b > 0 else -kink), up = -g - (kink if b >= 0 else -kink)
    return max(0.0, max(down if b > lower else 0.0, up if b < upper else 0.0))
