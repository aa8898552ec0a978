"""formulaic's splines and polynomials, with R's choice of knots and limits on their size.

Each function wraps the formulaic transform that it is given as `build`. Its other arguments are
those that the user writes in a formula. `_state` is empty when the training rows are evaluated, and
afterwards holds what formulaic learned from them, such as the knots.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support import Floats, require_memory
from ..arrays import as_finite_vector, as_numbers
from ..scalars import as_integer, as_number

MAX_COLUMNS = 1000  # The limit on the columns, and on the knots, of one spline.
MAX_DEGREE = 50

State = dict[str, Any]  # What one call of a transform has learned from the training rows.
Basis = Mapping[int, Floats]  # The columns of a spline basis, as formulaic returns them.


def b_splines(
    build: Callable[..., Basis],
    x: ArrayLike,
    df: int | None = None,
    knots: ArrayLike | None = None,
    degree: int = 3,
    include_intercept: bool = False,
    *,
    _state: State,
    **options: object,
) -> Basis:
    """Evaluate `bs`, a B-spline basis. As in R, it extends beyond the boundary knots by default."""
    x = _read_x(x)
    degree = _read_size(degree, "degree", MAX_DEGREE, x)
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    if _state:
        knots = None  # formulaic takes them from the state.
    elif df is not None:
        min_df = degree + include_intercept
        df = as_integer(_read_size(df, "df", MAX_COLUMNS, x), "df", least=min_df)
        lower, upper = _boundary_knots(x, options)
        knots = _quantile_knots(x, df - min_df, lower, upper)
    elif knots is not None:
        knots = _read_knots(knots, x, options)
    options.setdefault("extrapolation", "extend")
    return build(x, None, knots, degree, include_intercept, **options, _state=_state)


def rising_splines(build: Callable[..., Basis], *arguments: Any, **options: Any) -> Floats:
    """Evaluate `bs` under `monotone`, as a basis in which every column rises from 0 to 1.

    Column j is the sum of the B-splines from the j-th to the last. Beyond the boundary knots the
    columns stay level, since an extended polynomial could change direction.
    """
    options.setdefault("extrapolation", "clip")
    if options["extrapolation"] not in ("clip", "raise"):
        raise ValueError('under monotone, extrapolation must be "clip" or "raise"')
    basis = np.array(list(b_splines(build, *arguments, **options).values()))
    return basis[::-1].cumsum(axis=0)[::-1].T


def cubic_splines(
    build: Callable[..., Basis],
    x: ArrayLike,
    df: int | None = None,
    knots: ArrayLike | None = None,
    *,
    _state: State,
    **options: object,
) -> Basis:
    """Evaluate a cubic spline basis, which is natural for `cr` and cyclic for `cc`."""
    x = _read_x(x)
    if df is not None:
        df = _read_size(df, "df", MAX_COLUMNS, x)
    if knots is not None and not _state:
        knots = _read_knots(knots, x, options)
    return build(x, df, knots, **options, _state=_state)


def cyclic_splines(
    build: Callable[..., Basis],
    x: ArrayLike,
    *arguments: Any,
    period: float | None = None,
    _state: State,
    **options: Any,
) -> Basis:
    """Evaluate `cc`, a cyclic cubic spline basis, which needs its period or both of its bounds.

    The range of the data is no default for the period: it would make December equal to January.
    """
    x = _read_x(x)
    if not _state:
        if period is not None:
            if "upper_bound" in options:
                raise ValueError("give period or upper_bound, not both")
            lower = options.setdefault("lower_bound", x.min())
            options["upper_bound"] = lower + as_number(period, "period", above=0)
        if options.get("lower_bound") is None or options.get("upper_bound") is None:
            raise ValueError("a cyclic spline needs its period, as in cc(month, 4, period=12)")
    return cubic_splines(build, x, *arguments, _state=_state, **options)


def polynomials(
    build: Callable[..., Floats], x: ArrayLike, degree: int = 1, raw: bool = False, *, _state: State
) -> Floats:
    """Evaluate `poly`, which gives orthogonal polynomials, or plain powers if `raw` is true."""
    x = _read_x(x)
    degree = _read_size(degree, "degree", MAX_DEGREE, x)
    if not raw and not _state:
        distinct_count = len(np.unique(x))
        if degree >= distinct_count:  # The highest columns would be only rounding errors.
            raise ValueError(f"the degree must be below the {distinct_count} distinct values")
    return build(x, degree, raw, _state=_state)


def _read_x(values: ArrayLike) -> Floats:
    if hasattr(values, "cat"):
        raise TypeError("its x must be numbers, not categories")
    return as_numbers(values, "its x")


def _read_size(value: object, name: str, limit: int, x: Floats) -> int:
    """Check a degree or a number of columns against its `limit`, and against the memory."""
    size = as_integer(value, name, least=0, most=limit)
    require_memory((len(x), size), "its columns", f"lower {name}", copies=4)
    return size


def _read_knots(knots: ArrayLike, x: Floats, options: Mapping[str, object]) -> list[float]:
    """Sort the user's knots, and check that they lie between the boundary knots."""
    knots = np.sort(as_finite_vector(knots, "knots"))
    _read_size(len(knots), "the number of knots", MAX_COLUMNS, x)
    lower, upper = _boundary_knots(x, options)
    if len(knots) and not lower <= knots[0] <= knots[-1] <= upper:
        raise ValueError(
            f"the knots must lie from {lower:g} to {upper:g}, or set lower_bound and upper_bound"
        )
    return knots.tolist()


def _boundary_knots(x: Floats, options: Mapping[str, Any]) -> tuple[float, float]:
    """Return the bounds that the user gave, or else the range of `x`."""
    lower = options.get("lower_bound")
    if lower is None:
        lower = x.min()
    upper = options.get("upper_bound")
    if upper is None:
        upper = x.max()
    return lower, upper


def _quantile_knots(x: Floats, count: int, lower: float, upper: float) -> list[float]:
    """Place `count` interior knots at equally spaced quantiles of the `x` within the bounds.

    As in R 4.5, a knot that falls on a boundary moves an eighth of the way to the next knot.
    """
    probabilities = np.linspace(0, 1, count + 2)[1:-1]
    knots = np.quantile(x[(lower <= x) & (x <= upper)], probabilities)
    for boundary in lower, upper:
        others = knots[knots != boundary]
        if others.size:
            nearest = others[abs(others - boundary).argmin()]
            knots[knots == boundary] += (nearest - boundary) / 8
    return knots.tolist()
