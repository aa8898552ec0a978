"""A formula, with the levels and knots that it has learned from the training rows."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np

from ..._support import Features, Floats, Mask, require_memory
from ..columns import Column, has_levels
from ..doubts import check_levels
from ..encoding import Encoding
from .matrix import Block, model_matrix
from .parsing import Parsed
from .table import Table
from .variables import Variable

_DOUBLES_PER_NAME = 20


@dataclass(frozen=True)
class Formula:
    """Like an Encoding, it has the `sources` of the matrix, their `places`, and its `names`."""

    text: str
    variables: tuple[Variable, ...]  # their labels differ
    terms: tuple[tuple[int, ...], ...]  # as positions in `variables`
    encoding: Encoding  # of the variables that are vectors
    widths: dict[str, int]  # of the others
    response: dict[str, Variable]  # by the names of the columns of y, or under "" if y is one
    arguments: dict[str, Variable]  # those with a value for each row, such as the weights

    @classmethod
    def learn(cls, text: str, parsed: Parsed, table: Table) -> "tuple[Formula, Features]":
        """Also gives the training rows' matrix."""
        distinct = {variable.source: variable for term in parsed.terms for variable in term}
        place = {source: k for k, source in enumerate(distinct)}
        terms = tuple(tuple(place[variable.source] for variable in term) for term in parsed.terms)
        variables = _with_distinct_labels(distinct.values())
        values = {variable.label: variable.read(table) for variable in variables}
        vectors = {label: value for label, value in values.items() if isinstance(value, Column)}
        widths = {label: v.shape[1] for label, v in values.items() if not isinstance(v, Column)}
        check_levels(vectors, table.name)
        for variable in variables:
            variable.warn_if_rows_interact(table)
        rest = Encoding.of(vectors), widths, parsed.response, parsed.arguments
        formula = cls(text, variables, terms, *rest)
        return formula, formula._matrix(values, table)

    @cached_property
    def sources(self) -> tuple[str, ...]:
        return tuple(":".join(self.variables[k].label for k in term) for term in self.terms)

    @cached_property
    def spans(self) -> list[range]:
        widths = (prod(len(self._suffixes[k]) for k in term) for term in self.terms)
        return list(
            itertools.starmap(range, itertools.pairwise([0, *itertools.accumulate(widths)]))
        )

    @cached_property
    def places(self) -> dict[str, range]:
        return dict(zip(self.sources, self.spans, strict=True))

    @property
    def names(self) -> tuple[str, ...]:
        """As R's model.matrix gives them."""
        own = [
            [variable.label + suffix for suffix in suffixes]
            for variable, suffixes in zip(self.variables, self._suffixes, strict=True)
        ]
        products = (itertools.product(*(own[k] for k in term[::-1])) for term in self.terms)
        return tuple(":".join(parts[::-1]) for product in products for parts in product)

    @property
    def unused(self) -> Mask:
        """The columns that involve a level without rows."""
        labels = [variable.label for variable in self.variables]
        own = [self.encoding.unused_levels(label, self.widths.get(label, 1)) for label in labels]
        terms = (reduce(np.logical_or.outer, [own[k] for k in term[::-1]]) for term in self.terms)
        return np.concatenate([term.ravel() for term in terms])

    @cached_property
    def _suffixes(self) -> list[tuple[str, ...]]:
        numbered = {k: tuple(map(str, range(1, width + 1))) for k, width in self.widths.items()}
        known = self.encoding.levels | {k: v for k, v in numbered.items() if len(v) > 1}
        return [known.get(variable.label, ("",)) for variable in self.variables]

    def apply(self, frame: Any, name: str) -> Features:
        table = Table(frame, name)
        return self._matrix({v.label: v.read(table) for v in self.variables}, table)

    def given(self, table: Table, wanted: Iterable[str]) -> dict[str, Any]:
        """Those of the `wanted` arguments, such as "y" or "offset", that the formula supplies."""
        found = {k: self.arguments[k].as_given(table) for k in wanted if k in self.arguments}
        if "y" in wanted and self.response:
            columns = {name: variable.as_given(table) for name, variable in self.response.items()}
            found["y"] = columns[""] if "" in columns else table.frame_of(columns)
        return found

    def require_storable(self) -> None:
        for variable in (*self.variables, *self.response.values(), *self.arguments.values()):
            if (part := variable.unsaved_part()) is not None:
                raise ValueError(
                    f"a file cannot hold {variable.term}, because of {part!r}: opening a file runs "
                    "no code, so a saved formula may use only arithmetic and the listed "
                    "transforms. Make that term a column of the data, or pickle the fit"
                )

    def _matrix(self, values: Mapping[str, Column | Floats], table: Table) -> Features:
        shape = (self.spans[-1].stop,)
        require_memory(shape, "the formula's columns", "use fewer terms", _DOUBLES_PER_NAME)
        blocks = [self._block(label, value) for label, value in values.items()]
        return model_matrix([[blocks[k] for k in term] for term in self.terms], table.rows)

    def _block(self, label: str, value: Column | Floats) -> Block:
        width = None if isinstance(value, Column) else value.shape[1]
        if width != self.widths.get(label):
            raise ValueError(f"the term {label!r} no longer has as many columns as in the fit")
        if not isinstance(value, Column):
            return Block.of_numbers(value)
        if label in self.encoding.absent:
            codes = self.encoding.codes(label, value)
            return Block.of_levels(codes, len(self.encoding.levels[label]))
        if has_levels(value):
            raise TypeError(f"the term {label!r} holds text or categories, but did not in the fit")
        return Block.of_numbers(np.asarray(value.values, dtype=float)[:, None])


def _with_distinct_labels(variables: Iterable[Variable]) -> tuple[Variable, ...]:
    """A column may be named like an expression, such as "log(x)". It then gets backticks."""
    variables = list(variables)
    expressions = {v.label for v in variables if v.source not in v.columns}
    return tuple(
        replace(v, label=f"`{v.label}`") if v.source in v.columns and v.label in expressions else v
        for v in variables
    )
