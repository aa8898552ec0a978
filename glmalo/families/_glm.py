"""A generalised linear family, made of a link and a variance function as in R.

With the mean mu = linkinv(eta), its derivative mu' in eta, and the variance V(mu), let
r = mu' / V. The loss is half the unit deviance, and its derivatives in eta are

    gradient = (mu - y) r,    curvature = mu' r + (mu - y) r'.

The term mu' r is the Fisher information. The other term is 0 under a canonical link.

Tay, Narasimhan and Hastie (2023) extend the elastic-net path to such families.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from glmalo_cy.family import rowwise
from glmalo_cy.family.base import RowwiseFamily

from .._model.families.base import Family, FamilyObject
from .._model.families.distributions import family_of
from .._model.families.recipes import Recipe
from .._support import Floats
from ._links import Link
from ._tails import TAIL_LOSSES, BinomialLoss

# The stock families that have compiled kernels, keyed by their names and links.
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
        The family's name.
    link : Link
    variance : callable
        The variance function, V(mu).
    unit_deviance : callable
        Each row's deviance, d(y, mu). It is NaN or infinite where mu is impossible.
    check_y : callable, optional
        A function that raises ValueError for an impossible y.
    parameters : dict
        Values to show when the family is printed.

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
    parameters: dict[str, object] = field(default_factory=dict)
    # Only the stock families set these two fields: the names of the family and its link, and the
    # call that makes it again. Released pickles hold the fields under these names.
    _stock_name: tuple[str, str] = field(default=("", ""), init=False)
    _recipe: tuple[str, dict[str, object]] | None = field(default=None, init=False)

    def linkinv(self, eta: Floats) -> Floats:
        """Give the mean of y at each linear predictor."""
        return self.link.linkinv(eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Give each row's deviance, which is twice its loss."""
        if self._tail_loss is not None:
            return self._tail_loss.deviance(y, eta)
        return self.unit_deviance(y, self.linkinv(eta))

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        """Give the loss's derivative in eta."""
        if self._tail_loss is not None:
            return self._tail_loss.gradient(y, eta)
        return (self.linkinv(eta) - y) * self._slope_per_variance(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Give the loss's second derivative in eta."""
        if self._tail_loss is not None:
            return self._tail_loss.curvature(y, eta)
        # The derivative r' is a central difference. Where that is not finite, its term is dropped.
        step = 1e-5 * (abs(eta) + 1e-3 * abs(eta).mean()) + 1e-12 * (eta == 0)
        change = self._slope_per_variance(eta + step) - self._slope_per_variance(eta - step)
        correction = (self.linkinv(eta) - y) * change / (2 * step)
        return self._information(eta) + np.where(np.isfinite(correction), correction, 0)

    def working_curvature(self, y: Floats, eta: Floats) -> Floats:
        """Give the solver's curvature, which is at least a tenth of the Fisher information."""
        if self._tail_loss is not None:  # These losses are convex, so they need no lower bound.
            return self._tail_loss.curvature(y, eta)
        return np.maximum(self.curvature(y, eta), 0.1 * self._information(eta))

    def start(self, y: Floats, weights: Floats) -> float:
        """Give the constant eta at which mu is the weighted mean of y."""
        mean = weights @ y / weights.sum()
        return float(self.link.linkfun(np.array([mean]))[0])

    def check(self, y: Floats) -> None:
        """Raise ValueError if y is impossible under this family."""
        if self.check_y is not None:
            self.check_y(y)

    def _as_family(self) -> Family:
        return family_of(self, _KERNELS.get(self._stock_name))

    def _saved_form(self) -> Recipe | None:
        return None if self._recipe is None else Recipe(*self._recipe)

    @property
    def _tail_loss(self) -> BinomialLoss | None:
        """The form of the loss that is accurate in the tails, if the family's link needs one."""
        name, link = self._stock_name
        return TAIL_LOSSES.get(link) if name in ("binomial", "quasibinomial") else None

    def _slope_per_variance(self, eta: Floats) -> Floats:
        """Compute r = mu' / V."""
        return self.link.mu_eta(eta) / self.variance(self.linkinv(eta))

    def _information(self, eta: Floats) -> Floats:
        """Compute the Fisher information, mu' r."""
        return self.link.mu_eta(eta) * self._slope_per_variance(eta)

    def __repr__(self) -> str:
        shown = {**self.parameters, "link": self.link.name}
        arguments = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        return f"{self.family}({arguments})"
