"""What the folds of a streamed x can do in one pass; and a memory map's folds, which take turns."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._model.design import Scaling
from .._model.families.base import Measure, Response
from .._model.loss import Loss
from .._model.objective import Objective
from .._path.coefficients import Coefficients, linear_predictor
from .._path.fit import fit_path
from .._support import Floats, stage
from .._tuning.cv.fit import FoldFit, FoldResult, Validation, by_row, run_folds, share_of_total
from .._tuning.cv.objective import Removed
from .._tuning.folds import Splits
from .._tuning.risk import Tally, tally_rows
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


class _Total(NamedTuple):
    """Of a loss that is a sum over strata."""

    total: Floats
    events: float
    rows: int

    def merged(self, other: "_Total") -> "_Total":
        return _Total(*add(list(self), list(other)))


class _Ranked(NamedTuple):
    """The rows themselves, for a measure that compares them."""

    parts: list[tuple[Response, Floats]]

    def merged(self, other: "_Ranked") -> "_Ranked":
        return _Ranked(self.parts + other.parts)


class Scores(NamedTuple):
    by_fold: dict[tuple[int, int], Any]  # by fold and position of gamma; a Tally or its like
    by_row: list[Floats]  # if kept: for each band, rows x gammas x K x L

    def merged(self, other: "Scores") -> "Scores":
        both = {key: part.merged(other.by_fold[key]) for key, part in self.by_fold.items()}
        return Scores(both, self.by_row + other.by_row)


def as_tally(measure: Measure, *parts: Any) -> Tally:
    part = functools.reduce(type(parts[0]).merged, parts)
    if isinstance(part, _Ranked):
        responses, etas = zip(*part.parts, strict=True)
        y = np.concatenate([own.y for own in responses])
        weights = np.concatenate([own.weights for own in responses])
        return tally_rows(measure, Response(y, weights), np.concatenate(etas))
    return Tally.of_total(*part) if isinstance(part, _Total) else part


class Scorer(NamedTuple):
    paths: dict[int, Sequence[Coefficients]]
    measure: Measure
    grouped: bool
    keep: bool

    @classmethod
    def of(cls, job: FoldFit, fits: dict[int, FoldResult]) -> "Scorer":
        paths = {label: fit.paths for label, fit in fits.items()}
        return cls(paths, job.measure, job.grouped, job.keep is True)

    def as_pass(self) -> Pass[Scores]:
        firsts = [paths[0] for paths in self.paths.values()]
        support = np.unique(np.concatenate([path.support for path in firsts]))
        how: Any = {"width": firsts[0].intercept.size, "whole": self.measure.total is not None}
        return Pass("held-out errors", self.run, Scores.merged, columns=support, **how)

    def run(self, band: Band) -> Scores:
        scores, kept = {}, []
        for g in range(len(next(iter(self.paths.values())))):
            etas = {}
            for label, paths in self.paths.items():
                scores[label, g], eta = self.score(band, label, paths[g])
                etas[label] = eta if self.keep else eta[:0]
            kept += [by_row(len(band), band.data.splits, etas)] if self.keep else []
        return Scores(scores, [np.stack(kept, axis=1)] if self.keep else [])

    def score(self, band: Band, label: int, path: Coefficients) -> tuple[Any, Floats]:
        splits, loss, measure = band.data.splits, band.data.loss, self.measure
        own = loss.response.take(rows := splits.held_out(label))
        if measure.total is not None and self.grouped:
            eta = linear_predictor(band.storage, path, loss.offset)
            total = share_of_total(measure, loss.response, eta, splits, label)
            return _Total(total, measure.per(own), len(rows)), eta[rows]
        eta = linear_predictor(band.storage, path, loss.offset, rows)
        if measure.score is not None:
            return _Ranked([(own, eta)]), eta
        if measure.total is not None:
            total = measure.total(own, eta) if len(rows) else np.zeros(eta.shape[2])
            return _Total(total, measure.per(own), len(rows)), eta
        if not len(rows):
            return Tally(0, nothing := np.zeros(eta.shape[2]), nothing, 0), eta
        return tally_rows(measure, own, eta, skip=True), eta

    def results(self, fits: dict[int, FoldResult], scores: Scores) -> list[FoldResult]:
        tallies = {key: as_tally(self.measure, part) for key, part in scores.by_fold.items()}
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
