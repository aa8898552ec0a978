"""The relaxed lasso: each active set of a path is fitted again without a penalty.

The relaxed fit at lambda is the blend

    gamma beta(lambda) + (1 - gamma) refit(lambda),

where refit(lambda) minimises the loss over the columns that are nonzero in beta(lambda). This
module computes the refits. See Meinshausen (2007), and Tay, Narasimhan and Hastie (2023).
"""

from dataclasses import replace

import numpy as np

from .._model.coefficients import at_points
from .._model.objective import Objective
from .._support import Indices, Mask
from .separation import separating_column, unpenalised_fit
from .solve import Solution


def relax_path(objective: Objective, path: Solution, refits: dict[bytes, Solution]) -> Solution:
    """Refit the points that have at most `maxp` variables, and keep the path's support.

    `refits` caches the refits by the bytes of their columns, and gains the new ones. If a refit
    does not end as "complete", its points keep their penalised coefficients.
    """
    maxp = objective.options.maxp
    if maxp is None:
        maxp = objective.loss.nobs - 3
    support = path.coefficients.support
    is_active = np.count_nonzero(path.coefficients.values, axis=1) > 0
    points = np.flatnonzero(is_active.sum(axis=0) <= maxp)
    active_sets = is_active.T[points]
    needed = _refit_active_sets(objective, support, active_sets, refits)

    relaxed = at_points(path.coefficients, points)
    dev_ratio = path.dev_ratio[points]
    kkt = path.kkt[points]
    is_refitted = np.ones(len(points), dtype=bool)
    for point, active in enumerate(active_sets):
        if not active.any():
            continue
        refit = needed[support[active].tobytes()]
        is_refitted[point] = refit.ending == "complete"
        if is_refitted[point]:
            relaxed.values[..., point] = refit.coefficients.on(support).values[..., 0]
            relaxed.intercept[:, point] = refit.coefficients.intercept[:, 0]
            dev_ratio[point] = refit.dev_ratio[0]
            kkt[point] = refit.kkt[0]
    return Solution(
        lambdas=path.lambdas[points],
        coefficients=relaxed,
        dev_ratio=dev_ratio,
        nulldev=path.nulldev,
        kkt=kkt,
        passes=sum(refit.passes for refit in needed.values()),
        ending=path.ending,
        is_refitted=is_refitted,
        refit_endings=tuple(refit.ending for refit in needed.values()),
    )


def _refit_active_sets(
    objective: Objective, support: Indices, active_sets: Mask, cache: dict[bytes, Solution]
) -> dict[bytes, Solution]:
    """Refit each distinct active set that is not yet in the `cache`, and check it for separation.

    The last sets are fitted first, since if a set does not separate y, none of its subsets does.
    """
    known_not_to_separate = np.zeros(len(support), dtype=bool)
    refits = {}
    for active in active_sets[::-1]:
        if not active.any():
            continue
        columns = support[active]
        key = columns.tobytes()
        if key not in cache:
            refit = unpenalised_fit(objective, columns, objective.options.thresh)
            if refit.ending == "complete" and (active & ~known_not_to_separate).any():
                if separating_column(objective, columns, refit) is None:
                    known_not_to_separate = active
                else:
                    refit = replace(refit, ending="separated")
            cache[key] = refit
        refits[key] = cache[key]
    return refits
