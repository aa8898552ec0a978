"""A positive definite point of the dual's box. The optimum exists exactly when there is one."""

import numpy as np
from scipy.linalg import eigvalsh

from glmalo_cy.support.runtime import Runtime

from .._support import Floats
from .duality import Block, Bounds, inverse, log_det
from .methods import bcd

_SINGULAR = 1e-13  # an eigenvalue of a correlation matrix, per variable, that is lost in rounding
_MOST_ROUNDS = 100
_SWEEPS_PER_ROUND = 6


def first_bounds(block: Block, guess: tuple[Floats, Floats] | None, runtime: Runtime) -> Bounds:
    """`guess` is a precision and a covariance."""
    if guess is not None:
        w = block.clip(guess[1])
        if (dual := log_det(w)) > -np.inf:
            bounds = Bounds(block, w, dual)
            bounds.offer(guess[0], w)
            return bounds
    # Shrinking towards the identity lifts every eigenvalue of a singular s.
    with np.errstate(divide="ignore", invalid="ignore"):
        room = block.rho / abs(block.s)
    np.fill_diagonal(room, 1)
    share = float(np.nanmin(room))
    w = block.s * (1 - share)
    np.fill_diagonal(w, 1)
    dual = log_det(w)
    if dual == -np.inf or (share < 1e-6 and _least_eigenvalue(w) < _SINGULAR * len(w)):
        dual = log_det(w := _search(block, w, runtime))
    bounds = Bounds(block, w, dual)
    if not block.rho.any():
        bounds.offer(inverse(w), w)
    return bounds


def _least_eigenvalue(matrix: Floats) -> float:
    return float(eigvalsh(matrix, subset_by_index=(0, 0), check_finite=False)[0])


def _search(block: Block, w: Floats, runtime: Runtime) -> Floats:
    """Solve with a lift of the diagonal, which falls as the solution leaves room for that."""
    p = len(w)
    least = _least_eigenvalue(w)
    identity = np.eye(p, order="F")
    lift = 0.1 + max(-2 * least, 0)
    for _ in range(_MOST_ROUNDS * bool(block.rho.any())):
        lifted = Block((block.s + lift * identity) / (1 + lift), block.rho / (1 + lift))
        start = (w + lift * identity) / (1 + lift)
        bounds = Bounds(lifted, start, log_det(start))
        for _ in zip(range(_SWEEPS_PER_ROUND), steps := bcd(bounds, np.inf, runtime), strict=False):
            pass
        steps.close()
        w = block.clip(bounds.covariance * (1 + lift) - lift * identity)
        if (least := _least_eigenvalue(w)) > _SINGULAR * p:
            return w
        if (room := lift + least) < 10 * _SINGULAR * p:
            break
        lift -= 0.8 * room
    cause = "is not positive semidefinite" if least < -1e-8 else "is singular"
    raise ValueError(
        f"no optimum exists: s {cause}, and no matrix within rho of it is positive definite "
        "beyond rounding; raise rho, or penalise the diagonal"
    )
