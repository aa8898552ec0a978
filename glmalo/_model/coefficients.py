"""Coefficients along a path, and between its points."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._support import Array, Floats, Indices, require_memory
from .storage import Storage

_LEAST_GAMMA = 1e-5  # R's stand-in for 0


@dataclass(frozen=True)
class Coefficients:
    """Coefficients at L points, on the scale of x, for the columns that are ever nonzero."""

    support: Indices  # ascending
    values: Floats  # len(support) x K x L
    intercept: Floats  # K x L

    def on(self, support: Indices) -> "Coefficients":
        """A copy, on a support that holds this one."""
        values = np.zeros((len(support), *self.intercept.shape))
        values[support.searchsorted(self.support)] = self.values
        return Coefficients(support, values, self.intercept)


def at_points(path: Coefficients, points: Any) -> Coefficients:
    return Coefficients(path.support, path.values[..., points], path.intercept[..., points])


def interpolation(lambdas: Floats, s: Floats) -> tuple[Array, Array, Floats]:
    """The points on either side of each s, and the first one's share.

    This is linear in lambda, as in R, and constant beyond the path's ends.
    """
    if len(lambdas) == 1:
        return np.zeros(len(s), dtype=int), np.zeros(len(s), dtype=int), np.ones(len(s))
    s = np.clip(s, lambdas[-1], lambdas[0])
    right = np.clip(np.searchsorted(-lambdas, -s), 1, len(lambdas) - 1)
    gap = lambdas[right - 1] - lambdas[right]
    return right - 1, right, np.divide(s - lambdas[right], gap, out=np.ones(len(s)), where=gap > 0)


def between(values: Floats, left: Any, right: Any, share: Any) -> Floats:
    """Interpolate on the last axis. An infinite neighbour without a share has no say."""
    left, right = np.where(share == 0, right, left), np.where(share == 1, left, right)
    with np.errstate(invalid="ignore"):
        blends = share * values[..., left] + (1 - share) * values[..., right]
    return np.where(left == right, values[..., left], blends)


def require_on_path(name: str, wanted: Floats, least: float, most: float, cure: str) -> None:
    """A value from a printed table may be rounded."""
    if wanted.min() < least * (1 - 1e-3):
        raise ValueError(f"{name}={wanted.min():g} is below the path's end, {least:g}; {cure}")
    if wanted.max() > most * (1 + 1e-3):
        raise ValueError(f"{name}={wanted.max():g} is above the path's end, {most:g}; {cure}")


def interpolate(path: Coefficients, lambdas: Floats, s: Floats) -> Coefficients:
    left, right, share = interpolation(lambdas, s)
    return blend(at_points(path, left), at_points(path, right), share)


def blend(first: Coefficients, second: Coefficients, share: Any) -> Coefficients:
    """share * first + (1 - share) * second, for paths with one support."""
    values = share * first.values + (1 - share) * second.values
    intercept = share * first.intercept + (1 - share) * second.intercept
    return Coefficients(first.support, values, intercept)


def linear_predictor(
    x: Storage, path: Coefficients, offset: Floats | None, rows: Indices | None = None
) -> Floats:
    """eta for some or all rows of x, as (rows, K, L)."""
    count, *shape = path.values.shape
    size = x.shape[0] if rows is None else len(rows), *shape
    require_memory(size, "the predictions", "ask for fewer rows or values of s at once")
    eta = x.product(path.support, path.values.reshape(count, prod(shape)), rows).reshape(size)
    eta += path.intercept
    if offset is not None:
        eta += (offset if rows is None else offset[rows])[:, :, None]
    return eta


def blended(
    path: Coefficients, lambdas: Floats, refits: Coefficients, refit_lambdas: Floats, gamma: float
) -> Coefficients:
    """gamma * path + (1 - gamma) * refits. A point without a refit borrows the last one."""
    if gamma == 1 or not len(refit_lambdas):
        return path
    points = np.searchsorted(-refit_lambdas, -lambdas)
    points[~np.isin(lambdas, refit_lambdas)] = -1
    return blend(path, at_points(refits, points), max(gamma, _LEAST_GAMMA))
