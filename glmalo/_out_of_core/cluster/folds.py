"""Cross-validation on Dask: the full path and its folds advance together, in the same passes."""

from functools import partial
from operator import attrgetter
from typing import Any

from ..._model.objective import Objective
from ..._model.source import FoldJob
from ..._support import Floats
from ..._support.graphs import computed, task
from ..._support.progress import log_pass
from ..._tuning.cv.scoring import Scorer, Scores, as_tally, by_row
from ..._tuning.folds import Splits
from ..band import Band
from ..design import storage_of
from ..folds import held_out_rows, in_groups, removed_moments, score_band, scoring_pass
from ..lockstep import in_lockstep
from ..passes import Pass
from .rows import DaskRows


def side_by_side(job: FoldJob) -> list[Any]:
    storage_of(job.full).keeps_warm_start = False  # Whichever path ended first would set it.
    thresholds = job.full.x.thresholds
    results: list[Any] = []
    for labels in in_groups(job, thresholds.most_held_bytes, thresholds.most_folds_at_once):
        removed = removed_moments(job, labels)
        folds = [partial(_fold, job, label, removed) for label in labels]
        leader = (lambda: None) if results else job.leader
        results += in_lockstep(leader, folds, job.full.runtime)[1]
    return results


def _fold(job: FoldJob, label: int, removed: dict[int, Any], runtime: Any) -> Any:
    return job.task(label, runtime, removed.pop(label, None))


def score_fold_by_fold(full: Objective, splits: Splits, scorer: Scorer) -> Scores:
    """For a measure that compares rows, each fold's meet on one worker."""
    log_pass("held-out scores")
    rows = storage_of(full).rows
    assert isinstance(rows, DaskRows)
    parts = rows.lazily(scoring_pass(scorer), held_out_rows(full, splits))
    keys = [(label, g) for label, paths in scorer.paths.items() for g in range(len(paths))]
    tally = partial(as_tally, scorer.how.measure)
    by_fold = [task(tally, *(task(_of_fold, part, *key) for part in parts)) for key in keys]
    found = computed(*by_fold, *(task(attrgetter("kept"), part) for part in parts))
    kept = [rows for band in found[len(keys) :] for rows in band]
    return Scores(dict(zip(keys, found, strict=False)), kept)


def _of_fold(scores: Scores, label: int, g: int) -> Any:
    return scores.by_fold[label, g]


def lazy_predictions(full: Objective, splits: Splits, scorer: Scorer) -> Any:
    job = Pass("held-out predictions", partial(_by_row, scorer), whole=True)
    shape = next(iter(scorer.paths.values()))[0].intercept.shape
    return storage_of(full).lazily(job, held_out_rows(full, splits), shape)


def _by_row(scorer: Scorer, band: Band) -> Floats:
    return by_row(len(band), score_band(scorer, band), 0, band.first)
