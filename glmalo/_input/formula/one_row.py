"""An expression of numbers on a single row, without a frame."""

import re
from bisect import bisect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._support import Floats
from .variables import Variable

_SPLINE = re.compile(
    r"(bs|_rising_bs|cr|cc)\(_column_\d+(,(?!.*_column_).*)?\)"
)  # of a bare column
_MOST_DEGREE = 5

OnNumbers = Callable[[Sequence[Any]], list[float]]  # from the columns' values to the variable's


def on_numbers(variable: Variable) -> OnNumbers:
    """For a variable that uses only the listed functions."""
    evaluate = variable.evaluator()

    def general(values: Sequence[Any]) -> list[float]:
        columns = [np.array([v], bool if isinstance(v, bool | np.bool_) else float) for v in values]
        result = np.asarray(evaluate(dict(zip(variable.columns, columns, strict=True))))
        if result.dtype.kind not in "biuf" or len(result) != 1:
            raise TypeError
        return result.astype(float).ravel().tolist()

    if not _SPLINE.fullmatch(variable.source) or len(variable.states) != 1:
        return general
    knots = variable.states[0]["knots"]
    degree = 3 if variable.source.startswith("c") else list(knots).count(knots[0]) - 1
    if degree > _MOST_DEGREE or variable.outer_function is None:
        return general
    (alias,) = variable.columns
    breaks = np.unique(knots).tolist()
    pieces = _pieces(lambda x: np.asarray(evaluate({alias: x}), float), breaks, degree)

    def by_pieces(values: Sequence[Any]) -> list[float]:
        value = float(values[0])
        piece = bisect(breaks, value) - 1
        if not 0 <= piece < len(pieces):
            return general(values)
        share = (value - breaks[piece]) / (breaks[piece + 1] - breaks[piece])
        return np.dot([share**power for power in range(degree + 1)], pieces[piece]).tolist()

    return by_pieces


def _pieces(basis: Callable[[Floats], Floats], breaks: list[float], degree: int) -> Floats:
    """Between two knots a spline is a polynomial, which degree + 1 of its values give.

    The result is pieces x powers x columns, in the share of the way from one knot to the next.
    """
    shares = (np.arange(degree + 1) + 0.5) / (degree + 1)
    points = np.array(breaks[:-1])[:, None] + np.diff(breaks)[:, None] * shares
    values = basis(points.ravel()).reshape(*points.shape, -1)
    return np.linalg.solve(np.vander(shares, increasing=True)[None], values)
