"""Link functions, which relate the mean mu to the linear predictor eta.

Pickles of links refer to the private functions here by name, so those names must not change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from .._input.scalars import as_choice, as_number
from .._support import Floats


@dataclass(frozen=True)
class Link:
    """A link function, whose parts have R's names.

    Attributes
    ----------
    name : str
    linkfun : callable
        The link itself, from mu to eta.
    linkinv : callable
        Its inverse, which gives NaN for an eta outside its domain.
    mu_eta : callable
        The derivative of mu in eta.
    """

    name: str
    linkfun: Callable[[Floats], Floats]
    linkinv: Callable[[Floats], Floats]
    mu_eta: Callable[[Floats], Floats]


_EPS = np.finfo(float).eps


def _inside_unit(cdf: Callable[[Floats], Floats], eta: Floats) -> Floats:
    """Evaluate a distribution function, but keep the result strictly between 0 and 1."""
    return np.clip(cdf(eta), _EPS, 1 - _EPS)


def _logistic_density(eta: Floats) -> Floats:
    return special.expit(eta) * special.expit(-eta)


def _normal_density(eta: Floats) -> Floats:
    return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)


def _cauchy_quantile(mu: Floats) -> Floats:
    return np.tan(np.pi * (mu - 0.5))


def _cauchy_cdf(eta: Floats) -> Floats:
    return np.arctan2(1, -eta) / np.pi


def _cauchy_density(eta: Floats) -> Floats:
    return 1 / (np.pi * (1 + eta**2))


def _gumbel_quantile(mu: Floats) -> Floats:
    return np.log(-np.log1p(-mu))


def _gumbel_cdf(eta: Floats) -> Floats:
    return -np.expm1(-np.exp(eta))


def _gumbel_density(eta: Floats) -> Floats:
    return np.exp(eta - np.exp(eta))


def _power(factor: float, exponent: float, positive: bool, value: Floats) -> Floats:
    """Compute factor * value ** exponent. If `positive` is true, a value <= 0 gives NaN."""
    if positive:
        return factor * np.where(value > 0, value, np.nan) ** exponent
    return factor * value**exponent


def _power_link(name: str, power: float) -> Link:
    """Make the link eta = mu ** power. Only the identity and the inverse allow any sign."""
    positive = abs(power) != 1
    return Link(
        name,
        linkfun=partial(_power, 1, power, positive),
        linkinv=partial(_power, 1, 1 / power, positive),
        mu_eta=partial(_power, 1 / power, 1 / power - 1, positive),
    )


_POWER_NAMES = {1: "identity", 0.5: "sqrt", -1: "inverse", -2: "1/mu^2"}
# These links are quantile functions. Each is listed with its distribution function and density.
_DISTRIBUTIONS = {
    "logit": (special.logit, special.expit, _logistic_density),
    "probit": (special.ndtri, special.ndtr, _normal_density),
    "cauchit": (_cauchy_quantile, _cauchy_cdf, _cauchy_density),
    "cloglog": (_gumbel_quantile, _gumbel_cdf, _gumbel_density),
}
LINKS = {
    "log": Link("log", np.log, np.exp, np.exp),
    **{name: _power_link(name, power) for power, name in _POWER_NAMES.items()},
    **{
        name: Link(name, quantile, partial(_inside_unit, cdf), density)
        for name, (quantile, cdf, density) in _DISTRIBUTIONS.items()
    },
}


def make_link(link: str | float | Link) -> Link:
    """Give a link by name, or the power link eta = mu ** link, where 0 means log.

    Parameters
    ----------
    link : str, float or Link
        The names are "identity", "log", "sqrt", "inverse", "1/mu^2", "logit", "probit",
        "cauchit" and "cloglog".

    Examples
    --------
    >>> from glmalo.families import make_link
    >>> make_link(0.5).name
    'sqrt'
    """
    if isinstance(link, Link):
        return link
    if isinstance(link, str):
        return LINKS[as_choice(link, "link", LINKS)]
    power = as_number(link, "link")
    if power == 0:
        return LINKS["log"]
    if power in _POWER_NAMES:
        return LINKS[_POWER_NAMES[power]]
    return _power_link(f"mu^{power:g}", power)
