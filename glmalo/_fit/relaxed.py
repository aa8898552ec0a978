"""Blending a path with its relaxed refits."""

from typing import Any

import numpy as np

from .._errors import warn
from .._input.arrays import as_finite_vector
from .._path.coefficients import Coefficients, at_points, blend
from .._types import Floats

_LEAST_GAMMA = 1e-5  # R's stand-in for 0


def read_gammas(gamma: Any) -> Floats:
    values = as_finite_vector(gamma, "gamma")
    inside = (values >= 0) & (values <= 1)
    if not inside.any():
        raise ValueError(f"gamma needs a value between 0 and 1, not {gamma!r}")
    if not inside.all():
        warn(f"gamma must lie in [0, 1]; dropping {values[~inside].tolist()}")
    return values[inside]


def blended(
    path: Coefficients, lambdas: Floats, refits: Coefficients, refit_lambdas: Floats, gamma: float
) -> Coefficients:
    """gamma * path + (1 - gamma) * refits. A point without a refit borrows the last one."""
    if gamma == 1 or not len(refit_lambdas):
        return path
    points = np.searchsorted(-refit_lambdas, -lambdas)
    points[~np.isin(lambdas, refit_lambdas)] = -1
    return blend(path, at_points(refits, points), max(gamma, _LEAST_GAMMA))
