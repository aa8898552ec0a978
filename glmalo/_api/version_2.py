"""The migrations of glmnet's saved results from format version 2 to version 3."""

import numpy as np

from .._files.preprocessors import preprocessor_from_version_2
from .._files.records import Fields
from .._input.preprocessor import Preprocessor
from .._path.outlook import last_step_promises_little
from .._tuning.intervals import IntervalWidths, conformal_ranks, table_levels


def migrate_glmnet_fit(fields: Fields) -> Fields:
    """Migrate the fields of a `GlmnetFit`.

    Version 2 could name glmnet 4.1 as "4.1-6", and took a negative penalty factor as 0.
    """
    options = dict(fields["options"])
    if (options.get("control") or {}).get("mirror") == "4.1-6":
        options["control"] = {**options["control"], "mirror": "4.1"}
    factors = options.get("penalty_factor")
    if isinstance(factors, dict):
        options["penalty_factor"] = {name: max(value, 0) for name, value in factors.items()}
    elif factors is not None and np.min(factors) < 0:
        options["penalty_factor"] = np.maximum(factors, 0)
    width = fields["dim"][0]
    preprocessor = preprocessor_from_version_2(fields["encoding"], fields["variable_names"], width)
    if preprocessor.formula is not None:
        options |= _names_to_positions(options, preprocessor)
    return fields | {
        "options": options,
        "preprocessor": preprocessor,
        "is_final": _is_final(fields),
        "usual_length": None,
        "summary": None,
        "baseline": None,
    }


def _is_final(fields: Fields) -> bool:
    """Tell whether the path's last point may be used for any smaller lambda.

    Without the data, that is known only if the path ends at 0, or if it has an L1 term, had all
    its columns at its last two points, and gained little between them.
    """
    lambdas = fields["lambda_"]
    values = fields["values"]
    if lambdas[-1] == 0 or len(lambdas) < 2:
        return bool(lambdas[-1] == 0)
    has_all_columns = len(values) == fields["dim"][0] and values[..., -2:].any(axis=1).all()
    has_l1_term = fields["options"].get("alpha", 1) > 0
    return bool(
        has_all_columns
        and has_l1_term
        and last_step_promises_little(lambdas, 1 - fields["dev_ratio"])
    )


def _names_to_positions(options: Fields, preprocessor: Preprocessor) -> Fields:
    """Replace the names of terms in `penalty_factor`, `group` and `exclude` by their positions.

    In version 2 a column's name covered only its own term. It now covers its transforms too, so
    only the positions keep the old meaning.
    """
    spans = dict(zip(preprocessor.term_names, preprocessor.spans, strict=True))
    changed: Fields = {}
    for argument in "penalty_factor", "group":
        given = options.get(argument)
        if isinstance(given, dict):
            by_position = {column: given[key] for key in given for column in spans.get(key, ())}
            others = {key: given[key] for key in given if key not in spans}
            changed[argument] = by_position | others
    excluded = options.get("exclude")
    if isinstance(excluded, str | list | tuple | set):
        keys = [excluded] if isinstance(excluded, str) else excluded
        changed["exclude"] = [column for key in keys for column in spans.get(key, [key])]
    return changed


def migrate_tuned_fit(fields: Fields) -> Fields:
    """Add the fields that a tuned result lacked in version 2, without values."""
    return fields | {"paired": None, "choice": None, "intervals": None}


def migrate_alo_fit(fields: Fields) -> Fields:
    """Migrate the fields of an `AloFit`.

    Version 2 kept y and the weights for prediction intervals. The table of the intervals' widths
    takes their place.
    """
    fields = migrate_tuned_fit(fields)
    if fields["observed"] is None:
        return fields
    y, weights = fields["observed"]
    rows = int(np.count_nonzero(weights))
    predictions = fields["fit_preval"] if fields["relaxed"] else [fields["fit_preval"]]
    errors = abs(y[:, None, None] - np.stack(predictions, axis=1))
    levels = table_levels(rows)
    widths = np.empty((len(levels), *errors.shape[1:]))
    for blend, point in np.ndindex(errors.shape[1:]):
        row_errors = errors[:, blend, point]
        order = row_errors.argsort()
        widths[:, blend, point] = row_errors[order][conformal_ranks(weights[order], rows)]
    return fields | {"intervals": IntervalWidths(levels, widths[:, :, None])}
