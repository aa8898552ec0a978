"""Family objects, built in or the user's own, as the solver sees them."""

from typing import Any

import numpy as np

from glmalo_cy.family import rowwise
from glmalo_cy.family.base import Callback
from glmalo_cy.family.base import Family as Kernel

from ..._input.containers import as_array
from ..._input.control import Control
from ..._input.labels import declared_classes, encode, read_classes
from ..._support import Floats, Indices
from ...families._huber import OUTER_CURVATURE, Huber
from .base import Family, GainRule, Response
from .gaussian import Gaussian
from .poisson import Poisson

PROTOCOL = ("deviance", "gradient", "curvature", "linkinv")
_COMPILED = {
    ("gaussian", "identity"): rowwise.Gaussian,
    ("binomial", "logit"): rowwise.Binomial,
    ("poisson", "log"): rowwise.Poisson,
}


class Custom(Family):
    name, title = "a family object", "GLM"

    def __init__(self, definition: Any, exact: bool = False) -> None:
        self.definition = definition
        working = hasattr(definition, "working_curvature") and not exact
        self.curvature = "working_curvature" if working else "curvature"
        self.kind = getattr(definition, "family", None)
        link = getattr(getattr(definition, "link", None), "name", None)
        # A mean of 0 or 1 can be neared without end, and only under these.
        self.can_separate = self.kind in ("binomial", "quasibinomial") or link == "log"
        if isinstance(definition, Huber):
            self.ridge_scale = definition.ridge_scale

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
        if self.kind in ("binomial", "quasibinomial"):
            values = as_array(y, "y")
            if values.shape[1:] == (2,):  # as in glm, successes come first
                proportions, totals, _ = read_classes(y, weights, None)
                return Response(proportions[:, :1], totals)
            if declared_classes(y) is not None or values.dtype.kind not in "biuf":
                names, codes = encode(y, "y", len(weights), names)
                if len(names) != 2:
                    raise ValueError(f"y must have 2 classes for binomial(), not {len(names)}")
                return Response(codes[:, None].astype(float), weights, names=names)
        response = super().read_y(y, weights, names)
        if hasattr(self.definition, "check"):
            self.definition.check(response.y[:, 0])
        return response

    def fold_classes(self, response: Response) -> Indices | None:
        y, weights = response.y[:, 0], response.weights
        is_binary = self.kind in ("binomial", "quasibinomial")
        return (y > np.average(y, weights=weights)).astype(np.intp) if is_binary else None

    def uses_rs_glm_engine(self, response: Response) -> bool:
        return True

    def kernel(self, response: Response, unit_weights: Floats) -> Kernel:
        name, link = getattr(self.definition, "_stock_name", ("", ""))
        if compiled := _COMPILED.get((name.removeprefix("quasi"), link)):
            return compiled(response.y, unit_weights)
        if type(self.definition) is Huber:
            share = OUTER_CURVATURE * (self.curvature != "curvature")
            return rowwise.Huber(response.y, unit_weights, self.definition.threshold, share)
        loss = _Callbacks(self, response.y[:, 0], unit_weights)
        return Callback(response.y, unit_weights, loss.first, loss.second)

    def with_exact_curvature(self) -> Family:
        return Custom(self.definition, exact=True)

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        live = unit_weights > 0
        y, weights = response.y[live, 0], unit_weights[live]
        with np.errstate(all="ignore"):
            eta = float(getattr(self.definition, "start", lambda *_: 0)(y, weights))
        if offset is not None:  # keep every row inside a domain that is bounded on one side
            shifts = offset[live, 0]
            for shift in weights @ shifts, shifts.min(), shifts.max():
                if np.isfinite(self.call("deviance", y, eta - shift + shifts)).all():
                    return np.array([eta - shift])
        return np.array([eta])

    def origin(self, response: Response, unit_weights: Floats, offset: Floats | None) -> float:
        is_huber = type(self.definition) is Huber
        return float(self.start(response, unit_weights, offset)[0]) if is_huber else 0.0

    def mean(self, eta: Floats) -> Floats:
        return self.call("linkinv", eta.ravel()).reshape(eta.shape)

    def gain_rule(self, control: Control) -> GainRule:
        if self.kind == "poisson":
            return Poisson().gain_rule(control)
        if self.kind == "gaussian":
            return Gaussian().gain_rule(control)
        return super().gain_rule(control)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        values = self.call("deviance", y.ravel().repeat(eta.shape[2]), eta.ravel())
        return values.reshape(len(y), -1)


class _Callbacks:
    """Rows of weight 0 may lie outside the link's domain."""

    def __init__(self, family: Custom, y: Floats, weights: Floats) -> None:
        self.family, self.y, self.weights = family, y, weights

    def weighted(self, method: str, eta: Floats) -> Floats:
        values, live = np.zeros(len(eta)), self.weights > 0
        if live.any():  # a strip of rows may have no weight
            values[live] = self.weights[live] * self.family.call(method, self.y[live], eta[live])
        return values

    def first(self, eta: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            loss = self.weighted("deviance", eta).sum() / 2
            gradient = self.weighted("gradient", eta)
            return float(loss) if np.isfinite(loss + gradient.sum()) else np.inf, gradient

    def second(self, eta: Floats) -> Floats:
        curvature = self.weighted(self.family.curvature, eta)
        if not np.isfinite(curvature).all():
            raise ValueError(f"family.{self.family.curvature} is not finite where the deviance is")
        return np.maximum(curvature, 0)
