"""Mean imputation of the missing values in x.

A missing number is replaced by the weighted mean of its column on the training rows,
sum(w_i x_ij) / sum(w_i), where both sums run over the rows i in which column j has a value.
A missing level of a factor becomes a level of its own. With `missing="indicate"`, each numeric
column that has missing training values also gets an indicator: a 0/1 column that marks them.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isnan

import numpy as np
import scipy.sparse as sp

from .._support import Array, Floats, Matrix, Names, require_memory
from .arrays import is_missing
from .columns import Column
from .table import Table

MISSING_CHOICES = ("error", "impute", "indicate")  # the values of the argument `missing`
MISSING = "(missing)"  # the level of a factor's missing values, and the suffix of an indicator


@dataclass(frozen=True)
class Imputation:
    """The means that were learned from the training rows, and the columns that get indicators."""

    labels: Names  # the names of the columns, or None for a matrix
    means: Floats  # NaN for a factor
    indicated: tuple[int, ...] = ()  # the positions of the columns that get an indicator

    @classmethod
    def of_table(
        cls, table: Table, labels: Iterable[str], weights: Floats, indicate: bool
    ) -> "Imputation":
        """Learn the means of some columns of a table. Dates and empty columns are left out."""
        means: dict[str, float] = {}
        indicated = []
        for label in dict.fromkeys(labels):
            column = table.column(label)
            mean = _weighted_mean(column, weights)
            if mean is None:
                continue
            if indicate and not isnan(mean) and column.missing_rows.size:
                indicated.append(len(means))
            means[label] = mean
        imputation = cls(tuple(means), np.array(list(means.values())), tuple(indicated))
        taken = [name for name in imputation.indicators if name in table]
        if taken:
            raise ValueError(
                f"{table.name} has a column {taken[0]!r}, like an indicator; rename it"
            )
        return imputation

    @classmethod
    def of_matrix(cls, x: Matrix, weights: Floats, indicate: bool) -> "Imputation":
        """Learn the means of the columns of a dense or sparse matrix."""
        is_nan = _nan_pattern(x)
        zero_filled = _fill(x, np.zeros(x.shape[1]))
        missing_counts = (weights > 0).astype(float) @ is_nan
        has_value = np.count_nonzero(weights) > missing_counts
        if not has_value.all():
            raise ValueError(f"column {has_value.argmin()} of x is missing on every row; drop it")
        means = (weights @ zero_filled) / (weights.sum() - weights @ is_nan)
        indicated = np.unique(is_nan.nonzero()[1]).tolist() if indicate else []
        return cls(None, means, tuple(indicated))

    @cached_property
    def by_label(self) -> dict[str, float]:
        """The mean of each column by its name. A matrix's columns are named by their positions."""
        labels = self.labels or map(str, range(len(self.means)))
        return dict(zip(labels, self.means.tolist(), strict=True))

    @cached_property
    def indicators(self) -> dict[str, str]:
        """A map from each indicator's name to the column whose missing values it marks."""
        labels = list(self.by_label)
        return {labels[position] + MISSING: labels[position] for position in self.indicated}

    def restricted(self, labels: Iterable[str]) -> "Imputation":
        """Keep only the columns that are among `labels`."""
        means = {label: self.by_label[label] for label in labels if label in self.by_label}
        marked = set(self.indicators.values())
        indicated = tuple(position for position, label in enumerate(means) if label in marked)
        return Imputation(tuple(means), np.array(list(means.values())), indicated)

    def filled_table(self, table: Table) -> Table:
        """Return a view of the table that fills in its columns, and also has the indicators."""
        return _FilledTable(table, self.by_label.get, self.indicators)

    def filled_matrix(self, x: Matrix) -> Matrix:
        """Fill in a matrix, and append the indicators to its columns."""
        filled = _fill(x, self.means)
        if not self.indicated:
            return filled
        indicators = _nan_pattern(x[:, list(self.indicated)]).astype(float)
        if sp.issparse(x):
            return sp.hstack([filled, indicators], format="csc")
        return np.hstack([filled, indicators.toarray()])

    def filled_record(self, record: Mapping[str, object]) -> dict[str, object]:
        """Fill in one row, and add its indicators. The row must have a key for every column."""
        filled = dict(record)
        for name, label in self.indicators.items():
            filled[name] = float(is_missing(record[label]))
        for label, mean in self.by_label.items():
            if is_missing(record[label]):
                filled[label] = MISSING if isnan(mean) else mean
        return filled


