"""A common view of the containers that have named columns.

These are the frames of pandas and Polars, Arrow's tables, NumPy's structured arrays, dicts of
columns and lists of records. No optional library is imported here: narwhals recognises the
libraries that the user has already imported.
"""

import re
from collections.abc import Callable, Mapping, Sequence, Sized
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import numpy as np
import scipy.sparse as sp
from narwhals import dependencies as libraries

from .._support import Array, Floats
from .lazy import is_dask

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa

# The names under which Parquet, Dask and CSV files store a pandas index that had no name
_STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|Unnamed: 0(\.\d+)*")
PLAIN_NUMBERS = float, int, np.floating, np.integer, np.bool_


class Frame(NamedTuple):
    """A common view of named columns, each of which is still in its own container."""

    labels: tuple[str, ...]
    column: Callable[[int], object]  # returns the column at a position
    rows: int
    index_labels: Sequence[object] = ()  # the columns that are known to hold a stored index
    pandas: "pd.DataFrame | None" = None  # the user's frame, if it is a pandas frame
    # For other containers, this reads several columns of plain numbers at once, or returns None.
    read_matrix: Callable[[list[int]], Array | None] = lambda positions: None

    @property
    def predictors(self) -> list[int]:
        """The positions of all columns except a stored index."""
        positions = []
        for position, label in enumerate(self.labels):
            is_index = (
                (position == 0 and not label)  # Polars leaves the index of a CSV file unnamed.
                or label in self.index_labels
                or (label.startswith(("__", "Unnamed")) and _STORED_INDEX.fullmatch(label))
            )
            if not is_index:
                positions.append(position)
        return positions

    def pandas_matrix(self, positions: list[int]) -> Array | None:
        """Return columns as one matrix, if pandas holds them as NumPy numbers or booleans."""
        if self.pandas is None:
            return None
        dtypes = set(self.pandas.dtypes.to_numpy()[positions])
        if not all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
            return None
        is_whole = positions == list(range(len(self.labels)))
        chosen = self.pandas if is_whole else self.pandas.iloc[:, positions]
        return chosen.to_numpy(np.result_type(*dtypes, bool))

    def float_matrix(self, positions: list[int]) -> Floats | None:
        """Return columns as one matrix of doubles, if the container can read them all at once.

        They must hold plain numbers or booleans. A missing value becomes NaN.
        """
        if self.pandas is None:
            values = self.read_matrix(positions)
        else:
            values = self.pandas_matrix(positions)
        return None if values is None else values.astype(float, copy=False)

    def holds_booleans(self) -> list[bool]:
        """Tell for each column of a pandas frame whether it is boolean."""
        assert self.pandas is not None
        return [dtype.kind == "b" for dtype in self.pandas.dtypes]


def open_frame(value: object, name: str) -> Frame | None:
    """View `value` as a Frame. Return None if it has no named columns, or is on Dask."""
    if isinstance(value, np.ndarray):
        fields = value.dtype.names
        if not fields:
            return None
        return _frame_of_columns({field: value[field] for field in fields}, name)
    if isinstance(value, list | tuple):
        return _frame_of_records(value, name) if value and is_record(value[0]) else None
    if sp.issparse(value) or is_dask(value):
        return None
    if isinstance(value, Mapping):
        return _frame_of_columns(value, name)
    if libraries.is_pandas_dataframe(value):
        return _frame_of_pandas(value)
    if libraries.is_polars_dataframe(value):
        read_matrix = partial(_polars_matrix, value)
        return Frame(tuple(value.columns), value.to_series, len(value), read_matrix=read_matrix)
    arrow = libraries.get_pyarrow()
    if arrow and isinstance(value, arrow.Table | arrow.RecordBatch):
        return _frame_of_arrow(value)
    if libraries.is_polars_lazyframe(value):
        raise TypeError(f"{name} is a lazy data frame; call .collect() first")
    if any(hasattr(type(value), mark) for mark in ("columns", "column_names", "schema")):
        raise TypeError(
            f"{name} is a {type(value).__module__}.{type(value).__name__}, which glmalo cannot "
            "read; convert it to a pandas, Polars or Arrow frame"
        )
    return None


