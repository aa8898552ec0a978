"""Relaxed fits: each active set refitted without a penalty."""

from dataclasses import replace

import numpy as np

from .._types import Indices
from .coefficients import Coefficients
from .objective import Objective
from .solve import Solution, solve_path


def relax_path(objective: Objective, path: Solution, maxp: int | None) -> tuple[Solution, int]:
    """Refit the points with at most `maxp` variables, keeping the path's support.

    Also gives the number of refits that did not converge, whose points stay penalised.
    """
    problem, support = objective.problem, path.coefficients.support
    active = np.count_nonzero(path.coefficients.values, axis=1) > 0
    points = np.flatnonzero(active.sum(axis=0) <= (problem.nobs - 3 if maxp is None else maxp))
    values, intercept = (
        path.coefficients.values[..., points],
        path.coefficients.intercept[:, points],
    )
    dev_ratio, kkt = path.dev_ratio[points], path.kkt[points]
    refits: dict[bytes, Solution] = {}
    for k, used in enumerate(active.T[points]):
        if not used.any():
            continue
        if used.tobytes() not in refits:
            refits[used.tobytes()] = _unpenalised(objective, support[used])
        refit = refits[used.tobytes()]
        if refit.ending == "complete":
            values[..., k] = 0
            rows = np.searchsorted(support, refit.coefficients.support)
            values[rows, :, k] = refit.coefficients.values[..., 0]
            intercept[:, k] = refit.coefficients.intercept[:, 0]
            dev_ratio[k], kkt[k] = refit.dev_ratio[0], refit.kkt[0]
    solution = replace(
        path,
        lambdas=path.lambdas[points],
        coefficients=Coefficients(support, values, intercept),
        dev_ratio=dev_ratio,
        kkt=kkt,
        passes=sum(refit.passes for refit in refits.values()),
    )
    return solution, sum(refit.ending != "complete" for refit in refits.values())


def _unpenalised(objective: Objective, columns: Indices) -> Solution:
    excluded = np.ones(objective.problem.x.shape[1], dtype=bool)
    excluded[columns] = False
    problem = objective.problem.with_settings(
        lambda_=np.zeros(1), excluded=excluded, exclude_rule=None, pmax=len(excluded)
    )
    return solve_path(replace(objective, problem=problem))
