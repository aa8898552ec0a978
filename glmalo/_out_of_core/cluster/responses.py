"""Checking y, the weights, the offset and the strata on the workers that hold the rows of x.

How a family reads y can depend on all of it: which classes there are, or which number marks an
event. So each chunk is read together with a few *examples* from all chunks, which determine that.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..._input.arrays import as_finite_vector, as_weights
from ..._input.containers import as_array, named_columns
from ..._input.labels import distinct_labels
from ..._input.lazy import is_dask, joined
from ..._model.families.base import Family, Response
from ..._model.problem import Rows, read_rows
from ..._model.storage import Storage
from ..._support import Array, Indices, RowValues
from ..._support.errors import renumber_rows_in_errors
from ..._support.graphs import computed, constant, persisted, task, tree
from .distributed_rows import DistributedRows, Piece, align_with_chunks, take_rows
from .problem import DistributedProblem, Observations, summarise
from .rows import DaskRows

if TYPE_CHECKING:
    from .storage import OnDask

_MOST_CLASSES = 10_000
_EXAMPLES_PER_CLASS = 8  # A class with fewer rows gets a warning, so the examples must show that.


def read_rows_beside_x(
    storage: Storage, family: Family, y: RowValues, arguments: Mapping[str, RowValues | None]
) -> Rows:
    """Check y and the other `arguments` for each row, and leave them on the workers.

    A y that is in memory is checked on the client, with the other arguments, and then sent.
    """
    x = cast("OnDask", storage)
    has_strata = arguments["strata"] is not None
    has_offset = arguments["offset"] is not None
    if family.couples_rows and not has_strata and len(x.rows.spans) > 1:
        raise ValueError(
            'family="cox" on Dask needs each stratum within one chunk, since risk sets cannot '
            "span chunks; give strata, or use a memory map"
        )
    if is_dask(y):
        rows, template = _read_on_workers(x.rows, family, y, arguments)
    else:
        local = read_rows(x, family, y, arguments)
        template = local.response
        rows = x.rows.distribute(Observations(template, local.offset, local.given_weights))
    if has_strata:
        strata_by_chunk = DistributedRows.derived(_stratum_labels, rows).tasks()
        computed(tree(_disjoint_union, strata_by_chunk))
    summary, stand_ins = summarise(x.rows, family, rows, template, has_offset)
    if not 0 < summary.total_weight < np.inf:
        fault = "overflow" if summary.total_weight else "are all zero"
        raise ValueError(f"weights must have a positive, finite sum, but they {fault}")
    family.check_rows(stand_ins.response)
    if family.couples_rows:  # The names are those of strata, which the stand-ins do not share.
        stand_ins = replace(stand_ins, response=replace(stand_ins.response, names=None))
    make_problem = partial(DistributedProblem, rows=rows, summary=summary, stand_ins=stand_ins)
    blank = stand_ins.with_placeholders()
    return Rows(blank.response, blank.offset, None, blank.given_weights, make_problem)


def _stratum_labels(rows: Observations) -> set[object]:
    assert rows.response.names is not None and rows.response.strata is not None
    return set(rows.response.names[np.unique(rows.response.strata)].tolist())


def _disjoint_union(*label_sets: set[object]) -> set[object]:
    """Unite the strata of several chunks, and raise an error if two chunks share one."""
    seen: set[object] = set()
    for labels in label_sets:
        if shared := seen & labels:
            raise ValueError(
                f"the stratum {min(shared, key=str)!r} lies in several chunks of x, but on Dask "
                "risk sets cannot span chunks; partition the table by its strata, or use a "
                "memory map"
            )
        seen |= labels
    return seen


class _Examples(NamedTuple):
    """A few rows of y, which show a family all that it needs to know of the whole."""

    y: Piece
    rows: Indices  # their numbers in all of y, for messages

    @classmethod
    def of_chunk(cls, has_classes: bool, first_row: int, y: Piece) -> "_Examples":
        return cls.choose(has_classes, cls(y, first_row + np.arange(len(y))))

    @classmethod
    def choose(cls, has_classes: bool, *parts: "_Examples") -> "_Examples":
        """Keep the first row, the extremes of each numeric column, and a few rows of each label."""
        y = joined(*(part.y for part in parts))
        rows = np.concatenate([part.rows for part in parts])
        columns = _columns_of(y)
        are_classes = has_classes and len(columns) == 1
        chosen = [np.zeros(1, np.intp)]
        for column in columns:
            if column.dtype.kind in "biufm" and not are_classes:
                chosen.append(np.array([column.argmin(), column.argmax()]))
            else:
                chosen.append(_first_rows_of_each_label(column, are_classes))
        kept = np.unique(np.concatenate(chosen))
        return cls(take_rows(y, kept), rows[kept])


def _columns_of(y: Piece) -> list[Array]:
    if columns := named_columns(y, "y"):
        return [as_array(column, "y") for _, column in columns]
    return list(as_array(y, "y").reshape(len(y), -1).T)


def _first_rows_of_each_label(labels: Array, are_classes: bool) -> Indices:
    names, codes = distinct_labels(labels)
    if len(names) > _MOST_CLASSES and are_classes:
        raise ValueError(
            f"y has over {_MOST_CLASSES:,} distinct values; it must hold class labels, or one "
            "column of counts per class"
        )
    order = codes.argsort(kind="stable")
    sorted_codes = codes[order]
    rank_in_label = np.arange(len(codes)) - sorted_codes.searchsorted(sorted_codes)
    return order[(rank_in_label < _EXAMPLES_PER_CLASS) & (sorted_codes < _MOST_CLASSES)]


def _read_on_workers(
    x: DaskRows, family: Family, y: RowValues, arguments: Mapping[str, RowValues | None]
) -> tuple[DistributedRows, Response]:
    """Check a Dask y chunk by chunk. Return the `Observations`, and the examples' response."""
    first_rows = [span.start for span in x.spans]
    y_pieces = align_with_chunks(y, "y", x.spans)
    by_chunk = [
        task(_Examples.of_chunk, family.has_classes, first_row, piece)
        for first_row, piece in zip(first_rows, y_pieces, strict=True)
    ]
    (examples,) = computed(tree(_Examples.choose, by_chunk, family.has_classes))

    has_strata = arguments["strata"] is not None
    ones = np.ones(len(examples.rows))
    with renumber_rows_in_errors(examples.rows.__getitem__, silent=False):
        response = family.read(examples.y, ones, ones if has_strata else None)
        family.check(response)

    other_pieces = []
    for name in "weights", "offset", "strata":
        value = arguments[name]
        absent = [None] * len(y_pieces)
        other_pieces.append(absent if value is None else align_with_chunks(value, name, x.spans))
    read = partial(_read_chunk, family)
    shared = constant((examples.y, None if has_strata else response.names))
    chunks = zip(first_rows, y_pieces, *other_pieces, strict=True)
    checked = [task(read, shared, *of_chunk) for of_chunk in chunks]
    return DistributedRows.of(persisted(checked)), response


def _read_chunk(
    family: Family,
    shared: tuple[Piece, Array | None],
    first_row: int,
    y: Piece,
    weights: Piece | None,
    offset: Piece | None,
    strata: Piece | None,
) -> Observations:
    """Check one chunk with the examples appended to it, and then drop the examples again.

    `shared` holds the examples' y, and the names of the classes or responses.
    """
    examples, names = shared
    count = len(y)
    with renumber_rows_in_errors(first_row.__add__):
        weights = np.ones(count) if weights is None else as_finite_vector(weights, "weights", count)
        all_weights = as_weights(np.append(weights, np.ones(len(examples))), count + len(examples))
        if strata is not None:  # The examples join the stratum of the first row.
            all_rows = np.append(np.arange(count), np.zeros(len(examples), np.intp))
            strata = take_rows(strata, all_rows)
        response = family.read(joined(y, examples), all_weights, strata, names).take(slice(count))
        if offset is not None:
            offset = family.read_offset(offset, "offset", count, response.outputs)
    return Observations(response, offset, weights)
