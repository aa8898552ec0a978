"""A Dask array. Dask schedules each pass, and recomputes what a lost worker held."""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from glmalo_cy.support.runtime import Runtime

from ..._input.arrays import as_features, refuse_missing_genotypes
from ..._input.containers import as_array
from ..._model.thresholds import Thresholds
from ..._support import Features, Floats, Indices
from ..._support.graphs import (
    as_collection,
    computed,
    constant,
    has_cluster,
    persisted,
    sent,
    task,
    tree,
)
from ..._support.progress import log_pass
from ..band import Band, SparseBand
from ..moments import ColumnMoments, fingerprint
from ..passes import Pass, Request, Results, RowStream, merged, visit
from .spread import DistributedRows, View

_POSITIONS = 2**40  # for each chunk, whose fingerprint may be taken before any length is known


class _Order(NamedTuple):
    """What every task of a pass is sent."""

    jobs: list[Pass[Any]]
    views: list[View | None]
    shifts: list[Floats | None]
    sources: list[str]  # the names of the pieces that the views read
    columns: Indices  # to take the fingerprint of
    name: str
    width: int
    thresholds: Thresholds


class _Place(NamedTuple):
    rows: slice
    position: int


class DaskRows(RowStream):
    cure = (
        ". Dask computes it anew each time, and after a merge or shuffle its rows come in another "
        "order; call persist() on the table, and take both x and y from that"
    )

    def __init__(self, x: Any, name: str, thresholds: Thresholds) -> None:
        if x.ndim != 2:
            raise ValueError(f"{name} must be a matrix, but has {x.ndim} dimensions")
        x = _with_whole_rows(x, name)
        chunks = list(x.to_delayed().ravel())
        lengths, first_reading = _measured(chunks) if np.isnan(x.shape[0]) else (x.chunks[0], None)
        ends = np.cumsum([0, *lengths]).tolist()
        filled = np.flatnonzero(lengths).tolist()
        self.chunks = [chunks[k] for k in filled]
        self.held = list[Any]()
        self.places = [_Place(slice(ends[k], ends[k + 1]), k * _POSITIONS) for k in filled]
        super().__init__(name, (ends[-1], x.shape[1]), thresholds)
        self.first_reading = first_reading
        if not self.chunks:
            raise ValueError(f"{name} has no rows")

    @property
    def spans(self) -> list[slice]:
        return [place.rows for place in self.places]

    @property
    def lengths(self) -> list[int]:
        return [rows.stop - rows.start for rows in self.spans]

    def spread(self, data: Any) -> DistributedRows:
        if isinstance(parts := getattr(data, "parts", data), DistributedRows):
            return parts
        return DistributedRows.of(sent([data[rows] for rows in self.spans]))

    def preceded_by(self, leading: Floats) -> Features:
        """Give a Dask array that has the columns of `leading` before these."""
        pieces = sent([leading[rows] for rows in self.spans])
        stack = partial(_side_by_side, self.name)
        parts = [task(stack, *pair) for pair in zip(pieces, self.chunks, strict=True)]
        return as_collection(parts, self.lengths, (leading.shape[1] + self.shape[1],), float)

    def derive(self, function: Callable[..., Any], *data: Any) -> DistributedRows:
        return DistributedRows.derived(function, *map(self.spread, data))

    def _run(self, requests: list[Request], runtime: Runtime, columns: Indices) -> Results:
        if any(request.job.recurs for request in requests):
            self._hold()
        order, parts = self._visits(requests, columns)
        return computed(tree(_combined, parts, order))[0]

    def lazily(self, job: Pass[Any], spread: DistributedRows | None) -> list[Any]:
        """A task for each chunk's own result."""
        _, parts = self._visits([self._request(job, spread)], np.empty(0, np.intp))
        return [task(_first_result, part) for part in parts]

    def _visits(self, requests: list[Request], columns: Indices) -> tuple[Any, list[Any]]:
        jobs, spreads, shifts = map(list, zip(*requests, strict=True))
        sources = {name: parts for each in spreads if each for name, parts in each.sources.items()}
        views = [each and each.view for each in spreads]
        order = constant(
            _Order(
                jobs,
                views,
                shifts,
                list(sources),
                columns,
                self.name,
                self.shape[1],
                self.thresholds,
            )
        )
        chunks = self.held or self.chunks
        chunks = chunks if any(job.reads_x for job in jobs) else [None] * len(chunks)
        inputs = zip(self.places, chunks, *sources.values(), strict=True)
        return order, [task(partial(_visit, place), order, *own) for place, *own in inputs]

    def _hold(self) -> None:
        """Keep sparse chunks on the workers, in the form in which they are read."""
        if self.held or self.nonzeros is None:
            return
        if has_cluster() or 12 * self.nonzeros <= self.thresholds.most_held_bytes:
            self.held.extend(persisted([task(_as_matrix, chunk) for chunk in self.chunks]))


