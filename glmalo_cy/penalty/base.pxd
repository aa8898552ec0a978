from libc.math cimport copysign, fabs, sqrt

from ..hessian.base cimport Hessian
from ..support.workspace cimport Workspace


# One column's part of the penalty. Let P(t; c) be the penalty on a size t, with the slope c at 0;
# for the lasso it is c t. Then the column's coefficient b, which lies in [lower, upper], costs
#
#     P(|unit b|; lambda l1 / unit) + lambda l2 b^2 / 2.
#
# The columns of a block also share the cost P(|unit b|; lambda group_l1), where the norm is over all
# their coefficients. `TERM` in base.pyx is the NumPy type with the same layout.
cdef struct Term:
    double l1  # the strength of the penalty on |b|
    double l2  # the strength of the ridge term
    double lower, upper  # the limits on b
    double weight  # the factor that turns a KKT violation into a relative one
    double unit  # the factor that takes b to the scale on which P is defined
    double group_l1  # the strength of the penalty on the block's norm; the same for all its columns
    Py_ssize_t block  # neighbouring columns with the same number enter and leave together

# The parameters of P as a function of a size t. A concave P has the slope `kink` up to
# t = plateau * kink / scale, and is flat from t = concavity * kink / scale on.
cdef struct Shape:
    double kink  # the slope at 0
    double scale  # scale * t^2 is the square of the size on which P is defined
    double plateau  # 0 for MCP and 1 for SCAD
    double concavity  # the gamma of MCP and SCAD, and infinite for a convex penalty

# An interval of sizes over which P is quadratic: P'(t) = slope + bend * t for low <= t <= high.
cdef struct Piece:
    double slope, bend, low, high

# A penalised 2-norm that is not 0. Its inner products are weighted by unit^2.
cdef struct Norm:
    Py_ssize_t first, last, step  # its coefficients b are those in range(first, last, step)
    Py_ssize_t layer  # where its layer of the face's arrays starts; 0 if it is one column's norm
    double kink  # the slope of its P at 0
    double square_at_curvature  # b.b when `find_curvature` last ran
    double square  # b.b now
    double cross  # b.d, for the direction d of the line search
    double direction_square  # d.d

# The face of the current point: the *free* coefficients, which are neither 0 nor at a limit, so that
# the objective is smooth in them. Between `low` and `high` the penalty is, up to a constant,
#
#     linear * b + ridge * b^2 / 2 for each coefficient, plus P of each norm,
#
# and the Hessian of a norm's P is diag(across) - radial radial'. The arrays of doubles have a value
# for each coefficient of the working set, free or not.
cdef struct Face:
    const Term* terms  # one for each column of the working set
    double* beta  # the coefficients, which the solver moves in place
    double* weight  # the Term's `weight`, or 0 if the coefficient is not free
    double* linear
    double* ridge
    double* low  # a coefficient leaves the face when it reaches `low` or `high`
    double* high
    Py_ssize_t size  # the number of columns in the working set
    Py_ssize_t* free_columns  # the positions of the columns that have a free coefficient
    Py_ssize_t free_column_count
    Py_ssize_t free_count  # the number of free coefficients
    Norm* norms
    Py_ssize_t norm_count
    bint curvature_is_stale  # some norm has moved far since `find_curvature` last ran
    # A coefficient can be in two norms, so these arrays have two layers: first the values for the
    # columns' norms, and then the values for the groups' norms.
    double* across
    double* radial
    Py_ssize_t* owner  # the position in `norms` of the coefficient's norm, or -1

# One pass of coordinate descent on a quadratic model, which has the Hessian H and is expanded about
# the point `centre`.
cdef struct Sweep:
    Py_ssize_t* columns  # the positions to visit; the pass moves those that changed to the front
    Py_ssize_t count  # the number of positions to visit
    const double* centre_gradient  # the loss's gradient at the centre
    double* image  # the Hessian's image of beta - centre, which the pass keeps up to date
    # H (beta - centre) before the pass, or NULL. Blocks that met the tolerance then are skipped.
    const double* earlier_product
    double tolerance  # a block whose violation is no larger than this is left as it is
    double tolerance_at_zero  # the same, for a block whose coefficients are all 0
    double over_relaxation  # the factor by which steps are lengthened; 1 for plain steps
    double worst_violation  # set by the pass: the largest violation that it met
    Py_ssize_t moved_count  # set by the pass: the number of columns in the blocks that changed


