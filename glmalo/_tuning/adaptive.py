"""The adaptive lasso's weights, from a ridge fit that leave-one-out has tuned."""

from dataclasses import replace

import numpy as np

from .._model.objective import Objective
from .._model.penalty import Penalty
from .._model.problem import Problem
from .._path.solve import solve_path
from .._support import Floats
from .alo.full_fit import FullFit
from .alo.risk import leave_one_out
from .risk import measure_name

_POINTS = 16  # of the ridge path: about two for each factor of ten
_LEAST_SIZE = 1e-6  # beside the typical one; no default path brings such a column in


def adapted(problem: Problem, objective: Objective) -> Objective:
    """The problem's `objective`, with its weights if the penalty is adaptive."""
    if problem.options.penalty != "adaptive":
        return objective
    weights = 1 / _sizes(problem, objective)
    penalty = Penalty.of(problem, objective.scaling, objective.loss, weights)
    return replace(objective, penalty=penalty)


def _sizes(problem: Problem, objective: Objective) -> Floats:
    """Of the standardised coefficients, or of their groups; relative, so that a lambda means the
    same in each fold, however much its ridge fit shrinks."""
    squares, penalised = _ridge_squares(problem, objective), objective.penalty.penalised
    if not squares[penalised].any():
        return np.ones(len(squares))
    squares /= squares[penalised].mean()
    if (groups := problem.columns.groups) is not None:
        counts = np.bincount(groups.codes, ~problem.excluded)
        squares = (np.bincount(groups.codes, squares) / np.maximum(counts, 1))[groups.codes]
    return np.maximum(np.sqrt(squares), _LEAST_SIZE)


def _ridge_squares(problem: Problem, objective: Objective) -> Floats:
    n, p = objective.loss.nobs, objective.design.p
    grid = {"lambda_": None, "nlambda": _POINTS, "lambda_min_ratio": 1e-4 if n < p else 1e-6}
    solution = solve_path(objective.with_options(problem, alpha=0, dfmax=None, pmax=None, **grid))
    key, path = measure_name(problem.family, "default"), solution.coefficients
    (risk,) = leave_one_out(objective.x, FullFit.of(solution), key, "newton", "auto", 0, False)
    best = path.values[..., np.nan_to_num(risk.cvm, nan=np.inf).argmin()] / objective.loss.scale
    squares = np.zeros(p)
    squares[path.support] = np.square(best / (abs(best).max(initial=0) or 1)).sum(axis=1)
    return squares * objective.scaling.sd**2 if problem.options.standardize else squares