def _visit(place: _Place, order: _Order, chunk: Any, *pieces: Any) -> Results:
    first = place.rows.start
    shape = (place.rows.stop - place.rows.start, order.width)
    values = np.empty((shape[0], 0)) if chunk is None else _as_matrix(chunk)
    if chunk is not None and values.shape != shape:
        raise ValueError(
            f"the chunk of {order.name} at row {first} has shape {values.shape}, not {shape}"
            f"{DaskRows.cure}"
        )
    kind = SparseBand if sp.issparse(values) else Band
    own = dict(zip(order.sources, pieces, strict=True))
    bands = (
        kind(values, first, view and view(own), shift, Runtime(1), order.thresholds)
        for view, shift in zip(order.views, order.shifts, strict=True)
    )
    return visit(order.jobs, bands, place.position, order.columns)


def _side_by_side(name: str, leading: Floats, chunk: Features) -> Features:
    values = _as_matrix(chunk)
    if values.shape[0] != len(leading):
        raise ValueError(
            f"a chunk of {name} has {values.shape[0]} rows, not {len(leading)}{DaskRows.cure}"
        )
    if sp.issparse(values):
        return sp.hstack([sp.csc_array(leading), values], format="csc")
    return np.hstack([leading, values])


def _combined(order: _Order, *parts: Results) -> Results:
    return functools.reduce(partial(merged, order.jobs), parts)


def _first_result(results: Results) -> Any:
    return results[0][0]


def _measure(chunk: Any, position: int) -> tuple[int, ColumnMoments]:
    band = Band(_as_matrix(chunk), 0, None, None, Runtime(1), Thresholds.usual())
    with np.errstate(all="ignore"):
        return len(band), fingerprint(band, position, np.arange(band.values.shape[1]))


def _as_matrix(chunk: Any) -> Features:
    if sp.issparse(chunk):
        return as_features(chunk, "x")
    refuse_missing_genotypes(values := as_array(chunk, "x"), "x")
    return values


def _with_whole_rows(x: Any, name: str) -> Any:
    if not (isinstance(x._meta, np.ndarray) or sp.issparse(x._meta)):
        raise TypeError(
            f"{name} has chunks of type {type(x._meta).__name__}, but they must be NumPy arrays "
            "or SciPy's sparse ones; convert them with map_blocks"
        )
    if x.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {x.dtype}")
    if np.isnan(x.shape).any() and (x.numblocks[1] > 1 or np.isnan(x.shape[1])):
        log_pass("the chunks' lengths")
        x = x.copy().compute_chunk_sizes()
    if x.numblocks[1] > 1:
        x = x.rechunk({1: -1} if sp.issparse(x._meta) else {0: "auto", 1: -1})
    return x


def _measured(chunks: list[Any]) -> tuple[list[int], ColumnMoments]:
    """Another query may be partitioned otherwise, so the lengths come from these very chunks."""
    log_pass("the chunks' lengths")
    measures = (task(_measure, chunk, k * _POSITIONS) for k, chunk in enumerate(chunks))
    lengths, parts = zip(*computed(*measures), strict=True)
    with np.errstate(all="ignore"):
        return list(lengths), functools.reduce(ColumnMoments.merged, parts)
