"""What a fit learns about its columns, and the model matrix that this gives for any rows.

A *variable* is a column of a frame, or an expression in a formula. A *term* is a product of
variables, and gives one or more columns of the model matrix. Without a formula, each variable is
a term. The coding is that of R's `makeX`: a 0/1 column for every level of a factor, and one column
for a boolean.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple, overload

import numpy as np
import scipy.sparse as sp

from .._support import Floats, Indices, Mask, Matrix, Names, warn
from .._support.memory import TooLargeError
from .columns import Column
from .doubts import absent_levels
from .formula.formula import Formula
from .imputation import Imputation
from .matrix import (
    MOST_DENSITY,
    CompactColumns,
    SplitMatrix,
    Term,
    density,
    is_worth_splitting,
    model_matrix,
    split_matrix,
    whole_matrix,
)
from .spelling import refuse_lookalikes
from .table import Table, require_present
from .variants import Variants

MOST_COLUMNS = 10**7
# Without a formula, only a large matrix of low density is sparse, since the user's `exclude`
# function may be handed the matrix.
_LEAST_SPARSE_SIZE = 2**22
_MOST_DENSITY_WITHOUT_FORMULA = 0.1
_BULK_VARIABLES_PER_ROW = 100  # With more variables per row, the numeric ones are read together.
Values = Mapping[str, Column | Floats]  # each variable's column, or its matrix of several columns


class _BulkPlan(NamedTuple):
    """A division of the terms into plain numeric columns, which are read together, and the rest."""

    numeric_labels: tuple[str, ...]
    others: "Preprocessor"
    order: Indices  # The model matrix is hstack([numeric columns, others' columns])[:, order].


@dataclass(frozen=True)
class Preprocessor:
    """The encoding that was learned from the training rows, as plain data that can be saved."""

    width: int  # the number of columns of the model matrix
    variables: Names = None  # None for a matrix without names
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the levels of each factor
    # The levels that each factor declares, but that no training row has
    absent: dict[str, tuple[str, ...]] = field(default_factory=dict)
    flags: tuple[str, ...] = ()  # the boolean variables
    # The number of columns of each variable that is a matrix, such as a spline basis
    widths: dict[str, int] = field(default_factory=dict)
    # The positions (term, variable) at which a boolean has a column for FALSE as well as for TRUE
    with_false: tuple[tuple[int, int], ...] = ()
    formula: Formula | None = None
    imputation: Imputation | None = None
    variants: Variants | None = None  # set if the variables are genotypes
    # If the fit has covariates, the separate preprocessors of the covariates and of x
    parts: "tuple[Preprocessor, Preprocessor] | None" = None

    @classmethod
    def learn(
        cls,
        values: Values,
        formula: Formula | None = None,
        with_false: tuple[tuple[int, int], ...] = (),
        imputation: Imputation | None = None,
    ) -> "Preprocessor":
        """Learn the levels and widths of the variables from their values on the training rows."""
        columns = {label: value for label, value in values.items() if isinstance(value, Column)}
        matrices = {
            label: value for label, value in values.items() if not isinstance(value, Column)
        }
        factors = {label: column for label, column in columns.items() if column.has_levels}
        preprocessor = cls(
            width=0,
            variables=tuple(values),
            levels={label: column.levels for label, column in factors.items()},
            absent={label: absent_levels(column) for label, column in factors.items()},
            flags=tuple(label for label, column in columns.items() if column.kind == "flags"),
            widths={label: matrix.shape[1] for label, matrix in matrices.items()},
            with_false=with_false,
            formula=formula,
            imputation=imputation,
        )
        width = sum(preprocessor.term_widths)
        if width > MOST_COLUMNS:
            raise TooLargeError(
                f"the terms and levels give {width:,} columns, but the limit is {MOST_COLUMNS:,}"
            )
        return replace(preprocessor, width=width)

    @property
    def keeps_columns(self) -> bool:
        """Whether the model matrix is just the frame's own columns, as numbers."""
        return not (self.levels or self.with_false or self.formula or self.indicators)

    @property
    def of_x(self) -> "Preprocessor":
        """The preprocessor of x alone, without any covariates."""
        return self if self.parts is None else self.parts[1]

    @property
    def indicators(self) -> dict[str, str]:
        """A map from each missing-value indicator to the column whose missing values it marks."""
        return {} if self.imputation is None else self.imputation.indicators

    @cached_property
    def bands(self) -> dict[str, tuple[str, ...]]:
        """The labels of the intervals of each `steps(...)` variable. The first has no column."""
        variables = self.formula.variables if self.formula else ()
        return {
            variable.label: tuple(variable.states[-1]["bands"])
            for variable in variables
            if variable.states and variable.outer_function == "steps"
        }

    @cached_property
    def terms(self) -> tuple[tuple[int, ...], ...]:
        """The terms, each as the positions of the variables whose product it is."""
        if self.formula is not None:
            return self.formula.terms
        return tuple((position,) for position in range(len(self.variables or ())))

    @cached_property
    def term_variables(self) -> list[list[tuple[str, tuple[str, ...]]]]:
        """The variables of each term, as pairs of a label and the suffixes of its columns' names.

        A factor's suffixes are its levels, and a plain number has one empty suffix.
        """
        labels = self.variables or ()
        suffixes = self.levels | dict.fromkeys(self.flags, ("TRUE",))
        for label, width in self.widths.items():
            if width > 1:
                suffixes[label] = tuple(map(str, range(1, width + 1)))
        suffixes |= {label: bands[1:] for label, bands in self.bands.items()}
        with_false = set(self.with_false)
        terms = []
        for number, term in enumerate(self.terms):
            variables: list[tuple[str, tuple[str, ...]]] = []
            for position in term:
                label = labels[position]
                if (number, position) in with_false:
                    variables.append((label, ("FALSE", "TRUE")))
                else:
                    variables.append((label, suffixes.get(label, ("",))))
            terms.append(variables)
        return terms

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        return tuple(":".join(label for label, _ in term) for term in self.term_variables)

    @cached_property
    def term_widths(self) -> list[int]:
        """The number of columns that each term has in the model matrix."""
        return [prod(len(suffixes) for _, suffixes in term) for term in self.term_variables]

    @cached_property
    def spans(self) -> list[range]:
        """The positions of each term's columns in the model matrix."""
        bounds = [0, *itertools.accumulate(self.term_widths)]
        return [range(start, stop) for start, stop in itertools.pairwise(bounds)]

    @cached_property
    def names(self) -> Names:
        """The column names of the model matrix, as R's `model.matrix` gives them."""
        if self.variables is None or (self.keeps_columns and not self.flags):
            return self.variables
        names: list[str] = []
        for term in self.term_variables:
            # `product` varies its last argument fastest, and R a term's first variable.
            choices = [[label + suffix for suffix in suffixes] for label, suffixes in term[::-1]]
            names += (":".join(chosen[::-1]) for chosen in itertools.product(*choices))
        return tuple(names)

    @property
    def unused(self) -> Mask:
        """The columns that involve a level which no training row has."""
        absent = {label: set(levels) for label, levels in self.absent.items() if levels}
        if not absent:
            return np.zeros(self.width, dtype=bool)
        masks: list[Mask] = []
        for term in self.term_variables:
            by_variable = [
                np.array([suffix in absent.get(label, ()) for suffix in suffixes])
                for label, suffixes in term[::-1]
            ]
            masks.append(reduce(np.logical_or.outer, by_variable).ravel())
        return np.concatenate(masks)

    @cached_property
    def term_sources(self) -> list[set[str]]:
        """The columns of the frame from which each term is computed."""
        return [self._sources_of(term) for term in range(len(self.terms))]

    def _sources_of(self, term: int) -> set[str]:
        if self.formula is None:
            labels = [(self.variables or ())[position] for position in self.terms[term]]
        else:
            variables = [self.formula.variables[position] for position in self.terms[term]]
            labels = [label for variable in variables for label in variable.columns.values()]
        return {self.indicators.get(label, label) for label in labels}

    @property
    def level_columns(self) -> Indices:
        """The columns of the main effects of factors, booleans and `steps(...)` variables."""
        discrete = {*self.levels, *self.flags, *self.bands}
        if not discrete:
            return self.columns_of([])
        labels = self.variables or ()
        return self.columns_of(
            number
            for number, term in enumerate(self.terms)
            if len(term) == 1 and labels[term[0]] in discrete
        )

    def columns_of(self, terms: Iterable[int]) -> Indices:
        """Return the positions of these terms' columns in the model matrix."""
        return np.array([column for term in terms for column in self.spans[term]], dtype=np.intp)

    def with_names(self) -> "Preprocessor":
        """Name the columns of a matrix by their positions, if they have no names."""
        if self.variables is not None:
            return self
        positions = map(str, range(self.width - len(self.indicators)))
        return replace(self, variables=(*positions, *self.indicators))

    def restricted(self, terms: Sequence[int]) -> "Preprocessor":
        """Keep only some terms, so that new rows need only the columns that those terms use."""
        used = sorted({position for term in terms for position in self.terms[term]})
        new_variable = {old: new for new, old in enumerate(used)}
        new_term = {old: new for new, old in enumerate(terms)}
        labels = tuple((self.variables or ())[position] for position in used)
        formula = self.formula and replace(
            self.formula,
            variables=tuple(self.formula.variables[position] for position in used),
            terms=tuple(tuple(new_variable[old] for old in self.terms[term]) for term in terms),
        )
        flags = set(self.flags)
        with_false = tuple(
            (new_term[term], new_variable[flag])
            for term, flag in self.with_false
            if term in new_term
        )
        sources = [name for term in terms for name in sorted(self._sources_of(term))]
        return Preprocessor(
            width=sum(self.term_widths[term] for term in terms),
            variables=labels,
            levels={label: self.levels[label] for label in labels if label in self.levels},
            absent={label: self.absent[label] for label in labels if label in self.absent},
            flags=tuple(label for label in labels if label in flags),
            widths={label: self.widths[label] for label in labels if label in self.widths},
            with_false=with_false,
            formula=formula,
            imputation=self.imputation and self.imputation.restricted(sources),
        )

    def transform(self, table: Table, allow_split: bool = False) -> Matrix | SplitMatrix:
        """Read the variables from a table of new rows, and build their model matrix."""
        if self.imputation is not None:
            table = self.imputation.filled_table(table)
        is_short = table.rows * _BULK_VARIABLES_PER_ROW < len(self.variables or ())
        matrix = self._transform_in_bulk(table) if is_short else None
        return self._transform_by_column(table, allow_split) if matrix is None else matrix

    @cached_property
    def _bulk_plan(self) -> _BulkPlan:
        labels = self.variables or ()
        encoded = {*self.levels, *self.flags}
        for variable in self.formula.variables if self.formula else ():
            # This finds the expressions, and the labels with backticks that their columns lack.
            if variable.columns.get(variable.source) != variable.label:
                encoded.add(variable.label)
        is_plain = np.array(
            [len(term) == 1 and labels[term[0]] not in encoded for term in self.terms]
        )
        plain_terms = itertools.compress(self.terms, is_plain.tolist())
        return _BulkPlan(
            numeric_labels=tuple(labels[position] for (position,) in plain_terms),
            others=self.restricted(np.flatnonzero(~is_plain).tolist()),
            order=np.argsort(~is_plain.repeat(self.term_widths), kind="stable").argsort(),
        )

    def _transform_in_bulk(self, table: Table) -> Matrix | None:
        """Build the matrix by reading all the plain numeric columns at once.

        On a few rows, reading each column separately would take most of the time. Return None if
        the columns must be read separately after all, as when a value is not a finite number.
        """
        labels, others, order = self._bulk_plan
        if not labels or len(set(labels)) < len(labels):
            return None
        numbers = table.float_matrix(labels)
        if numbers is None or not np.isfinite(numbers).all():
            return None
        if not others.width:
            return numbers
        rest = whole_matrix(others._transform_by_column(table))
        if sp.issparse(rest):
            return sp.hstack([sp.csc_array(numbers), rest], format="csc")[:, order]
        return np.hstack([numbers, rest])[:, order]

    def _transform_by_column(self, table: Table, allow_split: bool = False) -> Matrix | SplitMatrix:
        if self.formula is not None:
            return self.matrix(self.formula.values(table), table.rows, allow_split=allow_split)
        assert self.variables is not None
        table.require(self.variables)
        numbers = table.pandas_matrix(self.variables) if self.keeps_columns else None
        if numbers is not None:
            return numbers
        if len(set(self.variables)) < len(self.variables):
            raise ValueError(f"{table.name} cannot be matched to x, whose names are repeated")
        columns = table.predictors(self.variables)
        require_present(columns, table.name, self.levels)
        return self.matrix(columns, table.rows, allow_split=allow_split)

    @overload
    def matrix(self, values: Values, rows: int, sparse: bool | None = None) -> Matrix: ...

    @overload
    def matrix(self, values: Values, rows: int, *, allow_split: bool) -> Matrix | SplitMatrix: ...

    def matrix(
        self, values: Values, rows: int, sparse: bool | None = None, *, allow_split: bool = False
    ) -> Matrix | SplitMatrix:
        """Build the model matrix from the values of the variables.

        By default the matrix is sparse if most of it must be 0.
        """
        terms = self._encode_terms(values, rows)
        if sparse is None:
            sparse = bool(terms) and density(terms, rows) < self._sparse_below(rows)
        if allow_split and is_worth_splitting(terms, rows):
            return split_matrix(terms, rows, sparse)
        return model_matrix(terms, rows, sparse)

    def _sparse_below(self, rows: int) -> float:
        """Return the density below which the model matrix is sparse by default."""
        if self.formula is not None:
            return MOST_DENSITY
        return _MOST_DENSITY_WITHOUT_FORMULA if rows * self.width > _LEAST_SPARSE_SIZE else 0.0

    def _encode_terms(self, values: Values, rows: int) -> Sequence[Term]:
        must_be_dense = {position for term in self.terms if len(term) > 1 for position in term}
        must_be_dense |= {position for _, position in self.with_false}
        variables = [
            self._encode_variable(label, values[label], rows, position in must_be_dense)
            for position, label in enumerate(self.variables or ())
        ]
        terms = [[variables[position] for position in term] for term in self.terms]
        for number, position in self.with_false:
            flag_values = variables[position].values
            assert flag_values is not None
            (flag,) = flag_values
            false_and_true = CompactColumns.of_numbers(np.column_stack([1 - flag, flag]))
            terms[number][self.terms[number].index(position)] = false_and_true
        return terms

    def _encode_variable(
        self, label: str, value: Column | Floats, rows: int, must_be_dense: bool
    ) -> CompactColumns:
        """Encode one variable, after checking that it has the same type and width as in the fit."""
        subject = f"column {label!r}" if self.formula is None else f"the term {label!r}"
        width = None if isinstance(value, Column) else value.shape[1]
        if width != self.widths.get(label):
            raise ValueError(f"{subject} no longer has as many columns as in the fit")
        if not isinstance(value, Column):
            return CompactColumns.of_numbers(value)
        if label in self.levels:
            codes = self.codes(label, value.dense(rows))
            return CompactColumns.of_levels(codes, len(self.levels[label]))
        if value.has_levels:
            raise TypeError(f"{subject} holds text or categories, but did not in the fit")
        column = value.dense(rows) if must_be_dense else value
        return CompactColumns.of_numbers(column.values[:, None], column.rows)

    def codes(self, label: str, column: Column) -> Indices:
        """Return each row's position among the fit's levels, or -1 for a missing or new level.

        A level that no training row had gives a warning, or an error if it looks misspelt.
        """
        column = column.with_levels()  # Numbers may have been a categorical in the fit.
        position_of = {level: position for position, level in enumerate(self.levels[label])}
        known = position_of.keys() - self.absent[label]
        present = np.flatnonzero(np.bincount(column.values + 1, minlength=1)[1:])
        unseen = [column.levels[code] for code in present if column.levels[code] not in known]
        if unseen:
            refuse_lookalikes(unseen, known, f"column {label!r}")
            warn(
                f"column {label!r} has levels that x did not have, {unseen[:10]}; "
                "those rows count as having no level"
            )
        fitted_codes = [position_of.get(level, -1) for level in column.levels]
        return np.array([*fitted_codes, -1])[column.values]  # The code -1 selects the last entry.
