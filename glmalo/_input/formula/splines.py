"""formulaic's splines and polynomials, with R's knots and a limit on their size.

`_state` is empty on the training rows, and afterwards holds what was learned from them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support import Floats, require_memory
from ..arrays import as_finite_vector, as_numbers
from ..scalars import as_integer, as_number

MOST_COLUMNS = 1000  # of one spline
MOST_DEGREE = 50
State = dict[str, Any]


def _numbers(values: Any) -> Floats:
    if hasattr(values, "cat"):
        raise TypeError("its x must be numbers, not categories")
    return as_numbers(values, "its x")


def _size(value: Any, name: str, most: int, x: Floats) -> int:
    size = as_integer(value, name, least=0, most=most)
    require_memory((len(x), size), "its columns", f"lower {name}", copies=4)
    return size


def _given_knots(knots: Any, x: Floats, options: dict[str, Any]) -> list[float]:
    """In ascending order, and between the boundary knots."""
    knots = np.sort(as_finite_vector(knots, "knots"))
    _size(len(knots), "the number of knots", MOST_COLUMNS, x)
    lower, upper = _bounds(x, options)
    if len(knots) and not lower <= knots[0] <= knots[-1] <= upper:
        raise ValueError(
            f"the knots must lie from {lower:g} to {upper:g}, or set lower_bound and upper_bound"
        )
    return knots.tolist()


def _bounds(x: Floats, options: dict[str, Any]) -> tuple[float, float]:
    lower = options.get("lower_bound")
    upper = options.get("upper_bound")
    return x.min() if lower is None else lower, x.max() if upper is None else upper


def _quantile_knots(x: Floats, count: int, lower: float, upper: float) -> list[float]:
    """A knot that falls on the boundary moves an eighth of the way to the next, as in R 4.5."""
    knots = np.quantile(x[(lower <= x) & (x <= upper)], np.linspace(0, 1, count + 2)[1:-1])
    for end in lower, upper:
        others = knots[knots != end]
        if others.size:
            knots[knots == end] += (others[abs(others - end).argmin()] - end) / 8
    return knots.tolist()


def b_splines(
    build: Callable[..., Any],
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: bool = False,
    *,
    _state: State,
    **options: Any,
) -> Any:
    x = _numbers(x)
    degree = _size(degree, "degree", MOST_DEGREE, x)
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    if _state:
        knots = None
    elif df is not None:
        least = degree + include_intercept
        count = as_integer(_size(df, "df", MOST_COLUMNS, x), "df", least=least) - least
        knots = _quantile_knots(x, count, *_bounds(x, options))
    elif knots is not None:
        knots = _given_knots(knots, x, options)
    options.setdefault("extrapolation", "extend")
    return build(x, None, knots, degree, include_intercept, **options, _state=_state)


def rising_splines(build: Callable[..., Any], *arguments: Any, **options: Any) -> Floats:
    """Each column is the sum of the B-splines from its own on, and so rises from 0 to 1.

    Beyond the boundary knots they stay level, since a polynomial would turn there.
    """
    if options.setdefault("extrapolation", "clip") not in ("clip", "raise"):
        raise ValueError('under monotone, extrapolation must be "clip" or "raise"')
    basis = np.array(list(b_splines(build, *arguments, **options).values()))
    return basis[::-1].cumsum(axis=0)[::-1].T


def cubic_splines(
    build: Callable[..., Any],
    x: Any,
    df: Any = None,
    knots: Any = None,
    *,
    _state: State,
    **options: Any,
) -> Any:
    x = _numbers(x)
    df = None if df is None else _size(df, "df", MOST_COLUMNS, x)
    if knots is not None and not _state:
        knots = _given_knots(knots, x, options)
    return build(x, df, knots, **options, _state=_state)


def cyclic_splines(
    build: Callable[..., Any],
    x: Any,
    *arguments: Any,
    period: Any = None,
    _state: State,
    **options: Any,
) -> Any:
    """The range of the data is no period: it would make December one with January."""
    x = _numbers(x)
    if period is not None and not _state:
        if "upper_bound" in options:
            raise ValueError("give period or upper_bound, not both")
        lower = options.setdefault("lower_bound", x.min())
        options["upper_bound"] = lower + as_number(period, "period", above=0)
    if not _state and None in (options.get("lower_bound"), options.get("upper_bound")):
        raise ValueError("a cyclic spline needs its period, as in cc(month, 4, period=12)")
    return cubic_splines(build, x, *arguments, _state=_state, **options)


def polynomials(
    build: Callable[..., Any], x: Any, degree: Any = 1, raw: bool = False, *, _state: State
) -> Any:
    x = _numbers(x)
    degree = _size(degree, "degree", MOST_DEGREE, x)
    if not (raw or _state) and degree >= (count := len(np.unique(x))):  # It would give noise.
        raise ValueError(f"the degree must be below the {count} distinct values")
    return build(x, degree, raw, _state=_state)
