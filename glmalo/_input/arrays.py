"""Checks and conversions of numeric arrays. The user's own arrays are never modified.

Throughout, `name` is the name of the argument, for use in error messages.
"""

import operator
from collections.abc import Sequence
from typing import SupportsIndex

import numpy as np
import scipy.sparse as sp

from .._support import Array, Floats, Mask, Matrix, Sparse, require_memory
from .containers import as_array, checked_sparse, column_names, series_labels
from .lazy import is_dask
from .spelling import separator_hint

IMPUTE_ADVICE = 'fit a glmnet model with missing="impute"'
_OUT_OF_CORE_ADVICE = "glmnet's models can read it from a memory map or Dask"
_MISSING_GENOTYPE = -127  # in the int8 arrays of the package bed-reader
_SCAN_SIZE = 2**20  # the number of values that a scan of a large array reads at a time
Fault = tuple[tuple[int, ...], float]  # the index of a value that is not finite, and the value


def as_numbers(value: object, name: str, keep: tuple[str, ...] = ()) -> Array:
    """Convert `value` to an array of doubles, without a copy where possible.

    An array whose dtype is listed in `keep` keeps that dtype. Missing or masked values become NaN.
    """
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
        require_memory(array.shape, f"{name} in double precision", _OUT_OF_CORE_ADVICE)
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be numeric: {error}") from None


def refuse_missing_genotypes(array: Array, name: str) -> None:
    """Refuse a matrix of genotypes (0, 1 and 2) that holds bed-reader's code for a missing one.

    The code is an ordinary integer, and would otherwise be fitted as such.
    """
    if array.dtype != np.int8 or array.ndim != 2 or not array.size:
        return
    in_memory_order = array if array.strides[0] > array.strides[1] else array.T
    piece_count = min(len(in_memory_order), 1 + array.size // _SCAN_SIZE)
    has_code = False
    for piece in np.array_split(in_memory_order, piece_count):
        unsigned = piece.view(np.uint8)  # Negative values then exceed 2 as well.
        if unsigned.max() <= 2:
            continue
        if (piece[unsigned > 2] != _MISSING_GENOTYPE).any():
            return  # The matrix does not hold genotypes.
        has_code = True
    if has_code:
        raise ValueError(
            f"{name} holds -127 among 0, 1 and 2, which is bed-reader's code for a missing "
            "genotype; open the file with glmalo.read_plink, which gives those their means"
        )


def _refuse_text(array: Array, name: str) -> None:
    """Raise an error if the array holds any text."""
    example = _example_of_text(array)
    if example is None:
        return
    flat_index, text = example
    if isinstance(text, np.generic):
        text = text.item()
    index = np.unravel_index(flat_index, array.shape or (1,))
    place = f"row {index[0]}, column {index[1]}" if len(index) > 1 else f"row {index[0]}"
    hint = separator_hint([text]) if array.shape[1:] == (1,) else ""
    raise TypeError(
        f"{name} must hold real numbers, but it holds text: {text[:40]!r} at {place}{hint}"
    )


def _example_of_text(array: Array) -> tuple[int, str | bytes] | None:
    """Return the flat index and value of the first text that is not a number.

    If all the text can be read as numbers, return the first text.
    """
    first_text = None
    for flat_index, item in enumerate(array.flat):
        if isinstance(item, str | bytes):
            try:
                float(item)
            except ValueError:
                return flat_index, item
            first_text = first_text or (flat_index, item)
    return first_text


def is_missing(item: object) -> bool:
    """Tell whether a single value is None, NaN, NaT, masked or pandas' NA."""
    is_marker = item is None or item is np.ma.masked or type(item).__name__ == "NAType"
    return is_marker or bool(item != item)


def missing_objects(array: Array) -> Mask:
    """Apply `is_missing` to each element of an array."""
    return np.array(list(map(is_missing, array.flat)), dtype=bool).reshape(array.shape)


def require_finite(values: Matrix, name: str, columns: Sequence[str] | None = None) -> None:
    """Raise an error at the first NaN or infinity. `columns` holds any column names."""
    if fault := first_not_finite(values):
        index, value = fault
        raise not_finite(name, index, value, columns)


def first_not_finite(values: Matrix) -> Fault | None:
    """Find the first NaN or infinity in a dense or sparse array."""
    if sp.issparse(values):
        return _first_not_finite_sparse(values)
    if _is_surely_finite(values):
        return None
    values = np.atleast_1d(values)
    rows_per_scan = max(_SCAN_SIZE // values[0].size, 1)
    for start in range(0, len(values), rows_per_scan):
        indices = np.argwhere(~np.isfinite(values[start : start + rows_per_scan]))
        if len(indices):
            row, *other_axes = indices[0]
            index = (start + row, *other_axes)
            return index, values[index]
    return None


def _first_not_finite_sparse(matrix: Sparse) -> Fault | None:
    if _is_surely_finite(matrix.data):
        return None
    entries = matrix.tocoo()
    positions = np.flatnonzero(~np.isfinite(entries.data))
    if not positions.size:
        return None
    first = positions[0]
    return (entries.row[first], entries.col[first]), entries.data[first]


def _is_surely_finite(values: Array) -> bool:
    """Test the values quickly by their sum. Finite values also fail if the sum overflows."""
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))


