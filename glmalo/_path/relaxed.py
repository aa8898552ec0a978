"""Relaxed fits: each active set of a path, fitted again without a penalty (Meinshausen, 2007)."""

from dataclasses import replace

import numpy as np

from .._model.coefficients import at_points
from .._model.objective import Objective
from .._support import Indices, Mask
from .separation import separating_column, unpenalised_fit
from .solve import Solution


def relax_path(objective: Objective, path: Solution, refits: dict[bytes, Solution]) -> Solution:
    """Refit the points with at most `maxp` variables, keeping the path's support.

    `refits` has those made so far, by their columns. Unless one is "complete", its points stay
    penalised.
    """
    maxp = objective.options.maxp
    support = path.coefficients.support
    active = np.count_nonzero(path.coefficients.values, axis=1) > 0
    most = objective.loss.nobs - 3 if maxp is None else maxp
    points = np.flatnonzero(active.sum(axis=0) <= most)
    own = _refits(objective, support, active.T[points], refits)
    relaxed = at_points(path.coefficients, points)
    dev_ratio = path.dev_ratio[points]
    kkt = path.kkt[points]
    is_refitted = np.ones(len(points), dtype=bool)
    for k, used in enumerate(active.T[points]):
        if not used.any():
            continue
        refit = own[support[used].tobytes()]
        is_refitted[k] = refit.ending == "complete"
        if is_refitted[k]:
            relaxed.values[..., k] = refit.coefficients.on(support).values[..., 0]
            relaxed.intercept[:, k] = refit.coefficients.intercept[:, 0]
            dev_ratio[k] = refit.dev_ratio[0]
            kkt[k] = refit.kkt[0]
    passes = sum(refit.passes for refit in own.values())
    lambdas = path.lambdas[points]
    solution = Solution(lambdas, relaxed, dev_ratio, path.nulldev, kkt, passes, path.ending)
    endings = tuple(refit.ending for refit in own.values())
    return replace(solution, is_refitted=is_refitted, refit_endings=endings)


def _refits(
    objective: Objective, support: Indices, sets: Mask, known: dict[bytes, Solution]
) -> dict[bytes, Solution]:
    """The last sets come first: if one does not separate y, then none of its subsets does."""
    harmless = np.zeros(len(support), dtype=bool)
    refits = {}
    for used in sets[::-1]:
        if not used.any():
            continue
        key = support[used].tobytes()
        if key not in known:
            refit = unpenalised_fit(objective, support[used], objective.options.thresh)
            if refit.ending == "complete" and (used & ~harmless).any():
                if separating_column(objective, support[used], refit) is None:
                    harmless = used
                else:
                    refit = replace(refit, ending="separated")
            known[key] = refit
        refits[key] = known[key]
    return refits
