"""Sums over the rows that can be taken a band at a time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._support import Array, Floats, Indices

if TYPE_CHECKING:
    from .design import Scaling


def random_probes(weights: Floats, seed: int = 0) -> Floats:
    """Two random vectors, whose products with a standardised column have unit variance."""
    return (np.random.default_rng(seed).uniform(-1, 1, (2, len(weights))) * np.sqrt(3 * weights)).T


def factor_of_strips(
    strips: Iterable[Array], weights: Floats, scaling: "Scaling", columns: Indices
) -> Floats:
    """R, where sqrt(W) [1, Z[:, columns]] = Q R, from those columns on consecutive rows."""
    factor = np.zeros((len(columns) + 1,) * 2)
    start = 0
    for strip in strips:
        standardised = (strip - scaling.centre[columns]) / scaling.scale[columns]
        roots = np.sqrt(weights[start : start + len(strip), None])
        factor = stacked_factor(factor, np.hstack([roots, roots * standardised]))
        start += len(strip)
    return factor


def stacked_factor(first: Floats, second: Floats) -> Floats:
    """The triangular factor of the rows of both."""
    return np.asarray(np.linalg.qr(np.vstack([first, second]), mode="r"))
