"""Reading linear predictors and test responses, from a fit or as the user has computed them."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_numbers, as_weights, require_finite
from .._input.labels import declared_classes
from .._input.lazy import in_memory, persist_together
from .._input.options import Options
from .._input.row_arguments import complete_from_frame
from .._input.rows import require_same_index
from .._model.families.base import Family, Response
from .._model.families.registry import find_family
from .._results.glmnet import GlmnetFit
from .._results.tuned import TunedFit
from .._support import Features, Floats, Mask, RowValues
from ..families._protocol import FamilyLike

FitOrPredictions: TypeAlias = GlmnetFit | TunedFit | ArrayLike


class Predictions(NamedTuple):
    """The linear predictors of some test rows, with their observed response."""

    family: Family
    response: Response
    eta: Floats  # Its shape is (rows, outputs, lambdas).
    is_single: bool  # Whether the predictions came without an axis for lambda.


def read_linear_predictors(
    values: object, name: str, has_output_axis: bool = False
) -> tuple[Floats, bool]:
    """Check linear predictors, and reshape them to (rows, outputs, lambdas).

    The second result says whether they came without an axis for lambda.
    """
    eta = as_numbers(values, name)
    if has_output_axis:
        single_ndim = 2
        shapes = "(rows, K) or (rows, K, lambdas)"
    else:
        single_ndim = 1
        shapes = "(rows,) or (rows, lambdas)"
    if eta.ndim not in (single_ndim, single_ndim + 1) or not eta.size:
        raise ValueError(f"{name} must have shape {shapes}, not {eta.shape}")
    require_finite(eta, name)
    outputs = eta.shape[1] if has_output_axis else 1
    return eta.reshape(len(eta), outputs, -1), eta.ndim == single_ndim


def read_predictions(
    model: FitOrPredictions,
    newx: Features | None,
    newy: RowValues | None,
    weights: RowValues | None,
    given_family: FamilyLike,
    given_options: Mapping[str, object],
) -> Predictions:
    """Predict the test rows from a fit, or take the user's linear predictors, and read `newy`.

    `given_family` and the option `cox_ties` serve only for linear predictors. The option `strata`
    belongs to the response, and any other options go to the fit's `predict`.
    """
    others = dict(given_options)
    strata = others.pop("strata", None)
    require_same_index(fit=model, newx=newx, newy=newy, weights=weights, strata=strata)
    options = persist_together(newx=newx, y=newy, weights=weights, strata=strata, **others)
    newx = options.pop("newx")
    by_row = {name: options.pop(name) for name in ("y", "weights", "strata")}
    if isinstance(model, GlmnetFit | TunedFit):
        fit = model if isinstance(model, GlmnetFit) else model.glmnet_fit
        family = fit._family
        classes = fit.classnames
        by_row = complete_from_frame(fit._preprocessor, newx, "newx", **by_row)
        if by_row["strata"] is None and "strata" in fit._call.row_arguments:
            raise TypeError("strata is required, since the fit had strata")
        predicted = model.predict(newx, type="link", **options)
    else:
        ties = options.pop("cox_ties", "breslow")
        family = find_family(given_family, Options(cox_ties=ties))
        classes = None
        if options or newx is not None:
            unusable = next(iter(options), "newx")
            raise TypeError(f"{unusable} needs a fit, not linear predictors")
        predicted = model
    y = by_row["y"]
    if y is None:
        raise TypeError("newy is required")

    predicted = as_numbers(predicted, "the predictions")
    is_untested = _untested_rows(predicted)
    # Untested rows are dropped once y has been read. If no row was tested, the NaNs are refused.
    if is_untested.any() and not is_untested.all():
        predicted = np.where(is_untested, 0, predicted.T).T
    eta, is_single = read_linear_predictors(predicted, "the predictions", family.has_output_axis)
    outputs = eta.shape[1]

    if classes is None and family.has_classes:
        # A category that has no test rows may still have been one of the fit's classes.
        y = in_memory(y, "newy")
        declared = declared_classes(y)
        if declared is not None and len(declared) == max(outputs, 2):
            classes = declared
    try:
        response = family.read(
            y, as_weights(by_row["weights"], len(eta)), by_row["strata"], classes
        )
    except ValueError as error:
        raise ValueError(f"newy or weights: {error}") from None
    if response.outputs != outputs:
        raise ValueError(f"newy has {response.outputs} outputs, but the predictions {outputs}")
    if is_untested.any():
        response = response.take(~is_untested)
        eta = eta[~is_untested]
    return Predictions(family, response, eta, is_single)


def _untested_rows(predicted: Floats) -> Mask:
    """Find the rows that are wholly NaN, as those of `fit_preval` are if no split tested them."""
    other_axes = tuple(range(1, predicted.ndim))
    return np.array(np.isnan(predicted).all(axis=other_axes) & (predicted.size > 0))
