"""A formula's variables: the columns, or expressions in them, that its terms multiply."""

import ast
import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._support import Array, Floats, Indices
from ..arrays import as_numbers, first_not_finite
from ..columns import Column, read_column
from ..containers import as_array, stored_kind
from ..table import Table
from .operators import HELPERS, compiled
from .scope import Module as Module  # Pickles of version 2 look for it here.
from .scope import imported, is_plain
from .series import ColumnType, as_series
from .summaries import with_summaries_kept
from .transforms import LISTED, functions, learns, unlisted

ALIAS = re.compile(r"\b_column_\d+\b")
_MOST_PROBED = 1000  # rows at once
_PROBES = 5  # rows, besides each column's extremes, that are tried without the others


@dataclass(frozen=True)
class Variable:
    """Its Python `source` has an alias for each column, so no name in the data is ever code."""

    label: str
    source: str
    columns: dict[str, str]  # by their aliases
    scope: dict[str, Any] = field(default_factory=dict)  # the constants and functions that it uses
    states: list[dict[str, Any]] = field(default_factory=list)  # of the transforms, as called
    types: dict[str, ColumnType] = field(default_factory=dict)  # of the columns, by their aliases

    @classmethod
    def of_column(cls, name: str) -> "Variable":
        return cls(name, "_column_0", {"_column_0": name})

    @property
    def is_listed(self) -> bool:
        """Whether it uses only arithmetic and the listed functions."""
        return self._unlisted_part is None

    @property
    def outer_function(self) -> str | None:
        """Its name, if the whole expression is one call."""
        node = None if self.is_column else ast.parse(self.source, mode="eval").body
        return ast.unparse(node.func) if isinstance(node, ast.Call) else None

    @property
    def term(self) -> str:
        return f"the term {self.label!r}"

    @property
    def is_column(self) -> bool:
        return self.source in self.columns

    def learned(self, table: Table) -> "Variable":
        """With the types and the summaries of the training columns."""
        self._require_columns(table)
        types = {alias: ColumnType.of(table.column(name)) for alias, name in self.columns.items()}
        if self._unlisted_part is None:
            return replace(self, types=types)
        trial = replace(self, types=types, states=[])
        run = partial(trial._run, table, trial._series(table))
        source, summaries = with_summaries_kept(self.source, self.columns, table.rows, run)
        columns = {alias: self.columns[alias] for alias in ALIAS.findall(source)}
        types = {alias: types[alias] for alias in columns}
        scope = self.scope | summaries
        scope = {name: scope[name] for name in free_names(source) & scope.keys()}
        return Variable(self.label, source, columns, scope, types=types)

    def as_given(self, table: Table, probe: bool = False) -> Any:
        """For y or another argument, which has its own reader. See `read` for `probe`."""
        self._require_columns(table)
        if self.is_column:
            values = table.given(self.columns[self.source])
        else:
            values = self._evaluate(table, probe)
            values = getattr(values, "array", values)  # without an index
        if stored_kind(values) == "f":
            self._require_finite(as_numbers(values, self.term), table)
        return values

    def read(self, table: Table, probe: bool = False) -> Column | Floats:
        """A matrix, if it has several columns. `probe` refuses any use of the other rows."""
        self._require_columns(table)
        if self.is_column:
            column = table.column(self.columns[self.source])
        elif np.ndim(values := self._evaluate(table, probe)) > 1:
            matrix = as_numbers(values, self.term, keep=("bool",))
            self._require_finite(matrix, table)
            return matrix
        else:
            column = read_column(values, self.label)
        if not column.as_predictor(self.label).has_levels:
            self._require_finite(column.dense(table.rows).values, table)
        elif (rows := column.missing_rows).size:
            raise ValueError(f"{self.term} has no level{self._at(rows[0], table)}")
        return column

    @cached_property
    def _unlisted_part(self) -> str | None:
        constants = {name for name, value in self.scope.items() if is_plain(value)}
        if others := self.scope.keys() - constants:
            return min(others)
        if self.is_column:
            return None
        part = unlisted(ast.parse(self.source, mode="eval").body, set(self.columns), constants)
        return None if part is None else with_names(ast.unparse(part), self.columns)

    def require_storable(self) -> None:
        if self._unlisted_part is not None:
            raise ValueError(
                f"a file cannot hold {self.term}, because of {self._unlisted_part!r}: opening a "
                "file runs no code, so a saved formula may use only arithmetic and the listed "
                "transforms. Make that term a column of the data, or pickle the fit"
            )

    def _require_independent_rows(self, table: Table, series: dict[str, Any], whole: Array) -> None:
        """A listed transform remembers the training rows. Any other is tried on a few of them."""
        for rows in self._trial_rows(table):
            some = {k: v.iloc[rows].reset_index(drop=True) for k, v in series.items()}
            try:
                agrees = _agree(
                    as_array(self._run(table, some, self.source), self.term), whole, rows
                )
            except (TypeError, ValueError):
                agrees = False
            if not agrees:
                raise ValueError(
                    f"{self.term} depends on the other rows, so a prediction would too; make it a "
                    "column of the data, or use summaries such as a.mean(), which are kept"
                )

    def _trial_rows(self, table: Table) -> list[Indices]:
        """Some of the rows backwards, and single ones. Those are doubled, to stay a vector."""
        singles = set(np.linspace(0, table.rows - 1, _PROBES).astype(int).tolist())
        for name in self.columns.values():
            column = table.column(name).dense(table.rows)
            if column.kind != "other":
                singles |= {column.values.argmin(), column.values.argmax()}
        return [
            np.arange(table.rows)[::-1][: min(table.rows // 2, _MOST_PROBED)],
            *(np.full(2, k) for k in singles),
        ]

    def _require_columns(self, table: Table) -> None:
        for name in self.columns.values():
            if name not in table:
                raise table.lacks(name, self.term)
            if (rows := table.column(name).missing_rows).size:
                more = f" and {len(rows) - 1} more" * (len(rows) > 1)
                raise ValueError(
                    f"{self.term} needs the column {name!r}, which has a missing value at row "
                    f"{rows[0]}{more} of {table.name}; drop such rows, or fill them in, as "
                    'missing="impute" does for a predictor'
                )

    def _series(self, table: Table) -> dict[str, Any]:
        return {
            alias: as_series(table.column(name).dense(table.rows), name, self.types.get(alias))
            for alias, name in self.columns.items()
        }

    def _evaluate(self, table: Table, probe: bool) -> Any:
        series = self._series(table)
        values = self._run(table, series, self.source)
        if np.shape(values)[:1] != (table.rows,) or np.ndim(values) > 2:
            raise ValueError(
                f"{self.term} must give a value for each of the {table.rows} rows of {table.name}, "
                f"but has shape {np.shape(values)}"
            )
        if probe and self._unlisted_part is not None and table.rows > 1:
            self._require_independent_rows(table, series, as_array(values, self.term))
        return values

    def _run(
        self, table: Table, series: dict[str, Any], source: str, more: dict[str, Any] | None = None
    ) -> Any:
        evaluate = self.evaluator(source)
        try:
            return evaluate(series | (more or {}))
        except Exception as error:
            cause = with_names(f"{type(error).__name__}: {error}", self.columns)
            raise ValueError(f"{self.term} fails on {table.name}, with {cause}") from error

    def evaluator(self, source: str | None = None) -> Callable[[dict[str, Any]], Any]:
        """A function of the columns, by their aliases."""
        names = functions() | {name: imported(value) for name, value in self.scope.items()}
        code = compiled(source or self.source)
        names |= HELPERS
        learning = {k: f for k, f in names.items() if k in (source or self.source) and learns(k, f)}

        def evaluate(columns: dict[str, Any]) -> Any:
            calls = itertools.count()
            stateful = {name: self._with_state(f, calls) for name, f in learning.items()}
            with np.errstate(all="ignore"):
                values = eval(code, names | stateful | columns)
            if type(values).__name__ == "FactorValues":
                values = values.__wrapped__
            if isinstance(values, Mapping):
                values = np.array(list(values.values())).T
            return np.asarray(values) if isinstance(values, list | tuple) else values

        return evaluate

    def _with_state(self, transform: Callable[..., Any], calls: Any) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            if (number := next(calls)) == len(self.states):
                self.states.append({})
            return transform(*arguments, **keywords, _state=self.states[number])

        return call

    def _require_finite(self, values: Floats, table: Table) -> None:
        if fault := first_not_finite(values):
            (row, *_), value = fault
            what = "NaN" if np.isnan(value) else "infinite"
            raise ValueError(f"{self.term} is {what}{self._at(row, table)}")

    def _at(self, row: Any, table: Table) -> str:
        inputs = {} if self.is_column else self._series(table)
        shown = " and ".join(
            f"{self.columns[k]!r} is {v.tolist()[row]!r}" for k, v in inputs.items()
        )
        return f" at row {row} of {table.name}" + f", where {shown}" * bool(shown)


def _agree(part: Array, whole: Array, rows: Indices) -> bool:
    if part.shape != whole[rows].shape:
        return False
    if part.dtype.kind == whole.dtype.kind == "f":
        rounding = 1e4 * np.finfo(whole.dtype).eps * abs(whole).max()
        return bool(np.allclose(part, whole[rows], rtol=0, atol=rounding))
    return bool(np.array_equal(part, whole[rows]))


def with_names(text: str, columns: Mapping[str, str]) -> str:
    """Put the columns' names, as a formula would have them, in place of their aliases."""

    def name_of(alias: re.Match[str]) -> str:
        name = columns.get(alias[0], alias[0])
        return name if name.replace(".", "_").isidentifier() else f"`{name}`"

    return ALIAS.sub(name_of, text)


def free_names(source: str) -> set[str]:
    """Those that an expression reads and does not bind, but for the listed functions."""
    nodes = list(ast.walk(ast.parse(source, mode="eval")))
    called = {
        id(n.func) for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) in LISTED
    }
    names = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return {node.id for node in names} - bound - {"np"}
