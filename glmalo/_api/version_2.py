"""From the fields of format version 2 to those of version 3, for glmnet's results."""

from typing import Any

import numpy as np

from .._files.preprocessors import preprocessor_from_version_2
from .._files.records import Fields
from .._input.preprocessor import Preprocessor
from .._path.outlook import last_step_promises_little
from .._tuning.intervals import IntervalWidths, conformal_ranks, table_levels


def glmnet_fit(fields: Fields) -> Fields:
    """The call may name glmnet 4.1 as "4.1-6", or have negative penalty factors, which were 0."""
    options = dict(fields["options"])
    if (options.get("control") or {}).get("mirror") == "4.1-6":
        options["control"] = {**options["control"], "mirror": "4.1"}
    factors = options.get("penalty_factor")
    if isinstance(factors, dict):
        options["penalty_factor"] = {name: max(value, 0) for name, value in factors.items()}
    elif factors is not None and np.min(factors) < 0:
        options["penalty_factor"] = np.maximum(factors, 0)
    coding = fields["encoding"], fields["variable_names"], fields["dim"][0]
    preprocessor = preprocessor_from_version_2(*coding)
    if preprocessor.formula is not None:
        options |= _by_position(options, preprocessor)
    ending = {"is_final": _is_final(fields), "usual_length": None}
    ending |= {"summary": None, "baseline": None}
    return fields | {"options": options, "preprocessor": preprocessor} | ending


def _is_final(fields: Fields) -> bool:
    """Without the data, that is known only of a lasso that had all its columns for a whole step."""
    lambdas = fields["lambda_"]
    values = fields["values"]
    if lambdas[-1] == 0 or len(lambdas) < 2:
        return bool(lambdas[-1] == 0)
    has_all = len(values) == fields["dim"][0] and values[..., -2:].any(axis=1).all()
    is_lasso = fields["options"].get("alpha", 1) > 0
    return bool(
        has_all and is_lasso and last_step_promises_little(lambdas, 1 - fields["dev_ratio"])
    )


def _by_position(options: dict[str, Any], preprocessor: Preprocessor) -> dict[str, Any]:
    """A column's name did not cover its transforms, so it gives way to its own term's positions."""
    spans = dict(zip(preprocessor.term_names, preprocessor.spans, strict=True))
    changed: dict[str, Any] = {}
    for argument in "penalty_factor", "group":
        if isinstance(given := options.get(argument), dict):
            terms = {place: given[key] for key in given for place in spans.get(key, ())}
            changed[argument] = terms | {key: given[key] for key in given if key not in spans}
    if isinstance(listed := options.get("exclude"), str | list | tuple | set):
        keys = [listed] if isinstance(listed, str) else listed
        changed["exclude"] = [place for key in keys for place in spans.get(key, [key])]
    return changed


def tuned_fit(fields: Fields) -> Fields:
    return fields | {"paired": None, "choice": None, "intervals": None}


def alo_fit(fields: Fields) -> Fields:
    """It kept y and the weights for its intervals. The table of their widths takes their place."""
    fields = tuned_fit(fields)
    if fields["observed"] is None:
        return fields
    y, weights = fields["observed"]
    rows = int(np.count_nonzero(weights))
    predictions = fields["fit_preval"] if fields["relaxed"] else [fields["fit_preval"]]
    errors = abs(y[:, None, None] - np.stack(predictions, axis=1))
    levels = table_levels(rows)
    widths = np.empty((len(levels), *errors.shape[1:]))
    for blend, point in np.ndindex(errors.shape[1:]):
        own = errors[:, blend, point]
        order = own.argsort()
        widths[:, blend, point] = own[order][conformal_ranks(weights[order], rows)]
    return fields | {"intervals": IntervalWidths(levels, widths[:, :, None])}
