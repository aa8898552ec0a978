"""A pilot for the search: a Gaussian process that resists outliers, with a scale for each column.

y is normal, with a covariance proportional to C = 1 + exp(-sum_j g_j (u_j - v_j)^2) + diag(noise).
With the factor profiled out, minus the log evidence is (n log(y' C^-1 y) + log det C) / 2. Its
gradient in all of g takes one inverse, where the lasso's own risk would need a path for each g_j.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from glmalo_cy.support.runtime import Runtime

from .._support import Floats, Indices
from .._tuning.medians import robust_scale
from .data import Data
from .observations import independent_rows

_ROWS = 500, 1500  # it sees a quarter of all rows, within these bounds
_PRIOR_SPREAD = 2.0  # of log g_j about their mean
_CLEAR_EVIDENCE = 5.0  # in logarithms, for a scale for each column against one for all
_OUTLIER = 2.5  # standard deviations of a left-out residual
_CLEAR_LIKENESS = 3.5  # standard deviations of a correlation
_STEPS = 10
_LOG_SUM_RANGE = (-16.0, 9.0)
_LOG_NOISE_RANGE = (-13.0, 5.0)


class Pilot(NamedTuple):
    """Its kernel is exp(-gamma |(u - v) / length_scales|^2)."""

    gamma: float
    length_scales: Floats | None  # if they are clearly better than one for all columns
    residual_scale: float  # of the left-out rows
    logs: Floats | None = None  # the process's parameters, if there are length scales


def fit_pilot(data: Data, runtime: Runtime) -> Pilot:
    """The columns must be standardised. The length scales' inverse squares have a mean of 1."""
    p = np.count_nonzero(data.reader.inverse_scale)
    process = _process_of(data, np.arange(len(data.y)), runtime)
    if not process.y.any():  # the sample has missed all that varies
        return Pilot(1 / p, None, 1.0)
    shared = process.fit_shared()
    separate, separate_cost = process.fit_separate(shared)
    shared, shared_cost = process.improve(shared)
    if separate_cost > shared_cost - _CLEAR_EVIDENCE:
        return Pilot(np.exp(shared[0]) / p, None, process.residual_scale(shared))
    gamma = np.exp(separate[:-1]).mean() / p
    return Pilot(gamma, _length_scales(data, separate), process.residual_scale(separate), separate)


def relearn_scales(data: Data, rows: Indices, pilot: Pilot, runtime: Runtime) -> Floats:
    """The length scales from `rows`, whether or not those clearly prefer them to one for all.

    The search starts afresh, since the `pilot` of all rows would carry the other rows in. But it
    can miss a column, so where `rows` themselves clearly prefer the pilot, it goes on from there.
    """
    process = _process_of(data, rows, runtime)
    if not np.ptp(process.y):
        return np.ones(data.points.shape[1])
    logs, cost = process.fit_separate(process.fit_shared())
    assert pilot.logs is not None
    if process.cost_alone(pilot.logs) < cost - _CLEAR_EVIDENCE:
        logs = process.improve(pilot.logs)[0]
    return _length_scales(data, logs)


