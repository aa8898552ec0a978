"""The left-out risk along the path that is returned: by leave-one-out, or by folds."""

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
from .api import solve_lambdas
from .data import Data
from .model import DEEPEST, Model, lambda_grid
from .relearning import RelearnedFolds
from .robust import capped_squares, inliers
from .scan import left_out_rows, scan

_FINE_STEP = 2 ** (1 / 3)  # between lambdas


class Scored(NamedTuple):
    """A path and its risk, in the solver's units."""

    solution: Solution
    risk: LeftOutRisk
    held_out_error: float = 0.0  # of the inliers at the best point, if folds relearned the scales


def by_leave_one_out(model: Model, c: float, method: str, solution: Solution) -> Scored:
    data = model.data
    full = FullFit.of(solution, clusters=data.twin_sets)
    how = Method("mse", method, seed=data.seed, keep=data.keep)
    path = LeftOutPath(model.problem(c, capped=False), full.objective, how)
    path.extend(full, solution.lambdas)
    path.refine()
    return Scored(solution, path.result(full)[0])


def by_relearned_folds(model: Model, c: float, folds: RelearnedFolds, solution: Solution) -> Scored:
    residuals = folds.residuals(model, c, solution.lambdas)
    risk = _risk_of_folds(model.data, c, folds.splits, residuals)
    if not folds.are_asked_for:
        risk = risk._replace(cvsd=_error_by_twins(model.data, c, folds.splits, residuals))
        if model.data.keep:
            leverage = by_leave_one_out(model, c, "newton", solution).risk.leverage
            risk = risk._replace(leverage=leverage)
    best = residuals[:, risk.cvm.argmin()]
    usual = best[inliers(best, np.ones(len(best)), c)]
    return Scored(solution, risk, float(np.sqrt(np.mean(usual**2))))


def by_folds(model: Model, c: float, folds: Splits, runtime: Runtime) -> Scored:
    """On a fine grid, until the risk has clearly risen."""
    fine = scan(model, c, _FINE_STEP, folds, runtime)
    solution = solve_lambdas(model.solver(c, runtime, capped=False), fine.lambdas)
    residuals = fine.residuals[:, : len(solution.lambdas)]
    return Scored(solution, _risk_of_folds(model.data, c, folds, residuals))


def on_fine_grid(
    model: Model, c: float, depth: float, score: Callable[[Solution], Scored], runtime: Runtime
) -> Scored:
    """Score a path down to `depth` times its first lambda, and on while its end is best."""

    def tune(count: int) -> tuple[Scored, RiskTrend]:
        solver = model.solver(c, runtime)
        scored = score(solve_lambdas(solver, lambda_grid(solver, _FINE_STEP ** -np.arange(count))))
        risk = scored.risk
        return scored, RiskTrend(scored.solution.lambdas[: len(risk.cvm)], risk.cvm, risk.cvsd)

    count = 1 + round(-np.log(max(depth, DEEPEST)) / np.log(_FINE_STEP))
    return deepened(tune, count, _FINE_STEP, DEEPEST)[0]


def _risk_of_folds(data: Data, c: float, folds: Splits, residuals: Floats) -> LeftOutRisk:
    """`residuals` has a row for each held-out row, split after split."""
    rows = left_out_rows(len(data.y), folds)
    ends = np.cumsum([len(folds.held_out(label)) for label in folds.labels])[:-1]
    losses = np.split(capped_squares(residuals, c), ends)
    weights = np.split(data.weights[rows] / data.weights[rows].sum(), ends)
    tallies = [Tally.of_rows(*part) for part in zip(losses, weights, strict=True) if part[1].any()]
    eta = None
    if data.keep and folds.foldid is not None:
        eta = data.y[:, None] - residuals[rows.argsort()]
    curve = risk_curve(tallies, by_rows=False, repeats=folds.repeats)
    return LeftOutRisk.of_curve(*curve, "cv")._replace(fit_preval=eta)


def _error_by_twins(data: Data, c: float, folds: Splits, residuals: Floats) -> Floats:
    """cvsd as leave-one-out has it, from the sets of twins. A few folds would give a noisy one."""
    losses = capped_squares(residuals[left_out_rows(len(data.y), folds).argsort()], c)
    sets = Sets.by_label(np.arange(len(data.y)), data.twins)
    scatter = Scatter.of(sets.sums(losses * data.weights[:, None]), sets.sums(data.weights))
    tally = replace(Tally.of_rows(losses, data.weights), scatter=scatter)
    return risk_curve([tally], by_rows=True)[1]
