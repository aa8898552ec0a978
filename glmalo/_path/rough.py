"""A fold's path, solved only as closely as its risk is read.

It solves about every third lambda, to a tolerance that is a share of that lambda, and draws
parabolas through the solutions.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._model.coefficients import Coefficients, between, interpolation
from .._model.objective import Objective
from .._support import Floats, Indices
from .grid import DEFAULT_THRESH, Schedule
from .solve import Solution
from .solver import PathSolver
from .walk import Walk

_SHARE = 0.04  # of the penalty's slope, that a point may violate
_STEP_SHARE = 0.4  # likewise, of that slope's change since the last point
_MOST_STEPS = 3  # of the grid, in one stride
_LONGEST_STRIDE = 1.33  # a ratio of lambdas
_LEAST_STRIDE = 1.001  # A grid may repeat a value, and a parabola needs three that differ.
_CLEAR_SIGNAL = 10.0  # standard errors of a gradient
_FIRST_STRIDE = 0.5  # of the first lambda, if the signal is faint


def may_be_rough(objective: Objective) -> bool:
    """Whether a smooth risk of this objective's folds may come from rough paths.

    A relaxed fit, a limit on size and a concave penalty's choice of minimum all turn on which
    coefficients are exactly 0. A small problem has no time to save, and a mirror is for
    comparing with R digit by digit.
    """
    options = objective.options
    has_size_limit = (options.dfmax, options.pmax, options.max_size) != (None, None, None)
    if options.relax or has_size_limit or not objective.penalty.is_convex:
        return False
    if options.rules.mirror is not None:
        return False
    rows, columns = objective.x.shape
    is_large = rows * columns * objective.loss.outputs >= objective.x.thresholds.least_rough
    return is_large and options.thresh >= DEFAULT_THRESH


class RoughSolver(PathSolver):
    """Each point is exact for penalty factors that are off by a few percent."""

    @property
    def is_faint(self) -> bool:
        """Whether even the strongest column is little more than noise.

        The best lambda may then lie near the null model, where a risk can vary so little between
        folds that each column's entry shows.
        """
        return self.signal < _CLEAR_SIGNAL

    def schedule(self, lambdas: Floats) -> Schedule:
        steps = super().schedule(lambdas)
        if not self.entry:
            return steps
        lambdas = np.minimum(steps.lambdas, self.null_lambda)
        with np.errstate(invalid="ignore"):  # A ridge path starts at infinity.
            leeway = _SHARE * np.fmin(
                lambdas, self.null_lambda - lambdas if self.is_faint else np.inf
            )
            leeway = np.fmin(leeway, -_STEP_SHARE * np.diff(lambdas, prepend=self.null_lambda))
        leeway[np.isinf(lambdas)] = 0
        penalty = self.posed.penalty
        weakest = (penalty.strength * self.weights)[penalty.penalised].min()
        slope = weakest * self.entry / self.lambda_max  # at lambda = 1, as a violation
        return steps._replace(tolerances=np.maximum(steps.tolerances, slope * leeway))

    def rules(self) -> dict[str, Any]:
        """A stride gains more than a step, so a small gain ends it a little later than others."""
        return super().rules() | {"is_rough": True}


class Parabolas(NamedTuple):
    """The points of a grid, as combinations of those that were solved."""

    lambdas: Floats
    weights: Floats  # solved points x all points

    @classmethod
    def through(cls, grid: Floats, solved: Indices) -> "Parabolas":
        """By Lagrange's formula in log lambda.

        Each goes through the ends of a stride and the point before, so that going on along the
        path changes no earlier point.
        """
        weights = np.zeros((len(solved), solved[-1] + 1))
        weights[np.arange(len(solved)), solved] = 1
        skipped = np.flatnonzero(~weights.any(axis=0))
        knots = solved.searchsorted(skipped) - np.arange(3)[:, None]
        gaps = np.log(grid[solved[knots]] / grid[skipped])
        for own, first, second in (0, 1, 2), (1, 2, 0), (2, 0, 1):
            spans = (gaps[first] - gaps[own]) * (gaps[second] - gaps[own])
            weights[knots[own], skipped] = gaps[first] * gaps[second] / spans
        return cls(grid[: solved[-1] + 1], weights)

    def first(self, count: int) -> "Parabolas":
        return Parabolas(self.lambdas[:count], self.weights[:, :count])

    def interpolate(self, path: Coefficients, s: Floats) -> Coefficients:
        """Between the grid's points, as a path that had solved them all would be."""
        weights = between(self.weights, *interpolation(self.lambdas, s))
        used = np.flatnonzero(weights.any(axis=1))
        points = slice(used[0], used[-1] + 1)
        values = path.values.reshape(-1, len(weights))[:, points] @ weights[points]
        values = values.reshape(*path.values.shape[:2], len(s))
        return Coefficients(path.support, values, path.intercept[:, points] @ weights[points])


class RoughWalk(Walk):
    """Its `solution` has only the points that it solved, and `parabolas` give the others."""

    solver: RoughSolver
    solver_type = RoughSolver
    parabolas: Parabolas

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._usual_length = len(self.grid)

    @cached_property
    def _first_stride(self) -> float:
        """The lambda from which points are skipped.

        None is under limits or uneven penalties, where one column can bend the path sharply.
        """
        if not self.objective.penalty.is_even:
            return -np.inf
        first = min(self.grid[0], self.solver.lambda_max)
        return float(first * _FIRST_STRIDE if self.solver.is_faint else first)

    def _lengthen(self, length: int) -> None:
        super()._lengthen(length + _MOST_STEPS)

    def _advance(self, length: int) -> Solution:
        solved = strides(self.grid, self._first_stride, self._usual_length)
        count = 1 + int(solved.searchsorted(min(length, len(self.grid)) - 1))
        self.solution = self._solve(self.grid[solved], count)
        self.parabolas = Parabolas.through(self.grid, solved[: len(self.solution.lambdas)])
        if self.solution.ending == "saturated":  # perhaps before the end of its last stride
            fits = self.solution.dev_ratio @ self.parabolas.weights
            count = 1 + int(np.count_nonzero(fits <= self.solver.rules()["saturation"]))
            self.parabolas = self.parabolas.first(max(count, self.objective.options.rules.mnlam))
        return self.solution


def strides(grid: Floats, start: float, usual_length: int) -> Indices:
    """The positions to solve: all down to `start`, then fewer, and the last of the usual grid.

    Beyond that they stop short of the end, so that those of a longer grid begin with these.
    """
    lambdas = grid.tolist()
    solved = [0]
    ratio = 1.0
    while (at := solved[-1]) + 1 < len(lambdas):
        if at + 1 >= usual_length and at + _MOST_STEPS >= len(lambdas):
            break
        last = usual_length - 1 if at + 1 < usual_length else len(lambdas) - 1
        # A stride much longer than the last would magnify the errors of the parabola's points.
        longest = min(_LONGEST_STRIDE, ratio ** (_MOST_STEPS + 0.5)) if lambdas[at] <= start else 1
        end = at + 1
        while end < min(at + _MOST_STEPS, last):
            if not _LEAST_STRIDE * lambdas[end + 1] < lambdas[at] < longest * lambdas[end + 1]:
                break
            end += 1
        ratio = min(lambdas[at] / lambdas[end], _LONGEST_STRIDE) if lambdas[end] else 1.0
        solved.append(end)
    return np.array(solved)
