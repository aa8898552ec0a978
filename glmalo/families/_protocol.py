"""The methods that a family object must have."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from .._model.families.base import FamilyObject
from .._support import Floats


class FamilyProtocol(Protocol):
    """A loss with one linear predictor per row. Each method works row by row on vectors.

    Three more methods are used if present. ``start(y, weights)`` gives a constant eta inside the
    domain, near the best one (the default is 0). ``check(y)`` raises ValueError for an impossible
    y. ``working_curvature(y, eta)`` gives positive values that the solver uses in place of
    `curvature`, for a loss that is flat or concave in places. Cross-validation calls all the
    methods from several threads.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> class LogCosh:
    ...     def deviance(self, y, eta): return 2 * np.log(np.cosh(eta - y))
    ...     def gradient(self, y, eta): return np.tanh(eta - y)
    ...     def curvature(self, y, eta): return np.cosh(eta - y) ** -2
    ...     def linkinv(self, eta): return eta
    >>> x = np.random.default_rng(0).standard_normal((50, 2))
    >>> float(glmalo.glmnet(x, 2 * x[:, 0], LogCosh(), lambda_=0).coef(0)[1].round(4))
    2.0
    """

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Give twice the loss: 0 at a perfect fit, and NaN or infinity outside the domain."""

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        """Give the loss's derivative in eta."""

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Give the loss's second derivative in eta."""

    def linkinv(self, eta: Floats) -> Floats:
        """Give the predicted response."""


# The argument `family`: a name, a family object, or a function such as `poisson` that makes one.
FamilyLike: TypeAlias = str | FamilyObject | FamilyProtocol | Callable[[], FamilyObject]
