"""The method of conjugate gradients, for many systems H x = b side by side.

H is positive definite, and is known only through its products with vectors. With the residual
r = b - H x, a diagonal preconditioner D and q = r' D^-1 r, each step along the direction d is

    t = q / d' H d,    x <- x + t d,    r <- r - t H d,    d <- D^-1 r + (new q / old q) d
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._support import Floats


class Iterate(NamedTuple):
    """The state after one step."""

    solution: Floats  # x, which the next step overwrites
    gain: float  # what this step has added to x' H x, summed over the systems
    residuals: Floats  # q for each system


def conjugate_gradients(
    product: Callable[[Floats], Floats], b: Floats, diagonal: Floats | float = 1.0
) -> Iterator[Iterate]:
    """Yield ever better solutions, until the caller stops. The last axis of b lists the systems."""
    solution = np.zeros_like(b)
    residual = b.copy()
    direction = residual / diagonal
    squares = _inner_products(residual, direction)
    while True:
        image = product(direction)
        step_size = _ratio_or_zero(squares, _inner_products(direction, image))
        solution += step_size * direction
        residual -= step_size * image
        preconditioned = residual / diagonal
        previous_squares = squares
        squares = _inner_products(residual, preconditioned)
        yield Iterate(solution, float(step_size @ previous_squares), squares)
        direction *= _ratio_or_zero(squares, previous_squares)
        direction += preconditioned


def _inner_products(u: Floats, v: Floats) -> Floats:
    """Compute u' v for each system."""
    systems = u.shape[-1]
    return np.einsum("js,js->s", u.reshape(-1, systems), v.reshape(-1, systems))


def _ratio_or_zero(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, but give 0 for a denominator of 0, so that a solved system stays where it is."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator != 0)
