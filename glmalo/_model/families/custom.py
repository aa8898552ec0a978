"""The family of any object that has the methods of `families.FamilyProtocol`.

With weights w that sum to 1, the loss is

    sum_i w_i deviance(y_i, eta_i) / 2,

where the object supplies the unit deviance, and the loss's two derivatives in eta. See Tay,
Narasimhan and Hastie (2023).
"""

from copy import copy
from typing import Any

import numpy as np

from glmalo_cy.family.base import Callback, RowwiseFamily
from glmalo_cy.family.base import Family as Kernel

from ..._support import Array, Floats, RowValues
from .base import Family, Response
from .noise import AdditiveNoise, RelativeNoise

PROTOCOL = ("deviance", "gradient", "curvature", "linkinv")
_NOISES = {"gaussian": AdditiveNoise(), "Gamma": RelativeNoise()}


class Custom(Family):
    """A family that calls the methods of the object `definition`.

    If a `compiled` kernel has the same loss, the solver uses that kernel instead.
    """

    name = "a family object"
    title = "GLM"

    def __init__(self, definition: Any, compiled: type[RowwiseFamily] | None = None) -> None:
        self.definition = definition
        self.compiled = compiled
        self.is_exact = not hasattr(definition, "working_curvature")
        self.noise = _NOISES.get(str(getattr(definition, "family", "")))
        link = getattr(definition, "link", None)
        self.has_log_link = getattr(link, "name", None) == "log"
        if self.has_log_link:  # The mean can approach 0 without ever reaching it.
            self.can_separate = True

    def call(self, method: str, *arrays: Floats) -> Floats:
        """Call a method of the definition on vectors. Values outside its domain give no warning."""
        with np.errstate(all="ignore"):
            values = np.asarray(getattr(self.definition, method)(*arrays), dtype=float)
        if values.shape not in (arrays[-1].shape, ()):
            raise ValueError(
                f"family.{method} must give one value per row, not shape {values.shape}"
            )
        return np.full(arrays[-1].shape, values)

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        response = super().read_y(y, weights, names)
        if hasattr(self.definition, "check"):
            self.definition.check(response.y[:, 0])
        return response

    def exposures(self, response: Response, offset: Floats | None) -> Floats | None:
        return np.exp(offset[:, 0]) if self.has_log_link and offset is not None else None

    def uses_r_glm_engine(self, response: Response) -> bool:
        return True

    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        if self.compiled is not None:
            return self.compiled(response.y, unit_weights)
        callbacks = _Callbacks(self, response.y[:, 0], unit_weights)
        return Callback(response.y, unit_weights, callbacks.loss_and_gradient, callbacks.curvature)

    def with_exact_curvature(self) -> Family:
        exact = copy(self)
        exact.is_exact = True
        return exact

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        has_weight = unit_weights > 0
        y = response.y[has_weight, 0]
        weights = unit_weights[has_weight]
        eta = 0.0
        if hasattr(self.definition, "start"):
            with np.errstate(all="ignore"):
                eta = float(self.definition.start(y, weights))
        if offset is not None:
            # If the domain of eta is bounded on one side, subtracting the mean offset may leave
            # some rows outside it. The least or the greatest offset then keeps them all inside.
            offsets = offset[has_weight, 0]
            for typical in weights @ offsets, offsets.min(), offsets.max():
                if np.isfinite(self.call("deviance", y, eta - typical + offsets)).all():
                    return np.array([eta - typical])
        return np.array([eta])

    def mean(self, eta: Floats) -> Floats:
        return self.call("linkinv", eta.ravel()).reshape(eta.shape)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        values = self.call("deviance", y.ravel().repeat(eta.shape[2]), eta.ravel())
        return values.reshape(len(y), -1)


class _Callbacks:
    """The functions that the compiled solver calls.

    They skip the rows of weight 0, which may lie outside the link's domain.
    """

    def __init__(self, family: Custom, y: Floats, weights: Floats) -> None:
        self.family = family
        self.y = y
        self.weights = weights

    def weighted(self, method: str, eta: Floats) -> Floats:
        """Multiply the values of one of the definition's methods by the rows' weights."""
        values = np.zeros(len(eta))
        used = self.weights > 0
        if used.any():  # A strip of rows may have no weight at all.
            values[used] = self.weights[used] * self.family.call(method, self.y[used], eta[used])
        return values

    def loss_and_gradient(self, eta: Floats) -> tuple[float, Floats]:
        """Compute the loss and its gradient in eta. Outside the domain, the loss is infinite."""
        with np.errstate(all="ignore"):
            loss = self.weighted("deviance", eta).sum() / 2
            gradient = self.weighted("gradient", eta)
            if not np.isfinite(loss + gradient.sum()):
                return np.inf, gradient
        return float(loss), gradient

    def curvature(self, eta: Floats) -> Floats:
        """Compute each row's weighted curvature, raised to 0 where it is negative."""
        method = "curvature" if self.family.is_exact else "working_curvature"
        curvature = self.weighted(method, eta)
        if not np.isfinite(curvature).all():
            raise ValueError(f"family.{method} is not finite where the deviance is")
        return np.maximum(curvature, 0)
