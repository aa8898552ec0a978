"""A column of a table, whatever held it."""

import datetime
import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, Indices, Mask
from .arrays import as_numbers, is_missing, missing_objects
from .containers import as_array, categories_of, factorised, sparse_entries, stored_kind

DATE_ADVICE = "turn them into numbers, such as days since a start, or into a categorical"
_TIMES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64
_NUMBERS = numbers.Real, Decimal, np.bool_


class Column(NamedTuple):
    """Its kind is one of these:

    - "numbers" or "flags", whose values are of any real type, and NaN where missing;
    - "text" or "categorical", whose values are positions in `levels`, or -1 where missing;
    - "unknown", if every value is missing;
    - "other", such as dates, of which only an expression can make a predictor.
    """

    kind: str
    values: Any
    levels: tuple[str, ...] = ()
    categories: tuple[Any, ...] = ()  # the user's own value for each level
    is_ordered: bool = False
    rows: Indices | None = None  # those that have the values, if all others are 0
    repeats: Array | None = None  # the rows that each value stands for, if it sums up a column

    @property
    def has_levels(self) -> bool:
        return self.kind in ("text", "categorical")

    @property
    def missing_rows(self) -> Indices:
        places = np.flatnonzero(self._is_missing())
        return places if self.rows is None else self.rows[places]

    def _is_missing(self) -> Mask:
        if self.has_levels:
            return self.values < 0
        if hasattr(self.values, "isna"):
            return np.asarray(self.values.isna())
        return missing_objects(self.values) if self.kind == "other" else np.isnan(self.values)

    def dense(self, length: int) -> "Column":
        if self.rows is None:
            return self
        values = np.zeros(length, self.values.dtype)
        values[self.rows] = self.values
        return Column(self.kind, values)

    def with_levels(self) -> "Column":
        """Take any numbers as the labels of levels."""
        if self.has_levels:
            return self
        distinct, codes = np.unique(self.values, return_inverse=True)
        codes[self.missing_rows] = -1
        distinct = distinct.astype(bool) if self.kind == "flags" else distinct
        return _of_levels("categorical", distinct.tolist(), codes)

    def as_predictor(self, name: str) -> "Column":
        if self.kind != "other":
            return self
        items = list(self.values)
        present = [item for item in items if not is_missing(item)]
        if isinstance(present[0], _TIMES) or type(present[0]).__name__ == "Period":
            raise TypeError(f"column {name!r} holds dates or times; {DATE_ADVICE}")
        kinds: list[Any] = [_NUMBERS, str]
        usual = max(kinds, key=lambda kind: sum(isinstance(v, kind) for v in present))
        row = next(k for k, v in enumerate(items) if not (is_missing(v) or isinstance(v, usual)))
        raise TypeError(
            f"column {name!r} must hold only numbers, only text or only booleans, "
            f"but has {items[row]!r} at row {row}"
        )


def as_label(value: Any) -> str:
    """A level's name. Whole numbers keep theirs when a missing value turns them into floats."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if is_whole else str(value)


def read_column(column: Any, name: str) -> Column:
    if getattr(column, "ndim", 1) != 1:
        raise ValueError(f"column {name!r} must be a vector, not of shape {column.shape}")
    letter = stored_kind(column)
    kind = "flags" if letter == "b" else "numbers"
    if entries := sparse_entries(column):
        return Column(kind, entries[1], rows=entries[0])
    if letter in "biuf":
        values = as_array(column, f"column {name!r}")
        if values.dtype.kind in "biuf":
            return Column(kind, values)
    elif letter in "Mm":
        values = column.array if hasattr(column, "iloc") else as_array(column, name)
        other = Column("other", values)
        if len(other.missing_rows) < len(values):
            return other
    elif (found := categories_of(column)) is not None:
        order = None if found.is_declared else _sorted_places(found.values)
        factor = _of_levels("categorical", found.values, found.codes, order)
        return factor._replace(is_ordered=found.is_ordered)
    try:
        distinct, codes = factorised(column)
    except TypeError:
        raise TypeError(f"column {name!r} must hold single values, not lists or arrays") from None
    return _classified(distinct, codes, name)


def _classified(distinct: list[Any], codes: Indices, name: str) -> Column:
    present = [value for value in distinct if not is_missing(value)]
    if present and all(isinstance(value, str) for value in present):
        return _of_levels("text", distinct, codes, _sorted_places(distinct))
    objects = np.fromiter([*distinct, None], object)
    if not all(isinstance(value, _NUMBERS) for value in present):
        return Column("other", objects[codes])
    if not present:
        return Column("unknown", np.full(len(codes), np.nan))
    kind = "flags" if all(isinstance(value, bool | np.bool_) for value in present) else "numbers"
    is_complete = len(present) == len(distinct) and codes.min() >= 0
    exact = np.array(present) if is_complete else objects  # Long integers keep their digits.
    values = exact if exact.dtype.kind in "biu" else as_numbers(exact, f"column {name!r}")
    return Column(kind, values[codes])


def _sorted_places(values: list[Any]) -> list[int]:
    places = [place for place, value in enumerate(values) if not is_missing(value)]
    return sorted(places, key=values.__getitem__)


def _of_levels(
    kind: str, distinct: list[Any], codes: Indices, order: list[int] | None = None
) -> Column:
    """Values with one label are one level, and missing ones are none."""
    positions: dict[str, int] = {}
    categories: list[Any] = []
    recoded = np.full(len(distinct) + 1, -1)
    for place in range(len(distinct)) if order is None else order:
        if not is_missing(distinct[place]):
            recoded[place] = positions.setdefault(as_label(distinct[place]), len(positions))
            if len(categories) < len(positions):
                categories.append(distinct[place])
    return Column(kind, recoded[codes], tuple(positions), tuple(categories))
