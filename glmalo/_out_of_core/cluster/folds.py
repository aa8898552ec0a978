"""Cross-validation on Dask, where the full path and its folds share the same passes."""

from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

from glmalo_cy.support.runtime import Runtime

from ..._model.objective import Objective
from ..._model.source import FoldJob, Outcome
from ..._support import Floats
from ..._support.graphs import computed, task
from ..._support.progress import log_pass
from ..._tuning.cv.scoring import FoldScorer, Scores, as_tally, by_row
from ..._tuning.fold_objective import Removed
from ..._tuning.folds import Splits
from ..band import Band
from ..design import storage_of
from ..folds import distribute_folds, fold_batches, removed_moments, score_band, scoring_pass
from ..lockstep import run_in_lockstep
from ..passes import Pass
from .rows import DaskRows

if TYPE_CHECKING:
    import dask.array as da


def run_folds_in_lockstep(job: FoldJob[Outcome]) -> list[Outcome]:
    """Run the folds in batches that share their passes. The full fit joins the first batch."""
    # A warm start would come from whichever path ended first, and so depend on timing.
    storage_of(job.full).keeps_warm_start = False
    thresholds = job.full.x.thresholds
    results: list[Outcome] = []
    for labels in fold_batches(job, thresholds.most_held_bytes, thresholds.most_folds_at_once):
        removed = removed_moments(job, labels)
        folds = [partial(_run_fold, job, label, removed) for label in labels]
        leader = (lambda: None) if results else job.leader
        results += run_in_lockstep(leader, folds, job.full.runtime)
    return results


def _run_fold(
    job: FoldJob[Outcome], label: int, removed: dict[int, Removed], runtime: Runtime
) -> Outcome:
    return job.task(label, runtime, removed.pop(label, None))


def score_fold_by_fold(full: Objective, splits: Splits, scorer: FoldScorer) -> Scores:
    """Score by a measure that compares rows, with each fold's predictions sent to one worker."""
    log_pass("held-out scores")
    x = storage_of(full).rows
    assert isinstance(x, DaskRows)
    by_chunk = x.results_by_chunk(scoring_pass(scorer), distribute_folds(full, splits))
    keys = [(label, g) for label, paths in scorer.paths.items() for g in range(len(paths))]
    tally = partial(as_tally, scorer.how.measure)
    tally_tasks = []
    for label, g in keys:
        parts = [task(_scores_of_fold, scores, label, g) for scores in by_chunk]
        tally_tasks.append(task(tally, *parts))
    kept_tasks = [task(attrgetter("kept"), scores) for scores in by_chunk]
    results = computed(*tally_tasks, *kept_tasks)
    tallies = dict(zip(keys, results[: len(keys)], strict=True))
    kept = [predictions for of_chunk in results[len(keys) :] for predictions in of_chunk]
    return Scores(tallies, kept)


def _scores_of_fold(scores: Scores, label: int, gamma_position: int) -> object:
    return scores.by_fold[label, gamma_position]


def lazy_predictions(full: Objective, splits: Splits, scorer: FoldScorer) -> "da.Array":
    """Return each row's held-out linear predictors, as a Dask array that is not yet computed."""
    job = Pass("held-out predictions", partial(_predict_band, scorer), whole_chunks=True)
    by_gamma = next(iter(scorer.paths.values()))
    row_shape = by_gamma[0].intercept.shape
    return storage_of(full).lazy_array(job, distribute_folds(full, splits), row_shape)


def _predict_band(scorer: FoldScorer, band: Band) -> Floats:
    return by_row(len(band), score_band(scorer, band), 0, band.first_row)
