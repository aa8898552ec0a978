"""Robust summaries of residuals."""

import numpy as np

from .._support import Floats, Mask
from .._tuning.medians import robust_scale

_CAP = 3  # times c: about four standard deviations of the noise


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
