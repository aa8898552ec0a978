"""One column of a table, in a form that does not depend on the library that held it."""

import datetime
import numbers
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support import Array, Indices, Mask
from .arrays import as_numbers, is_missing, missing_objects
from .containers import (
    as_array,
    categories_of,
    factorised,
    sparse_entries,
    stored_kind,
)

if TYPE_CHECKING:
    from pandas.api.extensions import ExtensionArray

DATE_ADVICE = "turn them into numbers, such as days since a start, or into a categorical"
_TIME_TYPES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64
_NUMBER_TYPES = numbers.Real, Decimal, np.bool_


class Column(NamedTuple):
    """The values of a column, and their kind. The kinds are:

    - "numbers" or "flags" (booleans), whose values have any real type, and are NaN where missing;
    - "text" or "categorical", whose values are positions in `levels`, or -1 where missing;
    - "unknown", if every value is missing;
    - "other", such as dates, which only an expression in a formula can turn into a predictor.
    """

    kind: str
    values: "Array | ExtensionArray"  # Only pandas' dates and durations stay in its own array.
    levels: tuple[str, ...] = ()
    categories: tuple[Any, ...] = ()  # the user's own value for each level
    is_ordered: bool = False
    rows: Indices | None = None  # for a sparse column, the rows of the values; the rest are 0
    repeats: Array | None = None  # for a summary of a column, the number of rows with each value

    @property
    def has_levels(self) -> bool:
        return self.kind in ("text", "categorical")

    @property
    def missing_rows(self) -> Indices:
        positions = np.flatnonzero(self._is_missing())
        return positions if self.rows is None else self.rows[positions]

    def _is_missing(self) -> Mask:
        if self.has_levels:
            return self.values < 0
        if hasattr(self.values, "isna"):
            return np.asarray(self.values.isna())
        return missing_objects(self.values) if self.kind == "other" else np.isnan(self.values)

    def dense(self, length: int) -> "Column":
        """Fill in the zeros of a sparse column. Any other column is returned unchanged."""
        if self.rows is None:
            return self
        values = np.zeros(length, self.values.dtype)
        values[self.rows] = self.values
        return Column(self.kind, values)

    def with_levels(self) -> "Column":
        """Treat the column as a factor, with a level for each distinct number or boolean."""
        if self.has_levels:
            return self
        distinct, codes = np.unique(self.values, return_inverse=True)
        codes[self.missing_rows] = -1
        if self.kind == "flags":
            distinct = distinct.astype(bool)
        return _make_factor("categorical", distinct.tolist(), codes)

    def as_predictor(self, name: str) -> "Column":
        """Return the column if it can be a predictor, or else raise an error that says why."""
        if self.kind != "other":
            return self
        items = list(self.values)
        present = [item for item in items if not is_missing(item)]
        if isinstance(present[0], _TIME_TYPES) or type(present[0]).__name__ == "Period":
            raise TypeError(f"column {name!r} holds dates or times; {DATE_ADVICE}")
        number_count = sum(isinstance(item, _NUMBER_TYPES) for item in present)
        text_count = sum(isinstance(item, str) for item in present)
        usual_types = _NUMBER_TYPES if number_count >= text_count else (str,)
        fits = [is_missing(item) or isinstance(item, usual_types) for item in items]
        row = fits.index(False)
        raise TypeError(
            f"column {name!r} must hold only numbers, only text or only booleans, "
            f"but has {items[row]!r} at row {row}"
        )


def as_label(value: object) -> str:
    """Return the name of the level that has this value.

    A whole float is named like an integer, so that a level keeps its name when a missing value
    turns a column of integers into floats.
    """
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def read_column(column: Any, name: str) -> Column:
    """Read a column from any container, and determine its kind."""
    if getattr(column, "ndim", 1) != 1:
        raise ValueError(f"column {name!r} must be a vector, not of shape {column.shape}")
    dtype_kind = stored_kind(column)
    kind = "flags" if dtype_kind == "b" else "numbers"
    if entries := sparse_entries(column):
        rows, values = entries
        return Column(kind, values, rows=rows)
    if dtype_kind in "biuf":
        values = as_array(column, f"column {name!r}")
        if values.dtype.kind in "biuf":
            return Column(kind, values)
    elif dtype_kind in "Mm":
        values = column.array if hasattr(column, "iloc") else as_array(column, name)
        times = Column("other", values)
        if len(times.missing_rows) < len(values):
            return times
    elif (categories := categories_of(column)) is not None:
        order = None if categories.is_declared else _sorted_positions(categories.values)
        factor = _make_factor("categorical", categories.values, categories.codes, order)
        return factor._replace(is_ordered=categories.is_ordered)
    try:
        distinct, codes = factorised(column)
    except TypeError:
        raise TypeError(f"column {name!r} must hold single values, not lists or arrays") from None
    return _classify(distinct, codes, name)


def _classify(distinct: list[object], codes: Indices, name: str) -> Column:
    """Determine the kind of a column from its distinct values, where its dtype does not tell."""
    present = [value for value in distinct if not is_missing(value)]
    if present and all(isinstance(value, str) for value in present):
        return _make_factor("text", distinct, codes, _sorted_positions(distinct))
    objects = np.fromiter([*distinct, None], object)  # The code -1 selects the None.
    if not all(isinstance(value, _NUMBER_TYPES) for value in present):
        return Column("other", objects[codes])
    if not present:
        return Column("unknown", np.full(len(codes), np.nan))
    kind = "flags" if all(isinstance(value, bool | np.bool_) for value in present) else "numbers"
    is_complete = len(present) == len(distinct) and codes.min() >= 0
    exact = np.array(present) if is_complete else objects  # Long integers keep their digits.
    values = exact if exact.dtype.kind in "biu" else as_numbers(exact, f"column {name!r}")
    return Column(kind, values[codes])


def _sorted_positions(values: list[Any]) -> list[int]:
    """Return the positions of the values that are not missing, in the order of those values."""
    positions = [position for position, value in enumerate(values) if not is_missing(value)]
    return sorted(positions, key=values.__getitem__)


def _make_factor(
    kind: str, distinct: list[object], codes: Indices, order: list[int] | None = None
) -> Column:
    """Build a column with levels, from its distinct values and each row's position among them.

    `order` lists the positions in the order of the levels. Values that have the same label share
    a level, and missing values get none.
    """
    level_of_label: dict[str, int] = {}
    categories: list[object] = []
    new_codes = np.full(len(distinct) + 1, -1)  # The last entry maps the code -1 to itself.
    for position in range(len(distinct)) if order is None else order:
        value = distinct[position]
        if is_missing(value):
            continue
        label = as_label(value)
        if label not in level_of_label:
            level_of_label[label] = len(categories)
            categories.append(value)
        new_codes[position] = level_of_label[label]
    return Column(kind, new_codes[codes], tuple(level_of_label), tuple(categories))
