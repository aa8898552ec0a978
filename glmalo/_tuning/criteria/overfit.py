"""Where the likelihood alone would reward a model that merely reproduces y.

With nearly as many columns as rows the residuals vanish, and their variance with them. And a
concave or adaptive penalty searches among the columns, which the degrees of freedom do not count.
Held-out rows show both, so there the criteria lean on one round of cross-validation.
"""

import numpy as np

from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.solve import Solution
from ..._support import Floats, alone, map_stage
from ..cv.fit import FoldFit
from ..folds import Splits, draw_folds
from ..risk import measure_name, require_finite_risk, risk_curve

_FOLDS = 10
_LEAST_ROWS_PER_COLUMN = 2
_LEAST_ROWS_PER_SEARCHED_COLUMN = 10


def is_wide(objective: Objective, rows: float) -> bool:
    return bool(_LEAST_ROWS_PER_COLUMN * np.count_nonzero(objective.penalty.usable) > rows)


def usable_points(problem: Problem, solution: Solution, rows: float) -> int:
    """How many leading points the criteria may choose from."""
    assert solution.scaled is not None
    objective = solution.scaled.objective
    penalty = objective.penalty
    length = len(solution.lambdas)
    if length == 1 or (penalty.is_convex and penalty.adaptive_weights is None):
        return length
    coefficients = len(penalty.penalised) * objective.loss.hessian_rows
    has_separated = problem.family.can_separate and solution.dev_ratio[-1] > 0.99
    if _LEAST_ROWS_PER_SEARCHED_COLUMN * coefficients <= rows and not has_separated:
        return length
    return cross_validated_point(problem, objective, solution.lambdas) + 1


def cross_validated_point(problem: Problem, objective: Objective, lambdas: Floats) -> int:
    """The best of `lambdas`, by folds that are always the same."""
    family = problem.family
    live = problem.response.weights > 0
    classes = family.fold_classes(problem.response)
    classes = np.where(live, 0 if classes is None else classes, -1)
    count = min(_FOLDS, problem.nobs)
    splits = Splits.of_folds(draw_folds(problem.nobs, count, 0, classes).astype(np.intp))
    measure = family.measures()[measure_name(family, "default")]
    job = FoldFit(problem, objective, splits, [1], measure, lambdas=lambdas)
    runtime = objective.runtime if problem.x.in_memory else alone(objective.runtime)
    tallies = [result.tallies[0] for result in map_stage("Folds", job.run, splits.labels, runtime)]
    cvm, _ = risk_curve(tallies, by_rows=False)
    require_finite_risk(cvm, tallies)
    return int(cvm.argmin())
