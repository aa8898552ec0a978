"""The path: the null model, then each lambda in turn until a stopping rule applies."""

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

ENDINGS = (
    "complete", "small_gain", "saturated", "dfmax", "pmax", "maxit", "stalled", "crowded", "paused"
)

# Among so many, the largest violation is well above the typical one, which is what a risk feels.
cdef double MANY_COEFFICIENTS = 60

cdef enum Ending:
    COMPLETE, SMALL_GAIN, SATURATED, DFMAX, PMAX, MAXIT, NO_PROGRESS, CROWDED, PAUSED

# With D the share of deviance explained, the gain is small if
# D[k] - D[k - lookback] < gain + gain_per_fit * D[k].
# Above `last_entry` that ends the path only if no column is left to enter.
# Unlike R's `dfmax`, `most_columns` holds from the first point on, and on any grid.
cdef struct Rules:
    Py_ssize_t least_points, lookback, dfmax, pmax, most_columns
    double gain, gain_per_fit, saturation, acceptable_violation, last_entry
    bint is_rough  # as in Loss


@cython.final
cdef class Path(Workspace):
    """Call `fit_null` once. Then `plan` some values of lambda, and `advance` along them.

    If another solver is to solve the points, setting `null_loss` does in place of `fit_null`.
    """

    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef NewtonSolver solver
    cdef object other_solver
    cdef Screen screen
    cdef Record record
    cdef Record unchecked  # under a concave penalty, the points that the screen has yet to check
    cdef Rules rules
    cdef public double null_loss
    cdef bint left_null
    cdef double null_lambda
    cdef Py_ssize_t count
    cdef Py_ssize_t next  # the position of the first point that is still to be solved
    cdef const double* lambdas
    cdef const double* tolerances
    cdef const unsigned char* wanted
    cdef double* violations
    cdef double* losses  # of the recorded points
    cdef double* settled

    def __init__(self, Loss loss, Penalty penalty, columns, terms, Py_ssize_t most_passes):
        """`columns` and `terms` are as for WorkingSet, which reorders them in place."""
        self.loss, self.penalty, self.working = loss, penalty, WorkingSet(penalty, columns, terms)
        self.solver = NewtonSolver(loss, self.working, most_passes)
        self.screen = Screen(loss, self.working)
        self.record = Record(loss.p, loss.outputs)
        self.unchecked = None if penalty.convex else Record(loss.p, loss.outputs)

    @property
    def passes(self):
        return self.solver.quadratic.passes

    @property
    def length(self):
        """The points that have been kept so far. Another thread may ask."""
        return self.record.length

    def fit_null(self, intercept, Py_ssize_t unpenalised, double tolerance):
        """Fit the intercept, then the `unpenalised` columns that follow it as well.

        Returns the first fit's loss, intercept and bound on gradients; the second's loss,
        coefficients and gradient, by column; and whether both converged.
        """
        intercept = intercept.copy()
        cdef double* start = <double*>address(intercept, "float64", self.loss.outputs)
        cdef double bound = 0
        cdef bint converged = False
        cdef Py_ssize_t K = self.loss.outputs, size = (self.loss.p + 1) * K, i, at
        found = np.zeros((2, self.loss.p + 1, K))
        cdef double* out = <double*>address(found.T, "float64", 2 * size)
        with nogil:
            self.solver.start(start)
            self.null_loss = self.solver.value
            if isfinite(self.null_loss):
                converged = self.solve_unpenalised(1, tolerance * self.loss.gradient_bound())
                self.null_loss = self.solver.first_value = self.solver.value
                bound = self.loss.gradient_bound()
                copy(self.working.iterates[0].beta, self.loss.outputs, start)
                if unpenalised > 0:
                    converged &= self.solve_unpenalised(1 + unpenalised, tolerance * bound)
                self.solver.update_gradient(self.working.candidates, self.working.count)
                for i in range(self.working.count):
                    at = self.working.column[i] * K
                    copy(self.working.iterates[0].beta + i * K, K, out + at)
                    copy(self.working.iterates[0].gradient + i * K, K, out + size + at)
        return self.null_loss, intercept, bound, self.solver.value, *found, converged

    cdef int solve_unpenalised(self, Py_ssize_t count, double tolerance) except -1 nogil:
        self.solver.update_gradient(self.working.candidates, count)
        self.working.candidates = count
        if self.working.violation(count) <= tolerance:
            return True
        return (self.solver.solve(0, tolerance) != OUT_OF_PASSES
                and self.solver.violation <= 1e5 * tolerance)

    def plan(self, lambdas, tolerances, wanted, double null_lambda, Rules rules, bint resume):
        """Take `lambdas`, which descend, and of which the points that are `wanted` will be kept.

        The null model solves `null_lambda` and above. To `resume`, `lambdas` must begin with those
        that have been solved. Otherwise the record starts again, from the present coefficients.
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
        """Solve until at least `length` points are kept, or the path ends; and tell which.

        It pauses only where the screen has checked every point, so a pause changes no result.
        A `solver` stands in for the path's own: a function from a position in `lambdas` to
        (ending, coefficients by column, loss, violation).
        """
        self.working.unpark()
        self.other_solver = solver
        try:
            with nogil:
                ending = self.solve_until(length)
        finally:
            self.other_solver = None
        if ending == PAUSED:  # Many paths may wait at once.
            self.screen.shed()
            self.working.park()
        return ENDINGS[ending]

    def shed(self, double most_bytes):
        """While it pauses, keep no larger Hessian or scratch space.

        A new Hessian moves later points, within the tolerance.
        """
        self.loss.shed(most_bytes)
        self.solver.shed(most_bytes)

    def export(self):
        """Give what `Record.export` does, then the kept points' losses and KKT violations."""
        cdef Py_ssize_t length = self.record.length, k
        losses = np.array([self.losses[k] for k in range(length)], float)
        violations = np.array([self.violations[k] for k in range(self.next) if self.wanted[k]], float)
        return *self.record.export(), losses, violations[:length]

    cdef int solve_until(self, Py_ssize_t length) except -1 nogil:
        cdef Py_ssize_t k = self.next, first, last, standing, i
        cdef double null_lambda = self.null_lambda
        cdef int ending = COMPLETE
        while self.goes_on(k, ending, length) and self.other_solver is not None:
            with gil:
                ending = self.keep_other(k) if self.wanted[k] else COMPLETE
            k += 1
        if not self.left_null:
            self.working.iterates[0].lambda_, self.working.solved = null_lambda, null_lambda < INFINITY
        while not self.left_null and self.goes_on(k, ending, length) and self.lambdas[k] >= null_lambda:
            self.violations[k] = self.working.violation(self.working.size)
            ending = self.keep_own(k)
            k += 1
        while self.goes_on(k, ending, length):
            first, self.left_null = k, True
            last = k + self.screen.plan(self.lambdas + k, self.count - k)
            while k < last and ending == COMPLETE:
                ending = self.solve_point(k, k - first)
                k += 1
            if ending == MAXIT or ending == NO_PROGRESS:
                k -= 1
            if k == first:
                break
            standing = self.screen.check(self.lambdas + first, self.tolerances + first,
                                         self.violations + first, k - first)
            if first + standing < k:
                k, last = first + standing, 0
                for i in range(k):
                    last += self.wanted[i]
                self.record.truncate(min(last, self.record.length))
                ending = MAXIT if ending == MAXIT else COMPLETE
                if self.unchecked is not None:
                    self.return_to(standing)
        self.next = k - (ending == PMAX)  # That point was not kept.
        return PAUSED if ending == COMPLETE and k < self.count else ending

    cdef inline bint goes_on(self, Py_ssize_t k, int ending, Py_ssize_t length) noexcept nogil:
        return k < self.count and ending == COMPLETE and self.record.length < length

    cdef int return_to(self, Py_ssize_t position) except -1 nogil:
        """From a later point's coefficients, the solver could reach another local minimum."""
        self.doubles(&self.settled, (self.loss.p + 1) * self.loss.outputs)
        self.unchecked.read(position, self.settled)
        self.working.return_to(self.settled)
        self.solver.value = self.loss.evaluate(self.working.columns(), self.working.iterates[0].beta)
        self.solver.outdated |= not self.loss.quadratic
        return self.solver.update_gradient(0, self.working.candidates)

    cdef int solve_point(self, Py_ssize_t k, Py_ssize_t position) except -1 nogil:
        cdef double tolerance = self.tolerances[k]
        if self.loss.is_rough:
            tolerance *= min(self.working.size * self.loss.outputs / MANY_COEFFICIENTS + 0.2, 1.0)
        cdef int outcome = self.solver.solve(self.lambdas[k], tolerance)
        # Settling can add up the violations of a column's other K - 1 coefficients.
        if outcome == CONVERGED and self.loss.couples_outputs and self.settle() > tolerance:
            outcome = self.solver.refine(tolerance / (self.loss.outputs - 1))
        if outcome == OUT_OF_PASSES:
            return MAXIT
        if outcome == STALLED and not self.solver.violation <= self.rules.acceptable_violation:
            return NO_PROGRESS
        self.violations[k] = self.solver.violation
        if self.working.candidates < self.working.count:
            if not self.loss.is_rough:
                self.loss.defer(position)
            if self.unchecked is not None:
                self.unchecked.truncate(position)
                self.unchecked.append(self.working.columns(), self.working.iterates[0].beta)
        return self.keep_own(k)

    cdef int keep_own(self, Py_ssize_t k) except -1 nogil:
        """Keep the working set's point."""
        cdef const double* beta = self.working.iterates[0].beta
        if self.loss.couples_outputs and self.wanted[k]:
            self.violations[k] = max(self.violations[k], self.settle())
            beta = self.settled
        return self.keep(k, self.working.columns(), beta, self.solver.value)

    cdef double settle(self) except? -1 nogil:
        """Copy the point to `settled`, with its classes in their standard shift; give its violation."""
        cdef Iterate current = self.working.iterates[0]
        cdef Py_ssize_t count = self.working.size, size = count * self.loss.outputs
        self.doubles(&self.settled, size)
        copy(current.beta, size, self.settled)
        self.penalty.centre_classes(self.working.terms, self.settled, count)
        return self.penalty.violation(self.working.terms, self.settled, current.gradient, count)

    cdef int keep_other(self, Py_ssize_t k) except -1:
        ending, theta, loss, self.violations[k] = self.other_solver(k)
        if ending != "complete":
            return ENDINGS.index(ending)
        if not self.violations[k] <= max(self.tolerances[k], self.rules.acceptable_violation):
            return NO_PROGRESS
        columns = np.arange(self.loss.p + 1, dtype=np.intp)
        return self.keep(k, Columns(<Py_ssize_t*>address(columns, "intp", len(theta)), len(theta)),
                         <double*>address(theta.T, "float64", theta.size), loss)

    cdef int keep(self, Py_ssize_t k, Columns columns, const double* beta, double loss) except -1 nogil:
        """Record a point if it is wanted, and apply the stopping rules."""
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
        cdef Py_ssize_t active = self.record.active(point)
        cdef Ending ending = self.verdict(self.losses, point, active)
        cdef bint may_enter = self.lambdas[k] > self.rules.last_entry and active < self.working.count - 1
        return COMPLETE if ending == SMALL_GAIN and may_enter else ending

    cdef Ending verdict(self, const double* losses, Py_ssize_t point, Py_ssize_t active) noexcept nogil:
        cdef Rules rules = self.rules
        cdef double fit = 1 - losses[point] / self.null_loss
        if active > rules.most_columns:
            return DFMAX
        if point + 1 < rules.least_points:
            return COMPLETE
        if active > rules.dfmax:
            return DFMAX
        if fit > rules.saturation:
            return SATURATED
        if point >= rules.lookback and (
            (losses[point - rules.lookback] - losses[point]) / self.null_loss
            < rules.gain + rules.gain_per_fit * fit
        ):
            return SMALL_GAIN
        return COMPLETE

    def would_end(self, losses, Py_ssize_t active):
        """Tell whether the path would end if these losses followed those that it has kept."""
        kept = [self.losses[k] for k in range(self.record.length)]
        losses = np.array(kept + losses)
        return active > self.rules.pmax or COMPLETE != self.verdict(
            <double*>address(losses, "float64", losses.size), losses.size - 1, active)


def solve_point(
    Loss loss, Penalty penalty, terms, start, double lambda_, double tolerance, Py_ssize_t most_passes
):
    """Go from the feasible `start` to the solution, and give it with the number of passes.

    `terms` and `start` cover the intercept, then all of the loss's columns.
    """
    cdef Py_ssize_t count = loss.p + 1, K = loss.outputs, j
    columns, theta = np.roll(np.arange(count, dtype=np.intp), 1), np.roll(start, -1, axis=0).copy()
    order = by_block(terms)
    cdef WorkingSet working = WorkingSet(penalty, columns[order], terms[order].copy())
    cdef NewtonSolver solver = NewtonSolver(loss, working, most_passes)
    cdef double* values = <double*>address(theta.T, "float64", count * K)
    with nogil:
        working.start_from(values)
        solver.value = loss.evaluate(working.columns(), working.iterates[0].beta)
        solver.outdated = True
        solver.update_gradient(0, count)
        solver.solve(lambda_, tolerance)
        for j in range(count):
            copy(working.iterates[0].beta + j * K, K, values + (working.column[j] + 1) % count * K)
    return theta, solver.quadratic.passes
