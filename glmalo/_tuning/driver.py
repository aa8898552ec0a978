"""The one driver of folds: it prepares their data, and steps their paths together."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.options import Options
from .._model.coefficients import Coefficients, blended
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.source import FoldJob
from .._path.relaxed import relax_path
from .._path.solve import Solution
from .._path.walk import Goal, Walk
from .._support import Floats, NothingToFitError
from .adaptive import adapted
from .fold_objective import Removed, fold_objective
from .folds import Splits

Outcome = TypeVar("Outcome")
_ROW_VECTORS = 16  # that a path holds for each output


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
        self.budget = max(costs.MOST_PAUSED_BYTES, 8 * full.x.stored * full.x.in_memory)
        self._name = name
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

    def keep(self, size: int | None) -> None:
        """Let as many folds as there is room for keep their data, and a path of this size.

        None keeps nothing.
        """
        room = 0 if size is None else self.budget // self._footprint(size)
        for place, fold in enumerate(self.folds.values()):
            fold.may_keep = place < room

    def _footprint(self, size: int) -> int:
        """In bytes: a Gram matrix or copies of columns, a Hessian with its factor, and vectors."""
        x, loss = self.full.x, self.full.loss
        order = min(2 * size, costs.MOST_STORED_ORDER)
        columns = x.stored * min(order / x.shape[1], 1) * x.in_memory
        data = columns if self.full.moments is None else self.full.moments.gram.size
        vectors = _ROW_VECTORS * loss.outputs * (x.shape[0] * x.is_local + x.shape[1])
        return int(8 * (data + 2 * order**2 + vectors))


class FoldPath:
    """A fold's path under one set of options, on its own grid, with a blend for each gamma."""

    def __init__(self, options: Options, gammas: Sequence[float] = (1,)) -> None:
        self.options = options
        self.gammas = gammas
        self.solution: Solution | None = None
        self.blends: list[Coefficients] = []
        self._walk: Walk | None = None

    def has_met(self, goal: Goal) -> bool:
        return self.solution is not None and bool(self.blends) and goal.is_met_by(self.solution)

    def reach(self, fold: Fold, goal: Goal, more_to_come: bool = False) -> Solution:
        """A path that has no room to pause goes to its end, if there is `more_to_come`."""
        if self.solution is not None and self.has_met(goal):
            return self.solution
        if more_to_come and not (fold.may_keep or goal.past_end):
            goal = Goal()
        try:
            walk = self._walk or Walk(fold.objective(self.options))
        except NothingToFitError as error:
            if error.intercept is None:
                raise
            self.solution = _constant(error.intercept)
            self.blends = [self.solution.coefficients] * len(self.gammas)
            return self.solution
        solution = refits = walk.reach(goal)
        if list(self.gammas) != [1]:
            refits = relax_path(walk.objective, solution, walk.refits)
        both = solution.coefficients, solution.lambdas, refits.coefficients, refits.lambdas
        self.blends = [blended(*both, gamma) for gamma in self.gammas]
        self.solution = solution.without_objective()
        self._walk = walk if fold.may_keep else None
        return self.solution

    def forget_coefficients(self) -> None:
        assert self.solution is not None
        self.solution = self.solution.without_coefficients()
        self.blends = []


def _constant(intercept: Floats) -> Solution:
    """The path of a fold whose y does not vary."""
    nothing = np.empty((0, len(intercept), 1))
    path = Coefficients(np.empty(0, np.intp), nothing, intercept[:, None])
    return Solution(np.zeros(1), path, np.zeros(1), 0, np.zeros(1), 0, "complete")
