"""Fitting the Gaussian process behind the intervals, in the Nystroem approximation.

For m landmark points whose centred kernel matrix is V D V', the features of a point u are
phi(u) = D^(-1/2) V' k(u), where k(u) holds its m centred kernel values. The process is then a
Bayesian ridge regression of y on phi; see Rasmussen and Williams (2006). For n rows, let s_j be
the eigenvalues of the centred features' Gram matrix, and b_j the products of y with the matching
principal components. The ridge penalty r minimises minus twice the profiled log evidence,

    (n - 1) log(y'y - sum_j b_j^2 / (s_j + r)) + sum_j log(1 + s_j / r),  for a centred y.

Gross outliers are dropped. Every other observation counts once, since a weight says how much a
row matters, and not that its noise is small.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support import Floats, Indices, Mask, thread_budget
from .._tuning.medians import robust_scale
from .functions import Kernel
from .intervals import ROWS_AT_ONCE, Posterior, centre_on_landmarks
from .robust import inliers

_MOST_LANDMARKS = 1000
_SAMPLE_ROWS = 500  # This many rows choose the process's gamma, and widen its intervals.
_GAMMA_STEP = 2.0
_MOST_GAMMA_STEPS = 8
_RELATIVE_PENALTIES = np.geomspace(1e-13, 1e3, 161)  # the grid of r, over the largest eigenvalue
_MOST_REFITS = 3  # with a revised set of outliers
_LEAST_SIGNAL_TO_NOISE = 0.01  # The data inform a component if s_j / r exceeds this.


@dataclass(frozen=True)
class PendingPosterior:
    """The data for a `Posterior`, which is fitted only when it is first used or saved.

    The rows are in random order, and the first rows are the landmarks.
    """

    kernel: Kernel
    points: Floats  # for a precomputed kernel, only the landmarks' columns
    y: Floats
    residuals: Floats  # those of a good lasso fit, which give the first set of outliers
    c: float
    landmark_columns: Indices | None = None  # their indices in a precomputed kernel matrix
    diagonal: float | None = None  # k(u, u) for a precomputed kernel, if that is constant
    held_out_error: float = 0.0  # a root mean square, if folds learned their own length scales

    @classmethod
    def of(
        cls, kernel: Kernel, points: Floats, y: Floats, residuals: Floats, c: float, rows: Indices
    ) -> "PendingPosterior":
        """Keep the independent `rows` of the data, in random order."""
        rows = np.random.default_rng(0).permutation(rows)
        if not kernel.is_precomputed:
            return cls(kernel, points[rows], y[rows], residuals[rows], c)
        columns = rows[:_MOST_LANDMARKS]
        diagonal = points[rows, rows]
        is_constant = np.allclose(diagonal, diagonal[0], rtol=1e-12, atol=0)
        constant = float(diagonal.mean()) if is_constant else None
        values = points[np.ix_(rows, columns)]
        return cls(kernel, values, y[rows], residuals[rows], c, columns, constant)

    @cached_property
    def posterior(self) -> Posterior:
        with thread_budget(1):  # Rounding then does not depend on the number of BLAS threads.
            return self._fit()

    def _fit(self) -> Posterior:
        """Alternate between fitting the process and finding the outliers."""
        y_median = np.median(self.y)
        y_scale = robust_scale(self.y - y_median, np.ones(len(self.y))) or 1.0
        y = (self.y - y_median) / y_scale
        is_inlier = inliers(self.residuals, self.c)
        process = self._fit_at_best_gamma(self.kernel, y, is_inlier)
        # The lasso may have followed a heavily weighted outlier, or missed a part of the curve.
        for _ in range(_MOST_REFITS):
            residuals = process.left_out_residuals(self.points, y, is_inlier)
            revised = inliers(residuals, self.c / y_scale)
            if (revised == is_inlier).all():
                break
            is_inlier = revised
            process = self._fit_at_best_gamma(process.features.kernel, y, is_inlier)
        posterior = process.to_posterior(y_median, y_scale)
        if self.held_out_error:
            posterior = self._widen(posterior, is_inlier)
        if self.landmark_columns is None:
            return posterior
        return replace(posterior, landmarks=self.landmark_columns, diagonal=self.diagonal)

    def _widen(self, posterior: Posterior, is_inlier: Mask) -> Posterior:
        """Add the part of the held-out squared error that the process does not expect.

        The process takes its length scales as known. Fitted parameters hide as much noise as they
        add error, so half of the excess scales up the process's variances, and the other half is
        added to the variance of the function.
        """
        rows = np.flatnonzero(is_inlier)[:_SAMPLE_ROWS]
        fitted = self.y[rows] - self.residuals[rows]
        errors = posterior.std_errors(self.kernel, self.points[rows], fitted[:, None])
        expected_share = np.mean((np.hypot(errors, posterior.noise) / self.held_out_error) ** 2)
        half_excess = max(1 - expected_share, 0) / 2
        return replace(
            posterior,
            # All the posterior's variances are relative to the noise's, and so grow with it.
            noise=posterior.noise * np.sqrt(1 + half_excess / expected_share),
            kernel_error=self.held_out_error * np.sqrt(half_excess),
        )

    def _fit_at_best_gamma(self, kernel: Kernel, y: Floats, is_inlier: Mask) -> "_NystroemRidge":
        """Fit the inliers, after doubling or halving gamma for as long as the evidence rises.

        Only the rbf and laplacian kernels change their gamma.
        """

        def fit(gamma: float | None, landmark_count: int, most_rows: int) -> _NystroemRidge:
            landmarks = self.points[:landmark_count]
            features = _NystroemFeatures(replace(kernel, gamma=gamma), landmarks)
            rows = np.flatnonzero(is_inlier)[:most_rows]
            return _NystroemRidge(features, self.points[rows], y[rows])

        gamma = kernel.gamma
        if self.landmark_columns is not None:
            return fit(gamma, len(self.landmark_columns), len(y))
        if gamma is not None and kernel.kind != "polynomial":
            best = fit(gamma, _SAMPLE_ROWS, _SAMPLE_ROWS)
            for factor in _GAMMA_STEP, 1 / _GAMMA_STEP:
                for _ in range(_MOST_GAMMA_STEPS):
                    trial = fit(gamma * factor, _SAMPLE_ROWS, _SAMPLE_ROWS)
                    if not trial.cost < best.cost:
                        break
                    best = trial
                    gamma *= factor
                if gamma != kernel.gamma:  # This direction helped, so the other is not tried.
                    break
            if len(y) <= _SAMPLE_ROWS:
                return best
        return fit(gamma, _MOST_LANDMARKS, len(y))


class _NystroemFeatures:
    """The map phi, for which phi(u) . phi(v) approximates the centred kernel.

    The kernel is divided by the largest eigenvalue of the landmarks' centred kernel matrix.
    """

    def __init__(self, kernel: Kernel, points: Floats) -> None:
        self.kernel = kernel
        self.landmarks = np.arange(len(points)) if kernel.is_precomputed else points.copy()
        values = kernel(points, self.landmarks)
        self.means = values.mean(axis=0)
        eigenvalues, vectors = np.linalg.eigh(centre_on_landmarks(values, self.means))
        self.kernel_scale = max(eigenvalues[-1], 1e-300)
        kept = eigenvalues > 1e-13 * self.kernel_scale
        self.whitener = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / self.kernel_scale**0.5

    def __call__(self, points: Floats) -> Floats:
        return centre_on_landmarks(self.kernel(points, self.landmarks), self.means) @ self.whitener


class _NystroemRidge:
    """A Bayesian ridge regression on the features, with the penalty that maximises the evidence.

    The intercept has a flat prior. `cost` is minus twice the log evidence, up to a constant.
    """

    def __init__(self, features: _NystroemFeatures, points: Floats, y: Floats) -> None:
        self.features = features
        self.count = len(y)
        self.mean_y = y.mean()
        y = y - self.mean_y

        width = features.whitener.shape[1]
        gram = np.zeros((width, width))
        sums = np.zeros((2, width))  # The rows sum the features, and their products with y.
        for start in range(0, len(y), ROWS_AT_ONCE):
            batch = slice(start, start + ROWS_AT_ONCE)
            values = features(points[batch])
            gram += values.T @ values
            sums += np.array([values.sum(axis=0), y[batch] @ values])
        self.mean_features = sums[0] / self.count
        gram -= self.count * np.outer(self.mean_features, self.mean_features)
        eigenvalues, self.vectors = np.linalg.eigh(gram)
        self.eigenvalues = np.maximum(eigenvalues, 0)
        products = sums[1] @ self.vectors

        penalties = _RELATIVE_PENALTIES[:, None] * self.eigenvalues.max(initial=1)
        total = y @ y
        df = max(len(y) - 1, 1)
        explained = (products**2 / (self.eigenvalues + penalties)).sum(axis=1)
        unexplained = np.maximum(total - explained, 1e-14 * total + 1e-300)
        costs = df * np.log(unexplained) + np.log1p(self.eigenvalues / penalties).sum(axis=1)
        best = costs.argmin()
        self.cost = costs[best]
        self.noise_sd = np.sqrt(unexplained[best] / df)
        self.penalty = penalties[best, 0]
        self.variances = 1 / (self.eigenvalues + self.penalty)
        self.coefficients = products * self.variances

    def left_out_residuals(self, points: Floats, y: Floats, is_fitted: Mask) -> Floats:
        """Compute leave-one-out residuals, each scaled to the standard deviation of the noise."""
        residuals = y - self.mean_y
        leverages = np.full(len(y), 1 / self.count)
        for start in range(0, len(y), ROWS_AT_ONCE):
            batch = slice(start, start + ROWS_AT_ONCE)
            components = (self.features(points[batch]) - self.mean_features) @ self.vectors
            residuals[batch] -= components @ self.coefficients
            leverages[batch] += components**2 @ self.variances
        variances = np.where(is_fitted, 1 - leverages, 1 + leverages)
        return residuals / np.sqrt(np.maximum(variances, 1e-13))

    def to_posterior(self, y_median: float, y_scale: float) -> Posterior:
        """Keep the components that the data inform, and return to the units of y.

        Exact coefficients would reveal y to anyone with a saved fit. So each is rounded to a
        multiple of its standard deviation, which adds at most a twelfth to the variance on average.
        """
        features = self.features
        is_informed = self.eigenvalues > _LEAST_SIGNAL_TO_NOISE * self.penalty
        vectors = self.vectors[:, is_informed]
        sds = self.noise_sd * np.sqrt(self.variances[is_informed])
        coefficients = np.round(self.coefficients[is_informed] / sds) * sds
        # A training row's variance is its leverage h, and a new row's is about h / (1 - h).
        mean_leverage = (self.eigenvalues @ self.variances) / self.count
        uninformed_variance = self.eigenvalues[~is_informed].sum() / self.penalty / self.count
        return Posterior(
            gamma=features.kernel.gamma,
            landmarks=features.landmarks,
            means=features.means,
            unit=features.kernel_scale,
            projection=features.whitener @ vectors,
            offsets=self.mean_features @ vectors,
            to_mean=features.whitener @ self.mean_features,
            mean_square=self.mean_features @ self.mean_features,
            intercept=y_median + y_scale * self.mean_y,
            coefficients=y_scale * coefficients,
            variances=self.variances[is_informed],
            ratio=self.penalty,
            count=self.count,
            noise=y_scale * self.noise_sd,
            diagonal=None,
            usual_remainder=uninformed_variance + mean_leverage**2 / (1 - mean_leverage),
        )
