"""Checks of single values. Each check takes the argument's `name`, for its error message."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from .spelling import closest_match_hint


def as_flag(value: object, name: str) -> bool:
    """Check a boolean. The numbers 0 and 1 count as booleans."""
    if isinstance(value, bool | np.bool_) or (isinstance(value, Real) and value in (0, 1)):
        return bool(value)
    raise TypeError(f"{name} must be True or False, not {value!r}")


def as_number(value: object, name: str, above: float = -math.inf, below: float = math.inf) -> float:
    """Check a finite number that lies strictly between the bounds."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not above < float(value) < below:
        wanted = "finite"
        if above > -math.inf:
            wanted += f" and above {above:g}"
        if below < math.inf:
            wanted += f" and below {below:g}"
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return float(value)


def as_integer(value: object, name: str, least: float = -math.inf, most: float = math.inf) -> int:
    """Check an integer from `least` to `most`. As in R, a whole float such as 1e5 counts as one."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        integer = int(value)
    elif isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        integer = int(float(value))
    else:
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if integer < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    if integer > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}")
    return integer


def as_choice(value: object, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def reject_unknown(given: Iterable[str], known: Collection[str], owner: str) -> None:
    """Raise an error for the first keyword that `owner` does not know, and suggest a known one."""
    for name in given:
        if name not in known:
            hint = closest_match_hint(str(name), known)
            raise TypeError(f"{owner} got an unexpected keyword argument {name!r}{hint}")


def is_scalar(value: Any) -> bool:
    """Tell whether `value` is a single value, rather than a sequence or None."""
    return value is not None and np.ndim(value) == 0
