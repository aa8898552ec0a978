"""Passes over a Dask array. Each is a graph with a task for every chunk, and a tree of sums.

Dask schedules the tasks, and recomputes whatever a lost worker held.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from glmalo_cy.support.runtime import Runtime

from ..._input.arrays import as_features, refuse_missing_genotypes
from ..._input.containers import as_array
from ..._model.thresholds import Thresholds
from ..._support import Floats, Indices, Matrix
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
from ..passes import Part, Pass, PassRequest, Results, RowStream, merge_results, run_on_bands
from .distributed_rows import DistributedRows, View

if TYPE_CHECKING:
    import dask.array as da
    from dask.delayed import Delayed

# For fingerprints, chunk k numbers its rows from k times this, since the lengths of the chunks
# before it may not be known yet.
_POSITIONS_PER_CHUNK = 2**40
_BYTES_PER_NONZERO = 12


class _Instructions(NamedTuple):
    """What every task of a pass is sent. The first three lists have an item for each request."""

    jobs: list[Pass[object]]
    views: list[View | None]
    column_shifts: list[Floats | None]
    source_names: list[str]  # of the stored pieces that the views read
    fingerprint_columns: Indices
    name: str  # of x, for messages
    width: int  # the number of columns of x
    thresholds: Thresholds


class _ChunkLocation(NamedTuple):
    """Where a chunk lies in x."""

    rows: slice
    position: int  # of its first row, for the fingerprint


class DaskRows(RowStream):
    """The rows of a Dask array, in chunks that have all the columns. Empty chunks are dropped."""

    advice_on_change = (
        ". Dask computes it anew each time, and after a merge or shuffle its rows come in another "
        "order; call persist() on the table, and take both x and y from that"
    )

    def __init__(self, x: "da.Array", name: str, thresholds: Thresholds) -> None:
        if x.ndim != 2:
            raise ValueError(f"{name} must be a matrix, but has {x.ndim} dimensions")
        x = _with_whole_rows(x, name)
        chunks = list(x.to_delayed().ravel())
        if np.isnan(x.shape[0]):
            lengths, self.first_fingerprint = _measure_chunks(chunks)
        else:
            lengths = x.chunks[0]
        starts = np.cumsum([0, *lengths]).tolist()
        nonempty = np.flatnonzero(lengths).tolist()
        self.chunks = [chunks[k] for k in nonempty]
        self.persisted_chunks: list[Delayed] = []  # Copies of this object share the one list.
        self.locations = [
            _ChunkLocation(slice(starts[k], starts[k + 1]), k * _POSITIONS_PER_CHUNK)
            for k in nonempty
        ]
        super().__init__(name, (starts[-1], int(x.shape[1])), thresholds)
        if not self.chunks:
            raise ValueError(f"{name} has no rows")

    @property
    def spans(self) -> list[slice]:
        """The rows of each chunk."""
        return [location.rows for location in self.locations]

    @property
    def lengths(self) -> list[int]:
        return [rows.stop - rows.start for rows in self.spans]

    def distribute(self, data: Any) -> DistributedRows:
        """Send each chunk's rows of `data` to the workers, unless they are there already.

        A loss or folds that are on the workers have their `DistributedRows` as `parts`.
        """
        parts = getattr(data, "parts", data)
        if isinstance(parts, DistributedRows):
            return parts
        return DistributedRows.of(sent([data[rows] for rows in self.spans]))

    def derive(self, function: Callable[..., object], *data: object) -> DistributedRows:
        return DistributedRows.derived(function, *map(self.distribute, data))

    def preceded_by(self, leading: Floats) -> "da.Array":
        """Make a Dask array that has the columns of `leading`, and then those of x."""
        pieces = sent([leading[rows] for rows in self.spans])
        join = partial(_join_columns, self.name)
        parts = [task(join, *pair) for pair in zip(pieces, self.chunks, strict=True)]
        return as_collection(parts, self.lengths, (leading.shape[1] + self.shape[1],), float)

    def _run(
        self, requests: list[PassRequest], runtime: Runtime, columns: Indices
    ) -> Results[object]:
        if any(request.job.is_repeated for request in requests):
            self._persist_sparse_chunks()
        instructions, by_chunk = self._chunk_tasks(requests, columns)
        (results,) = computed(tree(_merge_chunks, by_chunk, instructions))
        return results

    def results_by_chunk(self, job: Pass[Part], row_data: object) -> list["Delayed"]:
        """Make a task for the job's result on each chunk. These tasks take no fingerprint."""
        _, by_chunk = self._chunk_tasks([self._request(job, row_data)], np.empty(0, np.intp))
        return [task(_only_result, results) for results in by_chunk]

    def _chunk_tasks(
        self, requests: list[PassRequest], fingerprint_columns: Indices
    ) -> tuple["Delayed", list["Delayed"]]:
        """Build the instructions of a pass, and a task that follows them on each chunk."""
        sources = {}
        views = []
        for request in requests:
            row_data: DistributedRows | None = request.row_data
            views.append(None if row_data is None else row_data.view)
            if row_data is not None:
                sources.update(row_data.sources)
        instructions = constant(
            _Instructions(
                jobs=[request.job for request in requests],
                views=views,
                column_shifts=[request.column_shift for request in requests],
                source_names=list(sources),
                fingerprint_columns=fingerprint_columns,
                name=self.name,
                width=self.shape[1],
                thresholds=self.thresholds,
            )
        )
        reads_x = any(request.reads_x for request in requests)
        chunks = self.persisted_chunks or self.chunks
        tasks = [
            task(
                partial(_run_on_chunk, location), instructions, chunk if reads_x else None, *pieces
            )
            for location, chunk, *pieces in zip(
                self.locations, chunks, *sources.values(), strict=True
            )
        ]
        return instructions, tasks

    def _persist_sparse_chunks(self) -> None:
        """Keep sparse chunks in the form in which they are read, to spare each pass that work.

        Without a cluster, which can spill them to disk, they are kept only if they are small.
        """
        if self.persisted_chunks or self.nonzeros is None:
            return
        if has_cluster() or _BYTES_PER_NONZERO * self.nonzeros <= self.thresholds.most_held_bytes:
            converted = [task(_as_matrix, chunk) for chunk in self.chunks]
            self.persisted_chunks.extend(persisted(converted))


