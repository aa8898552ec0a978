"""The effect of rounding on large coefficients that nearly cancel, as on nearly dependent columns.

Both functions take `empty_loss`, the loss with the intercept alone, and `bound`, that model's bound
on the gradient of any column of unit variance. Coefficients are measured in units of
empty_loss / bound, so that the unit of the linear predictor does not matter.
"""

import numpy as np

from .._model.basis import ROUNDOFF, cancellation
from .._model.objective import Objective
from .._support import Floats, Indices

# For squared error this is a coefficient of 1,000 standard deviations of y. A loss that is read
# from a Gram matrix is off by about ROUNDOFF times the coefficient's square.
_LARGEST_SAFE_SIZE = 2e3


def has_huge_coefficients(theta: Floats, empty_loss: float, bound: float) -> bool:
    """Tell whether a coefficient is so large that others must nearly cancel it.

    The intercept, in the last row of theta, is ignored.
    """
    largest = max(theta[:-1].max(initial=0), -theta[:-1].min(initial=0))
    return bool(largest * bound > _LARGEST_SAFE_SIZE * empty_loss)


def gradient_rounding(
    objective: Objective, support: Indices, theta: Floats, empty_loss: float, bound: float
) -> Floats:
    """Estimate how far each point's gradients move when its coefficients are rounded to doubles.

    Each term beta_j x_j of the linear predictor moves by about ROUNDOFF of itself, independently.
    The loss's curvature is about bound^2 / (2 empty_loss), and exactly that for squared error.
    """
    curvature = bound / (2 * empty_loss) * bound
    errors_per_theta = ROUNDOFF * curvature * cancellation(objective.scaling, support)
    errors = theta[:-1] * errors_per_theta[:, None, None]
    return np.sqrt(np.einsum("jkl,jkl->l", errors, errors))
