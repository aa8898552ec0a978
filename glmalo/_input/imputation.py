"""Missing values of x, filled in with what the training rows have taught."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support import Array, Features, Floats, Names, require_memory
from .arrays import is_missing
from .columns import Column
from .table import Table

WAYS = ("error", "impute", "indicate")
MISSING = "(missing)"  # a factor's level, and the end of an indicator's name


@dataclass(frozen=True)
class Imputation:
    """A number becomes its column's mean, and a factor gets a level of its own."""

    labels: Names  # of the columns; None for a matrix
    means: Floats  # NaN for a factor
    indicated: tuple[int, ...] = ()  # the columns of numbers that also get a 0/1 column

    @classmethod
    def of_table(
        cls, table: Table, labels: Iterable[str], weights: Floats, indicate: bool
    ) -> "Imputation":
        """Dates, and columns without any value, are left as they are."""
        found = {label: _mean(table.column(label), weights) for label in labels}
        means = {label: mean for label, mean in found.items() if mean is not None}
        indicated = [
            place
            for place, (label, mean) in enumerate(means.items())
            if indicate and not isnan(mean) and table.column(label).missing_rows.size
        ]
        learned = cls(tuple(means), np.array(list(means.values())), tuple(indicated))
        for name in filter(table.__contains__, learned.indicators):
            raise ValueError(f"{table.name} has a column {name!r}, like an indicator; rename it")
        return learned

    @classmethod
    def of_matrix(cls, x: Features, weights: Floats, indicate: bool) -> "Imputation":
        gaps = _gaps(x)
        known = _filled(x, np.zeros(x.shape[1]))
        is_present = np.count_nonzero(weights) > (weights > 0).astype(float) @ gaps
        if not is_present.all():
            raise ValueError(f"column {is_present.argmin()} of x is missing on every row; drop it")
        means = (weights @ known) / (weights.sum() - weights @ gaps)
        indicated = np.unique(gaps.nonzero()[1]).tolist() if indicate else []
        return cls(None, means, tuple(indicated))

    @cached_property
    def by_label(self) -> dict[str, float]:
        labels = self.labels or map(str, range(len(self.means)))
        return dict(zip(labels, self.means.tolist(), strict=True))

    @cached_property
    def indicators(self) -> dict[str, str]:
        """Each indicator's name, and the column that it is of."""
        labels = list(self.by_label)
        return {labels[place] + MISSING: labels[place] for place in self.indicated}

    def restricted(self, labels: Iterable[str]) -> "Imputation":
        """To those of its columns that are among these."""
        means = {label: self.by_label[label] for label in labels if label in self.by_label}
        sources = set(self.indicators.values())
        indicated = tuple(place for place, label in enumerate(means) if label in sources)
        return Imputation(tuple(means), np.array(list(means.values())), indicated)

    def filled_table(self, table: Table) -> Table:
        return _FilledTable(table, self.by_label.get, self.indicators)

    def filled_matrix(self, x: Features) -> Features:
        """With the indicators after its columns."""
        filled = _filled(x, self.means)
        if not self.indicated:
            return filled
        gaps = _gaps(x[:, list(self.indicated)]).astype(float)
        if sp.issparse(x):
            return sp.hstack([filled, gaps], format="csc")
        return np.hstack([filled, gaps.toarray()])

    def filled_record(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """It must have every column."""
        filled = dict(record)
        for name, label in self.indicators.items():
            filled[name] = float(is_missing(record[label]))
        for label, mean in self.by_label.items():
            if is_missing(record[label]):
                filled[label] = MISSING if isnan(mean) else mean
        return filled


def roughly_filled(table: Table) -> Table:
    """With unweighted means, for use before the predictors and the weights are known."""
    weights = np.ones(table.rows)
    return _FilledTable(table, lambda label: _mean(table.column(label), weights), {})


class _FilledTable(Table):
    def __init__(
        self, table: Table, mean_of: Callable[[str], float | None], indicators: dict[str, str]
    ) -> None:
        vars(self).update(vars(table), _read={})
        self._table = table
        self._mean_of = mean_of
        self._indicators = indicators

    def __contains__(self, label: str) -> bool:
        return self._indicators.get(label, label) in self._table

    def column(self, label: str) -> Column:
        if label not in self._read:
            self._read[label] = self._filled_column(label)
        return self._read[label]

    def _filled_column(self, label: str) -> Column:
        column = self._table.column(self._indicators.get(label, label))
        if label in self._indicators:
            return Column("numbers", np.isin(np.arange(self.rows), column.missing_rows))
        if not column.missing_rows.size or (mean := self._mean_of(label)) is None:
            return column
        if isnan(mean) and column.kind != "other":
            return _with_missing_level(column.dense(self.rows).with_levels())
        if column.has_levels or column.kind == "other":  # The fit had numbers, and will say so.
            return column
        values = np.where(np.isnan(column.values), mean, column.values.astype(float))
        return column._replace(kind="flags" if column.kind == "flags" else "numbers", values=values)

    def block(self, labels: tuple[str, ...]) -> Array | None:
        return None

    def numbers(self, labels: tuple[str, ...]) -> Floats | None:
        """An indicator is 0 wherever its column has a value."""
        values = self._table.numbers(tuple(self._indicators.get(name, name) for name in labels))
        if values is None:
            return None
        gaps = np.isnan(values)
        means = np.array([self._mean_of(label) for label in labels], dtype=float)
        is_indicator = np.array([label in self._indicators for label in labels])
        return np.where(is_indicator, gaps, np.where(gaps, means, values))


def _mean(column: Column, weights: Floats) -> float | None:
    """NaN for a factor, and None if nothing can be learned."""
    if column.has_levels:
        return np.nan
    if column.kind == "other":
        return None
    values = column.dense(len(weights)).values
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else None


def _with_missing_level(column: Column) -> Column:
    """It comes last, and leaves no order."""
    if MISSING not in column.levels:
        column = column._replace(
            levels=(*column.levels, MISSING), categories=(*column.categories, MISSING)
        )
    codes = np.where(column.values < 0, column.levels.index(MISSING), column.values)
    return column._replace(values=codes, is_ordered=False)


def _gaps(x: Features) -> sp.csc_array:
    if not sp.issparse(x):
        return sp.csc_array(np.isnan(x))
    gaps = sp.csc_array((np.isnan(x.data), x.indices, x.indptr), x.shape, copy=True)
    gaps.eliminate_zeros()
    return gaps


def _filled(x: Features, means: Floats) -> Features:
    """A copy, if anything is missing."""
    gaps = np.isnan(x.data if sp.issparse(x) else x)
    if not gaps.any():
        return x
    if sp.issparse(x):
        values = np.where(gaps, means.repeat(np.diff(x.indptr)), x.data)
        return sp.csc_array((values, x.indices, x.indptr), x.shape)
    require_memory(x.shape, "x with its missing values filled in", "fill them in beforehand")
    return np.where(gaps, means, x)
