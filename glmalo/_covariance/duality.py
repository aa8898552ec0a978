"""One connected block of the problem, and the best primal and dual points found for it.

primal:  minimise  tr(S Theta) + sum rho |Theta| - log det Theta
dual:    maximise  log det W + p  over  |W - S| <= rho
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from glmalo_cy.graph.columns import match_dual

from .._support import Floats


@dataclass(frozen=True)
class Block:
    """Scaled so that W has a unit diagonal, which `s` holds: rho's is 0. Both are column-major."""

    s: Floats
    rho: Floats

    def clip(self, w: Floats) -> Floats:
        return np.clip(w, self.s - self.rho, self.s + self.rho)


def log_det(matrix: Floats) -> float:
    """Minus infinity unless the matrix is positive definite."""
    factor, failed = dpotrf(matrix, lower=True, clean=False)
    value = -np.inf if failed else 2 * float(np.log(factor.diagonal()).sum())
    return -np.inf if np.isnan(value) else value


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix; column-major."""
    lower = dpotri(dpotrf(matrix, lower=True)[0], lower=True, overwrite_c=True)[0]
    return np.asfortranarray(lower + np.tril(lower, -1).T)


class Bounds:
    """Both points are always positive definite and feasible, so the gap is a true bound."""

    def __init__(self, block: Block, covariance: Floats, dual: float) -> None:
        self.block = block
        self.covariance = covariance
        self.dual = dual
        self.precision, self.primal = np.eye(len(covariance), order="F"), 0.0  # both less p

    @property
    def gap(self) -> float:
        return max(self.primal - self.dual, 0.0)

    def offer(self, precision: Floats, covariance: Floats) -> float:
        """Keep copies of whichever is better than before. Gives this pair's own gap."""
        matched = covariance.copy(order="F")
        linear = match_dual(self.block.s, self.block.rho, precision, matched)
        primal = linear - len(matched) - log_det(precision)
        dual = log_det(matched)
        if dual == -np.inf:
            dual = log_det(matched := self.block.clip(covariance))
        if primal < self.primal:
            self.precision = precision.copy(order="F")
            self.primal = primal
        if dual > self.dual:
            self.covariance = matched
            self.dual = dual
        return primal - dual
