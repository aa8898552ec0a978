"""Walking down one kernel's path, for as long as the left-out error may still fall."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.coefficients import linear_predictor
from .._model.storage import Dense
from .._path.solve import Solution
from .._path.solver import PathSolver
from .._support import Floats, Indices
from .._tuning.alo.curve import LeftOutCurve
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.methods import run_newton
from .._tuning.alo.sets import Sets
from .._tuning.folds import Splits, without_fold
from .model import DEEPEST, Model, lambda_grid
from .robust import capped_squares

DEAR_SIZE = 250  # centres
_POINTS_AT_ONCE = 3
_CLEAR_RISE = 2.6  # of the risk, relative, times the root of the number of rows


@dataclass(frozen=True)
class Scan:
    """The left-out residuals along one path, in the solver's units."""

    gamma: float | None
    lambda_unit: float
    lambdas: Floats
    sizes: Indices
    residuals: Floats  # a row for each row that is left out, split after split
    weights: Floats  # of those; they sum to 1

    def risks(self, c: float) -> Floats:
        return self.weights @ capped_squares(self.residuals, c)

    def has_risen(self, c: float) -> bool:
        risks = self.risks(c)
        rise = 1 + _CLEAR_RISE * np.linalg.norm(self.weights)
        return bool(len(risks) > 2 and risks[-2:].min() > rise * risks.min())

    def trails(self, leader: "Scan", c: float) -> bool:
        """Whether it is still behind with twice the centres, now that points have become dear."""
        risks = leader.risks(c)
        dear = self.sizes[-1] > max(2 * leader.sizes[risks.argmin()], DEAR_SIZE)
        return bool(dear and self.risks(c).min() > risks.min())


def left_out_rows(n: int, folds: Splits | None) -> Indices:
    if folds is None:
        return np.arange(n)
    return np.concatenate([folds.held_out(label) for label in folds.labels])


def scan(
    model: Model,
    c: float,
    step: float,
    folds: Splits | None,
    runtime: Runtime,
    leader: Scan | None = None,
) -> Scan:
    """Lambda falls by the factor `step`. Rows are left out by `folds`, or else by Newton's ALO."""
    data, solver = model.data, model.solver(c, runtime)
    if folds is None:
        left_out = _by_newton(solver, data.twin_sets)
    else:
        left_out = _by_folds(model, c, folds, runtime)
    grid = lambda_grid(solver, step ** -np.arange(1 + int(np.log(1 / DEEPEST) / np.log(step))))
    rows = left_out_rows(len(data.y), folds)
    y, weights = data.y[rows, None], data.weights[rows] / data.weights[rows].sum()
    sizes, residuals = np.empty(0, dtype=np.intp), np.empty((len(rows), 0))
    while True:
        count = 1 if sizes.max(initial=0) > DEAR_SIZE / 2 else _POINTS_AT_ONCE
        fitted, more, complete = left_out(grid[len(sizes) : len(sizes) + count])
        sizes, residuals = np.append(sizes, more), np.hstack([residuals, y - fitted])
        gamma, lambdas = model.basis.kernel.gamma, grid[: len(sizes)]
        result = Scan(gamma, model.lambda_unit, lambdas, sizes, residuals, weights)
        if (
            not complete
            or len(sizes) == len(grid)
            or sizes[-1] > data.options.most_active(len(data.y))
        ):
            return result
        if result.has_risen(c) or (leader and result.trails(leader, c)):
            return result


# Gives the left-out predictions, the numbers of centres, and whether the path goes on.
LeftOut = Callable[[Floats], tuple[Floats, Indices, bool]]


def _by_newton(solver: PathSolver, twins: Sets | None) -> LeftOut:
    def left_out(lambdas: Floats) -> tuple[Floats, Indices, bool]:
        path = solver.walk(lambdas)
        if not len(path.losses):
            return np.empty((solver.objective.loss.nobs, 0)), path.support[:0], False
        full = FullFit.of(Solution.of(solver, lambdas, path), clusters=twins)
        run_newton(curve := LeftOutCurve(full, "mse"), "auto", seed=0, thrifty=False)
        fitted = full.predictions(curve.estimates.shifts)[:, 0]
        return fitted, np.count_nonzero(path.theta[:-1, 0], axis=0), path.ending == "complete"

    return left_out


def _by_folds(model: Model, c: float, folds: Splits, runtime: Runtime) -> LeftOut:
    solvers = {}
    for label in folds.labels:
        with without_fold(label):
            solvers[label] = model.solver(c, runtime, training=folds.training(label))

    def left_out(lambdas: Floats) -> tuple[Floats, Indices, bool]:
        etas, count, complete = [], len(lambdas), True
        for label, solver in solvers.items():
            solution = Solution.of(solver, lambdas, solver.walk(lambdas))
            rows, count = folds.held_out(label), min(count, len(solution.lambdas))
            etas.append(linear_predictor(Dense(model.matrix), solution.coefficients, None, rows))
            complete &= solution.ending == "complete"
        sizes = np.count_nonzero(solution.coefficients.values[:, 0, :count], axis=0)
        return np.vstack([eta[:, 0, :count] for eta in etas]), sizes, complete

    return left_out
