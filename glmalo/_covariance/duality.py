"""The graphical lasso's primal and dual problems, and the best points found for them.

    primal:  minimise  tr(S Theta) + sum of rho |Theta| - log det Theta
    dual:    maximise  log det W + p  over the *box*  |W - S| <= rho

Here S is p x p. Their difference, the *duality gap*, bounds the error of each, and is 0 only at the
optimum.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from glmalo_cy.graph.columns import match_dual

from .._support import Floats


@dataclass(frozen=True)
class Component:
    """The problem on one connected component, in column-major arrays.

    It is scaled so that W has a unit diagonal. The diagonal's penalty is absorbed in `s`, whose
    diagonal is therefore 1, while that of `rho` is 0.
    """

    s: Floats
    rho: Floats

    def clip(self, w: Floats) -> Floats:
        """Project a matrix onto the box."""
        return np.clip(w, self.s - self.rho, self.s + self.rho)


def log_det(matrix: Floats) -> float:
    """Compute the log determinant, or minus infinity if the matrix is not positive definite."""
    factor, failed = dpotrf(matrix, lower=True, clean=False)
    if failed:
        return -np.inf
    value = 2 * float(np.log(factor.diagonal()).sum())
    return -np.inf if np.isnan(value) else value


def inverse(matrix: Floats) -> Floats:
    """Invert a positive definite matrix. The result is column-major."""
    factor, _ = dpotrf(matrix, lower=True)
    lower, _ = dpotri(factor, lower=True, overwrite_c=True)
    return np.asfortranarray(lower + np.tril(lower, -1).T)


class Bounds:
    """The best primal point `precision` and dual point `covariance` so far, and their objectives.

    Both points are always positive definite and feasible, so the gap is a true bound. The constant
    p is subtracted from both objectives.
    """

    def __init__(self, component: Component, covariance: Floats, dual: float) -> None:
        self.component = component
        self.covariance = covariance
        self.dual = dual
        self.precision = np.eye(len(covariance), order="F")
        self.primal = 0.0

    @property
    def gap(self) -> float:
        return max(self.primal - self.dual, 0.0)

    def update(self, precision: Floats, covariance: Floats) -> float:
        """Keep a copy of either point if it is the best so far, and return this pair's own gap.

        The covariance is first moved onto the sides of the box that the precision's signs call for.
        If that leaves it indefinite, it is only clipped to the box.
        """
        feasible = covariance.copy(order="F")
        trace_and_penalty = match_dual(self.component.s, self.component.rho, precision, feasible)
        primal = trace_and_penalty - len(feasible) - log_det(precision)
        dual = log_det(feasible)
        if dual == -np.inf:
            feasible = self.component.clip(covariance)
            dual = log_det(feasible)
        if primal < self.primal:
            self.precision = precision.copy(order="F")
            self.primal = primal
        if dual > self.dual:
            self.covariance = feasible
            self.dual = dual
        return primal - dual
