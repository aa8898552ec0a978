"""Comparing two cross-validations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._checks import Floats
from ._report import CurveComparison, CurveSide

_CHOICES = ("lambda_min", "lambda_1se")
_GAMMAS = ("gamma_min", "gamma_1se")


def compare_curves(
    result: Any, grid: Floats, r_result: Mapping[str, Any], r_grid: Floats
) -> CurveComparison:
    """`result` is a `CvFit` or its ``relaxed``. The grids are those of the full fits."""
    gamma = getattr(result, "gamma", None)
    names = _CHOICES if gamma is None else _CHOICES + _GAMMAS

    def side(lambdas: Floats, cvm: Any, cvsd: Any, choices: list[float]) -> CurveSide:
        rows = 0 if gamma is None else slice(None)
        return CurveSide(lambdas, np.array(cvm)[rows], np.array(cvsd)[rows], *map(float, choices))

    curves = [result] if gamma is None else result.statlist
    r_curves = r_result["curves"]
    if gamma is not None:
        r_curves = [r_curves[abs(r_result["gamma"] - value).argmin()] for value in gamma]
    ours = side(
        grid,
        [curve.cvm for curve in curves],
        [curve.cvsd for curve in curves],
        [getattr(result, name) for name in names],
    )
    theirs = side(
        r_grid,
        [_on_grid(curve, "cvm", r_grid) for curve in r_curves],
        [_on_grid(curve, "cvsd", r_grid) for curve in r_curves],
        [r_result[name.replace("_", ".")][0] for name in names],
    )
    return CurveComparison(
        ours=ours,
        r=theirs,
        gamma=gamma,
        cvm_difference=_difference(ours.cvm, theirs.cvm),
        cvsd_difference=_difference(ours.cvsd, theirs.cvsd),
        same_choice=_chosen(ours) == _chosen(theirs),
    )


def _on_grid(curve: Mapping[str, Floats], name: str, grid: Floats) -> Floats:
    """R drops the lambdas whose standard error is missing."""
    values = dict(zip(curve["lambda"], curve[name], strict=True))
    return np.array([values.get(lambda_, np.nan) for lambda_ in grid])


def _difference(a: Floats, b: Floats) -> float:
    shared = min(a.shape[-1], b.shape[-1])
    a = a[..., :shared]
    b = b[..., :shared]
    both = np.isfinite(a) & np.isfinite(b)
    if not both.any():
        return np.nan
    return float(abs(a[both] - b[both]).max() / (abs(np.r_[a[both], b[both]]).max() or 1))


def _chosen(side: CurveSide) -> list[float]:
    positions = [int(abs(side.lambda_ - getattr(side, name)).argmin()) for name in _CHOICES]
    return [*positions, side.gamma_min, side.gamma_1se]
