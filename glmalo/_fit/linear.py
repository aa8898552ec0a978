"""Interpolating coefficients along a path, and applying them to rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._blocks import Band, Blocks, Pass, is_dask, join
from .._blocks.band import runs_down_columns
from .._input.arrays import (
    as_features,
    as_features_or_blocks,
    column_names,
    not_finite,
    not_finite_in_band,
    require_finite,
)
from .._path.coefficients import Coefficients
from .._threads import kernel_runtime, thread_budget
from .._types import Array, Features, Floats, Indices


def linear_predictor(
    x: Features, path: Coefficients, offset: Floats | None, rows: Indices | None = None
) -> Floats:
    """eta for some or all rows of x, as (rows, K, L)."""
    count, *shape = path.values.shape
    eta = _product(x, path.support, path.values.reshape(count, shape[0] * shape[1]), rows)
    eta = eta.reshape(len(eta), *shape)
    eta += path.intercept
    if offset is not None:
        eta += (offset if rows is None else offset[rows])[:, :, None]
    return eta


def _product(x: Features, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
    if isinstance(x, Blocks):
        return _product_in_blocks(x, columns, coef, rows)
    if sp.issparse(x):
        return (x[:, columns] if rows is None else x[:, columns][rows]) @ coef
    chosen = np.arange(len(x)) if rows is None else rows
    eta = np.empty((len(chosen), coef.shape[1]))
    step = max(256, (1 << 17) // max(len(columns), 1))  # so that x is never copied whole
    for start in range(0, len(chosen), step):
        picked = _submatrix(x, chosen[start : start + step], columns)
        np.matmul(picked, coef, out=eta[start : start + step])
    return eta


def _product_in_blocks(x: Blocks, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
    """New rows are checked in the same pass."""

    def task(band: Band) -> list[Any]:
        if rows_are_new and (faults := not_finite_in_band(band)):
            return faults
        chosen = None if band.data is None else np.flatnonzero(band.data)
        return [_product(band.values, columns, coef, chosen)]

    rows_are_new = rows is None
    wanted = None if rows is None else x.spread(np.isin(np.arange(x.shape[0]), rows))
    with thread_budget(None) as threads:
        job = Pass("predictions", task, join, coef.shape[1])
        parts = x.run(job, kernel_runtime(threads), wanted)
    for part in parts:
        if isinstance(part, tuple):
            raise not_finite("newx", *part)
    return np.concatenate(parts)


def _submatrix(x: Array, rows: Indices, columns: Indices) -> Array:
    """x[rows][:, columns], which one flat `take` gathers faster than two-dimensional indexing."""
    if x.flags.c_contiguous:
        return x.reshape(-1).take(rows[:, None] * x.shape[1] + columns)
    if x.flags.f_contiguous:
        return x.T.reshape(-1).take(columns[:, None] * len(x) + rows).T
    return x.T[np.ix_(columns, rows)].T if runs_down_columns(x) else x[np.ix_(rows, columns)]


def read_new_rows(
    newx: Any, p: int, names: tuple[str, ...] | None, in_blocks: bool = False
) -> Features:
    """Check rows to predict. A vector is one row; a data frame's columns are matched by name."""
    given, order = column_names(newx), None
    if getattr(newx, "ndim", None) == 1 or (
        isinstance(newx, list | tuple) and np.ndim(newx[:1]) == 1
    ):
        newx = newx.reshape(1, -1) if sp.issparse(newx) else np.asanyarray(newx)[None]
    if names is not None and given is not None and given != names:
        position = {column: j for j, column in enumerate(given)}
        if missing := [column for column in names if column not in position]:
            raise ValueError(f"newx lacks the columns {missing[:10]}")
        if len(position) < len(given) or len(set(names)) < p:
            raise ValueError("newx cannot be matched to x by name, since names are repeated")
        order = [position[column] for column in names]
    if order and is_dask(newx):
        newx, order = newx[list(newx.columns[order])], None
    x = (as_features_or_blocks if in_blocks else as_features)(newx, "newx")
    x = as_features(x[:, order], "newx") if order else x
    if x.shape[1] != p:
        raise ValueError(f"newx must have {p} columns, like x, but has {x.shape[1]}")
    if not isinstance(x, Blocks):
        require_finite(x, "newx")
    return x
