"""A formula's variables: the columns, or expressions in them, that its terms multiply."""

import ast
import importlib
import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._support import Floats, warn
from ..arrays import as_numbers, first_not_finite
from ..columns import Column, has_levels, read_column
from .table import Table
from .transforms import LISTED, functions, learns, unlisted

ALIAS = re.compile(r"\b_column_\d+\b")


class Module(NamedTuple):
    """Stands for one of the caller's modules, which could not be pickled."""

    name: str


@dataclass(frozen=True)
class Variable:
    """Its Python `source` has an alias for each column, so no name in the data is ever code."""

    label: str
    source: str
    columns: dict[str, str]  # by their aliases
    scope: dict[str, Any] = field(default_factory=dict)  # the caller's names that it uses
    states: list[dict[str, Any]] = field(default_factory=list)  # of the transforms, as called

    @property
    def term(self) -> str:
        return f"the term {self.label!r}"

    def as_given(self, table: Table) -> Any:
        """For y or another argument, which has its own reader."""
        table.require(self.columns.values(), self.term)
        if self.source in self.columns:
            values = table.given(self.columns[self.source])
        else:
            values = self._evaluate(table)
            values = getattr(values, "array", values)  # without an index
        if np.asarray(values[:1]).dtype.kind == "f":
            self._require_finite(as_numbers(values, self.term), table)
        return values

    def read(self, table: Table) -> Column | Floats:
        """A matrix, if it has several columns."""
        table.require(self.columns.values(), self.term)
        if self.source in self.columns:
            column = table.read(self.columns[self.source])
        elif np.ndim(values := self._evaluate(table)) > 1:
            self._require_finite(matrix := as_numbers(values, self.term), table)
            return matrix
        else:
            column = read_column(values, self.label)
        if not has_levels(column):
            self._require_finite(column.values, table)
        elif column.missing.any():
            raise ValueError(f"{self.term} has no level{self._at(column.missing.argmax(), table)}")
        return column

    def unsaved_part(self) -> str | None:
        """What keeps it out of a file, if anything does."""
        constants = {name for name, value in self.scope.items() if _is_plain(value)}
        if others := self.scope.keys() - constants:
            return min(others)
        part = unlisted(ast.parse(self.source, mode="eval").body, set(self.columns), constants)
        return None if part is None else with_names(ast.unparse(part), self.columns)

    def warn_if_rows_interact(self, table: Table) -> None:
        """A listed transform remembers the training rows, but any other would look at new ones."""
        if self.source in self.columns or self.unsaved_part() is None or table.rows < 2:
            return
        half = table.rows // 2
        whole = np.asarray(self._evaluate(table))[half:]
        try:
            part = np.asarray(self._evaluate(table, half))
        except ValueError:
            part = whole[:0]
        compare: Any = np.allclose if whole.dtype.kind == part.dtype.kind == "f" else np.array_equal
        if whole.shape != part.shape or not compare(whole, part):
            warn(
                f"{self.term} depends on the other rows, so predict will work it out afresh from "
                "the new ones; use center, scale, poly or bs, which keep what they learn"
            )

    def _evaluate(self, table: Table, first: int = 0) -> Any:
        """On the rows from `first` on."""
        names = functions() | {name: _imported(value) for name, value in self.scope.items()}
        calls = itertools.count()
        names |= {k: self._with_state(f, calls) for k, f in names.items() if learns(k, f)}
        for alias, column in self.columns.items():
            names[alias] = table.series(column).iloc[first:].reset_index(drop=True)
        try:
            with np.errstate(all="ignore"):
                values = eval(self.source, names)
        except Exception as error:
            cause = with_names(f"{type(error).__name__}: {error}", self.columns)
            raise ValueError(f"{self.term} fails on {table.name}, with {cause}") from error
        if type(values).__name__ == "FactorValues":
            values = values.__wrapped__
        if isinstance(values, Mapping):
            values = np.array(list(values.values())).T
        if np.shape(values)[:1] != (table.rows - first,) or np.ndim(values) > 2:
            raise ValueError(
                f"{self.term} must give a value for each of the {table.rows} rows of {table.name}, "
                f"but has shape {np.shape(values)}"
            )
        return np.asarray(values) if isinstance(values, list | tuple) else values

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
        inputs = () if self.source in self.columns else self.columns.values()
        shown = " and ".join(f"{name!r} is {table.series(name)[row]}" for name in inputs)
        return f" at row {row} of {table.name}" + f", where {shown}" * bool(shown)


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


def _imported(value: Any) -> Any:
    return importlib.import_module(value.name) if isinstance(value, Module) else value


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biufU"
    return value is None or type(value) in (bool, int, float, str)
