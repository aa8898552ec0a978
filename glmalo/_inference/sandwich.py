"""A target's effects in the unpenalised fit with its controls, and their robust covariance.

With H the Hessian, an effect c' theta errs by about the sum of the units' scores along the
direction v = Z H^-1 c. The covariance is the sum of their squares, each over one less the unit's
leverage, which for rows is MacKinnon and White's HC2 (1985). The degrees of freedom are
Satterthwaite's: about the number of units among which the information on the effect is spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from .._support import Floats, Indices
from .doubts import Doubt
from .identification import Identified, inverse_root
from .regression import Refit, Regression
from .units import Units

BLOCK = 1 << 21  # the values, of vectors with one for each row, that are worked on at once
_MOST_STEP = 0.01  # in standard errors; where there is no maximum, Newton's step stays about 1
_FULL_LEVERAGE = 0.999
_MOST_UNSEEN = 0.05  # of an effect's information, in units of full leverage
_TINY = 1e-300  # in place of a divisor of 0


class JointTest(NamedTuple):
    df: int
    statistic: float  # Wald's, over `df`
    p_value: float


class Influence(NamedTuple):
    """Each unit's part in some effects. The matrices are units x effects."""

    scores: Floats
    information: Floats
    leverage: Floats  # the share of the unit's noise that the fit takes up
    estimate: Floats
    spare: Floats  # the share of the rows that the fit leaves for measuring the noise
    doubt: Indices

    @classmethod
    def joined(cls, parts: "Sequence[Influence]") -> "Influence":
        return cls(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))

    @property
    def corrected_scores(self) -> Floats:
        return self.scores / np.sqrt(1 - np.where(self.leverage > _FULL_LEVERAGE, 0, self.leverage))


class Effects(NamedTuple):
    estimate: Floats
    std_error: Floats
    df: Floats
    doubt: Indices

    @classmethod
    def of(cls, influence: Influence, may_diverge: bool) -> "Effects":
        std_error = np.linalg.norm(influence.corrected_scores, axis=0)
        shares = influence.information / (influence.information.sum(axis=0) + _TINY)
        df = np.maximum(influence.spare / (np.square(shares).sum(axis=0) + _TINY) - 1, 1)
        step = influence.scores.sum(axis=0)  # Newton's, which is next to nothing at a maximum
        unseen = shares.sum(axis=0, where=influence.leverage > _FULL_LEVERAGE)
        doubt = influence.doubt.copy()
        is_open = doubt < Doubt.CONSTANT
        doubt[is_open & may_diverge & (abs(step) > _MOST_STEP * std_error)] = Doubt.NO_MAXIMUM
        doubt[is_open & (unseen > _MOST_UNSEEN)] = Doubt.ONE_UNIT
        figures = np.array([influence.estimate - step, std_error, df])
        figures[:, doubt >= Doubt.CONSTANT] = np.nan
        return cls(figures[0], figures[1], figures[2], doubt)


