"""Reading x, y and the other arguments that have a value for each row.

Each may be an array. With a formula, it may also be a column's name or a part of the formula.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import Array, Features, RowValues
from .arrays import as_weights
from .containers import as_array, as_rows, column_names
from .covariates import without_covariates
from .doubts import check_levels
from .features import Predictors
from .formula.formula import Formula
from .formula.parsing import parse_formula
from .imputation import MISSING_CHOICES, Imputation, provisionally_filled
from .lazy import is_dask, persist_together
from .monotone import with_rising_splines
from .preprocessor import Preprocessor
from .rows import require_same_index
from .scalars import as_choice
from .survival_columns import in_survival_order
from .table import Table

_FACTOR_CALLS = ("C(", "factor(")
BY_ROW = ("weights", "offset", "strata", "covariates", "clusters", "foldid")


def read_data(
    x: object,
    y: object,
    family: object,
    keywords: Mapping[str, object],
    name: str = "data",
    constants: Mapping[str, object] | None = None,
) -> tuple[Features | Predictors, RowValues, dict[str, Any]]:
    """Evaluate any formula, and return x, y and the keywords as a call without one would have them.

    With a formula, x is returned as `Predictors`. The keywords lose "data", and gain "clusters" and
    "foldid" only if they already have those keys. `name` is what errors call the data. `constants`
    replaces the caller's variables, for a formula that was written on another thread.
    """
    options = dict(keywords)
    data = options.pop("data", None)
    by_row = {key: options[key] for key in BY_ROW if options.get(key) is not None}
    if not isinstance(x, str):
        if data is not None:
            raise TypeError(f'data needs a formula, such as "y ~ a + b", not {type(x).__name__}')
        if y is None:
            raise TypeError("y is required, unless x is a formula with y on its left")
        paired = persist_together(x=x, y=y, **by_row)
        x = paired.pop("x")
        y = paired.pop("y")
        return x, y, options | paired
    if data is None:  # The frame may be the second argument, in place of y.
        if column_names(y) is None:
            raise TypeError("x is text, so it is read as a formula, which needs a frame as data")
        data = y
        y = None
    require_same_index(**{name: data, "y": y}, **by_row)
    by_row.pop("covariates", None)  # They are never read from the data.
    table = Table.required(data, name, "a formula")

    missing = as_choice(options.get("missing", "error"), "missing", MISSING_CHOICES)
    filled = table if missing == "error" else provisionally_filled(table)
    formula, fold_variables = parse_formula(x, filled, family, by_row, constants or {})
    if not formula.response and y is None:
        raise TypeError("y must be on the left of the formula, or be given as an argument")
    formula = with_rising_splines(formula, options.get("monotone"))
    imputation = None
    if missing != "error":
        weights = (by_row | formula.given(table, ["weights"])).get("weights")
        formula, imputation = _with_imputation(formula, table, weights, missing == "indicate")
        filled = imputation.filled_table(table)

    values = formula.values(filled, probe=True)
    preprocessor = Preprocessor.learn(values, formula, formula.flags_with_false(values), imputation)
    check_levels(values, name)

    from_data = formula.given(table, ["y", *BY_ROW], probe=True)
    for key in fold_variables.keys() & options:
        from_data[key] = fold_variables[key].as_given(table)
    if formula.response and y is not None:  # y may be given twice, for scikit-learn's scorers.
        _require_same_y(y, from_data["y"], is_survival=family == "cox")
    if not formula.has_intercept:
        options["intercept"] = False
    matrix = preprocessor.matrix(values, table.rows, allow_split=True)
    y = from_data.pop("y", y)
    return Predictors(matrix, preprocessor), y, options | from_data


def _with_imputation(
    formula: Formula, table: Table, weights: object, indicate: bool
) -> tuple[Formula, Imputation]:
    """Learn the means of the columns that the terms use, and add each indicator as a term."""
    labels = [label for variable in formula.variables for label in variable.columns.values()]
    imputation = Imputation.of_table(table, labels, as_weights(weights, table.rows), indicate)
    for variable in formula.variables:
        if not variable.source.startswith(_FACTOR_CALLS):
            continue
        for label in variable.columns.values():
            column = table.column(label)
            if not column.has_levels and column.missing_rows.size:
                raise ValueError(
                    f"{variable.term} takes the numbers in {label!r} as levels, so their mean "
                    "cannot stand in for a missing one; make that column a categorical"
                )
    return formula.with_columns(imputation.indicators), imputation


def _require_same_y(argument: object, from_formula: object, is_survival: bool) -> None:
    """Raise an error if the argument y differs from the left side of the formula."""

    def comparable(y: object) -> Array:
        return np.squeeze(as_array(in_survival_order(y) if is_survival else y, "y"))

    first = comparable(argument)
    second = comparable(from_formula)
    if first.shape == second.shape and first.dtype.kind == second.dtype.kind == "f":
        agree = np.allclose(first, second, rtol=1e-6, atol=0)
    else:
        agree = np.array_equal(first, second)
    if not agree:
        raise TypeError(
            "y is given both on the left of the formula and as an argument, and they differ"
        )


def complete_from_frame(
    preprocessor: Preprocessor, frame: object, name: str, **arguments: object
) -> dict[str, Any]:
    """Return the `arguments`, reading from the frame any that are None and that the formula names.

    `name` is what errors call the frame.
    """
    formula = preprocessor.formula
    frame = without_covariates(frame)
    wanted = [key for key, value in arguments.items() if value is None]
    if formula is None or not wanted or frame is None or is_dask(frame):
        return arguments
    table = Table.of(as_rows(frame, by_name=True), name)
    if table is None:
        return arguments
    # A frame that does not supply y need not supply the weights either.
    weights = formula.arguments.get("weights") if "weights" in wanted else None
    supplies_y = "y" in wanted and formula.response
    if weights and not supplies_y and any(label not in table for label in weights.columns.values()):
        wanted.remove("weights")
    return arguments | formula.given(table, wanted)
