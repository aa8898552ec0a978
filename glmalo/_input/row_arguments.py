"""x, y and the arguments with a value for each row: as arrays, columns' names or a formula's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import as_weights
from .containers import as_array, as_rows, column_names
from .covariates import without_covariates
from .doubts import check_levels
from .features import Predictors
from .formula.formula import Formula
from .formula.parsing import parse_formula
from .imputation import WAYS, Imputation, roughly_filled
from .lazy import is_dask, together
from .monotone import with_rising_splines
from .preprocessor import Preprocessor
from .rows import require_same_index
from .scalars import as_choice
from .survival_columns import in_survival_order
from .table import Table

_AS_FACTOR = ("C(", "factor(")
BY_ROW = ("weights", "offset", "strata", "covariates", "clusters", "foldid")


def read_data(
    x: Any,
    y: Any,
    family: Any,
    keywords: Mapping[str, Any],
    name: str = "data",
    constants: Mapping[str, Any] | None = None,
) -> tuple[Any, Any, dict[str, Any]]:
    """x, y and the keywords but for `data`, as a call without a formula would have them.

    "clusters" and "foldid" are only set if `keywords` has them. `name` is the data's, in errors.
    `constants` stand in for the caller's, if that is not on this thread.
    """
    keywords = dict(keywords)
    data = keywords.pop("data", None)
    by_row = {key: keywords[key] for key in BY_ROW if keywords.get(key) is not None}
    if not isinstance(x, str):
        if data is not None:
            raise TypeError(f'data needs a formula, such as "y ~ a + b", not {type(x).__name__}')
        if y is None:
            raise TypeError("y is required, unless x is a formula with y on its left")
        paired = together(x=x, y=y, **by_row)
        return paired.pop("x"), paired.pop("y"), keywords | paired
    if data is None:
        if column_names(y) is None:
            raise TypeError("x is text, so it is read as a formula, which needs a frame as data")
        data = y
        y = None
    require_same_index(**{name: data, "y": y}, **by_row)
    by_row.pop("covariates", None)  # They are never read from the data.
    table = Table.required(data, name, "a formula")
    missing = as_choice(keywords.get("missing", "error"), "missing", WAYS)
    filled = table if missing == "error" else roughly_filled(table)
    formula, of_folds = parse_formula(x, filled, family, by_row, constants or {})
    if not formula.response and y is None:
        raise TypeError("y must be on the left of the formula, or be given as an argument")
    formula = with_rising_splines(formula, keywords.get("monotone"))
    imputation = None
    if missing != "error":
        weights = (by_row | formula.given(table, ["weights"])).get("weights")
        formula, imputation = _with_imputation(formula, table, weights, missing == "indicate")
        filled = imputation.filled_table(table)
    values = formula.values(filled, probe=True)
    preprocessor = Preprocessor.learn(values, formula, formula.flags_with_false(values), imputation)
    check_levels(values, name)
    found = formula.given(table, ["y", *BY_ROW], probe=True)
    found |= {key: of_folds[key].as_given(table) for key in of_folds.keys() & keywords}
    if formula.response and y is not None:  # scikit-learn's scorers need it as well.
        _require_same_y(y, found["y"], family == "cox")
    if not formula.has_intercept:
        keywords["intercept"] = False
    predictors = Predictors(preprocessor.matrix(values, table.rows, by_blocks=True), preprocessor)
    return predictors, found.pop("y", y), keywords | found


def _with_imputation(
    formula: Formula, table: Table, weights: Any, indicate: bool
) -> tuple[Formula, Imputation]:
    """Only the columns of its terms are filled in. Each indicator becomes a term."""
    labels = dict.fromkeys(name for each in formula.variables for name in each.columns.values())
    imputation = Imputation.of_table(table, labels, as_weights(weights, table.rows), indicate)
    for variable in formula.variables:
        for name in variable.columns.values() if variable.source.startswith(_AS_FACTOR) else ():
            if not table.column(name).has_levels and table.column(name).missing_rows.size:
                raise ValueError(
                    f"{variable.term} takes the numbers in {name!r} as levels, so their mean "
                    "cannot stand in for a missing one; make that column a categorical"
                )
    return formula.with_columns(imputation.indicators), imputation


def _require_same_y(given: Any, left: Any, survival: bool) -> None:
    given, left = (
        np.squeeze(as_array(in_survival_order(y) if survival else y, "y")) for y in (given, left)
    )
    are_reals = given.shape == left.shape and given.dtype.kind == left.dtype.kind == "f"
    if not (
        np.allclose(given, left, rtol=1e-6, atol=0) if are_reals else np.array_equal(given, left)
    ):
        raise TypeError(
            "y is given both on the left of the formula and as an argument, and they differ"
        )


def completed(
    preprocessor: Preprocessor, frame: Any, name: str, **arguments: Any
) -> dict[str, Any]:
    """Of `arguments`, take those that are None from the frame, if a fit's formula names them."""
    formula = preprocessor.formula
    frame = without_covariates(frame)
    wanted = [key for key, value in arguments.items() if value is None]
    if formula is None or not wanted or frame is None or is_dask(frame):
        return arguments
    table = Table.of(as_rows(frame, by_name=True), name)
    if table is None:
        return arguments
    # Rows whose y comes from elsewhere need not have the weights.
    weights = formula.arguments.get("weights") if "weights" in wanted else None
    has_own_y = "y" in wanted and formula.response
    if weights and not has_own_y and not all(map(table.__contains__, weights.columns.values())):
        wanted.remove("weights")
    return arguments | formula.given(table, wanted)
