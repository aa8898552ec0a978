"""Finding a starting point: a positive definite W in the dual's box, |W - S| <= rho.

The graphical lasso has an optimum exactly when there is such a W.
"""

from contextlib import closing
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from glmalo_cy.support.runtime import Runtime

from .._support import Floats
from .duality import Bounds, Component, inverse, log_det
from .methods import bcd

# An eigenvalue of a p x p correlation matrix that is below p times this is lost in rounding.
_SINGULAR = 1e-13
_MOST_ROUNDS = 100
_SWEEPS_PER_ROUND = 6


class Guess(NamedTuple):
    """A warm start, from the solution at another penalty."""

    precision: Floats
    covariance: Floats


def initial_bounds(component: Component, guess: Guess | None, runtime: Runtime) -> Bounds:
    """Start from `guess` if it is usable, or else from S shrunk towards the identity.

    Raise an error if the problem has no optimum.
    """
    if guess is not None:
        w = component.clip(guess.covariance)
        dual = log_det(w)
        if dual > -np.inf:
            bounds = Bounds(component, w, dual)
            bounds.update(guess.precision, w)
            return bounds
    # Shrinking as far as the box allows raises every small eigenvalue of a singular S.
    with np.errstate(divide="ignore", invalid="ignore"):
        allowed_shrinkage = component.rho / abs(component.s)
    np.fill_diagonal(allowed_shrinkage, 1)
    shrinkage = float(np.nanmin(allowed_shrinkage))
    w = component.s * (1 - shrinkage)
    np.fill_diagonal(w, 1)
    dual = log_det(w)
    if dual == -np.inf or (shrinkage < 1e-6 and _least_eigenvalue(w) < _SINGULAR * len(w)):
        w = _search_box(component, w, runtime)
        dual = log_det(w)
    bounds = Bounds(component, w, dual)
    if not component.rho.any():  # Without a penalty, the inverse of S is the solution.
        bounds.update(inverse(w), w)
    return bounds


def _least_eigenvalue(matrix: Floats) -> float:
    return float(eigvalsh(matrix, subset_by_index=(0, 0), check_finite=False)[0])


def _search_box(component: Component, w: Floats, runtime: Runtime) -> Floats:
    """Search the box for a positive definite matrix, starting from its point `w`.

    A ridge on the diagonal makes `w` positive definite. A few sweeps of `bcd` then raise its
    determinant, after which a smaller ridge will do. This repeats until none is needed.
    """
    p = len(w)
    least_eigenvalue = _least_eigenvalue(w)
    identity = np.eye(p, order="F")
    ridge = 0.1 + max(-2 * least_eigenvalue, 0)
    rounds = _MOST_ROUNDS if component.rho.any() else 0  # Without a penalty, the box is one point.
    for _ in range(rounds):
        ridged = Component(
            (component.s + ridge * identity) / (1 + ridge), component.rho / (1 + ridge)
        )
        start = (w + ridge * identity) / (1 + ridge)
        bounds = Bounds(ridged, start, log_det(start))
        with closing(bcd(bounds, np.inf, runtime)) as sweeps:
            for _ in range(_SWEEPS_PER_ROUND):
                next(sweeps)
        w = component.clip(bounds.covariance * (1 + ridge) - ridge * identity)
        least_eigenvalue = _least_eigenvalue(w)
        if least_eigenvalue > _SINGULAR * p:
            return w
        excess_ridge = ridge + least_eigenvalue
        if excess_ridge < 10 * _SINGULAR * p:
            break
        ridge -= 0.8 * excess_ridge
    cause = "is not positive semidefinite" if least_eigenvalue < -1e-8 else "is singular"
    raise ValueError(
        f"no optimum exists: s {cause}, and no matrix within rho of it is positive definite "
        "beyond rounding; raise rho, or penalise the diagonal"
    )
