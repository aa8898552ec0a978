"""A fold's path, solved only as closely as its held-out risk needs.

The method is glmalo's own, and builds on the usual warm-started path. It solves about every third
lambda, to a KKT tolerance that is a few percent of that lambda. The skipped points come from
Lagrange's interpolation in t = log lambda, by a parabola through three computed points:

    beta(t) = sum_a beta(t_a) prod_(b != a) (t - t_b) / (t_a - t_b).

The step from one computed point to the next is a *stride*.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._model.coefficients import Coefficients, between, interpolation
from .._model.objective import Objective
from .._support import Floats, Indices
from .grid import DEFAULT_THRESH, Schedule
from .solve import Solution
from .solver import PathSolver
from .walk import Walk

# A point's KKT violation may be this share of the penalty's slope, and at most the second share
# of that slope's change since the point before.
_SHARE_OF_SLOPE = 0.04
_SHARE_OF_STEP = 0.4
_MOST_STEPS = 3  # the most steps of the grid in one stride
# The largest and the least ratio of lambdas in a stride that skips points. The least is needed
# because a grid may repeat a value, whereas a parabola needs three that differ.
_LONGEST_STRIDE = 1.33
_SHORTEST_STRIDE = 1.001
_CLEAR_SIGNAL = 10.0  # in standard errors of a gradient
_WEAK_SIGNAL_START = 0.5  # With a weak signal, no point above this share of the first is skipped.


def may_be_rough(objective: Objective) -> bool:
    """Tell whether this objective's folds may use rough paths, for a smooth measure of error.

    A relaxed fit, a limit on size and a concave penalty's choice of minimum all depend on which
    coefficients are exactly 0. A small problem has no time to save, and `mirror` is meant for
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
    """A solver whose points are exact for penalty factors that are off by a few percent."""

    @property
    def has_weak_signal(self) -> bool:
        """Whether even the strongest column is little more than noise.

        The best lambda may then lie near the null model. There the risk can vary so little between
        folds that each column's entry shows in it.
        """
        return self.signal < _CLEAR_SIGNAL

    def schedule(self, lambdas: Floats) -> Schedule:
        """Loosen the usual tolerances, as far as a small error in lambda would."""
        steps = super().schedule(lambdas)
        if not self.lasso_lambda_max:
            return steps
        lambdas = np.minimum(steps.lambdas, self.null_lambda)
        with np.errstate(invalid="ignore"):  # A ridge path starts at infinity.
            below_start = self.null_lambda - lambdas if self.has_weak_signal else np.inf
            lambda_errors = _SHARE_OF_SLOPE * np.fmin(lambdas, below_start)
            changes = np.diff(lambdas, prepend=self.null_lambda)
            lambda_errors = np.fmin(lambda_errors, -_SHARE_OF_STEP * changes)
        lambda_errors[np.isinf(lambdas)] = 0
        penalty = self.posed.penalty
        weakest = (penalty.strength * self.violation_weights)[penalty.penalised].min()
        violation_per_lambda = weakest * self.lasso_lambda_max / self.lambda_max
        tolerances = np.maximum(steps.tolerances, violation_per_lambda * lambda_errors)
        return steps._replace(tolerances=tolerances)

    def stopping_rules(self) -> dict[str, float]:
        """Mark the path as rough, and keep the usual rules.

        A stride gains more than a step, so a small gain ends a rough path a little later.
        """
        return super().stopping_rules() | {"is_rough": True}


