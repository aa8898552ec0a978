"""Each unit's shifts along a path: from a refit of its own, from a fold, or by Newton's step.

    s_u = the shift from its own refit          if the unit u is left out alone
    s_u = factor * the shift from its fold      otherwise, if there are folds (see `bias`)
    s_u = the shift from Newton's step          otherwise

A unit is estimated in the same way at every lambda, so the curve has no jumps between methods.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.rough import may_be_rough
from ..._support import Array, Floats, Indices
from ..alo.concentration import Concentration
from ..alo.curve import Method
from ..alo.full_fit import FullFit
from ..alo.losses import RowLosses
from ..alo.newton import Estimates
from ..alo.plan import Plan
from ..alo.steps import NewtonSteps, newton_estimates
from ..alo.trust import (
    Doubts,
    Effects,
    even_bias,
    fold_doubts,
    newton_doubts,
    scales_doubts,
    selection_errors,
)
from .bias import Correction
from .folds import LeftOutFolds, assign_folds
from .scales import variance_ratios


class ErrorEstimate(NamedTuple):
    """The estimated error of the risk at some points, with each unit's part in it."""

    part: FullFit  # the full fit at those points
    effects: Effects
    doubts: Doubts
    floor: Floats  # the part of the error that belongs to no unit

    @property
    def errors(self) -> Floats:
        """The whole error at each point."""
        return self.doubts.summed().errors + self.floor


