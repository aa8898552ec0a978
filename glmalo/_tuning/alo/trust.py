"""How far an estimate of the left-out risk may be from the truth, as a share of that risk.

A *unit* is what is left out: a row, or a cluster. Its *effect* is the change that leaving it out
makes in its rows' losses, with their weights w_i, as a share of the left-out risk R:

    e_u = sum over its rows of w_i |left-out loss_i - fitted loss_i| / R

A method gets a part of each effect wrong. The unit's *doubt* describes that part by a bias b_u and
a variance v_u, and the estimated error of the risk is

    error = sqrt((sum_u b_u)^2 + sum_u v_u)

Each `*_doubts` function gives b and v for one source of error, in terms of the unit's effect e, its
leverage h and its concentration c (see `concentration`). This model is glmalo's own. Its constants
are empirical, and benchmarks/trust.py tests them on other problems.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Floats, Indices, Mask
from .full_fit import FullFit
from .losses import RowLosses, runs

MOST_RELIABLE_ERROR = 0.03
UNINFORMATIVE_ERROR = 0.3  # With this error, an estimate does not even show the risk's direction.

# These biases and standard deviations are shares of a unit's effect.
_NEWTON_BIAS = 0.15  # times its leverage
_NEWTON_NOISE = 2.0  # times its leverage
_SUPPORT_NOISE = 0.5  # from coefficients that enter or leave, at any leverage
_RARITY_BIAS = 2.5  # times its concentration, since a rare column's coefficient depends on the unit
_SCALES_BIAS = 2.0  # times its concentration, since that column's scale depends on the unit too
_PROBES_BIAS = 0.1
_FOLD_BIAS = 0.25  # times the share of the data that leaves with it; this is half the correction

_CURVATURE_SHARE = 0.3  # This share of Newton's error comes from keeping the full fit's curvature.
_NOISE_CHI_SQUARE = 3.0  # the square of a coefficient that enters as noise, in standard errors
_MOST_CLASS_SLOPE = 4  # the largest squared slope of a class's deviance
_MOST_LOSS = 1e150  # Losses are clipped here, so that an infinite one counts as the whole risk.
# A fold's noise is counted at this many standard deviations. A relaxed fit has more, because a
# column then enters at its full size, for all of a fold's rows at once.
_FOLD_DEVIATIONS = 2
_RELAXED_FOLD_DEVIATIONS = 4


class Effects(NamedTuple):
    """What the doubts are computed from, with a row for each unit and a column for each point."""

    added: Floats  # the effect e
    # The squared slope of the loss in the prediction, as a share of the risk. It is approximated
    # by the loss itself.
    slopes: Floats
    leverage: Floats  # h, capped at 1; it is 0 if the leverages are not known

    @classmethod
    def of(cls, losses: RowLosses, shifts: Floats, leverage: Floats | None = None) -> "Effects":
        """Compute the units' effects from the rows' shifts at every point of `losses.full`."""
        full = losses.full
        rows, outputs, length = full.shape
        weights = full.loss.weights[:, None]
        most_slope = _MOST_CLASS_SLOPE if full.loss.family.has_classes else np.inf
        added, slopes = np.empty((2, length, rows)).transpose(0, 2, 1)
        for run in runs(full):
            no_shifts = np.broadcast_to(0.0, (rows, outputs + 1, run.stop - run.start))
            left_out = np.clip(losses(shifts[..., run], run), -_MOST_LOSS, _MOST_LOSS)
            fitted = np.clip(losses(no_shifts, run), -_MOST_LOSS, _MOST_LOSS)
            scale = weights / np.maximum(losses.risk(left_out), 1e-150)
            added[:, run] = scale * abs(left_out - fitted)
            slopes[:, run] = scale * np.minimum(abs(left_out), most_slope)
        units = full.units
        leverage = np.zeros(length) if leverage is None else np.minimum(units.sums(leverage), 1)
        return cls(units.sums(added), units.sums(slopes), leverage)


class Doubts(NamedTuple):
    """Each unit's part in the error at each point. Biases add up, and so do variances."""

    bias: Floats
    variance: Floats

    def summed(self) -> "Doubts":
        """Add up the doubts of all units."""
        return Doubts(self.bias.sum(axis=0), self.variance.sum(axis=0))

    @property
    def errors(self) -> Floats:
        """The root mean squared error of each entry by itself."""
        return np.sqrt(self.bias**2 + self.variance)

    def scaled(self, share: Floats | float) -> "Doubts":
        """Multiply the errors by `share`."""
        return Doubts(share * self.bias, share**2 * self.variance)

    def at_companion_share(self, share: float) -> "Doubts":
        """Scale the result of `fold_doubts` to folds that take this share out with each unit."""
        return Doubts(share * self.bias, share * self.variance)

    def with_shared_bias(self, bias: Floats, weights: Floats) -> "Doubts":
        """Add a bias at each point, which is divided among the units by their weights."""
        return Doubts(self.bias + np.outer(weights, bias), self.variance)

    def plus(self, other: "Doubts") -> "Doubts":
        """Add the doubts from another source of error."""
        return Doubts(self.bias + other.bias, self.variance + other.variance)

    def clear(self, units: Indices) -> None:
        """Set the doubts of some units to 0, in place."""
        self.bias[units] = 0
        self.variance[units] = 0


