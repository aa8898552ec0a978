"""Weighted medians, and the noise's size that they give."""

import numpy as np

from .._support import Floats

# Of |z|, for a standard normal z
_NORMAL_MEDIAN = 0.6744897501960817
_NORMAL_MEAN = (2 / np.pi) ** 0.5


def weighted_median(values: Floats, weights: Floats) -> float:
    order = values.argsort()
    below = weights[order].cumsum()
    middle = np.searchsorted(below, below[-1] * np.array([0.5 - 1e-10, 0.5 + 1e-10]))
    return float((values[order[middle]] / 2).sum())


def robust_scale(residuals: Floats, weights: Floats) -> float:
    """The standard deviation of normal residuals, from their median size.

    If over half are 0 beside the rest, the median says nothing, and the mean size stands in.
    """
    sizes = abs(residuals)
    median = weighted_median(sizes, weights)
    if median > 1e-9 * weighted_median(sizes, weights * (sizes > median) + 1e-300):
        return median / _NORMAL_MEDIAN
    return float(weights @ sizes / weights.sum() / _NORMAL_MEAN)
