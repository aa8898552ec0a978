"""Refits without some units, in folds that each walk the path as those of cross-validation do.

So a refit repeats all that the fit learned from its rows: the columns' scales, a screening, an
adaptive penalty's weights, and the choice of columns to relax.
"""

from dataclasses import replace

import numpy as np

from ..._model.coefficients import Coefficients, at_points, linear_predictor
from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.walk import Goal
from ..._support import Floats, Indices, Mask, NothingToFitError
from ..alo.full_fit import FullFit
from ..driver import Fold, FoldPath, Folds
from ..folds import Splits

_RARE_CLASS = 8  # units; a fold could take all but one of fewer
_MOST_PREDICTED = 2**21  # values at once, by one fold
_FAILURES = ("maxit", "stalled", "crowded")


def deal(full: FullFit, units: Indices, count: int, seed: int) -> Indices:
    """A fold for each of these units.

    They are dealt at random, since folds that are balanced in y would flatter the fit. Only a rare
    class is spread over them.
    """
    keys = [np.random.default_rng([seed, count]).random(len(units))]
    if (classes := full.loss.family.fold_classes(full.loss.response)) is not None:
        classes = classes[full.units.rows[full.units.starts[:-1]]]
        _, codes, sizes = np.unique(classes, return_inverse=True, return_counts=True)
        keys.append(np.where(sizes[codes] < _RARE_CLASS, codes, -1)[units])
    return np.lexsort(keys).argsort() % count


class LeftOutFolds:
    """Each of the `units` lies in the fold that `labels` gives it.

    `objective` is that of `problem`, on the columns of x.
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
        # The share of the data that leaves with each unit
        self.company = (len(units) / len(self.sets) - 1) / len(full.units)
        self._is_rough = is_rough
        self._has_last_shift = full.couples_rows or full.tracks_intercept
        splits = Splits(list(range(len(self.sets))), self.sets.labels(problem.nobs))
        self._folds = Folds(problem.gathered(), objective.gathered(), splits, "Left-out folds")
        self._grid = np.empty(0)
        self._paths: dict[int, FoldPath] = {}
        # By gamma, point, output and row of the sets: the left-out predictors, then what the last
        # shift is a change in, if it is needed. They are NaN where a fold has no solution.
        self._stretches: list[Floats] = []

    @property
    def length(self) -> int:
        return sum(stretch.shape[1] for stretch in self._stretches)

    def advance_to(self, full: FullFit, grid: Floats, more_to_come: bool) -> None:
        """Walk as far as the full fit, whose lambdas begin the `grid`."""
        lambdas = grid[self.length : full.shape[2]]
        if not lambdas.size:
            return
        if not np.array_equal(grid, self._grid):  # A path that has left its grid starts them again.
            self._grid = grid
            self._paths = {}
        options = replace(self._folds.problem.options, lambda_=grid)
        planes = full.shape[1] + self._has_last_shift
        stretch = np.full((len(full.gammas), len(lambdas), planes, len(self.sets.rows)), np.nan)

        def walk(fold: Fold) -> None:
            label = fold.label
            path = self._paths.pop(label, None)
            path = path or FoldPath(options, full.gammas.tolist(), self._is_rough)
            try:
                solution = path.advance_to(fold, Goal(lambdas[-1]), more_to_come)
            except NothingToFitError:  # as when too little of a class is left
                return
            solved = lambdas[lambdas >= solution.lambdas[-1] * (solution.ending in _FAILURES)]
            own = stretch[:, : len(solved), :, slice(*self.sets.starts[label : label + 2])]
            for values, blend in zip(own, path.at(solved) if solved.size else (), strict=False):
                self._fill(values, full, blend, self.sets.members(label))
            if more_to_come:
                self._paths[label] = path

        self._folds.keep(int(full.sizes[-1]) if more_to_come else None)
        self._folds.run(walk)
        self._stretches.append(stretch)

    def _fill(self, values: Floats, full: FullFit, path: Coefficients, rows: Indices) -> None:
        """A few points at a time, unless each time would cost a pass over x."""
        length, planes, _ = values.shape
        predicted = full.shape[0] if full.couples_rows else len(rows) * planes
        width = max(_MOST_PREDICTED // predicted, 1) if full.x.in_memory else length
        for start in range(0, length, width):
            some = slice(start, start + width)
            values[some] = self._predict(full, at_points(path, some), rows)[:, :planes].T

    def _predict(self, full: FullFit, path: Coefficients, rows: Indices) -> Floats:
        """In the full fit's coordinates, rows x (K + 1) x points."""
        loss = full.loss
        objective = self._folds.full
        level = np.tensordot(objective.scaling.centre[path.support], path.values, 1)
        values = np.empty((len(rows), loss.outputs + 1, level.shape[1]))
        if full.couples_rows:
            eta = linear_predictor(objective.x, path, loss.offset) - level
            kernel = loss.kernel()
            values[:, -1].T[:] = [kernel.row_losses(column.copy())[rows] for column in eta[:, 0].T]
            eta = eta[rows]
        else:
            eta = linear_predictor(objective.x, path, loss.kernel_offset, rows) - loss.origin
            values[:, -1] = path.intercept[0] + level[0]
        if loss.target is not None:
            eta = (eta - loss.target.shift[:, None]) / loss.scale[:, None]
        values[:, :-1] = eta
        return values

    def _at(self, points: Indices, g: int) -> list[Floats]:
        by_point = [values for stretch in self._stretches for values in stretch[g]]
        return [by_point[point] for point in points.tolist()]

    def has_failed(self, points: Indices) -> Mask:
        """For each of these points, whether some fold has no solution."""
        return np.array([np.isnan(values[0]).any() for values in self._at(points, 0)])

    def shifts(self, full: FullFit, points: Indices, g: int) -> Floats:
        """Of the sets' rows for one gamma, or 0 where a fold has failed.

        `full` has only these points.
        """
        rows = self.sets.rows
        shifts = np.zeros((len(points), full.shape[1] + 1, len(rows)))
        for own, values in zip(shifts, self._at(points, g), strict=True):
            own[: len(values)] = values
        shifts[:, :-1] -= full.eta.T.take(rows, axis=2)
        if full.couples_rows:
            shifts[:, -1] -= full.row_losses[rows].T
        elif full.tracks_intercept:
            shifts[:, -1] -= full.theta[0, 0, :, None]
        shifts[np.isnan(shifts)] = 0
        return shifts.T
