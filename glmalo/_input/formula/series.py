"""The conversion of a table's column to the pandas Series that an expression works on."""

import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..columns import Column
from ..spelling import refuse_lookalikes
from .operators import has_long_integers

if TYPE_CHECKING:
    import pandas as pd

# A column's extent is estimated from at most this many rows, and omits this share at each end.
_EXTENT_SAMPLE_SIZE = 10_000
_EXTENT_TAIL = 0.005


class ColumnType(NamedTuple):
    """The type of a training column, which new rows adopt so that an expression means the same."""

    categories: tuple[object, ...] | None = None  # The user's own values, for a categorical.
    levels: tuple[str, ...] = ()  # The labels of the categories.
    is_ordered: bool = False
    zone: str | datetime.tzinfo | None = None  # The time zone, by its name if it has one.
    extent: tuple[float, float] | None = None  # The range of numbers over which terms are plotted.

    @classmethod
    def of(cls, column: Column) -> "ColumnType":
        if column.kind == "categorical":
            return cls(column.categories, column.levels, column.is_ordered)
        if column.kind == "numbers" and column.rows is None and len(column.values):
            spacing = 1 + len(column.values) // _EXTENT_SAMPLE_SIZE
            sample = column.values[::spacing].astype(float)
            tails = [_EXTENT_TAIL, 1 - _EXTENT_TAIL]
            low, high = np.quantile(sample, tails, method="nearest").tolist()
            return cls(extent=(low, high))
        if column.kind == "other":
            zone = getattr(_as_time_series(column).dtype, "tz", None)
            return cls(zone=getattr(zone, "key", zone))
        return cls()


def as_series(column: Column, name: str, trained: ColumnType | None) -> "pd.Series":
    """Copy a column into a Series of the `trained` type, or else of its own type.

    Integers become doubles, which do not overflow, unless they would lose digits.
    """
    import pandas as pd

    trained = trained or ColumnType.of(column)
    if trained.categories is not None and column.kind != "other":
        return pd.Series(_with_training_categories(column.with_levels(), name, trained))
    if column.has_levels:
        return pd.Series(pd.Series(column.categories).array.take(column.values))
    if column.kind == "other":
        return _in_training_zone(_as_time_series(column), name, trained.zone)
    values = column.values
    # A boolean column with imputed values also holds fractions.
    if column.kind == "flags" and np.isin(values, (0, 1)).all():
        return pd.Series(values.astype(bool), copy=False)
    dtype = values.dtype if has_long_integers(values) else float
    return pd.Series(values.astype(dtype), copy=False)


def _with_training_categories(column: Column, name: str, trained: ColumnType) -> "pd.Categorical":
    """Recode a factor by the training categories. New levels come last, and make it unordered."""
    import pandas as pd

    positions = {level: place for place, level in enumerate(trained.levels)}
    categories = list(trained.categories or ())
    new_codes = np.full(len(column.levels), -1)
    for code in np.unique(column.values):
        level = column.levels[code]
        if level not in positions:
            refuse_lookalikes([level], trained.levels, f"column {name!r}")
            positions[level] = len(categories)
            categories.append(column.categories[code])
        new_codes[code] = positions[level]
    is_ordered = trained.is_ordered and len(categories) == len(trained.levels)
    return pd.Categorical.from_codes(new_codes[column.values], categories, is_ordered)


def _as_time_series(column: Column) -> "pd.Series":
    """Convert dates and times to pandas' own types, so that `.dt` works. Other objects stay."""
    import pandas as pd

    series = pd.Series(column.values, copy=True)
    if hasattr(series.dtype, "pyarrow_dtype") or series.dtype == object:
        series = pd.Series(series.tolist())
    if len(series) and type(series[0]) is datetime.date:
        return pd.to_datetime(series)
    return series


def _in_training_zone(
    series: "pd.Series", name: str, zone: str | datetime.tzinfo | None
) -> "pd.Series":
    """Convert times to the training rows' `zone`. Both must have a time zone, or neither."""
    has_zone = getattr(series.dtype, "tz", None) is not None
    if has_zone != (zone is not None):
        expected = "none" if zone is None else f"the zone {zone}"
        raise TypeError(f"the times in column {name!r} must have {expected}, as in the fit")
    return series.dt.tz_convert(zone) if has_zone else series
