"""The regularisation path, with warm starts (Friedman, Hastie and Tibshirani, 2010).

After the null model, it minimises loss(beta) + penalty(beta; lambda) for each lambda of a descending
grid, starting from the solutions before, until a stopping rule applies. The points are solved in
batches on the columns that screen.pyx chooses, and each batch is then checked on all other columns.
"""

cimport cython
from libc.math cimport INFINITY, isfinite

import numpy as np

from ..design.base cimport Columns
from ..loss.base cimport Loss
from ..penalty.base cimport Penalty
from ..support.workspace cimport Workspace, address, copy, fill, is_zero
from .newton cimport CONVERGED, OUT_OF_PASSES, STALLED, NewtonSolver
from .screen cimport Screen
from .working_set cimport Iterate, WorkingSet

from ..penalty.base import by_block

include "record.pxi"
include "stopping.pxi"

# A risk depends on the typical violation. Among this many coefficients the largest violation is well
# above that; among fewer it is not, so a rough path tightens its tolerance.
cdef double MANY_COEFFICIENTS = 60


@cython.final
cdef class Path(Workspace):
    """A path that can pause and resume.

    Call `fit_null` once. Then `plan` some values of lambda, and `advance` along them. If another
    solver is to solve the points, set `null_loss` instead of calling `fit_null`.
    """

    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef NewtonSolver solver
    cdef object other_solver  # the function that `advance` was given, or None
    cdef Screen screen
    cdef Record record  # the points that are kept
    cdef Record unchecked  # under a concave penalty, the points that the screen has yet to check
    cdef Rules rules
    cdef public double null_loss  # the loss with the intercept alone
    cdef bint has_left_null  # the coefficients are no longer those of the null model
    cdef double null_lambda  # the null model is the solution at this lambda and above
    cdef Py_ssize_t count  # the number of planned lambdas
    cdef Py_ssize_t next  # the position of the first lambda that is still to be solved
    # These four have one value for each planned lambda.
    cdef const double* lambdas
    cdef const double* tolerances
    cdef const unsigned char* wanted  # whether to keep the point, or only to pass through it
    cdef double* violations
    cdef double* losses  # one for each point that is kept
    cdef double* beta_copy  # one point's coefficients, for `centre_classes` or `return_to`

    def __init__(self, Loss loss, Penalty penalty, columns, terms, Py_ssize_t most_passes):
        """Set up a path. `columns` and `terms` are as for WorkingSet, which reorders them in place."""
        self.loss = loss
        self.penalty = penalty
        self.working = WorkingSet(penalty, columns, terms)
        self.solver = NewtonSolver(loss, self.working, most_passes)
        self.screen = Screen(loss, self.working)
        self.record = Record(loss.p, loss.outputs)
        self.unchecked = None if penalty.convex else Record(loss.p, loss.outputs)

    @property
    def passes(self):
        """The number of sweeps and products over the working set so far."""
        return self.solver.quadratic.passes

    @property
    def length(self):
        """The number of points kept so far. Another thread may read it while the path advances."""
        return self.record.length

    def fit_null(self, intercept, Py_ssize_t unpenalised, double tolerance):
        """Fit the intercept alone, and then with the `unpenalised` columns that follow it.

        Return the first fit's loss, intercept and bound on gradients; the second fit's loss,
        coefficients and gradient, indexed by column; and whether both fits converged.
        """
        intercept = intercept.copy()
        cdef double* start = <double*>address(intercept, "float64", self.loss.outputs)
        cdef double bound = 0
        cdef bint converged = False
        cdef Py_ssize_t K = self.loss.outputs
        cdef Py_ssize_t size = (self.loss.p + 1) * K
        cdef Py_ssize_t i, place
        theta = np.zeros((self.loss.p + 1, K))
        gradient = np.zeros((self.loss.p + 1, K))
        cdef double* theta_out = <double*>address(theta.T, "float64", size)
        cdef double* gradient_out = <double*>address(gradient.T, "float64", size)
        with nogil:
            self.solver.start(start)
            self.null_loss = self.solver.value
            if isfinite(self.null_loss):
                converged = self.solve_unpenalised(1, tolerance * self.loss.gradient_bound())
                self.null_loss = self.solver.value
                self.solver.initial_value = self.solver.value
                bound = self.loss.gradient_bound()
                copy(self.working.iterates[0].beta, self.loss.outputs, start)
                if unpenalised > 0:
                    converged &= self.solve_unpenalised(1 + unpenalised, tolerance * bound)
                self.solver.update_gradient(self.working.candidates, self.working.count)
                for i in range(self.working.count):
                    place = self.working.column[i] * K
                    copy(self.working.iterates[0].beta + i * K, K, theta_out + place)
                    copy(self.working.iterates[0].gradient + i * K, K, gradient_out + place)
        return self.null_loss, intercept, bound, self.solver.value, theta, gradient, converged

    cdef int solve_unpenalised(self, Py_ssize_t count, double tolerance) except -1 nogil:
        """Fit the first `count` columns at lambda = 0, and return whether the fit is close enough."""
        self.solver.update_gradient(self.working.candidates, count)
        self.working.candidates = count
        if self.working.violation(count) <= tolerance:
            return True
        cdef int outcome = self.solver.solve(0, tolerance)
        return outcome != OUT_OF_PASSES and self.solver.violation <= 1e5 * tolerance

    def plan(self, lambdas, tolerances, wanted, double null_lambda, Rules rules, bint resume):
        """Set the descending `lambdas` to solve, of which the `wanted` ones will be kept.

        The null model is the solution at `null_lambda` and above. To `resume`, `lambdas` must begin
        with those already solved. Otherwise the record starts again, from the present coefficients.
        """
        if not resume:
            self.record.truncate(0)
            self.next = 0
        self.count = lambdas.size
        self.rules = rules
        self.loss.is_rough = rules.is_rough
        self.null_lambda = null_lambda
        self.lambdas = self.borrow_doubles(lambdas, self.count)
        self.tolerances = self.borrow_doubles(tolerances, self.count)
        self.wanted = <unsigned char*>self.borrow(wanted, "bool", self.count)
        self.doubles(&self.losses, self.count)
        self.doubles(&self.violations, self.count)

    def advance(self, Py_ssize_t length, solver=None):
        """Solve until at least `length` points are kept or the path ends, and return one of ENDINGS.

        The path pauses only where the screen has checked every point, so a pause changes no result.
        A `solver` replaces the path's own. It is a function from a position in `lambdas` to
        (ending, coefficients by column, loss, violation).
        """
        self.working.unpark()
        self.other_solver = solver
        try:
            with nogil:
                ending = self.solve_until(length)
        finally:
            self.other_solver = None
        if ending == PAUSED:  # Many paths may wait at once, so each frees what it can.
            self.screen.shed()
            self.working.park()
        return ENDINGS[ending]

    def shed(self, double most_bytes):
        """Free any Hessian or scratch space that exceeds `most_bytes`, during a pause.

        The new Hessian that is built afterwards moves later points, within the tolerance.
        """
        self.loss.shed(most_bytes)
        self.solver.shed(most_bytes)

    def export(self):
        """Return the two arrays of `Record.export`, and the kept points' losses and KKT violations."""
        cdef Py_ssize_t length = self.record.length
        cdef Py_ssize_t k
        support, theta = self.record.export()
        losses = np.array([self.losses[k] for k in range(length)], float)
        violations = np.array([self.violations[k] for k in range(self.next) if self.wanted[k]], float)
        return support, theta, losses, violations[:length]

    def would_end(self, losses, Py_ssize_t active):
        """Return whether the path would end at the last of these losses, if they followed its own."""
        if active > self.rules.pmax:
            return True
        kept = [self.losses[k] for k in range(self.record.length)]
        losses = np.array(kept + losses)
        cdef const double* values = <double*>address(losses, "float64", losses.size)
        return ending_by_rules(self.rules, values, self.null_loss, losses.size - 1, active) != COMPLETE

    cdef int solve_until(self, Py_ssize_t length) except -1 nogil:
        """Do the work of `advance`, and return an Ending."""
        cdef Py_ssize_t k = self.next
        cdef Py_ssize_t first, last, passed
        cdef int ending = COMPLETE
        while self.other_solver is not None and self.goes_on(k, ending, length):
            with gil:
                ending = self.solve_by_other(k) if self.wanted[k] else COMPLETE
            k += 1

        # The null model is the solution for the first lambdas.
        if not self.has_left_null:
            self.working.iterates[0].lambda_ = self.null_lambda
            self.working.solved_count = 1 if self.null_lambda < INFINITY else 0
            while self.goes_on(k, ending, length) and self.lambdas[k] >= self.null_lambda:
                self.violations[k] = self.working.violation(self.working.size)
                ending = self.keep_current(k)
                k += 1

        # Each round solves a batch of points, and checks them on the columns that were set aside.
        while self.goes_on(k, ending, length):
            self.has_left_null = True
            first = k
            last = k + self.screen.plan(self.lambdas + k, self.count - k)
            while k < last and ending == COMPLETE:
                ending = self.solve_point(k, k - first)
                k += 1
            if ending == MAXIT or ending == NO_PROGRESS:  # The last point was not solved.
                k -= 1
            if k == first:
                break
            passed = self.screen.check(self.lambdas + first, self.tolerances + first,
                                       self.violations + first, k - first)
            if first + passed < k:  # Go back to the first point that failed the check.
                k = first + passed
                self.discard_from(k)
                if ending != MAXIT:
                    ending = COMPLETE
                if self.unchecked is not None:
                    self.return_to(passed)
        self.next = k - 1 if ending == PMAX else k  # The point that exceeded pmax was not kept.
        return PAUSED if ending == COMPLETE and k < self.count else ending

    cdef inline bint goes_on(self, Py_ssize_t k, int ending, Py_ssize_t length) noexcept nogil:
        """Return whether `advance` should go on to solve position k."""
        return k < self.count and ending == COMPLETE and self.record.length < length

    cdef void discard_from(self, Py_ssize_t k) noexcept nogil:
        """Drop from the record the points at position k and beyond."""
        cdef Py_ssize_t kept = 0
        cdef Py_ssize_t i
        for i in range(k):
            kept += self.wanted[i]
        self.record.truncate(min(kept, self.record.length))

    cdef int return_to(self, Py_ssize_t batch_position) except -1 nogil:
        """Go back to the coefficients of a point in the batch.

        Under a concave penalty, a start from a later point could lead to another local minimum.
        """
        self.doubles(&self.beta_copy, (self.loss.p + 1) * self.loss.outputs)
        self.unchecked.read(batch_position, self.beta_copy)
        self.working.return_to(self.beta_copy)
        self.solver.value = self.loss.evaluate(self.working.columns(), self.working.iterates[0].beta)
        self.solver.hessian_is_outdated |= not self.loss.quadratic
        return self.solver.update_gradient(0, self.working.candidates)

    cdef int solve_point(self, Py_ssize_t k, Py_ssize_t batch_position) except -1 nogil:
        """Solve and keep the point at position k, save what its check needs, and return an Ending."""
        cdef double tolerance = self.tolerances[k]
        if self.loss.is_rough:
            tolerance *= min(self.working.size * self.loss.outputs / MANY_COEFFICIENTS + 0.2, 1.0)
        cdef int outcome = self.solver.solve(self.lambdas[k], tolerance)
        # Centring the classes can add up the violations of a column's other K - 1 coefficients.
        if outcome == CONVERGED and self.loss.couples_outputs and self.centre_classes() > tolerance:
            outcome = self.solver.refine(tolerance / (self.loss.outputs - 1))
        if outcome == OUT_OF_PASSES:
            return MAXIT
        if outcome == STALLED and not self.solver.violation <= self.rules.acceptable_violation:
            return NO_PROGRESS
        self.violations[k] = self.solver.violation
        if self.working.candidates < self.working.count:
            if not self.loss.is_rough:
                self.loss.defer(batch_position)
            if self.unchecked is not None:
                self.unchecked.truncate(batch_position)
                self.unchecked.append(self.working.columns(), self.working.iterates[0].beta)
        return self.keep_current(k)

    cdef int keep_current(self, Py_ssize_t k) except -1 nogil:
        """Keep the current point as the solution at position k, and return an Ending."""
        cdef const double* beta = self.working.iterates[0].beta
        if self.loss.couples_outputs and self.wanted[k]:
            self.violations[k] = max(self.violations[k], self.centre_classes())
            beta = self.beta_copy
        return self.keep(k, self.working.columns(), beta, self.solver.value)

    cdef double centre_classes(self) except? -1 nogil:
        """Copy the current point to `beta_copy`, centre its classes, and return its KKT violation."""
        cdef Iterate current = self.working.iterates[0]
        cdef Py_ssize_t count = self.working.size
        cdef Py_ssize_t size = count * self.loss.outputs
        self.doubles(&self.beta_copy, size)
        copy(current.beta, size, self.beta_copy)
        self.penalty.centre_classes(self.working.terms, self.beta_copy, count)
        return self.penalty.violation(self.working.terms, self.beta_copy, current.gradient, count)

    cdef int solve_by_other(self, Py_ssize_t k) except -1:
        """Get the point at position k from the other solver, keep it, and return an Ending."""
        ending, theta, loss, violation = self.other_solver(k)
        self.violations[k] = violation
        if ending != "complete":
            return ENDINGS.index(ending)
        if not self.violations[k] <= max(self.tolerances[k], self.rules.acceptable_violation):
            return NO_PROGRESS
        index = np.arange(self.loss.p + 1, dtype=np.intp)
        cdef Columns columns = Columns(<Py_ssize_t*>address(index, "intp", len(theta)), len(theta))
        return self.keep(k, columns, <double*>address(theta.T, "float64", theta.size), loss)

    cdef int keep(self, Py_ssize_t k, Columns columns, const double* beta, double loss) except -1 nogil:
        """Record a point if it is wanted, apply the stopping rules, and return an Ending."""
        cdef Py_ssize_t point = self.record.length
        if not self.wanted[k]:
            return COMPLETE
        self.record.append(columns, beta)
        self.losses[point] = loss
        if self.record.ever_active > self.rules.pmax:
            self.record.truncate(point)
            return PMAX
        if k + 1 == self.count:
            return COMPLETE
        cdef Py_ssize_t active = self.record.active_count(point)
        cdef Ending ending = ending_by_rules(self.rules, self.losses, self.null_loss, point, active)
        cdef bint may_enter = self.lambdas[k] > self.rules.last_entry and active < self.working.count - 1
        return COMPLETE if ending == SMALL_GAIN and may_enter else ending


