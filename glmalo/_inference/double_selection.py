"""Double selection (Belloni, Chernozhukov and Hansen, 2014; Belloni, Chernozhukov and Wei, 2016).

One lasso chooses the columns that predict y, and another those that predict the target, with the
rows weighted by the loss's curvature. The target is then fitted with both sets, without a penalty.
A column that both lassos miss is weakly related to each, so leaving it out biases the fit little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.objective import Prepared
from .._model.problem import Problem
from .._path.levels import factors
from .._support import Floats, Indices, Mask, map_stage
from .doubts import Doubt
from .regression import Regression
from .sandwich import Effects, Estimator
from .selection import Selector
from .targets import Target
from .units import Units

METHODS = ("undersmoothed", "double_selection")
# The least that the data must have for each column in a target's fit
_ROWS_PER_COLUMN = 3
_EVENTS_PER_COLUMN = 5
_CLUSTERS_PER_COLUMN = 2
_TARGETS_PER_TASK = 32


class Capacity(NamedTuple):
    """The most columns that a fit can bear, and what sets that limit."""

    columns: int
    cause: str

    @classmethod
    def of(cls, problem: Problem, units: Units) -> "Capacity":
        rows = 1 / np.square(problem.unit_weights).sum()
        limits = [cls(int(rows / _ROWS_PER_COLUMN), f"{rows:.0f} rows")]
        if (events := _events(problem)) is not None:
            limits.append(cls(int(events / _EVENTS_PER_COLUMN), f"{events:.0f} events"))
        if units.clusters is not None:
            clusters = np.count_nonzero(units.sums(problem.unit_weights))
            limits.append(cls(clusters // _CLUSTERS_PER_COLUMN, f"{clusters} clusters"))
        return min(limits)


def _events(problem: Problem) -> float | None:
    """Those of the rarer class, the counts or the failures. Weights add none."""
    response = problem.response
    live = response.weights > 0
    y = response.y[live, -1]
    if problem.family.has_classes:
        trials = response.weights[live] / problem.given_weights[live]
        return float(min(trials @ y, trials @ (1 - y)))
    if problem.family.is_squared_error:
        return None
    return float(max(y.sum(), np.count_nonzero(y)))


@dataclass(frozen=True)
class DoubleSelection:
    """What all targets share. `undersmooths` gives the target's own lasso half the penalty."""

    data: Prepared
    units: Units
    forced: Mask
    candidates: Mask
    capacity: Capacity
    undersmooths: bool

    def run(self, targets: Sequence[Target]) -> list[Effects]:
        outcome = Regression.of_outcome(self.data.design, self.data.loss)
        forced = np.flatnonzero(self.forced)
        selected = self._selector(outcome, forced, np.flatnonzero(self.candidates), 1).iterated()
        null = outcome.refit(forced[:0])
        fit = outcome.refit(np.concatenate([forced, selected]))
        curvatures = (null if fit.is_exact else fit).curvatures
        weights = curvatures / curvatures.sum()
        is_level = self._levels()

        def task(some: Sequence[Target], runtime: Runtime) -> list[Effects]:
            own = Regression.of_outcome(self.data.design.twin(runtime), self.data.loss)
            estimator = Estimator(own, self.units, null.eta, null.curvatures.sum(), self._rows)
            found = []
            for target in some:
                runtime.poll()
                found.append(self._effects(target, estimator, selected, weights, is_level))
            return found

        size = min(_TARGETS_PER_TASK, 1 + len(targets) // _TARGETS_PER_TASK)
        tasks = [targets[start : start + size] for start in range(0, len(targets), size)]
        parts = map_stage("Targets", task, tasks, self.data.runtime)
        return [effects for part in parts for effects in part]

    @cached_property
    def _rows(self) -> float:
        return 1 / self.data.loss.squared_weight

    def _levels(self) -> Mask:
        """The columns of full sets of indicators, whose sum is the intercept."""
        is_level = np.zeros(len(self.forced), dtype=bool)
        for columns in factors(self.data):
            is_level[columns] = (self.forced | self.candidates)[columns].all()
        return is_level

    def _selector(
        self, regression: Regression, forced: Indices, candidates: Indices, taken: int
    ) -> Selector:
        room = self.capacity.columns - len(forced) - taken
        return Selector(regression, self.units, forced, candidates, self._rows, room)

    def _effects(
        self,
        target: Target,
        estimator: Estimator,
        for_outcome: Indices,
        weights: Floats,
        is_level: Mask,
    ) -> Effects:
        scaling, loss = self.data.scaling, self.data.loss
        count = len(target.effects)
        varying = target.columns[scaling.usable[target.columns]]
        if not len(varying):
            return Effects.without_estimates(count, Doubt.CONSTANT, varying)
        if len(target.span) == 1 and is_level[varying[0]]:
            return Effects.without_estimates(count, Doubt.DETERMINED, varying[:0])
        forced = _outside(np.flatnonzero(self.forced), target.span)
        candidates = _outside(np.flatnonzero(self.candidates), target.span)
        outcome = estimator.regression
        if loss.is_quadratic and not self.undersmooths:  # As published, y's lasso lacks the target.
            for_outcome = self._selector(outcome, forced, candidates, len(varying)).iterated()
        controls = np.concatenate([forced, _outside(for_outcome, target.span)])
        # The target's columns share the room that is left.
        taken = len(controls) - len(forced) + len(varying)
        shared = self._selector(outcome, forced, candidates, taken)
        for column in varying:
            regression = self._regression_of(column, outcome, weights)
            selector = replace(shared, regression=regression, room=shared.room // len(varying))
            found = selector.undersmoothed() if self.undersmooths else selector.iterated()
            controls = np.union1d(controls, found)
        contrasts = target.contrasts * (loss.scale[0] / scaling.scale[target.columns])
        effects = estimator.effects(target.columns, contrasts, controls)
        if len(effects.controls) + len(varying) > self.capacity.columns:
            effects.doubt[effects.doubt == Doubt.NONE] = Doubt.CROWDED
        return effects

    def _regression_of(self, column: int, outcome: Regression, weights: Floats) -> Regression:
        """Only differences within a stratum inform a Cox fit, so the strata's means are removed."""
        values = outcome.design.product(np.array([column]), np.ones((1, 1)))
        loss = self.data.loss
        if (strata := loss.response.strata) is not None:
            totals = np.bincount(strata, weights).clip(min=1e-300)
            values[:, 0] -= (np.bincount(strata, weights * values[:, 0]) / totals)[strata]
        has_intercept = loss.fits_intercept or not loss.family.has_intercept
        return Regression.least_squares(outcome.design, values, weights, has_intercept)


def _outside(columns: Indices, span: range) -> Indices:
    return columns[(columns < span.start) | (columns >= span.stop)]
