"""The training rows' residuals along a path, and the estimates of the noise that they give."""

from typing import NamedTuple

import numpy as np

from .._support import Floats, Indices
from .._tuning.medians import robust_scale

_NEARLY_BEST = 1.1  # the largest ratio of estimated errors that counts as a tie


class TrainingRows(NamedTuple):
    """The results that reveal y, which are saved only with `keep=True`."""

    y: Floats
    residuals: Floats  # rows x lambdas


def noise_scales(residuals: Floats, weights: Floats, sizes: Indices) -> Floats:
    """Estimate the noise's standard deviation robustly, for each fit with `sizes` centres."""
    scales = np.array([robust_scale(column, weights) for column in residuals.T])
    return scales * _df_correction(len(weights), sizes)


def choose_by_gcv(sigma: Floats, n: int, sizes: Indices) -> int:
    """Find the first fit that is nearly the best by generalised cross-validation on `n` rows."""
    errors = sigma * _df_correction(n, sizes)
    return int((errors <= _NEARLY_BEST * errors.min()).argmax())


def _df_correction(n: int, sizes: Indices) -> Floats:
    """Compute the square root of n over the residual degrees of freedom."""
    return np.sqrt(n / np.maximum(n - 1 - sizes, 1))
