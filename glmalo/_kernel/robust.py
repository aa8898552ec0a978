"""Functions of residuals that resist outliers, given Huber's threshold c."""

import numpy as np

from .._support import Floats, Mask
from .._tuning.medians import robust_scale

_CAP = 3  # in multiples of c, which makes about four standard deviations of the noise


def capped_squares(residuals: Floats, c: float) -> Floats:
    """Compute the measure of error, min(|r|, 3 c) min(|r|, max(3 c, 1)), for a y of scale 1.

    The cap keeps gross outliers from influencing the tuning. Between 3 c and the scale of y the
    measure still grows linearly, or else a small c would excuse missing a part of the curve.
    """
    sizes = abs(residuals)
    return np.minimum(sizes, _CAP * c) * np.minimum(sizes, max(_CAP * c, 1))


def inliers(residuals: Floats, c: float) -> Mask:
    """Mark the rows that are not gross outliers.

    The limit is at least four robust standard deviations, since the ordinary residuals of a poor
    fit can lie well beyond c.
    """
    scale = robust_scale(residuals, np.ones(len(residuals)))
    return abs(residuals) <= max(_CAP * c, 4 * scale)


def huber_weights(residuals: Floats, c: float) -> Floats:
    """Compute min(1, c / |r|) for each residual r."""
    return np.divide(c, abs(residuals), out=np.ones(residuals.shape), where=abs(residuals) > c)
