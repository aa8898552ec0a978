"""Which points of a path get Newton's step, which get probes, and which are interpolated."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._types import Array, Floats, Indices, Mask
from .inverses import SAME
from .newton import Estimates, hessian_change, is_plain_ridge
from .setting import Setting

_MOST_FACTORISED = 5000
KNOT_SPACING = 0.18  # in log lambda; shifts are smooth enough to interpolate across this
_CHEAP = 3e6  # multiply-adds at one point that are not worth saving


class Plan(NamedTuple):
    probed: Mask
    skipped: Mask

    @classmethod
    def of(cls, setting: Setting, thrifty: bool) -> "Plan":
        """Where Newton's method is dear, `thrifty` computes only some points."""
        (n, _, length), lambdas = setting.shape, setting.lambdas
        probed, skipped = _needs_probes(setting), np.zeros(length, dtype=bool)
        if thrifty and not is_plain_ridge(setting):
            costs = setting.sizes**2.0 * (n + setting.sizes)
            costs /= 20 if hessian_change(setting) == SAME else 1
            coarse, fine = knots(lambdas, 4 * KNOT_SPACING), knots(lambdas, 2 * KNOT_SPACING)
            skipped = np.where(costs > 30 * _CHEAP, ~coarse, ~fine & (costs > _CHEAP))
        skipped[probed] = ~knots(lambdas, (2 + 2 * thrifty) * KNOT_SPACING)[probed]
        return cls(probed, skipped)

    @property
    def methods(self) -> Array:
        return np.where(self.probed, "probes", np.where(self.skipped, "interpolated", "newton"))


def _needs_probes(setting: Setting) -> Mask:
    """Where the active set is too large to factorise, or sparse x makes that the dearer way."""
    x = setting.objective.problem.x
    sizes = setting.sizes / (setting.shape[1] if is_plain_ridge(setting) else 1)
    if not sp.issparse(x) or setting.design is not setting.objective.design:
        return sizes > _MOST_FACTORISED
    per_column = 4 * x.nnz / x.shape[1] + 40
    exact = sizes * (x.shape[0] + sizes * (per_column + sizes / 4) / 2)
    return (sizes > _MOST_FACTORISED) | ((sizes > 300) & (exact > 300 * sizes * per_column))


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


def fill_skipped(lambdas: Floats, skipped: Mask, estimates: Estimates) -> None:
    for values in estimates.leverage, estimates.shifts:
        interpolate(lambdas, np.flatnonzero(skipped), np.flatnonzero(~skipped), values)
