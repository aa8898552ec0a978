"""Weighted medians, and the robust estimate of the noise's scale that they give."""

import numpy as np

from .._support import Floats

# These are the median and the mean of |z|, for a standard normal z.
_NORMAL_MEDIAN = 0.6744897501960817
_NORMAL_MEAN = (2 / np.pi) ** 0.5


def weighted_median(values: Floats, weights: Floats) -> float:
    """Find the value that halves the weight, or the midpoint of the two values around the half."""
    order = values.argsort()
    cumulative = weights[order].cumsum()
    middle = np.searchsorted(cumulative, cumulative[-1] * np.array([0.5 - 1e-10, 0.5 + 1e-10]))
    return float((values[order[middle]] / 2).sum())


def robust_scale(residuals: Floats, weights: Floats) -> float:
    """Estimate the standard deviation of normal residuals from their median absolute value.

    If over half of them are negligible beside the rest, the mean absolute value is used instead.
    """
    sizes = abs(residuals)
    median = weighted_median(sizes, weights)
    upper_median = weighted_median(sizes, weights * (sizes > median) + 1e-300)
    if median > 1e-9 * upper_median:
        return median / _NORMAL_MEDIAN
    return float(weights @ sizes / weights.sum() / _NORMAL_MEAN)