def _frame_of_pandas(frame: "pd.DataFrame") -> Frame:
    labels = tuple(map(str, frame.columns.tolist()))
    return Frame(labels, lambda position: frame.iloc[:, position], len(frame), pandas=frame)


def _frame_of_arrow(table: "pa.Table | pa.RecordBatch") -> Frame:
    metadata = table.schema.pandas_metadata or {}
    return Frame(
        labels=tuple(table.schema.names),
        column=table.column,
        rows=table.num_rows,
        index_labels=metadata.get("index_columns", ()),
        read_matrix=partial(_arrow_matrix, table),
    )


def _frame_of_records(rows: Sequence[Any], name: str) -> Frame:
    """View a list of dicts or named tuples as a Frame. A key that a row lacks is missing there."""
    for number, row in enumerate(rows):
        if not is_record(row):
            raise TypeError(f"{name} is a list of records, but row {number} is not a record")
    records = [row if isinstance(row, Mapping) else row._asdict() for row in rows]
    keys = list(dict.fromkeys(key for record in records for key in record))

    def column(position: int) -> Array:
        return np.fromiter((record.get(keys[position]) for record in records), object)

    def read_matrix(positions: list[int]) -> Array | None:
        chosen = [keys[position] for position in positions]
        return _plain_matrix([[record.get(key) for key in chosen] for record in records])

    return Frame(tuple(map(str, keys)), column, len(records), read_matrix=read_matrix)


def _frame_of_columns(columns: Mapping[str, Any], name: str) -> Frame:
    values = list(columns.values())
    lengths = {len(column) if is_vector(column) else -1 for column in values}
    if len(lengths) != 1 or -1 in lengths:
        raise ValueError(f"{name} must have one or more columns, all of one length")

    def read_matrix(positions: list[int]) -> Array | None:
        chosen = [values[position] for position in positions]
        if not all(type(column) in (list, tuple, np.ndarray) for column in chosen):
            return None
        return _plain_matrix([list(row) for row in zip(*chosen, strict=True)])

    labels = tuple(map(str, columns))
    return Frame(labels, values.__getitem__, lengths.pop(), read_matrix=read_matrix)


def _polars_matrix(frame: "pl.DataFrame", positions: list[int]) -> Array | None:
    """Read Polars columns as one matrix, if all are floats or integers of at most 64 bits."""
    dtypes = frame.dtypes
    for dtype_class in {type(dtypes[position]) for position in positions}:
        class_name = dtype_class.__name__
        if not class_name.startswith(("Float", "Int", "UInt")) or class_name.endswith("128"):
            return None
    columns = frame.get_columns()
    return type(frame)([columns[position] for position in positions]).to_numpy()


def _arrow_matrix(table: "pa.Table | pa.RecordBatch", positions: list[int]) -> Array | None:
    """Read Arrow columns as one matrix, if all are floats or integers."""
    types = libraries.get_pyarrow().types
    chosen = table.select(positions)
    for dtype in set(chosen.schema.types):
        if not (types.is_floating(dtype) or types.is_integer(dtype)):
            return None
    return np.array([column.to_numpy(zero_copy_only=False) for column in chosen.columns]).T


def _plain_matrix(rows: list[list[object]]) -> Array | None:
    """Read nested lists as a matrix of doubles, if they hold only plain numbers and None."""
    value_types = {type(value) for row in rows for value in row}
    if not all(issubclass(value_type, (*PLAIN_NUMBERS, type(None))) for value_type in value_types):
        return None
    try:
        return np.array(rows, dtype=float)
    except OverflowError:  # A Python integer may be too large for a double.
        return None


def is_record(row: object) -> bool:
    """Tell whether `row` is a dict or a named tuple."""
    return isinstance(row, Mapping) or hasattr(row, "_asdict")


def is_vector(value: object) -> TypeGuard[Sized]:
    """Tell whether `value` is a collection of values, rather than one number or one text."""
    if not hasattr(value, "__len__"):
        return False
    return not (isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0)
