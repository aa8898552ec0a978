"""Fitting the Gaussian process behind the intervals.

It is a ridge regression on Nystroem's features at some landmarks. Every observation counts once,
since a weight says how much a row matters and not that its noise is small.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support import Floats, Indices, Mask, thread_budget
from .._tuning.medians import robust_scale
from .functions import Kernel
from .intervals import ROWS_AT_ONCE, Posterior, centred
from .robust import inliers

_MOST_LANDMARKS = 1000
_SAMPLE = 500  # rows, on which the process chooses its own gamma
_GAMMA_STEP = 2.0
_MOST_GAMMA_STEPS = 8
_NOISE_RATIOS = np.geomspace(1e-13, 1e3, 161)  # to the largest eigenvalue
_MOST_REFITS = 3
_LEAST_SIGNAL = 0.01  # over the noise, of a direction that the data inform


@dataclass(frozen=True)
class PendingPosterior:
    """The rows for a posterior, which is fitted once it is used or saved.

    They are in random order, and the first are the landmarks.
    """

    kernel: Kernel
    points: Floats  # for a precomputed kernel, only the landmarks' columns
    y: Floats
    residuals: Floats  # of a good fit, which mark the outliers at first
    c: float
    columns: Indices | None = None  # of those landmarks
    diagonal: float | None = None
    held_out_error: float = 0.0  # a root mean square, where the kernel was learned from these rows

    @classmethod
    def of(
        cls, kernel: Kernel, points: Floats, y: Floats, residuals: Floats, c: float, rows: Indices
    ) -> "PendingPosterior":
        """For `rows`, which are independent."""
        rows = np.random.default_rng(0).permutation(rows)
        if not kernel.is_precomputed:
            return cls(kernel, points[rows], y[rows], residuals[rows], c)
        columns = rows[:_MOST_LANDMARKS]
        own = points[rows, rows]
        diagonal = float(own.mean()) if np.allclose(own, own[0], rtol=1e-12, atol=0) else None
        values = points[np.ix_(rows, columns)]
        return cls(kernel, values, y[rows], residuals[rows], c, columns, diagonal)

    @cached_property
    def posterior(self) -> Posterior:
        with thread_budget(1):  # Rounding then does not depend on BLAS's threads.
            return self._fit()

    def _fit(self) -> Posterior:
        alike = np.ones(len(self.y))
        shift = np.median(self.y)
        unit = robust_scale(self.y - shift, alike) or 1.0
        y = (self.y - shift) / unit
        kept = inliers(self.residuals, alike, self.c)
        process = self._best_process(self.kernel, y, kept)
        # The fit may have followed a heavy outlier, or have missed a part of the curve.
        for _ in range(_MOST_REFITS):
            residuals = process.left_out_residuals(self.points, y, kept)
            again = inliers(residuals, alike, self.c / unit)
            if (again == kept).all():
                break
            kept = again
            process = self._best_process(process.features.kernel, y, kept)
        posterior = process.summary(shift, unit)
        if self.held_out_error:
            posterior = self._widened(posterior, kept)
        if self.columns is None:
            return posterior
        return replace(posterior, landmarks=self.columns, diagonal=self.diagonal)

    def _widened(self, posterior: Posterior, kept: Mask) -> Posterior:
        """With the part of the held-out error that the process, which trusts its kernel, misses.

        Fitted parameters hide as much noise as they add error, so half of it goes to each.
        """
        rows = np.flatnonzero(kept)[:_SAMPLE]
        fitted = self.y[rows] - self.residuals[rows]
        errors = posterior.errors(self.kernel, self.points[rows], fitted[:, None])
        explained = np.mean((np.hypot(errors, posterior.noise) / self.held_out_error) ** 2)
        half = max(1 - explained, 0) / 2
        return replace(
            posterior,
            noise=posterior.noise * np.sqrt(1 + half / explained),  # the unit of every variance
            kernel_error=self.held_out_error * np.sqrt(half),
        )

    def _best_process(self, kernel: Kernel, y: Floats, kept: Mask) -> "_Process":
        """With the gamma of most evidence, uphill from the kernel's own."""

        def fit(gamma: float | None, landmarks: int, most_rows: int) -> _Process:
            features = _Features(replace(kernel, gamma=gamma), self.points[:landmarks])
            rows = np.flatnonzero(kept)[:most_rows]
            return _Process(features, self.points[rows], y[rows])

        gamma = kernel.gamma
        if self.columns is not None:
            return fit(gamma, len(self.columns), len(y))
        if gamma is not None and kernel.kind != "polynomial":
            best = fit(gamma, _SAMPLE, _SAMPLE)
            for factor in _GAMMA_STEP, 1 / _GAMMA_STEP:
                for _ in range(_MOST_GAMMA_STEPS if gamma == kernel.gamma else 0):
                    other = fit(gamma * factor, _SAMPLE, _SAMPLE)
                    if not other.cost < best.cost:
                        break
                    best = other
                    gamma *= factor
            if len(y) <= _SAMPLE:
                return best
        return fit(gamma, _MOST_LANDMARKS, len(y))


