"""What follows from the distribution that a family object names, whatever its link.

As in R, the name is the object's attribute `family`, so a user's own object may have one too.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from glmalo_cy.family.base import RowwiseFamily

from ..._input.containers import as_array
from ..._input.control import Control
from ..._input.labels import declared_classes, encode, read_classes
from ..._support import Floats, Indices
from .base import GainRule, Likelihood, Response
from .classes import ClassLikelihood
from .custom import Custom
from .gaussian import Gaussian, NormalLikelihood
from .poisson import Poisson, PoissonLikelihood


class GaussianGlm(Custom):
    def gain_rule(self, control: Control) -> GainRule:
        return Gaussian().gain_rule(control)

    def likelihood(self) -> Likelihood:
        return NormalLikelihood()


class PoissonGlm(Custom):
    def gain_rule(self, control: Control) -> GainRule:
        return Poisson().gain_rule(control)

    def likelihood(self) -> Likelihood:
        return PoissonLikelihood()


class QuasibinomialGlm(Custom):
    """y holds proportions, two classes, or two columns of counts."""

    can_separate = True

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        values = as_array(y, "y")
        if values.shape[1:] == (2,):  # As in glm, successes come first.
            proportions, totals, _ = read_classes(y, weights, None)
            return Response(proportions[:, :1], totals)
        if declared_classes(y) is None and values.dtype.kind in "biuf":
            return super().read_y(y, weights, names)
        names, codes = encode(y, "y", len(weights), names)
        if len(names) != 2:
            raise ValueError(f"y must have 2 classes for binomial(), not {len(names)}")
        return Response(codes[:, None].astype(float), weights, names=names)

    def fold_classes(self, response: Response) -> Indices:
        y = response.y[:, 0]
        return (y > np.average(y, weights=response.weights)).astype(np.intp)


class BinomialGlm(QuasibinomialGlm):
    def likelihood(self) -> Likelihood:
        return ClassLikelihood("binomial")


class GammaLikelihood(Likelihood):
    def normaliser(self, y: Floats, rows: Floats, precisions: Floats, dispersion: Floats) -> Floats:
        """The dispersion is one number for the whole path."""
        shapes = precisions / dispersion.item()
        return 2 * rows @ (gammaln(shapes) + shapes - shapes * np.log(shapes) + np.log(y))


class GammaGlm(Custom):
    def likelihood(self) -> Likelihood:
        return GammaLikelihood()


class InverseGaussianLikelihood(Likelihood):
    def normaliser(self, y: Floats, rows: Floats, precisions: Floats, dispersion: Floats) -> Floats:
        """The saddlepoint approximation is exact, with its term log V(y) = 3 log y."""
        return super().normaliser(y, rows, precisions, dispersion) + 3 * rows @ np.log(y)


class InverseGaussianGlm(Custom):
    def likelihood(self) -> Likelihood:
        return InverseGaussianLikelihood()


class NegativeBinomialLikelihood(Likelihood):
    name = "negative.binomial"

    def __init__(self, theta: float) -> None:
        self.theta = theta

    def counts(self, y: Floats) -> Floats:
        return y

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        y = response.y[:, 0]
        theta = self.theta
        ways = gammaln(y + theta) - gammaln(theta) - gammaln(y + 1)
        chances = xlogy(y, y / (y + theta)) - theta * np.log1p(y / theta)
        return float(-2 * response.weights @ (ways + chances))


class NegativeBinomialGlm(Custom):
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
    """The family of an object that has the protocol's methods."""
    name = str(getattr(definition, "family", ""))
    return _DISTRIBUTIONS.get(name, Custom)(definition, compiled)
