"""The robust loss of Huber (1964).

For a residual r = y - eta and a threshold c, the loss is r ** 2 / 2 if |r| <= c, and
c |r| - c ** 2 / 2 otherwise.
"""

from dataclasses import dataclass

import numpy as np

from glmalo_cy.family import rowwise

from .._input.scalars import as_number
from .._model.families.base import Family, FamilyObject, Response
from .._model.families.custom import Custom
from .._model.families.distributions import family_of
from .._model.families.noise import AdditiveNoise
from .._model.families.recipes import Recipe, maker
from .._support import Floats

# Beyond the threshold the loss has no curvature. There the solver uses this share of c / |r|, the
# weight of reweighted least squares, so that its steps stay finite when few rows are inliers.
OUTER_CURVATURE = 0.02
# For normal noise, a threshold of so many standard deviations is 95% as efficient as squared error.
EFFICIENT_THRESHOLD = 1.345


@maker
@dataclass(frozen=True)
class Huber(FamilyObject):
    """The family that `huber` makes: r ** 2 / 2 for residuals r up to `c`, and linear beyond.

    Attributes
    ----------
    c : float or None
        The threshold, or None if a fit is to estimate it. That fit's ``family`` has the value.
    ridge_scale : float
        The divisor of the ridge term: the noise's standard deviation, if `c` was estimated.
    """

    c: float | None
    ridge_scale: float = 1.0

    @property
    def threshold(self) -> float:
        """The value of `c`. It is an error to ask for one that has yet to be estimated."""
        if self.c is None:
            raise ValueError("family has no threshold yet; give huber(c), or the family of a fit")
        return self.c

    def linkinv(self, eta: Floats) -> Floats:
        """Give the predicted response, which is eta itself."""
        return eta

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Give twice the loss of each row."""
        slope = self.gradient(y, eta)
        return slope * (2 * (eta - y) - slope)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        """Give the loss's derivative in eta."""
        return np.clip(eta - y, -self.threshold, self.threshold)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Give the loss's second derivative: 1 up to the threshold, and 0 beyond it."""
        return (abs(eta - y) <= self.threshold).astype(float)

    def working_curvature(self, y: Floats, eta: Floats) -> Floats:
        """Give the solver's curvature, which stays positive beyond the threshold."""
        distance = abs(eta - y)
        c = self.threshold
        return np.where(distance <= c, 1, OUTER_CURVATURE * c / np.maximum(distance, c))

    def start(self, y: Floats, weights: Floats) -> float:
        """Give the median of y, as the first value of eta. The weights are ignored."""
        return float(np.median(y))

    def _as_family(self) -> Family:
        # A subclass may have changed the loss, so its own methods are called.
        family = HuberLoss(self) if type(self) is Huber else family_of(self)
        family.ridge_scale = self.ridge_scale
        return family

    def _saved_form(self) -> Recipe | None:
        if type(self) is not Huber:
            return None
        return Recipe("Huber", {"c": self.c, "ridge_scale": self.ridge_scale})


class HuberLoss(Custom):
    """The internal family of a `Huber` object, which uses the compiled kernel."""

    def __init__(self, definition: Huber) -> None:
        super().__init__(definition)
        self.noise = AdditiveNoise()
        self.needs_noise_scale = definition == Huber(None)

    def at_noise_scale(self, sd: float) -> Huber:
        return Huber(EFFICIENT_THRESHOLD * sd, ridge_scale=sd)

    def kernel(self, response: Response, unit_weights: Floats) -> rowwise.Huber:
        outer_curvature = 0.0 if self.is_exact else OUTER_CURVATURE
        return rowwise.Huber(response.y, unit_weights, self.definition.threshold, outer_curvature)

    def origin(self, response: Response, unit_weights: Floats, offset: Floats | None) -> float:
        return float(self.start(response, unit_weights, offset)[0])


@maker
def huber(c: float | None = None) -> Huber:
    """Make the family of Huber's robust loss.

    Parameters
    ----------
    c : float, optional
        The residual, in the units of y, at which the loss turns linear. By default it is 1.345
        times a robust estimate of the noise's standard deviation, from the left-out residuals of a
        lasso. That estimate then divides the ridge term too, so the fit is the same in any unit.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> x = np.random.default_rng(0).standard_normal((50, 2))
    >>> y = 2 * x[:, 0] + 1000 * (np.arange(50) == 0)
    >>> float(glmalo.glmnet(x, y, glmalo.families.huber(0.1), lambda_=0).coef(0)[1].round(1))
    2.0
    """
    if c is None or c == np.inf:
        return Huber(c)
    return Huber(as_number(c, "c", above=0))
