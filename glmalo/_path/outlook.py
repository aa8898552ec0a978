"""Estimate, from one point of a path, how much a smaller lambda could still improve the fit.

The fit can stay the same over a long range of lambda before a heavily penalised column enters, so
the path's own last steps are no guide. The Newton decrement of the unpenalised loss is one. With g
and H the loss's gradient and Hessian, one Newton step lowers the loss by about g' H^-1 g / 2, so

    gain = g' H^-1 g / dispersion,

where the dispersion is the mean deviance at the point. The gain is thus the share of the remaining
deviance that the unpenalised fit would explain.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._model.source import Slope
from .._support import Floats, Mask
from .solve import Solution

_RIDGE = 1e-11  # This share of its largest diagonal is added to a Hessian, which may be singular.
_NEGLIGIBLE_GAIN = 0.01
# The Hessian is formed if it costs no more than so many multiply-adds, or than this share of the
# path's multiply-adds. Products of matrices do them several times as fast as the path does.
_TRIVIAL_WORK = 3e7
_MOST_WORK_SHARE = 0.25


class Outlook:
    """The gain that is left at one point of a path, and tests of whether it is more than noise."""

    def __init__(self, solution: Solution, point: int) -> None:
        assert solution.scaled is not None
        scaled = solution.scaled.unrotated or solution.scaled
        path = scaled.path
        self.objective = scaled.objective
        self._passes = solution.passes
        self._point = point
        self._point_solver = scaled.point_solver
        loss = self.objective.loss
        usable = np.sort(self.objective.penalty.columns[1:])
        self._columns = np.append(self.objective.design.p, usable)  # The intercept comes first.
        self._theta = np.zeros((len(self._columns), loss.outputs, 1))
        self._theta[0, :, 0] = path.theta[-1, :, point]
        is_usable = np.isin(path.support, usable)
        rows = 1 + usable.searchsorted(path.support[is_usable])
        self._theta[rows, :, 0] = path.theta[:-1, :, point][is_usable]
        self._loss = max(float(path.losses[point]), 1e-300)
        self._is_wide = len(self._columns) >= loss.nobs

    @cached_property
    def rows(self) -> float:
        """The effective number of rows, which uneven weights reduce."""
        return 1 / self.objective.loss.squared_weight

    @cached_property
    def gain(self) -> float | None:
        """The gain of the unpenalised fit, or None if x is wide or the Hessian costs too much."""
        if not self._uses_hessian:
            return None
        hessian = self._slope.hessian
        assert hessian is not None
        # Outputs that are not coupled share the Hessian, and each has a row of these two arrays.
        is_free = self._is_free.reshape(len(hessian), -1).T
        gradients = self._gradient.reshape(len(hessian), -1).T
        if (is_free == is_free[0]).all():
            return _newton_decrement(hessian, gradients.T, is_free[0]) / self._dispersion
        decrements = (
            _newton_decrement(hessian, gradient, free)
            for gradient, free in zip(gradients, is_free, strict=True)
        )
        return sum(decrements) / self._dispersion

    @property
    def is_final(self) -> bool:
        """Whether this point, and so each later one, is as good as the unpenalised fit."""
        return self.gain is not None and self.gain <= _NEGLIGIBLE_GAIN

    @property
    def room(self) -> float:
        """The gain, or if that is unknown, what the inactive columns would explain by chance."""
        if self.gain is not None:
            return min(self.gain, 1)
        if self._is_wide:
            return 1
        inactive = np.count_nonzero(~self._theta[1:].any(axis=(1, 2)))
        return min(inactive / self.rows, 1)

    @property
    def exceeds_noise(self) -> bool:
        """Whether the gain is clearly more than fitting noise would bring, by an F test."""
        if self.gain is None:
            return False
        model_df = len(self._columns)
        residual_df = max(self.rows - model_df, 1)
        # Below F = 2, fitting the columns makes predictions worse (Akaike's rule).
        least_f = max(2, 1 + 4 * np.sqrt(2 / model_df + 2 / residual_df))
        threshold = model_df * least_f + 10
        return self.gain * residual_df > threshold * max(1 - self.gain, 0)

    @property
    def has_strong_block(self) -> bool:
        """Whether one column or group could gain clearly more than the best block of noise."""
        outputs = self.objective.loss.outputs
        blocks = self.objective.penalty.terms["block"][self._columns[1:]]
        codes = np.unique(blocks, return_inverse=True)[1]
        by_column = np.square(self._gradient[1:] * self._is_free[1:]).sum(axis=1)
        squared_gradients = np.bincount(codes, by_column)
        df = np.bincount(codes) * outputs
        noise_variance = self._dispersion / outputs
        statistics = self.rows * squared_gradients / (self._slope.curvature * noise_variance)
        # A chi-square exceeds this with probability at most exp(-t): Laurent and Massart (2000).
        t = np.log(100 * len(df))
        return bool((statistics > df + 2 * np.sqrt(df * t) + 2 * t).any())

    @property
    def _dispersion(self) -> float:
        """The mean deviance. Cox's does not approach 0, so the mean curvature caps it."""
        is_cox = self.objective.loss.family.couples_rows
        return min(2 * self._loss, self._slope.curvature) if is_cox else 2 * self._loss

    @cached_property
    def _uses_hessian(self) -> bool:
        """Whether the Hessian on all usable columns is cheap enough to form and factorise."""
        x = self.objective.x
        loss = self.objective.loss
        columns = len(self._columns)
        order = columns * loss.hessian_rows
        if self._is_wide or order > x.thresholds.most_factorised:
            return False
        work = order**3 / 3
        if self.objective.moments is None:
            work += (x.stored / x.shape[0] * loss.hessian_rows) ** 2 * x.shape[0] / 2
            path_work = self._passes * x.stored * loss.outputs
        else:
            path_work = self._passes * columns**2 + x.stored * columns // 2
        return work <= max(_TRIVIAL_WORK, _MOST_WORK_SHARE * path_work)

    @cached_property
    def _slope(self) -> Slope:
        """The loss's derivatives, from the point solver, from x, or from the Gram matrix."""
        objective = self.objective
        if self._point_solver is not None:
            hessian_columns = self._columns if self._uses_hessian else None
            known = self._point_solver.slope(self._point, hessian_columns)
            if known is not None:
                return known
        if objective.moments is None:
            # Without a Hessian, only the intercept and the active columns are needed.
            needed = np.logical_or(self._uses_hessian, self._theta.any(axis=(1, 2)))
            needed[0] = True
            return objective.source.slope(
                objective, self._columns[needed], self._theta[needed], self._uses_hessian
            )
        hessian = objective.moments.on(self._columns)
        products = objective.moments.products[(self._columns + 1) % (objective.design.p + 1)]
        gradient = np.zeros((objective.design.p + 1, objective.loss.outputs))
        gradient[self._columns] = hessian @ self._theta[..., 0] - products
        return Slope(gradient, 1.0, hessian)

    @cached_property
    def _gradient(self) -> Floats:
        return self._slope.gradient[self._columns]

    @cached_property
    def _is_free(self) -> Mask:
        """The coefficients that no limit keeps from moving downhill."""
        lower, upper = self.objective.penalty.bounds(self._columns)
        theta = self._theta[..., 0]
        return np.where(self._gradient > 0, theta > lower, theta < upper)


