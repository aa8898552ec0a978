"""Variance functions, each with its unit deviance and a check of the y that it allows.

For a variance function V, the unit deviance d(y, mu) is twice the integral of (y - t) / V(t) over t
from mu to y. Pickles of families refer to the classes here and to their methods by name.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, xlog1py

from glmalo_cy.family.base import RowwiseFamily
from glmalo_cy.family.rowwise import Binomial, Poisson

from .._support import Floats, Mask


def _refuse(is_invalid: Mask, y: Floats, rule: str) -> None:
    """Raise an error for the first invalid row, if there is one. `rule` says what y must be."""
    if is_invalid.any():
        row = is_invalid.argmax()
        raise ValueError(f"y must be {rule} for this family, but row {row} is {y[row]:g}")


def _nan_unless_positive(mu: Floats) -> Floats:
    return np.where(mu > 0, mu, np.nan)


def _compiled_deviance(kernel: type[RowwiseFamily], y: Floats, eta: Floats) -> Floats:
    """Compute the unit deviance by a compiled kernel, for which `eta` is mu's canonical link."""
    y, eta = np.broadcast_arrays(y, eta)
    values = kernel.deviances(y, eta.reshape(-1, 1)).reshape(eta.shape)
    return np.where(np.isfinite(eta), np.maximum(values, 0), np.nan)


@dataclass(frozen=True)
class PowerVariance:
    """The variance mu ** power: gaussian at 0, Poisson at 1, gamma at 2, inverse gaussian at 3."""

    power: float

    def variance(self, mu: Floats) -> Floats:
        return mu**self.power

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        if self.power == 0:
            return (y - mu) ** 2
        mu = _nan_unless_positive(mu)
        if self.power == 1:
            return _compiled_deviance(Poisson, y, np.log(mu))
        if self.power == 2:
            return 2 * (y / mu - 1 - np.log(y / mu))
        a = 1 - self.power
        b = 2 - self.power
        return 2 * (np.maximum(y, 0) ** b / (a * b) - y * mu**a / a + mu**b / b)

    def check(self, y: Floats) -> None:
        if self.power >= 2:
            _refuse(y <= 0, y, "positive")
        elif self.power > 0:
            _refuse(y < 0, y, "at least 0")


class BinomialVariance:
    """The variance mu (1 - mu), of a proportion."""

    def variance(self, mu: Floats) -> Floats:
        return mu * (1 - mu)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return _compiled_deviance(Binomial, y, logit(mu))

    def check(self, y: Floats) -> None:
        _refuse((y < 0) | (y > 1), y, "between 0 and 1")


@dataclass(frozen=True)
class NegativeBinomialVariance:
    """The variance mu + mu ** 2 / theta, of overdispersed counts."""

    theta: float

    def variance(self, mu: Floats) -> Floats:
        return mu + mu**2 / self.theta

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        # The deviance is 2 (y log(y / (mu s)) - theta log s), with s = (y + theta) / (mu + theta).
        # Each log is taken in a form that keeps its digits, however far y is from mu.
        theta = self.theta
        mu = _nan_unless_positive(mu)
        s = (y + theta) / (mu + theta)
        log_s = np.where(s < 0.5, np.log(s), np.log1p((y - mu) / (mu + theta)))
        return 2 * (xlog1py(y, theta * (y - mu) / (mu * (y + theta))) - theta * log_s)

    def check(self, y: Floats) -> None:
        _refuse(y < 0, y, "at least 0")


Variance = PowerVariance | BinomialVariance | NegativeBinomialVariance
