"""What the folds of a streamed x can do in one pass; and a memory map's folds, which take turns."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._model.coefficients import Coefficients
from .._model.design import Scaling
from .._model.loss import Loss
from .._model.objective import Objective
from .._path.fit import fit_path
from .._support import Floats, stage
from .._tuning.cv.fit import FoldFit, FoldResult, Validation, by_row, run_folds
from .._tuning.cv.objective import Removed
from .._tuning.cv.scoring import ScoredRows, Scoring, as_tally
from .._tuning.folds import Splits
from .band import Band, spans
from .design import cross_products, design_of
from .moments import ColumnMoments
from .passes import Pass, add
from .storage import Streamed


@dataclass(frozen=True)
class HeldOut:
    splits: Splits
    loss: Loss

    def __getitem__(self, rows: slice) -> "HeldOut":
        return HeldOut(self.splits[rows], self.loss[rows])


class Scores(NamedTuple):
    by_fold: dict[tuple[int, int], Any]  # by fold and position of gamma; a Tally, or Ranked rows
    by_row: list[Floats]  # if kept: for each band, rows x gammas x K x L

    def merged(self, other: "Scores") -> "Scores":
        both = {key: part.merged(other.by_fold[key]) for key, part in self.by_fold.items()}
        return Scores(both, self.by_row + other.by_row)


class Scorer(NamedTuple):
    paths: dict[int, Sequence[Coefficients]]
    how: Scoring

    @classmethod
    def of(cls, job: FoldFit, fits: dict[int, FoldResult]) -> "Scorer":
        return cls({label: fit.paths for label, fit in fits.items()}, job.scoring)

    def as_pass(self) -> Pass[Scores]:
        firsts = [paths[0] for paths in self.paths.values()]
        return Pass(
            "held-out errors",
            self.run,
            Scores.merged,
            width=firsts[0].intercept.size,
            columns=np.unique(np.concatenate([path.support for path in firsts])),
            whole=self.how.couples_rows,
        )

    def run(self, band: Band) -> Scores:
        splits = band.data.splits
        loss = band.data.loss
        rows = ScoredRows(band.storage, loss.response, loss.offset, splits, band.first)
        scores = {}
        kept = []
        for g in range(len(next(iter(self.paths.values())))):
            etas = {}
            for label, paths in self.paths.items():
                scores[label, g], eta = rows.score(self.how, paths[g], label)
                etas[label] = eta if self.how.keep else eta[:0]
            if self.how.keep:
                kept.append(by_row(len(band), splits, etas))
        return Scores(scores, [np.stack(kept, axis=1)] if kept else [])

    def results(self, fits: dict[int, FoldResult], scores: Scores) -> list[FoldResult]:
        tallies = {key: as_tally(self.how.measure, part) for key, part in scores.by_fold.items()}
        return [
            fit._replace(paths=(), tallies=[tallies[label, g] for g in range(len(fit.paths))])
            for label, fit in fits.items()
        ]


def removed_moments(
    full: Objective, held_out: Any, labels: list[int], are_folds: bool
) -> list[Removed]:
    """In one pass. If the labels `are_folds`, all of them, each gets its training variances."""
    design = design_of(full)
    job = Pass("the folds' Gram matrices", partial(_by_fold, design.scaling, labels), _merged)
    products, moments = design.x.run(job, full.runtime, held_out)

    def variance(k: int) -> Floats:
        return functools.reduce(ColumnMoments.merged, moments[:k] + moments[k + 1 :]).variance

    return [
        Removed(
            np.array(gram, order="F"), np.array(own, order="F"), variance(k) if are_folds else None
        )
        for k, (gram, own) in enumerate(products)
    ]


def _by_fold(
    scaling: Scaling, labels: list[int], band: Band
) -> tuple[list[Any], list[ColumnMoments]]:
    splits, loss, columns = band.data.splits, band.data.loss, np.arange(band.values.shape[1])
    band = replace(band, data=np.column_stack([loss.weights, loss.weighted_target]))
    products, moments = [], []
    for label in labels:
        rows = np.flatnonzero(~splits.training(label))
        products.append(cross_products(scaling, columns, rows, band))
        moments.append(ColumnMoments.of_rows(band, rows, loss.weights, columns))
    return products, moments


def _merged(first: Any, second: Any) -> tuple[list[Any], list[ColumnMoments]]:
    return add(first[0], second[0]), list(map(ColumnMoments.merged, first[1], second[1]))


def _removed_in_groups(job: FoldFit, held_out: HeldOut) -> Iterator[Removed]:
    """As many in a pass as memory allows."""
    full, labels = job.full, job.splits.labels
    assert full.moments is not None
    count = max(design_of(full).x.allowance // full.moments.gram.nbytes, 1)
    for group in spans(len(labels), count):
        are_folds = job.splits.foldid is not None and count >= len(labels)
        yield from removed_moments(full, held_out, labels[group], are_folds)


@run_folds.register(Streamed)
def _in_turn(x: Streamed, job: FoldFit) -> Validation:
    job = replace(job, lambdas=(solution := fit_path(job.full)).lambdas)
    full, labels, held_out = job.full, job.splits.labels, HeldOut(job.splits, job.full.loss)
    removed: Iterable[Removed | None] = [None] * len(labels)
    if full.moments is not None:
        removed = _removed_in_groups(job, held_out)
    fits: dict[int, FoldResult] = {}
    with stage("Folds", len(labels)) as progress:
        progress.count = fits.__len__
        for label, part in zip(labels, removed, strict=True):
            fits[label] = job.aligned(job.fit(label, full.runtime, part))
    if job.measure.row_loss is None:  # each fold's rows must then come here
        return job.validation(solution, [job.scored(label, fit) for label, fit in fits.items()])
    scorer = Scorer.of(job, fits)
    scores = x.rows.run(scorer.as_pass(), full.runtime, held_out)
    return Validation(
        solution, scorer.results(fits, scores), job.splits.foldid, partial(gathered, scores)
    )


def gathered(scores: Scores, g: int) -> Floats:
    return np.concatenate([part[:, g] for part in scores.by_row])
