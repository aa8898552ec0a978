"""A checked call of `glmnet`."""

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
from .._support.types import Floats, Mask, Names
from .columns import read_columns, read_new_columns
from .families.base import Family, Response
from .families.registry import find_family
from .loss import Loss
from .shapes import Shape
from .storage import Storage

ROW_ARGUMENTS = ("weights", "offset", "strata", "covariates")


@dataclass(frozen=True)
class Problem:
    """The values of x are checked when the solver first reads them."""

    x: Storage
    response: Response
    offset: Floats | None  # n x K
    family: Family
    options: Options
    columns: ColumnRules
    preprocessor: Preprocessor
    call: Call
    given_x: Any
    given_y: Any
    given_weights: Floats
    training: Mask | None = None  # the rows in use, if not all; the others have weight 0

    @property
    def variable_names(self) -> Names:
        return self.preprocessor.names

    @property
    def nobs(self) -> int:
        return len(self.given_weights) if self.training is None else int(self.training.sum())

    @cached_property
    def unit_weights(self) -> Floats:
        """The weights, scaled to sum to 1."""
        return self.response.weights / self.response.weights.sum()

    @cached_property
    def excluded(self) -> Mask:
        excluded = self.columns.always_excluded
        if not callable(rule := self.options.exclude):
            return excluded
        data: list[Any] = [np.arange(len(self.given_weights))]
        if not isinstance(rule, RowRule):
            x = as_features(whole_matrix(self.given_x), "x")
            data = [x, as_array(self.given_y, "y"), self.given_weights]
        if self.training is not None:
            data = [values[self.training] for values in data]
        own = as_excluded(rule(*data), self.preprocessor.of_x.width)
        return excluded | np.append(np.zeros(len(excluded) - len(own), dtype=bool), own)

    @cached_property
    def can_stratify(self) -> bool:
        return self.family.fold_classes(self.response) is not None

    def loss(self) -> Loss:
        return Loss.of(self.family, self.response, self.offset, self.options.intercept, self.nobs)

    def with_options(self, options: Options) -> "Problem":
        """The same rows and columns, under another penalty or grid."""
        if options is self.options:
            return self
        changed = replace(self, options=options)
        if "excluded" in vars(self):  # A user's rule is asked once.
            vars(changed)["excluded"] = self.excluded
        return changed

    def with_alpha(self, alpha: float) -> "Problem":
        """As if the call had given that."""
        options = replace(self.options, alpha=alpha)
        Shape.of(options)
        changed = self.with_options(options)
        vars(changed)["call"] = replace(self.call, options=options.given())
        changed.require_feasible()
        return changed

    def require_feasible(self) -> None:
        self.x.refuse(self)
        if self.options.alpha == 0:
            if self.options.max_size is not None:
                raise ValueError("max_size needs an alpha above 0, since ridge keeps every column")
            columns = self.options.most_ever_active(self.x.shape[1])
            shape = columns, self.response.outputs, self.options.length()
            require_memory(shape, "a ridge path", "ask for fewer values of lambda", copies=3)

    def restricted(self, training: Mask) -> "Problem":
        """The same problem on some of the rows."""
        response = self.response.restricted(training)
        self.require_something_to_fit(response)
        return replace(self, response=response, training=training)

    def require_something_to_fit(self, response: Response) -> None:
        if not response.weights.any():
            raise NothingToFitError("weights are 0 on all the training rows")
        self.family.check_rows(response)

    def gathered(self) -> "Problem":
        """The same problem, with y and the other rows' values in this process."""
        return self


class Rows(NamedTuple):
    """The checked arguments that have a value for each row."""

    response: Response
    offset: Floats | None
    given_y: Any
    given_weights: Floats
    problem: Callable[..., Problem] = Problem  # the class that can hold them


def read_rows(x: Storage, family: Family, y: Any, rows: Mapping[str, Any]) -> Rows:
    """In this process."""
    n = x.shape[0]
    y = in_memory(y, "y")
    weights = as_weights(rows["weights"], n)
    response = family.read(y, weights, rows["strata"])
    if x.is_local:
        require_indexable(n * response.outputs, "linear predictors, one for each row and output")
    family.check(response)
    if (offset := rows["offset"]) is not None:
        offset = family.read_offset(offset, "offset", n, response.outputs)
    return Rows(response, offset, y, weights)


def read_problem(
    x: Any,
    y: Any,
    family: Any,
    options: Options,
    rows: Mapping[str, Any],
    least_columns: int = 2,
    earlier: Preprocessor | None = None,
    rows_stay: bool = False,
) -> Problem:
    """`rows` has any of the ROW_ARGUMENTS. `earlier` is the preprocessor of a fit that is refitted.

    A caller that lets the `rows_stay` beside x may only fit the problem, and must not read them.
    """
    Shape.of(options)  # refuses a bad penalty or concavity before the data are read
    kind = find_family(family, options)
    rows = {name: rows.get(name) for name in ROW_ARGUMENTS}
    require_same_index(x=x, y=y, **rows)
    if isinstance(x, Genotypes):
        require_same_people(x, y=y, **rows)
    covariates = rows["covariates"]
    if earlier is None:
        storage, preprocessor, own = read_columns(x, covariates, options.missing, rows["weights"])
    else:
        storage, _, own = read_new_columns(with_covariates(x, covariates), earlier, "x")
        preprocessor = earlier
    n, p = storage.shape
    if n < 2 or p < least_columns:
        raise ValueError(
            f"x needs at least 2 rows and {least_columns} columns, but has shape {(n, p)}"
            f"{separator_hint(preprocessor.names)}"
        )
    found = storage.source.read_rows(storage, kind, y, rows) or read_rows(storage, kind, y, rows)
    if not kind.has_intercept and not options.intercept:
        warn("intercept has no effect, since the Cox model never has one")
    response = found.response
    offset = found.offset
    options = with_plain_labels(options)
    columns = ColumnRules.of(options, preprocessor.of_x)
    if options.monotone is not None:
        signs = required_signs(options.monotone, preprocessor.of_x)
        columns = columns.with_signs(kind.direction() * signs)
    if preprocessor.parts is not None:
        columns = columns.after_covariates(preprocessor)
    row_arguments = tuple(name for name in rows if rows[name] is not None)
    text = None if preprocessor.formula is None else preprocessor.formula.text
    call = Call(family, options.given(), row_arguments, text)
    given = call, own.values, found.given_y, found.given_weights
    problem = found.problem(
        storage.for_fitting(), response, offset, kind, options, columns, preprocessor, *given
    )
    problem.require_feasible()
    return problem if rows_stay else problem.gathered()


def read_call(
    x: Any, y: Any, family: Any, keywords: Mapping[str, Any], caller: str, **more: Any
) -> Problem:
    """For a `caller` that takes the keywords of `glmnet`; `more` goes to `read_problem`."""
    reject_unknown(keywords, [*OPTIONS, *ROW_ARGUMENTS], f"{caller}()")
    options = Options(**{name: keywords[name] for name in keywords.keys() & OPTIONS})
    return read_problem(x, y, family, options, keywords, **more)
