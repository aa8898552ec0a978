"""The risk curves of a relaxed fit, and the choice of a pair (lambda, gamma) among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import Array, Floats, Mask
from .alo.trust import MOST_RELIABLE_ERROR
from .risk import Curve, choose_pairs


@dataclass(frozen=True, eq=False)
class RiskCurve(Curve):
    """The cross-validated error along the path, for one gamma."""

    nzero: Array


@dataclass(frozen=True, eq=False)
class JudgedRiskCurve(RiskCurve):
    """The left-out error along the path, for one gamma, with the trust report of `AloFit`."""

    method: Array
    error: Floats

    @property
    def reliable(self) -> Mask:
        """Whether each point's estimated relative error is at most 3%."""
        return self.error <= MOST_RELIABLE_ERROR


@dataclass(frozen=True, eq=False)
class RelaxedCv:
    """The best pairs (lambda, gamma). Ties go to the larger lambda, then to the larger gamma.

    Attributes
    ----------
    gamma : ndarray
        The blends that were tried, in ascending order.
    statlist : list of RiskCurve
        The curve of each gamma. After leave-one-out, each also has `method`, `error` and
        `reliable`.
    lambda_min, gamma_min, nzero_min
        The pair with the best risk, and its number of nonzero coefficients.
    lambda_1se, gamma_1se, nzero_1se
        The same for the largest lambda whose risk is within a standard error of the best.
    index : ndarray, shape (2, 2)
        The rows are for min and 1se, and the columns hold the positions in `lambda_` and `gamma`.
    """

    gamma: Floats
    statlist: list[Any]
    index: Array
    lambda_min: float
    gamma_min: float
    nzero_min: int
    lambda_1se: float
    gamma_1se: float
    nzero_1se: int


def choose_relaxed(
    gammas: Floats, curves: Sequence[RiskCurve], higher_is_better: bool
) -> RelaxedCv:
    """Choose the best pair and the one-standard-error pair, from a curve for each gamma."""
    cvm = np.column_stack([curve.cvm for curve in curves])
    cvsd = np.column_stack([curve.cvsd for curve in curves])
    index = choose_pairs(cvm, cvsd, higher_is_better)
    point_min, blend_min = index[0]
    point_1se, blend_1se = index[1]
    lambdas = curves[0].lambda_
    nzero = curves[0].nzero
    return RelaxedCv(
        gamma=gammas,
        statlist=list(curves),
        index=index,
        lambda_min=float(lambdas[point_min]),
        gamma_min=float(gammas[blend_min]),
        nzero_min=int(nzero[point_min]),
        lambda_1se=float(lambdas[point_1se]),
        gamma_1se=float(gammas[blend_1se]),
        nzero_1se=int(nzero[point_1se]),
    )
