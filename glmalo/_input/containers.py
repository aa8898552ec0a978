"""Reading values, rows and categories from a user's containers.

This module and `frames` tell NumPy, SciPy, pandas, Polars, Arrow, dicts and records apart, so that
the rest of the package need not.
"""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import narwhals.stable.v1 as nw
import numpy as np
import scipy.sparse as sp
from narwhals import dependencies as libraries

from .._support import Array, Indices, Names, Sparse, require_memory
from .frames import Frame, is_record, is_vector, open_frame
from .lazy import in_memory, is_dask

if TYPE_CHECKING:
    import pandas as pd

_DATE_INDEX_TYPES = ("datetime64", "datetime", "date", "period")  # pandas' `inferred_type`


def as_rows(value: Any, by_name: bool) -> object:
    """Turn a single row into a matrix or a list with one row, and leave several rows unchanged.

    If columns are matched `by_name`, a row of a pandas frame becomes a record, to keep its labels.
    """
    if by_name and series_labels(value) is not None:
        return [dict(value.items())]
    if sp.issparse(value):
        return value.reshape(1, -1) if value.ndim == 1 else value
    if isinstance(value, Mapping):
        return value if any(map(is_vector, value.values())) else [value]
    if is_record(value):
        return [value]
    if is_dask(value) or open_frame(value, "newx") is not None:
        return value
    if isinstance(value, list | tuple):
        return value if value and is_vector(value[0]) else [value]
    if isinstance(value, np.void) and value.dtype.names:
        return np.array([value])
    array = as_array(value, "newx")
    return array[None] if array.ndim == 1 else value


def single_record(value: object) -> Mapping[str, Any] | None:
    """Return the values by column name if `value` may be a single row, and otherwise None.

    The values of a dict are not inspected, so they may still turn out to be whole columns.
    """
    if type(value) is list and len(value) == 1:
        value = value[0]
    if isinstance(value, dict):
        return value
    if libraries.is_pandas_dataframe(value) and len(value) == 1 and value.columns.is_unique:
        return dict(zip(value.columns.tolist(), value.to_numpy(object)[0], strict=True))
    return None


class RowIndexable:
    """A base class for glmalo's own containers, in which `container[rows]` selects rows."""

    def __getitem__(self, rows: Indices) -> "RowIndexable":
        raise NotImplementedError


def take_rows(value: object, rows: Indices, name: str) -> object:
    """Select rows of a matrix, a frame or a vector, in a container that is read in the same way."""
    if isinstance(value, list | tuple):
        return [value[row] for row in rows.tolist()]
    if sp.issparse(value):
        return sp.csr_array(checked_sparse(value, name))[rows]
    if isinstance(value, Mapping):
        return {key: take_rows(column, rows, name) for key, column in value.items()}
    if hasattr(value, "iloc"):
        return value.iloc[rows]
    if libraries.is_polars_dataframe(value) or libraries.is_polars_series(value):
        return value[rows]
    if isinstance(value, np.ndarray | RowIndexable):
        return value[rows]
    return value.take(rows) if hasattr(value, "take") else as_array(value, name)[rows]


def series_labels(value: object) -> Names:
    """Return the index of a pandas Series as text, or None for a default index or another type."""
    if not libraries.is_pandas_series(value) or list(value.index) == list(range(len(value))):
        return None
    return tuple(map(str, value.index))


def column_names(value: object) -> Names:
    """Return the column names of a frame, in memory or on Dask, without a stored index."""
    if is_dask(value):
        value = value._meta
    frame = open_frame(value, "the data")
    if frame is None:
        return None
    return tuple(frame.labels[position] for position in frame.predictors)


def named_columns(value: object, name: str) -> list[tuple[str, object]] | None:
    """Return the name and the values of each column of a frame, without a stored index."""
    frame = open_frame(value, name)
    if frame is None:
        return None
    return [(frame.labels[position], frame.column(position)) for position in frame.predictors]


def as_array(value: object, name: str) -> Array:
    """Convert any container to a NumPy array. A null or masked value becomes NaN, NaT or None."""
    if libraries.is_pandas_series(value) and isinstance(value.dtype, np.dtype):
        return np.asarray(value.values)
    value = in_memory(value, name)
    if sp.issparse(value):
        return _densify(value, name)
    if (frame := open_frame(value, name)) is not None:
        return _stack_columns(frame, name)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        missing = np.nan if value.dtype.kind in "biuf" else np.array(None)
        return np.where(value.mask, missing, value.data)
    series = _as_series(value)
    if series is not None and not series.implementation.is_pandas():
        return _series_values(series)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind in "US" and isinstance(value, list | tuple):
        objects = np.asarray(value, object)  # NumPy turns all of a list into text if one item is.
        return array if all(isinstance(item, str | bytes) for item in objects.flat) else objects
    return array.astype(object) if array.dtype.kind == "T" else array


def _densify(matrix: Sparse, name: str) -> Array:
    require_memory(matrix.shape, f"{name} as a dense array", "use fewer rows or columns")
    return checked_sparse(matrix, name).toarray()


def _stack_columns(frame: Frame, name: str) -> Array:
    """Join the columns of a frame into a matrix, which holds objects unless all are numbers."""
    if (matrix := frame.pandas_matrix(frame.predictors)) is not None:
        return matrix
    columns = [as_array(frame.column(position), name) for position in frame.predictors]
    are_numbers = all(column.dtype.kind in "biuf" for column in columns)
    return np.array(columns, None if are_numbers else object).T