@dataclass(frozen=True)
class Estimator:
    regression: Regression
    units: Units
    rows: float  # their effective number
    most_columns: int

    def influence(
        self, columns: Indices, contrasts: Floats, controls: Indices
    ) -> tuple[Influence, JointTest | None]:
        """`contrasts` take the standardised coefficients of `columns` to the effects."""
        regression = self.regression
        fit = regression.refit(np.concatenate([controls, columns]))
        if fit.is_exact:
            doubt = Doubt.NO_NOISE if regression.is_quadratic else Doubt.NO_MAXIMUM
            return self.without_estimates(len(contrasts), doubt), None
        found = self._identified(fit.columns, fit, contrasts)
        rank = found.root.shape[1]
        if not found.effects.size:
            return self._undetermined(fit, contrasts), None

        curvature = fit.curvatures.sum()
        root = found.root / curvature**0.5
        own = root[:, rank - found.effects.shape[1] :]
        along = regression.design.product(fit.columns, own @ found.effects.T / curvature**0.5)
        scores, along = regression.kernel.scores(fit.eta, along)
        weighted = fit.curvatures[:, None] * along
        information = self.units.sums(weighted * along)

        is_crowded = rank - regression.has_intercept > self.most_columns
        doubts = np.full(len(contrasts), int(Doubt.CROWDED if is_crowded else Doubt.NONE))
        doubts[found.is_nearly_determined] = int(Doubt.NEARLY_DETERMINED)
        if not found.is_estimable.all():
            doubts = np.where(found.is_estimable, doubts, self._undetermined(fit, contrasts).doubt)
        influence = Influence(
            scores=self.units.sums(scores),
            information=information,
            leverage=self._leverages(fit, root, weighted, information),
            estimate=contrasts @ fit.theta[-len(columns) :],
            spare=np.full(len(contrasts), 1 - rank / self.rows),
            doubt=doubts,
        )
        if len(contrasts) == 1:
            return influence, None
        return influence, self._joint_test(influence, np.sqrt(fit.curvatures)[:, None] * along)

    def without_estimates(self, count: int, doubt: Doubt | Indices) -> Influence:
        nothing = np.zeros((len(self.units.sums(np.zeros(self.regression.design.n))), count))
        return Influence(nothing, nothing, nothing, nothing[0], nothing[0], np.full(count, doubt))

    def _identified(self, columns: Indices, at: Refit, contrasts: Floats) -> Identified:
        """With the Hessian over the rows' total curvature."""
        hessian = self.regression.hessian(columns, at.eta) / at.curvatures.sum()
        return Identified.of(hessian, contrasts, self.regression.has_intercept)

    def _undetermined(self, fit: Refit, contrasts: Floats) -> Influence:
        """Rows that x separates lose their curvature, which they still have at the null model."""
        null = self.regression.refit(fit.columns[:0])
        is_separated = self._identified(fit.columns, null, contrasts).is_estimable
        doubts = np.where(is_separated, Doubt.NO_MAXIMUM, Doubt.DETERMINED)
        return self.without_estimates(len(contrasts), doubts)

    def _leverages(self, fit: Refit, root: Floats, weighted: Floats, information: Floats) -> Floats:
        """A cluster's is that of the combination of its rows which informs the effect."""
        design = self.regression.design
        are_rows = self.units.clusters is None
        taken = np.zeros(information.shape)
        width = max(BLOCK // design.n, 1)
        for start in range(0, root.shape[1], width):
            basis = design.product(fit.columns, root[:, start : start + width])
            basis = self.regression.kernel.scores(fit.eta, basis)[1]
            if are_rows:
                taken += (fit.curvatures * np.square(basis).sum(axis=1))[:, None]
                continue
            for effect, own in enumerate(weighted.T):
                taken[:, effect] += np.square(self.units.sums(own[:, None] * basis)).sum(axis=1)
        return taken if are_rows else taken / (information + _TINY)

    def _joint_test(self, influence: Influence, directions: Floats) -> JointTest | None:
        """Wald's statistic as Hotelling's T squared (Tipton and Pustejovsky, 2015).

        Its degrees of freedom allow for the noise in the covariance, which grows with the effects.
        """
        effects = Effects.of(influence, not self.regression.is_quadratic)
        if (effects.doubt >= Doubt.CONSTANT).any():
            return None
        # In these coordinates the effects are uncorrelated, with unit information.
        norms = np.linalg.norm(directions, axis=0)
        unit_directions = directions / norms
        whitener = inverse_root(unit_directions.T @ unit_directions) / norms[:, None]
        count = whitener.shape[1]
        shares = self.units.sums(np.square(directions @ whitener).sum(axis=1))
        df = influence.spare[0] * count * (count + 1) / (2 * shares @ shares) - 1
        scores = influence.corrected_scores @ whitener
        size = np.linalg.norm(scores, axis=0).max()
        root = inverse_root(scores.T @ scores / size**2) / size
        below = df - count + 1
        if root.shape[1] < count or below <= 0:
            return None
        statistic = float(np.square(effects.estimate @ whitener @ root).sum()) / count
        return JointTest(count, statistic, float(fdtrc(count, below, statistic * below / df)))
