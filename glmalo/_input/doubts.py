"""Checks for columns that would be encoded as factors, but were probably not meant as factors.

Examples are identifiers, and numbers or dates that were read as text.
"""

import re
from collections.abc import Callable, Mapping

import numpy as np

from .._support import Array, warn
from .columns import DATE_ADVICE, Column
from .spelling import separator_hint, warn_of_lookalikes

_NUMBER = re.compile(r"\s*[-+−]?[$€£]?\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*[%$€£]?\s*")
_DATE = re.compile(r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{2,4})([ T].*)?")
_LEAST_IDENTIFIER_ROWS = 5  # Fewer distinct values do not make a column an identifier.
_ALWAYS_MANY_LEVELS = 500  # A factor with more levels than this always gets a warning.
_NEVER_MANY_LEVELS = 20  # A factor with at most this many levels never does.


def check_levels(
    columns: Mapping[str, object], frame: str, before_warning: Callable[[], None] = lambda: None
) -> None:
    """Raise an error for a factor that is clearly a mistake, and warn of one that may be.

    `frame` is the name of the argument that holds the columns. `before_warning` runs any further
    checks whose errors should come before the warnings.
    """
    factors = {
        name: column
        for name, column in columns.items()
        if isinstance(column, Column) and column.has_levels
    }
    hint = separator_hint(list(columns))
    for name, column in factors.items():
        if hint and separator_hint(column.levels[:1]):
            raise ValueError(f"{frame} was not split into columns{hint}")
        if mistake := factor_mistake(name, column):
            raise ValueError(f"in {frame}, {mistake}{hint}")
    before_warning()
    if hint:
        warn(f"{frame} may have been misread{hint}")
    for name, column in factors.items():
        if note := many_levels_warning(name, column):
            warn(f"in {frame}, {note}")
        warn_of_lookalikes(present_levels(column), f"column {name!r} of {frame}")


def factor_mistake(name: str, column: Column) -> str | None:
    """Explain why encoding this column as a factor would be a mistake, or return None."""
    if mistake := values_as_text(name, column):
        return mistake
    if len(present_levels(column)) == _level_counts(column).sum() >= _LEAST_IDENTIFIER_ROWS:
        return f"column {name!r} is different on every row, like an identifier; drop it"
    return None


def values_as_text(name: str, column: Column) -> str | None:
    """Explain that a text column mostly holds dates or numbers, or return None if it does not.

    A categorical column is exempt, since the user has declared it to be a factor.
    """
    if column.kind != "text":
        return None
    levels = present_levels(column)
    dates = list(filter(_DATE.fullmatch, levels))
    if 2 * len(dates) > len(levels):
        return f"column {name!r} holds dates as text, such as {dates[0]!r}; {DATE_ADVICE}"
    numbers = list(filter(_NUMBER.fullmatch, levels))
    if not numbers or 2 * len(numbers) < len(levels):
        return None
    examples = ", ".join(map(repr, numbers[:2]))
    other_codes = [code for code, level in enumerate(column.levels) if not _NUMBER.fullmatch(level)]
    if other_codes and column.repeats is not None:  # A summary of a column has no row numbers.
        examples += f", and {column.levels[other_codes[0]]!r}"
    elif other_codes:
        row = np.isin(column.values, other_codes).argmax()
        examples += f", and {column.levels[column.values[row]]!r} at row {row}"
    return (
        f"column {name!r} holds numbers as text, such as {examples}; convert them to numbers, "
        "or to a categorical if they are codes"
    )


def many_levels_warning(name: str, column: Column) -> str | None:
    """Return a warning's text if a factor has very many levels for its rows, and otherwise None."""
    count = len(column.levels)
    rows = len(column.values) if column.repeats is None else column.repeats.sum()
    if count > min(max(rows // 2, _NEVER_MANY_LEVELS), _ALWAYS_MANY_LEVELS):
        return f"column {name!r} has {count} levels in {rows} rows, and each becomes a column"
    return None


def present_levels(column: Column) -> list[str]:
    """Return the levels that at least one row has."""
    return [column.levels[code] for code in np.flatnonzero(_level_counts(column))]


def absent_levels(column: Column) -> tuple[str, ...]:
    """Return the levels that are declared, but that no row has."""
    return tuple(column.levels[code] for code in np.flatnonzero(_level_counts(column) == 0))


def _level_counts(column: Column) -> Array:
    """Count the rows that have each level."""
    present = column.values >= 0
    repeats = None if column.repeats is None else column.repeats[present]
    return np.bincount(column.values[present], repeats, len(column.levels))
