"""The likelihood, checks and stopping rule of each distribution that a family object can name.

None of these depends on the link. As in R, the name is the object's attribute `family`, so a user's
own object may have one too.
"""

import numpy as np
from scipy.special import gammaln, xlogy

from glmalo_cy.family.base import RowwiseFamily

from ..._input.containers import as_array
from ..._input.control import Control
from ..._input.labels import declared_classes, encode, read_classes
from ..._support import Array, Floats, Indices, RowValues
from .base import GainRule, Response
from .classes import ClassLikelihood
from .custom import Custom
from .gaussian import Gaussian, NormalLikelihood
from .likelihood import Likelihood
from .poisson import Poisson, PoissonLikelihood


class GaussianGlm(Custom):
    """A family object for the normal distribution."""

    def gain_rule(self, control: Control) -> GainRule:
        return Gaussian().gain_rule(control)

    def likelihood(self) -> Likelihood:
        return NormalLikelihood()


class PoissonGlm(Custom):
    """A family object for the Poisson distribution."""

    def gain_rule(self, control: Control) -> GainRule:
        return Poisson().gain_rule(control)

    def likelihood(self) -> Likelihood:
        return PoissonLikelihood()


class QuasibinomialGlm(Custom):
    """A family object whose y holds proportions, two classes, or two columns of counts."""

    can_separate = True

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        values = as_array(y, "y")
        if values.shape[1:] == (2,):  # As in R's glm, the successes come first.
            proportions, totals, _ = read_classes(y, weights, None)
            return Response(proportions[:, :1], totals)
        if declared_classes(y) is None and values.dtype.kind in "biuf":
            return super().read_y(y, weights, names)
        names, codes = encode(y, "y", len(weights), names)
        if len(names) != 2:
            raise ValueError(f"y must have 2 classes for binomial(), not {len(names)}")
        return Response(codes[:, None].astype(float), weights, names=names)

    def fold_classes(self, response: Response) -> Indices:
        """Split the rows by whether their proportion is above the mean."""
        y = response.y[:, 0]
        return (y > np.average(y, weights=response.weights)).astype(np.intp)


class BinomialGlm(QuasibinomialGlm):
    """A family object for the binomial distribution."""

    def likelihood(self) -> Likelihood:
        return ClassLikelihood("binomial")


class GammaLikelihood(Likelihood):
    """The Gamma distribution, where a row's shape is its precision over the dispersion."""

    def normaliser(self, y: Floats, rows: Floats, precisions: Floats, dispersion: Floats) -> Floats:
        """Compute -2 log-likelihood of a perfect fit, at one dispersion for the whole path."""
        shapes = precisions / dispersion.item()
        return 2 * rows @ (gammaln(shapes) + shapes - shapes * np.log(shapes) + np.log(y))


class GammaGlm(Custom):
    """A family object for the Gamma distribution."""

    def likelihood(self) -> Likelihood:
        return GammaLikelihood()


class InverseGaussianLikelihood(Likelihood):
    """The inverse Gaussian distribution, for which the saddlepoint approximation is exact."""

    def normaliser(self, y: Floats, rows: Floats, precisions: Floats, dispersion: Floats) -> Floats:
        """Add the term in the variance function, log V(y) = 3 log y."""
        return super().normaliser(y, rows, precisions, dispersion) + 3 * rows @ np.log(y)


class InverseGaussianGlm(Custom):
    """A family object for the inverse Gaussian distribution."""

    def likelihood(self) -> Likelihood:
        return InverseGaussianLikelihood()


class NegativeBinomialLikelihood(Likelihood):
    """The negative binomial distribution, whose variance is mean + mean^2 / theta."""

    name = "negative.binomial"

    def __init__(self, theta: float) -> None:
        self.theta = theta

    def counts(self, y: Floats) -> Floats:
        return y

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        y = response.y[:, 0]
        theta = self.theta
        log_coefficients = gammaln(y + theta) - gammaln(theta) - gammaln(y + 1)
        log_powers = xlogy(y, y / (y + theta)) - theta * np.log1p(y / theta)
        return float(-2 * response.weights @ (log_coefficients + log_powers))


class NegativeBinomialGlm(Custom):
    """A family object for the negative binomial distribution, with a known theta."""

    def likelihood(self) -> Likelihood:
        return NegativeBinomialLikelihood(self.definition.parameters["theta"])


_DISTRIBUTIONS: dict[str, type[Custom]] = {
    "gaussian": GaussianGlm,
    "poisson": PoissonGlm,
    "binomial": BinomialGlm,
    "quasibinomial": QuasibinomialGlm,
    "Gamma": GammaGlm,
    "inverse.gaussian": InverseGaussianGlm,
    "negative.binomial": NegativeBinomialGlm,
}


def family_of(definition: object, compiled: type[RowwiseFamily] | None = None) -> Custom:
    """Wrap an object that has the methods of `FamilyProtocol` in its distribution's `Family`."""
    name = str(getattr(definition, "family", ""))
    family_type = _DISTRIBUTIONS.get(name, Custom)
    return family_type(definition, compiled)
