"""Cross-validating the graphical lasso by the held-out gaussian deviance, along a path of rho.

The variance of a rare column lies in a few rows, so a fold that holds those out sees almost none of
it. Only the penalty on the diagonal would then keep their deviance finite, and that one column
would choose the largest rho. So such a fold takes the column's variance from all rows.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._support import Floats, Mask, map_stage, thread_budget
from .._tuning.folds import Splits, without_fold
from .._tuning.risk import risk_curve
from .._tuning.tally import Tally
from .api import check_gap
from .path import GraphPath, deviance, mean_and_covariance

# A column is rare if its log variance in some fold's training rows is too low by this many of the
# standard deviations that a normal column would show.
_CLEAR_SHORTFALL = 3.0


class _FoldResult(NamedTuple):
    """The results of one fold's path."""

    held_out_count: int
    deviances: Floats  # per held-out row, at each rho
    mean_squares: Floats  # of each column in the held-out rows, about the training mean
    lacks_variance: Mask  # the columns whose variance was taken from all rows
    gap: float  # the largest along the path
    iterations: int  # the most along the path


def cross_validate(
    path: GraphPath, rows: Floats, splits: Splits, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """Compute the held-out deviance per row at each rho of `path`, and its standard error."""
    with thread_budget(n_jobs) as runtime:
        folds = map_stage("Folds", partial(_run_fold, path, rows, splits), splits.labels, runtime)
    for label, fold in zip(splits.labels, folds, strict=True):
        where = f"in fold {label}, "
        check_gap(fold.gap, fold.iterations, rows.shape[1], path._sample.solver, where)
    is_rare = np.any([fold.lacks_variance for fold in folds], axis=0)
    tallies = []
    for fold in folds:
        deviances = fold.deviances - _excess_from_rare_columns(path, fold.mean_squares, is_rare)
        tallies.append(Tally.of_score(deviances, fold.held_out_count))
    return risk_curve(tallies, by_rows=False, repeats=splits.repeats)


def _run_fold(
    path: GraphPath, rows: Floats, splits: Splits, label: int, runtime: Runtime
) -> _FoldResult:
    """Fit the path to one fold's training rows, and score its held-out rows."""
    training = rows[splits.training(label)]
    mean, s = mean_and_covariance(training)
    variances = path._sample.s.diagonal()
    # For a normal column, log(variance of m rows / that of all n) has the variance 2/m - 2/n.
    log_ratio_sd = np.sqrt(2 / len(training) - 2 / len(rows))
    lacks_variance = s.diagonal() < variances * np.exp(-_CLEAR_SHORTFALL * log_ratio_sd)
    np.fill_diagonal(s, np.where(lacks_variance, variances, s.diagonal()))
    held_out = rows[splits.held_out(label)] - mean
    held_out_s = held_out.T @ held_out / len(held_out)
    deviances = []
    gaps = []
    iterations = []
    with without_fold(label):
        for solution in replace(path._sample, s=s).solve_path(path.rho, runtime):
            deviances.append(deviance(held_out_s, solution.precision))
            gaps.append(solution.gap)
            iterations.append(solution.iterations)
    return _FoldResult(
        held_out_count=len(held_out),
        deviances=np.array(deviances),
        mean_squares=held_out_s.diagonal().copy(),
        lacks_variance=lacks_variance,
        gap=np.max(gaps),
        iterations=max(iterations),
    )


def _excess_from_rare_columns(path: GraphPath, mean_squares: Floats, is_rare: Mask) -> Floats:
    """Estimate the deviance that a fold gains by holding out extra variance of the rare columns.

    This averages about 0 over the folds, but would inflate the standard error.
    """
    sample = path._sample
    variances = sample.s.diagonal()[is_rare]
    penalties = np.zeros((len(path.rho), len(variances)))
    if sample.penalize_diagonal:
        penalties = np.outer(path.rho, sample.scale[is_rare] ** 2)
    return ((mean_squares[is_rare] - variances) / (variances + penalties)).sum(axis=1)
