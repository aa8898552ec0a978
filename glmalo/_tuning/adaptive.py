"""The adaptive lasso's weights, from a ridge fit that leave-one-out has tuned."""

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

_POINTS = 16  # of the ridge path: about two for each factor of ten
_LEAST_SIZE = 1e-6  # beside the typical one; no default path brings such a column in


def adapted(problem: Problem, objective: Objective) -> Objective:
    """The problem's `objective`, with its weights if the penalty is adaptive."""
    if problem.options.penalty != "adaptive":
        return objective
    return Objective.on(problem, objective, 1 / _sizes(problem, objective))


def _sizes(problem: Problem, objective: Objective) -> Floats:
    """Of the standardised coefficients, or of their groups; relative, so that a lambda means the
    same in each fold, however much its ridge fit shrinks."""
    squares = _ridge_squares(problem, objective)
    counted = objective.scaling.usable & ~problem.excluded
    penalised = objective.penalty.strength[:-1] > 0
    if not squares[penalised].any():
        return np.ones(len(squares))
    squares /= squares[penalised].mean()
    if (groups := problem.columns.groups) is not None:
        counts = np.bincount(groups.codes, counted)
        squares = (np.bincount(groups.codes, squares) / np.maximum(counts, 1))[groups.codes]
    return np.maximum(np.sqrt(squares), _LEAST_SIZE)


def _ridge_squares(problem: Problem, objective: Objective) -> Floats:
    options = replace(problem.options, alpha=0, dfmax=None, pmax=None, max_size=None)
    lambdas = _ridge_grid(objective.with_options(problem, options))
    solution = solve_path(objective.with_options(problem, replace(options, lambda_=lambdas)))
    key = measure_name(problem.family, "default")
    path = solution.coefficients
    risk = leave_one_out(FullFit.of(solution), Method(key, "newton"))
    best = path.values[..., risk.cvm.argmin()] / objective.loss.scale
    squares = np.zeros(objective.design.p)
    squares[path.support] = np.square(best / (abs(best).max(initial=0) or 1)).sum(axis=1)
    return squares * objective.scaling.sd**2 if problem.options.standardize else squares


def _ridge_grid(ridge: Objective) -> Floats:
    """glmnet's grid goes with the gradient, but a ridge term competes with the curvature.

    Under a log or logit link the two grow together. Where eta has a unit, the null model's typical
    gradient over its deviance turns the one into the other, so the grid suits y in any unit.
    """
    solver = PathSolver(ridge)
    loss = ridge.loss
    largest = solver.lambda_max
    if not loss.family.can_separate:  # Those that can have such links.
        largest *= solver.bound / (2 * solver.empty_loss) * loss.ridge_scale
    if not largest > 0:
        return np.zeros(1)
    return largest * np.geomspace(1, 1e-4 if loss.nobs < ridge.design.p else 1e-6, _POINTS)
