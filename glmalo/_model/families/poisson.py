"""The Poisson family, for counts, with the log link.

With weights w that sum to 1, the loss is

    sum_i w_i [exp(eta_i) - y_i eta_i],

less its value at a perfect fit.
"""

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from glmalo_cy.family import rowwise

from ..._input.control import Control
from ..._support import Array, Floats, NothingToFitError, RowValues
from .base import Compiled, GainRule, Response
from .likelihood import Likelihood

_LARGEST_ETA = 709  # Above this, exp overflows, and the kernel caps its value.


class PoissonLikelihood(Likelihood):
    """The Poisson distribution."""

    name = "poisson"

    def counts(self, y: Floats) -> Floats:
        return y

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        y = response.y[:, 0]
        return float(2 * response.weights @ (gammaln(y + 1) + y - xlogy(y, y)))


class Poisson(Compiled):
    """Poisson regression. An offset is the log of each row's exposure."""

    can_separate = True

    def __init__(self) -> None:
        super().__init__("poisson", rowwise.Poisson)

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        response = super().read_y(y, weights, names)
        if response.y.min() < 0:
            raise ValueError(
                f"y must not be negative for poisson, but row {response.y.argmin()} is"
            )
        return response

    def check_rows(self, response: Response) -> None:
        if not (response.weights * response.y[:, 0]).any():
            raise NothingToFitError("y is 0 on every row, so there is nothing to fit")

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        log_mean_exposure = 0 if offset is None else logsumexp(offset[:, 0], b=unit_weights)
        return np.log(unit_weights @ response.y) - log_mean_exposure

    def exposures(self, response: Response, offset: Floats | None) -> Floats | None:
        return None if offset is None else np.exp(offset[:, 0])

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(
            lookback=control.mnlam - 1,
            gain=0,
            gain_per_fit=10 * control.fdev,
            saturation=control.devmax,
        )

    def likelihood(self) -> Likelihood:
        return PoissonLikelihood()

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return np.where(eta[:, 0] > _LARGEST_ETA, np.inf, super().deviance(y, eta))
