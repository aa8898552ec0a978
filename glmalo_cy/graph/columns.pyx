"""The graphical lasso by block coordinate descent (Friedman, Hastie and Tibshirani, 2008).

W estimates the covariance, S is the sample covariance, and rho is the penalty. Each column j of W is
updated in turn, by a lasso in the other columns:

    minimise  beta' W beta / 2 - s_j . beta + sum_i rho_ij |beta_i|,  then  W_j = W beta

W has a unit diagonal. All matrices are symmetric except `coefficients`, which has each beta as a
column.
"""

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ..design.base cimport Columns
from ..hessian.explicit cimport ExplicitHessian
from ..penalty.base cimport Penalty, Term, clip
from ..solver.quadratic cimport QuadraticSolver
from ..solver.working_set cimport cutoff
from ..support.runtime cimport Runtime, costs
from ..support.simd cimport DOUBLES, Vectors, matrix, simd
from ..support.workspace cimport Workspace, address, copy, fill

from ..loss.base import GramLoss
from ..penalty.lasso import Lasso

cdef Py_ssize_t PASSES_PER_COLUMN = 300
cdef int MOST_TIGHTENINGS = 4


@cython.final
cdef class ColumnSweeper(Workspace):
    """Sweeps over the columns, which update `w` and `coefficients` in place.

    `w` must start positive definite.
    """

    cdef Runtime runtime
    cdef ExplicitHessian hessian
    cdef QuadraticSolver solver
    cdef Py_ssize_t p, count
    cdef readonly double work
    cdef const double* s
    cdef const double* rho
    cdef double* w
    cdef double* coefficients
    cdef double* pivots  # the precision's diagonal
    cdef double* fitted  # W beta
    cdef double* ranked
    # The working set
    cdef Py_ssize_t* members
    cdef Py_ssize_t* in_gram  # the members less 1, since a GramLoss numbers its first row apart
    cdef Py_ssize_t* listed
    cdef double* entry_bounds  # rho, or infinity for a member
    cdef Term* terms
    cdef double* beta
    cdef double* zeros
    cdef double* slopes  # the gradient at beta = 0
    cdef const void** selection

    def __init__(self, s, rho, w, coefficients, Runtime runtime):
        cdef Py_ssize_t p = len(s)
        cdef Py_ssize_t i
        cdef Penalty penalty = Lasso(np.ones(1))
        self.p = p
        self.runtime = runtime
        self.s = self.borrow_doubles(s, p * p)
        self.rho = self.borrow_doubles(rho, p * p)
        self.w = self.borrow_doubles(w, p * p)
        self.coefficients = self.borrow_doubles(coefficients, p * p)
        self.hessian = ExplicitHessian(GramLoss(w, np.zeros((p, 1)), 0, runtime))
        self.solver = QuadraticSolver(penalty, self.hessian, runtime)
        self.solver.sweeps_first = True
        penalty.lambda_ = 1
        self.doubles(&self.pivots, 6 * p)
        fill(self.pivots, 6 * p, 0)
        fill(self.pivots, p, 1)
        self.fitted = self.pivots + p
        self.ranked = self.pivots + 2 * p
        self.beta = self.pivots + 3 * p
        self.zeros = self.pivots + 4 * p
        self.slopes = self.pivots + 5 * p
        self.indices(&self.members, p)
        self.indices(&self.in_gram, p)
        self.indices(&self.listed, p)
        self.doubles(&self.entry_bounds, p)
        self.reserve(&self.selection, p * sizeof(void*))
        self.reserve(&self.terms, p * sizeof(Term))
        for i in range(p):
            self.terms[i] = Term(0, 0, -INFINITY, INFINITY, 1, 1, 0, i)

    def sweep(self, double tolerance):
        """Solve each column's lasso to `tolerance`, and give W's change as an estimate of the gain.

        The change is infinite if a column had to stay as it was, to keep W positive definite.
        """
        cdef double change = 0
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.p):
                change += self.update(j, tolerance)
        return change

    cdef double update(self, Py_ssize_t j, double tolerance) except -1 nogil:
        """Solve the lasso of column j, write the result into W, and give the weighted change."""
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i
        cdef double* column = self.w + j * p
        cdef double* coefficients = self.coefficients + j * p
        cdef double schur = 0
        cdef int _
        self.count = 0
        self.hessian.size = 0
        self.solver.preconditioner.reset(False)
        copy(self.rho + j * p, p, self.entry_bounds)
        self.entry_bounds[j] = INFINITY
        for i in range(p):
            self.listed[count] = i
            count += coefficients[i] != 0
        for i in range(count):
            self.add_member(j, self.listed[i], coefficients[self.listed[i]])
        self.admit(j, column if self.count else self.zeros, INFINITY)
        tolerance /= self.pivots[j]
        for _ in range(MOST_TIGHTENINGS):
            self.solve(tolerance)
            while self.admit(j, self.fitted, tolerance):
                self.solve(tolerance)
            schur = 1
            for i in range(self.count):
                schur -= self.beta[i] * self.fitted[self.members[i]]
            # An inexact column may leave the box, and W must stay positive definite if it does.
            if schur > 10 * tolerance:
                break
            tolerance = min(tolerance, max(schur, 0.0) + 0.01 * tolerance) / 30
        if not schur > 0:
            return INFINITY
        self.pivots[j] = 1 / schur
        self.fitted[j] = 1
        for i in range(self.count):
            coefficients[self.members[i]] = self.beta[i]
        for i in range(p):
            self.ranked[i] = (self.fitted[i] - column[i]) * (self.fitted[i] - column[i])
        copy(self.fitted, p, column)
        for i in range(p):
            self.w[i * p + j] = self.fitted[i]
        return simd.dot(p, self.ranked, self.pivots) * self.pivots[j]

    cdef inline void add_member(self, Py_ssize_t j, Py_ssize_t i, double value) noexcept nogil:
        """Add variable i to the working set of column j's lasso, with the coefficient `value`."""
        self.members[self.count] = i
        self.beta[self.count] = value
        self.entry_bounds[i] = INFINITY
        self.terms[self.count].l1 = self.rho[j * self.p + i]
        self.in_gram[self.count] = i - 1
        self.slopes[self.count] = -self.s[j * self.p + i]
        self.count += 1

    cdef bint admit(self, Py_ssize_t j, const double* fitted, double tolerance) noexcept nogil:
        """Add the variables with the largest gradients to the working set; tell whether any was
        added.

        That is done if one violates the KKT conditions, or if `tolerance` is infinite.
        """
        cdef const double* s = self.s + j * self.p
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t most = 12 + self.count
        cdef Py_ssize_t i, k
        cdef double near = costs.GRAPH_SCORE
        cdef double worst = 0
        cdef double least
        for i in range(self.p):
            self.listed[count] = i
            count += fabs(s[i] - fitted[i]) >= near * self.entry_bounds[i]
        for k in range(count):
            i = self.listed[k]
            self.ranked[k] = fabs(s[i] - fitted[i]) - near * self.entry_bounds[i]
            worst = max(worst, fabs(s[i] - fitted[i]) - self.entry_bounds[i])
        if worst <= tolerance < INFINITY:
            return False
        least = cutoff(self.ranked, count, 0, most, self.ranked)
        most = self.count
        for k in range(count):
            i = self.listed[k]
            if fabs(s[i] - fitted[i]) - near * self.entry_bounds[i] >= least:
                self.add_member(j, i, 0)
        return self.count > most

    cdef int solve(self, double tolerance) except -1 nogil:
        """Solve on the working set, and set `fitted`."""
        cdef Py_ssize_t used = 0
        cdef Py_ssize_t passes = self.solver.passes
        cdef Py_ssize_t i
        fill(self.fitted, self.p, 0)
        if self.count == 0:
            return 0
        if self.hessian.size < self.count:
            self.hessian.extend(Columns(self.in_gram, self.count))
        self.solver.solve(self.terms, self.zeros, self.slopes, self.beta, tolerance, PASSES_PER_COLUMN)
        for i in range(self.count):
            self.selection[used] = self.w + self.members[i] * self.p
            self.ranked[used] = self.beta[i]
            used += self.beta[i] != 0
        simd.combine(Vectors(self.selection, used, 0, self.p, DOUBLES), matrix(self.ranked, 1, 1), 1,
                     self.fitted, self.p)
        passes = self.solver.passes - passes + 4
        self.work += (used + 10.0) * self.p + passes * self.count * (self.count + 100.0)
        if self.solver.preconditioner.factored:
            self.work += costs.CHOLESKY * used * used * used
        return self.runtime.spend((used + 10.0) * self.p)

    def write_precision(self, precision):
        """Write the precision. Each entry is the mean of its two estimates, or 0 if their signs
        differ.
        """
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t i, j
        cdef double* out = <double*>address(precision, "float64", p * p)
        cdef double own, other
        with nogil:
            fill(out, p * p, 0)
            for j in range(p):
                for i in range(j):  # Each pair is taken once, so that rounding keeps the symmetry.
                    own = self.coefficients[j * p + i]
                    if own != 0 and own * self.coefficients[i * p + j] > 0:
                        other = self.coefficients[i * p + j] * self.pivots[i]
                        out[j * p + i] = out[i * p + j] = -(own * self.pivots[j] + other) / 2
                out[j * p + j] = self.pivots[j]


def match_dual(s, rho, precision, w):
    """Move `w` into the box |w - s| <= rho, onto the sides that the precision's signs call for.

    The duality gap is then of second order in the errors. Gives tr(s precision) + the penalty.
    """
    cdef Py_ssize_t size = s.size
    cdef Py_ssize_t i
    cdef const double* centre = <double*>address(s, "float64", size)
    cdef const double* radius = <double*>address(rho, "float64", size)
    cdef const double* theta = <double*>address(precision, "float64", size)
    cdef double* out = <double*>address(w, "float64", size)
    cdef double linear = 0
    with nogil:
        for i in range(size):
            if theta[i] == 0:
                out[i] = clip(out[i], centre[i] - radius[i], centre[i] + radius[i])
            else:
                out[i] = centre[i] + (radius[i] if theta[i] > 0 else -radius[i])
                linear += out[i] * theta[i]
    return linear