def provisionally_filled(table: Table) -> Table:
    """Fill in a table with unweighted means, for use before a formula has named the weights."""
    weights = np.ones(table.rows)
    return _FilledTable(table, lambda label: _weighted_mean(table.column(label), weights), {})


class _FilledTable(Table):
    """A view of a table that fills in each column when it is first read.

    `mean_of` returns a column's mean, NaN for a factor, or None to leave the column unchanged.
    """

    def __init__(
        self, table: Table, mean_of: Callable[[str], float | None], indicators: dict[str, str]
    ) -> None:
        vars(self).update(vars(table))
        self._cache = {}
        self._table = table
        self._mean_of = mean_of
        self._indicators = indicators

    def __contains__(self, label: str) -> bool:
        return self._indicators.get(label, label) in self._table

    def column(self, label: str) -> Column:
        if label not in self._cache:
            self._cache[label] = self._filled_column(label)
        return self._cache[label]

    def _filled_column(self, label: str) -> Column:
        column = self._table.column(self._indicators.get(label, label))
        if label in self._indicators:
            return Column("numbers", np.isin(np.arange(self.rows), column.missing_rows))
        if not column.missing_rows.size:
            return column
        mean = self._mean_of(label)
        if mean is None or column.kind == "other":
            return column
        if isnan(mean):
            return _with_missing_level(column.dense(self.rows).with_levels())
        if column.has_levels:  # The fit had numbers here, and the encoding reports the mismatch.
            return column
        values = np.where(np.isnan(column.values), mean, column.values.astype(float))
        return column._replace(kind="flags" if column.kind == "flags" else "numbers", values=values)

    def pandas_matrix(self, labels: tuple[str, ...]) -> Array | None:
        return None  # The user's own matrix would not be filled in.

    def float_matrix(self, labels: tuple[str, ...]) -> Floats | None:
        sources = tuple(self._indicators.get(label, label) for label in labels)
        values = self._table.float_matrix(sources)
        if values is None:
            return None
        is_nan = np.isnan(values)
        means = np.array([self._mean_of(label) for label in labels], dtype=float)
        is_indicator = np.array([label in self._indicators for label in labels])
        return np.where(is_indicator, is_nan, np.where(is_nan, means, values))


def _weighted_mean(column: Column, weights: Floats) -> float | None:
    """Return the mean of a column's finite values, NaN for a factor, or None if it has no mean."""
    if column.has_levels:
        return np.nan
    if column.kind == "other":
        return None
    values = column.dense(len(weights)).values
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else None


def _with_missing_level(column: Column) -> Column:
    """Give a factor's missing values a last level of their own, which makes it unordered."""
    if MISSING not in column.levels:
        column = column._replace(
            levels=(*column.levels, MISSING), categories=(*column.categories, MISSING)
        )
    codes = np.where(column.values < 0, column.levels.index(MISSING), column.values)
    return column._replace(values=codes, is_ordered=False)


def _nan_pattern(x: Matrix) -> sp.csc_array:
    """Return a sparse boolean matrix that is True where x is NaN."""
    if isinstance(x, np.ndarray):
        return sp.csc_array(np.isnan(x))
    pattern = sp.csc_array((np.isnan(x.data), x.indices, x.indptr), x.shape, copy=True)
    pattern.eliminate_zeros()
    return pattern


def _fill(x: Matrix, means: Floats) -> Matrix:
    """Replace each NaN by the mean of its column. x is copied only if it has a NaN."""
    is_nan = np.isnan(x if isinstance(x, np.ndarray) else x.data)
    if not is_nan.any():
        return x
    if isinstance(x, np.ndarray):
        require_memory(x.shape, "x with its missing values filled in", "fill them in beforehand")
        return np.where(is_nan, means, x)
    values = np.where(is_nan, means.repeat(np.diff(x.indptr)), x.data)
    return sp.csc_array((values, x.indices, x.indptr), x.shape)
