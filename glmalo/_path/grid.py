"""The grid of lambda, and the tolerance to which each of its points is solved.

The default grid is evenly spaced in log lambda, as in Friedman, Hastie and Tibshirani (2010):

    lambda_k = lambda_max * ratio^(k / (nlambda - 1)),    k = 0, ..., nlambda - 1,

where `ratio` is `lambda_min_ratio`. Each point starts from the solution at the point before. Where
a grid has a long gap, *bridging* points are solved within the gap, loosely, and are not kept.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from .._model.objective import Objective
from .._support import Floats, Mask

DEFAULT_THRESH = 1e-7
_DEFAULT_TOLERANCE = 1e-5
_LONGEST_STEP = 2.5  # A larger ratio between neighbouring lambdas is bridged.


class Schedule(NamedTuple):
    """The points for the solver to visit, each with the relative KKT violation that it may have."""

    lambdas: Floats
    tolerances: Floats
    wanted: Mask  # false for the bridging points


def kkt_tolerance(thresh: float) -> float:
    """Convert `thresh` to the KKT violation allowed, over the null model's largest gradient."""
    return _DEFAULT_TOLERANCE * (thresh / DEFAULT_THRESH) ** 0.5


def _least_ratio(objective: Objective) -> float:
    """Return the default grid's last lambda over its first."""
    ratio = objective.options.lambda_min_ratio
    loss = objective.loss
    if ratio is None:
        ratio = 0.01 if loss.nobs < objective.x.shape[1] else 1e-4
        # In the adaptive lasso, a column enters at a lambda that goes with its size squared.
        if objective.penalty.adaptive_weights is not None:
            ratio /= 100
    if ratio <= 0 or not loss.uses_r_glm_engine:
        ratio = max(ratio, objective.options.rules.eps)
    return ratio


def default_grid(objective: Objective, lambda_max: float, count: int) -> Floats:
    """Compute `count` points of the default grid, which keeps its spacing beyond `nlambda`."""
    exponents = np.arange(count) / max(objective.options.nlambda - 1, 1)
    return lambda_max * _least_ratio(objective) ** exponents


def grid_length(grid: Floats, least_lambda: float) -> int:
    """Count the points that a grid needs, at its own spacing, to reach `least_lambda`."""
    if least_lambda <= 0:
        return sys.maxsize
    steps = math.log(least_lambda / grid[0], grid[1] / grid[0])
    return 1 + max(math.ceil(steps - 1e-6), 0)


def on_grid(grid: Floats, least_lambda: float) -> float:
    """Return the first lambda that reaches `least_lambda`, on a grid continued at its spacing."""
    return float(grid[0] * (grid[1] / grid[0]) ** (grid_length(grid, least_lambda) - 1))


def spaced_points(lambdas: Floats, spacings: Floats) -> Mask:
    """Choose points that are about their `spacings` apart in log lambda, and both ends."""
    with np.errstate(divide="ignore"):
        logs = np.log(lambdas).tolist()
    chosen = np.zeros(len(logs), dtype=bool)
    last_chosen = np.inf
    for point, (log_lambda, spacing) in enumerate(zip(logs, spacings.tolist(), strict=True)):
        gap = last_chosen - log_lambda
        if log_lambda == -np.inf or gap >= spacing or point == len(logs) - 1:
            if gap > 2 * spacing:  # A long gap gets the point at its near side too.
                chosen[max(point - 1, 0)] = True
            chosen[point] = True
            last_chosen = log_lambda
    return chosen


def make_schedule(
    lambdas: Floats, lambda_max: float, start_lambda: float, tolerance: float, rounding: float
) -> Schedule:
    """Add bridging points to `lambdas`, and give every point a tolerance.

    The solver starts from its solution at `start_lambda`. `rounding` is the least tolerance that
    rounding errors allow.
    """
    bridges = _bridges(lambdas, start_lambda) if 0 < start_lambda < np.inf else np.empty(0)
    wanted = np.ones(len(lambdas), dtype=bool)
    if bridges.size:
        places = np.searchsorted(-lambdas, -bridges)
        lambdas = np.insert(lambdas, places, bridges)
        wanted = np.insert(wanted, places, False)
    # Far down the path a violation must also be small beside lambda, or the active set and the
    # gain in deviance would be noise.
    ratios = lambdas / lambda_max if lambda_max > 0 else np.zeros(len(lambdas))
    shares = np.where(ratios > 0, np.clip(1000 * ratios, 1e-7, 0.99), 1e-3)
    tolerances = np.maximum(tolerance * shares, min(rounding, tolerance))
    if bridges.size:
        tolerances[~wanted] = np.maximum(tolerance, 0.02 * np.minimum(ratios[~wanted], 1))
    return Schedule(lambdas, tolerances, wanted)


def _bridges(lambdas: Floats, start_lambda: float) -> Floats:
    """Fill each long gap with points whose neighbours are at most a factor of 2 apart."""
    # The gap to lambda = 0 needs none. No kinks are left there, so one Newton solve is quickest.
    stops = np.clip(lambdas[lambdas > 0], 1e-5 * start_lambda, start_lambda)
    starts = np.concatenate([[start_lambda], stops[:-1]])
    bridges = []
    for gap in np.flatnonzero(starts > _LONGEST_STEP * stops):
        halvings = int(np.log2(starts[gap] / stops[gap]))
        bridges.append(np.geomspace(starts[gap], stops[gap], halvings + 2)[1:-1])
    return np.concatenate(bridges) if bridges else np.empty(0)
