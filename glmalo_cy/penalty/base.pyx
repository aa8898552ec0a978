"""What the solver asks of a penalty. A penalty never sees x or y.

Coefficients and gradients are row-major, with K values for each column of the table of terms.
"""

from libc.math cimport INFINITY

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copied, is_zero

TERM = np.dtype([*((name, float) for name in "l1 l2 lower upper weight unit group_l1".split()),
                 ("block", np.intp)], align=True)


cdef inline Term* terms_of(terms) except NULL:
    return <Term*>address(terms, TERM, terms.size)


cdef inline double* values_of(Penalty self, array, terms) except NULL:
    return <double*>address(array.T, "float64", terms.size * self.outputs)


def by_block(terms):
    """Give an index that makes each block's columns neighbours."""
    return np.argsort(terms["block"], kind="stable") if terms["group_l1"].any() else slice(None)


cdef class Penalty(Workspace):
    """It holds lambda and the face, so it serves one solver at a time.

    The methods that Python calls take columns in any order.
    """

    def __init__(self, limit_scale, bint joint=False, double plateau=0, double concavity=INFINITY):
        self.outputs = limit_scale.size
        self.joint, self.convex = self.outputs if joint else 1, concavity == INFINITY
        self.plateau, self.concavity = plateau, concavity
        self.limit_scale = self.borrow_doubles(limit_scale, self.outputs)
        self.doubles(&self.scratch, self.outputs)

    def value_at(self, terms, theta, double lambda_):
        order = by_block(terms)
        self.lambda_, terms, theta = lambda_, terms[order], theta[order]
        return self.value(terms_of(terms), values_of(self, theta, terms), terms.size)

    def violation_at(self, terms, theta, gradient, double lambda_):
        order = by_block(terms)
        self.lambda_, terms, theta, gradient = lambda_, terms[order], theta[order], gradient[order]
        return self.violation(terms_of(terms), values_of(self, theta, terms),
                              values_of(self, gradient, terms), terms.size)

    def scores_at(self, terms, gradient, double lambda_):
        order, scores = by_block(terms), np.empty(terms.size)
        terms, gradient = terms[order], gradient[order]
        self.score(terms_of(terms), values_of(self, gradient, terms), terms.size, lambda_,
                   <double*>address(scores, "float64", terms.size))
        scores[order] = scores.copy()
        return scores

    def step_at(self, terms, theta, gradient, curvature, double lambda_):
        """Give theta + d, which minimises gradient.d + d' diag(curvature) d / 2 and the penalty."""
        order, result = by_block(terms), np.empty_like(theta)
        self.lambda_, terms, curvature = lambda_, terms[order], curvature[order]
        theta, gradient = theta[order].copy(), gradient[order].copy()
        self.open_face(terms_of(terms), values_of(self, theta, terms), terms.size)
        self.step(terms_of(terms), values_of(self, theta, terms), values_of(self, gradient, terms),
                  values_of(self, curvature, terms), terms.size)
        result[order] = theta
        return result

    def follow_at(self, terms, theta, guess, double lambda_):
        """Give `guess`, brought back to the face of theta."""
        order, result = by_block(terms), np.empty_like(theta)
        self.lambda_, terms, theta, guess = lambda_, terms[order], theta[order], guess[order].copy()
        self.follow(terms_of(terms), values_of(self, theta, terms), values_of(self, guess, terms),
                    terms.size)
        result[order] = guess
        return result

    def centre_classes_in_place(self, terms, theta):
        self.centre_classes(terms_of(terms), values_of(self, theta, terms), terms.size)

    def curvature_at(self, terms, theta, double lambda_, bint exact):
        """Give whether each coefficient is free, and the face's ridge, across, radial and owner.

        Unless it is to be `exact`, the bend of a concave shape is left out.
        """
        cdef Py_ssize_t size = terms.size * self.outputs
        order = by_block(terms)
        self.lambda_, terms, theta = lambda_, terms[order], theta.reshape(terms.size, -1)[order]
        self.open_face(terms_of(terms), values_of(self, theta, terms), terms.size)
        self.find_curvature(exact)
        free, ridge = copied(self.face.weight, float, size) > 0, copied(self.face.ridge, float, size)
        parts = [np.zeros(2 * size), np.zeros(2 * size), np.full(2 * size, -1, np.intp)]
        if self.face.norm_count:
            parts = [copied(self.face.across, float, 2 * size),
                     copied(self.face.radial, float, 2 * size),
                     copied(self.face.owner, np.intp, 2 * size)]
        parts = [free, ridge if exact else ridge.clip(0), *[part.reshape(2, size) for part in parts]]
        for part in parts if isinstance(order, np.ndarray) else ():
            by_column = part.reshape(-1, terms.size, self.outputs)
            by_column[:, order] = by_column.copy()
        return parts

    cdef int open_face(self, const Term* terms, double* beta, Py_ssize_t count) except -1 nogil:
        """Describe the face of `beta`, which the solver then moves in place."""
        cdef Py_ssize_t size = count * self.outputs
        cdef Face* face = &self.face
        self.doubles(&self.scratch, 4 * size)
        self.doubles(&face.weight, 5 * size)
        self.indices(&face.columns, count)
        face.terms, face.beta, face.size = terms, beta, count
        face.linear, face.ridge = face.weight + size, face.weight + 2 * size
        face.low, face.high = face.weight + 3 * size, face.weight + 4 * size
        self.find_face()
        return 0

    cdef void centre_classes(self, const Term* terms, double* beta, Py_ssize_t count) noexcept nogil:
        """Of the shifts common to all classes, which the loss ignores, take the standard one."""
        cdef Py_ssize_t K = self.outputs, j, k
        cdef double shift, lower, upper
        cdef double* b
        for j in range(count):
            b, lower, upper = beta + j * K, terms[j].lower, terms[j].upper
            if is_zero(b, K):
                continue
            if self.joint > 1 or terms[j].l1 == terms[j].group_l1 == 0:
                shift = simd.sum(K, b) / K
            else:
                shift = self.best_shift(terms + j, b)
            for k in range(K):
                shift = clip(shift, b[k] - upper, b[k] - lower)
            for k in range(K):  # one that lands on a limit must equal it to the last bit
                b[k] = upper if b[k] - upper == shift else lower if b[k] - lower == shift else (
                    b[k] - shift)

    cdef double best_shift(self, const Term* term, const double* b) noexcept nogil:
        """The c that minimises the penalty of b - c. Where only one does, a solution has it as 0."""
        return 0

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        pass

    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_, double* out
    ) noexcept nogil:
        """For blocks at 0, write each column's score, and give the largest violation.

        A score is the least lambda that holds the block at 0 against this gradient, over `lambda_`.
        """

    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil:
        """The largest relative violation of the KKT conditions."""

    cdef void follow(
        self, const Term* terms, const double* beta, double* guess, Py_ssize_t count
    ) noexcept nogil:
        """Bring a guess extrapolated from beta back to beta's face."""

    cdef void step(
        self, const Term* terms, double* beta, double* gradient, const double* h, Py_ssize_t count
    ) noexcept nogil:
        """Give every block a proximal step under the curvature diag(h); `gradient` is lost."""

    cdef int sweep(self, Hessian hessian, Sweep* sweep) except -1 nogil:
        pass

    cdef void find_face(self) noexcept nogil:
        pass

    # These describe the norms on the face.

    cdef void find_curvature(self, bint exact) noexcept nogil:
        """Set `across` and `radial`. Unless `exact`, they leave out P'', which may be negative."""

    cdef void add_gradient(self, double* gradient) noexcept nogil:
        pass

    cdef void aim(self, const double* direction) noexcept nogil:
        """Take up the line beta + t direction."""

    cdef void add_along(self, double distance, double* slope, double* curvature) noexcept nogil:
        """Add the first two derivatives in t, at t = distance."""

    cdef void brake(self, const double* direction, double reach) noexcept nogil:
        """Narrow `low` and `high` to where a step of up to `reach` should stop."""

    cdef void halt(self, Py_ssize_t c, double end, double d) noexcept nogil:
        """Coefficient c, whose direction was d, is about to be fixed at `end`."""
