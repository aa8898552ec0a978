"""A path that ends with a given number of variables.

It ends in its first stretch of exactly that size, as near to the next change as a fine grid finds.
"""

from collections.abc import Callable

import numpy as np

from .._model.objective import Objective
from .._support import Floats, Indices
from .solve import Solution

_FINE_POINTS = 4, 12  # the fewest and the most in a round, which share a pass over x
_FINE_RATIO = 1.01  # from the last lambda to the next one, at which the model has changed
_LEAST_RATIO = 1 + 1e-7  # Variables that enter closer together than this cannot be told apart.
_MOST_ROUNDS = 16


def most_columns(objective: Objective) -> int:
    """That a model of the allowed size could have."""
    limit = objective.options.max_size
    if limit is None:
        return objective.design.p
    sizes = np.bincount(objective.penalty.terms["block"][:-1])
    return int(np.sort(sizes)[::-1][:limit].sum())


def variables(objective: Objective, solution: Solution) -> list[Indices]:
    """At each point, the columns or groups that have a nonzero coefficient for some output."""
    path = solution.coefficients
    blocks = objective.penalty.terms["block"][path.support]
    return [np.unique(blocks[used > 0]) for used in np.count_nonzero(path.values, axis=1).T]


def points_within(models: list[Indices], limit: int) -> int:
    """The leading points: up to one that is too large, or that differs from the first full one."""
    for point, model in enumerate(models):
        follows_full = point and len(models[point - 1]) == limit
        if len(model) > limit or (follows_full and not np.array_equal(model, models[point - 1])):
            return point
    return len(models)


def last_point(
    solve: Callable[[Floats], Solution], objective: Objective, within: Solution, beyond: float
) -> tuple[Solution, int] | None:
    """Search between the last lambda that is `within` the limit, and one that is `beyond` it.

    Give a solution and the point of it that ends the path; None if `within` has that point itself.
    """
    limit = objective.options.max_size
    assert limit is not None
    upper = within.lambdas[-1]
    model = variables(objective, within)[-1]
    found = None
    for _ in range(_MOST_ROUNDS):
        if upper <= beyond * (_FINE_RATIO if len(model) == limit else _LEAST_RATIO):
            break
        gap = upper / max(beyond, upper / 2) - 1
        points = int(np.clip(gap / (_FINE_RATIO - 1), *_FINE_POINTS))
        lambdas = np.linspace(upper, beyond, points + 2)[1:]
        solution = solve(lambdas[:-1])
        models = variables(objective, solution)
        count = points_within([model, *models], limit) - 1
        if count:
            found = solution, count - 1
            upper = lambdas[count - 1]
            model = models[count - 1]
        beyond = lambdas[count]
    return found
