"""Each family's loss, in plain NumPy, so that neither glmalo's solver nor R's judges itself.

A loss is the weighted mean of half the deviance, as a function of the linear predictors eta. For
Cox it is minus the log partial likelihood, with Breslow's or Efron's handling of ties, as in
Simon, Friedman, Hastie and Tibshirani (2011).
"""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np
from scipy.special import expit, log_softmax, xlogy

from glmalo._support import Floats
from glmalo.families import FamilyProtocol
from glmalo.families._protocol import FamilyLike

from ._data import Data

# A function from linear predictors of shape (n, K) to the weighted mean loss and its gradient
Loss = Callable[[Floats], tuple[float, Floats]]


def build_loss(data: Data, family: FamilyLike, cox_ties: str) -> tuple[Loss, Floats]:
    """Give the family's loss on the data, and the rows' weights in that loss.

    The weights sum to 1, and include each row's total if y is a matrix of counts.
    """
    y = data.y
    weights = data.weights
    is_object_with_counts = not isinstance(family, str) and y.shape[1] == 2
    if family in ("binomial", "multinomial") or is_object_with_counts:
        totals = y.sum(axis=1)
        y = y / np.where(totals > 0, totals, 1)[:, None]
        weights = weights * totals
        if family == "binomial":  # The event is the second column.
            y = y[:, 1:]
        elif is_object_with_counts:  # The event is the first column, as in R's glm.
            y = y[:, :1]
    weights = weights / weights.sum()
    if family == "cox":
        return partial(_cox, y, weights, data.strata, cox_ties == "efron"), weights
    if isinstance(family, str):
        row_losses = _ROW_LOSSES[family]
    else:
        row_losses = partial(_family_object, cast(FamilyProtocol, family))
    has_weight = weights > 0  # The other rows may lie outside a link's domain.

    def loss(eta: Floats) -> tuple[float, Floats]:
        values, slopes = row_losses(y[has_weight], eta[has_weight])
        gradient = np.zeros_like(eta)
        gradient[has_weight] = weights[has_weight, None] * slopes
        return float(weights[has_weight] @ values.sum(axis=1)), gradient

    return loss, weights


# Each of these functions gives half of every row's unit deviance, and its derivative in eta.
def _gaussian(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    return (eta - y) ** 2 / 2, eta - y


def _binomial(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    return np.logaddexp(0, eta) - y * eta + xlogy(y, y) + xlogy(1 - y, 1 - y), expit(eta) - y


def _poisson(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    return np.exp(eta) - y * eta + xlogy(y, y) - y, np.exp(eta) - y


def _multinomial(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    logs = log_softmax(eta, axis=1)
    return xlogy(y, y) - y * logs, np.exp(logs) - y


def _family_object(family: FamilyProtocol, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    y = y[:, 0]
    eta = eta[:, 0]
    return family.deviance(y, eta)[:, None] / 2, family.gradient(y, eta)[:, None]


_ROW_LOSSES: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    "gaussian": _gaussian,
    "mgaussian": _gaussian,
    "binomial": _binomial,
    "poisson": _poisson,
    "multinomial": _multinomial,
}


def _cox(
    y: Floats, weights: Floats, strata: Floats | None, efron: bool, eta: Floats
) -> tuple[float, Floats]:
    """Give minus the log partial likelihood plus Breslow's saturated one, and the gradient."""
    if y.shape[1] == 2:
        y = np.column_stack([np.full(len(y), -np.inf), y])
    codes = np.zeros(len(y)) if strata is None else strata
    order = np.flatnonzero(weights)[np.argsort(codes[weights > 0], kind="stable")]
    total = 0.0
    gradient = np.zeros_like(eta)
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if y[rows, 2].any():
            value, gradient[rows, 0] = _cox_stratum(y[rows], weights[rows], eta[rows, 0], efron)
            total += value
    return total, gradient


def _cox_stratum(y: Floats, w: Floats, eta: Floats, efron: bool) -> tuple[float, Floats]:
    """Give Cox's loss and its gradient for one stratum, whose y is (start, stop, status)."""
    start = y[:, 0]
    stop = y[:, 1]
    died = y[:, 2] > 0
    eta = eta - eta.max()
    risk = w * np.exp(eta)
    times, time_of_death, tie_counts = np.unique(
        stop[died], return_inverse=True, return_counts=True
    )
    # A row is at risk at the event times first, ..., last - 1.
    first, last = np.searchsorted(times, [start, stop], side="right")
    risk_change = np.bincount(last, risk, len(times) + 1) - np.bincount(first, risk, len(times) + 1)
    at_risk = risk_change[::-1].cumsum()[::-1][1:]
    # Each death has a term. Efron's r-th of q tied deaths removes r / q of their risk from it.
    term_time = np.repeat(np.arange(len(times)), tie_counts)
    rank = np.arange(len(term_time)) - (tie_counts.cumsum() - tie_counts)[term_time]
    removed_share = rank / tie_counts[term_time] if efron else np.zeros(len(term_time))
    death_weights = np.bincount(time_of_death, w[died])
    mean_weight = (death_weights / tie_counts)[term_time]
    tied_risk = np.bincount(time_of_death, risk[died])
    denominator = at_risk[term_time] - removed_share * tied_risk[term_time]
    minus_loglik = mean_weight @ np.log(denominator) - w[died] @ eta[died]
    value = minus_loglik - death_weights @ np.log(death_weights)
    hazard = np.r_[0, np.bincount(term_time, mean_weight / denominator).cumsum()]
    exposure = hazard[last] - hazard[first]
    tie_correction = np.bincount(term_time, removed_share * mean_weight / denominator)
    exposure[died] -= tie_correction[time_of_death]
    return float(value), risk * exposure - w * died
