"""Refits without some units, in folds that each walk the path as those of cross-validation do.

If row i is in the fold f, its shift at each lambda is

    s_i = (the linear predictor of row i from the fit without f) - (that from the full fit)

Such a refit repeats all that the full fit has learned from its rows: the columns' scales, a
screening, an adaptive penalty's weights, and the choice of columns to relax. A fold of one unit
gives exact leave-one-out.
"""

from dataclasses import replace

import numpy as np

from ..._model.coefficients import Coefficients, at_points, linear_predictor
from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.solve import Solution
from ..._path.walk import Goal
from ..._support import Floats, Indices, Mask, NothingToFitError
from ..alo.full_fit import FullFit
from ..driver import Fold, FoldPath, Folds
from ..folds import Splits

_RARE_CLASS_UNITS = 8  # One random fold could take nearly all of a class with fewer units.
_MOST_PREDICTED = 2**21  # A fold predicts at most about this many values at once.
_FAILURES = ("maxit", "stalled", "crowded")


def assign_folds(full: FullFit, units: Indices, count: int, seed: int) -> Indices:
    """Assign each of these units to one of `count` folds.

    The folds are random, since folds that are balanced in y would understate the risk. Only a rare
    class is spread evenly over them.
    """
    keys = [np.random.default_rng([seed, count]).random(len(units))]
    classes = full.loss.family.fold_classes(full.loss.response)
    if classes is not None:
        first_rows = full.units.rows[full.units.starts[:-1]]
        _, codes, sizes = np.unique(classes[first_rows], return_inverse=True, return_counts=True)
        keys.append(np.where(sizes[codes] < _RARE_CLASS_UNITS, codes, -1)[units])
    return np.lexsort(keys).argsort() % count


