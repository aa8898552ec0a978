"""A scan: one kernel's path, followed for as long as its left-out risk may still fall.

Rows are left out by folds, or by the approximate leave-one-out (ALO) of Rahnama Rad and Maleki
(2020), which takes one Newton step from the full fit. A scan ends once two consecutive risks exceed
the smallest by a factor of 1 + 2.6 / sqrt(n), where n is the effective number of left-out rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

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
from .model import LAMBDA_MIN_RATIO, Model, lambda_grid
from .robust import capped_squares

EXPENSIVE_SIZE = 250  # A fit with more centres than this is slow to solve.
_FIRST_LAMBDAS = 4  # This many are solved before the risk is first examined.
_CLEAR_RISE = 2.6  # a relative rise of the risk, multiplied by sqrt(n)


@dataclass(frozen=True)
class Scan:
    """The left-out residuals along one path, in the solver's units."""

    gamma: float | None
    lambda_unit: float  # the user's lambda when the solver's lambda is 1
    lambdas: Floats
    sizes: Indices  # the number of centres at each lambda
    residuals: Floats  # left-out rows x lambdas, in the order of `left_out_rows`
    weights: Floats  # the weights of the left-out rows, which sum to 1

    def losses(self, c: float) -> Floats:
        return capped_squares(self.residuals, c)

    def risks(self, c: float) -> Floats:
        return self.weights @ self.losses(c)

    def lambdas_needed(self, c: float) -> int:
        """Count the fewest further lambdas after which the last two risks could be clearly high."""
        risks = self.risks(c)
        is_high = risks > (1 + _CLEAR_RISE * np.linalg.norm(self.weights)) * risks.min()
        if not is_high[-1]:
            return 2
        return 0 if is_high[-2] else 1

    def is_outperformed_by(self, rival: "Scan", c: float) -> bool:
        """Tell whether this scan has become expensive without reaching the `rival`'s least risk.

        It must also have over twice as many centres as the rival's best fit.
        """
        rival_risks = rival.risks(c)
        size_limit = max(2 * rival.sizes[rival_risks.argmin()], EXPENSIVE_SIZE)
        return bool(self.sizes[-1] > size_limit and self.risks(c).min() > rival_risks.min())


class LeftOutFits(NamedTuple):
    """The left-out predictions at some consecutive lambdas of a grid."""

    predictions: Floats  # left-out rows x lambdas
    sizes: Indices  # the number of centres at each lambda; with folds, in the last fold
    can_continue: bool  # whether the path can go on to smaller lambdas


# A function that continues a path over the next slice of its grid
LeftOutPredictor = Callable[[slice], LeftOutFits]


def left_out_rows(n: int, folds: Splits | None) -> Indices:
    """List the held-out rows of one split after another, or all `n` rows for leave-one-out."""
    if folds is None:
        return np.arange(n)
    return np.concatenate([folds.held_out(label) for label in folds.labels])


def scan_path(
    model: Model,
    c: float,
    lambda_step: float,
    folds: Splits | None,
    runtime: Runtime,
    rival: Scan | None = None,
) -> Scan:
    """Divide lambda repeatedly by `lambda_step`, until the left-out risk has clearly risen.

    Rows are left out by `folds`, or else by ALO. The scan also ends beyond `dfmax` centres, or
    once it is outperformed by a `rival`.
    """
    data = model.data
    problem = model.problem(c)
    solver = PathSolver(Objective.of(problem, runtime))
    grid_length = 1 + int(np.log(1 / LAMBDA_MIN_RATIO) / np.log(lambda_step))
    grid = lambda_grid(solver, lambda_step ** -np.arange(grid_length))
    if folds is None:
        predict_left_out = _left_out_by_newton(solver, grid, data.cluster_sets)
    else:
        predict_left_out = left_out_by_folds(Folds(problem, solver.objective, folds), grid)
    rows = left_out_rows(len(data.y), folds)
    y = data.y[rows, None]
    weights = data.weights[rows] / data.weights[rows].sum()
    gamma = model.basis.kernel.gamma
    most_centres = data.options.max_active(len(data.y))

    sizes = np.empty(0, dtype=np.intp)
    residuals = np.empty((len(rows), 0))
    batch_size = _FIRST_LAMBDAS
    while True:
        fits = predict_left_out(slice(len(sizes), len(sizes) + batch_size))
        sizes = np.append(sizes, fits.sizes)
        residuals = np.hstack([residuals, y - fits.predictions])
        scan = Scan(gamma, model.lambda_unit, grid[: len(sizes)], sizes, residuals, weights)
        if not fits.can_continue or len(sizes) == len(grid) or sizes[-1] > most_centres:
            return scan
        batch_size = scan.lambdas_needed(c)
        if not batch_size or (rival is not None and scan.is_outperformed_by(rival, c)):
            return scan
        if sizes.max() > EXPENSIVE_SIZE / 2:
            batch_size = 1


def _left_out_by_newton(
    solver: PathSolver, grid: Floats, clusters: Sets | None
) -> LeftOutPredictor:
    """Make a function that continues the path, and predicts each left-out cluster by ALO."""

    def predict_left_out(batch: slice) -> LeftOutFits:
        lambdas = grid[batch]
        path = solver.walk(lambdas)
        if not len(path.losses):
            no_predictions = np.empty((solver.objective.loss.nobs, 0))
            return LeftOutFits(no_predictions, path.support[:0], can_continue=False)
        full = FullFit.of(Solution.of(solver, lambdas, path), clusters=clusters)
        steps, _ = newton_steps(full, Method("mse", "newton"))
        shifts = steps.shifts(full.lambdas, np.arange(full.shape[2]))
        sizes = np.count_nonzero(path.theta[:-1, 0], axis=0)
        return LeftOutFits(full.predictions(shifts)[:, 0], sizes, path.ending == "complete")

    return predict_left_out


def left_out_by_folds(folds: Folds, grid: Floats) -> LeftOutPredictor:
    """Make a function that continues every fold's path, and predicts the held-out rows."""
    full = folds.full
    options = replace(full.options, lambda_=grid)
    paths = {label: FoldPath(options) for label in folds.splits.labels}
    most_centres = options.max_active(full.design.p)
    folds.keep(0)

    def predict_left_out(batch: slice) -> LeftOutFits:
        stop = min(batch.stop, len(grid))

        def advance_fold(fold: Fold) -> tuple[Floats, Indices]:
            path = paths[fold.label]
            # A fold without room to pause must start again, so it goes twice as far each time.
            length = stop if fold.may_keep or path.has_met(Goal(length=stop)) else 2 * stop
            with without_fold(fold.label):
                solution = path.advance_to(fold, Goal(length=length))
            solved = int(np.isfinite(solution.lambdas).sum())
            coefficients = at_points(solution.coefficients, slice(batch.start, min(stop, solved)))
            eta = linear_predictor(full.x, coefficients, None, folds.splits.held_out(fold.label))
            return eta[:, 0], np.count_nonzero(coefficients.values[:, 0], axis=0)

        etas, fold_sizes = zip(*folds.run(advance_fold), strict=True)
        count = min(map(len, fold_sizes))
        largest = np.max([sizes[:count] for sizes in fold_sizes], axis=0)
        too_large = np.flatnonzero(largest > most_centres)
        if too_large.size:
            count = int(too_large[0]) + 1
        folds.keep(int(largest.max(initial=0)))
        can_continue = count == stop - batch.start and not too_large.size
        predictions = np.vstack([eta[:, :count] for eta in etas])
        return LeftOutFits(predictions, fold_sizes[-1][:count], can_continue)

    return predict_left_out
