"""Rows that a model has not seen, with its predictions for them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import as_weights
from .._input.lazy import together
from .._input.row_arguments import completed
from .._input.rows import require_same_index
from .._model.families.base import Response
from .._model.single import SingleModel
from .._support import Floats, Indices


class Estimate(NamedTuple):
    """A measure, and each row's influence on it: its weight times the derivative in that weight."""

    value: float
    influence: Floats


@dataclass(frozen=True)
class Cohort:
    model: SingleModel
    response: Response
    eta: Floats  # rows x K, with the offset
    offset: Floats  # likewise; 0 if there is none
    stratum_labels: Any

    @classmethod
    def read(
        cls, model: SingleModel, newx: Any, newy: Any, weights: Any, newoffset: Any, strata: Any
    ) -> "Cohort":
        """A formula finds in `newx` whatever else is None."""
        predictor = model.predictor
        given = {"y": newy, "weights": weights, "offset": newoffset, "strata": strata}
        require_same_index(newx=newx, newy=newy, weights=weights, newstrata=strata)
        given = together(newx=newx, **given)
        newx = given.pop("newx")
        newy, weights, offset, strata = completed(
            predictor.preprocessor, newx, "newx", **given
        ).values()
        eta = predictor.predict(newx, "link", offset)
        eta = eta.reshape(len(eta), len(predictor.path.intercept))
        if newy is None:
            raise TypeError("newy is required")
        model.require_strata(strata, "newstrata")
        family = predictor.family
        try:
            response = family.read(newy, as_weights(weights, len(eta)), strata, predictor.classes)
        except ValueError as error:
            raise ValueError(f"newy or weights: {error}") from None
        if response.outputs != eta.shape[1]:
            raise ValueError(f"newy has {response.outputs} outputs, but the fit {eta.shape[1]}")
        if offset is not None:
            offset = family.read_offset(offset, "newoffset", *eta.shape)
        return cls(model, response, eta, np.zeros(eta.shape) if offset is None else offset, strata)

    @property
    def strata(self) -> Indices:
        """As the model's baseline numbers them."""
        return self.model.stratum_codes(self.stratum_labels, "newstrata", len(self.eta))

    def hazards(self, times: Floats) -> Floats:
        """The cumulative ones, rows x times."""
        return self.model.required_baseline().cumulative(self.eta[:, 0], self.strata, times)


def weighted_mean(values: Floats, weights: Floats) -> Estimate:
    shares = weights / weights.sum()
    values = np.where(weights > 0, values, 0)
    mean = float(shares @ values)
    with np.errstate(invalid="ignore"):
        return Estimate(mean, shares * (values - mean))
