"""The coefficients along a path, their interpolation between its points, and their predictions."""

from dataclasses import dataclass
from math import prod

import numpy as np

from .._support import Array, Floats, Indices, require_memory
from .storage import Storage

_LEAST_GAMMA = 1e-5  # R uses this in place of gamma = 0.


@dataclass(frozen=True)
class Coefficients:
    """Coefficients at L points, on the scale of x, for the columns that are ever nonzero."""

    support: Indices  # those columns, ascending
    values: Floats  # len(support) x K x L
    intercept: Floats  # K x L

    def on(self, support: Indices) -> "Coefficients":
        """Copy the coefficients to a support that contains the present one."""
        values = np.zeros((len(support), *self.intercept.shape))
        values[support.searchsorted(self.support)] = self.values
        return Coefficients(support, values, self.intercept)


def at_points(path: Coefficients, points: slice | Array | list[int]) -> Coefficients:
    """Select some points of a path, and keep its support."""
    return Coefficients(path.support, path.values[..., points], path.intercept[..., points])


def interpolation(lambdas: Floats, s: Floats) -> tuple[Array, Array, Floats]:
    """Find the points on the left and the right of each s, and the left point's share.

    The interpolation is linear in lambda, as in R, and constant beyond the path's ends.
    """
    if len(lambdas) == 1:
        return np.zeros(len(s), dtype=int), np.zeros(len(s), dtype=int), np.ones(len(s))
    s = np.clip(s, lambdas[-1], lambdas[0])
    right = np.clip(np.searchsorted(-lambdas, -s), 1, len(lambdas) - 1)
    left = right - 1
    gap = lambdas[left] - lambdas[right]
    share = np.divide(s - lambdas[right], gap, out=np.ones(len(s)), where=gap > 0)
    return left, right, share


def between(values: Floats, left: Array | int, right: Array | int, share: Floats | float) -> Floats:
    """Interpolate on the last axis. A neighbour whose share is 0 is ignored, even if infinite."""
    first = np.where(share == 0, right, left)
    second = np.where(share == 1, left, right)
    with np.errstate(invalid="ignore"):
        blends = share * values[..., first] + (1 - share) * values[..., second]
    return np.where(first == second, values[..., first], blends)


def require_on_path(name: str, wanted: Floats, least: float, most: float, cure: str) -> None:
    """Raise an error, with the advice `cure`, if a value of the argument `name` is off the path.

    A little slack allows for a value that was copied, rounded, from a printed table.
    """
    if wanted.min() < least * (1 - 1e-3):
        raise ValueError(f"{name}={wanted.min():g} is below the path's end, {least:g}; {cure}")
    if wanted.max() > most * (1 + 1e-3):
        raise ValueError(f"{name}={wanted.max():g} is above the path's end, {most:g}; {cure}")


def interpolate(path: Coefficients, lambdas: Floats, s: Floats) -> Coefficients:
    """Interpolate a path that was solved at `lambdas` to the values `s`."""
    left, right, share = interpolation(lambdas, s)
    return blend(at_points(path, left), at_points(path, right), share)


def blend(first: Coefficients, second: Coefficients, share: Floats | float) -> Coefficients:
    """Compute share * first + (1 - share) * second, for two paths with the same support."""
    values = share * first.values + (1 - share) * second.values
    intercept = share * first.intercept + (1 - share) * second.intercept
    return Coefficients(first.support, values, intercept)


def linear_predictor(
    x: Storage, path: Coefficients, offset: Floats | None, rows: Indices | None = None
) -> Floats:
    """Compute eta = intercept + x beta + offset for some or all rows of x, as rows x K x L."""
    row_count = x.shape[0] if rows is None else len(rows)
    column_count, *per_column = path.values.shape
    shape = row_count, *per_column
    require_memory(shape, "the predictions", "ask for fewer rows or values of s at once")
    coef = path.values.reshape(column_count, prod(per_column))
    eta = x.product(path.support, coef, rows).reshape(shape)
    eta += path.intercept
    if offset is not None:
        row_offsets = offset if rows is None else offset[rows]
        eta += row_offsets[:, :, None]
    return eta


def blended(
    path: Coefficients, lambdas: Floats, refits: Coefficients, refit_lambdas: Floats, gamma: float
) -> Coefficients:
    """Compute the relaxed fit, gamma * path + (1 - gamma) * refits.

    A point that has no refit of its own uses the last refit.
    """
    if gamma == 1 or not len(refit_lambdas):
        return path
    points = np.searchsorted(-refit_lambdas, -lambdas)
    points[~np.isin(lambdas, refit_lambdas)] = -1
    return blend(path, at_points(refits, points), max(gamma, _LEAST_GAMMA))
