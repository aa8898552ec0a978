"""The checked arguments of a call of `glmnet`, and the functions that check them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import as_features, as_weights
from .._input.call import Call
from .._input.column_rules import ColumnRules, RowRule, as_excluded, with_plain_labels
from .._input.containers import as_array
from .._input.covariates import with_covariates
from .._input.lazy import in_memory
from .._input.matrix import whole_matrix
from .._input.monotone import required_signs
from .._input.options import OPTIONS, Options
from .._input.plink import Genotypes, require_same_people
from .._input.preprocessor import Preprocessor
from .._input.rows import require_same_index
from .._input.scalars import reject_unknown
from .._input.spelling import separator_hint
from .._support.errors import NothingToFitError, warn
from .._support.memory import require_indexable, require_memory
from .._support.types import Features, Floats, Mask, Matrix, Names, RowValues
from .columns import read_columns, read_new_columns
from .families.base import Family, Response
from .families.registry import find_family
from .loss import Loss
from .shapes import Shape
from .storage import Storage

ROW_ARGUMENTS = ("weights", "offset", "strata", "covariates")


@dataclass(frozen=True)
class Problem:
    """A checked call of `glmnet`: the data, the family and the options.

    The values of x are checked later, when the solver first reads them.
    """

    x: Storage
    response: Response
    offset: Floats | None  # n x K
    family: Family
    options: Options
    columns: ColumnRules
    preprocessor: Preprocessor
    call: Call
    given_x: Any  # the `values` of x's storage, without the covariates
    given_y: RowValues | None  # None if y stays on Dask's workers
    given_weights: Floats
    training: Mask | None = None  # the rows in use, if not all; the other rows have weight 0

    @property
    def variable_names(self) -> Names:
        return self.preprocessor.names

    @property
    def nobs(self) -> int:
        """The number of training rows."""
        return len(self.given_weights) if self.training is None else int(self.training.sum())

    @cached_property
    def unit_weights(self) -> Floats:
        """The weights, scaled to sum to 1."""
        return self.response.weights / self.response.weights.sum()

    @cached_property
    def excluded(self) -> Mask:
        """The excluded columns. If `exclude` is a function, it sees only the training rows."""
        excluded = self.columns.always_excluded
        rule = self.options.exclude
        if not callable(rule):
            return excluded
        arguments: list[Matrix]
        if isinstance(rule, RowRule):
            arguments = [np.arange(len(self.given_weights))]
        else:
            x = as_features(whole_matrix(self.given_x), "x")
            arguments = [x, as_array(self.given_y, "y"), self.given_weights]
        if self.training is not None:
            arguments = [values[self.training] for values in arguments]
        by_rule = as_excluded(rule(*arguments), self.preprocessor.of_x.width)
        covariates = np.zeros(len(excluded) - len(by_rule), dtype=bool)
        return excluded | np.append(covariates, by_rule)

    @cached_property
    def can_stratify(self) -> bool:
        """Whether y has classes or events that can be spread evenly over folds."""
        return self.family.fold_classes(self.response) is not None

    def loss(self) -> Loss:
        return Loss.of(self.family, self.response, self.offset, self.options.intercept, self.nobs)

    def with_options(self, options: Options) -> "Problem":
        """Return the problem on the same rows and columns, under another penalty or grid."""
        if options is self.options:
            return self
        changed = replace(self, options=options)
        if "excluded" in vars(self):  # The user's `exclude` function is called only once.
            vars(changed)["excluded"] = self.excluded
        return changed

    def with_alpha(self, alpha: float) -> "Problem":
        """Return the problem as it would be if the call had given this alpha."""
        options = replace(self.options, alpha=alpha)
        Shape.of(options)  # This refuses a bad penalty or concavity.
        changed = self.with_options(options)
        vars(changed)["call"] = replace(self.call, options=options.given())
        changed.require_feasible()
        return changed

    def require_feasible(self) -> None:
        """Raise an error if the storage cannot serve the options, or a ridge path cannot."""
        self.x.require_supported(self)
        if self.options.alpha == 0:
            if self.options.max_size is not None:
                raise ValueError("max_size needs an alpha above 0, since ridge keeps every column")
            columns = self.options.max_ever_active(self.x.shape[1])
            shape = columns, self.response.outputs, self.options.length()
            require_memory(shape, "a ridge path", "ask for fewer values of lambda", copies=3)

    def restricted(self, training: Mask) -> "Problem":
        """Return the same problem with a weight of 0 on all but the `training` rows."""
        response = self.response.restricted(training)
        self.require_something_to_fit(response)
        return replace(self, response=response, training=training)

    def require_something_to_fit(self, response: Response) -> None:
        if not response.weights.any():
            raise NothingToFitError("weights are 0 on all the training rows")
        self.family.check_rows(response)

    def gathered(self) -> "Problem":
        """Return the same problem, with y, the weights and the offset in this process."""
        return self


class Rows(NamedTuple):
    """The checked arguments that have a value for each row."""

    response: Response
    offset: Floats | None
    given_y: RowValues | None
    given_weights: Floats
    problem: Callable[..., Problem] = Problem  # It makes the kind of `Problem` that can hold them.


def read_rows(x: Storage, family: Family, y: RowValues, rows: Mapping[str, Any]) -> Rows:
    """Check y, the weights, the offset and the strata in this process."""
    n = x.shape[0]
    y = in_memory(y, "y")
    weights = as_weights(rows["weights"], n)
    response = family.read(y, weights, rows["strata"])
    if x.is_local:
        require_indexable(n * response.outputs, "linear predictors, one for each row and output")
    family.check(response)
    offset = None
    if rows["offset"] is not None:
        offset = family.read_offset(rows["offset"], "offset", n, response.outputs)
    return Rows(response, offset, y, weights)


def read_problem(
    x: Features,
    y: RowValues,
    family: object,
    options: Options,
    rows: Mapping[str, Any],
    least_columns: int = 2,
    earlier: Preprocessor | None = None,
    rows_stay: bool = False,
) -> Problem:
    """Check the data and the family of a call, and build its `Problem`.

    `rows` may hold any of the ROW_ARGUMENTS. When a model is refitted, `earlier` is its
    preprocessor. With `rows_stay`, y and the weights stay on Dask's workers beside x; the caller
    may then only fit the problem, and must not read them.
    """
    Shape.of(options)  # This refuses a bad penalty or concavity before the data are read.
    model_family = find_family(family, options)
    rows = {name: rows.get(name) for name in ROW_ARGUMENTS}
    require_same_index(x=x, y=y, **rows)
    if isinstance(x, Genotypes):
        require_same_people(x, y=y, **rows)

    if earlier is None:
        columns = read_columns(x, rows["covariates"], options.missing, rows["weights"])
        preprocessor = columns.preprocessor
    else:
        columns = read_new_columns(with_covariates(x, rows["covariates"]), earlier, "x")
        preprocessor = earlier
    storage = columns.storage
    n, p = storage.shape
    if n < 2 or p < least_columns:
        raise ValueError(
            f"x needs at least 2 rows and {least_columns} columns, but has shape {(n, p)}"
            f"{separator_hint(preprocessor.names)}"
        )

    checked = storage.source.read_rows(storage, model_family, y, rows)
    if checked is None:
        checked = read_rows(storage, model_family, y, rows)
    if not model_family.has_intercept and not options.intercept:
        warn("intercept has no effect, since the Cox model never has one")

    options = with_plain_labels(options)
    column_rules = _read_column_rules(options, preprocessor, model_family)
    row_arguments = tuple(name for name in rows if rows[name] is not None)
    formula_text = None if preprocessor.formula is None else preprocessor.formula.text
    problem = checked.problem(
        x=storage.for_fitting(),
        response=checked.response,
        offset=checked.offset,
        family=model_family,
        options=options,
        columns=column_rules,
        preprocessor=preprocessor,
        call=Call(family, options.given(), row_arguments, formula_text),
        given_x=columns.x.values,
        given_y=checked.given_y,
        given_weights=checked.given_weights,
    )
    problem.require_feasible()
    return problem if rows_stay else problem.gathered()


def _read_column_rules(options: Options, preprocessor: Preprocessor, family: Family) -> ColumnRules:
    """Read each column's penalty factor, limits and group, and whether it is excluded."""
    rules = ColumnRules.of(options, preprocessor.of_x)
    if options.monotone is not None:
        signs = required_signs(options.monotone, preprocessor.of_x)
        rules = rules.with_signs(family.direction() * signs)
    if preprocessor.parts is not None:
        rules = rules.after_covariates(preprocessor)
    return rules


def read_call(
    x: Features,
    y: RowValues,
    family: object,
    keywords: Mapping[str, Any],
    caller: str,
    *,
    least_columns: int = 2,
    earlier: Preprocessor | None = None,
    rows_stay: bool = False,
) -> Problem:
    """Build the `Problem` of the function named `caller`, which takes the keywords of `glmnet`.

    The last three arguments are those of `read_problem`.
    """
    reject_unknown(keywords, [*OPTIONS, *ROW_ARGUMENTS], f"{caller}()")
    options = Options(**{name: keywords[name] for name in keywords.keys() & OPTIONS})
    return read_problem(x, y, family, options, keywords, least_columns, earlier, rows_stay)
