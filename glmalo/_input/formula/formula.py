"""A formula, with the knots, centres and summaries that it has learned from the training rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support import Floats
from ..columns import Column
from ..containers import as_array
from ..table import Table
from .variables import Variable


@dataclass(frozen=True)
class Formula:
    text: str
    variables: tuple[Variable, ...]  # their labels differ
    terms: tuple[tuple[int, ...], ...]  # as positions in `variables`
    response: dict[str, Variable]  # by the names of the columns of y, or under "" if y is one
    arguments: dict[str, Variable]  # the weights, offset and strata
    has_intercept: bool = True  # or no use for one
    event_first: bool = False  # counts are (successes, failures), and y must have them reversed

    def values(self, table: Table, probe: bool = False) -> dict[str, Column | Floats]:
        """`probe` refuses what would make a row's prediction depend on the other rows."""
        return {variable.label: variable.read(table, probe) for variable in self.variables}

    def with_columns(self, labels: Iterable[str]) -> "Formula":
        """With each of these as a further term."""
        more = tuple(map(Variable.of_column, labels))
        terms = tuple((len(self.variables) + place,) for place in range(len(more)))
        return replace(self, variables=self.variables + more, terms=self.terms + terms)

    def after_columns(self, labels: Iterable[str]) -> "Formula":
        """Put these columns first, each as a term of its own."""
        leading = tuple(map(Variable.of_column, labels))
        count = len(leading)
        terms: list[tuple[int, ...]] = [(place,) for place in range(count)]
        terms += [tuple(count + place for place in term) for term in self.terms]
        return replace(self, variables=leading + self.variables, terms=tuple(terms))

    def given(self, table: Table, wanted: Iterable[str], probe: bool = False) -> dict[str, Any]:
        """Those of the `wanted` arguments, such as "y" or "offset", that the formula supplies."""
        found = {
            name: self.arguments[name].as_given(table, probe and name != "weights")
            for name in wanted
            if name in self.arguments
        }
        if "y" in wanted and self.response:
            found["y"] = self._response(table)
        return found

    def _response(self, table: Table) -> Any:
        import pandas as pd

        columns = {name: variable.as_given(table) for name, variable in self.response.items()}
        y = columns.get("")
        if y is None:
            y = pd.DataFrame({k: as_array(v, k) for k, v in columns.items()}, table.index)
        if self.event_first and getattr(y, "ndim", 1) == 2:
            return y.iloc[:, ::-1] if isinstance(y, pd.DataFrame) else np.flip(y, axis=1)
        return y

    def flags_with_false(self, values: Mapping[str, Any]) -> tuple[tuple[int, int], ...]:
        """R's rule: a boolean does without its FALSE column if the rest of its term is a term."""
        kinds = [getattr(values[variable.label], "kind", "") for variable in self.variables]
        spanned: set[frozenset[int]] = {frozenset(term) for term in self.terms}
        if self.has_intercept or any(
            kinds[term[0]] in ("text", "categorical") for term in self.terms if len(term) == 1
        ):
            spanned.add(frozenset())
        pairs = []
        for number, term in enumerate(self.terms):
            for place in term:
                if kinds[place] == "flags" and frozenset(term) - {place} not in spanned:
                    pairs.append((number, place))
            spanned.update(
                frozenset(term) - {k} for k in term if (number, k) in pairs[-len(term) :]
            )
        return tuple(pairs)
