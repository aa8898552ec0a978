"""Standard errors and intervals for a kernel lasso fit, from a Gaussian process.

At each point, the process gives the true function a normal posterior with mean m and variance v;
see Rasmussen and Williams (2006). The fitted value f then has the posterior mean squared error

    v + (m - f)^2,

which includes the penalty's bias, the centres that were not chosen, and any loss of efficiency
from the weights. Length scales that were learned from the same rows add a further variance.
This use of the process is glmalo's own. `process.py` fits the process.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._input.scalars import as_choice, as_number
from .._support import Array, Floats
from .functions import Kernel

ROWS_AT_ONCE = 512


class IntervalRequest(NamedTuple):
    """The level and the kind of a normal interval."""

    quantile: float  # the half-width, in standard deviations
    includes_noise: bool  # true for a new response, and false for the true function

    @classmethod
    def read(cls, level: float, kind: str) -> "IntervalRequest":
        """Check the user's arguments."""
        level = as_number(level, "level", above=0, below=1)
        kind = as_choice(kind, "kind", ["prediction", "confidence"])
        return cls(ndtri(0.5 + level / 2), kind == "prediction")

    def limits(self, fitted: Floats, std_errors: Floats, noise_sd: float) -> Floats:
        """Compute the lower and the upper end of each interval, as two columns."""
        added_sd = noise_sd if self.includes_noise else 0.0
        half_widths = self.quantile * np.hypot(std_errors, added_sd)
        return fitted[:, None] + np.outer(half_widths, [-1, 1])


def centre_on_landmarks(values: Floats, landmark_means: Floats) -> Floats:
    """Doubly centre the kernel values between some points and the landmarks.

    `landmark_means` are the column means of the landmarks' own kernel matrix.
    """
    return values - values.mean(axis=1, keepdims=True) - landmark_means + landmark_means.mean()


@dataclass(frozen=True)
class Posterior:
    """A fitted Gaussian process, stored as a Bayesian ridge regression on principal components.

    The components are those of the kernel's features at the training rows. Only the components
    that the data inform are stored, and the process keeps its prior in all other directions.
    Variances are relative to the variance of the noise.
    """

    gamma: float | None  # the process's own, which may differ from the lasso's
    landmarks: Array  # the points that span the features; for a precomputed kernel, its columns
    means: Floats  # the column means of the landmarks' kernel matrix
    unit: float  # the largest eigenvalue of that matrix once centred, which scales the kernel
    projection: Floats  # maps centred kernel values to the components
    offsets: Floats  # the mean of each component on the training rows
    to_mean: Floats  # maps centred kernel values to the product with the mean feature vector
    mean_square: float  # the squared norm of the mean feature vector
    intercept: float
    coefficients: Floats  # the posterior means, in the units of y
    variances: Floats  # the posterior variances of the coefficients
    ratio: float  # the ridge penalty: each coefficient has a prior variance of 1 / ratio
    count: int  # the number of observations that were fitted
    noise: float  # the standard deviation of the noise, in the units of y
    diagonal: float | None  # k(u, u) for a precomputed kernel, if that is constant
    usual_remainder: float  # the typical variance outside the components, for an unknown k(u, u)
    kernel_error: float = 0.0  # the standard deviation that learned length scales add

    def std_errors(self, kernel: Kernel, points: Floats, fitted: Floats) -> Floats:
        """Compute the root mean squared errors of `fitted`, which has a column for each model."""
        kernel = replace(kernel, gamma=self.gamma)
        result = np.empty(fitted.shape)
        for start in range(0, len(points), ROWS_AT_ONCE):
            batch = slice(start, start + ROWS_AT_ONCE)
            mean, variance = self._mean_and_variance(kernel, points[batch])
            sd = np.hypot(self.noise * np.sqrt(variance), self.kernel_error)
            result[batch] = np.hypot(sd[:, None], mean[:, None] - fitted[batch])
        return result

    def _mean_and_variance(self, kernel: Kernel, points: Floats) -> tuple[Floats, Floats]:
        """Compute the posterior mean at `points`, and the variance relative to the noise's."""
        values = kernel(points, self.landmarks)
        centred = centre_on_landmarks(values, self.means)
        components = centred @ self.projection - self.offsets
        mean = self.intercept + components @ self.coefficients
        variance = 1 / self.count + components**2 @ self.variances
        diagonal = self.diagonal if kernel.is_precomputed else kernel(points, points).diagonal()
        if diagonal is None:
            return mean, variance + self.usual_remainder
        # These are squared distances in feature space, from the mean of the landmarks and from
        # the mean of the training rows. The part outside the components keeps its prior variance.
        from_landmarks = (diagonal - 2 * values.mean(axis=1) + self.means.mean()) / self.unit
        from_training = from_landmarks - 2 * centred @ self.to_mean + self.mean_square
        remainder = np.maximum(from_training - np.square(components).sum(axis=1), 0)
        return mean, variance + remainder / self.ratio
