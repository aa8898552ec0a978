"""The Gaussian families: least squares for one response, and for several.

With weights w that sum to 1, and K responses, the loss is

    sum_i w_i sum_k (y_ik - eta_ik)^2 / 2.

See Friedman, Hastie and Tibshirani (2010), and for several responses Simon, Friedman and Hastie
(2013).
"""

import numpy as np

from glmalo_cy.family import rowwise

from ..._input.arrays import as_outputs
from ..._input.control import Control
from ..._support import Array, Floats, NothingToFitError, RowValues
from .base import Compiled, GainRule, Measure, Response, Target
from .likelihood import Likelihood
from .noise import AdditiveNoise


class NormalLikelihood(Likelihood):
    """The normal distribution, for which the saddlepoint approximation is exact."""

    is_normal = True


class Gaussian(Compiled):
    """Least squares for one response."""

    is_squared_error = True
    noise = AdditiveNoise()
    standardize_response = False

    def __init__(self, name: str = "gaussian") -> None:
        super().__init__(name, rowwise.Gaussian)

    def target(self, y: Floats, offset: Floats | None, weights: Floats, intercept: bool) -> Target:
        """Subtract the offset, and with an intercept centre y, so that its mean costs no digits."""
        if offset is not None:
            y = y - offset
        origin = y[weights.argmax()]
        centred = y - origin  # This is exactly 0 if y is constant.
        mean = weights @ centred
        centred -= mean
        values = centred if intercept else y
        with np.errstate(over="ignore", invalid="ignore"):
            squares = weights @ values**2
        if not np.isfinite(squares).all():
            raise ValueError("y is too large to square; rescale it")
        if not squares.max() > 1e-290:
            if values[weights > 0].any():
                raise ValueError("y, less any offset, is too small to square; rescale it")
            raise NothingToFitError(
                "y, less any offset, is constant, so there is nothing to fit", origin.copy()
            )
        scale = np.ones(y.shape[1])
        if self.standardize_response:
            scale = np.sqrt(weights @ centred**2)
            if not scale.all():
                raise NothingToFitError(
                    f"column {scale.argmin()} of y is constant, so standardize_response fails"
                )
        shift = origin + mean
        if not intercept:
            shift *= 0
        ridge_scale = 1.0 if self.has_output_axis else np.sqrt(squares[0])
        return Target(np.asfortranarray(values / scale), shift, scale, squares, ridge_scale)

    def gain_rule(self, control: Control) -> GainRule:
        """End the path once a step gains less than `fdev` times the deviance explained."""
        return GainRule(lookback=1, gain=0, gain_per_fit=control.fdev, saturation=control.devmax)

    def likelihood(self) -> Likelihood:
        return NormalLikelihood()

    def measures(self, **more: Measure) -> dict[str, Measure]:
        """Make "mse" the default, and put the deviance, which equals it, last."""
        measures = super().measures()
        del measures["deviance"]
        measures["deviance"] = Measure("Mean-squared Error", self.squared_error, is_smooth=True)
        return measures


class MultiGaussian(Gaussian):
    """Least squares for several responses, where each column enters for all of them at once."""

    has_output_axis = True
    grouped = True

    def __init__(self, standardize_response: bool = False) -> None:
        super().__init__("mgaussian")
        self.standardize_response = standardize_response

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        values, names = as_outputs(y, len(weights), names)
        return Response(values, weights, values.shape[1], names)

    def gain_rule(self, control: Control) -> GainRule:
        """End the path once a step gains less than `fdev` times the deviance left."""
        return GainRule(
            lookback=1, gain=control.fdev, gain_per_fit=-control.fdev, saturation=control.devmax
        )
