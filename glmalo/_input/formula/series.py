"""The pandas Series that an expression sees of a column."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from ..columns import Column
from ..spelling import refuse_lookalikes
from .operators import has_long_integers

_SAMPLE = 10_000  # rows
_OUTERMOST = 0.005  # of the rows, at either end


class ColumnType(NamedTuple):
    """What new rows take from a training column, so that an expression means the same."""

    categories: tuple[Any, ...] | None = None
    levels: tuple[str, ...] = ()  # their labels
    is_ordered: bool = False
    zone: Any = None
    extent: tuple[float, float] | None = None  # of numbers, without the outermost; for plots

    @classmethod
    def of(cls, column: Column) -> "ColumnType":
        if column.kind == "categorical":
            return cls(column.categories, column.levels, column.is_ordered)
        if column.kind == "numbers" and column.rows is None and len(column.values):
            some = column.values[:: 1 + len(column.values) // _SAMPLE].astype(float)
            low, high = np.quantile(some, [_OUTERMOST, 1 - _OUTERMOST], method="nearest").tolist()
            return cls(extent=(low, high))
        zone = getattr(_times(column).dtype, "tz", None) if column.kind == "other" else None
        return cls(zone=getattr(zone, "key", zone))


def as_series(column: Column, name: str, trained: ColumnType | None) -> Any:
    """A copy. Integers become floats, whose powers do not wrap round, unless they are too long."""
    import pandas as pd

    trained = trained or ColumnType.of(column)
    if trained.categories is not None and column.kind != "other":
        return pd.Series(_recoded(column.with_levels(), name, trained))
    if column.has_levels:
        return pd.Series(pd.Series(column.categories).array.take(column.values))
    if column.kind == "other":
        return _in_zone(_times(column), name, trained.zone)
    values = column.values
    is_boolean = column.kind == "flags" and np.isin(values, (0, 1)).all()  # An imputed one is not.
    dtype = bool if is_boolean else values.dtype if has_long_integers(values) else float
    return pd.Series(values.astype(dtype), copy=False)


def _recoded(column: Column, name: str, trained: ColumnType) -> Any:
    """New levels come last, and leave no order."""
    import pandas as pd

    positions = {level: place for place, level in enumerate(trained.levels)}
    categories = list(trained.categories or ())
    codes = np.full(len(column.levels), -1)
    for code in np.unique(column.values):
        level = column.levels[code]
        if level not in positions:
            refuse_lookalikes([level], trained.levels, f"column {name!r}")
            positions[level] = len(categories)
            categories.append(column.categories[code])
        codes[code] = positions[level]
    is_ordered = trained.is_ordered and len(categories) == len(trained.levels)
    return pd.Categorical.from_codes(codes[column.values], categories, is_ordered)


def _times(column: Column) -> Any:
    """In pandas' own types where it has one, so that `.dt` works."""
    import pandas as pd

    series = pd.Series(column.values, copy=True)
    if hasattr(series.dtype, "pyarrow_dtype") or series.dtype == object:
        series = pd.Series(series.tolist())
    if len(series) and type(series[0]) is datetime.date:
        return pd.to_datetime(series)
    return series


def _in_zone(series: Any, name: str, zone: Any) -> Any:
    if (zone is None) != (getattr(series.dtype, "tz", None) is None):
        had = "none" if zone is None else f"the zone {zone}"
        raise TypeError(f"the times in column {name!r} must have {had}, as in the fit")
    return series if zone is None else series.dt.tz_convert(zone)
