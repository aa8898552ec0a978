"""The training rows' residuals along a path, and what a fit keeps of them when it is saved."""

from typing import NamedTuple

import numpy as np

from .._support import Floats, Indices
from .._tuning.medians import robust_scale

_ABOUT_AS_GOOD = 1.1  # a ratio of estimated errors


class TrainingRows(NamedTuple):
    y: Floats
    residuals: Floats  # n x L


def noise_scales(residuals: Floats, weights: Floats, sizes: Indices) -> Floats:
    """Robust standard deviations at each point, for fits with `sizes` centres."""
    scales = np.array([robust_scale(column, weights) for column in residuals.T])
    return scales * _inflation(len(weights), sizes)


def good_point(sigma: Floats, count: int, sizes: Indices) -> int:
    """The first about as good as any, by generalised cross-validation on `count` rows."""
    errors = sigma * _inflation(count, sizes)
    return int((errors <= _ABOUT_AS_GOOD * errors.min()).argmax())


def _inflation(count: int, sizes: Indices) -> Floats:
    return np.sqrt(count / np.maximum(count - 1 - sizes, 1))
