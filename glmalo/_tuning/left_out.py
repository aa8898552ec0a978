"""Leave-one-out's risk along a path that goes only as far as it must."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._model.coefficients import Coefficients
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import advanced, open_walk, with_convexity
from .._path.solve import Solution
from .._path.walk import Goal
from .._support import Floats, NothingToFitError
from .alo.full_fit import FullFit
from .alo.risk import Keep, LeftOutRisk, leave_one_out
from .alo.sets import Sets
from .driver import Fold, FoldPath, Folds
from .folds import Splits
from .own_measure import is_own
from .search import Estimate, may_stop_early, pauses


class Method(NamedTuple):
    key: str  # of the measure
    name: str
    update: str
    seed: int
    keep: Keep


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
        clusters: Sets | None,
        gammas: Floats,
    ) -> None:
        self.problem = problem
        self.measure = measure
        self.method = method
        self.clusters = clusters
        self.gammas = gammas
        self.walk = open_walk(objective)
        self._sign = -1 if measure.higher_is_better else 1

    def _full_fit(self, solution: Solution, **settings: Any) -> FullFit:
        return FullFit.of(
            solution,
            own_measure=self.measure if is_own(self.measure) else None,
            tracks_intercept=self.measure.ignores_level and self.problem.family.has_intercept,
            clusters=self.clusters,
            **settings,
        )

    def estimate(self, goal: Goal) -> LeftOutEstimate:
        solution = with_convexity(self.walk.objective, advanced(self.walk, goal))
        gammas = np.union1d(self.gammas, 1)
        data = self.problem, self.walk.objective
        full = self._full_fit(
            solution,
            counts_errors=self.problem.family.has_intervals,
            restandardises=self.method.name == "auto",
            gammas=gammas,
            refit_path=partial(_refit_paths, *data, solution.lambdas, gammas.tolist()),
            offered=len(self.gammas),
        )
        risks = leave_one_out(full, *self.method)
        offered = risks[: len(self.gammas)]
        means = np.array([risk.cvm for risk in offered])
        errors = np.array([risk.cvsd for risk in offered])
        return LeftOutEstimate(solution, self._sign * means, errors, risks)

    def stop_early(self) -> LeftOutEstimate | None:
        """Newton's step at each pause finds the turn. The method itself must then bear it out."""
        risks, errors = np.empty((2, 1, 0))
        for goal in pauses(self.walk):
            solution = self.walk.reach(goal).until(goal.least_lambda)
            length, known = len(solution.lambdas), risks.shape[1]
            if length <= known:
                return None
            full = self._full_fit(solution)
            last = full.at(np.array([length - 1]))
            if _costs_more_than_it_saves(last):
                return None
            (scout,) = leave_one_out(last, self.method.key, "newton", "auto", 0, False)
            # It stands for all the points since the last pause.
            risks = np.hstack([risks, np.tile(self._sign * scout.cvm, (1, length - known))])
            errors = np.hstack([errors, np.tile(scout.cvsd, (1, length - known))])
            if may_stop_early(Estimate(solution, risks, errors)):
                found = self.estimate(goal)
                return found if found.curve.has_turned else None
        return None


def _costs_more_than_it_saves(point: FullFit) -> bool:
    """Once half the coefficients are in, the rest of the path is cheap beside dear leverages."""
    rows, outputs, _ = point.shape
    size = float(point.sizes[0])
    is_dear = rows * size**2 > 30 * point.x.thresholds.cheap_point
    return is_dear and 2 * size > outputs * len(point.objective.penalty.columns)


def _refit_paths(
    problem: Problem,
    full: Objective,
    lambdas: Floats,
    gammas: list[float],
    splits: Splits,
    stop: int,
    use: Callable[[int, Sequence[Coefficients], int], None],
) -> None:
    """Fit leave-one-out's folds at the first `stop` of `lambdas`.

    `use` is given each one's label, its path for each gamma, and how many points it solved.
    """
    options = replace(problem.options, lambda_=lambdas[:stop])

    def task(fold: Fold) -> None:
        path = FoldPath(options, gammas)
        try:
            solution = path.reach(fold, Goal())
        except NothingToFitError:  # as when too little of a class is left
            return
        blends = path.at(lambdas[:stop])
        use(fold.label, blends, stop if solution.ending == "complete" else len(solution.lambdas))

    Folds(problem.gathered(), full.gathered(), splits, "Left-out paths").run(task)
