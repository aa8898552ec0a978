"""Finding the times and the status among the named columns of a survival y."""

import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support import Floats, RowValues
from .arrays import as_numbers, require_finite
from .containers import as_array, named_columns

_STATUS = re.compile("status|event|observed|death|dead|died|fail|delta|cens|cnsr", re.I)
_TIME = re.compile("time|duration|day|week|month|year|start|stop|entry|exit|^t.?$", re.I)
_START = re.compile("start|entry|enter|begin", re.I)
_STOP = re.compile("stop|exit|end", re.I)
_NO_EVENT = re.compile("(?<!un)censor|cnsr|alive|living|survived", re.I)


class _Column(NamedTuple):
    """A column of y, as numbers."""

    name: str
    values: Floats  # Durations are converted to days.
    kind: str  # the original type: "b" for booleans, "m" for durations and "f" for numbers


def could_be_status(values: Floats) -> bool:
    """Tell whether the values follow one of R's codings of a status: 0 and 1, or 1 and 2."""
    return bool(np.isin(values, (0, 1)).all() or np.isin(values, (1, 2)).all())


def in_survival_order(y: object) -> RowValues:
    """Turn two or three named columns into a matrix with the columns ([start,] stop, status).

    A y of another form is returned unchanged.
    """
    given = named_columns(y, "y") or []
    if len(given) not in (2, 3):
        if given and isinstance(y, np.ndarray):
            fields = y.dtype.names
            raise ValueError(f"y needs a status and one or two times, but has the fields {fields}")
        return y
    columns = [_read_column(name, column) for name, column in given]
    status = columns.pop(_find_status(columns))
    if len({column.kind == "m" for column in columns}) > 1:
        raise TypeError("y has a duration and a plain number as its start and stop; use one type")
    refuse_censoring_flag(status.name)
    return np.column_stack([column.values for column in (*_start_first(columns), status)])


def refuse_censoring_flag(status: str) -> None:
    """Refuse a status column with a name such as "censored" or "alive".

    The name is ambiguous, since data sets use such columns both for censored rows and for events.
    """
    if _NO_EVENT.search(status):
        raise ValueError(
            f"the status is the column {status!r}, whose name suggests that it marks the rows "
            "without an event; name a column 'event', with True or 1 where the event happened"
        )


def _read_column(name: str, column: object) -> _Column:
    label = f"column {name!r} of y"
    array = as_array(column, label)
    first = next((item for item in array.flat if item is not None), None)
    if isinstance(first, datetime.date | np.datetime64):
        raise TypeError(f"{label} holds dates; subtract each row's origin, to give durations")
    if isinstance(first, datetime.timedelta | np.timedelta64):
        array = array.astype("m8[us]") if array.dtype.hasobject else array
        values = array / np.timedelta64(1, "D")
        kind = "m"
    else:
        values = as_numbers(array, label)
        kind = "b" if isinstance(first, bool | np.bool_) else "f"
    require_finite(values, label)
    return _Column(name, values, kind)


def _find_status(columns: list[_Column]) -> int:
    """Return the position of the status column.

    A series of tests narrows down the candidates, first by type, then by name, and last by value.
    A test that no candidate passes is skipped.
    """
    has_status_values = [
        could_be_status(column.values) and column.kind != "m" for column in columns
    ]

    def others_are_valid_times(position: int) -> bool:
        times = _start_first(columns[:position] + columns[position + 1 :])
        start = times[0].values if len(times) == 2 else 0
        return bool((times[-1].values > start).all())

    tests: list[Callable[[int], bool]] = [
        lambda k: columns[k].kind == "b",
        lambda k: has_status_values[k] and bool(_STATUS.search(columns[k].name)),
        lambda k: columns[k].kind != "m" and not _TIME.search(columns[k].name),
        lambda k: has_status_values[k],
        others_are_valid_times,
    ]
    candidates = list(range(len(columns)))
    for test in tests:
        candidates = list(filter(test, candidates)) or candidates
    if len(candidates) > 1 and has_status_values[candidates[0]]:
        raise ValueError(
            f"y is ambiguous: any of {[columns[k].name for k in candidates]} could be its status; "
            "name that column 'status', or make only that one boolean"
        )
    return candidates[-1]


def _start_first(times: list[_Column]) -> list[_Column]:
    """Put the start before the stop, judging by their names, or else by their values."""
    if len(times) < 2:
        return times
    first, second = times
    named_in_order = bool(_START.search(first.name) or _STOP.search(second.name))
    named_in_reverse = bool(_START.search(second.name) or _STOP.search(first.name))
    if named_in_order == named_in_reverse:
        return times[::-1] if (first.values > second.values).all() else times
    return times if named_in_order else times[::-1]
