"""Newton's step at some points of a path, the *knots*, and between them by interpolation."""

from bisect import bisect
from collections.abc import Mapping
from functools import partial

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask, alone, map_tasks
from .full_fit import FullFit
from .newton import Estimates, newton
from .probes import probe


def task_runtime(full: FullFit) -> Runtime:
    """For tasks side by side."""
    runtime = full.objective.runtime
    _ = full.eta, full.units  # before several threads ask for them
    return runtime if full.x.in_memory else alone(runtime)


def newton_estimates(full: FullFit, probed: Mask, update: str, seed: int) -> Estimates:
    """At every point."""
    estimates = Estimates.empty(full)
    runtime = task_runtime(full)
    newton(full, np.flatnonzero(~probed), update, estimates, runtime)
    map_tasks(partial(probe, full, seed, estimates), np.flatnonzero(probed)[::-1].tolist(), runtime)
    return estimates


class NewtonSteps:
    """Only the knots take memory."""

    def __init__(self) -> None:
        self._shifts: dict[int, Floats] = {}
        self._leverages: dict[int, Floats] = {}

    @property
    def knots(self) -> list[int]:
        return sorted(self._shifts)

    def add(self, knots: Indices, estimates: Estimates) -> None:
        for place, knot in enumerate(knots.tolist()):
            self._shifts[knot] = estimates.shifts[..., place]
            self._leverages[knot] = estimates.leverage[:, place]

    def shifts(self, lambdas: Floats, points: Indices) -> Floats:
        return interpolated(self._shifts, lambdas, points)

    def leverages(self, lambdas: Floats, points: Indices) -> Floats:
        return interpolated(self._leverages, lambdas, points)


def interpolated(values: Mapping[int, Floats], lambdas: Floats, points: Indices) -> Floats:
    """From the values at some knots: linear in lambda between them, and constant past the last."""
    knots = sorted(values)
    result = np.empty((*values[knots[0]].shape, len(points)), order="F")
    for place, point in enumerate(np.minimum(points, knots[-1]).tolist()):
        if point in values:
            result[..., place] = values[point]
            continue
        after = bisect(knots, point)
        left, right = knots[after - 1 : after + 1]
        share = (lambdas[point] - lambdas[right]) / (lambdas[left] - lambdas[right] or 1)
        result[..., place] = share * values[left] + (1 - share) * values[right]
    return result


def extrapolated(last: FullFit, shifts: Floats, later: FullFit) -> Floats:
    """Let the left-out predictions at one point spread about their mean as the fitted ones do."""
    offset = 0 if last.loss.kernel_offset is None else last.loss.kernel_offset[..., None]
    known = last.eta - offset
    fitted = later.eta - offset
    mean = known.mean(axis=0)
    spread = np.linalg.norm(known.std(axis=0))
    growth = np.linalg.norm(fitted.std(axis=0), axis=0) / (spread or np.inf)
    result = np.empty((*shifts.shape[:2], later.shape[2]), order="F")
    result[:, :-1] = mean + np.maximum(growth, 1) * (known + shifts[:, :-1] - mean) - fitted
    result[:, -1] = shifts[:, -1]
    if last.couples_rows:
        result[:, -1] += last.row_losses - later.row_losses
    return result
