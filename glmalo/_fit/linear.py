"""Interpolating coefficients along a path, and applying them to rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.arrays import as_features, column_names, require_finite
from .._path.solve import Coefficients
from .._types import Array, Features, Floats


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


def interpolate(path: Coefficients, lambdas: Floats, s: Floats) -> Coefficients:
    left, right, share = interpolation(lambdas, s)
    return blend(at_points(path, left), at_points(path, right), share)


def blend(first: Coefficients, second: Coefficients, share: Any) -> Coefficients:
    """share * first + (1 - share) * second, for paths with one support."""
    return Coefficients(
        first.support,
        share * first.values + (1 - share) * second.values,
        share * first.intercept + (1 - share) * second.intercept,
    )


def linear_predictor(
    x: Features, path: Coefficients, offset: Floats | None, rows: Array | None = None
) -> Floats:
    """eta for some or all rows of x, as (rows, K, L)."""
    support, (count, *shape) = path.support, path.values.shape
    flat = path.values.reshape(count, shape[0] * shape[1])
    if sp.issparse(x):
        eta = (x[:, support] if rows is None else x[:, support][rows]) @ flat
    else:
        chosen = np.arange(len(x)) if rows is None else rows
        eta = np.empty((len(chosen), flat.shape[1]))
        step = max(256, (1 << 17) // max(count, 1))  # so that x is never copied whole
        for start in range(0, len(chosen), step):
            block = chosen[start : start + step]
            picked = _submatrix(x, block, support)
            np.matmul(picked, flat, out=eta[start : start + step])
    eta = eta.reshape(len(eta), *shape)
    eta += path.intercept
    if offset is not None:
        eta += (offset if rows is None else offset[rows])[:, :, None]
    return eta


def _submatrix(x: Array, rows: Array, columns: Array) -> Array:
    """x[rows][:, columns], which one flat `take` gathers faster than two-dimensional indexing."""
    if x.flags.c_contiguous:
        return x.reshape(-1).take(rows[:, None] * x.shape[1] + columns)
    return x.T.reshape(-1).take(columns[:, None] * len(x) + rows).T


def read_new_rows(newx: Any, p: int, names: tuple[str, ...] | None, name: str = "newx") -> Features:
    """Check rows to predict. A vector is one row; a data frame's columns are matched by name."""
    given = column_names(newx)
    if getattr(newx, "ndim", None) == 1 or (
        isinstance(newx, list | tuple) and np.ndim(newx[:1]) == 1
    ):
        newx = newx.reshape(1, -1) if sp.issparse(newx) else np.asanyarray(newx)[None]
    x = as_features(newx, name)
    if names is not None and given is not None and given != names:
        position = {column: j for j, column in enumerate(given)}
        if missing := [column for column in names if column not in position]:
            raise ValueError(f"{name} lacks the columns {missing[:10]}")
        if len(position) < len(given) or len(set(names)) < p:
            raise ValueError(f"{name} cannot be matched to x by name, since names are repeated")
        x = as_features(x[:, [position[column] for column in names]], name)
    if x.shape[1] != p:
        raise ValueError(f"{name} must have {p} columns, like x, but has {x.shape[1]}")
    require_finite(x, name)
    return x
