"""The one driver of folds: it prepares their data, and steps their paths together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.options import Options
from .._model.coefficients import Coefficients, blended, interpolate
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.source import FoldJob
from .._path.relaxed import relax_path
from .._path.rough import Parabolas, RoughWalk
from .._path.solve import Solution
from .._path.walk import Goal, Walk
from .._support import Floats, NothingToFitError
from .adaptive import adapted
from .fold_objective import Removed, fold_objective
from .folds import Splits

Outcome = TypeVar("Outcome")
_ROW_VECTORS = 16  # that a path holds for each output
_HESSIANS_SHARE = 0.25  # of the budget, at most


class _Relay:
    """A paused path keeps its runtime, but answers to whichever task runs it now."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime

    def poll(self) -> None:
        self.runtime.poll()


class Fold:
    """One set of training rows. Its data are prepared once, and serve every penalty."""

    def __init__(self, label: int, problem: Problem, full: Objective, splits: Splits) -> None:
        self.label = label
        self.may_keep = False  # whether there is room to keep its data and its path after a task
        self.hessian_room = 0  # if so, the bytes that are left for its Hessian
        self.removed: Removed | None = None
        self.relay = _Relay(full.runtime)
        self.prepared: tuple[Problem, Objective] | None = None
        self._problem = problem
        self._full = full
        self._splits = splits

    def objective(self, options: Options) -> Objective:
        if self.prepared is None:
            shares_threads = self._full.source.folds_share_threads
            runtime = self._full.runtime if shares_threads else Runtime(1, self.relay.poll)
            problem = self._problem.with_options(options)
            problem = problem.restricted(self._splits.training(self.label))
            self.prepared = problem, fold_objective(problem, self._full, runtime, self.removed)
        problem, objective = self.prepared
        return adapted(problem.with_options(options), objective.with_options(problem, options))


class Folds:
    """The folds of one problem, of which only so many keep their data as fit in a budget."""

    def __init__(
        self, problem: Problem, full: Objective, splits: Splits, name: str = "Folds"
    ) -> None:
        self.problem = problem
        self.full = full
        self.splits = splits
        self.budget = max(costs.MOST_PAUSED_BYTES, full.x.nbytes * full.x.in_memory)
        self._name = name
        if full.moments is None:
            problem = replace(problem, x=problem.x.for_folds())
        self.folds = {label: Fold(label, problem, full, splits) for label in splits.labels}

    def run(
        self,
        task: Callable[[Fold], Outcome],
        labels: Sequence[int] | None = None,
        leader: Callable[[], object] = lambda: None,
    ) -> list[Outcome]:
        """Run a task on each fold. An error stops them all. `leader` runs before or beside them."""
        labels = self.splits.labels if labels is None else labels

        def on_fold(label: int, runtime: Runtime, removed: Removed | None) -> Any:
            fold = self.folds[label]
            fold.relay.runtime = runtime
            fold.removed = removed
            try:
                return task(fold)
            finally:
                fold.removed = None
                fold.prepared = fold.prepared if fold.may_keep else None

        unprepared = [label for label in labels if self.folds[label].prepared is None]
        job = FoldJob(self._name, self.full, self.splits, labels, unprepared, on_fold, leader)
        return self.full.source.run_folds(job)

    def keep(self, size: int | None, share: float = 1) -> None:
        """Let as many folds as there is room for keep their data, and a path of this size.

        They take a `share` of the budget, and shed the Hessians that it has no room for.
        None keeps nothing.
        """
        budget = int(share * self.budget)
        footprint = self._footprint(size or 0)
        count = 0 if size is None else min(budget // footprint, len(self.folds))
        each = budget // max(count, 1)
        for place, fold in enumerate(self.folds.values()):
            fold.may_keep = place < count
            fold.hessian_room = min(each - footprint, int(_HESSIANS_SHARE * each))

    def _footprint(self, size: int) -> int:
        """In bytes: a Gram matrix or copies of columns, and vectors.

        Out of core there are no copies, but a path needs its Hessians to go on.
        """
        x = self.full.x
        loss = self.full.loss
        order = min(2 * size, costs.MOST_STORED_ORDER)
        columns = x.nbytes / 8 * min(order / x.shape[1], 1) if x.in_memory else 2 * order**2
        data = columns if self.full.moments is None else self.full.moments.gram.size
        vectors = _ROW_VECTORS * loss.outputs * (x.shape[0] * x.is_local + x.shape[1])
        return int(8 * (data + vectors))


class FoldPath:
    """A fold's path under one set of options, on its own grid, with a blend for each gamma."""

    def __init__(
        self, options: Options, gammas: Sequence[float] = (1,), is_rough: bool = False
    ) -> None:
        self.options = options
        self._walk_type = RoughWalk if is_rough else Walk
        self.gammas = gammas
        self.solution: Solution | None = None
        self.blends: list[Coefficients] = []
        self._walk: Walk | None = None
        self._parabolas: Parabolas | None = None

    @property
    def lambdas(self) -> Floats:
        """Its grid, as far as it has come."""
        assert self.solution is not None
        return (self._parabolas or self.solution).lambdas

    @property
    def end(self) -> tuple[str, int]:
        """How it ended, and after how many lambdas."""
        assert self.solution is not None
        return self.solution.ending, int(np.isfinite(self.lambdas).sum())

    def at(self, s: Floats) -> list[Coefficients]:
        """Each blend at these lambdas."""
        if self._parabolas is not None:
            return [self._parabolas.interpolate(blend, s) for blend in self.blends]
        return [interpolate(blend, self.lambdas, s) for blend in self.blends]

    def has_met(self, goal: Goal) -> bool:
        return self.solution is not None and bool(self.blends) and goal.is_met_by(self.solution)

    def advance_to(self, fold: Fold, goal: Goal, more_to_come: bool = False) -> Solution:
        """A path that has no room to pause goes to its end, if there is `more_to_come`."""
        if self.solution is not None and self.has_met(goal):
            return self.solution
        if more_to_come and not (fold.may_keep or goal.past_end):
            goal = Goal()
        try:
            walk = self._walk or self._walk_type(fold.objective(self.options))
        except NothingToFitError as error:
            if error.intercept is None:
                raise
            self.solution = _constant(error.intercept)
            self.blends = [self.solution.coefficients] * len(self.gammas)
            return self.solution
        solution = refits = walk.advance_to(goal)
        if list(self.gammas) != [1]:
            refits = relax_path(walk.objective, solution, walk.refits)
        both = solution.coefficients, solution.lambdas, refits.coefficients, refits.lambdas
        self.blends = [blended(*both, gamma) for gamma in self.gammas]
        self.solution = solution.without_objective()
        self._parabolas = walk.parabolas if isinstance(walk, RoughWalk) else None
        walk.solver.path.shed(fold.hessian_room)
        self._walk = walk if fold.may_keep else None
        return self.solution

    def forget(self, goal: Goal) -> None:
        """Keep only the record of how it got to `goal`. To go further it must start again."""
        assert self.solution is not None
        solution = self.solution.until(goal.least_lambda)
        if goal.length < len(solution.lambdas):
            solution = solution.first(goal.length, "paused")
        self.solution = solution.without_coefficients()
        self.blends = []
        self._walk = None


def _constant(intercept: Floats) -> Solution:
    """The path of a fold whose y does not vary."""
    nothing = np.empty((0, len(intercept), 1))
    path = Coefficients(np.empty(0, np.intp), nothing, intercept[:, None])
    return Solution(np.zeros(1), path, np.zeros(1), 0, np.zeros(1), 0, "complete")
