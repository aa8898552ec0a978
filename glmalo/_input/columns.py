"""The columns of a pandas, Polars or Arrow data frame, or of a dict."""

import datetime
import numbers
import sys
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals.stable.v1 as nw
import numpy as np

from .._support import Array
from .arrays import as_numbers, column_names, is_missing
from .convert import is_dask

DATE_ADVICE = "turn them into numbers, such as days since a start, or into a categorical"


class Column(NamedTuple):
    # "numbers" or "flags", whose values are floats; "text" or "categorical", whose values are
    # positions in `levels`, or -1 where missing; or "unknown", if every value is missing
    kind: str
    values: Array
    levels: tuple[str, ...] = ()
    repeats: Array | None = None  # the rows that each value stands for, if it sums up a column

    @property
    def missing(self) -> Array:
        return self.values < 0 if has_levels(self) else np.isnan(self.values)


def has_levels(column: Column) -> bool:
    return column.kind in ("text", "categorical")


def with_levels(column: Column) -> Column:
    """Take any numbers as the labels of levels."""
    if has_levels(column):
        return column
    distinct, codes = np.unique(column.values, return_inverse=True)
    codes[np.isnan(column.values)] = -1
    return Column("categorical", codes, tuple(map(as_label, distinct.tolist())))


def is_frame(value: Any) -> bool:
    """Whether it has named columns, and is in memory."""
    return not is_dask(value) and column_names(value) is not None


def frame_columns(frame: Any) -> list[Any]:
    if hasattr(frame, "items"):
        return [column for _, column in frame.items()]
    return [column.to_native() for column in nw.from_native(frame, eager_only=True).iter_columns()]


def read_columns(frame: Any, name: str, wanted: Iterable[str] | None = None) -> dict[str, Column]:
    if not is_frame(frame):
        raise TypeError(f"{name} must be a data frame or a dict of columns")
    given = column_names(frame) or ()
    by_name = dict(zip(given, frame_columns(frame), strict=True))
    wanted = given if wanted is None else list(wanted)
    if len(by_name) < len(given):
        for label in (label for label in wanted if given.count(label) > 1):
            raise ValueError(f"{name} has several columns named {label!r}")
    columns = {label: read_column(by_name[label], label) for label in wanted}
    if len({len(column.values) for column in columns.values()}) != 1:
        raise ValueError(f"{name} must have one or more columns, all of one length")
    return columns


def as_label(value: Any) -> str:
    """A level's name. Whole numbers keep theirs when a missing value turns them into floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def declared_levels(column: Any) -> list[Any] | None:
    """The categories of a categorical, in order, if it has an order of its own."""
    if isinstance(column, np.ndarray):  # narwhals takes a while to decline one
        return None
    series = nw.from_native(column, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        categories = getattr(getattr(column, "dtype", None), "categories", None)
        return None if categories is None else list(categories)
    # Polars shares one list of categories among all its columns, but for an Enum.
    if series.implementation.is_polars():
        return list(series.to_native().dtype.categories) if series.dtype == nw.Enum else None
    return list(series.cat.get_categories().to_list()) if series.dtype == nw.Categorical else None


def read_column(column: Any, name: str) -> Column:
    if type(column).__module__.startswith("pyarrow") and not hasattr(column, "chunks"):
        column = sys.modules["pyarrow"].chunked_array([column])
    # NumPy's own types need no narwhals, which would take most of the time of a wide frame.
    if isinstance(getattr(column, "dtype", None), np.dtype) and column.dtype.kind in "biuf":
        column = column.to_numpy() if hasattr(column, "to_numpy") else column
    if isinstance(column, np.ndarray) or hasattr(column, "sparse"):
        if column.ndim == 1 and column.dtype.kind in "biuf":
            kind = "flags" if column.dtype.kind == "b" else "numbers"
            return Column(kind, as_numbers(column, f"column {name!r}"))
    elif isinstance(
        series := nw.from_native(column, series_only=True, pass_through=True), nw.Series
    ):
        dtype = series.dtype
        if dtype == nw.Boolean and series.null_count() < len(series):
            return Column("flags", as_numbers(series.cast(nw.Float64).to_numpy(), name))
        if dtype.is_numeric():
            is_foreign = dtype in (nw.Decimal, nw.Int128, nw.UInt128)  # to NumPy
            values = (series.cast(nw.Float64) if is_foreign else series).to_numpy()
            return Column("numbers", as_numbers(values, f"column {name!r}"))
        declared = declared_levels(series) or ([] if dtype == nw.Categorical else None)
        if hasattr(column, "factorize") and column.dtype != object:  # pandas' own is far quicker
            codes, distinct = column.factorize()
            return _classified(distinct.tolist(), codes, declared, name)
        return _classified(*_factorised(series.to_list(), name), declared, name)
    if np.ndim(column) != 1:
        raise ValueError(f"column {name!r} must be a vector, not of shape {np.shape(column)}")
    return _classified(*_factorised(column, name), declared_levels(column), name)


def _factorised(values: Any, name: str) -> tuple[list[Any], Array]:
    """The distinct values that are not missing, and each row's position among them, or -1."""
    places: dict[Any, int] = {}
    try:
        codes = np.fromiter((places.setdefault(value, len(places)) for value in values), np.intp)
    except TypeError:
        raise TypeError(f"column {name!r} must hold single values, not lists or arrays") from None
    present = np.array([not is_missing(value) for value in places], dtype=bool)
    distinct = [value for value, kept in zip(places, present, strict=True) if kept]
    return distinct, np.where(present, present.cumsum() - 1, -1)[codes]


def _classified(distinct: list[Any], codes: Array, declared: list[Any] | None, name: str) -> Column:
    def all_are(*kinds: type) -> bool:
        return all(isinstance(value, kinds) for value in distinct)

    if declared is not None or (distinct and all_are(str)):
        labels = list(map(as_label, distinct))
        levels = tuple(dict.fromkeys([*map(as_label, declared or ()), *sorted(labels)]))
        position = {level: k for k, level in enumerate(levels)}
        codes = np.array([*map(position.get, labels), -1])[codes]
        return Column("text" if declared is None else "categorical", codes, levels)
    times = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64
    if any(isinstance(value, times) or type(value).__name__ == "Period" for value in distinct):
        raise TypeError(f"column {name!r} holds dates or times; {DATE_ADVICE}")
    if not all_are(numbers.Real, Decimal, np.bool_):
        is_number = [isinstance(value, numbers.Real | Decimal | np.bool_) for value in distinct]
        is_text = [isinstance(value, str) for value in distinct]
        usual = max(is_number, is_text, key=lambda marks: np.append(marks, False)[codes].sum())
        odd = usual.index(False)
        raise TypeError(
            f"column {name!r} must hold only numbers, only text or only booleans, "
            f"but has {distinct[odd]!r} at row {(codes == odd).argmax()}"
        )
    kind = "unknown" if not distinct else "flags" if all_are(bool, np.bool_) else "numbers"
    return Column(kind, np.array([*distinct, np.nan], dtype=float)[codes])
