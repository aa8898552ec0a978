"""How far along its path a concave penalty leaves the objective locally convex.

It is so at a point if the loss and the ridge term there outweigh the penalty's greatest bend, on
all the coefficients that have been nonzero up to the next point (Breheny and Huang, 2011).
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import singledispatch

import numpy as np

from glmalo_cy.support import costs
from glmalo_cy.support.cholesky import Cholesky

from .._model.objective import Objective
from .._model.penalty import Curvature
from .._model.storage import Storage
from .._support import Floats, Indices
from .solver import ScaledPath

_ROUNDING = 1e-9  # of the largest curvature; collinear unpenalised columns are still convex
# From some columns, their coefficients, those to take, and each one's ridge term
Hessians = Callable[[Indices, Floats, Indices, Floats], Floats]


@singledispatch
def open_hessians(x: Storage, objective: Objective) -> Hessians:
    model = objective.local_model(objective.runtime)

    def hessian(columns: Indices, theta: Floats, members: Indices, ridge: Floats) -> Floats:
        model.focus(columns)
        eta = objective.loss.eta(objective.design, columns, theta[..., None])[..., 0]
        model.move_to(eta, Curvature.of_diagonal(ridge))
        return model.block(members, members)

    return hessian


def convex_points(objective: Objective, path: ScaledPath, lambdas: Floats) -> int:
    """The number of leading points at which it is. Once lost, convexity is taken to stay lost."""
    if objective.penalty.is_convex or not path.support.size:
        return len(lambdas)
    hessians = open_hessians(objective.x, objective)

    def is_lost(point: int) -> bool:
        return not _is_convex(objective, hessians, path, point, lambdas[point])

    known, reach = 0, 1
    while not is_lost(reach - 1):  # the early points are the cheap ones
        if reach == len(lambdas):
            return reach
        known, reach = reach, min(4 * reach, len(lambdas))
    return bisect_left(range(reach - 1), True, known, key=is_lost)


def _is_convex(
    objective: Objective, hessians: Hessians, path: ScaledPath, point: int, lambda_: float
) -> bool:
    loss, penalty, theta = objective.loss, objective.penalty, np.roll(path.theta[..., point], 1, 0)
    moving = np.roll(path.theta[..., : point + 2].any(axis=2), 1, axis=0)
    moving[0] = loss.fits_intercept
    used = np.append(0, 1 + np.flatnonzero(moving[1:].any(axis=1)))
    if len(used) * loss.hessian_rows > costs.MOST_FACTORISED:
        return False
    columns, moving = np.append(objective.design.p, path.support)[used], moving[used]
    terms = penalty.terms.take(columns)
    kinks = np.count_nonzero([terms["l1"], terms["group_l1"]], axis=0)
    ridge = np.nan_to_num(lambda_, posinf=0) * terms["l2"]
    ridge -= kinks * penalty.shape.bend * terms["unit"] ** 2
    if not loss.family.couples_outputs:  # outputs share their curvature
        moving = moving.any(axis=1)[:, None] & (np.arange(loss.outputs) == 0)
    members = np.flatnonzero(moving)
    hessian = hessians(columns, theta[used], members, ridge.repeat(loss.outputs))
    owners = members // loss.outputs
    if loss.family.couples_outputs and loss.family.grouped:  # a norm keeps its classes centred
        hessian += (owners[:, None] == owners) * abs(ridge[owners])
    hessian[np.diag_indices_from(hessian)] += _ROUNDING * hessian.diagonal().max(initial=0)
    return not members.size or Cholesky(objective.runtime).grow(hessian)
