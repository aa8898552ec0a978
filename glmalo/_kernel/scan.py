"""Walking down one kernel's path, for as long as the left-out error may still fall."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.coefficients import at_points, linear_predictor
from .._model.objective import Objective
from .._path.solve import Solution
from .._path.solver import PathSolver
from .._path.walk import Goal
from .._support import Floats, Indices
from .._tuning.alo.curve import Method
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.methods import newton_steps
from .._tuning.alo.sets import Sets
from .._tuning.driver import Fold, FoldPath, Folds
from .._tuning.folds import Splits, without_fold
from .model import DEEPEST, Model, lambda_grid
from .robust import capped_squares

DEAR_SIZE = 250  # centres
_FIRST_POINTS = 4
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

    def losses(self, c: float) -> Floats:
        return capped_squares(self.residuals, c)

    def risks(self, c: float) -> Floats:
        return self.weights @ self.losses(c)

    def points_to_go(self, c: float) -> int:
        """At least so many more, until the last two lie clearly above the least risk."""
        risks = self.risks(c)
        is_high = risks > (1 + _CLEAR_RISE * np.linalg.norm(self.weights)) * risks.min()
        if not is_high[-1]:
            return 2
        return 0 if is_high[-2] else 1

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
    data = model.data
    problem = model.problem(c)
    solver = PathSolver(Objective.of(problem, runtime))
    grid = lambda_grid(solver, step ** -np.arange(1 + int(np.log(1 / DEEPEST) / np.log(step))))
    if folds is None:
        left_out = _left_out_by_newton(solver, grid, data.twin_sets)
    else:
        left_out = left_out_by_folds(Folds(problem, solver.objective, folds), grid)
    rows = left_out_rows(len(data.y), folds)
    y = data.y[rows, None]
    weights = data.weights[rows] / data.weights[rows].sum()
    sizes = np.empty(0, dtype=np.intp)
    residuals = np.empty((len(rows), 0))
    count = _FIRST_POINTS
    while True:
        fitted, more, complete = left_out(slice(len(sizes), len(sizes) + count))
        sizes = np.append(sizes, more)
        residuals = np.hstack([residuals, y - fitted])
        gamma = model.basis.kernel.gamma
        lambdas = grid[: len(sizes)]
        result = Scan(gamma, model.lambda_unit, lambdas, sizes, residuals, weights)
        if (
            not complete
            or len(sizes) == len(grid)
            or sizes[-1] > data.options.most_active(len(data.y))
        ):
            return result
        count = result.points_to_go(c)
        if not count or (leader and result.trails(leader, c)):
            return result
        if sizes.max() > DEAR_SIZE / 2:
            count = 1


# For the next points: left-out predictions, numbers of centres, and whether the path goes on.
LeftOut = Callable[[slice], tuple[Floats, Indices, bool]]


def _left_out_by_newton(solver: PathSolver, grid: Floats, twins: Sets | None) -> LeftOut:
    def left_out(points: slice) -> tuple[Floats, Indices, bool]:
        lambdas = grid[points]
        path = solver.walk(lambdas)
        if not len(path.losses):
            return np.empty((solver.objective.loss.nobs, 0)), path.support[:0], False
        full = FullFit.of(Solution.of(solver, lambdas, path), clusters=twins)
        steps, _ = newton_steps(full, Method("mse", "newton"))
        fitted = full.predictions(steps.shifts(full.lambdas, np.arange(full.shape[2])))[:, 0]
        return fitted, np.count_nonzero(path.theta[:-1, 0], axis=0), path.ending == "complete"

    return left_out


def left_out_by_folds(folds: Folds, grid: Floats) -> LeftOut:
    full = folds.full
    options = replace(full.options, lambda_=grid)
    paths = {label: FoldPath(options) for label in folds.splits.labels}
    most_active = options.most_active(full.design.p)
    folds.keep(0)

    def left_out(points: slice) -> tuple[Floats, Indices, bool]:
        stop = min(points.stop, len(grid))

        def task(fold: Fold) -> tuple[Floats, Indices]:
            path = paths[fold.label]
            # A fold without room to pause must start again, so it goes twice as far each time.
            length = stop if fold.may_keep or path.has_met(Goal(length=stop)) else 2 * stop
            with without_fold(fold.label):
                solution = path.advance_to(fold, Goal(length=length))
            solved = int(np.isfinite(solution.lambdas).sum())
            own = at_points(solution.coefficients, slice(points.start, min(stop, solved)))
            eta = linear_predictor(full.x, own, None, folds.splits.held_out(fold.label))
            return eta[:, 0], np.count_nonzero(own.values[:, 0], axis=0)

        etas, sizes = zip(*folds.run(task), strict=True)
        count = min(map(len, sizes))
        largest = np.max([own[:count] for own in sizes], axis=0)
        too_large = np.flatnonzero(largest > most_active)
        count = int(too_large[0]) + 1 if too_large.size else count
        folds.keep(int(largest.max(initial=0)))
        goes_on = count == stop - points.start and not too_large.size
        return np.vstack([eta[:, :count] for eta in etas]), sizes[-1][:count], goes_on

    return left_out
