"""A target's effects in the unpenalised fit with its controls, and their sandwich covariance.

Let Z be the design, H the Hessian, and r_i the loss's derivative in row i's eta. The error of an
effect c' theta is about minus the sum of the *contributions* r_i v_i, where v = Z H^-1 c. With u_g
the sum of the contributions in unit g, and h_g that unit's leverage, the effect's variance is

    sum of u_g^2 / (1 - h_g)

For single rows this is HC2 (MacKinnon and White, 1985). The degrees of freedom are of
Satterthwaite's kind: about the number of units that share the information on the effect.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from .._support import Floats, Indices
from .doubts import Doubt
from .identification import Identification, inverse_root
from .regression import Refit, Regression
from .units import Units

MOST_VALUES_AT_ONCE = 1 << 21  # in a working array that has a row for each row of x
# At a maximum of the likelihood, one more Newton step is negligible. Where there is no maximum, it
# stays near one standard error.
_MOST_STEP_PER_STD_ERROR = 0.01
_FULL_LEVERAGE = 0.999  # Above this, a unit's residual shows nothing of its noise.
_MOST_SHARE_AT_FULL_LEVERAGE = 0.05  # of the information on an effect
_TINY = 1e-300  # added to a divisor that may be 0


class JointTest(NamedTuple):
    """The test that all the effects of one target are 0."""

    df: int
    statistic: float  # Wald's statistic, divided by `df`
    p_value: float


class Influence(NamedTuple):
    """Each unit's part in some effects.

    The first three fields are units x effects, and the others have a value for each effect.
    """

    contributions: Floats
    information: Floats
    leverage: Floats  # the share of the unit's noise that the fit absorbs
    estimate: Floats
    residual_share: Floats  # the residual degrees of freedom, as a share of the effective rows
    doubt: Indices

    @classmethod
    def joined(cls, parts: "Sequence[Influence]") -> "Influence":
        """Put the effects of several targets side by side."""
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    @property
    def corrected_contributions(self) -> Floats:
        """The contributions over sqrt(1 - leverage). A unit of full leverage is not corrected."""
        leverage = np.where(self.leverage > _FULL_LEVERAGE, 0, self.leverage)
        return self.contributions / np.sqrt(1 - leverage)


class Effects(NamedTuple):
    """Some effects. The figures are NaN for an effect whose doubt leaves it no estimate."""

    estimate: Floats
    std_error: Floats
    df: Floats
    doubt: Indices

    @classmethod
    def of(cls, influence: Influence, may_diverge: bool) -> "Effects":
        """Sum the units' parts. `may_diverge` says that the likelihood might have no maximum."""
        std_error = np.linalg.norm(influence.corrected_contributions, axis=0)
        shares = influence.information / (influence.information.sum(axis=0) + _TINY)
        df = np.maximum(influence.residual_share / (np.square(shares).sum(axis=0) + _TINY) - 1, 1)
        remaining_step = influence.contributions.sum(axis=0)  # of Newton's method
        share_at_full_leverage = shares.sum(axis=0, where=influence.leverage > _FULL_LEVERAGE)

        doubt = influence.doubt.copy()
        has_estimate = doubt < Doubt.CONSTANT
        if may_diverge:
            is_diverging = abs(remaining_step) > _MOST_STEP_PER_STD_ERROR * std_error
            doubt[has_estimate & is_diverging] = Doubt.NO_MAXIMUM
        rests_on_one_unit = share_at_full_leverage > _MOST_SHARE_AT_FULL_LEVERAGE
        doubt[has_estimate & rests_on_one_unit] = Doubt.ONE_UNIT
        figures = np.array([influence.estimate - remaining_step, std_error, df])
        figures[:, doubt >= Doubt.CONSTANT] = np.nan
        return cls(figures[0], figures[1], figures[2], doubt)


