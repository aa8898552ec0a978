"""Cross-validation on Dask: the full path and its folds advance together, in the same passes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from glmalo_cy.support import costs

from ..._path.fit import fit_path
from ..._support import Floats
from ..._support.graphs import as_collection, computed, task
from ..._support.progress import log_pass
from ..._tuning.cv.fit import FoldFit, FoldResult, Validation, run_folds
from ..._tuning.cv.scoring import as_tally
from ..band import Band, spans
from ..folds import HeldOut, Scorer, Scores, gathered, removed_moments
from ..lockstep import in_lockstep
from ..passes import Pass
from .splits import SpreadSplits
from .spread import Spread
from .storage import OnDask


@run_folds.register(OnDask)
def _together(x: OnDask, job: FoldFit) -> Validation:
    full, splits = job.full, job.splits
    assert isinstance(splits, SpreadSplits)
    x.keeps_warm_start = False  # whichever path ended first would set it
    held_out, count = x.rows.derive(HeldOut, splits, full.loss), costs.MOST_FOLDS_AT_ONCE
    if full.moments is not None:
        count = min(count, max(costs.MOST_HELD_BYTES // full.moments.gram.nbytes, 1))
    first, *others = (splits.labels[part] for part in spans(len(splits.labels), count))
    are_folds = splits.are_folds and not others
    solution, fits = _fit_beside(partial(fit_path, full), job, held_out, first, are_folds)
    for labels in others:
        fits |= _fit_beside(lambda: None, job, held_out, labels, False)[1]
    job = replace(job, lambdas=solution.lambdas)
    for label in splits.labels:
        fits[label] = job.aligned(fits[label])
    scorer = Scorer.of(job, fits)
    if job.measure.score is None:
        scores = x.rows.run(scorer.as_pass(), full.runtime, held_out)
    else:
        scores = _fold_by_fold(x, scorer, held_out)
    foldid, results = None, scorer.results(fits, scores)
    if job.keep and splits.are_folds:
        pieces = Spread.derived(attrgetter("foldid"), splits.parts)
        foldid = as_collection(pieces.tasks(), x.rows.lengths, (), np.intp)
    if job.keep == "lazy":
        return Validation(solution, results, foldid, partial(_lazy, x, scorer, held_out))
    foldid = None if foldid is None else foldid.compute()
    return Validation(solution, results, foldid, partial(gathered, scores))


def _fit_beside(
    leader: Callable[[], Any], job: FoldFit, held_out: Spread, labels: list[int], are_folds: bool
) -> tuple[Any, dict[int, FoldResult]]:
    removed: Any = [None] * len(labels)
    if job.full.moments is not None:
        removed = removed_moments(job.full, held_out, labels, are_folds)
    folds = [partial(job.fit, k, removed=own) for k, own in zip(labels, removed, strict=True)]
    outcome, fitted = in_lockstep(leader, folds, job.full.runtime)
    return outcome, dict(zip(labels, fitted, strict=True))


def _fold_by_fold(x: OnDask, scorer: Scorer, held_out: Spread) -> Scores:
    """For a measure that compares rows, each fold's meet on one worker."""
    log_pass("held-out scores")
    parts = x.rows.lazily(scorer.as_pass(), held_out)
    keys = [(label, g) for label, paths in scorer.paths.items() for g in range(len(paths))]
    tally = partial(as_tally, scorer.how.measure)
    by_fold = [task(tally, *(task(_of_fold, part, *key) for part in parts)) for key in keys]
    found = computed(*by_fold, *(task(attrgetter("by_row"), part) for part in parts))
    by_row = [band for bands in found[len(keys) :] for band in bands]
    return Scores(dict(zip(keys, found, strict=False)), by_row)


def _of_fold(scores: Scores, label: int, g: int) -> Any:
    return scores.by_fold[label, g]


def _lazy(x: OnDask, scorer: Scorer, held_out: Spread, g: int) -> Any:
    paths = {label: paths[g : g + 1] for label, paths in scorer.paths.items()}
    own = partial(_by_row, Scorer(paths, scorer.how._replace(keep=True)))
    job = Pass("held-out predictions", own, whole=True)
    return x.lazily(job, held_out, next(iter(paths.values()))[0].intercept.shape)


def _by_row(scorer: Scorer, band: Band) -> Floats:
    return scorer.run(band).by_row[0][:, 0]
