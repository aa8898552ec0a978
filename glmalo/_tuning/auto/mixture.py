"""Each unit's shifts along a path: from a refit of its own, from a fold, or by Newton's step.

A unit is estimated in one way at every lambda, so the curve is of one piece.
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
from .folds import LeftOutFolds, deal
from .scales import stretches


class Verdict(NamedTuple):
    """On an estimate, at some points."""

    part: FullFit  # at those points
    effects: Effects
    doubts: Doubts
    floor: Floats  # the error that is no unit's

    @property
    def errors(self) -> Floats:
        return self.doubts.summed().errors + self.floor


class Mixture:
    """It follows a path that grows. `objective` is that of `problem`, on the columns of x.

    The units that are not left out alone are all in `folds`, or else all take Newton's step. Folds
    of only the doubtful units would be biased, since those were chosen by their y.
    """

    full: FullFit
    plan: Plan  # of Newton's step

    def __init__(self, problem: Problem, objective: Objective, how: Method) -> None:
        self.problem = problem
        self.objective = objective
        self.how = how
        self.steps = NewtonSteps()
        self.folds: LeftOutFolds | None = None
        self.correction = Correction()
        self.alone = np.empty(0, dtype=np.intp)
        self._singles: list[LeftOutFolds] = []  # the refits of those units
        self._concentration = Concentration(objective.design)
        self._even_bias = np.empty(0)
        self._grid = np.empty(0)
        self._more_to_come = False

    @property
    def takes_steps(self) -> bool:
        return self.folds is None and not self._are_all_alone

    @property
    def _are_all_alone(self) -> bool:
        return bool(self._singles) and len(self.alone) == len(self.full.units)

    @property
    def _refits(self) -> list[LeftOutFolds]:
        return self._singles if self.folds is None else [self.folds, *self._singles]

    @cached_property
    def _stretches(self) -> Floats | None:
        return stretches(self.objective, self.full.units) if self.objective.x.in_memory else None

    def follow(self, full: FullFit, grid: Floats, more_to_come: bool) -> None:
        """Take a longer fit, whose lambdas begin the `grid`."""
        self.full = full
        self.plan = Plan.of(full, thrifty=True)
        full.read_once()
        self._even_bias = even_bias(full, restandardises=True)
        self._grid = grid
        self._more_to_come = more_to_come

    def catch_up(self) -> None:
        """Bring every estimate to the fit's last point."""
        if self.takes_steps:
            done = max(self.steps.knots, default=-1) + 1
            self.take_steps(done + np.flatnonzero(~self.plan.skipped[done:]))
            leverage = self.steps.leverages(self.full.lambdas, np.array([self.full.shape[2] - 1]))
            self._concentration.add(self.full.support[self.full.is_active.any(axis=1)], leverage)
            _ = self._stretches  # before several threads ask for them
        for refits in self._refits:
            refits.advance_to(self.full, self._grid, self._more_to_come)

    def take_steps(self, points: Indices) -> None:
        if points.size:
            how = self.plan.probed[points], self.how.update, self.how.seed
            self.steps.add(points, newton_estimates(self.full.at(points), *how))

    def leave_alone(self, units: Indices) -> None:
        if (units := np.setdiff1d(units, self.alone)).size:
            self._singles.append(self._open(units, np.arange(len(units))))
            self.alone = np.union1d(self.alone, units)
        if self._are_all_alone:
            self.folds = None

    def deal(self, count: int) -> LeftOutFolds:
        """The units that are not alone, into this many folds."""
        units = np.setdiff1d(np.arange(len(self.full.units)), self.alone)
        labels = deal(self.full, units, count, self.how.seed)
        return self._open(units, labels)

    def _open(self, units: Indices, labels: Indices) -> LeftOutFolds:
        is_rough = self.how.name == "auto" and may_be_rough(self.objective)
        is_rough = is_rough and self.full.measure(self.how.key).is_differentiable
        return LeftOutFolds(self.full, self.problem, self.objective, units, labels, is_rough)

    def correct(self, point: int, halves: LeftOutFolds | None) -> None:
        """Remove the folds' bias, as it is at one point."""
        assert self.folds is not None
        if halves is not None:
            halves.advance_to(self.full.at(slice(point + 1)), self._grid, more_to_come=False)
        points = np.array([point])
        losses = RowLosses.smooth(self.full.at(points), self.how.key)
        self.correction = Correction.of(self.folds, halves, losses, points)

    def shifts(self, part: FullFit, points: Indices) -> list[Floats]:
        """For each gamma. `part` is the full fit at these points."""
        if self.takes_steps:
            by_gamma = [self.steps.shifts(self.full.lambdas, points)]
        else:
            by_gamma = [Estimates.empty(part).shifts for _ in part.gammas]
        for refits in self._refits:
            factor = self.correction.factor if refits is self.folds else 1
            for g, shifts in enumerate(by_gamma):
                shifts.T[..., refits.sets.rows] = factor * refits.shifts(part, points, g).T
        return by_gamma

    def judge(self, part: FullFit, points: Indices, shifts: Floats) -> Verdict:
        leverage = self.steps.leverages(self.full.lambdas, points) if self.takes_steps else None
        effects = Effects.of(RowLosses.smooth(part, self.how.key), shifts, leverage)
        floor = np.zeros(len(points))
        if self.takes_steps:
            concentration = self._concentration.of_units(part)
            doubts = newton_doubts(part, effects, concentration)
            doubts = doubts.plus(scales_doubts(part, effects, concentration, self._stretches))
            doubts = doubts.with_even(self._even_bias[points], part.unit_weights)
            floor += selection_errors(part, effects.added.sum(axis=0))
        else:
            company = 0 if self.folds is None else self.folds.company
            doubts = fold_doubts(part, effects, self.correction.inflation).in_company(company)
        for part_of_error in doubts:
            part_of_error[self.alone] = 0
        for refits in self._refits:
            floor += refits.has_failed(points)
        return Verdict(part, effects, doubts, floor)

    @property
    def methods(self) -> Array:
        """What has produced each point."""
        if not self._refits:
            is_knot = np.isin(np.arange(self.full.shape[2]), self.steps.knots)
            return np.where(is_knot, "newton", "interpolated")
        name = "folds" if self.folds is not None and self.folds.company else "exact"
        return np.full(self.full.shape[2], "mixed" if self.takes_steps else name)
