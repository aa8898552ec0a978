"""The held-out deviance along a path of rho.

The variance of a rare column lies in a few rows, so a fold that lacks them all but loses it. Only
the penalty on the diagonal would then keep their deviance finite, and that one column would choose
the largest rho. Such a fold takes the column's variance from all rows.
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
from .path import GraphPath, deviance, moments

_CLEAR_SHORTFALL = 3.0  # standard deviations of a normal column's log variance


class _Fold(NamedTuple):
    rows: int  # that are held out
    deviances: Floats  # per row, at each rho
    squares: Floats  # each column's mean square in those rows
    is_short: Mask  # the columns whose variance the training rows lack
    gap: float  # the largest
    iterations: int  # the most


def cross_validate(
    path: GraphPath, rows: Floats, splits: Splits, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """The deviance per row, and its standard error."""
    with thread_budget(n_jobs) as runtime:
        folds = map_stage("Folds", partial(_score, path, rows, splits), splits.labels, runtime)
    for label, fold in zip(splits.labels, folds, strict=True):
        where = f"in fold {label}, "
        check_gap(fold.gap, fold.iterations, rows.shape[1], path._sample.solver, where)
    is_rare = np.any([fold.is_short for fold in folds], axis=0)
    tallies = []
    for fold in folds:
        deviances = fold.deviances - _luck(path, fold.squares, is_rare)
        tallies.append(Tally.of_score(deviances, fold.rows))
    return risk_curve(tallies, by_rows=False, repeats=splits.repeats)


def _score(path: GraphPath, rows: Floats, splits: Splits, label: int, runtime: Runtime) -> _Fold:
    training = rows[splits.training(label)]
    mean, s = moments(training)
    variances = path._sample.s.diagonal()
    # For a normal column, log(variance of m rows / that of all n) has the variance 2/m - 2/n.
    spread = np.sqrt(2 / len(training) - 2 / len(rows))
    is_short = s.diagonal() < variances * np.exp(-_CLEAR_SHORTFALL * spread)
    np.fill_diagonal(s, np.where(is_short, variances, s.diagonal()))
    held_out = rows[splits.held_out(label)] - mean
    held_s = held_out.T @ held_out / len(held_out)
    with without_fold(label):
        fits = replace(path._sample, s=s).walk(path.rho, runtime)
        figures = [(deviance(held_s, fit.precision), fit.gap, fit.iterations) for fit in fits]
    deviances, gaps, iterations = np.array(figures).T
    squares = held_s.diagonal().copy()
    return _Fold(len(held_out), deviances, squares, is_short, gaps.max(), iterations.max())


def _luck(path: GraphPath, squares: Floats, is_rare: Mask) -> Floats:
    """The deviance that a fold owes to holding more than its share of rare columns' variance.

    It has a mean of about 0 over the folds, but would swell the standard error.
    """
    sample = path._sample
    variances = sample.s.diagonal()[is_rare]
    penalties = np.outer(path.rho, sample.scale[is_rare] ** 2) * sample.penalize_diagonal
    return ((squares[is_rare] - variances) / (variances + penalties)).sum(axis=1)