def _run_on_chunk(
    location: _ChunkLocation, instructions: _Instructions, chunk: Matrix | None, *pieces: object
) -> Results[object]:
    """Run the jobs of a pass on one chunk, which is None if no job reads x."""
    first_row = location.rows.start
    length = location.rows.stop - first_row
    if chunk is None:
        values = np.empty((length, 0))
    else:
        values = _as_matrix(chunk)
        expected = (length, instructions.width)
        if values.shape != expected:
            raise ValueError(
                f"the chunk of {instructions.name} at row {first_row} has shape {values.shape}, "
                f"not {expected}{DaskRows.advice_on_change}"
            )
    band_class = SparseBand if sp.issparse(values) else Band
    named_pieces = dict(zip(instructions.source_names, pieces, strict=True))

    def open_band(view: View | None, column_shift: Floats | None) -> Band:
        row_data = None if view is None else view(named_pieces)
        thresholds = instructions.thresholds
        return band_class(values, first_row, row_data, column_shift, Runtime(1), thresholds)

    bands = map(open_band, instructions.views, instructions.column_shifts)
    columns = instructions.fingerprint_columns
    return run_on_bands(instructions.jobs, bands, location.position, columns)


def _join_columns(name: str, leading: Floats, chunk: Matrix) -> Matrix:
    values = _as_matrix(chunk)
    if values.shape[0] != len(leading):
        raise ValueError(
            f"a chunk of {name} has {values.shape[0]} rows, not {len(leading)}"
            f"{DaskRows.advice_on_change}"
        )
    if sp.issparse(values):
        return sp.hstack([sp.csc_array(leading), values], format="csc")
    return np.hstack([leading, values])


def _merge_chunks(instructions: _Instructions, *results: Results[object]) -> Results[object]:
    return reduce(partial(merge_results, instructions.jobs), results)


def _only_result(results: Results[Part]) -> Part:
    (result,), _ = results
    return result


def _as_matrix(chunk: Matrix) -> Matrix:
    """Convert a chunk to a NumPy array, or to compressed sparse columns."""
    if sp.issparse(chunk):
        return as_features(chunk, "x")
    values = as_array(chunk, "x")
    refuse_missing_genotypes(values, "x")
    return values


def _with_whole_rows(x: "da.Array", name: str) -> "da.Array":
    """Check the type of x's chunks, and rechunk it so that each has all the columns."""
    is_sparse = sp.issparse(x._meta)
    if not (is_sparse or isinstance(x._meta, np.ndarray)):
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
        x = x.rechunk({1: -1} if is_sparse else {0: "auto", 1: -1})
    return x


def _measure_chunks(chunks: list["Delayed"]) -> tuple[list[int], ColumnMoments]:
    """Find the chunks' lengths, and the fingerprint of x, in one pass.

    The lengths must come from these very chunks, since another query may be partitioned otherwise.
    """
    log_pass("the chunks' lengths")
    tasks = (
        task(_measure_chunk, chunk, k * _POSITIONS_PER_CHUNK) for k, chunk in enumerate(chunks)
    )
    lengths, fingerprints = zip(*computed(*tasks), strict=True)
    with np.errstate(all="ignore"):
        return list(lengths), reduce(ColumnMoments.merged, fingerprints)


def _measure_chunk(chunk: Matrix, position: int) -> tuple[int, ColumnMoments]:
    band = Band(_as_matrix(chunk), 0, None, None, Runtime(1), Thresholds.usual())
    with np.errstate(all="ignore"):
        return len(band), fingerprint(band, position, np.arange(band.values.shape[1]))
