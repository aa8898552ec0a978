"""What the folds of a streamed x can do in one pass; and a memory map's folds, which take turns."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._model.design import Scaling
from .._model.loss import Loss
from .._model.objective import Objective
from .._model.source import FoldJob
from .._support import stage
from .._tuning.cv.scoring import Scorer, Scores
from .._tuning.fold_objective import Removed
from .._tuning.folds import Splits
from .band import Band, spans
from .design import cross_products, design_of
from .moments import ColumnMoments
from .passes import Pass, add


@dataclass(frozen=True)
class HeldOut:
    splits: Splits
    loss: Loss

    def __getitem__(self, rows: slice) -> "HeldOut":
        return HeldOut(self.splits[rows], self.loss[rows])


def held_out_rows(full: Objective, splits: Splits) -> Any:
    return design_of(full).x.derive(HeldOut, splits, full.loss)


def scoring_pass(scorer: Scorer) -> Pass[Scores]:
    firsts = [paths[0] for paths in scorer.paths.values()]
    return Pass(
        "held-out errors",
        partial(score_band, scorer),
        Scores.merged,
        width=firsts[0].intercept.size,
        columns=np.unique(np.concatenate([path.support for path in firsts])),
        whole=scorer.how.couples_rows,
    )


def score_band(scorer: Scorer, band: Band) -> Scores:
    return scorer.on_band(band.storage, band.data.loss, band.data.splits, band.first)


def score_in_one_pass(full: Objective, splits: Splits, scorer: Scorer) -> Scores:
    rows = design_of(full).x
    scores = rows.run(scoring_pass(scorer), full.runtime, held_out_rows(full, splits))
    return scores.tallied(scorer.how.measure)


def removed_moments(job: FoldJob, labels: Sequence[int]) -> dict[int, Removed]:
    """In one pass, for those of `labels` that have use for them.

    If they are all the folds, each also gets its training variances.
    """
    labels = [label for label in labels if label in job.unprepared]
    if job.full.moments is None or not labels:
        return {}
    design = design_of(job.full)
    sums = Pass("the folds' Gram matrices", partial(_by_fold, design.scaling, labels), _merged)
    products, moments = design.x.run(sums, job.full.runtime, held_out_rows(job.full, job.splits))
    cover_all_rows = job.splits.are_folds and len(labels) == len(job.splits.labels)
    removed = {}
    for k, (gram, own) in enumerate(products):
        variance = None
        if cover_all_rows:
            others = moments[:k] + moments[k + 1 :]
            variance = functools.reduce(ColumnMoments.merged, others).variance
        removed[labels[k]] = Removed(np.array(gram, order="F"), np.array(own, order="F"), variance)
    return removed


def in_groups(job: FoldJob, room: int, most: int) -> Iterator[Sequence[int]]:
    """At most `most` labels at a time, whose Gram matrices fit in `room` bytes."""
    if job.full.moments is not None:
        most = min(most, max(room // job.full.moments.gram.nbytes, 1))
    return (job.labels[part] for part in spans(len(job.labels), most))


def _by_fold(
    scaling: Scaling, labels: list[int], band: Band
) -> tuple[list[Any], list[ColumnMoments]]:
    splits = band.data.splits
    loss = band.data.loss
    columns = np.arange(band.values.shape[1])
    band = replace(band, data=np.column_stack([loss.weights, loss.weighted_target]))
    products = []
    moments = []
    for label in labels:
        rows = np.flatnonzero(~splits.training(label))
        products.append(cross_products(scaling, columns, rows, band))
        moments.append(ColumnMoments.of_rows(band, rows, loss.weights, columns))
    return products, moments


def _merged(first: Any, second: Any) -> tuple[list[Any], list[ColumnMoments]]:
    return add(first[0], second[0]), list(map(ColumnMoments.merged, first[1], second[1]))


def in_turn(job: FoldJob) -> list[Any]:
    """Each fold has all the threads."""
    job.leader()
    results: list[Any] = []
    with stage(job.name, len(job.labels)) as progress:
        progress.count = results.__len__
        for labels in in_groups(job, design_of(job.full).x.allowance, len(job.labels)):
            removed = removed_moments(job, labels)
            for label in labels:
                results.append(job.task(label, job.full.runtime, removed.pop(label, None)))
    return results
