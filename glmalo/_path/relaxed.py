"""Relaxed fits: each active set of a path, fitted again without a penalty (Meinshausen, 2007)."""

from dataclasses import replace

import numpy as np

from .._model.coefficients import at_points
from .._model.objective import Objective
from .._support import Indices, Mask
from .separation import separating_column, unpenalised_fit
from .solve import Solution


def relax_path(objective: Objective, path: Solution) -> tuple[Solution, list[str]]:
    """Refit the points with at most `maxp` variables, keeping the path's support.

    Also gives how each distinct refit ended. Unless that is "complete", its points stay penalised.
    """
    maxp = objective.options.maxp
    support = path.coefficients.support
    active = np.count_nonzero(path.coefficients.values, axis=1) > 0
    most = objective.loss.nobs - 3 if maxp is None else maxp
    points = np.flatnonzero(active.sum(axis=0) <= most)
    refits = _refits(objective, support, active.T[points])
    relaxed = at_points(path.coefficients, points)
    dev_ratio = path.dev_ratio[points]
    kkt = path.kkt[points]
    is_refitted = np.ones(len(points), dtype=bool)
    for k, used in enumerate(active.T[points]):
        if not used.any():
            continue
        refit = refits[used.tobytes()]
        is_refitted[k] = refit.ending == "complete"
        if is_refitted[k]:
            relaxed.values[..., k] = refit.coefficients.on(support).values[..., 0]
            relaxed.intercept[:, k] = refit.coefficients.intercept[:, 0]
            dev_ratio[k] = refit.dev_ratio[0]
            kkt[k] = refit.kkt[0]
    passes = sum(refit.passes for refit in refits.values())
    lambdas = path.lambdas[points]
    solution = Solution(lambdas, relaxed, dev_ratio, path.nulldev, kkt, passes, path.ending)
    return replace(solution, is_refitted=is_refitted), [refit.ending for refit in refits.values()]


def _refits(objective: Objective, support: Indices, sets: Mask) -> dict[bytes, Solution]:
    """The last sets come first: if one does not separate y, then none of its subsets does."""
    refits: dict[bytes, Solution] = {}
    harmless = np.zeros(len(support), dtype=bool)
    for used in sets[::-1]:
        if not used.any() or used.tobytes() in refits:
            continue
        refit = unpenalised_fit(objective, support[used], objective.options.thresh)
        if refit.ending == "complete" and (used & ~harmless).any():
            if separating_column(objective, support[used], refit) is None:
                harmless = used
            else:
                refit = replace(refit, ending="separated")
        refits[used.tobytes()] = refit
    return refits
