"""Each family's loss, in plain NumPy, so that neither solver judges itself."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, log_softmax, xlogy

from ._checks import Floats
from ._data import Data

# From linear predictors of shape (n, K), to the weighted mean loss and its gradient in them
Loss = Callable[[Floats], tuple[float, Floats]]


def build_loss(data: Data, family: Any, cox_ties: str) -> tuple[Loss, Floats]:
    """Also give the rows' weights, which sum to 1 and include the totals of a count matrix."""
    y = data.y
    weights = data.weights
    if family in ("binomial", "multinomial") or (not isinstance(family, str) and y.shape[1] == 2):
        totals = y.sum(axis=1)
        y = y / np.where(totals > 0, totals, 1)[:, None]
        weights = weights * totals
        if family != "multinomial":  # the event is second, but first for a family object
            y = y[:, 1:] if family == "binomial" else y[:, :1]
    weights = weights / weights.sum()
    if family == "cox":
        return partial(_cox, y, weights, data.strata, cox_ties == "efron"), weights
    rows = _ROW_LOSSES[family] if isinstance(family, str) else partial(_family_object, family)
    live = weights > 0  # the other rows may lie outside a link's domain

    def loss(eta: Floats) -> tuple[float, Floats]:
        values, slopes = rows(y[live], eta[live])
        gradient = np.zeros_like(eta)
        gradient[live] = weights[live, None] * slopes
        return float(weights[live] @ values.sum(axis=1)), gradient

    return loss, weights


# Each gives half the unit deviance, and its derivative in eta.
def _gaussian(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    return (eta - y) ** 2 / 2, eta - y


def _binomial(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    return np.logaddexp(0, eta) - y * eta + xlogy(y, y) + xlogy(1 - y, 1 - y), expit(eta) - y


def _poisson(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    return np.exp(eta) - y * eta + xlogy(y, y) - y, np.exp(eta) - y


def _multinomial(y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    logs = log_softmax(eta, axis=1)
    return xlogy(y, y) - y * logs, np.exp(logs) - y


def _family_object(family: Any, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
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
    """Minus the log partial likelihood, plus Breslow's saturated one."""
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
    start = y[:, 0]
    stop = y[:, 1]
    died = y[:, 2] > 0
    eta = eta - eta.max()
    risk = w * np.exp(eta)
    times, at, ties = np.unique(stop[died], return_inverse=True, return_counts=True)
    # A row is at risk at the event times first, ..., last - 1.
    first, last = np.searchsorted(times, [start, stop], side="right")
    change = np.bincount(last, risk, len(times) + 1) - np.bincount(first, risk, len(times) + 1)
    at_risk = change[::-1].cumsum()[::-1][1:]
    # One term for each death: Efron's r-th of q tied deaths has lost r / q of their risk.
    time = np.repeat(np.arange(len(times)), ties)
    rank = np.arange(len(time)) - (ties.cumsum() - ties)[time]
    lost = rank / ties[time] if efron else np.zeros(len(time))
    deaths = np.bincount(at, w[died])
    mean_weight = (deaths / ties)[time]
    denominator = at_risk[time] - lost * np.bincount(at, risk[died])[time]
    value = mean_weight @ np.log(denominator) - w[died] @ eta[died] - deaths @ np.log(deaths)
    hazard = np.r_[0, np.bincount(time, mean_weight / denominator).cumsum()]
    exposure = hazard[last] - hazard[first]
    exposure[died] -= np.bincount(time, lost * mean_weight / denominator)[at]
    return float(value), risk * exposure - w * died