@dataclass(frozen=True)
class SandwichEstimator:
    """The final, unpenalised fit of y on each target and its controls."""

    regression: Regression
    units: Units
    effective_rows: float
    most_columns: int  # A fit with more columns gets the doubt "crowded".

    def influence(
        self, columns: Indices, contrasts: Floats, controls: Indices
    ) -> tuple[Influence, JointTest | None]:
        """Fit a target's `columns` with its controls, and find each unit's part in its effects.

        The effects are `contrasts` times the standardised coefficients of `columns`. If there are
        several, they are also tested together.
        """
        regression = self.regression
        fit = regression.refit(np.concatenate([controls, columns]))
        if fit.is_exact:
            doubt = Doubt.NO_NOISE if regression.is_quadratic else Doubt.NO_MAXIMUM
            return self.without_estimates(len(contrasts), doubt), None
        identification = self._identify(fit.columns, fit, contrasts)
        contrast_root = identification.contrast_root
        if not contrast_root.size:
            doubts = self._doubts_if_inestimable(fit, contrasts)
            return self.without_estimates(len(contrasts), doubts), None

        # `_identify` divides the Hessian by the total curvature, which is undone here.
        hessian_scale = fit.curvatures.sum() ** 0.5
        root = identification.root / hessian_scale
        rank = root.shape[1]
        target_root = root[:, rank - contrast_root.shape[1] :]
        coefficients = target_root @ contrast_root.T / hessian_scale  # H^-1 c
        directions = regression.design.product(fit.columns, coefficients)
        contributions, directions = regression.kernel.scores(fit.eta, directions)
        weighted_directions = fit.curvatures[:, None] * directions
        information = self.units.sums(weighted_directions * directions)

        column_count = rank - 1 if regression.has_intercept else rank
        doubt = Doubt.CROWDED if column_count > self.most_columns else Doubt.NONE
        doubts = np.full(len(contrasts), int(doubt))
        doubts[identification.is_nearly_determined] = int(Doubt.NEARLY_DETERMINED)
        if not identification.is_estimable.all():
            inestimable = self._doubts_if_inestimable(fit, contrasts)
            doubts = np.where(identification.is_estimable, doubts, inestimable)
        influence = Influence(
            contributions=self.units.sums(contributions),
            information=information,
            leverage=self._leverages(fit, root, weighted_directions, information),
            estimate=contrasts @ fit.theta[-len(columns) :],
            residual_share=np.full(len(contrasts), 1 - rank / self.effective_rows),
            doubt=doubts,
        )
        if len(contrasts) == 1:
            return influence, None
        return influence, self._joint_test(influence, np.sqrt(fit.curvatures)[:, None] * directions)

    def without_estimates(self, count: int, doubt: Doubt | Indices) -> Influence:
        """Make an influence of zeros, for `count` effects that have no estimate."""
        unit_count = len(self.units.sums(np.zeros(self.regression.design.n)))
        zeros = np.zeros((unit_count, count))
        return Influence(zeros, zeros, zeros, zeros[0], zeros[0], np.full(count, doubt))

    def _identify(self, columns: Indices, fit: Refit, contrasts: Floats) -> Identification:
        """Factorise the Hessian of `columns` at `fit`, divided by the rows' total curvature."""
        hessian = self.regression.hessian(columns, fit.eta) / fit.curvatures.sum()
        return Identification.of(hessian, contrasts, self.regression.has_intercept)

    def _doubts_if_inestimable(self, fit: Refit, contrasts: Floats) -> Indices:
        """Tell for each effect whether separation, or dependent columns, would leave it open.

        Rows that x separates lose their curvature in `fit`, but still have it at the null model.
        """
        null = self.regression.refit(fit.columns[:0])
        is_estimable_at_null = self._identify(fit.columns, null, contrasts).is_estimable
        return np.where(is_estimable_at_null, Doubt.NO_MAXIMUM, Doubt.DETERMINED)

    def _leverages(
        self, fit: Refit, root: Floats, weighted_directions: Floats, information: Floats
    ) -> Floats:
        """Compute each unit's leverage for each effect, where H^-1 = root root'.

        A cluster's leverage is that of the combination of its rows which informs the effect.
        """
        design = self.regression.design
        units_are_rows = self.units.clusters is None
        absorbed = np.zeros(information.shape)
        width = max(MOST_VALUES_AT_ONCE // design.n, 1)
        for start in range(0, root.shape[1], width):
            basis = design.product(fit.columns, root[:, start : start + width])
            basis = self.regression.kernel.scores(fit.eta, basis)[1]
            if units_are_rows:
                absorbed += (fit.curvatures * np.square(basis).sum(axis=1))[:, None]
                continue
            for effect, direction in enumerate(weighted_directions.T):
                projections = self.units.sums(direction[:, None] * basis)
                absorbed[:, effect] += np.square(projections).sum(axis=1)
        return absorbed if units_are_rows else absorbed / (information + _TINY)

    def _joint_test(self, influence: Influence, directions: Floats) -> JointTest | None:
        """Test all effects by Wald's statistic, as a Hotelling T^2 (Tipton and Pustejovsky, 2015).

        Its degrees of freedom allow for the noise in the covariance, which grows with the number of
        effects. `directions` holds each effect's v, times the roots of the rows' curvatures. The
        result is None if an effect has no estimate, or the units are too few.
        """
        effects = Effects.of(influence, not self.regression.is_quadratic)
        if (effects.doubt >= Doubt.CONSTANT).any():
            return None
        # In whitened coordinates the effects are uncorrelated, with unit information.
        norms = np.linalg.norm(directions, axis=0)
        normalised = directions / norms
        whitener = inverse_root(normalised.T @ normalised) / norms[:, None]
        count = whitener.shape[1]
        shares = self.units.sums(np.square(directions @ whitener).sum(axis=1))
        df = influence.residual_share[0] * count * (count + 1) / (2 * shares @ shares) - 1
        contributions = influence.corrected_contributions @ whitener
        scale = np.linalg.norm(contributions, axis=0).max()
        root = inverse_root(contributions.T @ contributions / scale**2) / scale
        denominator_df = df - count + 1
        if root.shape[1] < count or denominator_df <= 0:
            return None
        statistic = float(np.square(effects.estimate @ whitener @ root).sum()) / count
        p_value = fdtrc(count, denominator_df, statistic * denominator_df / df)
        return JointTest(count, statistic, float(p_value))
