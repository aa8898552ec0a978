"""Rows that a model has not seen, with its predictions for them, and estimates from such rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input.arrays import as_weights
from .._input.lazy import persist_together
from .._input.row_arguments import complete_from_frame
from .._input.rows import require_same_index
from .._model.families.base import Response
from .._model.single import SingleModel
from .._support import Features, Floats, Indices, RowValues


class Estimate(NamedTuple):
    """The value of a measure, and each row's influence on that value.

    A row's influence is its weight times the derivative of the value with respect to that weight.
    """

    value: float
    influence: Floats


@dataclass(frozen=True)
class Cohort:
    """One model, with its linear predictors and the true outcomes for some new rows."""

    model: SingleModel
    response: Response
    eta: Floats  # rows x outputs, including the offset
    offset: Floats  # rows x outputs; 0 if there is no offset
    stratum_labels: RowValues | None  # as the user gave them

    @classmethod
    def read(
        cls,
        model: SingleModel,
        newx: Features,
        newy: RowValues | None,
        weights: RowValues | None,
        newoffset: RowValues | None,
        strata: RowValues | None,
    ) -> "Cohort":
        """Check the new rows and predict them. A formula looks in `newx` for what is not given."""
        predictor = model.predictor
        require_same_index(newx=newx, newy=newy, weights=weights, newstrata=strata)
        given = persist_together(
            newx=newx, y=newy, weights=weights, offset=newoffset, strata=strata
        )
        rows = given.pop("newx")
        given = complete_from_frame(predictor.preprocessor, rows, "newx", **given)
        eta = predictor.predict(rows, "link", given["offset"])
        eta = eta.reshape(len(eta), len(predictor.path.intercept))
        if given["y"] is None:
            raise TypeError("newy is required")
        model.require_strata(given["strata"], "newstrata")
        family = predictor.family
        try:
            row_weights = as_weights(given["weights"], len(eta))
            response = family.read(given["y"], row_weights, given["strata"], predictor.classes)
        except ValueError as error:
            raise ValueError(f"newy or weights: {error}") from None
        if response.outputs != eta.shape[1]:
            raise ValueError(f"newy has {response.outputs} outputs, but the fit {eta.shape[1]}")
        offset = None
        if given["offset"] is not None:
            offset = family.read_offset(given["offset"], "newoffset", *eta.shape)
        if offset is None:
            offset = np.zeros(eta.shape)
        return cls(model, response, eta, offset, given["strata"])

    @property
    def strata(self) -> Indices:
        """Each row's stratum, as the model's baseline hazard numbers the strata."""
        return self.model.stratum_codes(self.stratum_labels, "newstrata", len(self.eta))

    def cumulative_hazards(self, times: Floats) -> Floats:
        """Predict a Cox model's cumulative hazards, as rows x times."""
        return self.model.required_baseline().cumulative(self.eta[:, 0], self.strata, times)


def weighted_mean(values: Floats, weights: Floats) -> Estimate:
    """Estimate a weighted mean. A row of weight 0 is ignored, even if its value is not finite."""
    shares = weights / weights.sum()
    values = np.where(weights > 0, values, 0)
    mean = float(shares @ values)
    with np.errstate(invalid="ignore"):
        return Estimate(mean, shares * (values - mean))