class Parabolas(NamedTuple):
    """The points of a grid, as linear combinations of the computed points."""

    lambdas: Floats
    weights: Floats  # computed points x all points

    @classmethod
    def through(cls, grid: Floats, solved: Indices) -> "Parabolas":
        """Find the weights that interpolate a grid from its positions `solved`.

        Each parabola goes through both ends of a stride and the computed point before them, so
        that continuing the path changes no earlier point.
        """
        weights = np.zeros((len(solved), solved[-1] + 1))
        weights[np.arange(len(solved)), solved] = 1
        skipped = np.flatnonzero(~weights.any(axis=0))
        nodes = solved.searchsorted(skipped) - np.arange(3)[:, None]  # 3 x skipped points
        gaps = np.log(grid[solved[nodes]] / grid[skipped])
        for a, b, c in (0, 1, 2), (1, 2, 0), (2, 0, 1):
            denominators = (gaps[b] - gaps[a]) * (gaps[c] - gaps[a])
            weights[nodes[a], skipped] = gaps[b] * gaps[c] / denominators
        return cls(grid[: solved[-1] + 1], weights)

    def first(self, count: int) -> "Parabolas":
        return Parabolas(self.lambdas[:count], self.weights[:, :count])

    def interpolate(self, path: Coefficients, s: Floats) -> Coefficients:
        """Evaluate a rough path at `s`, linearly between the grid's points as for any path."""
        weights = between(self.weights, *interpolation(self.lambdas, s))
        used = np.flatnonzero(weights.any(axis=1))
        points = slice(used[0], used[-1] + 1)
        values = path.values.reshape(-1, len(weights))[:, points] @ weights[points]
        values = values.reshape(*path.values.shape[:2], len(s))
        return Coefficients(path.support, values, path.intercept[:, points] @ weights[points])


class RoughWalk(Walk):
    """A walk whose `solution` has only the computed points. Its `parabolas` give the others."""

    solver: RoughSolver
    solver_type = RoughSolver
    parabolas: Parabolas

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._usual_length = len(self.grid)

    @cached_property
    def _skipping_start(self) -> float:
        """The lambda below which points are skipped.

        No point is skipped under limits or uneven penalties, where one column can bend the path
        sharply.
        """
        if not self.objective.penalty.is_even:
            return -np.inf
        first = min(self.grid[0], self.solver.lambda_max)
        return float(first * _WEAK_SIGNAL_START if self.solver.has_weak_signal else first)

    def _lengthen_grid(self, length: int) -> None:
        """Lengthen the grid, with room for a whole stride beyond `length`."""
        super()._lengthen_grid(length + _MOST_STEPS)

    def _advance(self, length: int) -> Solution:
        solved = strides(self.grid, self._skipping_start, self._usual_length)
        last_wanted = min(length, len(self.grid)) - 1
        self.solution = self._solve(self.grid[solved], 1 + int(solved.searchsorted(last_wanted)))
        self.parabolas = Parabolas.through(self.grid, solved[: len(self.solution.lambdas)])
        if self.solution.ending == "saturated":  # That may have happened within the last stride.
            dev_ratios = self.solution.dev_ratio @ self.parabolas.weights
            saturation = self.solver.stopping_rules()["saturation"]
            count = 1 + int(np.count_nonzero(dev_ratios <= saturation))
            self.parabolas = self.parabolas.first(max(count, self.objective.options.rules.mnlam))
        return self.solution


def strides(grid: Floats, start: float, usual_length: int) -> Indices:
    """Choose the positions of the grid to solve: all down to the lambda `start`, and then fewer.

    The last of the first `usual_length` points is always solved. Beyond that point the positions
    stop short of the grid's end, so that the positions for a longer grid begin with these.
    """
    lambdas = grid.tolist()
    solved = [0]
    position = 0
    last_ratio = 1.0
    while position + 1 < len(lambdas):
        is_in_usual_grid = position + 1 < usual_length
        if not is_in_usual_grid and position + _MOST_STEPS >= len(lambdas):
            break
        last = usual_length - 1 if is_in_usual_grid else len(lambdas) - 1
        current = lambdas[position]
        longest = 1.0
        if current <= start:
            # A stride much longer than the last would magnify the errors of the parabola's points.
            longest = min(_LONGEST_STRIDE, last_ratio ** (_MOST_STEPS + 0.5))
        end = position + 1
        while end < min(position + _MOST_STEPS, last):
            if not _SHORTEST_STRIDE * lambdas[end + 1] < current < longest * lambdas[end + 1]:
                break
            end += 1
        last_ratio = min(current / lambdas[end], _LONGEST_STRIDE) if lambdas[end] else 1.0
        solved.append(end)
        position = end
    return np.array(solved)
