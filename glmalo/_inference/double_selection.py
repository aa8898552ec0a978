"""Double selection (Belloni, Chernozhukov and Hansen, 2014; Belloni, Chernozhukov and Wei, 2016).

For a target column d, and the other columns X:

    1. A lasso of y chooses the columns A that predict y.
    2. A lasso of d on X chooses the columns B that predict d. Its rows are weighted by the loss's
       curvature in the unpenalised fit of y on A.
    3. y is fitted on d and the *controls* A and B, without a penalty.

A column that both lassos miss is weakly related to both y and d, so leaving it out adds little
bias. The "undersmoothed" method is glmalo's variant, with a lighter penalty in step 2.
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
from .sandwich import MOST_VALUES_AT_ONCE, Effects, Influence, JointTest, SandwichEstimator
from .selection import Selector
from .targets import Target
from .units import Units

METHODS = ("undersmoothed", "double_selection")
# For each column in a target's fit, the data must have at least these.
_ROWS_PER_COLUMN = 3
_EVENTS_PER_COLUMN = 5
_CLUSTERS_PER_COLUMN = 2
# The published method has no floor under the loadings, and this one seldom binds.
_PUBLISHED_LOADING_FLOOR = 0.1
# Targets are shared among the threads in batches, of which there should be about this many or more.
_LEAST_TASKS = 32
_MOST_TARGETS_PER_TASK = 64


class Capacity(NamedTuple):
    """The number of columns that the data can support in one fit."""

    columns: int
    cause: str  # what sets that limit, such as "40 events"
    effective_rows: float  # 1 / sum(w^2), for weights w that sum to 1

    @classmethod
    def of(cls, problem: Problem, units: Units) -> "Capacity":
        """Take the tightest of the limits that the rows, the events and the clusters set."""
        rows = float(1 / np.square(problem.unit_weights).sum())
        limits = [(int(rows / _ROWS_PER_COLUMN), f"{rows:.0f} rows")]
        events = _count_events(problem)
        if events is not None:
            limits.append((int(events / _EVENTS_PER_COLUMN), f"{events:.0f} events"))
        if units.clusters is not None:
            clusters = int(np.count_nonzero(units.sums(problem.unit_weights)))
            limits.append((clusters // _CLUSTERS_PER_COLUMN, f"{clusters} clusters"))
        columns, cause = min(limits)
        return cls(columns, cause, rows)


def _count_events(problem: Problem) -> float | None:
    """Count the rarer class, the Poisson counts or the Cox events; a gaussian y has none.

    The user's weights add no events, but a row of weight 0 is left out.
    """
    response = problem.response
    has_weight = response.weights > 0
    y = response.y[has_weight, -1]
    if problem.family.has_classes:
        trials = response.weights[has_weight] / problem.given_weights[has_weight]
        return float(min(trials @ y, trials @ (1 - y)))
    if problem.family.is_squared_error:
        return None
    return float(max(y.sum(), np.count_nonzero(y)))


class Findings(NamedTuple):
    """The results for some targets."""

    effects: Effects  # those of the first target, then those of the second, and so on
    tests: list[JointTest | None]  # one for each target
    controls: list[Indices]  # one array for each target

    @classmethod
    def joined(cls, parts: "Sequence[Findings]") -> "Findings":
        by_field = zip(*(part.effects for part in parts), strict=True)
        return cls(
            Effects(*map(np.concatenate, by_field)),
            [test for part in parts for test in part.tests],
            [controls for part in parts for controls in part.controls],
        )


class _Pilot(NamedTuple):
    """The results of one selection and fit for y, which all targets share."""

    selected: Indices
    weights: Floats  # the rows' curvatures in that fit, scaled to sum to 1
    in_full_indicator_set: Mask  # the columns of sets of indicators that add up to the intercept


@dataclass(frozen=True)
class DoubleSelection:
    """The data and settings with which every target is fitted."""

    data: Prepared
    units: Units
    forced: Indices  # the ascending columns that are controls for every target
    candidates: Indices  # the ascending columns among which the lassos choose
    capacity: Capacity
    undersmooths: bool  # whether the target's own lasso gets as little as half the penalty

    def run(self, targets: Sequence[Target]) -> Findings:
        """Choose each target's controls and estimate its effects, on all the threads."""
        design = self.data.design
        loss = self.data.loss
        capacity = self.capacity
        pilot = self._fit_pilot()

        def fit_batch(batch: Sequence[Target], runtime: Runtime) -> Findings:
            outcome = Regression.of_outcome(design.twin(runtime), loss)
            estimator = SandwichEstimator(
                outcome, self.units, capacity.effective_rows, capacity.columns
            )
            results = []
            for target in batch:
                runtime.poll()
                results.append(self._fit_target(target, estimator, pilot))
            influences, tests, controls = zip(*results, strict=True)
            effects = Effects.of(Influence.joined(influences), may_diverge=not loss.is_quadratic)
            return Findings(effects, list(tests), list(controls))

        size = 1 + min(
            len(targets) // _LEAST_TASKS, MOST_VALUES_AT_ONCE // design.n, _MOST_TARGETS_PER_TASK
        )
        batches = [targets[start : start + size] for start in range(0, len(targets), size)]
        return Findings.joined(map_stage("Targets", fit_batch, batches, self.data.runtime))

    def _fit_pilot(self) -> _Pilot:
        outcome = Regression.of_outcome(self.data.design, self.data.loss)
        selected = self._selector(outcome, self.forced, self.candidates, reserved=1).iterated()
        fit = outcome.refit(np.concatenate([self.forced, selected]))
        if fit.is_exact:  # A fit that separates y has no curvature left, so use the null model's.
            fit = outcome.refit(selected[:0])
        weights = fit.curvatures / fit.curvatures.sum()
        return _Pilot(selected, weights, self._find_full_indicator_sets())

    @cached_property
    def _column_varies(self) -> Mask:
        return self.data.scaling.usable

    def _find_full_indicator_sets(self) -> Mask:
        """Mark the indicators of each factor whose levels may all be controls."""
        in_full_set = np.zeros(self.data.design.p, dtype=bool)
        may_be_control = np.zeros(self.data.design.p, dtype=bool)
        may_be_control[self.forced] = True
        may_be_control[self.candidates] = True
        for columns in factors(self.data):
            in_full_set[columns] = may_be_control[columns].all()
        return in_full_set

    def _selector(
        self, regression: Regression, forced: Indices, candidates: Indices, reserved: int
    ) -> Selector:
        """Make a selector that leaves room in the final fit for `reserved` other columns."""
        room = self.capacity.columns - len(forced) - reserved
        floor = 1.0 if self.undersmooths else _PUBLISHED_LOADING_FLOOR
        rows = self.capacity.effective_rows
        return Selector(regression, self.units, forced, candidates, rows, room, floor)

    def _fit_target(
        self, target: Target, estimator: SandwichEstimator, pilot: _Pilot
    ) -> tuple[Influence, JointTest | None, Indices]:
        """Return the units' influence on a target's effects, its joint test and its controls."""
        varying = target.columns[self._column_varies[target.columns]]
        if not len(varying):
            doubt = Doubt.CONSTANT
        elif len(target.span) == 1 and pilot.in_full_indicator_set[varying[0]]:
            doubt = Doubt.DETERMINED
        else:
            controls = self._choose_controls(target.span, varying, estimator.regression, pilot)
            contrasts = target.contrasts / self.data.scaling.scale[target.columns]
            influence, test = estimator.influence(target.columns, contrasts, controls)
            return influence, test, controls
        return estimator.without_estimates(len(target.effects), doubt), None, varying[:0]

    def _choose_controls(
        self, span: range, columns: Indices, outcome: Regression, pilot: _Pilot
    ) -> Indices:
        """Unite the forced columns, those that predict y, and those that predict each of `columns`.

        No column in `span`, which is the target's whole term, can be a control.
        """
        forced = _outside(self.forced, span)
        candidates = _outside(self.candidates, span)
        for_outcome = pilot.selected
        if outcome.is_quadratic and not self.undersmooths:
            # In the published method for least squares, the lasso of y leaves out the target.
            for_outcome = self._selector(outcome, forced, candidates, len(columns)).iterated()
        chosen = {column for column in for_outcome.tolist() if column not in span}
        template = self._selector(outcome, forced, candidates, len(chosen) + len(columns))
        room_per_column = template.room // len(columns)
        for column in columns:
            regression = self._regression_of_column(column, outcome, pilot.weights)
            selector = template._replace(regression=regression, room=room_per_column)
            selected = selector.undersmoothed() if self.undersmooths else selector.iterated()
            chosen.update(selected.tolist())
        return np.array(sorted(chosen.union(forced.tolist())), dtype=np.intp)

    def _regression_of_column(
        self, column: int, outcome: Regression, weights: Floats
    ) -> Regression:
        """Set up the weighted least-squares regression of one column on the others."""
        values = outcome.design.product(np.array([column]), np.ones((1, 1)))
        loss = self.data.loss
        # Cox's baseline hazard plays the part of an intercept.
        has_intercept = loss.fits_intercept or not loss.family.has_intercept
        strata = loss.response.strata
        if strata is not None:
            # Only differences within a stratum inform a Cox fit, so remove each stratum's mean.
            totals = np.bincount(strata, weights).clip(min=1e-300)
            means = np.bincount(strata, weights * values[:, 0]) / totals
            values[:, 0] -= means[strata]
        elif has_intercept:
            values -= weights @ values
        return Regression.least_squares(outcome.design, values, weights, has_intercept)


def _outside(columns: Indices, span: range) -> Indices:
    """Remove the columns in `span` from the ascending `columns`."""
    start, stop = columns.searchsorted([span.start, span.stop])
    return np.concatenate([columns[:start], columns[stop:]])
