"""Robust summaries of residuals."""

import numpy as np

from .._support import Floats, Mask

_NORMAL_MEDIAN, _NORMAL_MEAN = 0.6744897501960817, (2 / np.pi) ** 0.5  # of |z|
_CAP = 3  # times c: about four standard deviations of the noise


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


def capped_squares(residuals: Floats, c: float) -> Floats:
    """The measure of error, for a y of scale 1. It gives a gross outlier no say in the choice.

    Up to that scale it still grows linearly, or a small c would excuse missing a part of the curve.
    """
    sizes = abs(residuals)
    return np.minimum(sizes, _CAP * c) * np.minimum(sizes, max(_CAP * c, 1))


def inliers(residuals: Floats, weights: Floats, c: float) -> Mask:
    """The rows that are no gross outliers, also where a poor fit has residuals well beyond c."""
    return abs(residuals) <= max(_CAP * c, 4 * robust_scale(residuals, weights))


def huber_weights(residuals: Floats, c: float) -> Floats:
    """min(1, c / |r|)."""
    return np.divide(c, abs(residuals), out=np.ones(residuals.shape), where=abs(residuals) > c)
