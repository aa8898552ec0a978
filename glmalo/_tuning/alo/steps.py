"""Newton's step at some *computed points* of a path, with interpolation between them.

If lambda lies between the computed points a and b, which have the shifts or leverages s_a and s_b,
it gets

    s = t s_a + (1 - t) s_b,    t = (lambda - lambda_b) / (lambda_a - lambda_b)
"""

from bisect import bisect
from collections.abc import Mapping
from functools import partial

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask, map_tasks, single_threaded
from .full_fit import FullFit
from .newton import Estimates, newton
from .probes import probe


def prepare_for_tasks(full: FullFit) -> Runtime:
    """Cache what tasks on several points will share, and give the runtime to run them on.

    Out of core the tasks run one after another.
    """
    _ = full.eta
    _ = full.units
    runtime = full.objective.runtime
    return runtime if full.x.in_memory else single_threaded(runtime)


def newton_estimates(full: FullFit, probed: Mask, update: str, seed: int) -> Estimates:
    """Take Newton's step at every point of `full`, with random leverages where it is `probed`."""
    estimates = Estimates.empty(full)
    runtime = prepare_for_tasks(full)
    newton(full, np.flatnonzero(~probed), update, estimates, runtime)
    last_first = np.flatnonzero(probed)[::-1].tolist()
    map_tasks(partial(probe, full, seed, estimates), last_first, runtime)
    return estimates


class NewtonSteps:
    """The shifts and leverages along a path, of which only the computed points' are stored."""

    def __init__(self) -> None:
        self._shifts: dict[int, Floats] = {}
        self._leverages: dict[int, Floats] = {}

    @property
    def computed_points(self) -> list[int]:
        """The positions of the computed points on the path, ascending."""
        return sorted(self._shifts)

    @property
    def last_computed(self) -> int:
        """The position of the last computed point, or -1 if there is none."""
        return max(self._shifts, default=-1)

    def add(self, points: Indices, estimates: Estimates) -> None:
        """Store the `estimates` that have been computed at these points."""
        for position, point in enumerate(points.tolist()):
            self._shifts[point] = estimates.shifts[..., position]
            self._leverages[point] = estimates.leverage[:, position]

    def shifts(self, lambdas: Floats, points: Indices) -> Floats:
        """Give the shifts at any `points` of the path whose grid is `lambdas`."""
        return interpolated(self._shifts, lambdas, points)

    def leverages(self, lambdas: Floats, points: Indices) -> Floats:
        """Give the leverages at any `points` of the path whose grid is `lambdas`."""
        return interpolated(self._leverages, lambdas, points)


def interpolated(values: Mapping[int, Floats], lambdas: Floats, points: Indices) -> Floats:
    """Interpolate the computed points' `values` at `points`, which become the last axis.

    The values are linear in lambda between computed points, and constant past the last of them.
    """
    computed = sorted(values)
    result = np.empty((*values[computed[0]].shape, len(points)), order="F")
    for position, point in enumerate(np.minimum(points, computed[-1]).tolist()):
        if point in values:
            result[..., position] = values[point]
            continue
        after = bisect(computed, point)
        left, right = computed[after - 1 : after + 1]
        share = (lambdas[point] - lambdas[right]) / (lambdas[left] - lambdas[right] or 1)
        result[..., position] = share * values[left] + (1 - share) * values[right]
    return result


def extrapolated(last: FullFit, shifts: Floats, later: FullFit) -> Floats:
    """Guess the shifts at the `later` points, from those at the one point of `last`.

    The left-out predictions at that point are spread about the mean prediction, by the factor by
    which the standard deviation of the fitted predictions has grown.
    """
    offset = 0 if last.loss.kernel_offset is None else last.loss.kernel_offset[..., None]
    last_fitted = last.eta - offset
    later_fitted = later.eta - offset
    mean = last_fitted.mean(axis=0)
    last_spread = np.linalg.norm(last_fitted.std(axis=0))
    growth = np.linalg.norm(later_fitted.std(axis=0), axis=0) / (last_spread or np.inf)
    deviations = last_fitted + shifts[:, :-1] - mean
    result = np.empty((*shifts.shape[:2], later.shape[2]), order="F")
    result[:, :-1] = mean + np.maximum(growth, 1) * deviations - later_fitted
    result[:, -1] = shifts[:, -1]
    if last.couples_rows:
        result[:, -1] += last.row_losses - later.row_losses
    return result
