"""The columns of a pandas, Polars or Arrow data frame, or of a dict."""

import datetime
import numbers
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals.stable.v1 as nw
import numpy as np

from .._blocks import is_dask
from .._input.arrays import as_numbers, column_names, is_missing
from .._types import Array

DATE_ADVICE = "turn them into numbers, such as days since a start, or into a categorical"


class Column(NamedTuple):
    # "numbers" or "flags", whose values are floats; "text" or "categorical", whose values are
    # positions in `levels`, or -1 where missing; or "unknown", if every value is missing
    kind: str
    values: Array
    levels: tuple[str, ...] = ()


def is_frame(value: Any) -> bool:
    """Whether it has named columns, and is in memory."""
    return not is_dask(value) and column_names(value) is not None


def holds_only_numpy_numbers(frame: Any) -> bool:
    """Then it converts to a matrix at once, and often without a copy."""
    kinds = set(getattr(frame, "dtypes", [None]))
    return all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds)


def read_columns(frame: Any, name: str, wanted: Iterable[str] | None = None) -> dict[str, Column]:
    if not is_frame(frame):
        raise TypeError(f"{name} must be a data frame or a dict of columns")
    given = column_names(frame) or ()
    if hasattr(frame, "items"):
        series = [column for _, column in frame.items()]
    else:
        series = list(nw.from_native(frame, eager_only=True).iter_columns())
    by_name = dict(zip(given, series, strict=True))
    wanted = given if wanted is None else list(wanted)
    if len(by_name) < len(given):
        for label in (label for label in wanted if given.count(label) > 1):
            raise ValueError(f"{name} has several columns named {label!r}")
    columns = {label: _read(by_name[label], label) for label in wanted}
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
    if series.dtype == (nw.Enum if series.implementation.is_polars() else nw.Categorical):
        return list(series.cat.get_categories().to_list())
    return None


def _read(column: Any, name: str) -> Column:
    series = nw.from_native(column, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        if series.dtype.is_numeric() and series.dtype != nw.Decimal:
            return Column("numbers", as_numbers(series.to_numpy(), f"column {name!r}"))
        declared = declared_levels(series) or ([] if series.dtype == nw.Categorical else None)
        return _classified(*_factorised(series.to_list(), name), declared, name)
    if np.ndim(column) != 1:
        raise ValueError(f"column {name!r} must be a vector, not of shape {np.shape(column)}")
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return Column("numbers", as_numbers(column, f"column {name!r}"))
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
        odd = next(value for value in distinct if not isinstance(value, numbers.Real))
        raise TypeError(
            f"column {name!r} must hold only numbers, only text or only booleans, "
            f"but has {odd!r} among others"
        )
    kind = "unknown" if not distinct else "flags" if all_are(bool, np.bool_) else "numbers"
    return Column(kind, np.array([*distinct, np.nan], dtype=float)[codes])
