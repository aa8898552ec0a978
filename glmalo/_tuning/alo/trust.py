"""How far an estimate of the left-out risk may be from the truth, as a share of that risk.

A *unit* is what is left out: a row, or a cluster. Its *effect* is what leaving it out adds to its
loss. Every error is a share of those effects. The constants are empirical, and
benchmarks/trust.py tests them on other problems.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Floats, Mask
from .full_fit import FullFit
from .losses import RowLosses, runs

MOST_RELIABLE_ERROR = 0.03
HOPELESS = 0.3  # an error at which an estimate does not even say which way the risk goes
# Shares of a unit's effect
_NEWTON_BIAS = 0.15  # times its leverage
_NEWTON_NOISE = 2.0  # likewise
_SUPPORT_NOISE = 0.5  # from coefficients that enter or leave, at any leverage
_RARITY_BIAS = 2.5  # times its concentration, since a rare column's coefficient rests on it
_SCALES_BIAS = 2.0  # likewise, since that column's scale does too
_CURVATURE_SHARE = 0.3  # of Newton's error, that comes from keeping the full fit's curvature
_PROBES_BIAS = 0.1
_FOLD_BIAS = 0.25  # times the unit's company; that is half of the correction
# Others
_STRETCH_NOISE = 3.0  # the square of a coefficient that is noise, in its standard errors
_STEEPEST = 4  # the squared slope of a class's deviance
_DEVIATIONS = 2  # of a fold's noise
_RELAXED_DEVIATIONS = 4  # A column then enters at its full size, for all of a fold's rows at once.


class Effects(NamedTuple):
    """As shares of the risk, with a row for each unit and a column for each point."""

    added: Floats
    slopes: Floats  # squared, of the loss in the prediction; the loss itself stands in
    leverage: Floats

    @classmethod
    def of(cls, losses: RowLosses, shifts: Floats, leverage: Floats | None = None) -> "Effects":
        full = losses.full
        rows, outputs, length = full.shape
        weights = full.loss.weights[:, None]
        steepest = _STEEPEST if full.loss.family.has_classes else np.inf
        added, slopes = np.empty((2, length, rows)).transpose(0, 2, 1)
        for run in runs(full):
            unmoved = np.broadcast_to(0.0, (rows, outputs + 1, run.stop - run.start))
            # An infinite loss counts as the whole risk.
            left_out = np.clip(losses(shifts[..., run], run), -1e150, 1e150)
            fitted = np.clip(losses(unmoved, run), -1e150, 1e150)
            scale = weights / np.maximum(losses.risk(left_out), 1e-150)
            added[:, run] = scale * abs(left_out - fitted)
            slopes[:, run] = scale * np.minimum(abs(left_out), steepest)
        sums = full.units.sums
        leverage = np.zeros(length) if leverage is None else np.minimum(sums(leverage), 1)
        return cls(sums(added), sums(slopes), leverage)


class Doubts(NamedTuple):
    """Each unit's part in the error at each point. Biases add up, and so do variances."""

    bias: Floats
    variance: Floats

    def summed(self) -> "Doubts":
        return Doubts(self.bias.sum(axis=0), self.variance.sum(axis=0))

    @property
    def errors(self) -> Floats:
        """Of each entry by itself."""
        return np.sqrt(self.bias**2 + self.variance)

    def scaled(self, share: Floats | float) -> "Doubts":
        return Doubts(share * self.bias, share**2 * self.variance)

    def in_company(self, share: float) -> "Doubts":
        """From `fold_doubts`, if this share of the data leaves with each unit."""
        return Doubts(share * self.bias, share * self.variance)

    def with_even(self, bias: Floats, weights: Floats) -> "Doubts":
        """With a bias that the units share by their weights."""
        return Doubts(self.bias + np.outer(weights, bias), self.variance)

    def plus(self, other: "Doubts") -> "Doubts":
        return Doubts(self.bias + other.bias, self.variance + other.variance)


