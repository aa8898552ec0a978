"""The two cases in which the likelihood would reward a model that merely reproduces y.

With n observations and p columns or coefficients that could enter:

- If n < 2 p, the residuals can vanish, and the estimate of their variance with them.
- A concave or adaptive penalty searches among the columns, which the degrees of freedom do not
  count. That matters if n < 10 p, or if the path ends in separation.

Held-out rows reveal both, so in these cases the criteria rely on a ten-fold cross-validation: for
the noise's variance in the first, and for the least lambda that may be chosen in the second.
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
_LEAST_ROWS_PER_SEARCHED_COEFFICIENT = 10
_SEPARATED_DEV_RATIO = 0.99


def is_wide(objective: Objective, rows: float) -> bool:
    """Tell whether there are too few rows for the residuals of a fit to show the noise."""
    return bool(_LEAST_ROWS_PER_COLUMN * np.count_nonzero(objective.penalty.usable) > rows)


def needs_folds(evidence: Evidence, solution: Solution) -> bool:
    """Tell whether the criteria may choose only up to the point that cross-validation prefers."""
    assert solution.scaled is not None
    objective = solution.scaled.objective
    penalty = objective.penalty
    searches = not penalty.is_convex or penalty.adaptive_weights is not None
    if len(solution.lambdas) == 1 or not searches:
        return False
    coefficients = len(penalty.penalised) * objective.loss.hessian_rows
    has_few_rows = _LEAST_ROWS_PER_SEARCHED_COEFFICIENT * coefficients > evidence.size
    can_separate = evidence.problem.family.can_separate
    return bool(has_few_rows or (can_separate and solution.dev_ratio[-1] > _SEPARATED_DEV_RATIO))


def validator_on_fixed_folds(
    problem: Problem, objective: Objective, walk: Walk | None = None
) -> Validator:
    """Set up cross-validation on stratified folds that are the same in every call."""
    family = problem.family
    has_weight = problem.response.weights > 0
    classes = family.fold_classes(problem.response)
    classes = np.where(has_weight, 0 if classes is None else classes, -1)
    foldid = draw_folds(problem.nobs, min(_FOLDS, problem.nobs), seed=0, classes=classes)
    splits = Splits.of_folds(foldid.astype(np.intp))
    measure = family.measures()[measure_name(family, "default")]
    scoring = Scoring(measure, grouped=True, couples_rows=family.couples_rows)
    return Validator(Folds(problem, objective, splits), objective, scoring, walk=walk)


def cross_validated_point(validation: Validation) -> int:
    """Find the point with the least cross-validated risk."""
    cvm = validation.curves[0, 0]
    require_finite_risk(cvm, validation.all_tallies)
    return int(cvm.argmin())
