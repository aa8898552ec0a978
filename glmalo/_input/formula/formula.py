"""A parsed formula, with the knots, centres and summaries learned from the training rows."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..._support import Array, Floats, RowValues
from ..columns import Column
from ..containers import as_array
from ..table import Table
from .variables import Variable


@dataclass(frozen=True)
class Formula:
    """The variables and terms of a formula, with its response and any other row arguments.

    Where a method takes `probe`, a true value makes it refuse any expression whose value in one
    row depends on the other rows.
    """

    text: str
    variables: tuple[Variable, ...]  # The predictors, which have distinct labels.
    terms: tuple[tuple[int, ...], ...]  # Each term is a product of these positions in `variables`.
    response: dict[str, Variable]  # Keyed by the names of y's columns; a single y has the key "".
    arguments: dict[str, Variable]  # The weights, offset and strata, keyed by those names.
    has_intercept: bool = True  # It is also true for a Cox model, which needs no intercept.
    event_first: bool = False  # Counts are (successes, failures), the reverse of y's order.

    def values(self, table: Table, probe: bool = False) -> dict[str, Column | Floats]:
        """Evaluate each predictor variable on the table, and key the results by label."""
        return {variable.label: variable.read(table, probe) for variable in self.variables}

    def with_columns(self, labels: Iterable[str]) -> "Formula":
        """Append these columns, each as a term of its own."""
        added = tuple(map(Variable.of_column, labels))
        added_terms = tuple((len(self.variables) + place,) for place in range(len(added)))
        return replace(self, variables=self.variables + added, terms=self.terms + added_terms)

    def after_columns(self, labels: Iterable[str]) -> "Formula":
        """Put these columns first, each as a term of its own."""
        leading = tuple(map(Variable.of_column, labels))
        count = len(leading)
        terms: list[tuple[int, ...]] = [(place,) for place in range(count)]
        terms += [tuple(count + place for place in term) for term in self.terms]
        return replace(self, variables=leading + self.variables, terms=tuple(terms))

    def given(
        self, table: Table, wanted: Collection[str], probe: bool = False
    ) -> dict[str, RowValues]:
        """Evaluate the `wanted` arguments, such as "y" or "offset", that the formula supplies.

        No prediction uses y or the weights, so they may depend on other rows and are not probed.
        """
        supplied = {
            name: self.arguments[name].as_given(table, probe and name != "weights")
            for name in wanted
            if name in self.arguments
        }
        if "y" in wanted and self.response:
            supplied["y"] = self._evaluate_response(table)
        return supplied

    def _evaluate_response(self, table: Table) -> RowValues:
        """Evaluate the left side, as the argument y would be given without a formula."""
        import pandas as pd

        columns = {name: variable.as_given(table) for name, variable in self.response.items()}
        y = columns.get("")
        if y is None:
            arrays = {name: as_array(values, name) for name, values in columns.items()}
            y = pd.DataFrame(arrays, table.index)
        if not self.event_first or getattr(y, "ndim", 1) != 2:
            return y
        if isinstance(y, pd.DataFrame):
            return y.iloc[:, ::-1]
        return np.flip(cast(Array, y), axis=1)

    def flags_with_false(
        self, values: Mapping[str, Column | Floats]
    ) -> tuple[tuple[int, int], ...]:
        """List the pairs (term, variable) in which a boolean needs a column for FALSE too.

        This is R's rule. A boolean has only its TRUE column if the model already spans its margin,
        which is the term without that boolean. The margin of a main effect is the constant, which
        an intercept or a factor spans. Once a FALSE column is added, the margin is spanned.
        """
        kinds = [getattr(values[variable.label], "kind", "") for variable in self.variables]
        main_effect_kinds = [kinds[term[0]] for term in self.terms if len(term) == 1]
        has_factor = "text" in main_effect_kinds or "categorical" in main_effect_kinds
        spanned = {frozenset(term) for term in self.terms}
        if self.has_intercept or has_factor:
            spanned.add(frozenset())
        pairs = []
        for term_number, term in enumerate(self.terms):
            for place in term:
                if kinds[place] != "flags":
                    continue
                margin = frozenset(term) - {place}
                if margin not in spanned:
                    pairs.append((term_number, place))
                    spanned.add(margin)
        return tuple(pairs)
