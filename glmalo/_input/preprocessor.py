"""All that a fit learns of its columns, and the matrix that this gives for any rows.

The coding is that of R's `makeX`: a 0/1 column for every level of a factor, and one for a boolean.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import prod

import numpy as np
import scipy.sparse as sp

from .._support import Features, Floats, Indices, Mask, Names, warn
from .._support.memory import TooLargeError
from .columns import Column
from .doubts import absent_levels
from .formula.formula import Formula
from .imputation import Imputation
from .matrix import MOST_DENSITY, Block, density, model_matrix, split_matrix, suits_blocks
from .spelling import refuse_lookalikes
from .table import Table, require_present
from .variants import Variants

MOST_COLUMNS = 10**7
_LEAST_SPARSE_SIZE = 2**22  # of a plain frame's matrix, which an `exclude` function may be given
_BULK_SHAPE = 100  # variables for each row, beyond which those of numbers are read together
Values = Mapping[str, Column | Floats]  # of each variable; a matrix if it has several columns


@dataclass(frozen=True)
class Preprocessor:
    """Plain data. A variable is a frame's column, or an expression of a formula."""

    width: int
    variables: Names = None  # None for a matrix without names
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of each factor
    absent: dict[str, tuple[str, ...]] = field(default_factory=dict)  # declared, but in no row
    flags: tuple[str, ...] = ()  # the boolean variables
    widths: dict[str, int] = field(default_factory=dict)  # of the variables that are matrices
    with_false: tuple[tuple[int, int], ...] = ()  # (term, flag) where FALSE has a column too
    formula: Formula | None = None
    imputation: Imputation | None = None
    variants: Variants | None = None  # if the variables are genotypes
    parts: "tuple[Preprocessor, Preprocessor] | None" = None  # of any covariates, and of x

    @classmethod
    def learn(
        cls,
        values: Values,
        formula: Formula | None = None,
        with_false: tuple[tuple[int, int], ...] = (),
        imputation: Imputation | None = None,
    ) -> "Preprocessor":
        columns = {label: value for label, value in values.items() if isinstance(value, Column)}
        factors = {label: column for label, column in columns.items() if column.has_levels}
        coding = cls(
            width=0,
            variables=tuple(values),
            levels={label: column.levels for label, column in factors.items()},
            absent={label: absent_levels(column) for label, column in factors.items()},
            flags=tuple(label for label, column in columns.items() if column.kind == "flags"),
            widths={k: v.shape[1] for k, v in values.items() if not isinstance(v, Column)},
            with_false=with_false,
            formula=formula,
            imputation=imputation,
        )
        if (width := sum(coding.term_widths)) > MOST_COLUMNS:
            raise TooLargeError(
                f"the terms and levels give {width:,} columns, but the limit is {MOST_COLUMNS:,}"
            )
        return replace(coding, width=width)

    @property
    def keeps_columns(self) -> bool:
        """Whether the matrix is the frame's own columns, as numbers."""
        return not (self.levels or self.with_false or self.formula or self.indicators)

    @property
    def of_x(self) -> "Preprocessor":
        return self if self.parts is None else self.parts[1]

    @property
    def indicators(self) -> dict[str, str]:
        return {} if self.imputation is None else self.imputation.indicators

    @cached_property
    def bands(self) -> dict[str, tuple[str, ...]]:
        """Of each variable that is steps(...). The first band has no column."""
        own = self.formula.variables if self.formula else ()
        steps = [each for each in own if each.states and each.outer_function == "steps"]
        return {each.label: tuple(each.states[-1]["bands"]) for each in steps}

    @cached_property
    def terms(self) -> tuple[tuple[int, ...], ...]:
        """Each is a product of variables, given by their positions."""
        if self.formula is not None:
            return self.formula.terms
        return tuple((place,) for place in range(len(self.variables or ())))

    @cached_property
    def term_variables(self) -> list[list[tuple[str, tuple[str, ...]]]]:
        """For each term its variables, each with what its columns add to its name."""
        labels = self.variables or ()
        known = self.levels | dict.fromkeys(self.flags, ("TRUE",))
        known |= {k: tuple(map(str, range(1, n + 1))) for k, n in self.widths.items() if n > 1}
        known |= {label: bands[1:] for label, bands in self.bands.items()}
        both = dict.fromkeys(self.with_false, ("FALSE", "TRUE"))
        return [
            [(labels[k], both.get((number, k)) or known.get(labels[k], ("",))) for k in term]
            for number, term in enumerate(self.terms)
        ]

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        return tuple(":".join(label for label, _ in term) for term in self.term_variables)

    @cached_property
    def term_widths(self) -> list[int]:
        return [prod(len(suffixes) for _, suffixes in term) for term in self.term_variables]

    @cached_property
    def spans(self) -> list[range]:
        """Each term's columns in the matrix."""
        ends = [0, *itertools.accumulate(self.term_widths)]
        return list(itertools.starmap(range, itertools.pairwise(ends)))

    @cached_property
    def names(self) -> Names:
        """Of the matrix's columns, as R's model.matrix gives them."""
        if self.variables is None or (self.keeps_columns and not self.flags):
            return self.variables
        names: list[str] = []
        for term in self.term_variables:
            own = [[label + suffix for suffix in suffixes] for label, suffixes in term[::-1]]
            names += (":".join(parts[::-1]) for parts in itertools.product(*own))
        return tuple(names)

    @property
    def unused(self) -> Mask:
        """The columns that involve a level without rows."""
        absent = {label: set(levels) for label, levels in self.absent.items() if levels}
        if not absent:
            return np.zeros(self.width, dtype=bool)
        masks: list[Mask] = []
        for term in self.term_variables:
            own = [[each in absent.get(label, ()) for each in ends] for label, ends in term[::-1]]
            masks.append(reduce(np.logical_or.outer, map(np.array, own)).ravel())
        return np.concatenate(masks)

    @cached_property
    def term_sources(self) -> list[set[str]]:
        """The frame's columns that each term is made of."""
        return list(map(self._sources_of, range(len(self.terms))))

    def _sources_of(self, term: int) -> set[str]:
        labels = [(self.variables or ())[place] for place in self.terms[term]]
        if self.formula is not None:
            own = [self.formula.variables[place] for place in self.terms[term]]
            labels = [label for variable in own for label in variable.columns.values()]
        return {self.indicators.get(label, label) for label in labels}

    @property
    def level_columns(self) -> Indices:
        """Those of the terms that are one factor, boolean or set of steps."""
        coded = {*self.levels, *self.flags, *self.bands}
        labels = self.variables or ()
        terms = [k for k, term in enumerate(self.terms if coded else ()) if len(term) == 1]
        return self.columns_of(k for k in terms if labels[self.terms[k][0]] in coded)

    def columns_of(self, terms: Iterable[int]) -> Indices:
        return np.array([column for term in terms for column in self.spans[term]], dtype=np.intp)

    def with_names(self) -> "Preprocessor":
        """The columns of a matrix are called by their positions."""
        if self.variables is not None:
            return self
        positions = map(str, range(self.width - len(self.indicators)))
        return replace(self, variables=(*positions, *self.indicators))

    def restricted(self, terms: Sequence[int]) -> "Preprocessor":
        """To some terms, so that it reads only their columns."""
        used = sorted({place for term in terms for place in self.terms[term]})
        places = {old: new for new, old in enumerate(used)}
        numbers = {old: new for new, old in enumerate(terms)}
        labels = tuple((self.variables or ())[place] for place in used)
        formula = self.formula and replace(
            self.formula,
            variables=tuple(self.formula.variables[place] for place in used),
            terms=tuple(tuple(places[place] for place in self.terms[term]) for term in terms),
        )
        sources = [name for term in terms for name in sorted(self._sources_of(term))]
        return Preprocessor(
            width=sum(self.term_widths[term] for term in terms),
            variables=labels,
            levels={label: self.levels[label] for label in labels if label in self.levels},
            absent={label: self.absent[label] for label in labels if label in self.absent},
            flags=tuple(filter(set(self.flags).__contains__, labels)),
            widths={label: self.widths[label] for label in labels if label in self.widths},
            with_false=tuple((numbers[k], places[j]) for k, j in self.with_false if k in numbers),
            formula=formula,
            imputation=self.imputation and self.imputation.restricted(sources),
        )

    def transform(self, table: Table, by_blocks: bool = False) -> Features:
        if self.imputation is not None:
            table = self.imputation.filled_table(table)
        is_short = table.rows * _BULK_SHAPE < len(self.variables or ())
        matrix = self._transform_in_bulk(table) if is_short else None
        return self._transform(table, by_blocks) if matrix is None else matrix

    @cached_property
    def _bulk(self) -> "tuple[tuple[str, ...], Preprocessor, Indices]":
        """The terms that are just a column of numbers; the others; and their columns' order."""
        labels = list(self.variables or ())
        coded = {*self.levels, *self.flags}
        if self.formula is not None:
            # A label may have backticks that its column's name lacks.
            own = self.formula.variables
            coded |= {each.label for each in own if each.columns.get(each.source) != each.label}
        is_plain = np.array(
            [len(term) == 1 and labels[term[0]] not in coded for term in self.terms]
        )
        plain = tuple(labels[self.terms[k][0]] for k in np.flatnonzero(is_plain).tolist())
        others = self.restricted(np.flatnonzero(~is_plain).tolist())
        order = np.argsort(~is_plain.repeat(self.term_widths), kind="stable").argsort()
        return plain, others, order

    def _transform_in_bulk(self, table: Table) -> Features | None:
        """On few rows, a look at each column would take most of the time. None if it is needed."""
        plain, others, order = self._bulk
        numbers = table.numbers(plain) if plain and len(set(plain)) == len(plain) else None
        if numbers is None or not np.isfinite(numbers).all():
            return None
        if not others.width:
            return numbers
        rest = others._transform(table)
        if sp.issparse(rest):
            return sp.hstack([sp.csc_array(numbers), rest], format="csc")[:, order]
        return np.hstack([numbers, rest])[:, order]

    def _transform(self, table: Table, by_blocks: bool = False) -> Features:
        if self.formula is not None:
            return self.matrix(self.formula.values(table), table.rows, by_blocks=by_blocks)
        assert self.variables is not None
        table.require(self.variables)
        if self.keeps_columns and (block := table.block(self.variables)) is not None:
            return block
        if len(set(self.variables)) < len(self.variables):
            raise ValueError(f"{table.name} cannot be matched to x, whose names are repeated")
        columns = table.predictors(self.variables)
        require_present(columns, table.name, self.levels)
        return self.matrix(columns, table.rows, by_blocks=by_blocks)

    def matrix(
        self, values: Values, rows: int, sparse: bool | None = None, by_blocks: bool = False
    ) -> Features:
        """By default it is sparse if most of it must be 0. `by_blocks` allows a SplitMatrix."""
        labels = self.variables or ()
        in_products = {place for term in self.terms if len(term) > 1 for place in term}
        in_products |= {place for _, place in self.with_false}
        blocks = [
            self._block(label, values[label], rows, place in in_products)
            for place, label in enumerate(labels)
        ]
        terms = [[blocks[place] for place in term] for term in self.terms]
        for number, place in self.with_false:
            (flag,) = blocks[place].values  # type: ignore[misc]
            both = Block.of_numbers(np.column_stack([1 - flag, flag]))
            terms[number][self.terms[number].index(place)] = both
        if sparse is None:
            is_large = rows * self.width > _LEAST_SPARSE_SIZE
            sparse = bool(terms) and density(terms, rows) < (
                MOST_DENSITY if self.formula else 0.1 * is_large
            )
        if by_blocks and suits_blocks(terms, rows):
            return split_matrix(terms, rows, sparse)
        return model_matrix(terms, rows, sparse)

    def _block(self, label: str, value: Column | Floats, rows: int, is_dense: bool) -> Block:
        owner = f"column {label!r}" if self.formula is None else f"the term {label!r}"
        if (None if isinstance(value, Column) else value.shape[1]) != self.widths.get(label):
            raise ValueError(f"{owner} no longer has as many columns as in the fit")
        if not isinstance(value, Column):
            return Block.of_numbers(value)
        if label in self.levels:
            return Block.of_levels(self.codes(label, value.dense(rows)), len(self.levels[label]))
        if value.has_levels:
            raise TypeError(f"{owner} holds text or categories, but did not in the fit")
        column = value.dense(rows) if is_dense else value
        return Block.of_numbers(column.values[:, None], column.rows)

    def codes(self, label: str, column: Column) -> Indices:
        """Each row's level; negative if it is missing, or has no column."""
        column = column.with_levels()  # Numbers may have been a categorical in the fit.
        position = {level: place for place, level in enumerate(self.levels[label])}
        known = position.keys() - self.absent[label]
        present = np.flatnonzero(np.bincount(column.values + 1, minlength=1)[1:])
        if unseen := [column.levels[k] for k in present if column.levels[k] not in known]:
            refuse_lookalikes(unseen, known, f"column {label!r}")
            warn(
                f"column {label!r} has levels that x did not have, {unseen[:10]}; "
                "those rows count as having no level"
            )
        return np.array([*(position.get(level, -1) for level in column.levels), -1])[column.values]
