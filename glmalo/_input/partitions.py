"""Encoding a Dask data frame as a Dask array, by reading each partition as a table.

If the frame needs encoding, one pass first counts the levels of its factors and the rows of its
partitions.
"""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._support import Matrix
from .._support.errors import renumber_rows_in_errors
from .._support.graphs import as_collection, computed, constant, partitions, task, tree
from .._support.progress import log_pass
from .columns import Column
from .doubts import check_levels
from .preprocessor import MOST_COLUMNS, Preprocessor
from .table import Table, require_present

if TYPE_CHECKING:
    import dask.array as da
    import dask.dataframe as dd
    import pandas as pd
    from dask.delayed import Delayed


class _Tally(NamedTuple):
    """The kind of a column and the counts of its levels, in one or more partitions."""

    kind: str  # as in Column
    counts: Counter[str]  # the number of rows with each level, in the order of the levels
    is_declared: bool  # whether all these partitions declare that same order

    @classmethod
    def of(cls, column: Column) -> "_Tally":
        if not column.has_levels:
            return cls(column.kind, Counter(), is_declared=False)
        # The first bin counts the missing values, whose code is -1.
        counts = np.bincount(column.values + 1, minlength=len(column.levels) + 1)[1:]
        by_level = Counter(dict(zip(column.levels, counts.tolist(), strict=True)))
        return cls(column.kind, by_level, is_declared=column.kind == "categorical")

    def summary(self) -> Column:
        """Summarise the whole column as one that has each level once, with its number of rows."""
        levels = tuple(self.counts if self.is_declared else sorted(self.counts))
        repeats = np.array([self.counts[level] for level in levels], dtype=int)
        return Column(self.kind, np.flatnonzero(repeats), levels, repeats=repeats[repeats > 0])


class _Counts(NamedTuple):
    """The result of counting in one or more consecutive partitions."""

    lengths: list[int]  # the number of rows in each partition
    tallies: dict[str, _Tally]  # by the name of the column


def learn_from_partitions(frame: "dd.DataFrame", name: str) -> "tuple[da.Array, Preprocessor]":
    """Learn how to encode a Dask frame, and encode it lazily.

    One pass finds the levels of any factors, so Dask need not know the categories beforehand.
    """
    schema = Table.required(frame._meta, name, "glmalo")
    chunks = partitions(frame)
    if schema.pandas_matrix(schema.names) is not None:
        preprocessor = Preprocessor(len(schema.names), schema.names, flags=schema.boolean_names)
        return _numeric_array(chunks, name, preprocessor), preprocessor
    lengths, columns = _count_partitions(chunks, name, Preprocessor(0, schema.names))
    check_levels(columns, name)
    preprocessor = Preprocessor.learn(columns)
    return _encoded_array(chunks, lengths, name, preprocessor), preprocessor


def lazy_matrix(frame: "dd.DataFrame", name: str, preprocessor: Preprocessor) -> "da.Array":
    """Encode a Dask frame of new rows lazily, as the training rows were encoded."""
    variables = preprocessor.variables or ()
    Table.required(frame._meta, name, "glmalo").require(variables)
    given_labels = {str(label): label for label in frame.columns}
    if len(given_labels) > len(set(variables)):  # Dask then skips the unused columns as it reads.
        frame = frame[[given_labels[label] for label in dict.fromkeys(variables)]]
    chunks = partitions(frame)
    if preprocessor.keeps_columns:
        return _numeric_array(chunks, name, preprocessor)
    lengths, columns = _count_partitions(chunks, name, preprocessor)
    for label in preprocessor.levels:
        preprocessor.codes(label, columns[label])  # This reports any new levels.
    return _encoded_array(chunks, lengths, name, preprocessor)


def _count_partitions(
    chunks: "list[Delayed]", name: str, preprocessor: Preprocessor
) -> tuple[list[int], dict[str, Column]]:
    """Return the partitions' lengths, and a summary of each of the preprocessor's variables."""
    log_pass("the levels and the partitions' lengths")
    shared = constant(preprocessor)
    counts = [task(partial(_count_partition, name), shared, chunk) for chunk in chunks]
    (total,) = computed(tree(_merge_counts, counts))
    return total.lengths, {label: tally.summary() for label, tally in total.tallies.items()}


