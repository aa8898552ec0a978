"""P-values that allow for the number of tests."""

import numpy as np

from .._support import Floats

ADJUSTMENTS = ("fdr", "holm")


def adjusted(p_values: Floats, adjustment: str) -> Floats:
    """By Benjamini and Hochberg (1995), or by Holm (1979). A NaN counts as no test."""
    count = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:count]
    ranks = np.arange(1, count + 1)
    if adjustment == "holm":
        ascending = np.maximum.accumulate(p_values[order] * ranks[::-1])
    else:
        ascending = np.minimum.accumulate((p_values[order] * count / ranks)[::-1])[::-1]
    result = np.full(len(p_values), np.nan)
    result[order] = ascending.clip(max=1)
    return result
