"""How far a fit may be from the true function.

A Gaussian process with the fit's kind of kernel gives the function a posterior N(m, v), and so
the fit f a mean squared error of v + (m - f)^2. That counts the penalty's bias and the centres that
were not chosen. The process is a ridge regression on Nystroem's features at some landmarks; the
variance that those miss is added to v.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .._input.scalars import as_choice, as_number
from .._support import Floats
from .functions import Kernel
from .robust import inliers, robust_scale

_MOST_LANDMARKS = 1000
_SAMPLE = 500  # rows, on which the process chooses its own gamma
_GAMMA_STEP, _MOST_GAMMA_STEPS = 2.0, 8
_NOISE_RATIOS = np.geomspace(1e-13, 1e3, 161)  # to the largest eigenvalue
_ROWS_AT_ONCE = 1024


class Interval(NamedTuple):
    quantile: float  # of the standard normal distribution
    has_noise: bool

    @classmethod
    def read(cls, level: Any, kind: Any) -> "Interval":
        level = as_number(level, "level", above=0, below=1)
        kind = as_choice(kind, "kind", ["prediction", "confidence"])
        return cls(ndtri(0.5 + level / 2), kind == "prediction")

    def around(self, fitted: Floats, points: Floats, kernel: Kernel, rows: "Rows") -> Floats:
        unit = robust_scale(rows.y - np.median(rows.y), rows.weights) or 1
        process = Process.near(kernel, rows._replace(y=rows.y / unit))
        squares = process.squared_errors(points, fitted / unit) + self.has_noise * process.noise
        return fitted[:, None] + np.outer(np.sqrt(squares), [-unit, unit]) * self.quantile


class _Features:
    """phi(u) . phi(v) is the kernel centred on the landmarks, as far as those span it."""

    def __init__(self, kernel: Kernel, landmarks: Floats) -> None:
        self.kernel, self.landmarks = kernel, landmarks
        values = kernel(landmarks, landmarks)
        self.means = values.mean(axis=0)
        squares, vectors = np.linalg.eigh(self.centred(values))
        self.unit = max(squares[-1], 1e-300)
        kept = squares > 1e-13 * self.unit
        self.whitener = vectors[:, kept] / np.sqrt(squares[kept]) / self.unit**0.5

    def centred(self, values: Floats) -> Floats:
        return values - values.mean(axis=1, keepdims=True) - self.means + self.means.mean()

    def __call__(self, points: Floats) -> Floats:
        return self.centred(self.kernel(points, self.landmarks)) @ self.whitener

    def missed(self, points: Floats, features: Floats) -> Floats:
        own = self.kernel(points, points).diagonal() + self.means.mean()
        own = own - 2 * self.kernel(points, self.landmarks).mean(axis=1)
        return np.maximum(own / self.unit - np.square(features).sum(axis=1), 0)


class Rows(NamedTuple):
    points: Floats
    y: Floats
    weights: Floats  # positive, with a mean of 1

    @classmethod
    def without_outliers(
        cls, points: Floats, y: Floats, weights: Floats, residuals: Floats, c: float
    ) -> "Rows":
        kept = inliers(residuals, weights, c) & (weights > 0)
        return cls(points[kept], y[kept], weights[kept] / weights[kept].mean())

    def sample(self, count: int) -> "Rows":
        chosen = np.sort(np.random.default_rng(0).permutation(len(self.y))[:count])
        return Rows(*(part[chosen] for part in self))


class Process:
    """The intercept has a flat prior, and the evidence sets the variances of signal and noise."""

    def __init__(self, kernel: Kernel, rows: Rows) -> None:
        self.features = _Features(kernel, rows.sample(_MOST_LANDMARKS).points)
        self.mass, self.mean_y = rows.weights.sum(), np.average(rows.y, weights=rows.weights)
        order, y = self.features.whitener.shape[1], rows.y - self.mean_y
        gram, sums = np.zeros((order, order)), np.zeros((2, order))
        for start in range(0, len(y), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            roots = np.sqrt(rows.weights[part])
            weighted = self.features(rows.points[part]) * roots[:, None]
            gram += weighted.T @ weighted
            sums += np.array([roots, roots * y[part]]) @ weighted
        self.mean = sums[0] / self.mass
        squares, self.vectors = np.linalg.eigh(gram - self.mass * np.outer(self.mean, self.mean))
        squares, products = np.maximum(squares, 0), sums[1] @ self.vectors
        ratios = _NOISE_RATIOS[:, None] * squares.max(initial=1)
        total, freedom = rows.weights @ y**2, max(len(y) - 1, 1)
        left = np.maximum(total - (products**2 / (squares + ratios)).sum(axis=1), 1e-14 * total)
        costs = freedom * np.log(left + 1e-300) + np.log1p(squares / ratios).sum(axis=1)
        best = costs.argmin()
        self.cost, self.noise, self.ratio = costs[best], left[best] / freedom, ratios[best, 0]
        self.variances = 1 / (squares + self.ratio)
        self.coefficients = products * self.variances

    @classmethod
    def near(cls, kernel: Kernel, rows: Rows) -> "Process":
        """With the gamma of most evidence, uphill from the kernel's own."""
        if kernel.gamma is None or kernel.kind == "polynomial":
            return cls(kernel, rows)
        sample = rows.sample(_SAMPLE)
        best, gamma = cls(kernel, sample), kernel.gamma
        for factor in _GAMMA_STEP, 1 / _GAMMA_STEP:
            for _ in range(_MOST_GAMMA_STEPS if gamma == kernel.gamma else 0):
                other = cls(replace(kernel, gamma=gamma * factor), sample)
                if not other.cost < best.cost:
                    break
                best, gamma = other, gamma * factor
        return best if len(rows.y) <= _SAMPLE else cls(replace(kernel, gamma=gamma), rows)

    def squared_errors(self, points: Floats, fitted: Floats) -> Floats:
        """Of the values `fitted` at `points`, in expectation."""
        result = np.empty(len(points))
        for start in range(0, len(points), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            features = self.features(points[part])
            rotated = (features - self.mean) @ self.vectors
            variances = 1 / self.mass + rotated**2 @ self.variances
            variances += self.features.missed(points[part], features) / self.ratio
            bias = self.mean_y + rotated @ self.coefficients - fitted[part]
            result[part] = self.noise * variances + bias**2
        return result