def not_finite(
    name: str, where: tuple[int, ...], value: float, columns: Sequence[str] | None = None
) -> ValueError:
    """Build the error for a NaN or infinite `value` at the index `where`."""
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


def column_label(position: SupportsIndex, names: Sequence[str] | None) -> str:
    """Describe a column for a message, by its name if it has one and otherwise by its position."""
    return f"column {names[operator.index(position)]!r}" if names else f"column {position}"


def as_vector(value: object, name: str, length: int | None = None, per: str = "row of x") -> Floats:
    """Convert a scalar, a vector or a single column to a vector of doubles.

    The values need not be finite. If the `length` is wrong, the error asks for one value `per`
    the given unit.
    """
    array = as_numbers(value, name)
    if array.ndim == 0 or (array.ndim == 2 and array.shape[1] == 1):
        array = array.reshape(-1)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, not an array of shape {array.shape}")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} needs one value per {per} ({length}), but has {len(array)}")
    return array


def as_finite_vector(value: object, name: str, length: int | None = None) -> Floats:
    array = as_vector(value, name, length)
    require_finite(array, name)
    return array


def as_columns(value: object, name: str, rows: int, columns: int | None = None) -> Floats:
    """Convert `value` to a finite, column-major matrix. A vector becomes one column."""
    array = as_numbers(value, name)
    require_finite(array, name)
    matrix = array[:, None] if array.ndim == 1 else array
    if matrix.ndim != 2 or len(matrix) != rows or (columns and matrix.shape[1] != columns):
        if columns is None:
            wanted = f"{rows} rows"
        elif columns == 1:
            wanted = f"{rows} rows and one column"
        else:
            wanted = f"shape ({rows}, {columns})"
        raise ValueError(f"{name} must have {wanted} to match x, not shape {array.shape}")
    if matrix.shape[1] == 0:
        raise ValueError(f"{name} has no columns")
    return np.asfortranarray(matrix)


def as_outputs(value: object, rows: int, names: Array | None) -> tuple[Floats, Array]:
    """Read a y with one column for each output, and return the columns and their names.

    `names` holds the outputs of an earlier fit, if there is one. If y has the same names in
    another order, its columns are put in the fit's order.
    """
    columns = as_columns(value, "y", rows, None if names is None else len(names))
    given = column_names(value)
    if names is None:
        return columns, np.array(given or range(columns.shape[1]))
    wanted = list(map(str, names))
    if given and sorted(given) == sorted(wanted) and len(set(given)) == len(given):
        order = [given.index(name) for name in wanted]
        columns = np.asfortranarray(columns[:, order])
    return columns, names


def in_column_order(values: object, names: Sequence[str] | None, name: str) -> object:
    """Put a labelled pandas Series in the order of x's column `names`.

    Anything else is returned unchanged, and is matched to the columns by position.
    """
    labels = series_labels(values)
    if labels is None:
        return values
    if names is None or sorted(labels) != sorted(names):
        mismatch = "has no column names" if names is None else "has other columns"
        raise ValueError(f"{name} has the labels {list(labels[:10])}, but x {mismatch}")
    positions = {label: position for position, label in enumerate(labels)}
    return as_array(values, name)[[positions[label] for label in names]]


def as_weights(value: object, rows: int) -> Floats:
    """Check the observation weights, without rescaling them. None gives a weight of 1 per row."""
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


def as_features(value: object, name: str, keep: tuple[str, ...] = ("float32",)) -> Matrix:
    """Convert x to a contiguous dense matrix, or to a CSC array in canonical form.

    The values need not be finite. They become doubles, unless x is dense with a dtype in `keep`.
    """
    if is_dask(value):
        raise TypeError(
            f"{name} is a Dask collection, but this needs it in memory; call {name}.compute(). "
            "Only glmnet's models work on Dask"
        )
    if sp.issparse(value) and getattr(value, "ndim", None) == 2:
        return _as_canonical_csc(value, name)
    matrix = as_numbers(value, name, keep)
    if not (matrix.flags.forc and matrix.flags.aligned):
        require_memory(matrix.shape, f"a contiguous copy of {name}", _OUT_OF_CORE_ADVICE)
        matrix = np.array(matrix, order="F")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, not an array of shape {matrix.shape}")
    return matrix


def _as_canonical_csc(value: Sparse, name: str) -> sp.csc_array:
    """Convert a sparse matrix to CSC doubles, with sorted rows and no repeated entries."""
    require_memory(value.shape[1:], f"the columns of {name}", "drop the empty ones", copies=20)
    matrix = sp.csc_array(checked_sparse(value, name))
    # Repeated entries are summed before the conversion, since SciPy sums them in their own type.
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    matrix.data = np.ascontiguousarray(as_numbers(matrix.data, name))
    return matrix
