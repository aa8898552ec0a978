"""The log-likelihood of a fit, from its deviance, with the constants that R's logLik includes.

For counts, -2 log L = D + S, where D is the deviance and S is -2 log L of a perfect fit. For other
responses the saddlepoint approximation gives, at the dispersion phi,

    -2 log L = D / phi + sum_i m_i log(2 pi phi V(y_i) / u_i),

where row i represents m_i observations of precision u_i, and V is the variance function.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..._support import Floats

if TYPE_CHECKING:
    from .base import Response


class Likelihood:
    """The saddlepoint approximation without its constant term in V, which suits any loss.

    Subclasses give the exact likelihoods of distributions. A distribution of counts has no
    dispersion as long as y holds whole numbers.
    """

    name = ""  # For a distribution of counts, this is its name in messages.
    # If true, each output's dispersion is its mean squared residual. Otherwise it is Pearson's.
    is_normal = False

    def counts(self, y: Floats) -> Floats | None:
        """Return what each row counts in one trial, or None if y holds no counts."""
        return None

    def saturated_loss(self, response: "Response", given_weights: Floats) -> float:
        """Compute -2 log-likelihood of a perfect fit of the counts."""
        raise NotImplementedError

    def scaled_loss(
        self, response: "Response", rows: Floats, deviance: Floats, dispersion: Floats | None
    ) -> Floats:
        """Compute -2 log-likelihood at each point of a path, from its K x L deviances.

        `rows` is the number of observations that each row represents, and the rest of the row's
        weight is a precision. If no `dispersion` is given, the mean deviance estimates it.
        """
        has_weight = rows > 0
        rows = rows[has_weight]
        precisions = response.weights[has_weight] / rows
        if dispersion is None:
            dispersion = deviance / rows.sum()
        normaliser = self.normaliser(response.y[has_weight, 0], rows, precisions, dispersion)
        return (deviance / dispersion + normaliser).sum(axis=0)

    def normaliser(self, y: Floats, rows: Floats, precisions: Floats, dispersion: Floats) -> Floats:
        """Compute -2 log-likelihood of a perfect fit, at each dispersion."""
        return rows.sum() * np.log(2 * np.pi * dispersion) - rows @ np.log(precisions)
