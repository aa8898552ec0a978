"""The driver that all folds run on. It prepares their data and advances their paths.

Tuning may pause every fold's path and resume it later, so the driver also decides which folds have
room to keep their data and their solver in the meantime.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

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

_VECTORS_PER_OUTPUT = 16  # A paused path holds about this many values for each row and column.
_MOST_HESSIAN_SHARE = 0.25  # A paused fold's Hessian may take this share of the fold's memory.


class _InterruptRelay:
    """Forwards a fold's checks for an interrupt to the task that is now running the fold.

    A paused path keeps the runtime that it was opened with, but may be resumed by another task.
    """

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime

    def poll(self) -> None:
        self.runtime.poll()


class Fold:
    """One set of training rows, whose data are prepared once and then serve every penalty."""

    def __init__(self, label: int, problem: Problem, full: Objective, splits: Splits) -> None:
        self.label = label
        self.may_keep = False  # whether there is room to keep its data and its path after a task
        self.hessian_room = 0  # the bytes that its Hessian may then take
        self.removed: Removed | None = None
        self.relay = _InterruptRelay(full.runtime)
        self.prepared: tuple[Problem, Objective] | None = None
        self._problem = problem
        self._full = full
        self._splits = splits

    def objective(self, options: Options) -> Objective:
        """Build the objective on the training rows, with the penalty that `options` describe."""
        if self.prepared is None:
            shares_threads = self._full.source.folds_share_threads
            runtime = self._full.runtime if shares_threads else Runtime(1, self.relay.poll)
            problem = self._problem.with_options(options)
            problem = problem.restricted(self._splits.training(self.label))
            self.prepared = problem, fold_objective(problem, self._full, runtime, self.removed)
        problem, objective = self.prepared
        return adapted(problem.with_options(options), objective.with_options(problem, options))


class Folds:
    """The folds of one problem, which share a budget of memory for the data that they keep.

    `full` is the objective on all rows, and `name` labels the folds in the progress bar.
    """

    def __init__(
        self, problem: Problem, full: Objective, splits: Splits, name: str = "Folds"
    ) -> None:
        self.problem = problem
        self.full = full
        self.splits = splits
        x_bytes = full.x.nbytes if full.x.in_memory else 0
        self.budget = max(costs.MOST_PAUSED_BYTES, x_bytes)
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
        """Run `task` on each fold, or on those with the given `labels`, and list the results.

        `leader` runs before the tasks or beside them. An error in one task stops them all.
        """
        if labels is None:
            labels = self.splits.labels

        def run_on_fold(label: int, runtime: Runtime, removed: Removed | None) -> Outcome:
            fold = self.folds[label]
            fold.relay.runtime = runtime
            fold.removed = removed
            try:
                return task(fold)
            finally:
                fold.removed = None
                if not fold.may_keep:
                    fold.prepared = None

        unprepared = [label for label in labels if self.folds[label].prepared is None]
        job = FoldJob(self._name, self.full, self.splits, labels, unprepared, run_on_fold, leader)
        return self.full.source.run_folds(job)

    def keep(self, size: int | None, share: float = 1) -> None:
        """Let as many folds as fit in a `share` of the budget keep their data and paths.

        `size` is the number of active coefficients to plan for; with None, no fold keeps anything.
        A fold later drops any Hessian that it has no room for.
        """
        budget = int(share * self.budget)
        footprint = self._footprint(size or 0)
        count = 0 if size is None else min(budget // footprint, len(self.folds))
        per_fold = budget // max(count, 1)
        for position, fold in enumerate(self.folds.values()):
            fold.may_keep = position < count
            fold.hessian_room = min(per_fold - footprint, int(_MOST_HESSIAN_SHARE * per_fold))

    def _footprint(self, size: int) -> int:
        """Estimate the bytes that one paused fold takes, with `size` active coefficients."""
        x = self.full.x
        rows, columns = x.shape
        order = min(2 * size, costs.MOST_STORED_ORDER)
        matrix_values: float
        if self.full.moments is not None:
            matrix_values = self.full.moments.gram.size
        elif x.in_memory:  # The solver copies the columns that it works on.
            matrix_values = x.nbytes / 8 * min(order / columns, 1)
        else:  # There are no such copies, but the path needs its Hessians to go on.
            matrix_values = 2 * order**2
        local_rows = rows if x.is_local else 0
        vector_values = _VECTORS_PER_OUTPUT * self.full.loss.outputs * (local_rows + columns)
        return int(8 * (matrix_values + vector_values))


class FoldPath:
    """A fold's path under one set of options, on its own grid, with a blend for each gamma."""

    def __init__(
        self, options: Options, gammas: Sequence[float] = (1,), is_rough: bool = False
    ) -> None:
        self.options = options
        self.gammas = gammas
        self.solution: Solution | None = None
        self.blends: list[Coefficients] = []
        self._walk_type = RoughWalk if is_rough else Walk
        self._walk: Walk | None = None
        self._parabolas: Parabolas | None = None

    @property
    def lambdas(self) -> Floats:
        """The fold's grid, as far as the path has come."""
        assert self.solution is not None
        return (self._parabolas or self.solution).lambdas

    @property
    def end(self) -> tuple[str, int]:
        """The reason for which the path ended, and its number of lambdas."""
        assert self.solution is not None
        return self.solution.ending, int(np.isfinite(self.lambdas).sum())

    def at(self, s: Floats) -> list[Coefficients]:
        """Interpolate each blend's coefficients at the lambdas `s`."""
        if self._parabolas is not None:
            return [self._parabolas.interpolate(blend, s) for blend in self.blends]
        return [interpolate(blend, self.lambdas, s) for blend in self.blends]

    def has_met(self, goal: Goal) -> bool:
        """Tell whether the path has reached `goal` and still holds its coefficients."""
        return self.solution is not None and bool(self.blends) and goal.is_met_by(self.solution)

    def advance_to(self, fold: Fold, goal: Goal, more_to_come: bool = False) -> Solution:
        """Solve the path as far as `goal`.

        If a later goal is expected (`more_to_come`) and the fold has no room to pause, the path
        goes to its end at once.
        """
        if self.solution is not None and self.has_met(goal):
            return self.solution
        if more_to_come and not (fold.may_keep or goal.past_end):
            goal = Goal()
        try:
            walk = self._walk or self._walk_type(fold.objective(self.options))
        except NothingToFitError as error:
            if error.intercept is None:
                raise
            self.solution = _intercept_only_path(error.intercept)
            self.blends = [self.solution.coefficients] * len(self.gammas)
            return self.solution
        solution = walk.advance_to(goal)
        is_relaxed = list(self.gammas) != [1]
        refits = relax_path(walk.objective, solution, walk.refits) if is_relaxed else solution
        self.blends = [
            blended(solution.coefficients, solution.lambdas, refits.coefficients, refits.lambdas, g)
            for g in self.gammas
        ]
        self.solution = solution.without_objective()
        self._parabolas = walk.parabolas if isinstance(walk, RoughWalk) else None
        walk.solver.path.shed(fold.hessian_room)
        self._walk = walk if fold.may_keep else None
        return self.solution

    def release(self, goal: Goal) -> None:
        """Free the coefficients and the solver, and keep only the path's record up to `goal`.

        To go further afterwards, the path must start again.
        """
        assert self.solution is not None
        solution = self.solution.until(goal.least_lambda)
        if goal.length < len(solution.lambdas):
            solution = solution.first(goal.length, "paused")
        self.solution = solution.without_coefficients()
        self.blends = []
        self._walk = None


def _intercept_only_path(intercept: Floats) -> Solution:
    """Make the path of a fold whose y does not vary: a single point, at lambda = 0."""
    no_values = np.empty((0, len(intercept), 1))
    return Solution(
        lambdas=np.zeros(1),
        coefficients=Coefficients(np.empty(0, np.intp), no_values, intercept[:, None]),
        dev_ratio=np.zeros(1),
        nulldev=0,
        kkt=np.zeros(1),
        passes=0,
        ending="complete",
    )
