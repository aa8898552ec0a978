"""Which points of a path get Newton's step, which get probes, and which are interpolated."""

from typing import NamedTuple

import numpy as np

from ..._support import Array, Floats, Indices, Mask
from .full_fit import FullFit
from .inverses import SAME
from .newton import Estimates, hessian_change

KNOT_SPACING = 0.18  # in log lambda; shifts are smooth enough to interpolate across this


class Plan(NamedTuple):
    probed: Mask
    skipped: Mask

    @classmethod
    def of(cls, full: FullFit, thrifty: bool) -> "Plan":
        """Where Newton's method is dear, `thrifty` computes only some points."""
        length, lambdas = full.shape[2], full.lambdas
        orders = full.sizes / (full.shape[1] if full.is_plain_ridge else 1)
        probed, skipped = _probing_pays(full, orders), np.zeros(length, dtype=bool)
        if thrifty and not full.takes_one_decomposition:
            work = _work(full)
            cheap = full.x.thresholds.cheap_point
            coarse, fine = knots(lambdas, 4 * KNOT_SPACING), knots(lambdas, 2 * KNOT_SPACING)
            skipped = np.where(work > 30 * cheap, ~coarse, ~fine & (work > cheap))
        skipped[probed] = ~knots(lambdas, (2 + 2 * thrifty) * KNOT_SPACING)[probed]
        return cls(probed, skipped)

    def stops(self, full: FullFit) -> list[int]:
        """Where to ask whether the other points are needed: each time the work has doubled."""
        length, stops = len(self.skipped), []
        if full.takes_one_decomposition or full.couples_rows or not full.x.in_memory:
            return [length]
        growth = 8 if hessian_change(full) == SAME else 2  # a factor that is updated starts again
        total = np.cumsum(_work(full) * ~self.skipped)
        enough = 30 * full.x.thresholds.cheap_point
        for point in np.flatnonzero(~self.skipped)[1:-1:2]:  # in pairs, for the threads
            if total[point] > enough and total[-1] > 1.3 * total[point]:
                stops.append(int(point) + 1)
                enough = growth * total[point]
        return [*stops, length]

    @property
    def methods(self) -> Array:
        return np.where(self.probed, "probes", np.where(self.skipped, "interpolated", "newton"))


def _probing_pays(full: FullFit, sizes: Floats) -> Mask:
    """Whether random leverages cost less than exact ones, for active sets of these sizes."""
    design = full.objective.design
    thresholds = full.x.thresholds
    is_too_large = sizes > thresholds.most_factorised
    if not design.has_sparse_columns:
        return is_too_large
    column_cost = design.column_cost()
    exact = design.n + sizes * (column_cost + sizes / 4) / 2  # for each column
    is_cheaper = (sizes > thresholds.probing) & (exact > thresholds.probing * column_cost)
    return is_too_large | is_cheaper


def _work(full: FullFit) -> Floats:
    """Of each point's leverages."""
    updates = hessian_change(full) == SAME and full.clusters is None
    return full.sizes**2.0 * (full.shape[0] + full.sizes) / (20 if updates else 1)


def knots(lambdas: Floats, spacing: float) -> Mask:
    """Points about `spacing` apart in log lambda, with both ends."""
    with np.errstate(divide="ignore"):
        logs = np.log(lambdas)
    chosen, last = np.zeros(len(logs), dtype=bool), np.inf
    for point, value in enumerate(logs):
        if last - value >= spacing or value == -np.inf or point == len(logs) - 1:
            chosen[max(point - 1, 0)] |= last - value > 2 * spacing
            chosen[point], last = True, value
    return chosen


def interpolate(lambdas: Floats, points: Indices, known: Indices, values: Floats) -> None:
    """Fill in `values` at `points`, linearly in lambda between the `known` ones."""
    for point, after in zip(points, np.searchsorted(known, points), strict=True):
        left, right = known[after - 1], known[after]
        share = (lambdas[point] - lambdas[right]) / (lambdas[left] - lambdas[right] or 1)
        values[..., point] = share * values[..., left] + (1 - share) * values[..., right]


def fill_skipped(lambdas: Floats, skipped: Mask, estimates: Estimates, start: int = 0) -> None:
    points = start + np.flatnonzero(skipped[start:])
    for values in estimates.leverage, estimates.shifts:
        interpolate(lambdas, points, np.flatnonzero(~skipped), values)


def extrapolate(full: FullFit, last: int, points: Indices, shifts: Floats) -> None:
    """Let the left-out predictions at `last` spread about their mean as the fitted ones do."""
    offset = 0 if full.loss.kernel_offset is None else full.loss.kernel_offset
    fitted = full.eta[..., last] - offset
    mean, spread = fitted.mean(axis=0), np.linalg.norm(fitted.std(axis=0))
    left_out = fitted + shifts[:, :-1, last] - mean
    for point in points:
        fitted = full.eta[..., point] - offset
        growth = max(np.linalg.norm(fitted.std(axis=0)) / spread, 1) if spread > 0 else 1
        shifts[:, :-1, point] = mean + growth * left_out - fitted
        shifts[:, -1, point] = shifts[:, -1, last]
        if full.couples_rows:
            shifts[:, -1, point] += full.row_losses[:, last] - full.row_losses[:, point]
