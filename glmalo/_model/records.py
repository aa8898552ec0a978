"""The linear predictor of one row, from a dict of its values, without building a matrix.

It is only a short cut. Whatever is unusual about a row is left to the general way, which has all
the errors and warnings.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from math import isfinite
from typing import Any

import numpy as np

from .._input.arrays import is_missing
from .._input.columns import Column, as_label
from .._input.containers import PLAIN_NUMBERS
from .._input.formula.one_row import on_numbers
from .._input.formula.variables import Variable
from .._input.preprocessor import Preprocessor
from .._input.table import Table
from .._support import Floats

_MOST_REMEMBERED = 4096  # results of one expression
_MOST_EXACT = 2**53

Record = Mapping[str, Any]
Entries = list[tuple[int, float]]  # places among a variable's columns, and their values
Reader = Callable[[Record], Entries]


class RecordScorer:
    """`coefficients` are p x K. An offset must be one number that the formula gives."""

    def __init__(
        self, preprocessor: Preprocessor, coefficients: Floats, intercept: Floats, has_offset: bool
    ) -> None:
        self._imputation = preprocessor.imputation
        self._table = np.vstack([coefficients, intercept, np.ones_like(intercept)])
        formula = preprocessor.formula
        labels = preprocessor.variables or ()
        variables = formula.variables if formula else [Variable.of_column(name) for name in labels]
        self._readers = [_reader(variable, preprocessor) for variable in variables]
        self._terms = [_axes(preprocessor, number) for number in range(len(preprocessor.terms))]
        self._offset: Reader = lambda record: []
        if has_offset:
            variable = formula.arguments.get("offset") if formula and len(intercept) == 1 else None
            self._offset = _unusual if variable is None else _reader(variable, Preprocessor(0))

    def link(self, record: Record) -> Floats | None:
        """Of each output; None if the row is unusual."""
        try:
            places, values = self._entries(record)
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
        if not isfinite(sum(values)):
            return None
        return np.dot(values, self._table.take(places, axis=0))

    def _entries(self, record: Record) -> tuple[list[int], list[float]]:
        places = [-2]
        values = [1.0]
        for _, offset in self._offset(record):
            places.append(-1)
            values.append(offset)
        if self._imputation is not None:
            record = self._imputation.filled_record(record)
        read = [reader(record) for reader in self._readers]
        for start, axes in self._terms:
            entries = [(start, 1.0)]
            for variable, stride, has_false in axes:
                own = read[variable]
                if has_false:
                    own = [(0, 1 - own[0][1]), (1, own[0][1])]
                entries = [(at + stride * k, a * b) for at, a in entries for k, b in own]
            for place, value in entries:
                places.append(place)
                values.append(value)
        return places, values


def _axes(preprocessor: Preprocessor, number: int) -> tuple[int, list[tuple[int, int, bool]]]:
    """A term's first column; and each variable's place, stride, and whether FALSE has a column."""
    axes = []
    stride = 1
    suffixes = (own for _, own in preprocessor.term_variables[number])
    for place, own in zip(preprocessor.terms[number], suffixes, strict=True):
        axes.append((place, stride, (number, place) in preprocessor.with_false))
        stride *= len(own)
    return preprocessor.spans[number].start, axes


def _reader(variable: Variable, coding: Preprocessor) -> Reader:
    levels = coding.levels.get(variable.label)
    absent = set(coding.absent.get(variable.label, ()))
    codes = {level: k for k, level in enumerate(levels or ()) if level not in absent}
    if variable.is_column:
        name = variable.columns[variable.source]
        if levels is None:
            return lambda record: [(0, _number(record[name]))]
        return lambda record: [(codes[_label(record[name])], 1.0)]
    if not variable.is_listed:  # The user's own code may want a Series, or change its mind.
        return _unusual
    remembered = lru_cache(_MOST_REMEMBERED, typed=True)(partial(_by_table, variable, codes))
    types = variable.types.values()
    may_be_numbers = levels is None and all(each.categories is None for each in types)
    evaluate = on_numbers(variable) if may_be_numbers else None

    def read(record: Record) -> Entries:
        values = [record[name] for name in variable.columns.values()]
        if evaluate is None or not all(isinstance(value, PLAIN_NUMBERS) for value in values):
            return remembered(*values)
        if not all(abs(_number(value)) < _MOST_EXACT for value in values):
            raise ValueError
        return list(enumerate(evaluate(values)))

    return read


def _by_table(variable: Variable, codes: Mapping[str, int], *values: Any) -> Entries:
    """For an expression that takes or gives levels. It has few results, which are remembered."""
    record = dict(zip(variable.columns.values(), values, strict=True))
    found = variable.read(Table.required([record], "rows", "a formula"))
    if not isinstance(found, Column):
        return list(enumerate(found[0].tolist()))
    if codes:
        found = found.with_levels()
        return [(codes[found.levels[found.values[0]]], 1.0)]
    return _unusual(record) if found.has_levels else [(0, float(found.values[0]))]


def _number(value: Any) -> float:
    if not isinstance(value, PLAIN_NUMBERS):
        raise TypeError
    return float(value)


def _label(value: Any) -> str:
    if type(value) is str:
        return value
    if not isinstance(value, (str, *PLAIN_NUMBERS)) or is_missing(value):
        raise TypeError
    return as_label(value)


def _unusual(record: Record) -> Entries:
    raise ValueError
