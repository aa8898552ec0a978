"""A target's effects in the unpenalised fit with its controls, and their robust covariance.

With H the Hessian, an effect c' theta errs by about the sum of the units' scores along the
direction v = Z H^-1 c. The covariance is the sum of their squares, each over one less the unit's
leverage, which for rows is MacKinnon and White's HC2 (1985). The degrees of freedom are
Satterthwaite's: about the number of units among which the information on the effect is spread.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import fdtrc

from .._support import Floats, Indices, Mask
from .doubts import Doubt
from .regression import Refit, Regression
from .units import Units

_DEPENDENT = 1e-10  # the share of its variance that such a column has of its own
_NEARLY_DEPENDENT = 0.01  # likewise
_ROUNDING = 1e-4  # of a contrast's part in a direction that the data leave open
_MOST_STEP = 0.01  # in standard errors; where there is no maximum, Newton's step stays about 1
_FULL_LEVERAGE = 0.999
_MOST_UNSEEN = 0.05  # of an effect's information, in units of full leverage
_BLOCK = 1 << 22  # the values of Z H^(-1/2) that are held at once


class JointTest(NamedTuple):
    df: int
    statistic: float  # Wald's, over `df`
    p_value: float


NO_TEST = JointTest(0, np.nan, np.nan)


class Effects(NamedTuple):
    """Of one target."""

    estimate: Floats
    std_error: Floats
    df: Floats
    doubt: Indices
    controls: Indices
    joint: JointTest = NO_TEST

    @classmethod
    def without_estimates(cls, count: int, doubt: Doubt, controls: Indices) -> "Effects":
        estimate, std_error, df = np.full((3, count), np.nan)
        return cls(estimate, std_error, df, np.full(count, doubt), controls)


class _Identified(NamedTuple):
    controls: Indices  # without those that the others determine
    own: Indices  # likewise, the positions among the target's columns
    is_estimable: Mask  # of the effects
    is_nearly_determined: Mask


@dataclass(frozen=True)
class Estimator:
    regression: Regression
    units: Units
    null_eta: Floats  # Dependence is judged by the curvature there, where no row has lost its own.
    null_curvature: float  # summed over the rows
    rows: float  # their effective number

    def effects(self, columns: Indices, contrasts: Floats, controls: Indices) -> Effects:
        """`contrasts` take the standardised coefficients of `columns` to the effects."""
        found = self._identified(columns, contrasts, controls)
        controls = found.controls
        if not len(found.own):
            return Effects.without_estimates(len(contrasts), Doubt.DETERMINED, controls)
        fit = self.regression.refit(np.concatenate([controls, columns[found.own]]))
        if fit.is_exact:
            doubt = Doubt.NO_NOISE if self.regression.is_quadratic else Doubt.NO_MAXIMUM
            return Effects.without_estimates(len(contrasts), doubt, controls)
        effects = self._sandwich(fit, contrasts[:, found.own], controls)
        doubt = np.maximum(effects.doubt, found.is_nearly_determined * Doubt.NEARLY_DETERMINED)
        doubt[~found.is_estimable] = Doubt.DETERMINED
        for values in effects.estimate, effects.std_error, effects.df:
            values[doubt >= Doubt.CONSTANT] = np.nan
        return effects._replace(doubt=doubt)

    def _identified(self, columns: Indices, contrasts: Floats, controls: Indices) -> _Identified:
        order = np.concatenate([[self.regression.design.p], controls, columns])
        gram = self.regression.hessian(order, self.null_eta) / self.null_curvature
        start = 1 + len(controls)
        if self.regression.has_intercept:
            gram -= np.outer(gram[0], gram[0] / gram[0, 0])
        kept, root = _inverse_root(gram[1:start, 1:start])
        alone = gram[start:, start:]
        explained = root.T @ gram[1 + kept, start:]
        left = alone - explained.T @ explained
        own, own_root = _inverse_root(left)
        # The effect c' theta has one value if c is a combination of the rows of `left`.
        solved = contrasts[:, own] @ own_root
        misfit = abs(solved @ (own_root.T @ left[own]) - contrasts).max(axis=1)
        is_estimable = misfit <= _ROUNDING * abs(contrasts).max(axis=1)
        free, free_root = _inverse_root(alone)
        least_variance = np.square(contrasts[:, free] @ free_root).sum(axis=1)
        is_inflated = least_variance < _NEARLY_DEPENDENT * np.square(solved).sum(axis=1)
        return _Identified(np.sort(controls[kept]), own, is_estimable, is_inflated)

    def _sandwich(self, fit: Refit, contrasts: Floats, controls: Indices) -> Effects:
        """The target's columns come last in `fit`."""
        regression = self.regression
        first = int(not regression.has_intercept)
        hessian = regression.hessian(fit.columns, fit.eta)[first:, first:]
        # A control that separates y has all but lost its curvature, so each gets a unit diagonal.
        scale = 1 / np.sqrt(hessian.diagonal().clip(min=1e-300))
        kept, own_root = _inverse_root(hessian * scale * scale[:, None], _DEPENDENT**1.5)
        root = np.zeros((len(fit.columns), len(kept)))  # H^-1 = root root'
        root[first + kept] = scale[kept, None] * own_root
        count = contrasts.shape[1]
        if not root[-count:].any(axis=1).all():
            return Effects.without_estimates(len(contrasts), Doubt.NO_MAXIMUM, controls)

        along = regression.design.product(fit.columns, root @ (contrasts @ root[-count:]).T)
        scores, along = regression.kernel.scores(fit.eta, along)
        information = self.units.sums(fit.curvatures[:, None] * np.square(along))
        leverage = self._leverages(fit, root, along, information)
        is_full = leverage > _FULL_LEVERAGE
        parts = self.units.sums(scores) / np.sqrt(1 - np.where(is_full, 0, leverage))
        std_error = np.sqrt(np.square(parts).sum(axis=0))
        shares = information / information.sum(axis=0).clip(min=1e-300)
        spare = max(1 - len(kept) / self.rows, 0)
        df = spare / np.square(shares).sum(axis=0).clip(min=1e-300) - 1

        step = scores.sum(axis=0)  # Newton's, which is next to nothing at a maximum
        doubt = np.zeros(len(contrasts), dtype=np.intp)
        if not regression.is_quadratic:
            doubt[abs(step) > _MOST_STEP * std_error] = Doubt.NO_MAXIMUM
        doubt[(shares * is_full).sum(axis=0) > _MOST_UNSEEN] = Doubt.ONE_UNIT
        estimate = contrasts @ fit.theta[-count:] - step
        joint = NO_TEST
        if len(contrasts) > 1 and not doubt.any():
            weighted = np.sqrt(fit.curvatures)[:, None] * along
            joint = self._joint_test(estimate, parts, weighted, spare)
        return Effects(estimate, std_error, df.clip(min=1), doubt, controls, joint)

    def _leverages(self, fit: Refit, root: Floats, along: Floats, information: Floats) -> Floats:
        """Units x effects: the share of each unit's noise, along v, that the fit takes up."""
        design = self.regression.design
        are_rows = self.units.clusters is None
        taken = np.zeros((len(information), 1 if are_rows else along.shape[1]))
        width = max(_BLOCK // design.n, 1)
        for start in range(0, root.shape[1], width):
            basis = design.product(fit.columns, root[:, start : start + width])
            basis = self.regression.kernel.scores(fit.eta, basis)[1]
            if are_rows:
                taken[:, 0] += fit.curvatures * np.square(basis).sum(axis=1)
                continue
            for effect, direction in enumerate(along.T):
                products = self.units.sums((fit.curvatures * direction)[:, None] * basis)
                taken[:, effect] += np.square(products).sum(axis=1)
        return taken if are_rows else taken / information.clip(min=1e-300)

    def _joint_test(
        self, estimate: Floats, parts: Floats, weighted: Floats, spare: float
    ) -> JointTest:
        """Wald's statistic as Hotelling's T squared (Tipton and Pustejovsky, 2015).

        Its degrees of freedom allow for the noise in the covariance, which grows with the effects.
        """
        norms = np.linalg.norm(weighted, axis=0).clip(min=1e-300)
        weighted = weighted / norms
        kept, root = _inverse_root(weighted.T @ weighted)
        count = len(kept)
        shares = self.units.sums(np.square(weighted[:, kept] @ root).sum(axis=1))
        df = spare * count * (count + 1) / (2 * shares @ shares) - 1
        whitened = (parts / norms)[:, kept] @ root
        covariance = whitened.T @ whitened
        seen, own_root = _inverse_root(covariance / covariance.diagonal().max())
        if len(seen) < count or df <= count - 1:
            return JointTest(count, np.nan, np.nan)
        standardised = own_root.T @ (root.T @ (estimate / norms)[kept])[seen]
        statistic = standardised @ standardised / covariance.diagonal().max() / count
        below = df - count + 1
        return JointTest(count, statistic, float(fdtrc(count, below, statistic * below / df)))


def _inverse_root(gram: Floats, least_pivot: float = _DEPENDENT) -> tuple[Indices, Floats]:
    """Independent columns, by a pivoted Cholesky factor; and B, where B B' inverts their block."""
    if not gram.diagonal().max(initial=0) > least_pivot:
        return np.empty(0, np.intp), np.empty((0, 0))
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=least_pivot)
    inverse, _ = lapack.dtrtri(factor[:rank, :rank])
    return pivots[:rank].astype(np.intp) - 1, np.triu(inverse)
