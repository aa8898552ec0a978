"""A Dask data frame as a Dask array, whose partitions are each read by name as a table."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._support import Features
from .._support.errors import on_some_rows
from .._support.graphs import as_collection, computed, constant, partitions, task, tree
from .._support.progress import log_pass
from .columns import Column
from .doubts import check_levels
from .preprocessor import MOST_COLUMNS, Preprocessor
from .table import Table, require_present


class _Tally(NamedTuple):
    kind: str  # as in Column
    counts: Counter[str]  # of each level, in their order
    is_declared: bool  # that order is the same in every partition

    @classmethod
    def of(cls, column: Column) -> "_Tally":
        if not column.has_levels:
            return cls(column.kind, Counter(), False)
        counts = np.bincount(column.values + 1, minlength=len(column.levels) + 1)[1:]
        by_level = Counter(dict(zip(column.levels, counts.tolist(), strict=True)))
        return cls(column.kind, by_level, column.kind == "categorical")

    def column(self) -> Column:
        """It stands for the whole one."""
        levels = tuple(self.counts if self.is_declared else sorted(self.counts))
        repeats = np.array([self.counts[level] for level in levels], dtype=int)
        return Column(self.kind, np.flatnonzero(repeats), levels, repeats=repeats[repeats > 0])


_Census = tuple[list[int], dict[str, _Tally]]  # the partitions' lengths, and each column's levels


def learn_from_partitions(frame: Any, name: str) -> tuple[Any, Preprocessor]:
    """One pass finds any levels, so categories need not be known beforehand."""
    empty = Table.required(frame._meta, name, "glmalo")
    chunks = partitions(frame)
    if empty.block(empty.names) is not None:
        preprocessor = Preprocessor(len(empty.names), empty.names, flags=empty.block_flags)
        return _of_numbers(chunks, name, preprocessor), preprocessor
    lengths, columns = _census(chunks, name, Preprocessor(0, empty.names))
    check_levels(columns, name)
    preprocessor = Preprocessor.learn(columns)
    return _encoded(chunks, lengths, name, preprocessor), preprocessor


def lazy_matrix(frame: Any, name: str, preprocessor: Preprocessor) -> Any:
    Table.required(frame._meta, name, "glmalo").require(preprocessor.variables or ())
    labels = dict(zip(map(str, frame.columns), frame.columns, strict=True))
    if len(labels) > len(set(preprocessor.variables or ())):  # Dask then reads no others.
        frame = frame[[labels[label] for label in dict.fromkeys(preprocessor.variables or ())]]
    chunks = partitions(frame)
    if preprocessor.keeps_columns:
        return _of_numbers(chunks, name, preprocessor)
    lengths, columns = _census(chunks, name, preprocessor)
    for label in preprocessor.levels:
        preprocessor.codes(label, columns[label])  # This reports any new levels.
    return _encoded(chunks, lengths, name, preprocessor)


def _census(
    chunks: list[Any], name: str, known: Preprocessor
) -> tuple[list[int], dict[str, Column]]:
    log_pass("the levels and the partitions' lengths")
    shared = constant(known)
    counted = [task(partial(_count, name), shared, chunk) for chunk in chunks]
    ((lengths, tallies),) = computed(tree(_merged, counted))
    return lengths, {label: tally.column() for label, tally in tallies.items()}


def _columns(name: str, known: Preprocessor, chunk: Any) -> dict[str, Column]:
    table = Table.required(chunk, f"a partition of {name}", "glmalo")
    table.require(known.variables or ())
    try:
        columns = table.predictors(known.variables or ())
    except TypeError as error:  # No partition knows its place yet.
        raise TypeError(f"in a partition of {name}, {error}") from None
    return {label: column.dense(table.rows) for label, column in columns.items()}


def _count(name: str, known: Preprocessor, chunk: Any) -> _Census:
    columns = _columns(name, known, chunk)
    columns |= {label: columns[label].with_levels() for label in known.levels}
    return [len(chunk)], {label: _Tally.of(column) for label, column in columns.items()}


def _merged(*parts: _Census) -> _Census:
    tallies = {}
    for label in parts[0][1]:
        own = [tally[label] for lengths, tally in parts if any(lengths)]
        kinds = {tally.kind for tally in own} - {"unknown"}
        if len(kinds) > 1:
            raise TypeError(f"column {label!r} holds {' and '.join(sorted(kinds))}; use one type")
        counts = Counter[str]()
        for tally in own:
            counts.update(tally.counts)
        if len(counts) > MOST_COLUMNS:
            raise ValueError(f"column {label!r} has over {MOST_COLUMNS:,} levels; drop or hash it")
        is_declared = all(each.is_declared and list(each.counts) == list(counts) for each in own)
        tallies[label] = _Tally(kinds.pop() if kinds else "unknown", counts, is_declared)
    return [length for lengths, _ in parts for length in lengths], tallies


def _of_numbers(chunks: list[Any], name: str, preprocessor: Preprocessor) -> Any:
    """The first pass over it finds the lengths, and any missing value."""
    shared = constant(preprocessor)
    parts = [task(partial(_numbers, name), shared, chunk) for chunk in chunks]
    return as_collection(parts, [np.nan] * len(parts), (preprocessor.width,), float)


def _numbers(name: str, preprocessor: Preprocessor, chunk: Any) -> Features:
    table = Table.required(chunk, f"a partition of {name}", "glmalo")
    table.require(preprocessor.variables or ())
    block = table.block(preprocessor.variables or ())
    if block is not None:
        return block
    return preprocessor.matrix(_columns(name, preprocessor, chunk), table.rows, sparse=False)


def _encoded(chunks: list[Any], lengths: list[int], name: str, preprocessor: Preprocessor) -> Any:
    shared = constant(preprocessor)
    firsts = np.cumsum([0, *lengths]).tolist()
    encode = partial(_encode, name)
    parts = [task(encode, shared, *pair) for pair in zip(chunks, firsts, strict=False)]
    return as_collection(parts, lengths, (preprocessor.width,), float)


def _encode(name: str, preprocessor: Preprocessor, chunk: Any, first: int) -> Features:
    with on_some_rows(first.__add__):
        columns = _columns(name, preprocessor, chunk)
        require_present(columns, name, preprocessor.levels)
        sparse = len(columns) < costs.MOST_DENSITY * preprocessor.width
        return preprocessor.matrix(columns, len(chunk), sparse)