class Mixture:
    """The estimates of all units, along a path that may grow.

    The units that are not left out alone are all in `folds`, or else all take Newton's step. Folds
    of only the doubtful units would be biased, since those units were chosen by their y.
    `objective` is that of `problem`, on the columns of x.
    """

    # `set_fit` sets these two.
    full: FullFit
    plan: Plan  # where Newton's step is taken

    def __init__(self, problem: Problem, objective: Objective, method: Method) -> None:
        self.problem = problem
        self.objective = objective
        self.method = method
        self.steps = NewtonSteps()
        self.folds: LeftOutFolds | None = None
        self.correction = Correction()
        self.alone = np.empty(0, dtype=np.intp)  # the units that are each left out alone
        self._single_refits: list[LeftOutFolds] = []  # their refits, in the rounds that added them
        self._concentration = Concentration(objective.design)
        self._shared_bias = np.empty(0)
        self._grid = np.empty(0)
        self._more_to_come = False

    @property
    def uses_newton(self) -> bool:
        """Whether any unit's shifts come from Newton's step."""
        return self.folds is None and not self._are_all_alone

    @property
    def _are_all_alone(self) -> bool:
        return bool(self._single_refits) and len(self.alone) == len(self.full.units)

    @property
    def _refits(self) -> list[LeftOutFolds]:
        """All refits. The single ones come last, so that their shifts override a fold's."""
        return self._single_refits if self.folds is None else [self.folds, *self._single_refits]

    @cached_property
    def _variance_ratios(self) -> Floats | None:
        if not self.objective.x.in_memory:
            return None
        return variance_ratios(self.objective, self.full.units)

    def set_fit(self, full: FullFit, grid: Floats, more_to_come: bool) -> None:
        """Take a longer full fit, whose lambdas begin the `grid`. No shifts are computed yet."""
        self.full = full
        self.plan = Plan.of(full, thrifty=True)
        full.cache_eta_if_out_of_core()
        self._shared_bias = even_bias(full, restandardises=True)
        self._grid = grid
        self._more_to_come = more_to_come

    def advance(self) -> None:
        """Bring Newton's steps and all refits as far as the full fit's last point."""
        full = self.full
        if self.uses_newton:
            done = self.steps.last_computed + 1
            self.take_steps(done + np.flatnonzero(~self.plan.skipped[done:]))
            last_leverage = self.steps.leverages(full.lambdas, np.array([full.shape[2] - 1]))
            self._concentration.add(full.support[full.is_active.any(axis=1)], last_leverage)
            _ = self._variance_ratios  # They are cached before several threads ask for them.
        for refits in self._refits:
            refits.advance_to(full, self._grid, self._more_to_come)

    def take_steps(self, points: Indices) -> None:
        """Take Newton's step at these points, and store the results."""
        if points.size:
            estimates = newton_estimates(
                self.full.at(points), self.plan.probed[points], self.method.update, self.method.seed
            )
            self.steps.add(points, estimates)

    def leave_out_alone(self, units: Indices) -> None:
        """Give each of these units a refit of its own, unless it already has one."""
        new = np.setdiff1d(units, self.alone)
        if new.size:
            self._single_refits.append(self._open_refits(new, np.arange(len(new))))
            self.alone = np.union1d(self.alone, new)
        if self._are_all_alone:
            self.folds = None

    def make_folds(self, count: int) -> LeftOutFolds:
        """Divide the units that are not left out alone into `count` folds, not yet fitted."""
        units = np.setdiff1d(np.arange(len(self.full.units)), self.alone)
        labels = assign_folds(self.full, units, count, self.method.seed)
        return self._open_refits(units, labels)

    def _open_refits(self, units: Indices, labels: Indices) -> LeftOutFolds:
        is_rough = (
            self.method.name == "auto"
            and may_be_rough(self.objective)
            and self.full.measure(self.method.key).is_differentiable
        )
        return LeftOutFolds(self.full, self.problem, self.objective, units, labels, is_rough)

    def correct_bias(self, point: int, halves: LeftOutFolds | None) -> None:
        """Set the correction that removes the folds' bias as it is at one point."""
        assert self.folds is not None
        if halves is not None:
            halves.advance_to(self.full.at(slice(point + 1)), self._grid, more_to_come=False)
        points = np.array([point])
        losses = RowLosses.smooth(self.full.at(points), self.method.key)
        self.correction = Correction.of(self.folds, halves, losses, points)

    def shifts(self, part: FullFit, points: Indices) -> list[Floats]:
        """Assemble all rows' shifts for each gamma. `part` is the full fit at these points."""
        if self.uses_newton:
            by_gamma = [self.steps.shifts(self.full.lambdas, points)]
        else:
            by_gamma = [Estimates.empty(part).shifts for _ in part.gammas]
        for refits in self._refits:
            factor = self.correction.factor if refits is self.folds else 1
            for blend, shifts in enumerate(by_gamma):
                shifts.T[..., refits.sets.rows] = factor * refits.shifts(part, points, blend).T
        return by_gamma

    def estimate_error(self, part: FullFit, points: Indices, shifts: Floats) -> ErrorEstimate:
        """Estimate the error of the risk that `shifts` give at these points."""
        leverage = self.steps.leverages(self.full.lambdas, points) if self.uses_newton else None
        effects = Effects.of(RowLosses.smooth(part, self.method.key), shifts, leverage)
        floor = np.zeros(len(points))
        if self.uses_newton:
            concentration = self._concentration.of_units(part)
            doubts = newton_doubts(part, effects, concentration)
            doubts = doubts.plus(scales_doubts(part, effects, concentration, self._variance_ratios))
            doubts = doubts.with_shared_bias(self._shared_bias[points], part.unit_weights)
            floor += selection_errors(part, effects.added.sum(axis=0))
        else:
            share = 0 if self.folds is None else self.folds.companion_share
            doubts = fold_doubts(part, effects, self.correction.inflation).at_companion_share(share)
        doubts.clear(self.alone)
        for refits in self._refits:
            floor += refits.has_failed(points)  # A failed refit counts as an error of 100%.
        return ErrorEstimate(part, effects, doubts, floor)

    @property
    def methods(self) -> Array:
        """The name that a result reports for each point."""
        length = self.full.shape[2]
        if not self._refits:
            is_computed = np.isin(np.arange(length), self.steps.computed_points)
            return np.where(is_computed, "newton", "interpolated")
        if self.uses_newton:
            return np.full(length, "mixed")
        has_shared_folds = self.folds is not None and self.folds.companion_share != 0
        return np.full(length, "folds" if has_shared_folds else "exact")
