"""A Dask data frame with text or categories, as a Dask array that is encoded chunk by chunk."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._support import Features
from .._support.errors import on_some_rows
from .._support.graphs import as_collection, computed, constant, partitions, task, tree
from .._support.progress import log_pass
from .columns import Column, has_levels, read_columns, with_levels
from .convert import is_dask
from .doubts import check_levels
from .encoding import Encoding, require_present

_MOST_LEVELS = 10**7


def has_categories(x: Any) -> bool:
    is_frame = is_dask(x) and x.ndim == 2 and hasattr(x, "columns")
    return is_frame and any(kind.kind not in "biuf" for kind in x.dtypes)


class _Tally(NamedTuple):
    kind: str  # as in Column
    counts: Counter[str]  # of each level, in their order

    @classmethod
    def of(cls, column: Column) -> "_Tally":
        if not has_levels(column):
            return cls(column.kind, Counter())
        counts = np.bincount(column.values + 1, minlength=len(column.levels) + 1)[1:]
        return cls(column.kind, Counter(dict(zip(column.levels, counts.tolist(), strict=True))))

    def column(self) -> Column:
        """It stands for the whole one."""
        levels = tuple(sorted(self.counts) if self.kind == "text" else self.counts)
        repeats = np.array([self.counts[level] for level in levels], dtype=int)
        return Column(self.kind, np.flatnonzero(repeats), levels, repeats[repeats > 0])


_Census = tuple[list[int], dict[str, _Tally]]  # the partitions' lengths, and each column's levels


def encode_frame(frame: Any, name: str, earlier: Encoding | None = None) -> tuple[Any, Encoding]:
    """One pass finds the levels, so categories need not be known beforehand."""
    chunks, known = partitions(frame), constant(earlier)
    log_pass("the levels and the partitions' lengths")
    counted = [task(partial(_count, name), known, chunk) for chunk in chunks]
    ((lengths, tallies),) = computed(tree(_merged, counted))
    columns = {label: tally.column() for label, tally in tallies.items()}
    if earlier is None:
        check_levels(columns, name)
    encoding = earlier or Encoding.of(columns)
    for label in earlier.absent if earlier else ():
        encoding.codes(label, columns[label])  # warns of new levels
    width, firsts = len(encoding.names), np.cumsum([0, *lengths]).tolist()
    encode = partial(_encoded, name, len(encoding.sources) < costs.MOST_DENSITY * width)
    shared = constant(encoding)
    parts = [task(encode, shared, *pair) for pair in zip(chunks, firsts, strict=False)]
    return as_collection(parts, lengths, (width,), float), encoding


def _count(name: str, earlier: Encoding | None, chunk: Any) -> _Census:
    try:
        columns = read_columns(chunk, name, earlier.sources if earlier else None)
    except TypeError as error:  # no partition knows its place yet
        raise TypeError(f"in a partition of {name}, {error}") from None
    for label in earlier.absent if earlier else ():
        columns[label] = with_levels(columns[label])
    return [len(chunk)], {label: _Tally.of(column) for label, column in columns.items()}


def _merged(*parts: _Census) -> _Census:
    tallies = {}
    for label in parts[0][1]:
        own = [tally[label] for lengths, tally in parts if any(lengths)]
        kinds, counts = {tally.kind for tally in own} - {"unknown"}, Counter[str]()
        if len(kinds) > 1:
            raise TypeError(f"column {label!r} holds {' and '.join(sorted(kinds))}; use one type")
        for tally in own:
            counts.update(tally.counts)
        if len(counts) > _MOST_LEVELS:
            raise ValueError(f"column {label!r} has over {_MOST_LEVELS:,} levels; drop or hash it")
        tallies[label] = _Tally(kinds.pop() if kinds else "unknown", counts)
    return [length for lengths, _ in parts for length in lengths], tallies


def _encoded(name: str, sparse: bool, encoding: Encoding, chunk: Any, first: int) -> Features:
    with on_some_rows(first.__add__):
        columns = read_columns(chunk, name, encoding.sources)
        require_present(columns, name, encoding)
        return encoding.apply(columns, sparse)