class _Features:
    """phi(u) . phi(v) is the kernel centred on the landmarks, as far as those span it."""

    def __init__(self, kernel: Kernel, points: Floats) -> None:
        self.kernel = kernel
        self.landmarks = np.arange(len(points)) if kernel.is_precomputed else points.copy()
        values = kernel(points, self.landmarks)
        self.means = values.mean(axis=0)
        squares, vectors = np.linalg.eigh(centred(values, self.means))
        self.unit = max(squares[-1], 1e-300)
        kept = squares > 1e-13 * self.unit
        self.whitener = vectors[:, kept] / np.sqrt(squares[kept]) / self.unit**0.5

    def __call__(self, points: Floats) -> Floats:
        return centred(self.kernel(points, self.landmarks), self.means) @ self.whitener


class _Process:
    """The intercept has a flat prior, and the evidence sets the variances of signal and noise."""

    def __init__(self, features: _Features, points: Floats, y: Floats) -> None:
        self.features = features
        self.count = len(y)
        self.mean_y = y.mean()
        y = y - self.mean_y
        order = features.whitener.shape[1]
        gram = np.zeros((order, order))
        sums = np.zeros((2, order))
        for start in range(0, len(y), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            block = features(points[part])
            gram += block.T @ block
            sums += np.array([block.sum(axis=0), y[part] @ block])
        self.mean = sums[0] / self.count
        squares, self.vectors = np.linalg.eigh(gram - self.count * np.outer(self.mean, self.mean))
        self.squares = np.maximum(squares, 0)
        products = sums[1] @ self.vectors
        ratios = _NOISE_RATIOS[:, None] * self.squares.max(initial=1)
        total = y @ y
        freedom = max(len(y) - 1, 1)
        explained = (products**2 / (self.squares + ratios)).sum(axis=1)
        left = np.maximum(total - explained, 1e-14 * total + 1e-300)
        costs = freedom * np.log(left) + np.log1p(self.squares / ratios).sum(axis=1)
        best = costs.argmin()
        self.cost = costs[best]
        self.noise = np.sqrt(left[best] / freedom)
        self.ratio = ratios[best, 0]
        self.variances = 1 / (self.squares + self.ratio)
        self.coefficients = products * self.variances

    def left_out_residuals(self, points: Floats, y: Floats, is_fitted: Mask) -> Floats:
        """Each is scaled to the noise's standard deviation."""
        residuals = y - self.mean_y
        leverages = np.full(len(y), 1 / self.count)
        for start in range(0, len(y), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            directions = (self.features(points[part]) - self.mean) @ self.vectors
            residuals[part] -= directions @ self.coefficients
            leverages[part] += directions**2 @ self.variances
        variances = np.where(is_fitted, 1 - leverages, 1 + leverages)
        return residuals / np.sqrt(np.maximum(variances, 1e-13))

    def summary(self, shift: float, unit: float) -> Posterior:
        """In the units of y.

        Exact coefficients could be solved for y. So each is rounded to a multiple of its standard
        deviation, which adds at most a twelfth to the variance on average.
        """
        features = self.features
        informed = self.squares > _LEAST_SIGNAL * self.ratio
        vectors = self.vectors[:, informed]
        steps = self.noise * np.sqrt(self.variances[informed])
        coefficients = np.round(self.coefficients[informed] / steps) * steps
        # A new row's variance is about h / (1 - h), where a training row's is its leverage h.
        leverage = (self.squares @ self.variances) / self.count
        uninformed = self.squares[~informed].sum() / self.ratio / self.count
        return Posterior(
            gamma=features.kernel.gamma,
            landmarks=features.landmarks,
            means=features.means,
            unit=features.unit,
            projection=features.whitener @ vectors,
            offsets=self.mean @ vectors,
            to_mean=features.whitener @ self.mean,
            mean_square=self.mean @ self.mean,
            intercept=shift + unit * self.mean_y,
            coefficients=unit * coefficients,
            variances=self.variances[informed],
            ratio=self.ratio,
            count=self.count,
            noise=unit * self.noise,
            diagonal=None,
            usual_remainder=uninformed + leverage**2 / (1 - leverage),
        )
