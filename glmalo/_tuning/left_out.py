"""Leave-one-out's risk along a path that goes only as far as it must."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import advanced, open_walk, with_convexity
from .._path.solve import Solution
from .._path.walk import Goal
from .._support import Floats, Indices, stage
from .alo.curve import LeftOutRisk, Method
from .alo.full_fit import FullFit
from .alo.plan import Plan
from .alo.sets import Sets
from .auto.scales import has_own_effects
from .intervals import ErrorScale
from .left_out_path import LeftOutPath
from .own_measure import is_own
from .search import Estimate, at_clear_turn, may_stop_early

_MOST_SPREAD = 0.03  # A larger relative standard error comes from rows that all points share.


class Rows(NamedTuple):
    """What is known of how the rows depend on each other."""

    clusters: Sets | None
    neighbours: tuple[Indices, ...]  # pairs of rows that follow each other in time, 2 x pairs


@dataclass(frozen=True)
class LeftOutEstimate(Estimate):
    by_gamma: list[LeftOutRisk]


class LeaveOneOut:
    """`gammas` are those that may be chosen."""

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
        self._screened = _screened_columns(problem, objective, rows.clusters)
        self._has_looked = False  # for a turn
        self._has_turned = False

    def stop_early(self) -> LeftOutEstimate | None:
        found = self._find_turn()
        if found is None:
            return None
        return self._result(self._full_fit(found.solution), found.solution)

    def estimate(self, goal: Goal) -> LeftOutEstimate:
        """`auto` first looks for a turn, as an early stop does, and so makes the same choices.

        Where its points are dear, it goes no further. Out of core each pause would cost passes.
        """
        solution = self._advanced(goal)
        full = self._full_fit(solution)
        with stage("Leave-one-out"), np.errstate(invalid="ignore"):  # Risks may be infinite.
            if self.method.name == "auto" and not self._has_looked and full.x.in_memory:
                self._find_turn()
            if not (self._has_turned and Plan.of(full, thrifty=True).skipped.any()):
                self._path.extend(full, self.walk.grid)
                self._path.refine()
            return self._result(full, solution)

    def _find_turn(self) -> Estimate | None:
        self._has_looked = True
        with stage("Leave-one-out"), np.errstate(invalid="ignore"):
            found = at_clear_turn(self.walk, self._at_pause)
        self._has_turned = found is not None
        return found

    def _at_pause(self, goal: Goal) -> Estimate:
        solution = self._advanced(goal)
        full = self._full_fit(solution)
        # The risk may turn before Newton's step grows too dear.
        affordable = int(np.append(Plan.of(full, thrifty=True).probed, True).argmax())
        if self._path.takes_steps and self._path.length < affordable < full.shape[2]:
            found = self._pause_at(solution.first(affordable, "paused"), full.at(slice(affordable)))
            if may_stop_early(found):
                return found
        return self._pause_at(solution, full)

    def _pause_at(self, solution: Solution, full: FullFit) -> Estimate:
        self._path.extend(full, self.walk.grid, more_to_come=True)
        if self._so_far(solution).curve.has_clearly_turned:
            self._path.refine()
        return self._so_far(solution)

    def _so_far(self, solution: Solution) -> Estimate:
        risks, errors = self._curves(self._path.risks)
        if self.measure.is_smooth and len(self._path.risks) == 1:  # A blend's curve is jagged.
            errors = np.minimum(errors, _MOST_SPREAD * abs(risks))
        return Estimate(solution, risks, errors)

    def _advanced(self, goal: Goal) -> Solution:
        return with_convexity(self.walk.objective, advanced(self.walk, goal))

    def _full_fit(self, solution: Solution) -> FullFit:
        family = self.problem.family
        return FullFit.of(
            solution,
            self._screened,
            own_measure=self.measure if is_own(self.measure) else None,
            tracks_intercept=self.measure.ignores_level and family.has_intercept,
            error_scale=ErrorScale.of(self.walk.objective.loss),
            gammas=np.union1d(self.gammas, 1),
            **self.rows._asdict(),
        )

    def _curves(self, risks: list[LeftOutRisk]) -> tuple[Floats, Floats]:
        sign = -1 if self.measure.higher_is_better else 1
        offered = risks[: len(self.gammas)]
        means = np.array([risk.cvm for risk in offered])
        return sign * means, np.array([risk.cvsd for risk in offered])

    def _result(self, full: FullFit, solution: Solution) -> LeftOutEstimate:
        risks = self._path.result(full)
        return LeftOutEstimate(solution, *self._curves(risks), risks)


def _screened_columns(problem: Problem, objective: Objective, clusters: Sets | None) -> float:
    """Among how many the rows have chosen before the path begins.

    An unpenalised effect of one unit is all that unit's doing, and nothing bounds its harm.
    """
    if objective.penalty.unpenalised.size and objective.x.is_local:
        units = clusters or Sets.singles(np.flatnonzero(objective.loss.weights))
        if has_own_effects(objective, units):
            return np.inf
    return problem.x.shape[1] if callable(problem.options.exclude) else 0