def newton_doubts(
    full: FullFit, effects: Effects, concentration: Floats, probed: Mask | bool = False
) -> Doubts:
    """The step misses the coefficients that enter or leave, and any change in curvature.

    Random leverages are rough, and leave out only rows, never clusters.
    """
    added, _, leverage = effects
    # A unit that is fitted all but exactly has no gradient, and so shows no effect.
    added = np.maximum(added, leverage**2 * np.outer(full.unit_weights, added.sum(axis=0)))
    bias = probed * (_PROBES_BIAS if full.clusters is None else 1) * added
    if full.is_plain_ridge:
        return Doubts(bias, np.zeros_like(bias))
    bias += (_NEWTON_BIAS * leverage + _RARITY_BIAS * concentration[:, None]) * added
    return Doubts(bias, added**2 * (_SUPPORT_NOISE**2 + (_NEWTON_NOISE * leverage) ** 2))


def scales_doubts(
    full: FullFit, effects: Effects, concentration: Floats, stretches: Floats | None = None
) -> Doubts:
    """The step also keeps the columns' scales.

    A column that a unit `stretches` enters without it about as often as any other column does.
    If those factors are not known, the active columns give a rough one.
    """
    if not full.objective.options.standardize:
        return Doubts(*np.zeros((2, *effects.added.shape)))
    if stretches is None:
        stretches = (concentration > 0.5) / np.maximum(1 - concentration, 1e-10)
    counts = full.is_active.sum(axis=0)
    bias = _SCALES_BIAS * concentration[:, None] * effects.added
    chances = counts / max(len(full.objective.penalty.penalised), 1)
    noise = _STRETCH_NOISE * np.outer(full.unit_weights * stretches, np.minimum(chances, 1))
    return Doubts(bias * (counts > 0), np.minimum(noise, 1) ** 2)


def proximal_doubts(effects: Effects) -> Doubts:
    leveraged = effects.added * effects.leverage
    return Doubts(_NEWTON_BIAS * (effects.added + leveraged), leveraged**2).scaled(_CURVATURE_SHARE)


def fold_doubts(full: FullFit, effects: Effects, inflation: float) -> Doubts:
    """Of units in folds, for each share of the data that leaves with them.

    A fold biases each loss, which is mostly corrected, and gives it noise: the variance of the
    prediction, times the squared slope of the loss.
    """
    deviations = _DEVIATIONS if len(full.gammas) == 1 else _RELAXED_DEVIATIONS
    variance = deviations**2 * 2 * effects.slopes * effects.added
    return Doubts(_FOLD_BIAS * inflation * effects.added, variance)


def even_bias(full: FullFit, restandardises: bool) -> Floats:
    """The bias of Newton's step at each point that all units share, whatever their effects.

    The step leaves an empty model empty. Without a unit a column may enter it, or a whole group,
    or a coefficient that a concave penalty hardly shrinks. And a fit that standardises again has a
    penalty that is lower by one unit's weight.
    """
    penalty = full.objective.penalty
    active = full.theta[np.isin(full.columns, penalty.penalised)].any(axis=1).sum(axis=0)
    width = active[active > 0][:1].sum() * penalty.has_groups if penalty.is_convex else 2
    return full.unit_share * np.where(active > 0, restandardises, 2 * max(width, 1) ** 0.5)


def selection_errors(full: FullFit, added: Floats) -> Floats:
    """From choices that the left-out unit has helped to make, and that only a new path repeats.

    At worst every candidate then costs as much as each nonzero coefficient is seen to, and twice
    that for the search among them. `added` is the sum of the effects.
    """
    least = 2 * full.unit_share  # as in least squares
    each = np.maximum(added / np.maximum(full.sizes, 1), least)
    return np.minimum(2 * full.candidates * each, 1)


def count_rivals(risks: Floats, errors: Floats) -> int:
    """The leading points that could be the best: all, up to the first that is surely worse."""
    best = int(risks.argmin())
    with np.errstate(invalid="ignore"):
        is_worse = risks * (1 - errors) > risks[best] * (1 + errors[best])
    is_worse &= errors < HOPELESS
    return best + int(np.append(is_worse[best:], True).argmax())


def with_rivals(risks: Floats, errors: Floats) -> Floats:
    """The best point's error is at least what another could beat it by."""
    best = int(risks.argmin())
    errors = errors.copy()
    if 0 < risks[best] < np.inf:
        rivals = slice(count_rivals(risks, errors))
        with np.errstate(invalid="ignore"):
            lowest = np.nanmin(risks[rivals] * (1 - np.minimum(errors[rivals], 1)))
        errors[best] = max(errors[best], 1 - lowest / risks[best])
    return errors
