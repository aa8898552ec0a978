"""End a path at a model with `max_size` variables, where a group counts as one variable.

The path ends within the first range of lambda whose model has exactly that size, close to the lower
end of the range. That end usually lies between two points of the grid, so ever finer grids search
for it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._model.objective import Objective
from .._support import Floats, Indices
from .scaled import ScaledPath
from .solve import Solution
from .solver import PathSolver

# The fewest and the most points in one round of the search. They share a pass over x.
_LEAST_FINE_POINTS = 4
_MOST_FINE_POINTS = 12
_FINE_RATIO = 1.01  # The last lambda is within this ratio of one at which the model has changed.
_LEAST_RATIO = 1 + 1e-7  # Variables that enter closer together than this cannot be told apart.
_MOST_ROUNDS = 16


def most_columns(objective: Objective) -> int:
    """Return the largest number of columns that a model of the allowed size could have."""
    limit = objective.options.max_size
    if limit is None:
        return objective.design.p
    block_sizes = np.bincount(objective.penalty.terms["block"][:-1])
    return int(np.sort(block_sizes)[::-1][:limit].sum())


def is_reachable(objective: Objective, size: int) -> bool:
    """Tell whether the data have enough variables, and enough rows, for a model of this size."""
    penalty = objective.penalty
    variables = len(np.unique(penalty.terms["block"][penalty.columns[1:]]))
    return size <= min(variables, objective.loss.nobs - 2)


def active_variables(objective: Objective, solution: Solution) -> list[Indices]:
    """List, for each point, the columns or groups that have a nonzero coefficient."""
    path = solution.coefficients
    blocks = objective.penalty.terms["block"][path.support]
    nonzero_outputs = np.count_nonzero(path.values, axis=1)
    return [np.unique(blocks[counts > 0]) for counts in nonzero_outputs.T]


def _count_allowed_points(models: list[Indices], limit: int) -> int:
    """Count the points before a model is too large, or differs from the first of size `limit`."""
    for point, model in enumerate(models):
        if len(model) > limit:
            return point
        follows_full_model = point > 0 and len(models[point - 1]) == limit
        if follows_full_model and not np.array_equal(model, models[point - 1]):
            return point
    return len(models)


@dataclass(frozen=True)
class SizeSearch:
    """The search for the last point of a path that has at most `limit` variables."""

    solver: PathSolver
    limit: int
    # It builds a solution from the lambdas to report, the path, and the lambdas as solved.
    to_solution: Callable[[Floats, ScaledPath, Floats], Solution]

    def cut(self, solution: Solution) -> Solution | None:
        """End a path that has gone past the limit. Return None if it has not."""
        count = _count_allowed_points(self._models(solution), self.limit)
        if count == len(solution.lambdas):
            return None
        self.solver.ends_by_fit = False
        beyond = solution.lambdas[count]
        if count:
            allowed = solution.first(count, "max_size")
        else:  # Even the first of the user's lambdas is too small.
            allowed = self._null_model().first(1, "max_size")
        last = self._find_last_point(allowed, beyond)

        # The null model is reported only if the search found no other point.
        parts = []
        if count or last is None:
            parts.append((allowed, np.arange(len(allowed.lambdas))))
        if last is not None:
            fine_solution, point = last
            parts.append((fine_solution, np.array([point])))
        return self._join(parts)

    def _models(self, solution: Solution) -> list[Indices]:
        return active_variables(self.solver.objective, solution)

    def _null_model(self) -> Solution:
        """Solve the null model, and raise an error if even that is too large."""
        solution = self._solve(np.array([self.solver.null_lambda]))
        size = len(self._models(solution)[0])
        if size > self.limit:
            raise ValueError(f"max_size={self.limit} is less than the {size} unpenalised variables")
        return solution

    def _find_last_point(self, allowed: Solution, beyond: float) -> tuple[Solution, int] | None:
        """Search between the last lambda of the `allowed` points and the lambda `beyond` them.

        Return a solution and the point of it that ends the path, or None if the last of the
        `allowed` points already does.
        """
        upper = allowed.lambdas[-1]
        model = self._models(allowed)[-1]
        last = None
        for _ in range(_MOST_ROUNDS):
            close_enough = _FINE_RATIO if len(model) == self.limit else _LEAST_RATIO
            if upper <= beyond * close_enough:
                break
            gap = upper / max(beyond, upper / 2) - 1
            points = int(np.clip(gap / (_FINE_RATIO - 1), _LEAST_FINE_POINTS, _MOST_FINE_POINTS))
            lambdas = np.linspace(upper, beyond, points + 2)[1:]
            solution = self._solve(lambdas[:-1], after=allowed)
            models = self._models(solution)
            count = _count_allowed_points([model, *models], self.limit) - 1
            if count:
                last = solution, count - 1
                upper = lambdas[count - 1]
                model = models[count - 1]
            beyond = lambdas[count]
        return last

    def _solve(self, lambdas: Floats, after: Solution | None = None) -> Solution:
        """Solve points that are not on the grid.

        A concave penalty's minimum depends on the way to it, so a new solver first repeats the
        path `after`.
        """
        objective = self.solver.objective
        if objective.penalty.is_convex or after is None:
            return self.to_solution(lambdas, self.solver.walk(lambdas), lambdas)
        solver = PathSolver(objective)
        solver.ends_by_fit = False
        path = solver.walk(np.append(after.lambdas, lambdas))
        new_points = np.arange(len(after.lambdas), len(path.kkt))
        return self.to_solution(lambdas, path.at(new_points), lambdas)

    def _join(self, parts: list[tuple[Solution, Indices]]) -> Solution:
        """Join the given points of each solution into one path, which ends as "max_size"."""
        lambdas = []
        paths = []
        solved_lambdas = []
        for solution, points in parts:
            assert solution.scaled is not None
            lambdas.append(solution.lambdas[points])
            paths.append(solution.scaled.path.at(points))
            solved_lambdas.append(solution.scaled.lambdas[points])
        path = ScaledPath.joined(paths)._replace(ending="max_size")
        return self.to_solution(np.concatenate(lambdas), path, np.concatenate(solved_lambdas))
