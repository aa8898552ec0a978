"""How far a fit may be from the true function.

A Gaussian process gives the function a posterior N(m, v), and so the fit f a mean squared error of
v + (m - f)^2. That counts the penalty's bias, the centres that were not chosen, and whatever the
weights have cost. Length scales that were learned from the same rows add an error of their own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._input.scalars import as_choice, as_number
from .._support import Array, Floats
from .functions import Kernel

ROWS_AT_ONCE = 512


class Interval(NamedTuple):
    quantile: float  # of the standard normal distribution
    has_noise: bool

    @classmethod
    def read(cls, level: float, kind: str) -> "Interval":
        level = as_number(level, "level", above=0, below=1)
        kind = as_choice(kind, "kind", ["prediction", "confidence"])
        return cls(ndtri(0.5 + level / 2), kind == "prediction")

    def around(self, fitted: Floats, errors: Floats, noise: float) -> Floats:
        half_widths = self.quantile * np.hypot(errors, self.has_noise * noise)
        return fitted[:, None] + np.outer(half_widths, [-1, 1])


def centred(values: Floats, means: Floats) -> Floats:
    """Kernel values against the landmarks, centred on those. `means` are their own row means."""
    return values - values.mean(axis=1, keepdims=True) - means + means.mean()


@dataclass(frozen=True)
class Posterior:
    """The process in the directions that the data inform; in all others it keeps its prior.

    Variances are in units of the noise's. Each direction has a prior variance of 1 / `ratio`.
    """

    gamma: float | None
    landmarks: Array  # points; for a precomputed kernel, its columns
    means: Floats  # of the kernel among the landmarks
    unit: float  # of the kernel
    projection: Floats  # from centred kernel values to the directions
    offsets: Floats  # the training rows' mean in each direction
    to_mean: Floats  # from centred kernel values to the product with the training rows' mean
    mean_square: float  # of that mean
    intercept: float
    coefficients: Floats
    variances: Floats  # of the coefficients
    ratio: float
    count: int  # of the observations
    noise: float  # a standard deviation
    diagonal: float | None  # of a precomputed kernel, if that is constant
    usual_remainder: float  # the variance outside the directions, where k(u, u) is not known
    kernel_error: float = 0.0  # a standard deviation, from learned length scales

    def errors(self, kernel: Kernel, points: Floats, fitted: Floats) -> Floats:
        """The root mean squared errors of `fitted`, which has a column for each model."""
        kernel = replace(kernel, gamma=self.gamma)
        result = np.empty(fitted.shape)
        for start in range(0, len(points), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            mean, variance = self._moments(kernel, points[part])
            spread = np.hypot(self.noise * np.sqrt(variance), self.kernel_error)
            result[part] = np.hypot(spread[:, None], mean[:, None] - fitted[part])
        return result

    def _moments(self, kernel: Kernel, points: Floats) -> tuple[Floats, Floats]:
        values = kernel(points, self.landmarks)
        deviations = centred(values, self.means)
        directions = deviations @ self.projection - self.offsets
        mean = self.intercept + directions @ self.coefficients
        variance = 1 / self.count + directions**2 @ self.variances
        own = self.diagonal if kernel.is_precomputed else kernel(points, points).diagonal()
        if own is None:
            return mean, variance + self.usual_remainder
        square = (own - 2 * values.mean(axis=1) + self.means.mean()) / self.unit
        prior = square - 2 * deviations @ self.to_mean + self.mean_square
        remainder = np.maximum(prior - np.square(directions).sum(axis=1), 0)
        return mean, variance + remainder / self.ratio
