"""Compute the linear predictor of one row from a dict of its values, without building a matrix.

This is only a short cut. A row that is unusual in any way is left to the `Predictor`, which has all
the errors and warnings. The functions here signal such a row by raising an error without a message.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from math import isfinite
from typing import Any, NoReturn

import numpy as np

from .._input.arrays import is_missing
from .._input.columns import Column, as_label
from .._input.formula.one_row import row_evaluator
from .._input.formula.variables import Variable
from .._input.frames import PLAIN_NUMBERS
from .._input.preprocessor import Preprocessor
from .._input.table import Table
from .._support import Floats

_CACHE_SIZE = 4096  # the most results that are cached for one expression
_LARGEST_EXACT_INTEGER = 2**53
# The two rows that follow the columns' coefficients in a scorer's table
_INTERCEPT_ROW = -2
_OFFSET_ROW = -1

Record = Mapping[str, object]
Entries = list[tuple[int, float]]  # (position among a variable's columns, value)
Reader = Callable[[Record], Entries]
# How a variable spans a term's columns: the variable's number, the distance between its columns,
# and whether it is a Boolean that has a column for FALSE too. A plain tuple unpacks fastest.
Axis = tuple[int, int, bool]


class RecordScorer:
    """The linear predictor of one model, whose `coefficients` are p x K, for single records.

    If the model has an offset, the short cut applies only if that is one number from the formula.
    """

    def __init__(
        self, preprocessor: Preprocessor, coefficients: Floats, intercept: Floats, has_offset: bool
    ) -> None:
        self._imputation = preprocessor.imputation
        self._table = np.vstack([coefficients, intercept, np.ones_like(intercept)])
        formula = preprocessor.formula
        labels = preprocessor.variables or ()
        variables = formula.variables if formula else [Variable.of_column(name) for name in labels]
        self._readers = [_make_reader(variable, preprocessor) for variable in variables]
        self._terms = [_term_layout(preprocessor, term) for term in range(len(preprocessor.terms))]
        self._read_offset: Reader = lambda record: []
        if has_offset:
            offset = formula.arguments.get("offset") if formula and len(intercept) == 1 else None
            self._read_offset = _reject if offset is None else _make_reader(offset, Preprocessor(0))

    def link(self, record: Record) -> Floats | None:
        """Compute each output's linear predictor, or return None if the row is unusual."""
        try:
            rows, values = self._encode(record)
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
        if not isfinite(sum(values)):
            return None
        return np.dot(values, self._table.take(rows, axis=0))

    def _encode(self, record: Record) -> tuple[list[int], list[float]]:
        """List the rows of the table that a record uses, and the values that multiply them."""
        rows = [_INTERCEPT_ROW]
        values = [1.0]
        for _, offset in self._read_offset(record):
            rows.append(_OFFSET_ROW)
            values.append(offset)
        if self._imputation is not None:
            record = self._imputation.filled_record(record)
        by_variable = [reader(record) for reader in self._readers]
        for first_column, axes in self._terms:
            # A term's entries are all the products of one entry from each of its variables.
            products = [(first_column, 1.0)]
            for variable, spacing, has_false_column in axes:
                entries = by_variable[variable]
                if has_false_column:
                    flag = entries[0][1]
                    entries = [(0, 1 - flag), (1, flag)]
                products = [
                    (column + spacing * position, product * value)
                    for column, product in products
                    for position, value in entries
                ]
            for column, product in products:
                rows.append(column)
                values.append(product)
        return rows, values


def _term_layout(preprocessor: Preprocessor, term: int) -> tuple[int, list[Axis]]:
    """Find a term's first column, and how each of its variables spans its columns."""
    axes = []
    spacing = 1
    variables = zip(preprocessor.terms[term], preprocessor.term_variables[term], strict=True)
    for variable, (_, column_suffixes) in variables:
        has_false_column = (term, variable) in preprocessor.with_false
        axes.append((variable, spacing, has_false_column))
        spacing *= len(column_suffixes)
    return preprocessor.spans[term].start, axes


def _make_reader(variable: Variable, preprocessor: Preprocessor) -> Reader:
    """Make the function that reads one variable's entries from a record."""
    levels = preprocessor.levels.get(variable.label)
    absent = set(preprocessor.absent.get(variable.label, ()))
    codes = {level: code for code, level in enumerate(levels or ()) if level not in absent}
    if variable.is_column:
        name = variable.columns[variable.source]
        if levels is None:
            return lambda record: [(0, _as_number(record[name]))]
        return lambda record: [(codes[_as_level(record[name])], 1.0)]
    if not variable.is_listed:  # The user's own code may need a Series, or give varying results.
        return _reject

    cached = lru_cache(_CACHE_SIZE, typed=True)(partial(_evaluate_as_table, variable, codes))
    takes_no_levels = all(column.categories is None for column in variable.types.values())
    evaluate = row_evaluator(variable) if levels is None and takes_no_levels else None

    def read(record: Record) -> Entries:
        values: list[Any] = [record[name] for name in variable.columns.values()]
        if evaluate is None or not all(isinstance(value, PLAIN_NUMBERS) for value in values):
            return cached(*values)
        if not all(abs(_as_number(value)) < _LARGEST_EXACT_INTEGER for value in values):
            raise ValueError
        return list(enumerate(evaluate(values)))

    return read


def _evaluate_as_table(variable: Variable, codes: Mapping[str, int], *values: object) -> Entries:
    """Evaluate an expression that takes or gives levels, on a table of one row.

    That is slow, but such an expression has few results, so the caller caches them.
    """
    record = dict(zip(variable.columns.values(), values, strict=True))
    result = variable.read(Table.required([record], "rows", "a formula"))
    if not isinstance(result, Column):
        return list(enumerate(result[0].tolist()))
    if codes:
        result = result.with_levels()
        level = result.levels[result.values[0]]
        return [(codes[level], 1.0)]
    if result.has_levels:
        raise ValueError
    return [(0, float(result.values[0]))]


def _as_number(value: object) -> float:
    if not isinstance(value, PLAIN_NUMBERS):
        raise TypeError
    return float(value)


def _as_level(value: object) -> str:
    if type(value) is str:
        return value
    if not isinstance(value, (str, *PLAIN_NUMBERS)) or is_missing(value):
        raise TypeError
    return as_label(value)


def _reject(record: Record) -> NoReturn:
    """Treat every record as unusual, for a variable that has no short cut."""
    raise ValueError
