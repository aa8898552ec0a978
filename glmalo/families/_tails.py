"""Binomial losses from the logs of mu and of 1 - mu, for links whose tails are thin.

Under these links mu rounds to 1 at an ordinary eta. A loss that is computed from mu is then flat
on a badly fitted row, where the true one is steep, and a fit stalls or stops at a false minimum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import entr, erfcx, exprel, log_ndtr

from .._support import Floats

# Minus the log of a probability, and its first two derivatives in eta
Terms = tuple[Callable[[Floats], Floats], Callable[[Floats], Floats], Callable[[Floats], Floats]]


class Tails(NamedTuple):
    success: Terms
    failure: Terms

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * np.maximum(self._mixed(0, y, eta) - entr(y) - entr(1 - y), 0)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self._mixed(1, y, eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self._mixed(2, y, eta)

    def _mixed(self, order: int, y: Floats, eta: Floats) -> Floats:
        """An outcome without a share has no say, even where its term is infinite."""
        y, eta = np.broadcast_arrays(y, np.asarray(eta, dtype=float))
        total = np.zeros(eta.shape)
        for share, terms in (y, self.success), (1 - y, self.failure):
            rows = share > 0
            total[rows] += share[rows] * terms[order](eta[rows])
        return total


def _mills(eta: Floats) -> Floats:
    """phi(eta) / Phi(eta)."""
    return np.sqrt(2 / np.pi) / erfcx(-eta / np.sqrt(2))


def _probit_curvature(eta: Floats) -> Floats:
    ratio = _mills(eta)
    return np.clip(ratio * (ratio + eta), 0, 1)


def _hazard(eta: Floats) -> Floats:
    """exp(eta), for a success. Beyond these limits its terms have reached theirs."""
    return np.exp(np.clip(eta, -700, 6.5))


def _cloglog_loss(eta: Floats) -> Floats:
    """-log(1 - exp(-h)), which tends to -eta as h = exp(eta) falls."""
    return np.where(eta < -700, -eta, -np.log(-np.expm1(-_hazard(eta))))


def _cloglog_slope(eta: Floats) -> Floats:
    return -1 / exprel(_hazard(eta))


def _cloglog_curvature(eta: Floats) -> Floats:
    """r (h + r - 1), with r = h / (exp(h) - 1)."""
    ratio = -_cloglog_slope(eta)
    return ratio * np.maximum(_hazard(eta) + ratio - 1, 0)


BINOMIAL_TAILS = {
    "probit": Tails(
        (lambda eta: -log_ndtr(eta), lambda eta: -_mills(eta), _probit_curvature),
        (
            lambda eta: -log_ndtr(-eta),
            lambda eta: _mills(-eta),
            lambda eta: _probit_curvature(-eta),
        ),
    ),
    "cloglog": Tails((_cloglog_loss, _cloglog_slope, _cloglog_curvature), (np.exp, np.exp, np.exp)),
}
