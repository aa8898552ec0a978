"""The lambdas of a path, and how closely each is solved."""

import math
import sys
from typing import NamedTuple

import numpy as np

from .._model.objective import Objective
from .._support import Floats, Mask

DEFAULT_THRESH = 1e-7
_DEFAULT_TOLERANCE = 1e-5
_LONGEST_STEP = 2.5  # a larger ratio between lambdas is bridged, to keep warm starts warm


class Schedule(NamedTuple):
    lambdas: Floats
    tolerances: Floats
    wanted: Mask  # false for the bridging points


def kkt_tolerance(thresh: float) -> float:
    """The KKT violation allowed, relative to the null model's largest gradient."""
    return _DEFAULT_TOLERANCE * (thresh / DEFAULT_THRESH) ** 0.5


def least_ratio(objective: Objective) -> float:
    """The default grid's last lambda over its first."""
    ratio = objective.options.lambda_min_ratio
    loss = objective.loss
    if ratio is None:
        ratio = 0.01 if loss.nobs < objective.x.shape[1] else 1e-4
        if objective.penalty.adaptive_weights is not None:  # lambda then goes with a size squared
            ratio /= 100
    if ratio <= 0 or not loss.uses_rs_glm_engine:
        ratio = max(ratio, objective.options.rules.eps)
    return ratio


def default_grid(objective: Objective, lambda_max: float, count: int) -> Floats:
    """With more than `nlambda` points, it goes on at the same spacing."""
    steps = np.arange(count) / max(objective.options.nlambda - 1, 1)
    return lambda_max * least_ratio(objective) ** steps


def grid_length(grid: Floats, least_lambda: float) -> int:
    """How many points it needs at its spacing to reach `least_lambda`."""
    if least_lambda <= 0:
        return sys.maxsize
    return 1 + max(math.ceil(math.log(least_lambda / grid[0], grid[1] / grid[0]) - 1e-6), 0)


def on_grid(grid: Floats, least_lambda: float) -> float:
    """The first point at its spacing that reaches `least_lambda`."""
    return float(grid[0] * (grid[1] / grid[0]) ** (grid_length(grid, least_lambda) - 1))


def spaced_points(lambdas: Floats, spacings: Floats) -> Mask:
    """Points that are about their `spacings` apart in log lambda, with both ends."""
    with np.errstate(divide="ignore"):
        logs = np.log(lambdas).tolist()
    chosen = np.zeros(len(logs), dtype=bool)
    last = np.inf
    for point, (value, spacing) in enumerate(zip(logs, spacings.tolist(), strict=True)):
        if value == -np.inf or last - value >= spacing or point == len(logs) - 1:
            chosen[max(point - 1, 0)] |= last - value > 2 * spacing
            chosen[point] = True
            last = value
    return chosen


def plan(
    lambdas: Floats, lambda_max: float, null_lambda: float, tolerance: float, rounding: float
) -> Schedule:
    """`null_lambda` is where the first column enters, and `rounding` the least usable tolerance."""
    bridges = _bridges(lambdas, null_lambda) if 0 < null_lambda < np.inf else np.empty(0)
    wanted = np.ones(len(lambdas), dtype=bool)
    if bridges.size:
        places = np.searchsorted(-lambdas, -bridges)
        lambdas = np.insert(lambdas, places, bridges)
        wanted = np.insert(wanted, places, False)
    # Far down the path a violation must also be small beside lambda, or the active set and the
    # gain in deviance would be noise.
    depth = lambdas / lambda_max if lambda_max > 0 else np.zeros(len(lambdas))
    shares = np.where(depth > 0, np.clip(1000 * depth, 1e-7, 0.99), 1e-3)
    tolerances = np.maximum(tolerance * shares, min(rounding, tolerance))
    if bridges.size:
        tolerances[~wanted] = np.maximum(tolerance, 0.02 * np.minimum(depth[~wanted], 1))
    return Schedule(lambdas, tolerances, wanted)


def _bridges(lambdas: Floats, null_lambda: float) -> Floats:
    # At lambda = 0 there are no kinks left to follow, so one Newton solve is quickest.
    stops = np.clip(lambdas[lambdas > 0], 1e-5 * null_lambda, null_lambda)
    starts = np.concatenate([[null_lambda], stops[:-1]])
    bridges = [
        np.geomspace(starts[k], stops[k], int(np.log2(starts[k] / stops[k])) + 2)[1:-1]
        for k in np.flatnonzero(starts > _LONGEST_STEP * stops)
    ]
    return np.concatenate(bridges) if bridges else np.empty(0)
