"""A formula's variables: the columns, or expressions in columns, that its terms multiply."""

import ast
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import Array, Floats, Indices, RowValues
from ..arrays import as_numbers, first_not_finite
from ..columns import Column, read_column
from ..containers import as_array, stored_kind
from ..table import Table
from .operators import OPERATOR_FUNCTIONS, Operand, compile_expression
from .scope import Module as Module  # Pickles of version 2 look for this class here.
from .scope import from_snapshot, is_storable
from .series import ColumnType, as_series
from .splines import State
from .summaries import freeze_summaries
from .transforms import LISTED, built_in_names, first_unlisted_part, is_stateful

if TYPE_CHECKING:
    import pandas as pd

ALIAS = re.compile(r"\b_column_\d+\b")

# An unlisted expression is tried on subsets of the rows, to see whether its values change.
_MAX_SUBSET_SIZE = 1000
_SINGLE_ROW_TRIALS = 5  # The rows with each column's extremes are tried alone as well.


@dataclass(frozen=True)
class Variable:
    """A column or an expression, with all that it has learned from the training rows.

    The source refers to each column by an alias such as `_column_0`, so that no name in the data
    is ever read as code.
    """

    label: str  # The variable as users see it, with the columns' own names.
    source: str  # The variable as a Python expression.
    columns: dict[str, str]  # The name of the column that each alias means.
    scope: dict[str, object] = field(default_factory=dict)  # The constants and functions it uses.
    states: list[State] = field(default_factory=list)  # One for each stateful call, in order.
    types: dict[str, ColumnType] = field(default_factory=dict)  # The training type of each alias.

    @classmethod
    def of_column(cls, name: str) -> "Variable":
        return cls(name, "_column_0", {"_column_0": name})

    @property
    def is_column(self) -> bool:
        """Whether the variable is a bare column, and not an expression."""
        return self.source in self.columns

    @property
    def is_listed(self) -> bool:
        """Whether the variable uses only arithmetic, plain constants and the listed functions."""
        return self._unlisted_part is None

    @property
    def outer_function(self) -> str | None:
        """The name of the function that is called, if the whole expression is one call."""
        if self.is_column:
            return None
        node = ast.parse(self.source, mode="eval").body
        return ast.unparse(node.func) if isinstance(node, ast.Call) else None

    @property
    def term(self) -> str:
        """The phrase by which messages refer to the variable."""
        return f"the term {self.label!r}"

    @cached_property
    def _unlisted_part(self) -> str | None:
        """The text of a part that a saved file could not hold, or None if there is none."""
        constants = {name for name, value in self.scope.items() if is_storable(value)}
        if unstorable := self.scope.keys() - constants:
            return min(unstorable)
        if self.is_column:
            return None
        expression = ast.parse(self.source, mode="eval").body
        part = first_unlisted_part(expression, set(self.columns), constants)
        return None if part is None else with_column_names(ast.unparse(part), self.columns)

    def require_storable(self) -> None:
        """Refuse a variable that a saved file may not hold."""
        if not self.is_listed:
            raise ValueError(
                f"a file cannot hold {self.term}, because of {self._unlisted_part!r}: opening a "
                "file runs no code, so a saved formula may use only arithmetic and the listed "
                "transforms. Make that term a column of the data, or pickle the fit"
            )

    def learn(self, table: Table) -> "Variable":
        """Return a copy that keeps the training columns' types and summaries, such as a.max().

        The `states` are filled in later, when the variable is first evaluated.
        """
        self._require_complete_columns(table)
        types = {alias: ColumnType.of(table.column(name)) for alias, name in self.columns.items()}
        if self.is_listed:
            return replace(self, types=types)
        trial = replace(self, types=types, states=[])
        run = partial(trial._run, table, trial._input_series(table))
        source, summaries = freeze_summaries(self.source, self.columns, table.rows, run)
        # Columns and constants that occur only inside a summary are no longer needed.
        columns = {alias: self.columns[alias] for alias in ALIAS.findall(source)}
        types = {alias: types[alias] for alias in columns}
        available = self.scope | summaries
        scope = {name: available[name] for name in free_names(source) & available.keys()}
        return Variable(self.label, source, columns, scope, types=types)

    def read(self, table: Table, probe: bool = False) -> Column | Floats:
        """Evaluate the variable as a predictor, which is a matrix if it has several columns.

        If `probe` is true, refuse an expression whose value in one row depends on the other rows.
        """
        self._require_complete_columns(table)
        if self.is_column:
            column = table.column(self.columns[self.source])
        else:
            values = self._evaluate(table, probe)
            if np.ndim(values) > 1:
                matrix = as_numbers(values, self.term, keep=("bool",))
                self._require_finite(matrix, table)
                return matrix
            column = read_column(values, self.label)
        if not column.as_predictor(self.label).has_levels:
            self._require_finite(column.dense(table.rows).values, table)
            return column
        missing_rows = column.missing_rows
        if missing_rows.size:
            where = self._describe_row(missing_rows[0], table)
            raise ValueError(f"{self.term} has no level {where}")
        return column

    def as_given(self, table: Table, probe: bool = False) -> RowValues:
        """Evaluate the variable as y or another row argument, in a form that a user could give.

        The argument's own reader converts the values afterwards. `probe` is as for `read`.
        """
        self._require_complete_columns(table)
        if self.is_column:
            values = table.given(self.columns[self.source])
        else:
            values = self._evaluate(table, probe)
            values = getattr(values, "array", values)  # This drops the index of a Series.
        if stored_kind(values) == "f":
            self._require_finite(as_numbers(values, self.term), table)
        return values

    def evaluator(self, source: str | None = None) -> Callable[[dict[str, object]], Operand]:
        """Compile the variable, or another `source`, to a function of its columns by alias."""
        source = source or self.source
        names = built_in_names() | {name: from_snapshot(v) for name, v in self.scope.items()}
        names |= OPERATOR_FUNCTIONS
        code = compile_expression(source)
        stateful = {
            name: function
            for name, function in names.items()
            if name in source and is_stateful(name, function)
        }

        def evaluate(columns: dict[str, object]) -> Operand:
            call_numbers = itertools.count()
            with_states = {
                name: self._bind_state(transform, call_numbers)
                for name, transform in stateful.items()
            }
            with np.errstate(all="ignore"):
                values = eval(code, names | with_states | columns)
            if type(values).__name__ == "FactorValues":  # formulaic wraps its results in these.
                values = values.__wrapped__
            if isinstance(values, Mapping):  # A spline basis is a dict of columns.
                return np.array(list(values.values())).T
            return np.asarray(values) if isinstance(values, list | tuple) else values

        return evaluate

    def _bind_state(self, transform: Any, call_numbers: Iterator[int]) -> Callable[..., object]:
        """Wrap a stateful transform, so that the expression's k-th such call gets `states[k]`."""

        def call(*arguments: object, **keywords: object) -> object:
            number = next(call_numbers)
            if number == len(self.states):
                self.states.append({})
            return transform(*arguments, **keywords, _state=self.states[number])

        return call

    def _input_series(self, table: Table) -> dict[str, "pd.Series"]:
        """Return the columns that the expression uses, as Series keyed by their aliases."""
        return {
            alias: as_series(table.column(name).dense(table.rows), name, self.types.get(alias))
            for alias, name in self.columns.items()
        }

    def _evaluate(self, table: Table, probe: bool) -> Operand:
        """Evaluate the expression on the table, and check that each row gets a value."""
        series = self._input_series(table)
        values = self._run(table, series, self.source)
        if np.shape(values)[:1] != (table.rows,) or np.ndim(values) > 2:
            raise ValueError(
                f"{self.term} must give a value for each of the {table.rows} rows of {table.name}, "
                f"but has shape {np.shape(values)}"
            )
        # A listed function needs no trial, since it remembers what it learned in training.
        if probe and not self.is_listed and table.rows > 1:
            self._require_independent_rows(table, series, as_array(values, self.term))
        return values

    def _run(
        self,
        table: Table,
        series: dict[str, "pd.Series"],
        source: str,
        further_names: dict[str, object] | None = None,
    ) -> Operand:
        """Evaluate `source`, and report any failure with the names of the term and its columns."""
        evaluate = self.evaluator(source)
        try:
            return evaluate(series | (further_names or {}))
        except Exception as error:
            cause = with_column_names(f"{type(error).__name__}: {error}", self.columns)
            raise ValueError(f"{self.term} fails on {table.name}, with {cause}") from error

    def _require_independent_rows(
        self, table: Table, series: dict[str, "pd.Series"], all_values: Array
    ) -> None:
        """Check that subsets of the rows get the values that they have in `all_values`."""
        for rows in self._trial_subsets(table):
            subset = {
                alias: column.iloc[rows].reset_index(drop=True) for alias, column in series.items()
            }
            try:
                subset_values = as_array(self._run(table, subset, self.source), self.term)
                agrees = _agrees_on_rows(subset_values, all_values, rows)
            except (TypeError, ValueError):
                agrees = False
            if not agrees:
                raise ValueError(
                    f"{self.term} depends on the other rows, so a prediction would too; make it a "
                    "column of the data, or use summaries such as a.mean(), which are kept"
                )

    def _trial_subsets(self, table: Table) -> list[Indices]:
        """Choose the subsets to try: the last rows in reverse order, and some single rows.

        A single row is given twice, so that the result cannot collapse to a scalar.
        """
        single_rows = set(np.linspace(0, table.rows - 1, _SINGLE_ROW_TRIALS).astype(int).tolist())
        for name in self.columns.values():
            column = table.column(name).dense(table.rows)
            if column.kind != "other":
                single_rows |= {column.values.argmin(), column.values.argmax()}
        reversed_rows = np.arange(table.rows)[::-1][: min(table.rows // 2, _MAX_SUBSET_SIZE)]
        return [reversed_rows, *(np.full(2, row) for row in single_rows)]

    def _require_complete_columns(self, table: Table) -> None:
        """Check that the table has the variable's columns, without missing values."""
        for name in self.columns.values():
            if name not in table:
                raise table.lacks(name, self.term)
            rows = table.column(name).missing_rows
            if rows.size:
                more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
                raise ValueError(
                    f"{self.term} needs the column {name!r}, which has a missing value at row "
                    f"{rows[0]}{more} of {table.name}; drop such rows, or fill them in, as "
                    'missing="impute" does for a predictor'
                )

    def _require_finite(self, values: Floats, table: Table) -> None:
        if fault := first_not_finite(values):
            position, value = fault
            problem = "NaN" if np.isnan(value) else "infinite"
            raise ValueError(f"{self.term} is {problem} {self._describe_row(position[0], table)}")

    def _describe_row(self, row: int, table: Table) -> str:
        """Locate a row for a message, with the values there of an expression's columns."""
        location = f"at row {row} of {table.name}"
        if self.is_column or not self.columns:
            return location
        inputs = [
            f"{self.columns[alias]!r} is {column.tolist()[row]!r}"
            for alias, column in self._input_series(table).items()
        ]
        return f"{location}, where {' and '.join(inputs)}"


def _agrees_on_rows(subset_values: Array, all_values: Array, rows: Indices) -> bool:
    """Say whether `subset_values` equals `all_values[rows]`, up to rounding."""
    expected = all_values[rows]
    if subset_values.shape != expected.shape:
        return False
    if subset_values.dtype.kind == all_values.dtype.kind == "f":
        rounding = 1e4 * np.finfo(all_values.dtype).eps * abs(all_values).max()
        return bool(np.allclose(subset_values, expected, rtol=0, atol=rounding))
    return bool(np.array_equal(subset_values, expected))


def with_column_names(text: str, columns: Mapping[str, str]) -> str:
    """Replace each alias by its column's name, in backticks where a formula would need them."""

    def name_of(alias: re.Match[str]) -> str:
        name = columns.get(alias[0], alias[0])
        return name if name.replace(".", "_").isidentifier() else f"`{name}`"

    return ALIAS.sub(name_of, text)


def free_names(source: str) -> set[str]:
    """Find the names that an expression reads but does not bind, except `np` and listed calls."""
    nodes = list(ast.walk(ast.parse(source, mode="eval")))
    callees = [node.func for node in nodes if isinstance(node, ast.Call)]
    listed_callees = {callee for callee in callees if ast.unparse(callee) in LISTED}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in listed_callees]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return {node.id for node in names} - bound - {"np"}
