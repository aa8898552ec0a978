"""What a smaller lambda could still gain, as seen from one point of a path.

A path can stand still for a long way before a heavily penalised column enters, so its own last
steps do not tell. Newton's step for the unpenalised loss does: it promises g' H^-1 g / 2.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._model.source import Slope
from .._support import Floats, Mask
from .solve import Solution

_RIDGE = 1e-11  # of the Hessian's diagonal, since its columns may be dependent
_LITTLE = 0.01  # of the noise
_TRIVIAL_WORK = 3e7  # multiply-adds
_MOST_WORK_SHARE = 0.25  # of the path's; products of matrices do it several times as fast


class Outlook:
    """Gains are shares of the noise: twice the fall in the loss, over the dispersion."""

    def __init__(self, solution: Solution, point: int) -> None:
        assert solution.scaled is not None
        scaled = solution.scaled.unrotated or solution.scaled
        self.objective = scaled.objective
        self._passes = solution.passes
        self._point = point
        self._solver = scaled.point_solver
        loss = self.objective.loss
        penalty = self.objective.penalty
        usable = np.sort(penalty.columns[1:])
        self._columns = np.append(self.objective.design.p, usable)
        self._theta = np.zeros((len(self._columns), loss.outputs, 1))
        self._theta[0, :, 0] = scaled.path.theta[-1, :, point]
        is_usable = np.isin(scaled.path.support, usable)
        rows = 1 + usable.searchsorted(scaled.path.support[is_usable])
        self._theta[rows, :, 0] = scaled.path.theta[:-1, :, point][is_usable]
        self._loss = max(float(scaled.path.losses[point]), 1e-300)
        self._is_wide = len(self._columns) >= loss.nobs

    @cached_property
    def rows(self) -> float:
        """Their effective number, under uneven weights."""
        return 1 / self.objective.loss.squared_weight

    @cached_property
    def gain(self) -> float | None:
        """Of the unpenalised fit; None if x is wide, or the Hessian would cost too much."""
        if not self._takes_hessian:
            return None
        assert self._slope.hessian is not None
        hessian = self._slope.hessian
        free = self._is_free.reshape(len(hessian), -1).T
        gradients = self._gradient.reshape(len(hessian), -1).T
        if (free == free[0]).all():
            return _decrement(hessian, gradients.T, free[0]) / self._dispersion
        pairs = zip(gradients, free, strict=True)
        return sum(_decrement(hessian, *pair) for pair in pairs) / self._dispersion

    @property
    def is_final(self) -> bool:
        """Whether this point, and so each later one, is as good as the unpenalised fit."""
        return self.gain is not None and self.gain <= _LITTLE

    @property
    def room(self) -> float:
        """That gain; or, if it is not known, what the columns yet to enter would take of noise."""
        if self.gain is not None:
            return min(self.gain, 1)
        waiting = np.count_nonzero(~self._theta[1:].any(axis=(1, 2)))
        return 1 if self._is_wide else min(waiting / self.rows, 1)

    @property
    def exceeds_noise(self) -> bool:
        """Whether that gain is clearly more than fitting noise would bring, by an F test."""
        if self.gain is None:
            return False
        size = len(self._columns)
        spare = max(self.rows - size, 1)
        # Below twice the noise's own share, fitting costs more than it brings (Akaike's rule).
        chance = size * max(2, 1 + 4 * np.sqrt(2 / size + 2 / spare)) + 10
        return self.gain * spare > chance * max(1 - self.gain, 0)

    @property
    def has_strong_block(self) -> bool:
        """Whether some column or group alone could gain clearly more than the best of noise."""
        blocks = self.objective.penalty.terms["block"][self._columns[1:]]
        codes = np.unique(blocks, return_inverse=True)[1]
        squares = np.bincount(codes, np.square(self._gradient[1:] * self._is_free[1:]).sum(axis=1))
        sizes = np.bincount(codes) * self.objective.loss.outputs
        noise = self._dispersion / self.objective.loss.outputs
        statistics = self.rows * squares / (self._slope.curvature * noise)
        # A chi-square exceeds this with a chance of at most exp(-t) (Laurent and Massart, 2000).
        t = np.log(100 * len(sizes))
        return bool((statistics > sizes + 2 * np.sqrt(sizes * t) + 2 * t).any())

    @property
    def _dispersion(self) -> float:
        """Cox's deviance does not near 0, so its curvature stands in."""
        is_cox = self.objective.loss.family.couples_rows
        return min(2 * self._loss, self._slope.curvature) if is_cox else 2 * self._loss

    @cached_property
    def _takes_hessian(self) -> bool:
        x = self.objective.x
        loss = self.objective.loss
        size = len(self._columns)
        order = size * loss.hessian_rows
        if self._is_wide or order > x.thresholds.most_factorised:
            return False
        work = order**3 / 3
        if self.objective.moments is None:
            work += (x.stored / x.shape[0] * loss.hessian_rows) ** 2 * x.shape[0] / 2
            path_work = self._passes * x.stored * loss.outputs
        else:
            path_work = self._passes * size**2 + x.stored * size // 2
        return work <= max(_TRIVIAL_WORK, _MOST_WORK_SHARE * path_work)

    @cached_property
    def _slope(self) -> Slope:
        objective = self.objective
        curved = self._columns if self._takes_hessian else None
        if self._solver is not None and (known := self._solver.slope(self._point, curved)):
            return known
        if objective.moments is None:
            kept = np.logical_or(self._takes_hessian, self._theta.any(axis=(1, 2)))
            kept[0] = True
            point = self._columns[kept], self._theta[kept]
            return objective.source.slope(objective, *point, self._takes_hessian)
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
        """The coefficients that no limit holds against their gradient."""
        lower, upper = self.objective.penalty.bounds(self._columns)
        theta = self._theta[..., 0]
        return np.where(self._gradient > 0, theta > lower, theta < upper)


def leaves_little(solution: Solution) -> bool:
    """Whether the last point is as good as the unpenalised fit, and so as any between them."""
    lambdas = solution.lambdas
    left = 1 - solution.dev_ratio
    if not 0 < lambdas[-1] < np.inf:
        return bool(lambdas[-1] == 0)
    if len(lambdas) > 1 and not last_step_promises_little(lambdas, left):
        return False
    if len(lambdas) > 1 and _lasso_has_all_columns(solution):
        return True
    return Outlook(solution, len(lambdas) - 1).is_final


def _lasso_has_all_columns(solution: Solution) -> bool:
    """For the whole of its last step, so that this foretells the rest."""
    assert solution.scaled is not None
    objective = solution.scaled.objective
    values = solution.coefficients.values[..., -2:]
    if objective.options.alpha < 1 or not objective.penalty.is_convex:
        return False
    return len(values) == len(objective.penalty.columns) - 1 and bool(values.all())


def last_step_promises_little(lambdas: Floats, left: Floats) -> bool:
    """Once no more columns enter, the deviance that is `left` falls in step with lambda^2."""
    share = (lambdas[-1] / lambdas[-2]) ** 2
    return bool((left[-2] - left[-1]) * share <= _LITTLE * left[-1] * (1 - share))


def _decrement(hessian: Floats, gradient: Floats, free: Mask) -> float:
    """g' H^-1 g on the free coefficients. Where the loss is not convex, there is no bound."""
    own = hessian[np.ix_(free, free)]
    own[np.diag_indices_from(own)] += _RIDGE * own.diagonal().max(initial=0)
    try:
        step = cho_solve(cho_factor(own, overwrite_a=True), gradient[free]) if free.any() else 0
    except ValueError:
        return np.inf
    return float(np.sum(step * gradient[free]))
