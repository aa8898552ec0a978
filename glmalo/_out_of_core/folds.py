"""Cross-validation on a streamed x.

One pass scores all the folds, and one gives the Gram matrices of their held-out rows. On a memory
map the folds are fitted one after another; `cluster/folds` has the way for Dask.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from .._model.design import Scaling
from .._model.loss import Loss
from .._model.objective import Objective
from .._model.source import FoldJob, Outcome
from .._support import Floats, stage
from .._tuning.cv.scoring import FoldScorer, Scores
from .._tuning.fold_objective import Removed
from .._tuning.folds import Splits
from .band import Band, spans
from .design import band_cross_products, design_of
from .moments import ColumnMoments
from .passes import Pass


@dataclass(frozen=True)
class FoldRows:
    """The folds and the loss, which can be sliced by rows together."""

    splits: Splits
    loss: Loss

    def __getitem__(self, rows: slice) -> "FoldRows":
        return FoldRows(self.splits[rows], self.loss[rows])


def distribute_folds(full: Objective, splits: Splits) -> object:
    """Put a `FoldRows` beside the rows of x."""
    return design_of(full).x.derive(FoldRows, splits, full.loss)


def scoring_pass(scorer: FoldScorer) -> Pass[Scores]:
    """Make the pass that scores every fold's held-out rows."""
    first_paths = [by_gamma[0] for by_gamma in scorer.paths.values()]
    return Pass(
        "held-out errors",
        partial(score_band, scorer),
        Scores.merged,
        width=first_paths[0].intercept.size,
        columns=np.unique(np.concatenate([path.support for path in first_paths])),
        whole_chunks=scorer.how.couples_rows,
    )


def score_band(scorer: FoldScorer, band: Band) -> Scores:
    rows: FoldRows = band.row_data
    return scorer.on_band(band.storage, rows.loss, rows.splits, band.first_row)


def score_in_one_pass(full: Objective, splits: Splits, scorer: FoldScorer) -> Scores:
    x = design_of(full).x
    scores = x.run(scoring_pass(scorer), full.runtime, distribute_folds(full, splits))
    return scores.tallied(scorer.how.measure)


class _HeldOutSums(NamedTuple):
    """Sums over the rows that one fold holds out."""

    gram: Floats  # Z'WZ
    products: Floats  # Z'Wy
    moments: ColumnMoments


def removed_moments(job: FoldJob[Outcome], labels: Sequence[int]) -> dict[int, Removed]:
    """Compute in one pass what each fold's held-out rows contribute to Z'WZ and Z'Wy.

    Folds that have no use for these are left out. If the rest are all the folds, each also gets
    the variances of its training rows.
    """
    labels = [label for label in labels if label in job.unprepared]
    if job.full.moments is None or not labels:
        return {}
    design = design_of(job.full)
    task = partial(_sum_held_out_rows, design.scaling, labels)
    summing = Pass("the folds' Gram matrices", task, _merge_held_out_sums)
    by_fold = design.x.run(summing, job.full.runtime, distribute_folds(job.full, job.splits))
    cover_all_rows = job.splits.are_folds and len(labels) == len(job.splits.labels)
    removed = {}
    for label, sums in zip(labels, by_fold, strict=True):
        variance = None
        if cover_all_rows:
            training = [other.moments for other in by_fold if other is not sums]
            variance = reduce(ColumnMoments.merged, training).variance
        gram = np.array(sums.gram, order="F")
        removed[label] = Removed(gram, np.array(sums.products, order="F"), variance)
    return removed


def _sum_held_out_rows(scaling: Scaling, labels: list[int], band: Band) -> list[_HeldOutSums]:
    splits = band.row_data.splits
    loss = band.row_data.loss
    columns = np.arange(band.values.shape[1])
    band = replace(band, row_data=np.column_stack([loss.weights, loss.weighted_target]))
    by_fold = []
    for label in labels:
        rows = np.flatnonzero(~splits.training(label))
        gram, products = band_cross_products(scaling, columns, rows, band)
        moments = ColumnMoments.of_rows(band, rows, loss.weights, columns)
        by_fold.append(_HeldOutSums(gram, products, moments))
    return by_fold


def _merge_held_out_sums(
    first: list[_HeldOutSums], second: list[_HeldOutSums]
) -> list[_HeldOutSums]:
    return [
        _HeldOutSums(a.gram + b.gram, a.products + b.products, a.moments.merged(b.moments))
        for a, b in zip(first, second, strict=True)
    ]


def fold_batches(
    job: FoldJob[Outcome], most_bytes: int, most_folds: int
) -> Iterator[Sequence[int]]:
    """Split the labels into batches of up to `most_folds`, whose Gram matrices fit `most_bytes`."""
    size = most_folds
    if job.full.moments is not None:
        size = min(size, max(most_bytes // job.full.moments.gram.nbytes, 1))
    return (job.labels[batch] for batch in spans(len(job.labels), size))


def run_folds_in_turn(job: FoldJob[Outcome]) -> list[Outcome]:
    """Run the full fit, and then one fold after another, each with all the threads."""
    job.leader()
    results: list[Outcome] = []
    with stage(job.name, len(job.labels)) as progress:
        progress.count = results.__len__
        for labels in fold_batches(job, design_of(job.full).x.store_bytes, len(job.labels)):
            removed = removed_moments(job, labels)
            for label in labels:
                results.append(job.task(label, job.full.runtime, removed.pop(label, None)))
    return results
