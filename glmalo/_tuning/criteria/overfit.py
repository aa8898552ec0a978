"""Where the likelihood alone would reward a model that merely reproduces y.

With nearly as many columns as rows the residuals vanish, and their variance with them. And a
concave or adaptive penalty searches among the columns, which the degrees of freedom do not count.
Held-out rows show both, so there the criteria lean on one round of cross-validation.
"""

import numpy as np

from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.solve import Solution
from ..._path.walk import Walk
from ..cv.scoring import Scoring
from ..cv.validation import Validation, Validator
from ..driver import Folds
from ..folds import Splits, draw_folds
from ..risk import measure_name, require_finite_risk
from .evidence import Evidence

_FOLDS = 10
_LEAST_ROWS_PER_COLUMN = 2
_LEAST_ROWS_PER_SEARCHED_COLUMN = 10


def is_wide(objective: Objective, rows: float) -> bool:
    return bool(_LEAST_ROWS_PER_COLUMN * np.count_nonzero(objective.penalty.usable) > rows)


def needs_folds(evidence: Evidence, solution: Solution) -> bool:
    """Whether the criteria may choose only up to the point that cross-validation finds best."""
    assert solution.scaled is not None
    objective = solution.scaled.objective
    penalty = objective.penalty
    if len(solution.lambdas) == 1 or (penalty.is_convex and penalty.adaptive_weights is None):
        return False
    coefficients = len(penalty.penalised) * objective.loss.hessian_rows
    has_separated = evidence.problem.family.can_separate and solution.dev_ratio[-1] > 0.99
    return bool(has_separated or _LEAST_ROWS_PER_SEARCHED_COLUMN * coefficients > evidence.size)


def fixed_folds(problem: Problem, objective: Objective, walk: Walk | None = None) -> Validator:
    """Cross-validation on folds that are always the same."""
    family = problem.family
    live = problem.response.weights > 0
    classes = family.fold_classes(problem.response)
    classes = np.where(live, 0 if classes is None else classes, -1)
    count = min(_FOLDS, problem.nobs)
    splits = Splits.of_folds(draw_folds(problem.nobs, count, 0, classes).astype(np.intp))
    measure = family.measures()[measure_name(family, "default")]
    how = Scoring(measure, grouped=True, couples_rows=family.couples_rows)
    return Validator(Folds(problem, objective, splits), objective, how, walk=walk)


def cross_validated_point(found: Validation) -> int:
    cvm = found.curves[0, 0]
    require_finite_risk(cvm, [tally for own in found.tallies.values() for tally in own])
    return int(cvm.argmin())
