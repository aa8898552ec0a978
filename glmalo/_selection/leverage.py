"""Classic ALO: one Newton step from the full fit, on its active set."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, pinvh

from .._fit.linear import linear_predictor
from .._path.objective import Objective
from .._path.solve import Solution
from .._types import Floats


def newton_predictions(objective: Objective, solution: Solution) -> Floats:
    """eta_i + K_i (I - A_i K_i)^-1 g_i with K_i = Z_i H^-1 Z_i', as (n, K, L)."""
    assert solution.internals is not None
    walk = solution.internals.walk
    problem, terms, scaling = objective.problem, objective.penalty(), objective.scaling
    eta = linear_predictor(problem.x, solution.coefficients, problem.offset)
    (n, outputs, _), identity = eta.shape, np.eye(eta.shape[1])
    kernel = problem.family.kernel(problem.response, problem.unit_weights)
    lambdas = np.minimum(solution.lambdas, problem.settings.control.big)
    if problem.settings.lambda_ is None:
        lambdas[0] = problem.settings.control.big
    for point, lambda_ in enumerate(lambdas):
        _, gradient, diagonal = kernel.derivatives(np.asfortranarray(eta[..., point]))
        curvature = diagonal[:, :, None] * identity
        if kernel.couples_outputs:
            curvature -= (
                diagonal[:, :, None] * problem.family.mean(eta[..., [point]])[:, None, :, 0]
            )
        used = walk.theta[:-1, :, point].any(axis=1)
        columns, theta = walk.support[used], walk.theta[:-1, :, point][used]
        free = (terms.lower[columns, None] < theta) & (theta < terms.upper[columns, None])
        blocks = [lambda_ * terms.l2[j] * identity for j in columns]
        if problem.family.grouped:
            for block, j, b in zip(blocks, columns, theta, strict=True):
                block += (
                    lambda_ * terms.l1[j] * (identity - np.outer(b, b) / (b @ b)) / (b @ b) ** 0.5
                )
        else:
            free &= (theta != 0) | (lambda_ * terms.l1[columns, None] == 0)
        free = np.append(free, [objective.fits_intercept] * outputs)
        raw = problem.x[:, columns]
        z = (
            (raw.toarray() if sp.issparse(raw) else raw) - scaling.centre[columns]
        ) / scaling.scale[columns]
        z = np.column_stack([z, np.ones(n)])
        hessian = block_diag(*blocks, 0 * identity)
        for k, other in np.ndindex(outputs, outputs):
            hessian[k::outputs, other::outputs] += z.T @ (curvature[:, [k], other] * z)
        inverse, block = np.zeros_like(hessian), np.ix_(free, free)
        if free.any():
            unit = np.outer(*[hessian[block].diagonal() ** -0.5] * 2)
            inverse[block] = pinvh(hessian[block] * unit, rtol=1e-12) * unit
        reach = np.empty_like(curvature)
        for k, other in np.ndindex(outputs, outputs):
            reach[:, k, other] = (z @ inverse[k::outputs, other::outputs] * z).sum(axis=1)
        step = np.linalg.solve((1 + 1e-12) * identity - curvature @ reach, gradient[:, :, None])
        eta[..., point] += (reach @ step)[:, :, 0]
    return eta
