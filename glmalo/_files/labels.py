"""Writing and reading labels, such as classes and levels, whose types JSON lacks.

Such a label is written as the name of its type, the plain parts that rebuild it, and its text.
"""

import datetime as dt
import importlib
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias
from uuid import UUID

import numpy as np

from .._support import warn

Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None


class _Codec(NamedTuple):
    """The two functions that take a label of one type apart, and rebuild it from its parts."""

    split: Callable[[Any], tuple[object, ...]]
    build: Callable[..., object]


def _pandas_constructor(name: str) -> Callable[..., Any]:
    """Return the constructor of a pandas class, which imports pandas only when it is called."""

    def build(*parts: object) -> object:
        return getattr(importlib.import_module("pandas"), name)(*parts)

    return build


def _text_codec(parse: Callable[[str], object]) -> _Codec:
    """Make the codec of a type that `parse` can rebuild from its text."""
    return _Codec(lambda value: (str(value),), parse)


def _datetime_codec(parse: Callable[[str], dt.datetime]) -> _Codec:
    """Make a codec whose parts are the ISO text, with its offset from UTC, and the zone's name."""

    def split(value: dt.datetime) -> tuple[str, str | None]:
        pytz_name = getattr(value.tzinfo, "zone", None)
        return value.isoformat(), getattr(value.tzinfo, "key", pytz_name)

    def build(text: str, zone: str | None) -> dt.datetime:
        moment = parse(text)
        return _in_zone(moment, zone) if zone else moment

    return _Codec(split, build)


def _in_zone(moment: dt.datetime, zone: str) -> dt.datetime:
    import zoneinfo

    try:
        return moment.astimezone(zoneinfo.ZoneInfo(zone))
    except zoneinfo.ZoneInfoNotFoundError:  # The offset from UTC still gives the right moment.
        return moment


_NUMPY_TIME_CODEC = _Codec(
    lambda value: (int(value.view("i8")), value.dtype.name),
    lambda count, dtype_name: np.int64(count).view(np.dtype(dtype_name)),
)
# Each key is a class's package and name. The keys and the parts belong to the file format.
_CODECS = {
    "builtins.tuple": _Codec(tuple, lambda *items: items),
    "builtins.list": _Codec(tuple, lambda *items: list(items)),
    "builtins.frozenset": _Codec(tuple, lambda *items: frozenset(items)),
    "builtins.bytes": _Codec(lambda value: (value.hex(),), bytes.fromhex),
    "builtins.float": _text_codec(float),
    "builtins.complex": _text_codec(complex),
    "decimal.Decimal": _text_codec(Decimal),
    # A fraction is never built from text, since parsing "1e999999999" would take hours.
    "fractions.Fraction": _Codec(
        lambda value: (value.numerator, value.denominator),
        lambda numerator, denominator: Fraction(numerator, denominator),
    ),
    "uuid.UUID": _text_codec(UUID),
    "datetime.date": _text_codec(dt.date.fromisoformat),
    "datetime.time": _text_codec(dt.time.fromisoformat),
    "datetime.datetime": _datetime_codec(dt.datetime.fromisoformat),
    "datetime.timedelta": _Codec(
        lambda value: (value.days, value.seconds, value.microseconds), dt.timedelta
    ),
    "numpy.datetime64": _NUMPY_TIME_CODEC,
    "numpy.timedelta64": _NUMPY_TIME_CODEC,
    "pandas.Timestamp": _datetime_codec(_pandas_constructor("Timestamp")),
    "pandas.Timedelta": _Codec(
        lambda value: (value.to_timedelta64(),), _pandas_constructor("Timedelta")
    ),
    "pandas.Period": _Codec(
        lambda value: (value.start_time, value.freqstr), _pandas_constructor("Period")
    ),
    "pandas.Interval": _Codec(
        lambda value: (value.left, value.right, value.closed), _pandas_constructor("Interval")
    ),
}


def write_label(label: object) -> Json:
    """Convert a label to JSON.

    A label of the user's own class becomes its text, with a warning, since a file holds no code.
    """
    if isinstance(label, np.generic) and label.dtype.kind in "biufcSU":
        label = float(label) if isinstance(label, np.floating) else label.item()
    if isinstance(label, Enum) and isinstance(label, int | str):
        label = label.value
    if isinstance(label, float) and math.isfinite(label):
        return label
    if label is None or isinstance(label, int | str):
        return label
    for base in type(label).__mro__:
        package = base.__module__.partition(".")[0]
        type_name = f"{package}.{base.__name__}"
        if type_name in _CODECS:
            parts = [write_label(part) for part in _CODECS[type_name].split(label)]
            return {"label": type_name, "parts": parts, "text": str(label)}
    warn(f"a file cannot hold the type {type(label).__name__}, so {str(label)!r} is saved as text")
    return str(label)


def read_label(entry: object) -> object:
    """Rebuild a label from what `write_label` gave."""
    if not isinstance(entry, dict):
        return entry
    try:
        codec = _CODECS[entry["label"]]
        return codec.build(*map(read_label, entry["parts"]))
    except ImportError:
        warn(f"the label {entry['text']!r} is loaded as text, since pandas is not installed")
        return entry["text"]
