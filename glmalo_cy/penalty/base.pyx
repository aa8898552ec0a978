"""The interface between the solver and a penalty. A penalty never sees x or y.

A table of *terms* describes the penalty on each column; `Term` in base.pxd has the formula.
Coefficients and gradients are row-major, with K values, one for each output, for each of those columns.
"""

from libc.math cimport INFINITY

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copied, is_zero

TERM = np.dtype(
    [
        ("l1", float),
        ("l2", float),
        ("lower", float),
        ("upper", float),
        ("weight", float),
        ("unit", float),
        ("group_l1", float),
        ("block", np.intp),
    ],
    align=True,
)


cdef inline Term* terms_of(terms) except NULL:
    return <Term*>address(terms, TERM, terms.size)


cdef inline double* values_of(Penalty self, array, terms) except NULL:
    """Return the address of a row-major array that has K values for each of the terms."""
    return <double*>address(array.T, "float64", terms.size * self.outputs)


def by_block(terms):
    """Return an index that makes the columns of each block neighbours."""
    return np.argsort(terms["block"], kind="stable") if terms["group_l1"].any() else slice(None)


cdef class Penalty(Workspace):
    """The base class of the compiled penalties.

    A penalty holds the current lambda and face, so it serves one solver at a time. The methods that
    Python calls take columns in any order; the others need each block's columns to be neighbours.
    """

    def __init__(self, limit_scale, bint joint=False, double plateau=0, double concavity=INFINITY):
        """Set up a penalty on as many outputs as `limit_scale` has values.

        If `joint`, each norm takes all the outputs together. `Shape` defines the last two arguments.
        """
        self.outputs = limit_scale.size
        self.joint_outputs = self.outputs if joint else 1
        self.convex = concavity == INFINITY
        self.plateau = plateau
        self.concavity = concavity
        self.limit_scale = self.borrow_doubles(limit_scale, self.outputs)
        self.doubles(&self.scratch, self.outputs)

    def value_at(self, terms, theta, double lambda_):
        """Return the penalty on the coefficients `theta`."""
        self.lambda_ = lambda_
        order = by_block(terms)
        terms = terms[order]
        theta = theta[order]
        return self.value(terms_of(terms), values_of(self, theta, terms), terms.size)

    def violation_at(self, terms, theta, gradient, double lambda_):
        """Return the largest relative KKT violation at `theta`, where the loss has this gradient."""
        self.lambda_ = lambda_
        order = by_block(terms)
        terms = terms[order]
        theta = theta[order]
        gradient = gradient[order]
        return self.violation(terms_of(terms), values_of(self, theta, terms),
                              values_of(self, gradient, terms), terms.size)

    def scores_at(self, terms, gradient, double lambda_):
        """Return each column's score, as `score` defines it."""
        order = by_block(terms)
        scores = np.empty(terms.size)
        terms = terms[order]
        gradient = gradient[order]
        self.score(terms_of(terms), values_of(self, gradient, terms), terms.size, lambda_,
                   <double*>address(scores, "float64", terms.size))
        scores[order] = scores.copy()
        return scores

    def step_at(self, terms, theta, gradient, curvature, double lambda_):
        """Return theta + d, where d minimises gradient.d + d' diag(curvature) d / 2 + the penalty."""
        self.lambda_ = lambda_
        order = by_block(terms)
        result = np.empty_like(theta)
        terms = terms[order]
        curvature = curvature[order]
        theta = theta[order].copy()
        gradient = gradient[order].copy()
        self.open_face(terms_of(terms), values_of(self, theta, terms), terms.size)
        self.proximal_step(terms_of(terms), values_of(self, theta, terms),
                           values_of(self, gradient, terms), values_of(self, curvature, terms),
                           terms.size)
        result[order] = theta
        return result

    def follow_at(self, terms, theta, guess, double lambda_):
        """Return a copy of `guess` that is clipped to the face of `theta`."""
        self.lambda_ = lambda_
        order = by_block(terms)
        result = np.empty_like(theta)
        terms = terms[order]
        theta = theta[order]
        guess = guess[order].copy()
        self.clip_to_face(terms_of(terms), values_of(self, theta, terms),
                          values_of(self, guess, terms), terms.size)
        result[order] = guess
        return result

    def centre_classes_in_place(self, terms, theta):
        """Centre each column's coefficients over the classes, as `centre_classes` does."""
        self.centre_classes(terms_of(terms), values_of(self, theta, terms), terms.size)

    def curvature_at(self, terms, theta, double lambda_, bint exact):
        """Return the mask of free coefficients, and the face's ridge, across, radial and owner.

        `Face` defines those arrays. Unless `exact`, a concave shape's negative curvature is left out.
        """
        cdef Py_ssize_t size = terms.size * self.outputs
        self.lambda_ = lambda_
        order = by_block(terms)
        theta = theta.reshape(terms.size, -1)[order]
        terms = terms[order]
        self.open_face(terms_of(terms), values_of(self, theta, terms), terms.size)
        self.find_curvature(exact)
        is_free = copied(self.face.weight, float, size) > 0
        ridge = copied(self.face.ridge, float, size)
        if not exact:
            ridge = ridge.clip(0)
        if self.face.norm_count:
            across = copied(self.face.across, float, 2 * size)
            radial = copied(self.face.radial, float, 2 * size)
            owner = copied(self.face.owner, np.intp, 2 * size)
        else:
            across = np.zeros(2 * size)
            radial = np.zeros(2 * size)
            owner = np.full(2 * size, -1, np.intp)
        arrays = is_free, ridge, across.reshape(2, size), radial.reshape(2, size), owner.reshape(2, size)
        if isinstance(order, np.ndarray):  # Put the columns back in the caller's order.
            for array in arrays:
                by_column = array.reshape(-1, terms.size, self.outputs)
                by_column[:, order] = by_column.copy()
        return arrays

    cdef int open_face(self, const Term* terms, double* beta, Py_ssize_t count) except -1 nogil:
        """Allocate `face` and describe the face of `beta`, which the solver then moves in place."""
        cdef Py_ssize_t size = count * self.outputs
        cdef Face* face = &self.face
        self.doubles(&self.scratch, 4 * size)
        self.doubles(&face.weight, 5 * size)
        self.indices(&face.free_columns, count)
        face.terms = terms
        face.beta = beta
        face.size = count
        face.linear = face.weight + size
        face.ridge = face.weight + 2 * size
        face.low = face.weight + 3 * size
        face.high = face.weight + 4 * size
        self.find_face()
        return 0

    cdef void centre_classes(self, const Term* terms, double* beta, Py_ssize_t count) noexcept nogil:
        """Subtract from each column's coefficients the constant that makes them standard.

        The multinomial loss ignores a constant that is added to all classes. The standard constant is
        the mean if the classes share a norm or the column has no L1 penalty, and else `class_centre`.
        It is clipped so that the coefficients stay within their limits.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j, k
        cdef double centre, lower, upper
        cdef double* b
        for j in range(count):
            b = beta + j * K
            lower = terms[j].lower
            upper = terms[j].upper
            if is_zero(b, K):
                continue
            if self.joint_outputs > 1 or terms[j].l1 == terms[j].group_l1 == 0:
                centre = simd.sum(K, b) / K
            else:
                centre = self.class_centre(terms + j, b)
            for k in range(K):
                centre = clip(centre, b[k] - upper, b[k] - lower)
            for k in range(K):  # A coefficient that lands on a limit must equal it to the last bit.
                if b[k] - upper == centre:
                    b[k] = upper
                elif b[k] - lower == centre:
                    b[k] = lower
                else:
                    b[k] -= centre

    cdef double class_centre(self, const Term* term, const double* b) noexcept nogil:
        """Return the constant c that minimises the penalty on one column's coefficients b - c.

        The default, 0, is right at a solution for any penalty whose minimiser is unique.
        """
        return 0

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        """Return the penalty on `count` columns."""

    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_, double* out
    ) noexcept nogil:
        """Write the score of each column, taking its block as 0, and return the largest violation.

        A score is the least lambda that holds the block at 0 against this gradient, over `lambda_`.
        """

    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil:
        """Return the largest relative violation of the KKT conditions."""

    cdef void clip_to_face(
        self, const Term* terms, const double* beta, double* guess, Py_ssize_t count
    ) noexcept nogil:
        """Bring a guess that was extrapolated from beta back to beta's face, in place."""

    cdef void proximal_step(
        self, const Term* terms, double* beta, double* gradient, const double* h, Py_ssize_t count
    ) noexcept nogil:
        """Give every block a proximal step under the curvature diag(h), using up `gradient`."""

    cdef int sweep(self, Hessian hessian, Sweep* sweep) except -1 nogil:
        """Run one pass of coordinate descent on the face's `beta`."""

    cdef void find_face(self) noexcept nogil:
        """Describe the face again, after a sweep has moved its `beta`."""

    # The remaining methods concern the norms on the face, so by default they do nothing.

    cdef void find_curvature(self, bint exact) noexcept nogil:
        """Set the face's `across` and `radial`. Unless `exact`, leave out P'', which may be negative."""

    cdef void add_gradient(self, double* gradient) noexcept nogil:
        """Add the gradient of the norms' penalties, and note each norm's `square`."""

    cdef void set_direction(self, const double* direction) noexcept nogil:
        """Prepare for a search along the line beta + t direction. `add_gradient` must come first."""

    cdef void add_derivatives(self, double distance, double* slope, double* curvature) noexcept nogil:
        """Add the first two derivatives of the norms' penalties along the line, at t = distance."""

    cdef void limit_shrinkage(self, const double* direction, double step_size) noexcept nogil:
        """Narrow the face's `low` and `high`, so that a step this long takes no norm too near 0."""

    cdef void fix_coefficient(self, Py_ssize_t c, double end, double d) noexcept nogil:
        """Take coefficient c, whose direction was d, off the line before it is fixed at `end`."""
