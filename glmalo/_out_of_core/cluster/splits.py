"""Folds that lie on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from ..._input.arrays import as_finite_vector
from ..._input.lazy import is_dask, joined
from ..._input.rows import require_same_index
from ..._input.scalars import as_integer
from ..._model.families.base import Family
from ..._support import Array
from ..._support.errors import on_some_rows
from ..._support.graphs import as_collection, computed, persisted, task, tree
from ..._tuning.cv.splits import FoldRequest, classes_to_spread, local_splits
from ..._tuning.folds import (
    Splits,
    draw_folds,
    fold_count,
    fold_labels,
    folds_of_clusters,
    read_folds,
)
from .problem import Observed, SpreadProblem
from .rows import DaskRows
from .spread import DistributedRows, aligned


@dataclass(frozen=True, kw_only=True)
class SpreadSplits(Splits):
    parts: DistributedRows  # of Splits
    size: float
    lengths: Sequence[int]  # of the chunks
    have_foldid: bool = True
    times_held_out: float = 1.0

    def training(self, label: int) -> Any:
        return DistributedRows.derived(methodcaller("training", label), self.parts)

    @property
    def are_folds(self) -> bool:
        return self.have_foldid

    def fold_of_rows(self, lazy: bool) -> Any:
        if not self.are_folds:
            return None
        pieces = DistributedRows.derived(attrgetter("foldid"), self.parts)
        foldid = as_collection(pieces.tasks(), self.lengths, (), np.intp)
        return foldid if lazy else foldid.compute()

    @property
    def mean_size(self) -> float:
        return self.size

    @property
    def repeats(self) -> float:
        return self.times_held_out


def spread_splits(problem: SpreadProblem, asked: FoldRequest) -> Splits:
    x = problem.x.rows
    n = problem.nobs
    foldid = asked.foldid
    if foldid is not None and (asked.stratify or not is_dask(foldid)):  # it is here already
        if hasattr(foldid, "split"):
            own = local_splits(problem.gathered(), asked)
        else:
            own = read_folds(asked.x, n, asked.nfolds, foldid, asked.seed, None, asked.stratify)
        return SpreadSplits(
            own.labels,
            parts=x.spread(own),
            size=own.mean_size,
            lengths=x.lengths,
            have_foldid=own.are_folds,
            times_held_out=own.repeats,
        )
    if foldid is None:
        whole = _drawn(problem, x, asked)
        pieces = persisted([task(partial(_piece, rows), whole) for rows in x.spans])
    else:
        require_same_index(x=asked.x, foldid=foldid)
        given = zip(x.spans, aligned(foldid, "foldid", x.spans), strict=True)
        pieces = persisted([task(_numbers, rows.start, piece) for rows, piece in given])
    labels = fold_labels(*computed(tree(_distinct, [task(_distinct, piece) for piece in pieces])))
    parts = DistributedRows.derived(partial(_splits, labels), DistributedRows.of(pieces))
    return SpreadSplits(labels, parts=parts, size=n / len(labels), lengths=x.lengths)


def _drawn(problem: SpreadProblem, x: DaskRows, asked: FoldRequest) -> Any:
    """One task draws them all, as in memory. It has a seed, since it may have to run again."""
    seed = np.random.default_rng().integers(2**31) if asked.seed is None else asked.seed
    n = problem.nobs
    count = fold_count(asked.nfolds, problem.nobs)
    seed = as_integer(seed, "seed")
    classes = None
    if asked.stratify:
        classes = task(partial(_classes, problem.family), *problem.rows.tasks())
    if asked.clusters is None:
        return task(draw_folds, n, count, seed, classes)
    labels = aligned(asked.clusters, "clusters", x.spans)
    return task(_of_clusters, n, count, seed, classes, *labels)


def _of_clusters(n: int, count: int, seed: int, classes: Any, *labels: Any) -> Any:
    return folds_of_clusters(joined(*labels), n, count, seed, classes).foldid


def _classes(family: Family, *rows: Observed) -> Array:
    return classes_to_spread(family, Observed.joined(*rows).response)


def _piece(rows: slice, whole: Array) -> Array:
    return whole[rows].copy()


def _numbers(first: int, piece: Any) -> Array:
    with on_some_rows(first.__add__):
        return as_finite_vector(piece, "foldid", len(piece))


def _distinct(*parts: Array) -> Array:
    """Of numbers that are no folds, a few show that."""
    values = np.unique(np.concatenate(parts))
    return values if (values % 1 == 0).all() else values[values % 1 != 0][:1]


def _splits(labels: list[int], foldid: Array) -> Splits:
    return Splits(labels, foldid.astype(np.intp))