def is_near_unpenalised_fit(solution: Solution) -> bool:
    """Tell whether the last point is as good as the unpenalised fit, and so as any in between."""
    lambdas = solution.lambdas
    if not 0 < lambdas[-1] < np.inf:
        return bool(lambdas[-1] == 0)
    if len(lambdas) > 1:
        if not last_step_promises_little(lambdas, 1 - solution.dev_ratio):
            return False
        if _lasso_has_all_columns(solution):  # The last step then predicts the rest of the path.
            return True
    return Outlook(solution, len(lambdas) - 1).is_final


def _lasso_has_all_columns(solution: Solution) -> bool:
    """Tell whether the path is a lasso with every coefficient nonzero at its last two points."""
    assert solution.scaled is not None
    objective = solution.scaled.objective
    if objective.options.alpha < 1 or not objective.penalty.is_convex:
        return False
    values = solution.coefficients.values[..., -2:]
    return len(values) == len(objective.penalty.columns) - 1 and bool(values.all())


def last_step_promises_little(lambdas: Floats, left: Floats) -> bool:
    """Tell whether the path's last step, extrapolated to lambda = 0, gives a negligible gain.

    `left` is the share of the deviance that is unexplained at each point. Once no more columns
    enter, it is linear in lambda^2.
    """
    share = (lambdas[-1] / lambdas[-2]) ** 2
    return bool((left[-2] - left[-1]) * share <= _NEGLIGIBLE_GAIN * left[-1] * (1 - share))


def _newton_decrement(hessian: Floats, gradient: Floats, free: Mask) -> float:
    """Compute g' H^-1 g on the `free` coefficients. It is infinite if H cannot be factorised."""
    if not free.any():
        return 0.0
    free_hessian = hessian[np.ix_(free, free)]
    ridge = _RIDGE * free_hessian.diagonal().max(initial=0)
    free_hessian[np.diag_indices_from(free_hessian)] += ridge
    try:
        step = cho_solve(cho_factor(free_hessian, overwrite_a=True), gradient[free])
    except ValueError:
        return np.inf
    return float(np.sum(step * gradient[free]))
