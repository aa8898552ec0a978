"""Checks of arrays. The user's own are never written to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support import Array, Features, Floats, require_memory
from .containers import as_array, checked_sparse, column_names, series_labels
from .lazy import is_dask
from .spelling import separator_hint

IMPUTE_ADVICE = 'fit a glmnet model with missing="impute"'
_ON_DISK = "glmnet's models can read it from a memory map or Dask"
_MISSING_GENOTYPE = -127
Fault = tuple[tuple[int, ...], float]  # a place, and the value there


def as_numbers(value: Any, name: str, keep: tuple[str, ...] = ()) -> Array:
    """Doubles, or a type to `keep`: `value` itself where that will do. A mask gives NaN."""
    array = as_array(value, name)
    refuse_missing_genotypes(array, name)
    if array.dtype in keep:
        return array
    if array.dtype.kind in "OUS":
        _refuse_text(array, name)
        array = np.where(missing_objects(array), np.nan, array)
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {array.dtype}")
    if array.dtype != np.float64:
        require_memory(array.shape, f"{name} in double precision", _ON_DISK)
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be numeric: {error}") from None


def refuse_missing_genotypes(array: Array, name: str) -> None:
    """bed-reader marks them by a number, which would be fitted as such."""
    if array.dtype != np.int8 or array.ndim != 2 or not array.size:
        return
    lines = array if array.strides[0] > array.strides[1] else array.T
    has_code = False
    for block in np.array_split(lines, min(len(lines), 1 + array.size // 2**20)):
        others = block[block.view(np.uint8) > 2] if block.view(np.uint8).max() > 2 else block[:0]
        if (others != _MISSING_GENOTYPE).any():
            return
        has_code |= others.size > 0
    if has_code:
        raise ValueError(
            f"{name} holds -127 among 0, 1 and 2, which is bed-reader's code for a missing "
            "genotype; open the file with glmalo.read_plink, which gives those their means"
        )


def _refuse_text(array: Array, name: str) -> None:
    """Show the first text that is no number; or else the first text."""
    found = None
    for at, item in enumerate(array.flat):
        if isinstance(item, str | bytes):
            found = found or (at, item)
            try:
                float(item)
            except ValueError:
                found = at, item
                break
    if found:
        at = found[0]
        text = found[1].item() if isinstance(found[1], np.generic) else found[1]
        row, *rest = np.unravel_index(at, array.shape or (1,))
        place = f"row {row}, column {rest[0]}" if rest else f"row {row}"
        hint = separator_hint([text]) if array.shape[1:] == (1,) else ""
        raise TypeError(
            f"{name} must hold real numbers, but it holds text: {text[:40]!r} at {place}{hint}"
        )


def is_missing(item: Any) -> bool:
    """Whether it is None, NaN or a data frame library's missing value."""
    is_marker = item is None or item is np.ma.masked or type(item).__name__ == "NAType"
    return is_marker or bool(item != item)


def missing_objects(array: Array) -> Array:
    return np.array(list(map(is_missing, array.flat)), dtype=bool).reshape(array.shape)


def require_finite(values: Features, name: str, columns: Sequence[str] | None = None) -> None:
    if found := first_not_finite(values):
        raise not_finite(name, *found, columns)


def first_not_finite(values: Features) -> Fault | None:
    """The place and value of the first NaN or infinity, found a block of rows at a time."""
    stored = values.data if sp.issparse(values) else values
    with np.errstate(all="ignore"):
        if stored.dtype.kind != "f" or np.isfinite(stored.sum()):
            return None
    if sp.issparse(values):
        entries = values.tocoo()
        for at in np.flatnonzero(~np.isfinite(entries.data))[:1]:
            return (entries.row[at], entries.col[at]), entries.data[at]
        return None
    values = np.atleast_1d(values)
    step = max(2**20 // values[0].size, 1)
    for start in range(0, len(values), step):
        for row, *rest in np.argwhere(~np.isfinite(values[start : start + step]))[:1]:
            return (start + row, *rest), values[(start + row, *rest)]
    return None


def not_finite(
    name: str, where: tuple[int, ...], value: float, columns: Sequence[str] | None = None
) -> ValueError:
    place = f"index {where[0]}"
    if len(where) > 1:
        place = f"row {where[0]}, {column_label(where[1], columns)}"
    if not np.isnan(value):
        return ValueError(f"{name} has an infinite value at {place}")
    advice = ""
    if name in ("x", "newx"):
        call = f"make_x({name}, na_impute=True).x" if columns else f"na_replace({name})"
        advice = f"; drop such rows, {IMPUTE_ADVICE}, or impute column means with glmalo.{call}"
    return ValueError(f"{name} has a missing value (NaN) at {place}{advice}")


def column_label(position: Any, names: Sequence[str] | None) -> str:
    return f"column {names[position]!r}" if names else f"column {position}"


def as_vector(value: Any, name: str, length: int | None = None, per: str = "row of x") -> Floats:
    """A float vector, which may not be finite; one column counts as a vector."""
    array = as_numbers(value, name)
    if array.ndim == 0 or (array.ndim == 2 and array.shape[1] == 1):
        array = array.reshape(-1)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, not an array of shape {array.shape}")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} needs one value per {per} ({length}), but has {len(array)}")
    return array


