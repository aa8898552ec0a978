"""Reading y, the weights, the offset and the strata where the rows of x lie.

Some of what a family makes of y depends on all of it: the classes, or which number marks an event.
So each chunk is read together with a few *examples* from all chunks, which settle those.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..._input.arrays import as_finite_vector, as_weights
from ..._input.containers import as_array, named_columns
from ..._input.labels import distinct_labels
from ..._input.lazy import is_dask, joined
from ..._model.families.base import Family, Response
from ..._model.problem import Rows, read_rows
from ..._model.storage import Storage
from ..._support import Array, Indices
from ..._support.errors import on_some_rows
from ..._support.graphs import computed, constant, persisted, task, tree
from .problem import Observed, SpreadProblem, summarise
from .rows import DaskRows
from .spread import DistributedRows, aligned, take

if TYPE_CHECKING:
    from .storage import OnDask

_MOST_CLASSES = 10_000
_EXAMPLES_PER_CLASS = 8  # a class with fewer rows gets a warning


def read_beside_x(storage: Storage, family: Family, y: Any, rows: Mapping[str, Any]) -> Rows:
    x = cast("OnDask", storage)
    if family.couples_rows and rows["strata"] is None and len(x.rows.spans) > 1:
        raise ValueError(
            'family="cox" on Dask needs each stratum within one chunk, since risk sets cannot '
            "span chunks; give strata, or use a memory map"
        )
    if is_dask(y):
        spread, like = _on_workers(x.rows, family, y, rows)
    else:
        found = read_rows(x, family, y, rows)
        like = found.response
        spread = x.rows.spread(Observed(like, found.offset, found.given_weights))
    if rows["strata"] is not None:
        computed(tree(_disjoint, DistributedRows.derived(_strata, spread).tasks()))
    summary, stand_ins = summarise(x.rows, family, spread, like, rows["offset"] is not None)
    if not 0 < summary.moments.mass < np.inf:
        fault = "overflow" if summary.moments.mass else "are all zero"
        raise ValueError(f"weights must have a positive, finite sum, but they {fault}")
    family.check_rows(stand_ins.response)
    if family.couples_rows:
        stand_ins = replace(stand_ins, response=replace(stand_ins.response, names=None))
    problem = partial(SpreadProblem, rows=spread, summary=summary, stand_ins=stand_ins)
    hidden = stand_ins.hidden()
    return Rows(hidden.response, hidden.offset, None, hidden.given_weights, problem)


def _strata(rows: Observed) -> set[Any]:
    assert rows.response.names is not None and rows.response.strata is not None
    return set(rows.response.names[np.unique(rows.response.strata)].tolist())


def _disjoint(*parts: set[Any]) -> set[Any]:
    seen: set[Any] = set()
    for part in parts:
        for label in sorted(seen & part, key=str)[:1]:
            raise ValueError(
                f"the stratum {label!r} lies in several chunks of x, but on Dask risk sets cannot "
                "span chunks; partition the table by its strata, or use a memory map"
            )
        seen |= part
    return seen


class _Examples(NamedTuple):
    y: Any
    rows: Indices

    @classmethod
    def of(cls, has_classes: bool, first: int, y: Any) -> "_Examples":
        return cls.among(has_classes, cls(y, first + np.arange(len(y))))

    @classmethod
    def among(cls, has_classes: bool, *parts: "_Examples") -> "_Examples":
        """Each column's extremes; or, of labels, the first few rows of each."""
        y = joined(*(part.y for part in parts))
        rows = np.concatenate([part.rows for part in parts])
        columns = _columns(y)
        chosen = [np.zeros(1, np.intp)]
        are_classes = has_classes and len(columns) == 1
        for column in columns:
            if column.dtype.kind in "biufm" and not are_classes:
                chosen.append(np.array([column.argmin(), column.argmax()]))
            else:
                chosen.append(_first_of_each(column, are_classes))
        kept = np.unique(np.concatenate(chosen))
        return cls(take(y, kept), rows[kept])


def _columns(y: Any) -> list[Array]:
    if columns := named_columns(y, "y"):
        return [as_array(column, "y") for _, column in columns]
    return list(as_array(y, "y").reshape(len(y), -1).T)


def _first_of_each(labels: Array, are_classes: bool) -> Indices:
    names, codes = distinct_labels(labels)
    if len(names) > _MOST_CLASSES and are_classes:
        raise ValueError(
            f"y has over {_MOST_CLASSES:,} distinct values; it must hold class labels, or one "
            "column of counts per class"
        )
    order = codes.argsort(kind="stable")
    ranks = np.arange(len(codes)) - codes[order].searchsorted(codes[order])
    return order[(ranks < _EXAMPLES_PER_CLASS) & (codes[order] < _MOST_CLASSES)]


def _on_workers(
    x: DaskRows, family: Family, y: Any, rows: Mapping[str, Any]
) -> tuple[DistributedRows, Response]:
    """The chunks' checked rows, and the examples' response."""
    firsts = [span.start for span in x.spans]
    ys = aligned(y, "y", x.spans)
    found = [task(_Examples.of, family.has_classes, *pair) for pair in zip(firsts, ys, strict=True)]
    (examples,) = computed(tree(_Examples.among, found, family.has_classes))
    ones = np.ones(len(examples.rows))
    with on_some_rows(examples.rows.__getitem__, silent=False):
        response = family.read(examples.y, ones, None if rows["strata"] is None else ones)
        family.check(response)
    names = None if rows["strata"] is not None else response.names
    read = partial(_read, family)
    shared = constant((examples.y, names))
    others = [
        [None] * len(ys) if rows[name] is None else aligned(rows[name], name, x.spans)
        for name in ("weights", "offset", "strata")
    ]
    parts = [task(read, shared, *own) for own in zip(firsts, ys, *others, strict=True)]
    return DistributedRows.of(persisted(parts)), response


def _read(
    family: Family, shared: Any, first: int, y: Any, weights: Any, offset: Any, strata: Any
) -> Observed:
    (examples, names), count = shared, len(y)
    more = np.append(np.arange(count), np.zeros(len(examples), np.intp))  # the first row's again
    with on_some_rows(first.__add__):
        weights = np.ones(count) if weights is None else as_finite_vector(weights, "weights", count)
        padded = as_weights(np.append(weights, np.ones(len(examples))), len(more))
        strata = None if strata is None else take(strata, more)
        response = family.read(joined(y, examples), padded, strata, names).take(slice(count))
        if offset is not None:
            offset = family.read_offset(offset, "offset", count, response.outputs)
    return Observed(response, offset, weights)
