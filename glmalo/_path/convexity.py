"""How far along its path a concave penalty leaves the objective locally convex.

It is so at a point if the loss and the ridge term there outweigh the penalty's greatest bend, on
all the coefficients that have been nonzero up to the next point (Breheny and Huang, 2011).
"""

from bisect import bisect_left

import numpy as np

from glmalo_cy.support.cholesky import Cholesky

from .._model.objective import Objective
from .._support import Floats
from .solver import ScaledPath

_ROUNDING = 1e-9  # of the largest curvature; collinear unpenalised columns are still convex


def convex_points(objective: Objective, path: ScaledPath, lambdas: Floats) -> int:
    """The number of leading points at which it is. Once lost, convexity is taken to stay lost."""
    if objective.penalty.is_convex or not path.support.size:
        return len(lambdas)

    def is_lost(point: int) -> bool:
        return not _is_convex(objective, path, point, lambdas[point])

    known = 0
    reach = 1
    while not is_lost(reach - 1):  # the early points are the cheap ones
        if reach == len(lambdas):
            return reach
        known = reach
        reach = min(4 * reach, len(lambdas))
    return bisect_left(range(reach - 1), True, known, key=is_lost)


def _is_convex(objective: Objective, path: ScaledPath, point: int, lambda_: float) -> bool:
    loss = objective.loss
    penalty = objective.penalty
    theta = np.roll(path.theta[..., point], 1, 0)
    moving = np.roll(path.theta[..., : point + 2].any(axis=2), 1, axis=0)
    moving[0] = loss.fits_intercept
    used = np.append(0, 1 + np.flatnonzero(moving[1:].any(axis=1)))
    if len(used) * loss.hessian_rows > objective.x.thresholds.most_factorised:
        return False
    columns = np.append(objective.design.p, path.support)[used]
    moving = moving[used]
    terms = penalty.terms.take(columns)
    kinks = np.count_nonzero([terms["l1"], terms["group_l1"]], axis=0)
    ridge = np.nan_to_num(lambda_, posinf=0) * terms["l2"]
    ridge -= kinks * penalty.shape.bend * terms["unit"] ** 2
    # Outputs that are not coupled share their curvature.
    members = np.flatnonzero(moving if loss.family.couples_outputs else moving.any(axis=1))
    owners = members // loss.hessian_rows
    (whole,) = objective.source.hessians(
        objective, columns, theta[used, :, None], [np.arange(len(used))]
    )
    hessian = np.asfortranarray(whole[np.ix_(members, members)] + np.diag(ridge[owners]))
    if loss.family.couples_outputs and loss.family.grouped:  # a norm keeps its classes centred
        hessian += (owners[:, None] == owners) * abs(ridge[owners])
    hessian[np.diag_indices_from(hessian)] += _ROUNDING * hessian.diagonal().max(initial=0)
    return not members.size or Cholesky(objective.runtime).grow(hessian)
