"""Walking down one kernel's path, for as long as the left-out error may still fall."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmalo_cy.runtime import Runtime

from .._alo.losses import RowLosses
from .._alo.methods import LeaveOneOut
from .._alo.setting import Setting
from .._fit.linear import linear_predictor
from .._path.solve import Walker
from .._types import Floats, Indices
from .model import DEEPEST, Model
from .robust import capped_squares

_POINTS_AT_ONCE = 3
_CLEAR_RISE = 1.15  # times the least risk


@dataclass(frozen=True)
class Scan:
    """The left-out residuals along one path, in the solver's units."""

    gamma: float | None
    lambda_unit: float
    lambdas: Floats
    residuals: Floats  # n x L

    def risks(self, weights: Floats, c: float) -> Floats:
        return weights @ capped_squares(self.residuals, c)

    def has_risen(self, weights: Floats, c: float) -> bool:
        risks = self.risks(weights, c)
        return bool(len(risks) > 2 and risks[-2:].min() > _CLEAR_RISE * risks.min())


def scan(model: Model, c: float, step: float, folds: Indices | None, runtime: Runtime) -> Scan:
    """Lambda falls by the factor `step`. Rows are left out by `folds`, or else by Newton's ALO."""
    walker = model.walker(c, runtime)
    left_out = _by_newton(walker) if folds is None else _by_folds(model, c, folds, runtime)
    grid = walker.lambda_max / step ** np.arange(1 + int(np.log(1 / DEEPEST) / np.log(step)))
    result, residuals = None, np.empty((len(model.matrix), 0))
    for start in range(0, len(grid), _POINTS_AT_ONCE):
        fitted, complete = left_out(grid[start : start + _POINTS_AT_ONCE])
        residuals = np.hstack([residuals, model.data.y[:, None] - fitted])
        result = Scan(
            model.basis.kernel.gamma, model.lambda_unit, grid[: residuals.shape[1]], residuals
        )
        if not complete or result.has_risen(model.data.weights, c):
            break
    assert result is not None
    return result


LeftOut = Callable[[Floats], tuple[Floats, bool]]  # predictions, and whether the path goes on


def _by_newton(walker: Walker) -> LeftOut:
    def left_out(lambdas: Floats) -> tuple[Floats, bool]:
        walk = walker.walk(lambdas)
        if not len(walk.losses):
            return np.empty((walker.objective.problem.nobs, 0)), False
        setting = Setting.of(walker.objective, walker.solution(lambdas, walk), False)
        loo = LeaveOneOut(setting, RowLosses(setting, "mse"), 1, 0)
        loo.run_newton("auto", thrifty=False)
        return setting.predictions(loo.estimates.shifts)[:, 0], walk.ending == "complete"

    return left_out


def _by_folds(model: Model, c: float, folds: Indices, runtime: Runtime) -> LeftOut:
    walkers = {k: model.walker(c, runtime, training=folds != k) for k in np.unique(folds)}

    def left_out(lambdas: Floats) -> tuple[Floats, bool]:
        fitted, count, complete = np.empty((len(folds), len(lambdas))), len(lambdas), True
        for label, walker in walkers.items():
            solution = walker.solution(lambdas, walker.walk(lambdas))
            rows, count = np.flatnonzero(folds == label), min(count, len(solution.lambdas))
            eta = linear_predictor(model.matrix, solution.coefficients, None, rows)
            fitted[rows, :count] = eta[:, 0, :count]
            complete &= solution.ending == "complete"
        return fitted[:, :count], complete

    return left_out
