"""Estimating the risk along the path that is returned, by leave-one-out or by folds."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._path.solve import Solution
from .._support import Floats
from .._tuning.alo.curve import LeftOutRisk, Method
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.sets import Sets
from .._tuning.folds import Splits
from .._tuning.left_out_path import LeftOutPath
from .._tuning.risk import risk_curve
from .._tuning.search import RiskTrend, deepened
from .._tuning.tally import Scatter, Tally
from .data import Data
from .model import LAMBDA_MIN_RATIO, Model, lambda_grid
from .nested_folds import NestedFolds
from .path_request import solve_lambdas
from .robust import capped_squares, inliers
from .scan import left_out_rows, scan_path

_FINE_STEP = 2 ** (1 / 3)  # the ratio between consecutive lambdas


class ScoredPath(NamedTuple):
    """A path and its estimated risk, in the solver's units."""

    solution: Solution
    risk: LeftOutRisk
    held_out_error: float = 0.0  # with nested folds, the inliers' root mean square at the best fit


def score_by_leave_one_out(model: Model, c: float, method: str, solution: Solution) -> ScoredPath:
    """Estimate the risk of `solution` by leaving out each cluster, with a `method` of ALO."""
    data = model.data
    full = FullFit.of(solution, clusters=data.cluster_sets)
    settings = Method("mse", method, seed=data.seed, keep=data.keep)
    path = LeftOutPath(model.problem(c, stop_at_dfmax=False), full.objective, settings)
    path.extend(full, solution.lambdas)
    path.refine()
    return ScoredPath(solution, path.result(full)[0])


def score_by_nested_folds(
    model: Model, c: float, folds: NestedFolds, solution: Solution
) -> ScoredPath:
    """Estimate the risk of `solution` with folds that have their own length scales."""
    residuals = folds.held_out_residuals(model, c, solution.lambdas)
    risk = _cross_validated_risk(model.data, c, folds.splits, residuals)
    if not folds.were_requested:
        # The user asked for leave-one-out, and so gets its kind of standard error and leverages.
        risk = risk._replace(cvsd=_cvsd_by_clusters(model.data, c, folds.splits, residuals))
        if model.data.keep:
            leverage = score_by_leave_one_out(model, c, "newton", solution).risk.leverage
            risk = risk._replace(leverage=leverage)
    at_best = residuals[:, risk.cvm.argmin()]
    inlier_residuals = at_best[inliers(at_best, c)]
    return ScoredPath(solution, risk, float(np.sqrt(np.mean(inlier_residuals**2))))


def score_by_folds(model: Model, c: float, folds: Splits, runtime: Runtime) -> ScoredPath:
    """Cross-validate on a fine grid until the risk has clearly risen, and fit all rows there."""
    scan = scan_path(model, c, _FINE_STEP, folds, runtime)
    solution = solve_lambdas(model.solver(c, runtime, stop_at_dfmax=False), scan.lambdas)
    residuals = scan.residuals[:, : len(solution.lambdas)]
    return ScoredPath(solution, _cross_validated_risk(model.data, c, folds, residuals))


def score_on_fine_grid(
    model: Model,
    c: float,
    lambda_ratio: float,
    score: Callable[[Solution], ScoredPath],
    runtime: Runtime,
) -> ScoredPath:
    """Solve and `score` a path down to `lambda_ratio` times lambda_max.

    The grid is extended for as long as its last lambda is the best.
    """

    def solve_and_score(length: int) -> tuple[ScoredPath, RiskTrend]:
        solver = model.solver(c, runtime)
        grid = lambda_grid(solver, _FINE_STEP ** -np.arange(length))
        scored = score(solve_lambdas(solver, grid))
        risk = scored.risk
        return scored, RiskTrend(scored.solution.lambdas[: len(risk.cvm)], risk.cvm, risk.cvsd)

    length = 1 + round(-np.log(max(lambda_ratio, LAMBDA_MIN_RATIO)) / np.log(_FINE_STEP))
    return deepened(solve_and_score, length, _FINE_STEP, LAMBDA_MIN_RATIO)[0]


def _cross_validated_risk(data: Data, c: float, folds: Splits, residuals: Floats) -> LeftOutRisk:
    """Compute the risk curve from held-out `residuals`, in the order of `left_out_rows`."""
    rows = left_out_rows(len(data.y), folds)
    boundaries = np.cumsum([len(folds.held_out(label)) for label in folds.labels])[:-1]
    fold_losses = np.split(capped_squares(residuals, c), boundaries)
    fold_weights = np.split(data.weights[rows] / data.weights[rows].sum(), boundaries)
    tallies = [
        Tally.of_rows(losses, weights)
        for losses, weights in zip(fold_losses, fold_weights, strict=True)
        if weights.any()
    ]
    predictions = None
    if data.keep and folds.foldid is not None:
        predictions = data.y[:, None] - residuals[rows.argsort()]
    cvm, cvsd = risk_curve(tallies, by_rows=False, repeats=folds.repeats)
    return LeftOutRisk.of_curve(cvm, cvsd, "cv")._replace(fit_preval=predictions)


def _cvsd_by_clusters(data: Data, c: float, folds: Splits, residuals: Floats) -> Floats:
    """Compute the risk's standard error from the clusters' losses, as leave-one-out does.

    The scatter of a few folds' means would give a noisy standard error.
    """
    row_order = left_out_rows(len(data.y), folds).argsort()
    losses = capped_squares(residuals[row_order], c)
    clusters = Sets.by_label(np.arange(len(data.y)), data.clusters)
    scatter = Scatter.of(clusters.sums(losses * data.weights[:, None]), clusters.sums(data.weights))
    tally = replace(Tally.of_rows(losses, data.weights), scatter=scatter)
    return risk_curve([tally], by_rows=True)[1]
