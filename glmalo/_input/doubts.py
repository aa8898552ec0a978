"""Columns that would be encoded as levels, but were hardly meant as such."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from .._support import warn
from .columns import DATE_ADVICE, Column
from .spelling import separator_hint, warn_of_lookalikes

_NUMBER = re.compile(r"\s*[-+−]?[$€£]?\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*[%$€£]?\s*")
_DATE = re.compile(r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{2,4})([ T].*)?")
_LEAST_ROWS = 5  # to call a column an identifier
_MANY_LEVELS = 500
_SOME_LEVELS = 20


def check_levels(
    columns: Mapping[str, object], frame: str, before_warning: Callable[[], None] = lambda: None
) -> None:
    """Raise an error at a mistake, and else warn of what is doubtful. `frame` is its argument."""
    coded = {k: v for k, v in columns.items() if isinstance(v, Column) and v.has_levels}
    hint = separator_hint(list(columns))
    for name, column in coded.items():
        if hint and separator_hint(column.levels[:1]):
            raise ValueError(f"{frame} was not split into columns{hint}")
        if mistake := misreading(name, column):
            raise ValueError(f"in {frame}, {mistake}{hint}")
    before_warning()
    if hint:
        warn(f"{frame} may have been misread{hint}")
    for name, column in coded.items():
        if note := crowding(name, column):
            warn(f"in {frame}, {note}")
        warn_of_lookalikes(present_levels(column), f"column {name!r} of {frame}")


def misreading(name: str, column: Column) -> str | None:
    """Why encoding this column would be a mistake, if it would. A categorical is believed more."""
    if mistake := values_as_text(name, column):
        return mistake
    if len(present_levels(column)) == _counts(column).sum() >= _LEAST_ROWS:
        return f"column {name!r} is different on every row, like an identifier; drop it"
    return None


def values_as_text(name: str, column: Column) -> str | None:
    """The same, if it is text that holds dates or numbers."""
    levels = present_levels(column)
    if column.kind == "text":
        if 2 * len(dates := list(filter(_DATE.fullmatch, levels))) > len(levels):
            return f"column {name!r} holds dates as text, such as {dates[0]!r}; {DATE_ADVICE}"
        numbers = list(filter(_NUMBER.fullmatch, levels))
        if numbers and 2 * len(numbers) >= len(levels):
            others = [k for k, level in enumerate(column.levels) if not _NUMBER.fullmatch(level)]
            shown = ", ".join(map(repr, numbers[:2]))
            if others and column.repeats is not None:
                shown += f", and {column.levels[others[0]]!r}"
            elif others:
                row = np.isin(column.values, others).argmax()
                shown += f", and {column.levels[column.values[row]]!r} at row {row}"
            return (
                f"column {name!r} holds numbers as text, such as {shown}; convert them to numbers, "
                "or to a categorical if they are codes"
            )
    return None


def crowding(name: str, column: Column) -> str | None:
    """A note on a column that gives very many indicators."""
    count = len(column.levels)
    rows = len(column.values) if column.repeats is None else column.repeats.sum()
    if count > min(max(rows // 2, _SOME_LEVELS), _MANY_LEVELS):
        return f"column {name!r} has {count} levels in {rows} rows, and each becomes a column"
    return None


def present_levels(column: Column) -> list[str]:
    return [column.levels[k] for k in np.flatnonzero(_counts(column))]


def absent_levels(column: Column) -> tuple[str, ...]:
    return tuple(column.levels[k] for k in np.flatnonzero(_counts(column) == 0))


def _counts(column: Column) -> np.ndarray:
    present = column.values >= 0
    repeats = None if column.repeats is None else column.repeats[present]
    return np.bincount(column.values[present], repeats, len(column.levels))