def _read_partition(
    name: str, preprocessor: Preprocessor, chunk: "pd.DataFrame"
) -> dict[str, Column]:
    """Read the preprocessor's variables from one partition, as dense columns."""
    table = Table.required(chunk, f"a partition of {name}", "glmalo")
    table.require(preprocessor.variables or ())
    try:
        columns = table.predictors(preprocessor.variables or ())
    except TypeError as error:  # A row number counts from the partition's start, which is unknown.
        raise TypeError(f"in a partition of {name}, {error}") from None
    return {label: column.dense(table.rows) for label, column in columns.items()}


def _count_partition(name: str, preprocessor: Preprocessor, chunk: "pd.DataFrame") -> _Counts:
    columns = _read_partition(name, preprocessor, chunk)
    columns |= {label: columns[label].with_levels() for label in preprocessor.levels}
    return _Counts([len(chunk)], {label: _Tally.of(column) for label, column in columns.items()})


def _merge_counts(*parts: _Counts) -> _Counts:
    with_rows = [part for part in parts if any(part.lengths)]
    tallies = {
        label: _merge_tallies(label, [part.tallies[label] for part in with_rows])
        for label in parts[0].tallies
    }
    return _Counts([length for part in parts for length in part.lengths], tallies)


def _merge_tallies(label: str, tallies: list[_Tally]) -> _Tally:
    kinds = {tally.kind for tally in tallies} - {"unknown"}
    if len(kinds) > 1:
        raise TypeError(f"column {label!r} holds {' and '.join(sorted(kinds))}; use one type")
    counts: Counter[str] = Counter()
    for tally in tallies:
        counts.update(tally.counts)
    if len(counts) > MOST_COLUMNS:
        raise ValueError(f"column {label!r} has over {MOST_COLUMNS:,} levels; drop or hash it")
    is_declared = all(tally.is_declared and list(tally.counts) == list(counts) for tally in tallies)
    return _Tally(kinds.pop() if kinds else "unknown", counts, is_declared)


def _numeric_array(chunks: "list[Delayed]", name: str, preprocessor: Preprocessor) -> "da.Array":
    """Turn partitions that hold only numbers into a Dask array, without a pass over them.

    The first later pass over the array finds the lengths of its chunks, and any missing value.
    """
    shared = constant(preprocessor)
    parts = [task(partial(_numeric_partition, name), shared, chunk) for chunk in chunks]
    return as_collection(parts, [np.nan] * len(parts), (preprocessor.width,), float)


def _numeric_partition(name: str, preprocessor: Preprocessor, chunk: "pd.DataFrame") -> Matrix:
    table = Table.required(chunk, f"a partition of {name}", "glmalo")
    table.require(preprocessor.variables or ())
    matrix = table.pandas_matrix(preprocessor.variables or ())
    if matrix is not None:
        return matrix
    return preprocessor.matrix(_read_partition(name, preprocessor, chunk), table.rows, sparse=False)


def _encoded_array(
    chunks: "list[Delayed]", lengths: list[int], name: str, preprocessor: Preprocessor
) -> "da.Array":
    """Turn partitions of known lengths into a Dask array of their model matrices."""
    shared = constant(preprocessor)
    first_rows = np.cumsum([0, *lengths[:-1]]).tolist()
    encode = partial(_encode_partition, name)
    parts = [
        task(encode, shared, chunk, first_row)
        for chunk, first_row in zip(chunks, first_rows, strict=True)
    ]
    return as_collection(parts, lengths, (preprocessor.width,), float)


def _encode_partition(
    name: str, preprocessor: Preprocessor, chunk: "pd.DataFrame", first_row: int
) -> Matrix:
    with renumber_rows_in_errors(lambda row: first_row + row):
        columns = _read_partition(name, preprocessor, chunk)
        require_present(columns, name, preprocessor.levels)
        sparse = len(columns) < costs.MOST_DENSITY * preprocessor.width
        return preprocessor.matrix(columns, len(chunk), sparse)
