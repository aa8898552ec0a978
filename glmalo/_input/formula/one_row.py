"""Fast evaluation of a numeric expression on a single row, without pandas.

Between two knots, each column of a spline basis is a polynomial. The polynomials' coefficients are
found once, so that a row inside the boundary knots costs one small matrix product.
"""

import re
from bisect import bisect
from collections.abc import Callable, Sequence

import numpy as np

from ..._support import Floats
from .variables import Variable

# This matches a spline of a bare column, whose other arguments use no column.
_SPLINE_OF_COLUMN = re.compile(r"(bs|_rising_bs|cr|cc)\(_column_\d+(,(?!.*_column_).*)?\)")
_MAX_DEGREE = 5  # A spline of higher degree is evaluated like any other expression.

# A function from one row's values in a variable's input columns to the variable's own values.
RowEvaluator = Callable[[Sequence[float]], list[float]]


def row_evaluator(variable: Variable) -> RowEvaluator:
    """Make a function that evaluates `variable` on one row of numbers or booleans.

    The variable must use only the listed functions. The function raises TypeError if the result is
    not one row of numbers.
    """
    evaluate = variable.evaluator()

    def evaluate_expression(values: Sequence[float]) -> list[float]:
        columns = [
            np.array([value], bool if isinstance(value, bool | np.bool_) else float)
            for value in values
        ]
        result = np.asarray(evaluate(dict(zip(variable.columns, columns, strict=True))))
        if result.dtype.kind not in "biuf" or len(result) != 1:
            raise TypeError
        return result.astype(float).ravel().tolist()

    if not _SPLINE_OF_COLUMN.fullmatch(variable.source) or len(variable.states) != 1:
        return evaluate_expression
    knots = variable.states[0]["knots"]
    is_cubic = variable.source.startswith(("cr", "cc"))
    # A B-spline's boundary knots are repeated degree + 1 times.
    degree = 3 if is_cubic else list(knots).count(knots[0]) - 1
    if degree > _MAX_DEGREE or variable.outer_function is None:
        return evaluate_expression
    (alias,) = variable.columns
    breaks = np.unique(knots).tolist()
    pieces = _fit_pieces(lambda x: np.asarray(evaluate({alias: x}), float), breaks, degree)

    def evaluate_spline(values: Sequence[float]) -> list[float]:
        value = float(values[0])
        piece = bisect(breaks, value) - 1
        if not 0 <= piece < len(pieces):
            return evaluate_expression(values)
        fraction = (value - breaks[piece]) / (breaks[piece + 1] - breaks[piece])
        powers = [fraction**power for power in range(degree + 1)]
        return np.dot(powers, pieces[piece]).tolist()

    return evaluate_spline


def _fit_pieces(basis: Callable[[Floats], Floats], breaks: list[float], degree: int) -> Floats:
    """Find the polynomial pieces of a spline basis, by interpolating degree + 1 points in each.

    The coefficients have the shape (pieces, powers, columns). Each polynomial's argument is the
    fraction of the way from one distinct knot in `breaks` to the next.
    """
    fractions = (np.arange(degree + 1) + 0.5) / (degree + 1)
    points = np.array(breaks[:-1])[:, None] + np.diff(breaks)[:, None] * fractions
    values = basis(points.ravel()).reshape(*points.shape, -1)
    return np.linalg.solve(np.vander(fractions, increasing=True)[None], values)
