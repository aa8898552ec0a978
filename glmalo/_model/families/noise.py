"""How y scatters round its mean, for prediction intervals.

Each class defines an error whose distribution is about the same in all rows. An interval holds
the values of y whose error is at most a given width.
"""

import numpy as np
from scipy.special import lambertw

from ..._support import Floats

_TINY_WIDTH = 1e-4  # Below this width, Lambert's function has lost half of its digits.


class AdditiveNoise:
    """Noise of constant variance, whose error is |y - mean|."""

    def errors(self, y: Floats, means: Floats) -> Floats:
        return abs(y - means)

    def ends(self, means: Floats, widths: Floats) -> Floats:
        """Return the two ends of each interval, on a new last axis. Each output has its width."""
        return np.stack([means - widths, means + widths], axis=-1)


class RelativeNoise(AdditiveNoise):
    """Noise in proportion to the mean, whose error is sqrt(2 (r - 1 - log r)) for r = y / mean.

    That is the size of the Gamma deviance residual, so the two tails are about equally likely.
    """

    def errors(self, y: Floats, means: Floats) -> Floats:
        ratios = y / means
        return np.sqrt(2 * np.maximum(ratios - 1 - np.log(ratios), 0))

    def ends(self, means: Floats, widths: Floats) -> Floats:
        """Solve r - 1 - log r = width^2 / 2, by the two real branches of Lambert's W function."""
        if (means <= 0).any():
            raise ValueError(f"row {(means <= 0).argmax()} of newx has a mean that is not positive")
        (width,) = widths
        if width > _TINY_WIDTH:
            argument = -np.exp(-1 - width**2 / 2)
            ratios = [-lambertw(argument, branch).real for branch in (0, -1)]
        else:
            ratios = [1 - width, 1 + width]
        return means[:, None] * ratios
