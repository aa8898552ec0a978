"""glmnet's objective and its KKT conditions, in plain NumPy.

The objective is that of Friedman, Hastie and Tibshirani (2010):

    loss + lambda sum_j v_j (alpha |b_j| + (1 - alpha) |b_j|^2 / (2 s))

The loss is the weighted mean of half the deviance, and v_j is column j's penalty factor. b_j is
its coefficient, times its standard deviation if the fit standardises. s is sd(y) for the gaussian
family, and otherwise 1. If a column's outputs are grouped, |b_j| is their 2-norm.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glmalo._support import Floats, Indices, Mask, Matrix
from glmalo.families._protocol import FamilyLike

from ._data import Data
from ._losses import build_loss

_AT_LIMIT = 1e-9  # the relative rounding allowed at a limit, which a solver scales and unscales


class Objective:
    """The objective of one call, which judges coefficients from any solver.

    Coefficients have shape (p + 1, K), with the intercept first. Cox's intercept is 0.
    """

    def __init__(
        self, data: Data, family: FamilyLike, options: Mapping[str, Any], excluded: Indices
    ) -> None:
        self.x = data.x
        p = data.x.shape[1]
        self.alpha = float(options.get("alpha", 1))
        self.intercept = bool(options.get("intercept", True)) and family != "cox"
        self.grouped = family == "mgaussian" or (
            family == "multinomial" and options.get("type_multinomial") == "grouped"
        )
        self.ridge_scale = 1.0
        self.y_scale = np.ones(1)
        if family in ("gaussian", "mgaussian"):
            data = self._scale_response(data, family, options)
        self.loss, weights = build_loss(data, family, options.get("cox_ties", "breslow"))
        outputs = data.y.shape[1] if family in ("multinomial", "mgaussian") else 1
        self.offset = 0 if data.offset is None else data.offset[:, :outputs]
        self.mean, self.sd = _moments(data.x, weights)
        is_standardised = options.get("standardize", True)
        self.penalty_scale = (self.sd if is_standardised else np.ones(p))[:, None]
        self.lower = _per_column(options.get("lower_limits", -np.inf), p)[:, None] / self.y_scale
        self.upper = _per_column(options.get("upper_limits", np.inf), p)[:, None] / self.y_scale

        factors = _per_column(options.get("penalty_factor", 1), p)
        left_out = np.isinf(factors) | np.isin(np.arange(p), excluded)
        # Without an intercept, a constant column can serve as one, so it is usable.
        lacks_intercept = family != "cox" and not self.intercept
        constant_size = abs(self.mean) if lacks_intercept else 0
        self.column_size = np.where(self.sd > 0, self.sd, constant_size)
        self.usable = (self.column_size > 0) & ~left_out
        # Excluded columns count as 1 in the rescaling. In R's GLM engine, constant ones do too.
        counts_as_one = ~self.usable if _uses_glm_engine(data, family) else left_out
        factors[counts_as_one] = 1
        self.factors = (factors / factors.mean())[:, None]

    def _scale_response(
        self, data: Data, family: FamilyLike, options: Mapping[str, object]
    ) -> Data:
        """Set `ridge_scale` and `y_scale`, and give the data with y less its offset and scaled."""
        y = data.y if data.offset is None else data.y - data.offset
        mean, sd = _moments(y, data.weights / data.weights.sum())
        if family == "gaussian":
            self.ridge_scale = float(sd[0] if self.intercept else np.hypot(mean, sd)[0])
        elif options.get("standardize_response"):
            self.y_scale = np.where(sd > 0, sd, 1)
        return replace(data, y=y / self.y_scale, offset=None)

    def value(self, coef: Floats, lambda_: float, free: Mask | bool = True) -> float:
        """Give the objective, or infinity for coefficients that are not allowed.

        Only the `free` columns may be nonzero.
        """
        beta = coef[1:] / self.y_scale
        outside = (beta < self.lower * (1 + _AT_LIMIT)) | (beta > self.upper * (1 + _AT_LIMIT))
        if outside.any() or beta[~(self.usable & free)].any():
            return np.inf
        b = beta * self.penalty_scale
        size = np.linalg.norm(b, axis=1, keepdims=True) if self.grouped else abs(b)
        terms = self.alpha * size + (1 - self.alpha) * size**2 / (2 * self.ridge_scale)
        value = self._loss_at(coef)[0] + lambda_ * float((self.factors * terms).sum())
        return np.inf if np.isnan(value) else value

    def violation(self, coef: Floats, lambda_: float, free: Mask | bool = True) -> float:
        """Give the largest KKT violation, over the intercept and the standardised columns.

        A violation is the distance from 0 to the objective's subdifferential.
        """
        if np.isinf(self.value(coef, lambda_, free)):
            return np.inf
        beta = coef[1:] / self.y_scale
        intercept_slope, slope = self._gradient(coef)
        strength = lambda_ * self.factors * self.penalty_scale
        slope = slope + strength * (1 - self.alpha) * self.penalty_scale * beta / self.ridge_scale
        size = np.linalg.norm(beta, axis=1, keepdims=True) if self.grouped else abs(beta)
        slope = slope + strength * self.alpha * beta / np.where(size > 0, size, 1)
        # A limit absorbs any slope that pushes into it, and the kink at 0 up to lambda alpha v.
        slope[(beta <= self.lower * (1 - _AT_LIMIT)) & (slope > 0)] = 0
        slope[(beta >= self.upper * (1 - _AT_LIMIT)) & (slope < 0)] = 0
        slope_norm = np.linalg.norm(slope, axis=1, keepdims=True) if self.grouped else abs(slope)
        excess = (slope_norm - (size == 0) * strength * self.alpha).max(axis=1)
        used = self.usable & free
        violations = excess[used] / self.column_size[used]
        return float(violations.max(initial=abs(intercept_slope).max()))

    def largest_gradient(self, coef: Floats) -> float:
        """Give the largest gradient of the loss in any usable, standardised column."""
        slope = self._gradient(coef)[1]
        slope_norm = np.linalg.norm(slope, axis=1) if self.grouped else abs(slope).max(axis=1)
        return float((slope_norm[self.usable] / self.column_size[self.usable]).max())

    def standardised(self, coef: Floats) -> Floats:
        """Convert a path of shape (p + 1, K, L) to that for columns of unit variance.

        The columns are also centred if the model has an intercept.
        """
        intercept = coef[0] + self.intercept * np.tensordot(self.mean, coef[1:], 1)
        scale = np.where(self.sd > 0, self.sd, abs(self.mean))
        return np.concatenate([intercept[None], coef[1:] * scale[:, None, None]])

    def _loss_at(self, coef: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            return self.loss((coef[0] + self.x @ coef[1:]) / self.y_scale + self.offset)

    def _gradient(self, coef: Floats) -> tuple[Floats, Floats]:
        """Give the loss's gradient in the intercept, and in the centred columns' coefficients."""
        rows = self._loss_at(coef)[1]
        intercept_slope = self.intercept * rows.sum(axis=0)
        return intercept_slope, self.x.T @ rows - np.outer(self.mean, intercept_slope)


def _per_column(value: ArrayLike, p: int) -> Floats:
    return np.full(p, np.asarray(value, dtype=float).ravel())


def _uses_glm_engine(data: Data, family: FamilyLike) -> bool:
    """Tell whether R fits the call by its engine for family objects, and not by its classic one.

    R also uses that engine for sparse Cox. That case is left out here, since its objective is meant
    to be that of a dense x.
    """
    if family != "cox":
        return not isinstance(family, str)
    has_several_strata = data.strata is not None and data.strata.max() > 1
    has_start_times = data.y.shape[1] == 3 and data.y[:, 0].any()
    return bool(has_several_strata or has_start_times)


def _moments(x: Matrix, weights: Floats) -> tuple[Floats, Floats]:
    """Give each column's weighted mean and standard deviation, which is 0 if it is constant."""
    x = x[np.flatnonzero(weights)]
    weights = weights[weights > 0]
    mean = x.T @ weights
    if isinstance(x, np.ndarray):
        varies = np.ptp(x, axis=0) > 0
        return mean, np.sqrt(weights @ (x - mean) ** 2) * varies
    entries = x.tocoo()
    p = x.shape[1]
    w = weights[entries.row]
    # The variance has a part from the stored entries, and a part from the implicit zeros.
    of_stored = np.bincount(entries.col, w * (entries.data - mean[entries.col]) ** 2, p)
    has_zeros = np.bincount(entries.col, minlength=p) < len(weights)
    of_zeros = has_zeros * np.maximum(1 - np.bincount(entries.col, w, p), 0) * mean**2
    varies = (x.max(axis=0).toarray() > x.min(axis=0).toarray()).ravel()
    return mean, np.sqrt(of_stored + of_zeros) * varies
