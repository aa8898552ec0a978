"""Comparing glmalo's cross-validation with R's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from glmalo import CvFit
from glmalo._support import Floats
from glmalo._tuning.relaxed import RelaxedCv
from glmalo._tuning.risk import Curve

from ._report import CurveComparison, CurveSide

_LAMBDA_CHOICES = ("lambda_min", "lambda_1se")
_GAMMA_CHOICES = ("gamma_min", "gamma_1se")


def compare_curves(
    result: CvFit | RelaxedCv, grid: Floats, r_result: Mapping[str, Any], r_grid: Floats
) -> CurveComparison:
    """Compare the two sides' risk curves and choices. The grids are those of their full fits."""
    gamma = None
    names = [*_LAMBDA_CHOICES]
    r_curves = r_result["curves"]
    curves: Sequence[Curve]
    if isinstance(result, RelaxedCv):
        gamma = result.gamma
        names += _GAMMA_CHOICES
        curves = result.statlist
        r_curves = [r_curves[abs(r_result["gamma"] - value).argmin()] for value in gamma]
    else:
        curves = [result]

    def side(
        lambdas: Floats, cvm: list[Floats], cvsd: list[Floats], choices: list[float]
    ) -> CurveSide:
        rows = 0 if gamma is None else slice(None)  # Only a relaxed result has an axis for gamma.
        return CurveSide(lambdas, np.array(cvm)[rows], np.array(cvsd)[rows], *map(float, choices))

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
        cvm_difference=_relative_difference(ours.cvm, theirs.cvm),
        cvsd_difference=_relative_difference(ours.cvsd, theirs.cvsd),
        same_choice=_choices(ours) == _choices(theirs),
    )


def _on_grid(curve: Mapping[str, Floats], name: str, grid: Floats) -> Floats:
    """Put a field of R's curve on the whole grid, with NaN at the lambdas that R dropped.

    R drops those whose standard error is missing.
    """
    values = dict(zip(curve["lambda"], curve[name], strict=True))
    return np.array([values.get(lambda_, np.nan) for lambda_ in grid])


def _relative_difference(a: Floats, b: Floats) -> float:
    """Give the largest difference over the largest value, where both curves are finite."""
    shared = min(a.shape[-1], b.shape[-1])
    a = a[..., :shared]
    b = b[..., :shared]
    both = np.isfinite(a) & np.isfinite(b)
    if not both.any():
        return np.nan
    scale = abs(np.r_[a[both], b[both]]).max() or 1
    return float(abs(a[both] - b[both]).max() / scale)


def _choices(side: CurveSide) -> list[float]:
    """Give the positions of the chosen lambdas on the grid, and then the chosen gammas."""
    positions = [int(abs(side.lambda_ - getattr(side, name)).argmin()) for name in _LAMBDA_CHOICES]
    return [*positions, side.gamma_min, side.gamma_1se]