def as_finite_vector(value: Any, name: str, length: int | None = None) -> Floats:
    array = as_vector(value, name, length)
    require_finite(array, name)
    return array


def as_columns(value: Any, name: str, rows: int, columns: int | None = None) -> Floats:
    """A finite, column-major matrix; a vector is one column."""
    array = as_numbers(value, name)
    require_finite(array, name)
    matrix = array[:, None] if array.ndim == 1 else array
    if matrix.ndim != 2 or len(matrix) != rows or matrix.shape[1] != (columns or matrix.shape[1]):
        wanted = f"{rows} rows" if columns in (None, 1) else f"shape ({rows}, {columns})"
        single = " and one column" if columns == 1 else ""
        raise ValueError(f"{name} must have {wanted}{single} to match x, not shape {array.shape}")
    if matrix.shape[1] == 0:
        raise ValueError(f"{name} has no columns")
    return np.asfortranarray(matrix)


def as_outputs(value: Any, rows: int, names: Array | None) -> tuple[Floats, Array]:
    """The columns of y, and their names. Those of an earlier fit are matched, if both have any."""
    columns = as_columns(value, "y", rows, None if names is None else len(names))
    given = column_names(value)
    if names is None:
        return columns, np.array(given or range(columns.shape[1]))
    wanted = list(map(str, names))
    if given and sorted(given) == sorted(wanted) and len(set(given)) == len(given):
        columns = np.asfortranarray(columns[:, list(map(given.index, wanted))])
    return columns, names


def in_column_order(values: Any, names: Sequence[str] | None, name: str) -> Any:
    """One value for each column of x. Those of a labelled pandas Series are matched by name."""
    if (labels := series_labels(values)) is None:
        return values
    if names is None or sorted(labels) != sorted(names):
        have = "has no column names" if names is None else "has other columns"
        raise ValueError(f"{name} has the labels {list(labels[:10])}, but x {have}")
    places = {label: place for place, label in enumerate(labels)}
    return as_array(values, name)[[places[label] for label in names]]


def as_weights(value: Any, rows: int) -> Floats:
    if value is None:
        return np.ones(rows)
    weights = as_finite_vector(value, "weights", rows)
    if weights.min() < 0:
        raise ValueError(f"weights must not be negative, but index {weights.argmin()} is")
    with np.errstate(over="ignore"):
        if not 0 < weights.sum() < np.inf:
            fault = "overflow" if weights.any() else "are all zero"
            raise ValueError(f"weights must have a positive, finite sum, but they {fault}")
    return weights


def as_features(value: Any, name: str, keep: tuple[str, ...] = ("float32",)) -> Features:
    """A contiguous matrix or a canonical CSC array, which may not be finite."""
    if is_dask(value):
        raise TypeError(
            f"{name} is a Dask collection, but this needs it in memory; call {name}.compute(). "
            "Only glmnet's models work on Dask"
        )
    if sp.issparse(value) and value.ndim == 2:
        require_memory(value.shape[1:], f"the columns of {name}", "drop the empty ones", copies=20)
        matrix = sp.csc_array(checked_sparse(value, name))
        if not matrix.has_canonical_format:  # SciPy adds repeated entries in their own type.
            matrix = matrix.copy()
            matrix.sum_duplicates()
        matrix.data = np.ascontiguousarray(as_numbers(matrix.data, name))
    else:
        matrix = as_numbers(value, name, keep)
        if not (matrix.flags.forc and matrix.flags.aligned):
            require_memory(matrix.shape, f"a contiguous copy of {name}", _ON_DISK)
            matrix = np.array(matrix, order="F")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, not an array of shape {matrix.shape}")
    return matrix
