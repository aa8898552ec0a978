"""How y scatters round its mean: an error that is alike in all rows, and the interval it gives."""

import numpy as np
from scipy.special import lambertw

from ..._support import Floats

_TINY = 1e-4  # an error below which Lambert's function has lost half of its digits


class AdditiveNoise:
    def errors(self, y: Floats, means: Floats) -> Floats:
        return abs(y - means)

    def ends(self, means: Floats, widths: Floats) -> Floats:
        """Of the values of y whose errors are within each output's width, on a new last axis."""
        return np.stack([means - widths, means + widths], axis=-1)


class RelativeNoise(AdditiveNoise):
    """The error is Gamma's deviance residual, so that the two tails are about equally likely."""

    def errors(self, y: Floats, means: Floats) -> Floats:
        ratios = y / means
        return np.sqrt(2 * np.maximum(ratios - 1 - np.log(ratios), 0))

    def ends(self, means: Floats, widths: Floats) -> Floats:
        """r - 1 - log r = w^2 / 2 is solved by the two real branches of Lambert's function."""
        if (means <= 0).any():
            raise ValueError(f"row {(means <= 0).argmax()} of newx has a mean that is not positive")
        (width,) = widths
        product = -np.exp(-1 - width**2 / 2)
        ratios = [-lambertw(product, branch).real for branch in (0, -1)]
        return means[:, None] * (ratios if width > _TINY else [1 - width, 1 + width])
