"""Drawing or reading the folds of cross-validation, and keeping them on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._input.arrays import as_finite_vector
from ..._input.lazy import is_dask, joined
from ..._input.rows import require_same_index
from ..._input.scalars import as_integer
from ..._model.families.base import Family
from ..._support import Array, Indices
from ..._support.errors import renumber_rows_in_errors
from ..._support.graphs import as_collection, computed, persisted, task, tree
from ..._tuning.cv.splits import FoldRequest, classes_to_stratify, local_splits
from ..._tuning.folds import (
    Splits,
    draw_folds,
    fold_count,
    fold_labels,
    folds_of_clusters,
    read_folds,
)
from .distributed_rows import DistributedRows, Piece, align_with_chunks
from .problem import DistributedProblem, Observations

if TYPE_CHECKING:
    import dask.array as da
    from dask.delayed import Delayed


@dataclass(frozen=True, kw_only=True)
class DistributedSplits(Splits):
    """Splits whose rows are on the workers. The client holds only the labels and a few figures."""

    parts: DistributedRows  # of Splits
    chunk_lengths: Sequence[int]
    # These three hold the values of the properties below.
    held_out_size: float
    has_foldid: bool = True
    times_held_out: float = 1.0

    def training(self, label: int) -> Any:
        """Return a fold's mask of training rows, as a `DistributedRows` in place of an array."""
        return DistributedRows.derived(methodcaller("training", label), self.parts)

    def fold_of_rows(self, lazy: bool) -> "Indices | da.Array | None":
        if not self.are_folds:
            return None
        pieces = DistributedRows.derived(attrgetter("foldid"), self.parts)
        foldid = as_collection(pieces.tasks(), self.chunk_lengths, (), np.intp)
        return foldid if lazy else foldid.compute()

    @property
    def mean_size(self) -> float:
        return self.held_out_size

    @property
    def are_folds(self) -> bool:
        return self.has_foldid

    @property
    def repeats(self) -> float:
        return self.times_held_out


def distributed_splits(problem: DistributedProblem, request: FoldRequest) -> Splits:
    """Draw the folds or read the user's `foldid`, and put each chunk's part beside its rows."""
    x = problem.x.rows
    foldid = request.foldid
    if foldid is None:
        drawn = _drawing_task(problem, request)
        pieces = persisted([task(partial(_copy_rows, rows), drawn) for rows in x.spans])
    elif is_dask(foldid) and not request.stratify:
        require_same_index(x=request.x, foldid=foldid)
        given = zip(x.spans, align_with_chunks(foldid, "foldid", x.spans), strict=True)
        pieces = persisted([task(_read_foldid, rows.start, piece) for rows, piece in given])
    else:
        return _read_on_client(problem, request)
    by_chunk = [task(_distinct_values, piece) for piece in pieces]
    (distinct,) = computed(tree(_distinct_values, by_chunk))
    labels = fold_labels(distinct)
    return DistributedSplits(
        labels,
        parts=DistributedRows.derived(
            partial(_splits_of_chunk, labels), DistributedRows.of(pieces)
        ),
        chunk_lengths=x.lengths,
        held_out_size=problem.nobs / len(labels),
    )


def _read_on_client(problem: DistributedProblem, request: FoldRequest) -> Splits:
    """Read `foldid` as for an x in memory, and then send the splits to the workers."""
    if hasattr(request.foldid, "split"):  # A splitter may look at y, so y must be gathered.
        splits = local_splits(problem.gathered(), request)
    else:
        splits = read_folds(
            request.x,
            problem.nobs,
            request.nfolds,
            request.foldid,
            request.seed,
            None,
            request.stratify,
        )
    x = problem.x.rows
    return DistributedSplits(
        splits.labels,
        parts=x.distribute(splits),
        chunk_lengths=x.lengths,
        held_out_size=splits.mean_size,
        has_foldid=splits.are_folds,
        times_held_out=splits.repeats,
    )


def _drawing_task(problem: DistributedProblem, request: FoldRequest) -> "Delayed":
    """Make the one task that draws every row's fold, just as for an x in memory.

    It always has a seed, since Dask may have to run it again.
    """
    n = problem.nobs
    nfolds = fold_count(request.nfolds, n)
    seed = np.random.default_rng().integers(2**31) if request.seed is None else request.seed
    seed = as_integer(seed, "seed")
    classes = None
    if request.stratify:
        classes = task(partial(_classes_to_stratify, problem.family), *problem.rows.tasks())
    if request.clusters is None:
        return task(draw_folds, n, nfolds, seed, classes)
    clusters = align_with_chunks(request.clusters, "clusters", problem.x.rows.spans)
    return task(_draw_by_clusters, n, nfolds, seed, classes, *clusters)


def _draw_by_clusters(
    n: int, nfolds: int, seed: int, classes: Indices | None, *clusters: Piece
) -> Indices | None:
    return folds_of_clusters(joined(*clusters), n, nfolds, seed, classes).foldid


def _classes_to_stratify(family: Family, *chunks: Observations) -> Indices:
    return classes_to_stratify(family, Observations.joined(*chunks).response)


def _copy_rows(rows: slice, foldid: Array) -> Array:
    return foldid[rows].copy()


def _read_foldid(first_row: int, piece: Piece) -> Array:
    with renumber_rows_in_errors(first_row.__add__):
        return as_finite_vector(piece, "foldid", len(piece))


def _distinct_values(*parts: Array) -> Array:
    """Find the distinct values. If some are not integers, keep just one of those, for the error."""
    values = np.unique(np.concatenate(parts))
    is_fractional = values % 1 != 0
    return values[is_fractional][:1] if is_fractional.any() else values


def _splits_of_chunk(labels: list[int], foldid: Array) -> Splits:
    return Splits(labels, foldid.astype(np.intp))
