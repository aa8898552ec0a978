"""Choosing the pair (lambda, gamma)."""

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
        return self.error <= MOST_RELIABLE_ERROR


@dataclass(frozen=True, eq=False)
class RelaxedCv:
    """The best pairs (lambda, gamma); ties go to the larger lambda, then the larger gamma.

    Attributes
    ----------
    gamma : ndarray
        Ascending.
    statlist : list of RiskCurve
        One for each gamma. After leave-one-out they also have `method`, `error` and `reliable`.
    lambda_min, gamma_min, nzero_min, lambda_1se, gamma_1se, nzero_1se
    index : ndarray, shape (2, 2)
        Rows for min and 1se; columns for the positions in `lambda_` and `gamma`.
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
    cvm = np.column_stack([curve.cvm for curve in curves])
    index = choose_pairs(cvm, np.column_stack([curve.cvsd for curve in curves]), higher_is_better)
    best, sparse = (
        (float(curves[0].lambda_[k]), float(gammas[g]), int(curves[0].nzero[k])) for k, g in index
    )
    return RelaxedCv(gammas, list(curves), index, *best, *sparse)
