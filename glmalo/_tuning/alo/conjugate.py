"""Conjugate gradients, for many systems side by side."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._support import Floats


class Step(NamedTuple):
    solution: Floats  # the next step overwrites it
    gain: float  # what this step has added to x' H x, over all systems
    residuals: Floats  # each system's r' r / diagonal


def conjugate_gradients(
    product: Callable[[Floats], Floats], b: Floats, diagonal: Floats | float = 1.0
) -> Iterator[Step]:
    """Step towards H^-1 b without end. Each last index of b has a system of its own."""
    solution = np.zeros_like(b)
    residual = b.copy()
    direction = residual / diagonal
    squares = _dots(residual, direction)
    while True:
        image = product(direction)
        length = _ratio(squares, _dots(direction, image))
        solution += length * direction
        residual -= length * image
        scaled = residual / diagonal
        last = squares
        squares = _dots(residual, scaled)
        yield Step(solution, float(length @ last), squares)
        direction *= _ratio(squares, last)
        direction += scaled


def _dots(u: Floats, v: Floats) -> Floats:
    systems = u.shape[-1]
    return np.einsum("js,js->s", u.reshape(-1, systems), v.reshape(-1, systems))


def _ratio(above: Floats, below: Floats) -> Floats:
    """A system that is solved exactly stays where it is."""
    return np.divide(above, below, out=np.zeros_like(above), where=below != 0)