def solve_point(
    Loss loss, Penalty penalty, terms, start, double lambda_, double tolerance, Py_ssize_t most_passes
):
    """Solve at one lambda from the feasible `start`, and return the solution and the number of passes.

    `terms`, `start` and the solution have the intercept first, and then all of the loss's columns.
    """
    cdef Py_ssize_t count = loss.p + 1
    cdef Py_ssize_t K = loss.outputs
    cdef Py_ssize_t j, row
    # The kernels number the intercept last, so `theta` has it last until the solution is written.
    columns = np.roll(np.arange(count, dtype=np.intp), 1)
    theta = np.roll(start, -1, axis=0).copy()
    order = by_block(terms)
    cdef WorkingSet working = WorkingSet(penalty, columns[order], terms[order].copy())
    cdef NewtonSolver solver = NewtonSolver(loss, working, most_passes)
    cdef double* values = <double*>address(theta.T, "float64", count * K)
    with nogil:
        working.start_from(values)
        solver.value = loss.evaluate(working.columns(), working.iterates[0].beta)
        solver.hessian_is_outdated = True
        solver.update_gradient(0, count)
        solver.solve(lambda_, tolerance)
        for j in range(count):
            row = (working.column[j] + 1) % count
            copy(working.iterates[0].beta + j * K, K, values + row * K)
    return theta, solver.quadratic.passes