def _as_series(value: Any) -> "nw.Series[Any] | None":
    """Wrap a column of pandas, Polars or Arrow in narwhals. Return None for anything else.

    A pandas column that is backed by Arrow is treated as an Arrow column.
    """
    if isinstance(value, np.ndarray | list | tuple):
        return None
    if pandas := libraries.get_pandas():
        if isinstance(value, pandas.Index | pandas.api.extensions.ExtensionArray):
            value = pandas.Series(value)
        if isinstance(value, pandas.Series) and isinstance(value.dtype, pandas.ArrowDtype):
            value = value.array.__arrow_array__()
    arrow = libraries.get_pyarrow()
    if arrow and isinstance(value, arrow.Array):
        value = arrow.chunked_array([value])
    series = nw.from_native(value, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def _series_values(series: "nw.Series[Any]") -> Array:
    """Convert a Polars or Arrow column to NumPy, as Python objects if NumPy lacks its type."""
    dtype = series.dtype
    has_zone = getattr(dtype, "time_zone", None) is not None
    is_plain = dtype.is_numeric() or dtype.is_temporal() or dtype == nw.Boolean
    if dtype == nw.Decimal:
        return series.cast(nw.Float64).to_numpy()
    if is_plain and not has_zone and dtype not in (nw.Int128, nw.UInt128):
        return series.to_numpy()
    return np.fromiter(series.to_list(), object)


def checked_sparse(matrix: Sparse, name: str) -> Sparse:
    """Check the indices of a sparse matrix, which SciPy's loops and the kernels take on trust.

    The check is made on a new object with the same values, and that object is returned.
    """
    try:
        if matrix.format == "coo":
            coordinates = getattr(matrix, "coords", None) or (matrix.row, matrix.col)
            return sp.coo_array((matrix.data, coordinates), matrix.shape)
        if hasattr(matrix, "indptr"):
            matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), matrix.shape)
            matrix.check_format()
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("indptr must not decrease")
    except ValueError as error:
        raise ValueError(f"{name} is a sparse matrix with invalid indices: {error}") from None
    return matrix


def sparse_entries(value: object) -> tuple[Indices, Array] | None:
    """Return the stored rows and values of a sparse pandas column of numbers.

    Return None for any other column, and for a sparse one whose remaining rows are not 0.
    """
    dtype = getattr(value, "dtype", None)
    if dtype is None or not hasattr(dtype, "fill_value") or dtype.kind not in "biuf":
        return None
    array: pd.arrays.SparseArray = getattr(value, "array", value)
    return (array.sp_index.indices, array.sp_values) if array.fill_value == 0 else None


class Categories(NamedTuple):
    """The categories of a categorical column, and the category of each row."""

    values: list[object]
    codes: Indices  # each row's position in `values`, or -1 for a missing value
    is_declared: bool  # whether the user chose the order of the categories
    is_ordered: bool  # whether the categories can be compared


def categories_of(value: object) -> Categories | None:
    """Return the categories of a categorical column, or None for any other column.

    An unordered Arrow dictionary and Polars' Categorical list their values in the order of first
    appearance, so their order does not count as declared.
    """
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, Categories):  # The column is a factor from the R package.
        return dtype
    series = None if isinstance(dtype, np.dtype) else _as_series(value)
    if series is None or series.dtype not in (nw.Categorical, nw.Enum):
        return None
    native = series.to_native()
    if series.implementation.is_pandas():
        factor = native.array
        values = list(factor.categories)
        return Categories(values, factor.codes, is_declared=True, is_ordered=bool(factor.ordered))
    if series.implementation.is_pyarrow():
        whole = native.unify_dictionaries().combine_chunks()
        codes = whole.indices.cast("int64").fill_null(-1).to_numpy()
        is_ordered = bool(whole.type.ordered)
        values = whole.dictionary.to_pylist()
        return Categories(values, codes, is_declared=is_ordered, is_ordered=is_ordered)
    if series.dtype == nw.Enum:
        codes = native.to_physical().cast(int).fill_null(-1).to_numpy()
        return Categories(list(native.dtype.categories), codes, is_declared=True, is_ordered=True)
    values, codes = factorised(series.to_list())
    return Categories(values, codes, is_declared=False, is_ordered=False)


def factorised(values: object) -> tuple[list[object], Indices]:
    """Return the distinct values of a column, and each row's position among them.

    A missing value either is one of the distinct values, or has the position -1.
    """
    if libraries.is_pandas_series(values) and values.dtype != object:
        codes, distinct = values.factorize()  # This is far quicker than the loop below.
        return distinct.tolist(), codes
    positions: dict[Hashable, int] = {}
    items = values if isinstance(values, list | tuple) else as_array(values, "a column").tolist()
    codes = np.fromiter((positions.setdefault(item, len(positions)) for item in items), np.intp)
    return list(positions), codes


def row_dates(value: object) -> Indices | None:
    """Rank the rows in time, by a pandas index of dates or else by the first column of dates.

    Return None if there are no dates.
    """
    if libraries.is_pandas_dataframe(value) or libraries.is_pandas_series(value):
        for number in range(value.index.nlevels):
            level = value.index.get_level_values(number)
            if level.inferred_type in _DATE_INDEX_TYPES:
                return level.factorize(sort=True)[0]
    for _, column in named_columns(value, "the data") or ():
        series = _as_series(column)
        if series is not None and series.dtype in (nw.Date, nw.Datetime):
            return series.rank("dense").fill_null(0).to_numpy().astype(np.intp)
    return None


def stored_kind(value: object) -> str:
    """Return NumPy's `dtype.kind` for a column, or "O" if only its values can tell their type."""
    dtype = getattr(value, "dtype", None)
    series = None if isinstance(dtype, np.dtype) else _as_series(value)
    if series is None or series.implementation.is_pandas():
        return str(getattr(dtype, "kind", "O"))
    dtype = series.dtype
    if dtype.is_temporal():
        return "M"
    if dtype == nw.Boolean:
        return "b"
    return "f" if dtype.is_numeric() else "O"
