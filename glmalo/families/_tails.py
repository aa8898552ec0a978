"""Binomial losses that stay accurate in the tails, for the probit and cloglog links.

The loss is -y log(mu) - (1 - y) log(1 - mu). These links have thin tails, so mu rounds to 1 at a
moderate eta. A loss that is computed from mu is then flat on a badly fitted row, where the true
loss is steep, and a fit stalls or stops at a false minimum. Here both logarithms are computed from
eta directly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import entr, erfcx, exprel, log_ndtr

from .._support import Floats


class _OutcomeLoss(NamedTuple):
    """Minus the log of one outcome's probability, and its derivatives, as functions of eta."""

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    curvature: Callable[[Floats], Floats]


class BinomialLoss(NamedTuple):
    """The loss of a proportion y: y times that of a success, plus 1 - y times that of a failure."""

    success: _OutcomeLoss
    failure: _OutcomeLoss

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        # The loss of a perfect fit is the entropy of y.
        return 2 * np.maximum(self._derivative(0, y, eta) - entr(y) - entr(1 - y), 0)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self._derivative(1, y, eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self._derivative(2, y, eta)

    def _derivative(self, order: int, y: Floats, eta: Floats) -> Floats:
        """Compute the loss (order 0), or its first or second derivative in eta.

        An outcome whose share is 0 contributes nothing, even where its own term is infinite.
        """
        y, eta = np.broadcast_arrays(y, np.asarray(eta, dtype=float))
        total = np.zeros(eta.shape)
        for share, outcome in (y, self.success), (1 - y, self.failure):
            rows = share > 0
            total[rows] += share[rows] * outcome[order](eta[rows])
        return total


def _inverse_mills_ratio(eta: Floats) -> Floats:
    """Compute phi(eta) / Phi(eta), the standard normal density over its distribution function."""
    return np.sqrt(2 / np.pi) / erfcx(-eta / np.sqrt(2))


def _probit_curvature(eta: Floats) -> Floats:
    """Compute the second derivative of -log Phi(eta), which lies between 0 and 1."""
    ratio = _inverse_mills_ratio(eta)
    return np.clip(ratio * (ratio + eta), 0, 1)


def _clipped_hazard(eta: Floats) -> Floats:
    """Compute h = exp(eta) for a cloglog success, without underflow of h or overflow of exp(h).

    Outside this range, the derivatives of a success's loss have reached their limits.
    """
    return np.exp(np.clip(eta, -700, 6.5))


def _cloglog_loss(eta: Floats) -> Floats:
    """Compute a success's loss, -log(1 - exp(-h)), which tends to -eta as h = exp(eta) falls."""
    return np.where(eta < -700, -eta, -np.log(-np.expm1(-_clipped_hazard(eta))))


def _cloglog_slope(eta: Floats) -> Floats:
    """Compute the derivative of a success's loss, -h / (exp(h) - 1)."""
    return -1 / exprel(_clipped_hazard(eta))


def _cloglog_curvature(eta: Floats) -> Floats:
    """Compute the second derivative of a success's loss, r (h + r - 1) for r = h / (exp(h) - 1)."""
    ratio = -_cloglog_slope(eta)
    return ratio * np.maximum(_clipped_hazard(eta) + ratio - 1, 0)


TAIL_LOSSES = {  # The keys are the names of links.
    "probit": BinomialLoss(
        success=_OutcomeLoss(
            value=lambda eta: -log_ndtr(eta),
            slope=lambda eta: -_inverse_mills_ratio(eta),
            curvature=_probit_curvature,
        ),
        failure=_OutcomeLoss(
            value=lambda eta: -log_ndtr(-eta),
            slope=lambda eta: _inverse_mills_ratio(-eta),
            curvature=lambda eta: _probit_curvature(-eta),
        ),
    ),
    "cloglog": BinomialLoss(
        success=_OutcomeLoss(_cloglog_loss, _cloglog_slope, _cloglog_curvature),
        failure=_OutcomeLoss(np.exp, np.exp, np.exp),
    ),
}
