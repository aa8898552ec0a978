"""The path that a user gets: with warnings of any trouble, and relaxed if that was asked for."""

from dataclasses import replace

import numpy as np

from glmalo_cy.support import costs

from .._model.objective import Objective
from .._support import ConvergenceWarning, Indices, warn
from .coefficients import at_points
from .convexity import convex_points
from .solve import Solution, solve_path


def fit_path(objective: Objective) -> Solution:
    solution = solve_path(objective)
    warn_if_cut_short(solution.ending, np.isfinite(solution.lambdas).sum(), objective)
    if not objective.penalty.is_convex and (scaled := solution.scaled):
        count = convex_points(objective, scaled.path, solution.lambdas)
        solution = replace(solution, convex_points=count)
    return with_relaxed(objective, solution) if objective.options.relax else solution


def with_relaxed(objective: Objective, solution: Solution) -> Solution:
    refits, failures = relax_path(objective, solution)
    if failures:
        warn(f"{failures} relaxed refits did not converge, and stay penalised", ConvergenceWarning)
    return replace(solution, relaxed=refits)


def warn_if_cut_short(ending: str, count: int, objective: Objective, where: str = "") -> None:
    options, p = objective.options, objective.design.p
    causes = {
        "maxit": f"maxit={options.maxit} passes were not enough",
        "pmax": f"more than pmax={options.most_ever_active(p)} variables entered",
        "stalled": "the solver could make no more progress",
        "crowded": f"on Dask, leverages, MCP and SCAD take at most {costs.MOST_SENT_ORDER} "
        "coefficients",
    }
    if ending in causes:
        kept = f"the path ends after {count} lambdas" if count else "only the empty model is left"
        warn(f"{where}{causes[ending]}, so {kept}", ConvergenceWarning)


def relax_path(objective: Objective, path: Solution) -> tuple[Solution, int]:
    """Refit the points with at most `maxp` variables, keeping the path's support.

    Also gives the number of refits that did not converge, whose points stay penalised.
    """
    maxp, support = objective.options.maxp, path.coefficients.support
    active = np.count_nonzero(path.coefficients.values, axis=1) > 0
    most = objective.loss.nobs - 3 if maxp is None else maxp
    points = np.flatnonzero(active.sum(axis=0) <= most)
    relaxed = at_points(path.coefficients, points)
    dev_ratio, kkt = path.dev_ratio[points], path.kkt[points]
    refits: dict[bytes, Solution] = {}
    for k, used in enumerate(active.T[points]):
        if not used.any():
            continue
        if used.tobytes() not in refits:
            refits[used.tobytes()] = _unpenalised(objective, support[used])
        refit = refits[used.tobytes()]
        if refit.ending == "complete":
            relaxed.values[..., k] = 0
            rows = np.searchsorted(support, refit.coefficients.support)
            relaxed.values[rows, :, k] = refit.coefficients.values[..., 0]
            relaxed.intercept[:, k] = refit.coefficients.intercept[:, 0]
            dev_ratio[k], kkt[k] = refit.dev_ratio[0], refit.kkt[0]
    passes, lambdas = sum(refit.passes for refit in refits.values()), path.lambdas[points]
    solution = Solution(lambdas, relaxed, dev_ratio, path.nulldev, kkt, passes, path.ending)
    return solution, sum(refit.ending != "complete" for refit in refits.values())


def _unpenalised(objective: Objective, columns: Indices) -> Solution:
    options = replace(objective.options, lambda_=0, pmax=objective.design.p)
    refit = solve_path(replace(objective, options=options, penalty=objective.penalty.only(columns)))
    return replace(refit, scaled=None)
