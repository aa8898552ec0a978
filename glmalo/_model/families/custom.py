"""The family of any object that has the methods of `families.FamilyProtocol`."""

from copy import copy
from typing import Any

import numpy as np

from glmalo_cy.family.base import Callback, RowwiseFamily
from glmalo_cy.family.base import Family as Kernel

from ..._support import Floats
from .base import Family, Response
from .noise import AdditiveNoise, RelativeNoise

PROTOCOL = ("deviance", "gradient", "curvature", "linkinv")
_NOISES = {"gaussian": AdditiveNoise(), "Gamma": RelativeNoise()}


class Custom(Family):
    """It calls the methods of its `definition`, unless a `compiled` kernel has the same loss."""

    name = "a family object"
    title = "GLM"

    def __init__(self, definition: Any, compiled: type[RowwiseFamily] | None = None) -> None:
        self.definition = definition
        self.compiled = compiled
        self.is_exact = not hasattr(definition, "working_curvature")
        self.noise = _NOISES.get(str(getattr(definition, "family", "")))
        self.has_log_link = getattr(getattr(definition, "link", None), "name", None) == "log"
        self.can_separate |= self.has_log_link  # The mean can near 0 without end.

    def call(self, method: str, *arrays: Floats) -> Floats:
        """Call a method of the definition on vectors. Leaving its domain is no error."""
        with np.errstate(all="ignore"):
            values = np.asarray(getattr(self.definition, method)(*arrays), dtype=float)
        if values.shape not in (arrays[-1].shape, ()):
            raise ValueError(
                f"family.{method} must give one value per row, not shape {values.shape}"
            )
        return np.full(arrays[-1].shape, values)

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        response = super().read_y(y, weights, names)
        if hasattr(self.definition, "check"):
            self.definition.check(response.y[:, 0])
        return response

    def exposures(self, response: Response, offset: Floats | None) -> Floats | None:
        return np.exp(offset[:, 0]) if self.has_log_link and offset is not None else None

    def uses_rs_glm_engine(self, response: Response) -> bool:
        return True

    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        if self.compiled is not None:
            return self.compiled(response.y, unit_weights)
        loss = _Callbacks(self, response.y[:, 0], unit_weights)
        return Callback(response.y, unit_weights, loss.first, loss.second)

    def with_exact_curvature(self) -> Family:
        exact = copy(self)
        exact.is_exact = True
        return exact

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        live = unit_weights > 0
        y = response.y[live, 0]
        weights = unit_weights[live]
        with np.errstate(all="ignore"):
            eta = float(getattr(self.definition, "start", lambda *_: 0)(y, weights))
        if offset is not None:  # keep every row inside a domain that is bounded on one side
            shifts = offset[live, 0]
            for shift in weights @ shifts, shifts.min(), shifts.max():
                if np.isfinite(self.call("deviance", y, eta - shift + shifts)).all():
                    return np.array([eta - shift])
        return np.array([eta])

    def mean(self, eta: Floats) -> Floats:
        return self.call("linkinv", eta.ravel()).reshape(eta.shape)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        values = self.call("deviance", y.ravel().repeat(eta.shape[2]), eta.ravel())
        return values.reshape(len(y), -1)


class _Callbacks:
    """Rows of weight 0 may lie outside the link's domain."""

    def __init__(self, family: Custom, y: Floats, weights: Floats) -> None:
        self.family = family
        self.y = y
        self.weights = weights

    def weighted(self, method: str, eta: Floats) -> Floats:
        values = np.zeros(len(eta))
        live = self.weights > 0
        if live.any():  # a strip of rows may have no weight
            values[live] = self.weights[live] * self.family.call(method, self.y[live], eta[live])
        return values

    def first(self, eta: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            loss = self.weighted("deviance", eta).sum() / 2
            gradient = self.weighted("gradient", eta)
            return float(loss) if np.isfinite(loss + gradient.sum()) else np.inf, gradient

    def second(self, eta: Floats) -> Floats:
        method = "curvature" if self.family.is_exact else "working_curvature"
        curvature = self.weighted(method, eta)
        if not np.isfinite(curvature).all():
            raise ValueError(f"family.{method} is not finite where the deviance is")
        return np.maximum(curvature, 0)
