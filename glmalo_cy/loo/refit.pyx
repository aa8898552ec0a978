"""Fits that leave some rows out, each started from the full fit and solved by the one solver."""

cimport cython
from libc.math cimport sqrt

import numpy as np

from ..design.base cimport Columns, Design, mirror
from ..family.base cimport Family
from ..hessian.explicit cimport ExplicitHessian
from ..loss.base cimport RowLoss
from ..penalty.base cimport Penalty, Term
from ..solver.newton cimport CONVERGED, OUT_OF_PASSES, NewtonSolver
from ..solver.preconditioner cimport Preconditioner
from ..solver.screen cimport Screen
from ..solver.working_set cimport WorkingSet
from ..support.cholesky cimport Cholesky
from ..support.runtime cimport costs
from ..support.simd cimport simd
from ..support.workspace cimport Workspace, address, copied, copy, fill, is_zero

from ..penalty.base import TERM

include "quadratic_model.pxi"
include "shared_hessian.pxi"

cdef Py_ssize_t PASSES_PER_REFIT = 5000

# Sets of rows: set s has rows[starts[s]:starts[s + 1]].
cdef struct Sets:
    const Py_ssize_t* rows
    const Py_ssize_t* starts
    Py_ssize_t count


@cython.final
cdef class Refitter(Workspace):
    """`weights` must be the family's own array, in which one set at a time is set to 0.

    `terms` cover all columns, the intercept last, and `columns` are those that can be used.
    If `proximal`, the loss is replaced by its quadratic model at the full fit.
    """

    cdef Design design
    cdef Family family
    cdef QuadraticModel model
    cdef RowLoss loss
    cdef WorkingSet working
    cdef NewtonSolver solver
    cdef SharedHessian shared
    cdef Screen screen
    cdef double* weights
    cdef Py_ssize_t n, outputs, size, blends
    cdef double lambda_, tolerance, relaxed_tolerance
    cdef const double* gammas
    cdef bint explicit
    # The full fit
    cdef const Term* terms
    cdef double* all_weights
    cdef double* beta
    cdef double* gradient  # by column
    cdef double* eta
    cdef double* residual
    # The refits in hand
    cdef Sets sets
    cdef double* z
    cdef double* curvature  # of the set's rows, and 0 elsewhere
    cdef double* penalised_eta
    cdef double* blend

    def __init__(
        self, Design design, Family family, offset, weights, Penalty penalty, columns, terms,
        bint proximal,
    ):
        self.design, self.family, self.n, self.outputs = design, family, design.n, family.outputs
        self.weights = self.borrow_doubles(weights, self.n)
        self.all_weights = self.borrow_doubles(weights.copy(), self.n)
        self.terms = <Term*>self.borrow(terms, TERM, design.p + 1)
        if proximal and not family.quadratic:
            self.model = QuadraticModel(family)
        self.loss = RowLoss(design, family if self.model is None else self.model, offset)
        self.working = WorkingSet(penalty, columns, terms.take(columns))
        self.solver = NewtonSolver(self.loss, self.working, 0)
        self.solver.keeps_working_set = True
        self.screen = Screen(self.loss, self.working)
        self.shared = SharedHessian(self.solver.quadratic.preconditioner)
        self.doubles(&self.gradient, (design.p + 1) * self.outputs)
        self.doubles(&self.eta, self.n * self.outputs)
        self.doubles(&self.residual, self.n * self.outputs)
        self.blends = 1

    def relax(self, gammas, double tolerance):
        """Report gamma times each refit, plus 1 - gamma times the unpenalised fit to its columns."""
        self.blends, self.relaxed_tolerance = gammas.size, tolerance
        self.gammas = self.borrow_doubles(gammas, gammas.size)
        self.doubles(&self.penalised_eta, self.n * self.outputs)
        self.doubles(&self.blend, self.n * self.outputs)

    def start(self, theta, eta, double lambda_, double tolerance, bint far):
        """Take up the full fit, once. `theta` is K x (p + 1), the intercept last.

        `far` says that the refits will lose many rows, and so want more columns at hand.
        """
        cdef Py_ssize_t size = self.n * self.outputs
        cdef double* values = <double*>address(theta, "float64", (self.design.p + 1) * self.outputs)
        copy(<double*>address(eta, "float64", size), size, self.eta)
        self.lambda_ = self.working.penalty.lambda_ = lambda_
        self.tolerance = tolerance
        with nogil:
            self.solver.first_value = self.family.evaluate(self.eta, self.residual)
            self.choose_columns(values, far)
            self.polish(tolerance / (1 if far else 4), far)

    cdef int choose_columns(self, const double* theta, bint far) except -1 nogil:
        cdef Py_ssize_t count = self.working.count, active
        self.working.start_from(theta)
        self.use_weights()
        self.save_gradient()
        active = self.working.size
        self.working.score(self.working.iterates[0].gradient, active, count, self.lambda_)
        self.working.size = self.working.promote(
            active, count, costs.NEARLY_ACTIVE if far else costs.REFIT_SCORE, 24 + active // 3)
        if self.loss.most_deferred > 1 and 4 * active + 400 < count and not (
            far and self.design.has_sparse_columns  # there a fold can bring any rare column in
        ):
            self.working.candidates = self.working.promote(
                self.working.size, count, costs.CANDIDATE_SCORE, 100 + active + far * count // 16)
        return 0

    cdef int save_gradient(self) except -1 nogil:
        cdef Py_ssize_t K = self.outputs, j
        self.solver.update_gradient(0, self.working.candidates)
        for j in range(self.working.candidates):
            copy(self.working.iterates[0].gradient + j * K, K,
                 self.gradient + self.working.column[j] * K)
        return 0

    cdef int polish(self, double tolerance, bint far) except -1 nogil:
        """Solve the full fit more closely than any refit, and keep it with its exact Hessian."""
        cdef Py_ssize_t K = self.outputs
        if self.working.violation(self.working.candidates) > tolerance:
            self.solver.outdated, self.solver.most_passes = True, PASSES_PER_REFIT
            self.solver.solve(self.lambda_, tolerance)
            copy(self.loss.eta, self.n * K, self.eta)
            self.use_weights()
            self.save_gradient()
        self.size = self.working.size
        self.doubles(&self.beta, self.size * K)
        self.doubles(&self.z, self.size)
        copy(self.working.iterates[0].beta, self.size * K, self.beta)
        copy(self.loss.residual, self.n * K, self.residual)
        self.explicit = self.solver.fix_hessian_form(far)
        if self.explicit:
            self.shared.save()
        return 0

    cdef int use_weights(self) except -1 nogil:
        """Put the loss at the full fit's eta, under the weights as they now are."""
        self.family.reweigh()
        copy(self.eta, self.n * self.outputs, self.loss.eta)
        if self.model is not None:
            self.model.centre_on(self.eta)
        else:
            self.family.fix_curvature(self.eta)
        self.solver.value = self.loss.family.evaluate(self.eta, self.loss.residual)
        return 0

    def refit(self, rows, starts):
        """Leave out each set, rows[starts[s]:starts[s + 1]], in turn.

        Gives K + 1 figures for each row and gamma, and whether each set's fit converged. They are
        the linear predictors, then the change in the first intercept or for Cox the row's share of
        the loss.
        """
        cdef Py_ssize_t count = starts.size - 1, done = 0, batch, i
        self.sets = Sets(<Py_ssize_t*>address(rows, "intp", rows.size),
                         <Py_ssize_t*>address(starts, "intp", count + 1), count)
        results, converged = np.zeros((rows.size, self.blends, self.outputs + 1)), np.zeros(count)
        queue = np.arange(count, dtype=np.intp)
        cdef double* out = <double*>address(results.T, "float64", results.size)
        cdef double* success = <double*>address(converged, "float64", count)
        cdef Py_ssize_t* waiting = <Py_ssize_t*>address(queue, "intp", count)
        with nogil:
            while done < count:
                batch = min(self.loss.most_deferred, count - done)
                for i in range(batch):
                    success[waiting[done + i]] = self.solve_set(waiting[done + i], i, out)
                done += self.check(waiting + done, batch)
        return results.transpose(0, 2, 1), converged > 0

    cdef void restore_terms(self) noexcept nogil:
        """A relaxed refit has held some columns at 0."""
        cdef Py_ssize_t j
        for j in range(1, self.working.candidates if self.gammas != NULL else 0):
            self.working.terms[j] = self.terms[self.working.column[j]]

    cdef int leave_out(self, Py_ssize_t s) except -1 nogil:
        """Put the solver at the full fit, with the weights and gradient of set s's problem."""
        cdef Py_ssize_t K = self.outputs, first = self.sets.starts[s], last = self.sets.starts[s + 1]
        cdef Py_ssize_t i, j, k, e
        cdef double* gradient
        # A few rows are taken out of the factor too. Where outputs or rows are coupled, many are
        # left in the Hessian, which is still a good guess.
        cdef bint few = last - first == 1 or (last - first - 1) * (self.size * K) ** 2 < (
            costs.DOWNDATES * self.loss.gradient_cost(self.working.between(0, self.size)))
        few &= last - first == 1 or self.explicit
        self.working.rewind(self.size, self.beta, self.gradient)
        self.restore_terms()
        gradient = self.working.iterates[0].gradient
        if self.explicit:
            self.shared.restore()
            self.family.fix_curvature(self.eta)
        cdef bint exact = few or not self.explicit
        if not (exact or self.family.couples_outputs or self.family.couples_rows):
            self.doubles(&self.curvature, self.n)
            fill(self.curvature, self.n, 0)
            for e in range(first, last):
                self.curvature[self.sets.rows[e]] = self.family.diagonal[self.sets.rows[e]]
            self.shared.take_out_many(self.loss, self.working.columns(), self.curvature)
            exact = True
        for e in range(first, last if few else first):
            i = self.sets.rows[e]
            self.design.row(i, self.working.columns(), self.z)
            if self.explicit:
                self.shared.take_out(self.family, i, self.z)
            for j in range(self.size):
                for k in range(K):
                    gradient[j * K + k] -= self.z[j] * self.residual[k * self.n + i]
        for e in range(first, last):
            self.weights[self.sets.rows[e]] = 0
        self.use_weights()
        if not few or self.family.couples_rows:
            self.solver.update_gradient(0, self.size if few else self.working.candidates)
        self.loss.quadratic = self.loss.family.quadratic and exact
        self.solver.outdated, self.solver.debt = not self.explicit, 0
        return 0

    cdef int solve(self, double lambda_, double tolerance) except -1 nogil:
        self.solver.most_passes = self.solver.quadratic.passes + PASSES_PER_REFIT
        cdef int outcome = self.solver.solve(lambda_, tolerance)
        return outcome == CONVERGED or (outcome != OUT_OF_PASSES and self.solver.violation < 1e-5)

    cdef int solve_set(self, Py_ssize_t s, Py_ssize_t position, double* out) except -1 nogil:
        cdef Py_ssize_t size = self.n * self.outputs, g, i
        self.leave_out(s)
        cdef bint converged = self.solve(self.lambda_, self.tolerance)
        cdef double moved = self.working.iterates[0].beta[0] - self.beta[0], gamma
        if self.working.candidates < self.working.count:
            self.loss.defer(position)
        if self.gammas == NULL:
            self.report(s, self.loss.eta, moved, out)
            return converged
        copy(self.loss.eta, size, self.penalised_eta)
        if not self.unpenalise():  # as in the full fit, it then stays penalised
            copy(self.penalised_eta, size, self.loss.eta)
        for g in range(self.blends):
            gamma = self.gammas[g]
            for i in range(size):
                self.blend[i] = gamma * self.penalised_eta[i] + (1 - gamma) * self.loss.eta[i]
            self.report(s, self.blend,
                        gamma * moved + (1 - gamma) * (self.working.iterates[0].beta[0] - self.beta[0]),
                        out + g * (self.outputs + 1))
        return converged

    cdef int unpenalise(self) except -1 nogil:
        """Go on to lambda = 0, on the columns that this refit has chosen."""
        cdef Py_ssize_t K = self.outputs, candidates = self.working.candidates, j
        for j in range(1, self.working.size):
            if is_zero(self.working.iterates[0].beta + j * K, K):
                self.working.terms[j].lower = self.working.terms[j].upper = 0
        self.working.candidates = self.working.size
        self.solver.outdated |= not self.loss.quadratic
        self.loss.quadratic = self.loss.family.quadratic
        cdef bint converged = self.solve(0, self.relaxed_tolerance)
        self.working.candidates = candidates
        return converged

    cdef int report(self, Py_ssize_t s, const double* eta, double moved, double* out) except -1 nogil:
        """Write the figures of set s's rows, and give them back their weights."""
        cdef Py_ssize_t K = self.outputs, step = self.blends * (K + 1), e, k
        cdef Py_ssize_t first = self.sets.starts[s], last = self.sets.starts[s + 1]
        cdef const Py_ssize_t* rows = self.sets.rows
        cdef const double* shares
        for e in range(first, last):
            self.weights[rows[e]], out[e * step + K] = self.all_weights[rows[e]], moved
            for k in range(K):
                out[e * step + k] = eta[k * self.n + rows[e]]
        self.family.reweigh()
        if self.family.couples_rows:
            with gil:
                losses = self.family.row_losses(copied(eta, float, self.n))
                shares = <double*>address(losses, "float64", self.n)
                for e in range(first, last):
                    out[e * step + K] = shares[rows[e]]
        return 0

    cdef Py_ssize_t check(self, Py_ssize_t* batch, Py_ssize_t count) except -1 nogil:
        """Check a batch on the other columns, in one pass; those at fault become candidates.

        Returns how many of the refits stand, and moves them to the front.
        """
        cdef Py_ssize_t standing = 0, i
        if self.working.candidates == self.working.count:
            return count
        self.screen.read_deferred(count)
        self.working.penalty.lambda_ = self.lambda_
        for i in range(count):
            if self.tolerance >= self.screen.judge(
                i, count, self.working.centre.gradient, self.lambda_, self.tolerance
            ):
                batch[standing], batch[i] = batch[i], batch[standing]
                standing += 1
        if standing < count:
            self.working.candidates = self.screen.promote_faults(
                self.working.candidates, costs.REFIT_SCORE, self.working.count)
        return standing
