"""Finding the times and the status among the named columns of a survival y."""

import datetime
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import Floats
from .arrays import as_numbers, require_finite
from .containers import as_array, named_columns

_STATUS = re.compile("status|event|observed|death|dead|died|fail|delta|cens|cnsr", re.I)
_TIME = re.compile("time|duration|day|week|month|year|start|stop|entry|exit|^t.?$", re.I)
_START = re.compile("start|entry|enter|begin", re.I)
_STOP = re.compile("stop|exit|end", re.I)
_NO_EVENT = re.compile("(?<!un)censor|cnsr|alive|living|survived", re.I)


class _Column(NamedTuple):
    name: str
    values: Floats  # a duration in days
    kind: str  # NumPy's: "b" for booleans, "m" for durations


def could_be_status(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all() or np.isin(values, (1, 2)).all())


def in_survival_order(y: Any) -> Any:
    """Records or a frame as the columns ([start,] stop, status). Anything else is left as it is."""
    given = named_columns(y, "y") or []
    if len(given) not in (2, 3):
        if given and isinstance(y, np.ndarray):
            fields = y.dtype.names
            raise ValueError(f"y needs a status and one or two times, but has the fields {fields}")
        return y
    columns = [_read(name, column) for name, column in given]
    status = columns.pop(_find_status(columns))
    if len({column.kind == "m" for column in columns}) > 1:
        raise TypeError("y has a duration and a plain number as its start and stop; use one type")
    refuse_censoring_flag(status.name)
    return np.column_stack([column.values for column in (*_start_first(columns), status)])


def refuse_censoring_flag(status: str) -> None:
    """Data sets use such names both for the censored rows and for the events."""
    if _NO_EVENT.search(status):
        raise ValueError(
            f"the status is the column {status!r}, whose name suggests that it marks the rows "
            "without an event; name a column 'event', with True or 1 where the event happened"
        )


def _read(name: str, column: Any) -> _Column:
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
    """Types say most, then names, then values. A sign that no column has is passed over."""

    def leaves_times(k: int) -> bool:
        *start, stop = (c.values for c in _start_first(columns[:k] + columns[k + 1 :]))
        return bool((stop > (start[0] if start else 0)).all())

    is_coded = [could_be_status(column.values) and column.kind != "m" for column in columns]
    signs: list[Callable[[int], Any]] = [
        lambda k: columns[k].kind == "b",
        lambda k: is_coded[k] and _STATUS.search(columns[k].name),
        lambda k: columns[k].kind != "m" and not _TIME.search(columns[k].name),
        is_coded.__getitem__,
        leaves_times,
    ]
    places = list(range(len(columns)))
    for sign in signs:
        places = list(filter(sign, places)) or places
    if len(places) > 1 and is_coded[places[0]]:
        raise ValueError(
            f"y is ambiguous: any of {[columns[k].name for k in places]} could be its status; "
            "name that column 'status', or make only that one boolean"
        )
    return places[-1]


def _start_first(times: list[_Column]) -> list[_Column]:
    if len(times) < 2:
        return times
    first, second = times
    forwards = _START.search(first.name) or _STOP.search(second.name)
    backwards = _START.search(second.name) or _STOP.search(first.name)
    if bool(forwards) == bool(backwards):
        return times[::-1] if (first.values > second.values).all() else times
    return times if forwards else times[::-1]
