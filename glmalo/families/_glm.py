"""A family made of a link and a variance function."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from glmalo_cy.family import rowwise
from glmalo_cy.family.base import RowwiseFamily

from .._model.families.base import Family, FamilyObject
from .._model.families.distributions import family_of
from .._model.families.recipes import Recipe
from .._support import Floats
from ._links import Link
from ._tails import BINOMIAL_TAILS, Tails

# The stock families that have compiled kernels, by their names and links.
_KERNELS: dict[tuple[str, str], type[RowwiseFamily]] = {
    ("gaussian", "identity"): rowwise.Gaussian,
    ("binomial", "logit"): rowwise.Binomial,
    ("quasibinomial", "logit"): rowwise.Binomial,
    ("poisson", "log"): rowwise.Poisson,
    ("quasipoisson", "log"): rowwise.Poisson,
}


@dataclass(frozen=True, repr=False)
class GlmFamily(FamilyObject):
    """A generalised linear family, from the parts of an R family object.

    Parameters
    ----------
    family : str
        Its name.
    link : Link
    variance : callable
        V(mu).
    unit_deviance : callable
        d(y, mu); NaN or infinite where mu is impossible.
    check_y : callable, optional
        Raises ValueError for an impossible y.
    parameters : dict
        Shown when the family is printed.

    Examples
    --------
    >>> from glmalo.families import GlmFamily, make_link
    >>> GlmFamily("mine", make_link("log"), lambda mu: mu**0, lambda y, mu: (y - mu) ** 2)
    mine(link='log')
    """

    family: str
    link: Link
    variance: Callable[[Floats], Floats]
    unit_deviance: Callable[[Floats, Floats], Floats]
    check_y: Callable[[Floats], None] | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    # Only the stock families set these two. Released pickles hold them under these names.
    _stock_name: tuple[str, str] = field(default=("", ""), init=False)
    _recipe: tuple[str, dict[str, Any]] | None = field(default=None, init=False)

    def linkinv(self, eta: Floats) -> Floats:
        return self.link.linkinv(eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        if self._tails is not None:
            return self._tails.deviance(y, eta)
        return self.unit_deviance(y, self.linkinv(eta))

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        if self._tails is not None:
            return self._tails.gradient(y, eta)
        return (self.linkinv(eta) - y) * self._slope_per_variance(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        if self._tails is not None:
            return self._tails.curvature(y, eta)
        # With r = mu' / V, it is mu' r + (mu - y) r'. The second term is 0 for a canonical link.
        step = 1e-5 * (abs(eta) + 1e-3 * abs(eta).mean()) + 1e-12 * (eta == 0)
        change = self._slope_per_variance(eta + step) - self._slope_per_variance(eta - step)
        correction = (self.linkinv(eta) - y) * change / (2 * step)
        return self._information(eta) + np.where(np.isfinite(correction), correction, 0)

    def working_curvature(self, y: Floats, eta: Floats) -> Floats:
        if self._tails is not None:  # the loss is convex
            return self._tails.curvature(y, eta)
        return np.maximum(self.curvature(y, eta), 0.1 * self._information(eta))

    def start(self, y: Floats, weights: Floats) -> float:
        return float(self.link.linkfun(np.array([weights @ y / weights.sum()]))[0])

    def check(self, y: Floats) -> None:
        if self.check_y is not None:
            self.check_y(y)

    def _as_family(self) -> Family:
        return family_of(self, _KERNELS.get(self._stock_name))

    def _saved_form(self) -> Recipe | None:
        return None if self._recipe is None else Recipe(*self._recipe)

    @property
    def _tails(self) -> Tails | None:
        name, link = self._stock_name
        return BINOMIAL_TAILS.get(link) if name in ("binomial", "quasibinomial") else None

    def _slope_per_variance(self, eta: Floats) -> Floats:
        return self.link.mu_eta(eta) / self.variance(self.linkinv(eta))

    def _information(self, eta: Floats) -> Floats:
        return self.link.mu_eta(eta) * self._slope_per_variance(eta)

    def __repr__(self) -> str:
        shown = {**self.parameters, "link": self.link.name}
        return f"{self.family}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"
