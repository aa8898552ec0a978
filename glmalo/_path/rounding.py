"""What rounding does to coefficients that all but cancel, as on nearly dependent columns.

Their sizes are measured by the null model's loss and its bound on gradients, so that the unit of
the linear predictor does not matter.
"""

import numpy as np

from .._model.basis import ROUNDOFF, cancellation
from .._model.objective import Objective
from .._support import Floats, Indices

# For squared error this is a coefficient of 1,000 standard deviations of y. A loss that is read
# from a Gram matrix is off by about ROUNDOFF times its square.
_MOST_SIZE = 2e3


def cancels(theta: Floats, empty_loss: float, bound: float) -> bool:
    """Whether any coefficient, but for the intercept in the last row, is that large."""
    largest = max(theta[:-1].max(initial=0), -theta[:-1].min(initial=0))
    return bool(largest * bound > _MOST_SIZE * empty_loss)


def gradient_rounding(
    objective: Objective, support: Indices, theta: Floats, empty_loss: float, bound: float
) -> Floats:
    """How far each point's gradients move when its coefficients on x are rounded to doubles.

    Each term beta_j x_j of the linear predictor moves by about ROUNDOFF of itself, independently.
    The loss's curvature is about bound^2 / (2 loss), and exactly so for squared error.
    """
    curvature = bound / (2 * empty_loss) * bound
    slopes = ROUNDOFF * curvature * cancellation(objective.scaling, support)
    moves = theta[:-1] * slopes[:, None, None]
    return np.sqrt(np.einsum("jkl,jkl->l", moves, moves))
