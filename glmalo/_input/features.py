"""x and newx, from whatever holds them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._blocks import Blocks, DaskBlocks, MappedBlocks, is_dask, is_large_map
from .._errors import warn
from .._frames.columns import Column, holds_only_numpy_numbers, is_frame, read_columns
from .._frames.doubts import crowding, misreading
from .._frames.encoding import Encoding, has_levels
from .._types import Features
from .arrays import as_features, column_names, not_finite, require_finite


class Predictors(NamedTuple):
    matrix: Features
    names: tuple[str, ...] | None
    encoding: Encoding | None  # if some of a frame's columns were not numbers


def read_x(x: Any, in_blocks: bool = False) -> Predictors:
    """Whether its numbers are finite is left to the caller, who may read them anyway."""
    if not is_frame(x) or holds_only_numpy_numbers(x):
        return Predictors(_as_matrix(x, "x", in_blocks), column_names(x), None)
    columns = read_columns(x, "x")
    for name, column in columns.items():
        if has_levels(column) and (mistake := misreading(name, column)):
            raise ValueError(f"in x, {mistake}")
    _require_present(columns, "x")
    for name, column in columns.items():
        if note := crowding(name, column):
            warn(f"in x, {note}")
    encoding = Encoding.of(columns)
    return Predictors(
        encoding.apply(columns), encoding.names, encoding if encoding.levels else None
    )


def read_new_rows(
    newx: Any,
    p: int,
    names: tuple[str, ...] | None,
    encoding: Encoding | None,
    in_blocks: bool = False,
) -> Features:
    """Check rows to predict. A vector is one row; a data frame's columns are matched by name."""
    newx = _with_two_axes(newx, names)
    given = column_names(newx)
    if given is None or (names is None and is_dask(newx)):
        x = _as_matrix(newx, "newx", in_blocks)
    elif encoding and (set(encoding.sources) <= set(given) or not set(names or ()) <= set(given)):
        _require_columns(encoding.sources, given)
        if is_dask(newx):
            raise TypeError(f"newx on Dask must be encoded already, with the columns {names}")
        columns = read_columns(newx, "newx", encoding.sources)
        _require_present(columns, "newx")
        x = encoding.apply(columns)
    else:
        x = _numeric_frame(newx, names or given, given, in_blocks)
    if x.shape[1] != p:
        encoded = " once encoded" if encoding else ""
        raise ValueError(f"newx must have {p} columns, like x{encoded}, but has {x.shape[1]}")
    if not isinstance(x, Blocks):
        require_finite(x, "newx", given and names)
    return x


def require_same_index(**arguments: Any) -> None:
    """Rows are paired by position, which would be a mistake if pandas labels them otherwise."""
    indexed = [
        (name, value.index)
        for name, value in arguments.items()
        if hasattr(getattr(value, "index", None), "equals") and not is_dask(value)
    ]
    for name, index in indexed[1:]:
        first, wanted = indexed[0]
        if len(index) == len(wanted) and not index.equals(wanted):
            raise ValueError(
                f"{name} has a different index from {first}; pair the rows by label with "
                f"{name}.loc[{first}.index], or by position with {name}.to_numpy()"
            )


def _as_matrix(value: Any, name: str, in_blocks: bool) -> Features:
    if in_blocks and is_dask(value):
        return DaskBlocks(value, name)
    return MappedBlocks(value) if in_blocks and is_large_map(value) else as_features(value, name)


def _with_two_axes(newx: Any, names: tuple[str, ...] | None) -> Any:
    if isinstance(newx, dict) and is_frame(newx) and not any(map(np.ndim, newx.values())):
        return {name: [value] for name, value in newx.items()}
    if getattr(newx, "ndim", None) == 1:
        labelled = hasattr(newx, "iloc") and not newx.index.equals(
            newx.reset_index(drop=True).index
        )
        if names and labelled:  # a row of a pandas frame
            return {name: [value] for name, value in newx.items()}
        return newx.reshape(1, -1) if sp.issparse(newx) else np.asanyarray(newx)[None]
    is_flat = isinstance(newx, list | tuple) and np.ndim(newx[:1]) == 1
    return np.asanyarray(newx)[None] if is_flat else newx


def _numeric_frame(
    newx: Any, names: tuple[str, ...], given: tuple[str, ...], in_blocks: bool
) -> Features:
    _require_columns(names, given)
    if given != names and len(set(names)) < len(names):
        raise ValueError("newx cannot be matched to x by name, since names are repeated")
    if is_dask(newx):
        labels = dict(zip(given, newx.columns, strict=True))
        return _as_matrix(newx[[labels[name] for name in names]], "newx", in_blocks)
    if given == names and holds_only_numpy_numbers(newx):
        return as_features(newx, "newx")
    return Encoding(names, {}, (), {}).apply(read_columns(newx, "newx", names))


def _require_columns(wanted: tuple[str, ...], given: tuple[str, ...]) -> None:
    present = set(given)
    if missing := [column for column in wanted if column not in present]:
        more = f" and {len(missing) - 10} more" * (len(missing) > 10)
        raise ValueError(f"newx lacks the columns {missing[:10]}{more}")


def _require_present(columns: dict[str, Column], name: str) -> None:
    for label, column in columns.items():
        for row in np.flatnonzero(
            column.values < 0 if has_levels(column) else np.isnan(column.values)
        )[:1]:
            raise not_finite(name, (row, 0), np.nan, (label,))
