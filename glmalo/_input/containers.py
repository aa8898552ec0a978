"""What holds the user's values: NumPy, pandas, Polars, Arrow, dicts and lists of records.

No other module tells these apart.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import narwhals.stable.v1 as nw
import numpy as np
import scipy.sparse as sp
from narwhals import dependencies as libraries

from .._support import Array, Floats, Indices, Names, require_memory
from .lazy import in_memory, is_dask

# What Parquet, Dask and CSV files call a pandas index that had no name
_STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|Unnamed: 0(\.\d+)*")
PLAIN_NUMBERS = float, int, np.floating, np.integer, np.bool_
_DATES = ("datetime64", "datetime", "date", "period")  # as pandas infers them of an index


class Frame(NamedTuple):
    """Named columns, each still in its own container."""

    labels: tuple[str, ...]
    column: Callable[[int], Any]
    rows: int
    index_labels: Sequence[Any] = ()  # of the columns that are known to hold a stored index
    pandas: Any = None
    # Some columns as one array, if its container can give that without a call for each
    matrix: Callable[[list[int]], Array | None] = lambda places: None

    @property
    def predictors(self) -> list[int]:
        """The positions of all columns but a stored index. Polars leaves a CSV file's nameless."""
        return [
            place
            for place, label in enumerate(self.labels)
            if (label or place) and label not in self.index_labels
            if not (label.startswith(("__", "Unnamed")) and _STORED_INDEX.fullmatch(label))
        ]

    def block(self, places: list[int]) -> Array | None:
        """Those columns as one matrix, if pandas holds them as NumPy's numbers or booleans."""
        if self.pandas is None:
            return None
        dtypes = set(self.pandas.dtypes.to_numpy()[places])
        if not all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
            return None
        is_whole = places == list(range(len(self.labels)))
        chosen = self.pandas if is_whole else self.pandas.iloc[:, places]
        return chosen.to_numpy(np.result_type(*dtypes, bool))

    def numbers(self, places: list[int]) -> Floats | None:
        """Those columns as one matrix, if all hold plain numbers or booleans. Missing is NaN."""
        values = self.matrix(places) if self.pandas is None else self.block(places)
        return None if values is None else values.astype(float, copy=False)

    def holds_booleans(self) -> list[bool]:
        """For each column of a frame that has a `block`."""
        return [dtype.kind == "b" for dtype in self.pandas.dtypes]


def open_frame(value: Any, name: str) -> Frame | None:
    """None if `value` has no named columns, or is on Dask."""
    if isinstance(value, np.ndarray):
        fields = value.dtype.names
        return _of_columns({field: value[field] for field in fields}, name) if fields else None
    if isinstance(value, list | tuple):
        return _of_records(value, name) if value and _is_record(value[0]) else None
    if sp.issparse(value) or is_dask(value):
        return None
    if isinstance(value, Mapping):
        return _of_columns(value, name)
    if libraries.is_pandas_dataframe(value):
        labels = tuple(map(str, value.columns.tolist()))
        return Frame(labels, lambda place: value.iloc[:, place], len(value), pandas=value)
    if libraries.is_polars_dataframe(value):
        matrix = partial(_polars_matrix, value)
        return Frame(tuple(value.columns), value.to_series, len(value), matrix=matrix)
    if (arrow := libraries.get_pyarrow()) and isinstance(value, arrow.Table | arrow.RecordBatch):
        stored = (value.schema.pandas_metadata or {}).get("index_columns", ())
        matrix = partial(_arrow_matrix, value)
        return Frame(tuple(value.schema.names), value.column, value.num_rows, stored, matrix=matrix)
    if libraries.is_polars_lazyframe(value):
        raise TypeError(f"{name} is a lazy data frame; call .collect() first")
    if any(hasattr(type(value), mark) for mark in ("columns", "column_names", "schema")):
        raise TypeError(
            f"{name} is a {type(value).__module__}.{type(value).__name__}, which glmalo cannot "
            "read; convert it to a pandas, Polars or Arrow frame"
        )
    return None


def _polars_matrix(frame: Any, places: list[int]) -> Array | None:
    dtypes = frame.dtypes
    kinds = {type(dtypes[place]) for place in places}
    is_plain = all(kind.__name__.startswith(("Float", "Int", "UInt")) for kind in kinds)
    if not is_plain or any(kind.__name__.endswith("128") for kind in kinds):
        return None
    columns = frame.get_columns()
    return type(frame)([columns[place] for place in places]).to_numpy()


def _arrow_matrix(table: Any, places: list[int]) -> Array | None:
    arrow = libraries.get_pyarrow()
    chosen = table.select(places)
    is_plain = arrow.types.is_floating, arrow.types.is_integer
    if not all(any(test(kind) for test in is_plain) for kind in set(chosen.schema.types)):
        return None
    return np.array([column.to_numpy(zero_copy_only=False) for column in chosen.columns]).T


def _plain_matrix(rows: list[list[Any]]) -> Array | None:
    kinds = {type(value) for row in rows for value in row}
    is_plain = all(issubclass(kind, (*PLAIN_NUMBERS, type(None))) for kind in kinds)
    with suppress(OverflowError):  # Python's integers have no bound.
        return np.array(rows, dtype=float) if is_plain else None
    return None


