"""The path: the null model, then each lambda in turn until a stopping rule applies."""

cimport cython
from libc.math cimport INFINITY, isfinite

import numpy as np

from .loss cimport Loss
from .newton cimport OUT_OF_PASSES, STALLED, NewtonSolver
from .penalty cimport Penalty
from .record cimport Record
from .screen cimport Screen
from .slots cimport Slots
from .workspace cimport Workspace, address, copy

ENDINGS = ("complete", "small_gain", "saturated", "dfmax", "pmax", "maxit", "stalled")

cdef enum Ending:
    COMPLETE
    SMALL_GAIN
    SATURATED
    DFMAX
    PMAX
    MAXIT
    NO_PROGRESS

# With D the share of deviance explained, the gain is small if
# D[k] - D[k - lookback] < gain + gain_per_fit * D[k].
cdef struct Rules:
    Py_ssize_t least_points
    Py_ssize_t lookback
    double gain
    double gain_per_fit
    double saturation
    Py_ssize_t dfmax
    Py_ssize_t pmax
    double acceptable_violation


@cython.final
cdef class Path(Workspace):
    """Call `fit_null` once, then `walk`, which goes on from wherever it last stopped."""

    cdef Loss loss
    cdef Slots slots
    cdef NewtonSolver solver
    cdef Screen screen
    cdef Record record
    cdef Rules rules
    cdef double null_loss
    cdef bint left_null
    cdef Py_ssize_t count
    cdef const double* lambdas
    cdef const double* tolerances
    cdef const unsigned char* wanted
    cdef double* violations
    cdef double* losses  # of the recorded points

    def __init__(self, Loss loss, Penalty penalty, columns, terms, Py_ssize_t most_passes):
        """`columns` and `terms` are as for Slots, which reorders them in place."""
        self.loss, self.slots = loss, Slots(penalty, columns, terms)
        self.solver = NewtonSolver(loss, self.slots, most_passes)
        self.screen = Screen(loss, self.slots)
        self.record = Record(self.slots, loss.p, loss.couples_outputs)

    @property
    def passes(self):
        return self.solver.quadratic.passes

    @property
    def length(self):
        """The points that the walk has kept so far. Another thread may ask."""
        return self.record.length

    def fit_null(self, intercept, Py_ssize_t unpenalised, double tolerance):
        """Fit the intercept, then the `unpenalised` columns that follow it as well.

        Returns the first fit's loss, intercept and bound on gradients, each slot's gradient at
        the second, and whether both converged.
        """
        intercept = intercept.copy()
        cdef double* start = <double*>address(intercept, "float64", self.loss.outputs)
        cdef double bound = 0
        cdef bint converged = False
        gradient = np.zeros((self.slots.count, self.loss.outputs))
        cdef double* out = <double*>address(gradient.T, "float64", gradient.size)
        with nogil:
            self.solver.start(start)
            self.null_loss = self.solver.value
            if isfinite(self.null_loss):
                converged = self.solve_unpenalised(1, tolerance * self.loss.gradient_bound())
                self.null_loss = self.solver.first_value = self.solver.value
                bound = self.loss.gradient_bound()
                copy(self.slots.points[0].beta, self.loss.outputs, start)
                if unpenalised > 0:
                    converged &= self.solve_unpenalised(1 + unpenalised, tolerance * bound)
                self.solver.update_gradient(self.slots.candidates, self.slots.count)
                copy(self.slots.points[0].gradient, self.slots.count * self.loss.outputs, out)
        return self.null_loss, intercept, bound, gradient, converged

    cdef int solve_unpenalised(self, Py_ssize_t count, double tolerance) except -1 nogil:
        self.solver.update_gradient(self.slots.candidates, count)
        self.slots.candidates = count
        if self.slots.penalty.violation(self.slots.terms, self.slots.points[0].beta,
                                        self.slots.points[0].gradient, count) <= tolerance:
            return True
        return (self.solver.solve(0, tolerance) != OUT_OF_PASSES
                and self.solver.violation <= 1e5 * tolerance)

    def walk(self, lambdas, tolerances, wanted, double null_lambda, Rules rules):
        """Solve at each of `lambdas`, which descend, and keep the points that are `wanted`.

        The null model solves `null_lambda` and above. Returns the support and coefficients as
        `Record.export` does, the kept points' losses and KKT violations, and why the path ended.
        """
        self.count, self.rules = lambdas.size, rules
        losses, violations = np.zeros(self.count), np.zeros(self.count)
        self.lambdas = self.borrow_doubles(lambdas, self.count)
        self.tolerances = self.borrow_doubles(tolerances, self.count)
        self.wanted = <unsigned char*>self.borrow(wanted, "bool", self.count)
        self.losses = self.borrow_doubles(losses, self.count)
        self.violations = self.borrow_doubles(violations, self.count)
        with nogil:
            self.record.truncate(0)
            ending = self.solve_all(null_lambda)
        length = self.record.length
        return *self.record.export(), losses[:length], violations[wanted][:length], ENDINGS[ending]

    cdef int solve_all(self, double null_lambda) except -1 nogil:
        cdef Py_ssize_t k = 0, first, last, standing, i
        cdef int ending = COMPLETE
        if not self.left_null:
            self.slots.points[0].lambda_, self.slots.solved = null_lambda, null_lambda < INFINITY
        while not self.left_null and k < self.count and self.lambdas[k] >= null_lambda and (
            ending == COMPLETE
        ):
            self.violations[k] = self.slots.penalty.violation(
                self.slots.terms, self.slots.points[0].beta, self.slots.points[0].gradient,
                self.slots.working)
            ending = self.keep(k)
            k += 1
        while k < self.count and ending == COMPLETE:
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
        return ending

    cdef int solve_point(self, Py_ssize_t k, Py_ssize_t position) except -1 nogil:
        # Settling a multinomial solution can add up the violations of its K coefficients.
        cdef double slack = 1
        if self.loss.couples_outputs and not self.slots.penalty.grouped:
            slack = 1 if self.loss.outputs % 2 else self.loss.outputs - 1
        cdef int outcome = self.solver.solve(self.lambdas[k], self.tolerances[k] / slack)
        if outcome == OUT_OF_PASSES:
            return MAXIT
        if outcome == STALLED and not self.solver.violation <= self.rules.acceptable_violation:
            return NO_PROGRESS
        self.violations[k] = self.solver.violation
        if self.slots.candidates < self.slots.count:
            self.loss.defer(position)
        return self.keep(k)

    cdef int keep(self, Py_ssize_t k) except -1 nogil:
        """Record the current point if it is wanted, and apply the stopping rules."""
        cdef Py_ssize_t point = self.record.length
        if not self.wanted[k]:
            return COMPLETE
        cdef double violation = self.record.append()
        self.violations[k] = max(self.violations[k], violation)
        self.losses[point] = self.solver.value
        cdef Ending ending = verdict(
            &self.rules, self.losses, point, self.null_loss, self.record.active(point),
            self.record.ever_active, k + 1 == self.count)
        if ending == PMAX:
            self.record.truncate(point)
        return ending


cdef Ending verdict(
    const Rules* rules, const double* losses, Py_ssize_t point, double null_loss, Py_ssize_t active,
    Py_ssize_t ever_active, bint is_last,
) noexcept nogil:
    """Whether the path ends at `point`; under PMAX, it ends before it."""
    if ever_active > rules.pmax:
        return PMAX
    if point + 1 < rules.least_points or is_last:
        return COMPLETE
    cdef double fit = 1 - losses[point] / null_loss
    if active > rules.dfmax:
        return DFMAX
    if fit > rules.saturation:
        return SATURATED
    if point >= rules.lookback and (
        (losses[point - rules.lookback] - losses[point]) / null_loss
        < rules.gain + rules.gain_per_fit * fit
    ):
        return SMALL_GAIN
    return COMPLETE


def ending_after(
    Rules rules, losses, double null_loss, Py_ssize_t active, Py_ssize_t ever_active, bint is_last
):
    """Apply the stopping rules to the last of `losses`, for points that were solved elsewhere."""
    cdef const double* values = <double*>address(losses, "float64", losses.size)
    return ENDINGS[verdict(&rules, values, losses.size - 1, null_loss, active, ever_active, is_last)]