class LeftOutFolds:
    """The refits without each of some folds, and the predictions that they make for those folds.

    Each of the `units` lies in the fold that `labels` gives it, and all other units train every
    fold. `objective` is that of `problem`, on the columns of x.
    """

    def __init__(
        self,
        full: FullFit,
        problem: Problem,
        objective: Objective,
        units: Indices,
        labels: Indices,
        is_rough: bool,
    ) -> None:
        self.sets = full.units.take(units).merged(labels)
        # This is the share of the data that leaves together with each unit.
        self.companion_share = (len(units) / len(self.sets) - 1) / len(full.units)
        self._is_rough = is_rough
        self._needs_last_shift = full.couples_rows or full.tracks_intercept
        splits = Splits(list(range(len(self.sets))), self.sets.labels(problem.nobs))
        self._folds = Folds(problem.gathered(), objective.gathered(), splits, "Left-out folds")
        self._grid = np.empty(0)
        self._paths: dict[int, FoldPath] = {}
        # Each call of `advance_to` adds an array of gammas x new points x values x the sets' rows.
        # The values are the K left-out linear predictors and, if the last shift is needed, the
        # row's loss or the intercept. They are NaN where a fold has no solution.
        self._predictions: list[Floats] = []

    @property
    def length(self) -> int:
        """The number of points that have been predicted."""
        return sum(piece.shape[1] for piece in self._predictions)

    def advance_to(self, full: FullFit, grid: Floats, more_to_come: bool) -> None:
        """Advance every fold as far as the full fit, whose lambdas begin the `grid`."""
        lambdas = grid[self.length : full.shape[2]]
        if not lambdas.size:
            return
        if not np.array_equal(grid, self._grid):  # On a new grid, the folds' paths start again.
            self._grid = grid
            self._paths = {}
        options = replace(self._folds.problem.options, lambda_=grid)
        outputs = full.shape[1]
        values_per_row = outputs + 1 if self._needs_last_shift else outputs
        shape = (len(full.gammas), len(lambdas), values_per_row, len(self.sets.rows))
        piece = np.full(shape, np.nan)

        def advance_fold(fold: Fold) -> None:
            label = fold.label
            path = self._paths.pop(label, None)
            if path is None:
                path = FoldPath(options, full.gammas.tolist(), self._is_rough)
            try:
                solution = path.advance_to(fold, Goal(lambdas[-1]), more_to_come)
            except NothingToFitError:  # This happens when too little of a class is left.
                return
            solved = _solved_lambdas(solution, lambdas)
            if solved.size:
                start, stop = self.sets.starts[label : label + 2]
                by_gamma = piece[:, : len(solved), :, start:stop]
                for out, blend in zip(by_gamma, path.at(solved), strict=True):
                    self._write_predictions(out, full, blend, self.sets.members(label))
            if more_to_come:
                self._paths[label] = path

        self._folds.keep(int(full.sizes[-1]) if more_to_come else None)
        self._folds.run(advance_fold)
        self._predictions.append(piece)

    def _write_predictions(
        self, out: Floats, full: FullFit, path: Coefficients, rows: Indices
    ) -> None:
        """Predict `rows` a few points at a time, or all at once if each batch would cost a pass."""
        length, values_per_row, _ = out.shape
        values_per_point = full.shape[0] if full.couples_rows else len(rows) * values_per_row
        width = max(_MOST_PREDICTED // values_per_point, 1) if full.x.in_memory else length
        for start in range(0, length, width):
            batch = slice(start, start + width)
            out[batch] = self._predict(full, at_points(path, batch), rows)[:, :values_per_row].T

    def _predict(self, full: FullFit, path: Coefficients, rows: Indices) -> Floats:
        """Predict in the full fit's coordinates, as rows x (K + 1) x points."""
        loss = full.loss
        objective = self._folds.full
        at_mean_row = np.tensordot(objective.scaling.centre[path.support], path.values, 1)
        values = np.empty((len(rows), loss.outputs + 1, at_mean_row.shape[1]))
        if full.couples_rows:  # A row's loss depends on the linear predictors of all rows.
            eta = linear_predictor(objective.x, path, loss.offset) - at_mean_row
            kernel = loss.kernel()
            for point, at_point in enumerate(eta[:, 0].T):
                values[:, -1, point] = kernel.row_losses(at_point.copy())[rows]
            eta = eta[rows]
        else:
            eta = linear_predictor(objective.x, path, loss.kernel_offset, rows) - loss.origin
            values[:, -1] = path.intercept[0] + at_mean_row[0]
        if loss.target is not None:
            eta = (eta - loss.target.shift[:, None]) / loss.scale[:, None]
        values[:, :-1] = eta
        return values

    def _predictions_at(self, points: Indices, blend: int) -> list[Floats]:
        by_point = [values for piece in self._predictions for values in piece[blend]]
        return [by_point[point] for point in points.tolist()]

    def has_failed(self, points: Indices) -> Mask:
        """Tell for each of these points whether some fold has no solution there."""
        return np.array([np.isnan(values[0]).any() for values in self._predictions_at(points, 0)])

    def shifts(self, full: FullFit, points: Indices, blend: int) -> Floats:
        """Compute the shifts of the folds' rows, for the gamma at the position `blend`.

        `full` must have only these points. The shifts are 0 where a fold has no solution.
        """
        rows = self.sets.rows
        shifts = np.zeros((len(points), full.shape[1] + 1, len(rows)))
        for at_point, values in zip(shifts, self._predictions_at(points, blend), strict=True):
            at_point[: len(values)] = values
        shifts[:, :-1] -= full.eta.T.take(rows, axis=2)
        if full.couples_rows:
            shifts[:, -1] -= full.row_losses[rows].T
        elif full.tracks_intercept:
            shifts[:, -1] -= full.theta[0, 0, :, None]
        shifts[np.isnan(shifts)] = 0
        return shifts.T


def _solved_lambdas(solution: Solution, lambdas: Floats) -> Floats:
    """Select the `lambdas` at which a fold's path can predict.

    A path that has ended normally serves smaller lambdas by its last point. A path that has failed,
    or that has no finite lambda, does not.
    """
    last = solution.lambdas[-1]
    if solution.ending in _FAILURES or np.isinf(last):
        return lambdas[lambdas >= last]
    return lambdas
