"""Find how far along its path an objective with a concave penalty is locally convex.

The objective is locally convex at a point if

    H + diag(ridge term's curvature - penalty's greatest concavity)

is positive definite, where H is the loss's Hessian. The test covers all the coefficients that have
been nonzero up to the next point. See Breheny and Huang (2011).
"""

from bisect import bisect_left

import numpy as np

from glmalo_cy.support.cholesky import Cholesky

from .._model.objective import Objective
from .._support import Floats
from .scaled import ScaledPath

# This share of the largest curvature is added to the diagonal, so that collinear unpenalised
# columns still count as convex.
_ROUNDING = 1e-9


def convex_points(objective: Objective, path: ScaledPath, lambdas: Floats) -> int:
    """Count the leading points at which the objective is locally convex.

    The search is by bisection, so it assumes that convexity does not return once it is lost.
    """
    if objective.penalty.is_convex or not path.support.size:
        return len(lambdas)

    def is_not_convex(point: int) -> bool:
        return not _is_convex(objective, path, point, lambdas[point])

    # The bracket grows from the start, because the early points have the smallest Hessians.
    known_convex = 0
    count = 1
    while not is_not_convex(count - 1):
        if count == len(lambdas):
            return count
        known_convex = count
        count = min(4 * count, len(lambdas))
    return bisect_left(range(count - 1), True, lo=known_convex, key=is_not_convex)


def _is_convex(objective: Objective, path: ScaledPath, point: int, lambda_: float) -> bool:
    """Test one point. A Hessian that is too large to factorise counts as not convex."""
    loss = objective.loss
    penalty = objective.penalty
    # Rolling puts the intercept first.
    theta = np.roll(path.theta[..., point], 1, axis=0)
    was_active = np.roll(path.theta[..., : point + 2].any(axis=2), 1, axis=0)
    was_active[0] = loss.fits_intercept
    rows = np.append(0, 1 + np.flatnonzero(was_active[1:].any(axis=1)))
    if len(rows) * loss.hessian_rows > objective.x.thresholds.most_factorised:
        return False
    columns = np.append(objective.design.p, path.support)[rows]
    was_active = was_active[rows]

    terms = penalty.terms.take(columns)
    concave_terms = np.count_nonzero([terms["l1"], terms["group_l1"]], axis=0)
    penalty_curvature = np.nan_to_num(lambda_, posinf=0) * terms["l2"]
    penalty_curvature -= concave_terms * penalty.shape.bend * terms["unit"] ** 2

    # Outputs that are not coupled share their rows of the Hessian.
    tested = np.flatnonzero(was_active if loss.family.couples_outputs else was_active.any(axis=1))
    column_of = tested // loss.hessian_rows
    (loss_hessian,) = objective.source.hessians(
        objective, columns, theta[rows, :, None], [np.arange(len(rows))]
    )
    diagonal = penalty_curvature[column_of]
    hessian = np.asfortranarray(loss_hessian[np.ix_(tested, tested)] + np.diag(diagonal))
    if loss.family.couples_outputs and loss.family.grouped:
        # A norm keeps a column's classes centred, so a move of them all together is ruled out.
        hessian += (column_of[:, None] == column_of) * abs(diagonal)
    hessian[np.diag_indices_from(hessian)] += _ROUNDING * hessian.diagonal().max(initial=0)
    return not tested.size or Cholesky(objective.runtime).grow(hessian)