def _is_record(row: Any) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "_asdict")


def _of_records(rows: Sequence[Any], name: str) -> Frame:
    """A key that a record lacks is a missing value."""
    for number, row in enumerate(rows):
        if not _is_record(row):
            raise TypeError(f"{name} is a list of records, but row {number} is none")
    records = [row if isinstance(row, Mapping) else row._asdict() for row in rows]
    keys = list(dict.fromkeys(key for record in records for key in record))

    def column(place: int) -> Array:
        return np.fromiter((record.get(keys[place]) for record in records), object)

    def matrix(places: list[int]) -> Array | None:
        return _plain_matrix([[record.get(keys[place]) for place in places] for record in records])

    return Frame(tuple(map(str, keys)), column, len(records), matrix=matrix)


def _of_columns(columns: Mapping[Any, Any], name: str) -> Frame:
    values = list(columns.values())
    lengths = {len(column) if _is_sized(column) else -1 for column in values}
    if len(lengths) != 1 or -1 in lengths:
        raise ValueError(f"{name} must have one or more columns, all of one length")

    def matrix(places: list[int]) -> Array | None:
        chosen = [values[place] for place in places]
        if not all(type(column) in (list, tuple, np.ndarray) for column in chosen):
            return None
        return _plain_matrix(list(map(list, zip(*chosen, strict=True))))

    return Frame(tuple(map(str, columns)), values.__getitem__, lengths.pop(), matrix=matrix)


def _is_sized(value: Any) -> bool:
    if not hasattr(value, "__len__"):
        return False
    return not (isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0)


def as_rows(value: Any, by_name: bool) -> Any:
    """Give a single row a second axis. One of a pandas frame keeps its labels, if `by_name`."""
    if by_name and series_labels(value) is not None:
        return [dict(value.items())]
    if sp.issparse(value):
        return value.reshape(1, -1) if value.ndim == 1 else value
    if isinstance(value, Mapping):
        return value if any(map(_is_sized, value.values())) else [value]
    if _is_record(value):
        return [value]
    if is_dask(value) or open_frame(value, "newx") is not None:
        return value
    if isinstance(value, list | tuple):
        return value if value and _is_sized(value[0]) else [value]
    if isinstance(value, np.void) and value.dtype.names:
        return np.array([value])
    array = as_array(value, "newx")
    return array[None] if array.ndim == 1 else value


def single_record(value: Any) -> Mapping[Any, Any] | None:
    """The values by name, if `value` may be one row. A dict's might yet be whole columns."""
    if type(value) is list and len(value) == 1:
        value = value[0]
    if isinstance(value, dict):
        return value
    if libraries.is_pandas_dataframe(value) and len(value) == 1 and value.columns.is_unique:
        return dict(zip(value.columns.tolist(), value.to_numpy(object)[0], strict=True))
    return None


def take_rows(value: Any, rows: Indices, name: str) -> Any:
    """Some rows of a matrix, a frame or a vector, in a container that is read in the same way."""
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
    if isinstance(value, np.ndarray) or hasattr(value, "variants"):  # or genotypes
        return value[rows]
    return value.take(rows) if hasattr(value, "take") else as_array(value, name)[rows]


def series_labels(value: Any) -> Names:
    """The index of a pandas Series, unless that only counts its entries."""
    if not libraries.is_pandas_series(value) or list(value.index) == list(range(len(value))):
        return None
    return tuple(map(str, value.index))


def column_names(value: Any) -> Names:
    if is_dask(value):
        value = value._meta
    frame = open_frame(value, "the data")
    return None if frame is None else tuple(frame.labels[place] for place in frame.predictors)


def named_columns(value: Any, name: str) -> list[tuple[str, Any]] | None:
    frame = open_frame(value, name)
    return frame and [(frame.labels[place], frame.column(place)) for place in frame.predictors]


def as_array(value: Any, name: str) -> Array:
    """`np.asarray`, where a null or a masked value becomes NaN, NaT or None."""
    if libraries.is_pandas_series(value) and isinstance(value.dtype, np.dtype):
        return np.asarray(value.values)
    value = in_memory(value, name)
    if sp.issparse(value):
        require_memory(value.shape, f"{name} as a dense array", "use fewer rows or columns")
        return checked_sparse(value, name).toarray()
    if (frame := open_frame(value, name)) is not None:
        return _stacked(frame, name)
    if np.ma.is_masked(value):
        missing: Any = np.nan if value.dtype.kind in "biuf" else None
        return np.where(value.mask, missing, value.data)
    if (series := _as_series(value)) is not None and not series.implementation.is_pandas():
        return _series_values(series)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind in "US" and isinstance(value, list | tuple):
        objects = np.asarray(value, object)  # NumPy turns all of a list into text if one item is.
        return array if all(isinstance(item, str | bytes) for item in objects.flat) else objects
    return array.astype(object) if array.dtype.kind == "T" else array


