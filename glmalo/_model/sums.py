"""Sums over the rows of x that can be accumulated a few rows at a time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._support import Array, Floats, Indices

if TYPE_CHECKING:
    from .design import Scaling


def random_probes(weights: Floats, seed: int = 0) -> Floats:
    """Draw two random vectors, whose products with a standardised column have unit variance."""
    rng = np.random.default_rng(seed)
    return (rng.uniform(-1, 1, (2, len(weights))) * np.sqrt(3 * weights)).T


def factor_of_strips(
    strips: Iterable[Array], weights: Floats, scaling: "Scaling", columns: Indices
) -> Floats:
    """Compute R in sqrt(W) [1, Z[:, columns]] = Q R, from consecutive strips of x[:, columns]."""
    size = len(columns) + 1
    factor = np.zeros((size, size))
    start = 0
    for strip in strips:
        standardised = (strip - scaling.centre[columns]) / scaling.scale[columns]
        root_weights = np.sqrt(weights[start : start + len(strip), None])
        factor = stacked_factor(factor, np.hstack([root_weights, root_weights * standardised]))
        start += len(strip)
    return factor


def stacked_factor(first: Floats, second: Floats) -> Floats:
    """Compute R in the QR decomposition of `first` stacked on `second`."""
    return np.asarray(np.linalg.qr(np.vstack([first, second]), mode="r"))