def _process_of(data: Data, rows: Indices, runtime: Runtime) -> "_Process":
    """On a sample of `rows`. Each observation counts once, since twins would deny all noise."""
    rows = rows[independent_rows(data.twins[rows], data.weights[rows])]
    count = np.clip(len(rows) // 4, *_ROWS)
    rows = np.sort(np.random.default_rng(data.seed).permutation(rows)[:count])
    points = data.points[np.ix_(rows, data.reader.inverse_scale > 0)]
    return _Process(points / points.shape[1] ** 0.5, data.y[rows].clip(-1e6, 1e6), runtime)


def _length_scales(data: Data, logs: Floats) -> Floats:
    g = np.exp(logs[:-1])
    lengths = np.full(data.points.shape[1], np.inf)
    lengths[data.reader.inverse_scale > 0] = np.sqrt(g.mean() / g)
    return lengths


def _inverse(factor: Floats) -> Floats:
    """The lower triangle of C^-1, in the place of its factor."""
    return lapack.dpotri(factor, lower=True, overwrite_c=True)[0]


class _Process:
    """`logs` are the logarithms of each p g_j, or of one for all columns, and then of the noise."""

    def __init__(self, points: Floats, y: Floats, runtime: Runtime) -> None:
        self.points = points
        self.y = y
        self.runtime = runtime
        # Each row's noise, over the usual. At first, rows far from the median count as outliers.
        self.inflation = np.maximum((y / _OUTLIER) ** 2, 1)

    def fit_shared(self) -> Floats:
        """With one scale for all columns."""
        logs = self.best_of([np.log([g, 0.1]) for g in (1 / 8, 1, 8, 64)])
        self.find_outliers(logs)
        return self.improve(logs)[0]

    def fit_separate(self, shared: Floats) -> tuple[Floats, float]:
        """With a scale for each column; and its cost."""
        self.find_outliers(shared)
        # At very long scales, or with little noise, the evidence is too flat to leave.
        scales = np.full(self.points.shape[1], max(shared[0], 0))
        logs = np.append(scales, max(shared[1], np.log(0.01)))
        return self.improve(self.shorten(self.improve(logs)[0]))

    def factorise(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """The kernel matrix, the lower Cholesky factor of C, and C^-1 y."""
        self.runtime.poll()
        scaled = self.points * np.exp(logs[:-1] / 2)
        norms = np.column_stack([np.square(scaled).sum(axis=1), np.ones(len(scaled))])
        kernel = (np.hstack([2 * scaled, -norms]) @ np.hstack([scaled, norms[:, ::-1]]).T).T
        np.exp(kernel.clip(-60, 0, out=kernel), out=kernel)  # subnormal numbers are slow
        covariance = kernel + 1
        np.einsum("ii->i", covariance)[:] += np.exp(logs[-1]) * self.inflation
        factor = lapack.dpotrf(covariance, lower=True, overwrite_a=True)[0]
        return kernel, factor, lapack.dpotrs(factor, self.y, lower=True)[0]

    def value(self, logs: Floats, factor: Floats, dual: Floats) -> float:
        """Minus the log posterior."""
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        deviations = (logs[:-1] - logs[:-1].mean()) / _PRIOR_SPREAD
        return (len(dual) * np.log(dual @ self.y) + log_determinant + deviations @ deviations) / 2

    def cost(self, logs: Floats) -> tuple[float, Floats]:
        """That value, and its gradient."""
        kernel, factor, dual = self.factorise(logs)
        value = self.value(logs, factor, dual)
        inverse = _inverse(factor)
        n = len(dual)
        squares = dual @ self.y
        points = self.points
        # Twice the gradient in C is C^-1 - n dual dual' / squares.
        slope = blas.dsyr(-n / squares, dual, lower=True, a=inverse, overwrite_a=True)
        of_noise = np.exp(logs[-1]) * (slope.diagonal() @ self.inflation) / 2
        slope *= kernel
        sums = blas.dsymm(1, slope, np.column_stack([np.ones(n), points]), lower=True)
        distances = (points * (sums[:, :1] * points - sums[:, 1:])).sum(axis=0)
        of_g = -np.exp(logs[:-1]) * (distances if len(logs) > 2 else distances.sum())
        of_prior = (logs[:-1] - logs[:-1].mean()) / _PRIOR_SPREAD**2
        return value, np.append(of_g + of_prior, of_noise)

    def cost_alone(self, logs: Floats) -> float:
        """Without the gradient, it needs no inverse."""
        return self.value(logs, *self.factorise(logs)[1:])

    def best_of(self, candidates: list[Floats]) -> Floats:
        return min(candidates, key=self.cost_alone)

    def improve(self, logs: Floats) -> tuple[Floats, float]:
        bounds = [_LOG_SUM_RANGE] * (len(logs) - 1) + [_LOG_NOISE_RANGE]
        options = {"maxiter": _STEPS, "gtol": 0.5}
        found = minimize(self.cost, logs, jac=True, bounds=bounds, options=options)
        return found.x, found.fun

    def shorten(self, logs: Floats) -> Floats:
        """A long scale hides quick variation, and has no gradient towards it. But then the
        residuals of rows that are neighbours in that column are alike."""
        residuals = self.find_outliers(logs).clip(-_OUTLIER, _OUTLIER)
        ordered = residuals[self.points.argsort(axis=0)]
        likeness = (ordered[1:] * ordered[:-1]).mean(axis=0) / np.square(residuals).mean()
        if likeness.max() * len(residuals) ** 0.5 < _CLEAR_LIKENESS:
            return logs
        candidates = np.tile(logs, (4, 1))
        candidates[1:, likeness.argmax()] = np.log(len(likeness) * np.array([1, 8, 64]))
        candidates[1:, -1] = max(logs[-1], np.log(0.1))
        return self.best_of(list(candidates))

    def residual_scale(self, logs: Floats) -> float:
        _, factor, dual = self.factorise(logs)
        return robust_scale(dual / _inverse(factor).diagonal(), np.ones(len(dual)))

    def find_outliers(self, logs: Floats) -> Floats:
        """Give each the noise that explains it; return the left-out residuals, standardised."""
        _, factor, dual = self.factorise(logs)
        noise = np.exp(logs[-1])
        variances = 1 / _inverse(factor).diagonal()
        usual = np.maximum(variances - noise * self.inflation, 0) + noise
        sizes = dual * variances / np.sqrt(usual)
        sizes /= robust_scale(sizes, np.ones(len(sizes)))
        self.inflation = 1 + np.maximum(sizes**2 - _OUTLIER**2, 0) * usual / noise
        return sizes