def _stacked(frame: Frame, name: str) -> Array:
    if (block := frame.block(frame.predictors)) is not None:
        return block
    columns = [as_array(frame.column(place), name) for place in frame.predictors]
    are_numbers = all(column.dtype.kind in "biuf" for column in columns)
    return np.array(columns, None if are_numbers else object).T


def _as_series(value: Any) -> "nw.Series[Any] | None":
    """A column of pandas, Polars or Arrow. One that pandas holds in Arrow's types is Arrow's."""
    if isinstance(value, np.ndarray | list | tuple):
        return None
    if pandas := libraries.get_pandas():
        if isinstance(value, pandas.Index | pandas.api.extensions.ExtensionArray):
            value = pandas.Series(value)
        if isinstance(value, pandas.Series) and isinstance(value.dtype, pandas.ArrowDtype):
            value = value.array.__arrow_array__()
    if (arrow := libraries.get_pyarrow()) and isinstance(value, arrow.Array):
        value = arrow.chunked_array([value])
    series = nw.from_native(value, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def _series_values(series: "nw.Series[Any]") -> Array:
    dtype = series.dtype
    has_zone = getattr(dtype, "time_zone", None) is not None
    is_plain = dtype.is_numeric() or dtype.is_temporal() or dtype == nw.Boolean
    if dtype == nw.Decimal:
        return series.cast(nw.Float64).to_numpy()
    if is_plain and not has_zone and dtype not in (nw.Int128, nw.UInt128):
        return series.to_numpy()
    return np.fromiter(series.to_list(), object)


def checked_sparse(matrix: Any, name: str) -> Any:
    """The same values in a new object. SciPy's loops and the kernels trust the indices."""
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


def sparse_entries(value: Any) -> tuple[Indices, Array] | None:
    """The rows and values of a sparse pandas column of numbers, whose other rows are 0."""
    dtype = getattr(value, "dtype", None)
    if not hasattr(dtype, "fill_value") or dtype.kind not in "biuf":  # type: ignore[union-attr]
        return None
    array = getattr(value, "array", value)
    return (array.sp_index.indices, array.sp_values) if array.fill_value == 0 else None


class Categories(NamedTuple):
    values: list[Any]
    codes: Indices  # -1 for a missing value
    is_declared: bool  # the user chose their order
    is_ordered: bool  # they can be compared


def categories_of(value: Any) -> Categories | None:
    """Those of a categorical column.

    An unordered Arrow dictionary, like Polars' Categorical, lists its values as it first met them.
    """
    if isinstance(dtype := getattr(value, "dtype", None), Categories):  # an R factor
        return dtype
    series = None if isinstance(dtype, np.dtype) else _as_series(value)
    if series is None or series.dtype not in (nw.Categorical, nw.Enum):
        return None
    native = series.to_native()
    if series.implementation.is_pandas():
        factor = native.array
        return Categories(list(factor.categories), factor.codes, True, bool(factor.ordered))
    if series.implementation.is_pyarrow():
        whole = native.unify_dictionaries().combine_chunks()
        codes = whole.indices.cast("int64").fill_null(-1).to_numpy()
        is_ordered = bool(whole.type.ordered)
        return Categories(whole.dictionary.to_pylist(), codes, is_ordered, is_ordered)
    if series.dtype == nw.Enum:
        codes = native.to_physical().cast(int).fill_null(-1).to_numpy()
        return Categories(list(native.dtype.categories), codes, True, True)
    return Categories(*factorised(series.to_list()), False, False)


def factorised(values: Any) -> tuple[list[Any], Indices]:
    """The distinct values, and each row's position among them. Missing ones may be left at -1."""
    if libraries.is_pandas_series(values) and values.dtype != object:  # Its own way is far quicker.
        codes, distinct = values.factorize()
        return distinct.tolist(), codes
    places: dict[Any, int] = {}
    items = values if isinstance(values, list | tuple) else as_array(values, "a column").tolist()
    codes = np.fromiter((places.setdefault(item, len(places)) for item in items), np.intp)
    return list(places), codes


def row_dates(value: Any) -> Indices | None:
    """Each row's rank in time: by a pandas index of dates, or else a frame's first such column."""
    keys = []
    if libraries.is_pandas_dataframe(value) or libraries.is_pandas_series(value):
        levels = map(value.index.get_level_values, range(value.index.nlevels))
        keys = [level.factorize(sort=True)[0] for level in levels if level.inferred_type in _DATES]
    for _, column in named_columns(value, "the data") or () if not keys else ():
        series = _as_series(column)
        if series is not None and series.dtype in (nw.Date, nw.Datetime):
            return series.rank("dense").fill_null(0).to_numpy().astype(np.intp)
    return keys[0] if keys else None


def stored_kind(value: Any) -> str:
    """NumPy's letter for a column's type, or "O" if only its values can tell."""
    series = None if isinstance(getattr(value, "dtype", None), np.dtype) else _as_series(value)
    if series is None or series.implementation.is_pandas():
        return str(getattr(getattr(value, "dtype", None), "kind", "O"))
    dtype = series.dtype
    if dtype.is_temporal():
        return "M"
    return "b" if dtype == nw.Boolean else "f" if dtype.is_numeric() else "O"
