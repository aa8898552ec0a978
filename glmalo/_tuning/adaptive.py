"""The weights of the adaptive lasso (Zou, 2006), from a pilot ridge fit.

The penalty on column j is multiplied by 1 / s_j, where

    s_j = |b_j| / sqrt(mean of |b_k|^2 over the penalised columns k)

and b are the ridge coefficients at the lambda that approximate leave-one-out finds best. The
columns of a group share the root mean square of their s_j. The sizes are relative so that a lambda
means the same in every fold, however much that fold's ridge fit shrinks.
"""

from dataclasses import replace

import numpy as np

from .._model.objective import Objective
from .._model.problem import Problem
from .._path.solver import PathSolver
from .._path.walk import solve_path
from .._support import Floats
from .alo.curve import Method
from .alo.full_fit import FullFit
from .alo.risk import leave_one_out
from .risk import measure_name

_RIDGE_POINTS = 16  # The pilot's path has a few lambdas for each factor of ten.
_LEAST_SIZE = 1e-6  # No default path goes far enough to admit a column with so small an s_j.


def adapted(problem: Problem, objective: Objective) -> Objective:
    """Give `objective` its adaptive weights if the problem asks for them, or else return it."""
    if problem.options.penalty != "adaptive":
        return objective
    return Objective.on(problem, objective, 1 / _relative_sizes(problem, objective))


def _relative_sizes(problem: Problem, objective: Objective) -> Floats:
    """Compute s_j for every column."""
    squares = _squared_ridge_coefficients(problem, objective)
    is_penalised = objective.penalty.strength[:-1] > 0
    if not squares[is_penalised].any():
        return np.ones(len(squares))
    squares /= squares[is_penalised].mean()
    groups = problem.columns.groups
    if groups is not None:
        is_counted = objective.scaling.usable & ~problem.excluded
        counts = np.bincount(groups.codes, is_counted)
        group_means = np.bincount(groups.codes, squares) / np.maximum(counts, 1)
        squares = group_means[groups.codes]
    return np.maximum(np.sqrt(squares), _LEAST_SIZE)


def _squared_ridge_coefficients(problem: Problem, objective: Objective) -> Floats:
    """Fit the pilot, and compute |b_j|^2 up to a common factor, on the scale that is penalised."""
    options = replace(problem.options, alpha=0, dfmax=None, pmax=None, max_size=None)
    lambdas = _ridge_grid(objective.with_options(problem, options))
    solution = solve_path(objective.with_options(problem, replace(options, lambda_=lambdas)))
    key = measure_name(problem.family, "default")
    risk = leave_one_out(FullFit.of(solution), Method(key, "newton"))
    path = solution.coefficients
    best = path.values[..., risk.cvm.argmin()] / objective.loss.scale
    largest = abs(best).max(initial=0) or 1  # Dividing by it keeps the squares from overflowing.
    squares = np.zeros(objective.design.p)
    squares[path.support] = np.square(best / largest).sum(axis=1)
    return squares * objective.scaling.sd**2 if problem.options.standardize else squares


def _ridge_grid(ridge: Objective) -> Floats:
    """Choose the pilot's lambdas so that they suit y in any unit.

    glmnet's grid scales with the gradient, but a ridge term competes with the curvature. Under a
    log or logit link the two grow together. Where eta has a unit, the grid is converted by the
    ratio of the null model's typical gradient to its deviance.
    """
    solver = PathSolver(ridge)
    loss = ridge.loss
    largest = solver.lambda_max
    if not loss.family.can_separate:  # The families that can separate have such links.
        largest *= solver.bound / (2 * solver.empty_loss) * loss.ridge_scale
    if not largest > 0:
        return np.zeros(1)
    least_ratio = 1e-4 if loss.nobs < ridge.design.p else 1e-6
    return largest * np.geomspace(1, least_ratio, _RIDGE_POINTS)
