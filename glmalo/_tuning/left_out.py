"""Leave-one-out as an estimator for `search`: it advances the path and scores its new points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import advance_path, open_walk, with_convexity
from .._path.solve import Solution
from .._path.walk import Goal
from .._support import Floats, Indices, stage
from .alo.curve import LeftOutRisk, Method
from .alo.full_fit import FullFit
from .alo.plan import Plan
from .alo.sets import Sets
from .auto.scales import has_unit_specific_column
from .intervals import ErrorScale
from .left_out_path import LeftOutPath
from .own_measure import is_own
from .search import Estimate, at_clear_turn, may_stop_early

# In the search for a turn, the standard error counts only up to this share of the risk. A larger
# one comes from rows that raise the risk at all points alike.
_MOST_RELATIVE_STANDARD_ERROR = 0.03


class Rows(NamedTuple):
    """What is known of how the rows depend on each other."""

    clusters: Sets | None
    neighbours: tuple[Indices, ...]  # pairs of rows that follow each other in time, 2 x pairs


@dataclass(frozen=True)
class LeftOutEstimate(Estimate):
    """An estimate with the whole of leave-one-out's results for each gamma."""

    by_gamma: list[LeftOutRisk]


class LeaveOneOut:
    """The left-out risk along a path that is solved only as far as `search` asks.

    `gammas` are the blends that may be chosen.
    """

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        measure: Measure,
        method: Method,
        rows: Rows,
        gammas: Floats,
    ) -> None:
        self.problem = problem
        self.measure = measure
        self.method = method
        self.rows = rows
        self.gammas = gammas
        self.walk = open_walk(objective)
        self._path = LeftOutPath(problem, objective, method, len(gammas))
        self._screened = _count_screened_columns(problem, objective, rows.clusters)
        self._has_sought_turn = False
        self._has_turned = False

    def stop_early(self) -> LeftOutEstimate | None:
        """Give the estimate at a pause where the risk has clearly turned, if there is one."""
        at_turn = self._find_turn()
        if at_turn is None:
            return None
        return self._result(self._full_fit(at_turn.solution), at_turn.solution)

    def estimate(self, goal: Goal) -> LeftOutEstimate:
        """Advance the path to `goal`, and estimate the risk along it.

        `auto` first looks for a turn as an early stop does, so that both make the same choices. If
        it finds one and its points are expensive, the rest of the curve is only extrapolated. It
        does not look out of core, where each pause would cost passes over x.
        """
        solution = self._advance(goal)
        full = self._full_fit(solution)
        with stage("Leave-one-out"), np.errstate(invalid="ignore"):  # Risks may be infinite.
            if self.method.name == "auto" and not self._has_sought_turn and full.x.in_memory:
                self._find_turn()
            extrapolates = self._has_turned and Plan.of(full, thrifty=True).skipped.any()
            if not extrapolates:
                self._path.extend(full, self.walk.grid)
                self._path.refine()
            return self._result(full, solution)

    def _find_turn(self) -> Estimate | None:
        self._has_sought_turn = True
        with stage("Leave-one-out"), np.errstate(invalid="ignore"):
            at_turn = at_clear_turn(self.walk, self._estimate_at_pause)
        self._has_turned = at_turn is not None
        return at_turn

    def _estimate_at_pause(self, goal: Goal) -> Estimate:
        """Estimate the risk up to `goal`, or less far if it turns before `auto` needs folds."""
        solution = self._advance(goal)
        full = self._full_fit(solution)
        # Once some point would need probes, `auto` gives up Newton's step for folds.
        needs_probes = Plan.of(full, thrifty=True).probed
        affordable = int(np.append(needs_probes, True).argmax())
        if self._path.uses_newton and self._path.length < affordable < full.shape[2]:
            leading = solution.first(affordable, "paused")
            estimate = self._extend_to_pause(leading, full.at(slice(affordable)))
            if may_stop_early(estimate):
                return estimate
        return self._extend_to_pause(solution, full)

    def _extend_to_pause(self, solution: Solution, full: FullFit) -> Estimate:
        """Score the new points, and add refits only if the risk seems to have turned."""
        self._path.extend(full, self.walk.grid, more_to_come=True)
        if self._interim_estimate(solution).curve.has_clearly_turned:
            self._path.refine()
        return self._interim_estimate(solution)

    def _interim_estimate(self, solution: Solution) -> Estimate:
        risks, errors = self._selectable_curves(self._path.risks)
        is_relaxed = len(self._path.risks) != 1
        if self.measure.is_smooth and not is_relaxed:  # A blend's curve is too jagged for the cap.
            errors = np.minimum(errors, _MOST_RELATIVE_STANDARD_ERROR * abs(risks))
        return Estimate(solution, risks, errors)

    def _advance(self, goal: Goal) -> Solution:
        return with_convexity(self.walk.objective, advance_path(self.walk, goal))

    def _full_fit(self, solution: Solution) -> FullFit:
        return replace(
            FullFit.of(solution, self._screened, self.rows.clusters),
            neighbours=self.rows.neighbours,
            own_measure=self.measure if is_own(self.measure) else None,
            tracks_intercept=self.measure.ignores_level and self.problem.family.has_intercept,
            error_scale=ErrorScale.of(self.walk.objective.loss),
            gammas=np.union1d(self.gammas, 1),
        )

    def _selectable_curves(self, risks: list[LeftOutRisk]) -> tuple[Floats, Floats]:
        """Stack cvm and cvsd of the gammas that may be chosen, signed so that lower is better."""
        sign = -1 if self.measure.higher_is_better else 1
        selectable = risks[: len(self.gammas)]
        cvm = np.array([risk.cvm for risk in selectable])
        cvsd = np.array([risk.cvsd for risk in selectable])
        return sign * cvm, cvsd

    def _result(self, full: FullFit, solution: Solution) -> LeftOutEstimate:
        by_gamma = self._path.result(full)
        risks, errors = self._selectable_curves(by_gamma)
        return LeftOutEstimate(solution, risks, errors, by_gamma)


def _count_screened_columns(problem: Problem, objective: Objective, clusters: Sets | None) -> float:
    """Count the columns among which an `exclude` function has chosen, having seen all rows.

    The count is infinite if an unpenalised column varies only within one row or cluster. Its
    coefficient then comes from that unit alone, and nothing bounds the error that this causes.
    """
    if objective.penalty.unpenalised.size and objective.x.is_local:
        units = clusters or Sets.singles(np.flatnonzero(objective.loss.weights))
        if has_unit_specific_column(objective, units):
            return np.inf
    return problem.x.shape[1] if callable(problem.options.exclude) else 0
