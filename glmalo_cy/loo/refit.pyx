"""Refits that leave out a set of rows, each started from the full fit and solved by the path's solver.

A refit sets the weights of its rows to 0, and minimises the objective at the full fit's lambda. In the
proximal method (Wilson, Kasy and Mackey, 2020) the loss is first replaced by its quadratic model at
the full fit, so the refit is one proximal Newton step.
"""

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

# Sets of rows, of which set s is rows[starts[s]:starts[s + 1]]
cdef struct Sets:
    const Py_ssize_t* rows
    const Py_ssize_t* starts


@cython.final
cdef class Refitter(Workspace):
    """The refits at one point of a path. Call `relax` if need be, then `start` once, and then `refit`.

    `weights` must be the family's own array, because each set's weights are set to 0 in it. `terms`
    covers all columns, with the intercept last, and `columns` lists those that can be used. If
    `proximal`, the loss is replaced by its quadratic model at the full fit.
    """

    cdef Design design
    cdef Family family
    cdef QuadraticModel model  # the family's quadratic model, or None if the family itself is refitted
    cdef RowLoss loss
    cdef WorkingSet working
    cdef NewtonSolver solver
    cdef SharedHessian shared
    cdef Screen screen
    cdef double* weights  # the family's weights
    cdef Py_ssize_t n, outputs
    cdef double lambda_, tolerance
    cdef double relaxed_tolerance  # the tolerance of the unpenalised fits
    cdef const double* gammas  # the relaxed fit's blends, or NULL if the refits are not relaxed
    cdef Py_ssize_t gamma_count  # 1 if the refits are not relaxed
    cdef bint hessian_is_stored  # the solver uses its explicit Hessian, so `shared` is in use
    # These describe the full fit.
    cdef Py_ssize_t full_size  # the size of its working set
    cdef const Term* terms  # indexed by column
    cdef double* full_weights
    cdef double* beta  # indexed by position in the working set
    cdef double* gradient  # indexed by column
    cdef double* eta
    cdef double* residual  # the loss's gradient in eta
    # These serve the refits in hand.
    cdef Sets sets
    cdef double* row_values  # one row of the design, on the working columns
    cdef double* set_curvature  # the curvatures of one set's rows, and 0 for the other rows
    cdef double* penalised_eta  # a relaxed refit's eta before its penalty is removed
    cdef double* blended_eta  # its eta for one gamma

    def __init__(
        self, Design design, Family family, offset, weights, Penalty penalty, columns, terms,
        bint proximal,
    ):
        self.design = design
        self.family = family
        self.n = design.n
        self.outputs = family.outputs
        self.weights = self.borrow_doubles(weights, self.n)
        self.full_weights = self.borrow_doubles(weights.copy(), self.n)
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
        self.gamma_count = 1

    def relax(self, gammas, double tolerance):
        """Report gamma times each refit, plus 1 - gamma times the unpenalised fit to its columns."""
        self.gamma_count = gammas.size
        self.relaxed_tolerance = tolerance
        self.gammas = self.borrow_doubles(gammas, gammas.size)
        self.doubles(&self.penalised_eta, self.n * self.outputs)
        self.doubles(&self.blended_eta, self.n * self.outputs)

    def start(self, theta, eta, double lambda_, double tolerance, bint far):
        """Set the full fit, whose coefficients `theta` are K x (p + 1) with the intercept last.

        `far` says that each refit will lose many rows, and so needs more columns at hand.
        """
        cdef Py_ssize_t size = self.n * self.outputs
        cdef double* values = <double*>address(theta, "float64", (self.design.p + 1) * self.outputs)
        copy(<double*>address(eta, "float64", size), size, self.eta)
        self.lambda_ = lambda_
        self.working.penalty.lambda_ = lambda_
        self.tolerance = tolerance
        with nogil:
            self.solver.initial_value = self.family.evaluate(self.eta, self.residual)
            self.choose_columns(values, far)
            self.save_full_fit(tolerance if far else tolerance / 4, far)

    cdef int choose_columns(self, const double* theta, bint far) except -1 nogil:
        """Work on the active and nearly active columns, and set most others aside if they are many."""
        cdef Py_ssize_t count = self.working.count
        self.working.start_from(theta)
        self.apply_weights()
        self.save_gradient()
        cdef Py_ssize_t active = self.working.size
        cdef double least_score = costs.NEARLY_ACTIVE if far else costs.REFIT_SCORE
        self.working.score(self.working.iterates[0].gradient, active, count, self.lambda_)
        self.working.size = self.working.promote(active, count, least_score, 24 + active // 3)
        if far and self.design.has_sparse_columns:  # Without many rows, any rare column may enter.
            return 0
        cdef Py_ssize_t most_candidates = 100 + active + (count // 16 if far else 0)
        if self.loss.most_deferred > 1 and 4 * active + 400 < count:
            self.working.candidates = self.working.promote(
                self.working.size, count, costs.CANDIDATE_SCORE, most_candidates)
        return 0

    cdef int save_gradient(self) except -1 nogil:
        """Compute the gradient on the working set and the candidates, and keep it as the full fit's."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j
        self.solver.update_gradient(0, self.working.candidates)
        for j in range(self.working.candidates):
            copy(self.working.iterates[0].gradient + j * K, K,
                 self.gradient + self.working.column[j] * K)
        return 0

    cdef int save_full_fit(self, double tolerance, bint far) except -1 nogil:
        """Solve the full fit at least as closely as any refit, and keep it with its exact Hessian."""
        cdef Py_ssize_t K = self.outputs
        if self.working.violation(self.working.candidates) > tolerance:
            self.solver.hessian_is_outdated = True
            self.solver.most_passes = PASSES_PER_REFIT
            self.solver.solve(self.lambda_, tolerance)
            copy(self.loss.eta, self.n * K, self.eta)
            self.apply_weights()
            self.save_gradient()
        self.full_size = self.working.size
        self.doubles(&self.beta, self.full_size * K)
        self.doubles(&self.row_values, self.full_size)
        copy(self.working.iterates[0].beta, self.full_size * K, self.beta)
        copy(self.loss.residual, self.n * K, self.residual)
        self.hessian_is_stored = self.solver.fix_hessian_form(far)
        if self.hessian_is_stored:
            self.shared.save()
        return 0

    cdef int apply_weights(self) except -1 nogil:
        """Evaluate the loss and its curvature at the full fit's eta, under the present weights."""
        self.family.reweigh()
        copy(self.eta, self.n * self.outputs, self.loss.eta)
        if self.model is not None:
            self.model.expand_about(self.eta)
        else:
            self.family.fix_curvature(self.eta)
        self.solver.value = self.loss.family.evaluate(self.eta, self.loss.residual)
        return 0

    def refit(self, rows, starts):
        """Leave out each set, rows[starts[s]:starts[s + 1]], in turn.

        Return an array of rows x (K + 1) x gammas, and whether each set's refit converged. A row's
        values are its K left-out linear predictors, and then the change in the first intercept or,
        for Cox, the row's share of the loss.
        """
        cdef Py_ssize_t count = starts.size - 1
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t batch_size, i, s
        self.sets = Sets(<Py_ssize_t*>address(rows, "intp", rows.size),
                         <Py_ssize_t*>address(starts, "intp", count + 1))
        results = np.zeros((rows.size, self.gamma_count, self.outputs + 1))
        converged = np.zeros(count)
        queue = np.arange(count, dtype=np.intp)
        cdef double* out = <double*>address(results.T, "float64", results.size)
        cdef double* success = <double*>address(converged, "float64", count)
        cdef Py_ssize_t* waiting = <Py_ssize_t*>address(queue, "intp", count)
        with nogil:
            while done < count:  # A set that fails the check stays in the queue, to be refitted.
                batch_size = min(self.loss.most_deferred, count - done)
                for i in range(batch_size):
                    s = waiting[done + i]
                    success[s] = self.refit_set(s, i, out)
                done += self.check(waiting + done, batch_size)
        return results.transpose(0, 2, 1), converged > 0

    cdef void restore_terms(self) noexcept nogil:
        """Restore the limits of the columns that a relaxed refit has held at 0."""
        cdef Py_ssize_t j
        if self.gammas != NULL:
            for j in range(1, self.working.candidates):
                self.working.terms[j] = self.terms[self.working.column[j]]

    cdef bint is_small_set(self, Py_ssize_t rows) noexcept nogil:
        """Return whether a set of this many rows is best subtracted one row at a time."""
        if rows == 1:
            return True
        cdef Py_ssize_t downdate_cost = (rows - 1) * (self.full_size * self.outputs) ** 2
        cdef double gradient_cost = self.loss.gradient_cost(self.working.between(0, self.full_size))
        return self.hessian_is_stored and downdate_cost < costs.DOWNDATES * gradient_cost

    cdef int leave_out(self, Py_ssize_t s) except -1 nogil:
        """Put the solver at the full fit, with the weights, gradient and Hessian that lack set s.

        A small set is subtracted row by row, from the factor too, and a large one by a Gram matrix.
        Where outputs or rows are coupled, a large set stays in a stored Hessian, which is still a good
        approximation. An implicit Hessian is simply renewed.
        """
        cdef Py_ssize_t first = self.sets.starts[s]
        cdef Py_ssize_t last = self.sets.starts[s + 1]
        cdef Py_ssize_t e
        cdef bint is_small = self.is_small_set(last - first)
        cdef bint hessian_is_exact = True
        self.working.rewind(self.full_size, self.beta, self.gradient)
        self.restore_terms()
        if self.hessian_is_stored:
            self.shared.restore()
            self.family.fix_curvature(self.eta)
        if is_small:
            for e in range(first, last):
                self.subtract_row(self.sets.rows[e])
        elif self.hessian_is_stored and (self.family.couples_outputs or self.family.couples_rows):
            hessian_is_exact = False
        elif self.hessian_is_stored:
            self.doubles(&self.set_curvature, self.n)
            fill(self.set_curvature, self.n, 0)
            for e in range(first, last):
                self.set_curvature[self.sets.rows[e]] = self.family.diagonal[self.sets.rows[e]]
            self.shared.subtract_rows(self.loss, self.working.columns(), self.set_curvature)
        for e in range(first, last):
            self.weights[self.sets.rows[e]] = 0
        self.apply_weights()
        if not is_small:
            self.solver.update_gradient(0, self.working.candidates)
        elif self.family.couples_rows:  # The set also changes the residuals of the other rows.
            self.solver.update_gradient(0, self.full_size)
        self.loss.quadratic = self.loss.family.quadratic and hessian_is_exact
        self.solver.hessian_is_outdated = not self.hessian_is_stored
        self.solver.wasted_work = 0
        return 0

    cdef int subtract_row(self, Py_ssize_t i) except -1 nogil:
        """Subtract row i from the gradient on the working set, and from a stored Hessian."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j, k
        cdef double* gradient = self.working.iterates[0].gradient
        self.design.row(i, self.working.columns(), self.row_values)
        if self.hessian_is_stored:
            self.shared.subtract_row(self.family, i, self.row_values)
        for j in range(self.full_size):
            for k in range(K):
                gradient[j * K + k] -= self.row_values[j] * self.residual[k * self.n + i]
        return 0

    cdef int solve(self, double lambda_, double tolerance) except -1 nogil:
        """Solve from the present point, and return whether it converged or stalled close enough."""
        self.solver.most_passes = self.solver.quadratic.passes + PASSES_PER_REFIT
        cdef int outcome = self.solver.solve(lambda_, tolerance)
        return outcome == CONVERGED or (outcome != OUT_OF_PASSES and self.solver.violation < 1e-5)

    cdef int refit_set(self, Py_ssize_t s, Py_ssize_t batch_position, double* out) except -1 nogil:
        """Refit without set s, write its rows' results, and return whether the refit converged."""
        cdef Py_ssize_t size = self.n * self.outputs
        cdef Py_ssize_t g, i
        cdef double gamma, blended_change
        self.leave_out(s)
        cdef bint converged = self.solve(self.lambda_, self.tolerance)
        cdef double intercept_change = self.working.iterates[0].beta[0] - self.beta[0]
        if self.working.candidates < self.working.count:
            self.loss.defer(batch_position)
        if self.gammas == NULL:
            self.report(s, self.loss.eta, intercept_change, out)
            return converged
        copy(self.loss.eta, size, self.penalised_eta)
        if not self.solve_unpenalised():  # As in the full fit, eta then stays the penalised one.
            copy(self.penalised_eta, size, self.loss.eta)
        cdef double unpenalised_change = self.working.iterates[0].beta[0] - self.beta[0]
        for g in range(self.gamma_count):
            gamma = self.gammas[g]
            for i in range(size):
                self.blended_eta[i] = gamma * self.penalised_eta[i] + (1 - gamma) * self.loss.eta[i]
            blended_change = gamma * intercept_change + (1 - gamma) * unpenalised_change
            self.report(s, self.blended_eta, blended_change, out + g * (self.outputs + 1))
        return converged

    cdef int solve_unpenalised(self) except -1 nogil:
        """Go on to lambda = 0 on the refit's active columns, and return whether that converged."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t candidates = self.working.candidates
        cdef Py_ssize_t j
        for j in range(1, self.working.size):
            if is_zero(self.working.iterates[0].beta + j * K, K):
                self.working.terms[j].lower = 0
                self.working.terms[j].upper = 0
        self.working.candidates = self.working.size
        self.solver.hessian_is_outdated |= not self.loss.quadratic
        self.loss.quadratic = self.loss.family.quadratic
        cdef bint converged = self.solve(0, self.relaxed_tolerance)
        self.working.candidates = candidates
        return converged

    cdef int report(
        self, Py_ssize_t s, const double* eta, double intercept_change, double* out
    ) except -1 nogil:
        """Write the results of set s's rows for one gamma, and restore the rows' weights."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t row_size = self.gamma_count * (K + 1)
        cdef Py_ssize_t first = self.sets.starts[s]
        cdef Py_ssize_t last = self.sets.starts[s + 1]
        cdef Py_ssize_t e, k
        cdef const Py_ssize_t* rows = self.sets.rows
        cdef const double* shares
        for e in range(first, last):
            self.weights[rows[e]] = self.full_weights[rows[e]]
            out[e * row_size + K] = intercept_change
            for k in range(K):
                out[e * row_size + k] = eta[k * self.n + rows[e]]
        self.family.reweigh()
        if self.family.couples_rows:
            with gil:
                losses = self.family.row_losses(copied(eta, float, self.n))
                shares = <double*>address(losses, "float64", self.n)
                for e in range(first, last):
                    out[e * row_size + K] = shares[rows[e]]
        return 0

    cdef Py_ssize_t check(self, Py_ssize_t* batch, Py_ssize_t count) except -1 nogil:
        """Check a batch of refits on the columns set aside, in one pass, and return how many pass.

        The sets that pass move to the front of `batch`, and the violating columns become candidates.
        """
        cdef Py_ssize_t passed = 0
        cdef Py_ssize_t i
        cdef double violation
        if self.working.candidates == self.working.count:
            return count
        self.screen.read_deferred(count)
        self.working.penalty.lambda_ = self.lambda_
        for i in range(count):
            violation = self.screen.check_point(
                i, count, self.working.centre.gradient, self.lambda_, self.tolerance)
            if violation <= self.tolerance:
                batch[passed], batch[i] = batch[i], batch[passed]
                passed += 1
        if passed < count:
            self.working.candidates = self.screen.promote_violators(
                self.working.candidates, costs.REFIT_SCORE, self.working.count)
        return passed
