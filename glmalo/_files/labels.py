"""Labels as JSON values. Each type is written as its name and the plain parts that rebuild it."""

import datetime as dt
import importlib
import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from .._support import warn


class _Type(NamedTuple):
    parts: Callable[[Any], tuple[Any, ...]]
    build: Callable[..., Any]


def _pandas(name: str) -> Callable[..., Any]:
    return lambda *parts: getattr(importlib.import_module("pandas"), name)(*parts)


def _moment(build: Callable[[str], Any], convert: Callable[[Any, str], Any]) -> _Type:
    """The text has the offset from UTC, and the zone's name is kept beside it."""

    def parts(value: Any) -> tuple[str, str | None]:
        return value.isoformat(), getattr(value.tzinfo, "key", getattr(value.tzinfo, "zone", None))

    return _Type(parts, lambda text, zone: convert(build(text), zone) if zone else build(text))


def _in_zone(value: Any, zone: str) -> Any:
    import zoneinfo

    with suppress(zoneinfo.ZoneInfoNotFoundError):  # it is the same moment without
        return value.astimezone(zoneinfo.ZoneInfo(zone))
    return value


def _as_text(build: Callable[[str], Any]) -> _Type:
    return _Type(lambda value: (str(value),), build)


_NUMPY_TIME = _Type(
    lambda value: (int(value.view("i8")), value.dtype.name),
    lambda count, name: np.int64(count).view(np.dtype(name)),
)
# By the package and the name of the class. Both are part of the format.
_TYPES = {
    "builtins.tuple": _Type(tuple, lambda *items: items),
    "builtins.list": _Type(tuple, lambda *items: list(items)),
    "builtins.frozenset": _Type(tuple, lambda *items: frozenset(items)),
    "builtins.bytes": _Type(lambda value: (value.hex(),), bytes.fromhex),
    "builtins.float": _as_text(float),
    "builtins.complex": _as_text(complex),
    "decimal.Decimal": _as_text(Decimal),
    # Not from text, since "1e999999999" would take hours
    "fractions.Fraction": _Type(
        lambda v: (v.numerator, v.denominator), lambda a, b: Fraction(a, b)
    ),
    "uuid.UUID": _as_text(UUID),
    "datetime.date": _as_text(dt.date.fromisoformat),
    "datetime.time": _as_text(dt.time.fromisoformat),
    "datetime.datetime": _moment(dt.datetime.fromisoformat, _in_zone),
    "datetime.timedelta": _Type(lambda v: (v.days, v.seconds, v.microseconds), dt.timedelta),
    "numpy.datetime64": _NUMPY_TIME,
    "numpy.timedelta64": _NUMPY_TIME,
    "pandas.Timestamp": _moment(_pandas("Timestamp"), _in_zone),
    "pandas.Timedelta": _Type(lambda value: (value.to_timedelta64(),), _pandas("Timedelta")),
    "pandas.Period": _Type(lambda v: (v.start_time, v.freqstr), _pandas("Period")),
    "pandas.Interval": _Type(lambda v: (v.left, v.right, v.closed), _pandas("Interval")),
}


def write_label(label: Any) -> Any:
    """A label of a class of the user's own becomes its text, since a file holds no code."""
    if isinstance(label, np.generic) and label.dtype.kind in "biufcSU":
        label = float(label) if isinstance(label, np.floating) else label.item()
    if isinstance(label, Enum) and isinstance(label, int | str):
        label = label.value
    if isinstance(label, float) and math.isfinite(label):
        return label
    if label is None or isinstance(label, int | str):
        return label
    for kind in type(label).__mro__:
        if (name := f"{kind.__module__.partition('.')[0]}.{kind.__name__}") in _TYPES:
            parts = [write_label(part) for part in _TYPES[name].parts(label)]
            return {"label": name, "parts": parts, "text": str(label)}
    warn(f"a file cannot hold the type {type(label).__name__}, so {str(label)!r} is saved as text")
    return str(label)


def read_label(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    try:
        return _TYPES[entry["label"]].build(*map(read_label, entry["parts"]))
    except ImportError:
        warn(f"the label {entry['text']!r} is loaded as text, since pandas is not installed")
        return entry["text"]
