"""Squared error."""

from typing import Any

import numpy as np

from glmalo_cy.family import rowwise

from ..._input.arrays import as_outputs
from ..._input.control import Control
from ..._support import Floats, NothingToFitError
from .base import Compiled, GainRule, Likelihood, Measure, Response, Target
from .noise import AdditiveNoise


class NormalLikelihood(Likelihood):
    """The saddlepoint approximation is exact here."""

    is_normal = True


class Gaussian(Compiled):
    is_squared_error = True
    noise = AdditiveNoise()
    standardize_response = False

    def __init__(self, name: str = "gaussian") -> None:
        super().__init__(name, rowwise.Gaussian)

    def target(self, y: Floats, offset: Floats | None, weights: Floats, intercept: bool) -> Target:
        """Centre y, so that a large mean costs no digits."""
        y = y if offset is None else y - offset
        origin = y[weights.argmax()]
        centred = y - origin  # exactly 0 if y is constant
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
                "y, less any offset, is constant, so there is nothing to fit", origin * intercept
            )
        scale = np.ones(y.shape[1])
        if self.standardize_response:
            scale = np.sqrt(weights @ centred**2)
            if not scale.all():
                raise NothingToFitError(
                    f"column {scale.argmin()} of y is constant, so standardize_response fails"
                )
        shift = (origin + mean) * intercept
        ridge_scale = 1.0 if self.has_output_axis else np.sqrt(squares[0])
        return Target(np.asfortranarray(values / scale), shift, scale, squares, ridge_scale)

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(1, 0, control.fdev, control.devmax)

    def likelihood(self) -> Likelihood:
        return NormalLikelihood()

    def measures(self, **more: Measure) -> dict[str, Measure]:
        _, *errors = super().measures().items()
        deviance = Measure("Mean-squared Error", self.squared_error, is_smooth=True)
        return dict(errors, deviance=deviance)


class MultiGaussian(Gaussian):
    has_output_axis = grouped = True

    def __init__(self, standardize_response: bool = False) -> None:
        super().__init__("mgaussian")
        self.standardize_response = standardize_response

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        values, names = as_outputs(y, len(weights), names)
        return Response(values, weights, values.shape[1], names)

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(1, control.fdev, -control.fdev, control.devmax)