def newton_doubts(
    full: FullFit, effects: Effects, concentration: Floats, probed: Mask | bool = False
) -> Doubts:
    """Estimate the error of Newton's step: b = (0.15 h + 2.5 c) e and v = (0.25 + 4 h^2) e^2.

    The step misses the coefficients that enter or leave, and any change in curvature. Points that
    are `probed` have a further bias, since random leverages are noisy and ignore clusters.
    """
    leverage = effects.leverage
    # A unit that is fitted almost exactly has no gradient, so its effect would seem to be 0.
    total_effect = effects.added.sum(axis=0)
    added = np.maximum(effects.added, leverage**2 * np.outer(full.unit_weights, total_effect))
    # If a cluster's m rows are alike, its effect is m times the sum of the effects that probes see.
    probes_bias = _PROBES_BIAS if full.clusters is None else full.clusters.sizes[:, None]
    bias = np.where(probed, probes_bias, 0.0) * added
    if full.is_plain_ridge:
        return Doubts(bias, np.zeros_like(bias))
    bias += (_NEWTON_BIAS * leverage + _RARITY_BIAS * concentration[:, None]) * added
    return Doubts(bias, added**2 * (_SUPPORT_NOISE**2 + (_NEWTON_NOISE * leverage) ** 2))


def scales_doubts(
    full: FullFit, effects: Effects, concentration: Floats, variance_ratios: Floats | None = None
) -> Doubts:
    """Estimate the error from keeping the columns' scales, where a refit would compute new ones.

    The bias is b = 2 c e. The variance comes from columns whose variance falls sharply without the
    unit, by the `variance_ratios` of `auto.scales`. Such a column enters the fit without the unit
    about as often as any other column does, and then predicts the unit very badly. If the ratios
    are not given, they are approximated from the concentration.
    """
    if not full.objective.options.standardize:
        return Doubts(np.zeros(effects.added.shape), np.zeros(effects.added.shape))
    if variance_ratios is None:
        variance_ratios = (concentration > 0.5) / np.maximum(1 - concentration, 1e-10)
    active_counts = full.is_active.sum(axis=0)
    bias = _SCALES_BIAS * concentration[:, None] * effects.added
    entry_chances = np.minimum(active_counts / max(len(full.objective.penalty.penalised), 1), 1)
    noise = _NOISE_CHI_SQUARE * np.outer(full.unit_weights * variance_ratios, entry_chances)
    return Doubts(bias * (active_counts > 0), np.minimum(noise, 1) ** 2)


def proximal_doubts(effects: Effects) -> Doubts:
    """Estimate the error of the proximal step, which misses only the change in curvature."""
    leveraged = effects.added * effects.leverage
    return Doubts(_NEWTON_BIAS * (effects.added + leveraged), leveraged**2).scaled(_CURVATURE_SHARE)


def fold_doubts(full: FullFit, effects: Effects, inflation: float) -> Doubts:
    """Estimate the error of units in folds, per share of the data that leaves with each unit.

    A fold biases each loss, and `auto.bias` corrects most of that. It also adds noise, whose
    variance is that of the prediction times the squared slope of the loss.
    """
    deviations = _FOLD_DEVIATIONS if len(full.gammas) == 1 else _RELAXED_FOLD_DEVIATIONS
    variance = deviations**2 * 2 * effects.slopes * effects.added
    return Doubts(_FOLD_BIAS * inflation * effects.added, variance)


def even_bias(full: FullFit, restandardises: bool) -> Floats:
    """Estimate the bias of Newton's step that all units share, whatever their effects.

    The step leaves an empty model empty, but without a unit a column may enter that model, or a
    whole group, or a coefficient that a concave penalty hardly shrinks. At the other points, a
    refit that `restandardises` has a penalty that is lower by one unit's weight.
    """
    penalty = full.objective.penalty
    is_penalised = np.isin(full.columns, penalty.penalised)
    active_counts = full.theta[is_penalised].any(axis=1).sum(axis=0)
    if not penalty.is_convex:
        entering = 2
    elif penalty.has_groups:  # As many columns may enter as the first model that is not empty has.
        entering = max(active_counts[active_counts > 0][:1].sum(), 1)
    else:
        entering = 1
    if_not_empty = 1 if restandardises else 0
    return full.unit_share * np.where(active_counts > 0, if_not_empty, 2 * entering**0.5)


def selection_errors(full: FullFit, added: Floats) -> Floats:
    """Bound the error from choices that the left-out unit has helped to make.

    Only a new path repeats such choices (see `FullFit.candidates`). At worst, every candidate adds
    as much to the risk as each nonzero coefficient is seen to add, and the search among them
    doubles that. `added` is the sum of the units' effects.
    """
    as_in_least_squares = 2 * full.unit_share
    per_coefficient = np.maximum(added / np.maximum(full.sizes, 1), as_in_least_squares)
    return np.minimum(2 * full.candidates * per_coefficient, 1)


def count_contenders(risks: Floats, errors: Floats) -> int:
    """Count the leading points that could be the best.

    They end before the first point past the best that is surely worse, given both points' errors.
    """
    best = int(risks.argmin())
    with np.errstate(invalid="ignore"):
        is_surely_worse = risks * (1 - errors) > risks[best] * (1 + errors[best])
    is_surely_worse &= errors < UNINFORMATIVE_ERROR
    return best + int(np.append(is_surely_worse[best:], True).argmax())


def widen_error_at_best(risks: Floats, errors: Floats) -> Floats:
    """Raise the best point's error to the share by which another point's risk could be lower."""
    best = int(risks.argmin())
    errors = errors.copy()
    if 0 < risks[best] < np.inf:
        contenders = slice(count_contenders(risks, errors))
        with np.errstate(invalid="ignore"):
            lowest = np.nanmin(risks[contenders] * (1 - np.minimum(errors[contenders], 1)))
        errors[best] = max(errors[best], 1 - lowest / risks[best])
    return errors
