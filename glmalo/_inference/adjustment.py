"""Adjusting p-values for the number of tests.

With m p-values in ascending order, the i-th becomes, up to a limit of 1:

    "fdr"   the least of p_j m / j over j >= i            Benjamini and Hochberg (1995)
    "holm"  the largest of p_j (m - j + 1) over j <= i    Holm (1979)
"""

import numpy as np

from .._support import Floats

ADJUSTMENTS = ("fdr", "holm")


def adjust_p_values(p_values: Floats, adjustment: str) -> Floats:
    """Adjust p-values by one of the ADJUSTMENTS. A NaN is not counted as a test, and stays NaN."""
    count = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:count]
    ranks = np.arange(1, count + 1)
    if adjustment == "holm":
        ascending = np.maximum.accumulate(p_values[order] * ranks[::-1])
    else:
        scaled = p_values[order] * count / ranks
        ascending = np.minimum.accumulate(scaled[::-1])[::-1]
    result = np.full(len(p_values), np.nan)
    result[order] = ascending.clip(max=1)
    return result
