"""Learning a length scale for each column, by automatic relevance determination.

A pilot Gaussian process takes y to be normal with mean 0 and a covariance proportional to

    C(u, v) = 1 + exp(-sum_j g_j (u_j - v_j)^2),  plus each row's noise variance on the diagonal,

where g_j is the inverse squared length scale of column j. With the constant of proportionality
profiled out, the negative log evidence (marginal likelihood) of n rows is

    (n log(y' C^-1 y) + log det C) / 2;

see Rasmussen and Williams (2006). A normal prior pulls the log g_j towards their mean, and each
outlier gets a larger noise variance of its own. The gradient in all the g_j takes one matrix
inverse, whereas the lasso's own risk would need a path for each g_j.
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

# The pilot sees a quarter of the rows, within these bounds.
_LEAST_ROWS = 500
_MOST_ROWS = 1500
_PRIOR_SD = 2.0  # the prior standard deviation of log g_j about their mean
_CLEAR_EVIDENCE = 5.0  # the difference in log evidence that decides between two models
_OUTLIER_Z = 2.5  # a standardised left-out residual beyond this marks an outlier
_CLEAR_CORRELATION_Z = 3.5  # an autocorrelation of this many standard errors is not chance
_MOST_ITERATIONS = 10  # in one run of the optimiser
_LOG_RELEVANCE_BOUNDS = (-16.0, 9.0)
_LOG_NOISE_BOUNDS = (-13.0, 5.0)


class Pilot(NamedTuple):
    """The pilot's findings. Its kernel is exp(-gamma |(u - v) / length_scales|^2)."""

    gamma: float
    length_scales: Floats | None  # None unless they are clearly better than one shared scale
    residual_scale: float  # a robust standard deviation of the leave-one-out residuals
    parameters: Floats | None = None  # as `_PilotProcess` takes them, if there are length scales


def fit_pilot(data: Data, runtime: Runtime) -> Pilot:
    """Fit the process with one shared length scale and with separate ones, and choose.

    The columns must be standardised. The inverse squares of the length scales have a mean of 1.
    """
    p = data.varying_column_count
    process = _process_on_sample(data, np.arange(len(data.y)), runtime)
    if not process.y.any():  # The sample has missed every row where y differs from its median.
        return Pilot(1 / p, None, 1.0)
    shared = process.fit_shared_scale()
    separate, separate_cost = process.fit_separate_scales(shared)
    # The outliers have been estimated again since, and the two costs must share them.
    shared, shared_cost = process.optimise(shared)
    if separate_cost > shared_cost - _CLEAR_EVIDENCE:
        return Pilot(np.exp(shared[0]) / p, None, process.residual_scale(shared))
    gamma = np.exp(separate[:-1]).mean() / p
    return Pilot(gamma, _length_scales(data, separate), process.residual_scale(separate), separate)


def learn_fold_scales(data: Data, rows: Indices, pilot: Pilot, runtime: Runtime) -> Floats:
    """Learn separate length scales from a fold's training `rows`, even if one scale would do.

    The optimiser starts afresh, since the `pilot` of all rows has seen the held-out rows. But it
    can miss a column, so it restarts from the pilot's scales if `rows` clearly prefer those.
    """
    process = _process_on_sample(data, rows, runtime)
    if not np.ptp(process.y):
        return np.ones(data.points.shape[1])
    parameters, cost = process.fit_separate_scales(process.fit_shared_scale())
    assert pilot.parameters is not None
    if process.cost(pilot.parameters) < cost - _CLEAR_EVIDENCE:
        parameters, _ = process.optimise(pilot.parameters)
    return _length_scales(data, parameters)


