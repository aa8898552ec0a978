"""Double selection (Belloni, Chernozhukov and Hansen, 2014; Belloni, Chernozhukov and Wei, 2016).

One lasso chooses the columns that predict y, and another those that predict the target, with the
rows weighted by the loss's curvature. The target is then fitted with both sets, without a penalty.
A column that both lassos miss is weakly related to each, so leaving it out biases the fit little.
"""

from collections.abc import Sequence
from dataclasses import dataclass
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
from .sandwich import BLOCK, Effects, Estimator, Influence, JointTest
from .selection import Selector
from .targets import Target
from .units import Units

METHODS = ("undersmoothed", "double_selection")
# The least that the data must have for each column in a target's fit
_ROWS_PER_COLUMN = 3
_EVENTS_PER_COLUMN = 5
_CLUSTERS_PER_COLUMN = 2
_LEAST_PUBLISHED_LOADING = 0.1  # The paper has no floor, and this one seldom binds.
_LEAST_TASKS = 32
_MOST_TARGETS_PER_TASK = 64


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
            clusters = int(np.count_nonzero(units.sums(problem.unit_weights)))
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


class Findings(NamedTuple):
    effects: Effects  # of one target after another
    tests: list[JointTest | None]  # for each target
    controls: list[Indices]  # likewise

    @classmethod
    def joined(cls, parts: "Sequence[Findings]") -> "Findings":
        effects = zip(*(part.effects for part in parts), strict=True)
        return cls(
            Effects(*map(np.concatenate, effects)),
            [test for part in parts for test in part.tests],
            [controls for part in parts for controls in part.controls],
        )


class _Pilot(NamedTuple):
    """What the targets share of one fit of y."""

    selected: Indices
    weights: Floats  # the rows' curvatures in it, which sum to 1
    is_level: Mask  # the columns of full sets of indicators, whose sum is the intercept


@dataclass(frozen=True)
class DoubleSelection:
    """What all targets share. `undersmooths` gives the target's own lasso half the penalty."""

    data: Prepared
    units: Units
    forced: Indices
    candidates: Indices
    capacity: Capacity
    undersmooths: bool

    def run(self, targets: Sequence[Target]) -> Findings:
        design = self.data.design
        loss = self.data.loss
        outcome = Regression.of_outcome(design, loss)
        for_outcome = self._selector(outcome, self.forced, self.candidates, 1).iterated()
        fit = outcome.refit(np.concatenate([self.forced, for_outcome]))
        if fit.is_exact:
            fit = outcome.refit(for_outcome[:0])
        pilot = _Pilot(for_outcome, fit.curvatures / fit.curvatures.sum(), self._levels())

        def task(some: Sequence[Target], runtime: Runtime) -> Findings:
            own = Regression.of_outcome(design.twin(runtime), loss)
            estimator = Estimator(own, self.units, self._rows, self.capacity.columns)
            found = []
            for target in some:
                runtime.poll()
                found.append(self._fit(target, estimator, pilot))
            influences, tests, controls = zip(*found, strict=True)
            effects = Effects.of(Influence.joined(influences), not loss.is_quadratic)
            return Findings(effects, list(tests), list(controls))

        size = 1 + min(len(targets) // _LEAST_TASKS, BLOCK // design.n, _MOST_TARGETS_PER_TASK)
        tasks = [targets[start : start + size] for start in range(0, len(targets), size)]
        return Findings.joined(map_stage("Targets", task, tasks, self.data.runtime))

    @cached_property
    def _rows(self) -> float:
        return 1 / self.data.loss.squared_weight

    @cached_property
    def _varies(self) -> Mask:
        return self.data.scaling.usable

    def _levels(self) -> Mask:
        is_level = np.zeros(self.data.design.p, dtype=bool)
        is_control = is_level.copy()
        is_control[self.forced] = is_control[self.candidates] = True
        for columns in factors(self.data):
            is_level[columns] = is_control[columns].all()
        return is_level

    def _selector(
        self, regression: Regression, forced: Indices, candidates: Indices, taken: int
    ) -> Selector:
        room = self.capacity.columns - len(forced) - taken
        least = 1.0 if self.undersmooths else _LEAST_PUBLISHED_LOADING
        return Selector(regression, self.units, forced, candidates, self._rows, room, least)

    def _fit(
        self, target: Target, estimator: Estimator, pilot: _Pilot
    ) -> tuple[Influence, JointTest | None, Indices]:
        varying = target.columns[self._varies[target.columns]]
        if not len(varying) or (len(target.span) == 1 and pilot.is_level[varying[0]]):
            doubt = Doubt.DETERMINED if len(varying) else Doubt.CONSTANT
            return estimator.without_estimates(len(target.effects), doubt), None, varying[:0]
        controls = self._controls(target.span, varying, estimator.regression, pilot)
        contrasts = target.contrasts / self.data.scaling.scale[target.columns]
        return *estimator.influence(target.columns, contrasts, controls), controls

    def _controls(
        self, span: range, columns: Indices, outcome: Regression, pilot: _Pilot
    ) -> Indices:
        forced = _outside(self.forced, span)
        candidates = _outside(self.candidates, span)
        for_outcome = pilot.selected
        if outcome.is_quadratic and not self.undersmooths:  # As published, it lacks the target.
            for_outcome = self._selector(outcome, forced, candidates, len(columns)).iterated()
        chosen = {column for column in for_outcome.tolist() if column not in span}
        shared = self._selector(outcome, forced, candidates, len(chosen) + len(columns))
        room = shared.room // len(columns)
        for column in columns:
            regression = self._regression_of(column, outcome, pilot.weights)
            selector = shared._replace(regression=regression, room=room)
            found = selector.undersmoothed() if self.undersmooths else selector.iterated()
            chosen.update(found.tolist())
        return np.array(sorted(chosen.union(forced.tolist())), dtype=np.intp)

    def _regression_of(self, column: int, outcome: Regression, weights: Floats) -> Regression:
        """Only differences within a stratum inform a Cox fit, so the strata's means are removed."""
        values = outcome.design.product(np.array([column]), np.ones((1, 1)))
        loss = self.data.loss
        has_intercept = loss.fits_intercept or not loss.family.has_intercept
        if (strata := loss.response.strata) is not None:
            totals = np.bincount(strata, weights).clip(min=1e-300)
            values[:, 0] -= (np.bincount(strata, weights * values[:, 0]) / totals)[strata]
        elif has_intercept:
            values -= weights @ values
        return Regression.least_squares(outcome.design, values, weights, has_intercept)


def _outside(columns: Indices, span: range) -> Indices:
    """`columns` ascend."""
    start, stop = columns.searchsorted([span.start, span.stop])
    return np.concatenate([columns[:start], columns[stop:]])
