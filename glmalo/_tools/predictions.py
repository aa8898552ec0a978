"""Linear predictors and responses, from a fit or as the user computed them."""

from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import as_numbers, as_weights, require_finite
from .._input.labels import declared_classes
from .._input.lazy import in_memory, together
from .._input.options import Options
from .._input.row_arguments import completed
from .._input.rows import require_same_index
from .._model.families.base import Family, Response
from .._model.families.registry import find_family
from .._results.glmnet import GlmnetFit
from .._results.tuned import TunedFit
from .._support import Floats


class Scored(NamedTuple):
    family: Family
    response: Response
    eta: Floats  # (rows, K, L)
    single: bool  # the predictions had no axis for lambda


def read_link(values: Any, name: str, several_outputs: bool) -> tuple[Floats, bool]:
    """Give (rows, K, L), and whether the last axis was absent."""
    eta = as_numbers(values, name)
    least = 1 + several_outputs
    if eta.ndim not in (least, least + 1) or not eta.size:
        form = (
            "(rows, K) or (rows, K, lambdas)" if several_outputs else "(rows,) or (rows, lambdas)"
        )
        raise ValueError(f"{name} must have shape {form}, not {eta.shape}")
    require_finite(eta, name)
    return eta.reshape(len(eta), eta.shape[1] if several_outputs else 1, -1), eta.ndim == least


def read_scored(
    model: Any, newx: Any, newy: Any, weights: Any, family: Any, options: dict[str, Any]
) -> Scored:
    """`options` go to `predict`, but for `strata` and `cox_ties`."""
    options = dict(options)
    names = None
    strata = options.pop("strata", None)
    require_same_index(fit=model, newx=newx, newy=newy, weights=weights, strata=strata)
    given = {"y": newy, "weights": weights, "strata": strata}
    paired = together(newx=newx, **given, **options)
    newx = paired.pop("newx")
    newy, weights, strata = map(paired.pop, given)
    options = paired
    if isinstance(model, GlmnetFit | TunedFit):
        fit = model if isinstance(model, GlmnetFit) else model.glmnet_fit
        kind = fit._family
        names = fit.classnames
        given = completed(fit._preprocessor, newx, "newx", y=newy, weights=weights, strata=strata)
        newy, weights, strata = given.values()
        if strata is None and "strata" in fit._call.row_arguments:
            raise TypeError("strata is required, since the fit had strata")
        link = model.predict(newx, type="link", **options)
    else:
        ties = options.pop("cox_ties", "breslow")
        kind = find_family(family, Options(cox_ties=ties))
        link = model
        if options or newx is not None:
            raise TypeError(f"{next(iter(options), 'newx')} needs a fit, not linear predictors")
    if newy is None:
        raise TypeError("newy is required")
    link = as_numbers(link, "the predictions")
    # `fit_preval` is NaN on the rows that no split has tested.
    is_untested = np.array(np.isnan(link).all(axis=tuple(range(1, link.ndim))) & (link.size > 0))
    if is_untested.any() and not is_untested.all():
        link = np.where(is_untested, 0, link.T).T
    eta, single = read_link(link, "the predictions", kind.has_output_axis)
    if names is None and kind.has_classes:  # a category without rows may still have been fitted
        declared = declared_classes(newy := in_memory(newy, "newy"))
        names = declared if declared is not None and len(declared) == max(eta.shape[1], 2) else None
    try:
        response = kind.read(newy, as_weights(weights, len(eta)), strata, names)
    except ValueError as error:
        raise ValueError(f"newy or weights: {error}") from None
    if response.outputs != eta.shape[1]:
        raise ValueError(f"newy has {response.outputs} outputs, but the predictions {eta.shape[1]}")
    if is_untested.any():
        response = response.take(~is_untested)
        eta = eta[~is_untested]
    return Scored(kind, response, eta, single)