cdef class Penalty(Workspace):
    cdef readonly Py_ssize_t outputs
    cdef readonly bint piecewise_quadratic  # the penalty is quadratic on each face, so has no norms
    cdef readonly bint curves  # the penalty has curvature besides that of the ridge term
    cdef readonly bint convex
    cdef Py_ssize_t joint_outputs  # the number of outputs that a norm takes together: 1, or all
    cdef double plateau, concavity  # as in Shape
    cdef double lambda_
    cdef double* limit_scale  # output k has the limits of its Term times limit_scale[k]
    cdef double* scratch
    cdef Face face

    cdef int open_face(self, const Term* terms, double* beta, Py_ssize_t count) except -1 nogil
    cdef void centre_classes(self, const Term* terms, double* beta, Py_ssize_t count) noexcept nogil
    cdef double class_centre(self, const Term* term, const double* b) noexcept nogil

    # blocks.pxi implements these methods for each penalty.
    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil
    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_, double* out
    ) noexcept nogil
    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil
    cdef void clip_to_face(
        self, const Term* terms, const double* beta, double* guess, Py_ssize_t count
    ) noexcept nogil
    cdef void proximal_step(
        self, const Term* terms, double* beta, double* gradient, const double* h, Py_ssize_t count
    ) noexcept nogil
    cdef int sweep(self, Hessian hessian, Sweep* sweep) except -1 nogil
    cdef void find_face(self) noexcept nogil

    # Only a penalty on norms overrides these methods.
    cdef void find_curvature(self, bint exact) noexcept nogil
    cdef void add_gradient(self, double* gradient) noexcept nogil
    cdef void set_direction(self, const double* direction) noexcept nogil
    cdef void add_derivatives(self, double distance, double* slope, double* curvature) noexcept nogil
    cdef void limit_shrinkage(self, const double* direction, double step_size) noexcept nogil
    cdef void fix_coefficient(self, Py_ssize_t c, double end, double d) noexcept nogil


cdef inline Shape column_shape(Penalty self, const Term* term) noexcept nogil:
    """Return the shape of a column's penalty as a function of |b|."""
    return Shape(self.lambda_ * term.l1, term.unit * term.unit, self.plateau, self.concavity)


cdef inline Term rescaled(Term term, double factor) noexcept nogil:
    """Return the term whose whole penalty is `factor` times that of `term`."""
    cdef double root = sqrt(factor)
    term.l1 *= factor
    term.l2 *= factor
    term.unit *= root  # since P(a t; a c) = a^2 P(t; c)
    term.group_l1 *= root
    return term


cdef inline Py_ssize_t block_width(const Term* terms, Py_ssize_t remaining) noexcept nogil:
    """Count the columns of the block that starts at `terms`, which holds `remaining` columns."""
    cdef Py_ssize_t width = 1
    while width < remaining and terms[width].block == terms[0].block:
        width += 1
    return width


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline double steepest_descent(
    double b, double g, double kink, double lower, double upper
) noexcept nogil:
    """Return the fastest rate at which g b + kink |b| can fall as b moves within its limits."""
    if b != 0 and lower < b < upper:
        return fabs(g + copysign(kink, b))
    if b == 0 and lower < 0 < upper:  # These two usual cases have no branch that depends on g.
        return max(fabs(g) - kink, 0.0)
    cdef double downwards = g + (kink if b > 0 else -kink)
    cdef double upwards = -g - (kink if b >= 0 else -kink)
    return max(0.0, max(downwards if b > lower else 0.0, upwards if b < upper else 0.0))