def _process_on_sample(data: Data, rows: Indices, runtime: Runtime) -> "_PilotProcess":
    """Set up the process on a random sample of `rows`, with the columns that vary.

    Each cluster counts once, since duplicates would suggest that there is no noise.
    """
    rows = rows[independent_rows(data.clusters[rows], data.weights[rows])]
    count = np.clip(len(rows) // 4, _LEAST_ROWS, _MOST_ROWS)
    rows = np.sort(np.random.default_rng(data.seed).permutation(rows)[:count])
    points = data.points[np.ix_(rows, data.reader.inverse_scale > 0)]
    return _PilotProcess(points / points.shape[1] ** 0.5, data.y[rows].clip(-1e6, 1e6), runtime)


def _length_scales(data: Data, parameters: Floats) -> Floats:
    """Convert the process's parameters to length scales. A constant column gets infinity."""
    relevances = np.exp(parameters[:-1])
    lengths = np.full(data.points.shape[1], np.inf)
    lengths[data.reader.inverse_scale > 0] = np.sqrt(relevances.mean() / relevances)
    return lengths


def _invert_in_place(factor: Floats) -> Floats:
    """Overwrite the lower Cholesky factor of C with the lower triangle of C^-1."""
    return lapack.dpotri(factor, lower=True, overwrite_c=True)[0]


class _PilotProcess:
    """The Gaussian process on p columns, whose points have been divided by sqrt(p).

    A vector of `parameters` holds the logarithm of each column's relevance p g_j, or of one
    relevance for all columns, and then the logarithm of the usual noise variance. Its cost is the
    negative log posterior, up to a constant.
    """

    def __init__(self, points: Floats, y: Floats, runtime: Runtime) -> None:
        self.points = points
        self.y = y
        self.runtime = runtime
        # Each row's noise variance is this multiple of the usual variance. At first, the rows
        # that are far from the median count as outliers.
        self.noise_factors = np.maximum((y / _OUTLIER_Z) ** 2, 1)

    def fit_shared_scale(self) -> Floats:
        """Fit the parameters with one length scale for all columns."""
        starts = [np.log([relevance, 0.1]) for relevance in (1 / 8, 1, 8, 64)]
        parameters = min(starts, key=self.cost)
        self._update_outliers(parameters)
        return self.optimise(parameters)[0]

    def fit_separate_scales(self, shared: Floats) -> tuple[Floats, float]:
        """Fit a length scale for each column, from the `shared` fit. Give parameters and cost."""
        self._update_outliers(shared)
        # At very long scales, or with little noise, the evidence is too flat for the optimiser.
        log_relevances = np.full(self.points.shape[1], max(shared[0], 0))
        log_noise = max(shared[1], np.log(0.01))
        parameters, _ = self.optimise(np.append(log_relevances, log_noise))
        return self.optimise(self._try_shorter_scale(parameters))

    def optimise(self, start: Floats) -> tuple[Floats, float]:
        """Take a few steps of L-BFGS-B from `start`, and give the parameters and their cost."""
        bounds = [_LOG_RELEVANCE_BOUNDS] * (len(start) - 1) + [_LOG_NOISE_BOUNDS]
        options = {"maxiter": _MOST_ITERATIONS, "gtol": 0.5}
        result = minimize(self.cost_and_gradient, start, jac=True, bounds=bounds, options=options)
        return result.x, result.fun

    def cost(self, parameters: Floats) -> float:
        """Compute the cost alone, which needs no matrix inverse."""
        _, factor, dual = self._factorise(parameters)
        return self._cost_from_factor(parameters, factor, dual)

    def cost_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        kernel, factor, dual = self._factorise(parameters)
        cost = self._cost_from_factor(parameters, factor, dual)
        inverse = _invert_in_place(factor)
        n = len(dual)
        quadratic_form = dual @ self.y
        points = self.points
        log_relevances = parameters[:-1]
        # Twice the gradient with respect to C is C^-1 - n dual dual' / (y' C^-1 y).
        by_entry = blas.dsyr(-n / quadratic_form, dual, lower=True, a=inverse, overwrite_a=True)
        noise_gradient = np.exp(parameters[-1]) * (by_entry.diagonal() @ self.noise_factors) / 2
        by_entry *= kernel
        # For each column j, this is half the sum of by_entry(u, v) (u_j - v_j)^2 over all pairs.
        sums = blas.dsymm(1, by_entry, np.column_stack([np.ones(n), points]), lower=True)
        weighted_distances = (points * (sums[:, :1] * points - sums[:, 1:])).sum(axis=0)
        if len(log_relevances) == 1:
            weighted_distances = weighted_distances.sum()
        evidence_gradient = -np.exp(log_relevances) * weighted_distances
        prior_gradient = (log_relevances - log_relevances.mean()) / _PRIOR_SD**2
        return cost, np.append(evidence_gradient + prior_gradient, noise_gradient)

    def residual_scale(self, parameters: Floats) -> float:
        """Estimate the standard deviation of the leave-one-out residuals robustly."""
        _, factor, dual = self._factorise(parameters)
        residuals = dual / _invert_in_place(factor).diagonal()
        return robust_scale(residuals, np.ones(len(dual)))

    def _factorise(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Compute the kernel matrix, the lower Cholesky factor of C, and the dual vector C^-1 y."""
        self.runtime.poll()
        scaled = self.points * np.exp(parameters[:-1] / 2)
        norms = np.column_stack([np.square(scaled).sum(axis=1), np.ones(len(scaled))])
        # One product gives -|u - v|^2, as (2 u, -|u|^2, -1) . (v, 1, |v|^2).
        kernel = (np.hstack([2 * scaled, -norms]) @ np.hstack([scaled, norms[:, ::-1]]).T).T
        kernel.clip(-60, 0, out=kernel)  # This avoids subnormal numbers, which are slow.
        np.exp(kernel, out=kernel)
        covariance = kernel + 1
        diagonal = np.einsum("ii->i", covariance)  # a writeable view
        diagonal += np.exp(parameters[-1]) * self.noise_factors
        factor = lapack.dpotrf(covariance, lower=True, overwrite_a=True)[0]
        dual = lapack.dpotrs(factor, self.y, lower=True)[0]
        return kernel, factor, dual

    def _cost_from_factor(self, parameters: Floats, factor: Floats, dual: Floats) -> float:
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        deviations = (parameters[:-1] - parameters[:-1].mean()) / _PRIOR_SD
        return (len(dual) * np.log(dual @ self.y) + log_determinant + deviations @ deviations) / 2

    def _try_shorter_scale(self, parameters: Floats) -> Floats:
        """Try shorter length scales for a column along which the residuals are autocorrelated.

        A long scale hides rapid variation in a column, and the gradient does not point towards
        that variation. But rows that are neighbours in the column then have similar residuals.
        """
        residuals = self._update_outliers(parameters).clip(-_OUTLIER_Z, _OUTLIER_Z)
        ordered = residuals[self.points.argsort(axis=0)]
        correlations = (ordered[1:] * ordered[:-1]).mean(axis=0) / np.square(residuals).mean()
        if correlations.max() * len(residuals) ** 0.5 < _CLEAR_CORRELATION_Z:
            return parameters
        # The first trial keeps the parameters, and the others give that column a g_j of 1, 8 or 64.
        trials = np.tile(parameters, (4, 1))
        trials[1:, correlations.argmax()] = np.log(len(correlations) * np.array([1, 8, 64]))
        trials[1:, -1] = max(parameters[-1], np.log(0.1))
        return min(trials, key=self.cost)

    def _update_outliers(self, parameters: Floats) -> Floats:
        """Raise each outlier's noise variance until that variance explains its residual.

        Return the standardised leave-one-out residuals.
        """
        _, factor, dual = self._factorise(parameters)
        noise = np.exp(parameters[-1])
        left_out_variances = 1 / _invert_in_place(factor).diagonal()
        # Each left-out residual would have this variance if its row were not an outlier.
        usual_variances = np.maximum(left_out_variances - noise * self.noise_factors, 0) + noise
        z = dual * left_out_variances / np.sqrt(usual_variances)
        z /= robust_scale(z, np.ones(len(z)))
        self.noise_factors = 1 + np.maximum(z**2 - _OUTLIER_Z**2, 0) * usual_variances / noise
        return z
