"""glmnet's objective and KKT conditions, in plain NumPy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._checks import Floats
from ._data import Data
from ._losses import build_loss

_AT_LIMIT = 1e-9  # the relative rounding allowed at a limit, which a solver scales and unscales


class Objective:
    """Coefficients have shape (p + 1, K), intercept first; Cox's intercept is 0."""

    def __init__(self, data: Data, family: Any, options: Mapping[str, Any], excluded: Any) -> None:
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
        self.unit = (self.sd if options.get("standardize", True) else np.ones(p))[:, None]
        self.lower = _per_column(options.get("lower_limits", -np.inf), p)[:, None] / self.y_scale
        self.upper = _per_column(options.get("upper_limits", np.inf), p)[:, None] / self.y_scale

        factors = _per_column(options.get("penalty_factor", 1), p)
        left_out = np.isinf(factors) | np.isin(np.arange(p), excluded)
        # Without an intercept, a constant column stands in for one.
        has_no_level = family != "cox" and not self.intercept
        self.size = np.where(self.sd > 0, self.sd, abs(self.mean) * has_no_level)
        self.usable = (self.size > 0) & ~left_out
        # Excluded columns count as 1 in the rescaling; in R's second engine, constant ones too.
        factors[~self.usable if _in_second_engine(data, family) else left_out] = 1
        self.factors = (factors / factors.mean())[:, None]

    def _scale_response(self, data: Data, family: str, options: Mapping[str, Any]) -> Data:
        y = data.y if data.offset is None else data.y - data.offset
        mean, sd = _moments(y, data.weights / data.weights.sum())
        if family == "gaussian":
            self.ridge_scale = float(sd[0] if self.intercept else np.hypot(mean, sd)[0])
        elif options.get("standardize_response"):
            self.y_scale = np.where(sd > 0, sd, 1)
        return replace(data, y=y / self.y_scale, offset=None)

    def value(self, coef: Floats, lambda_: float, free: Any = True) -> float:
        """Infinite for coefficients that are not allowed. Only `free` columns may be nonzero."""
        beta = coef[1:] / self.y_scale
        outside = (beta < self.lower * (1 + _AT_LIMIT)) | (beta > self.upper * (1 + _AT_LIMIT))
        if outside.any() or beta[~(self.usable & free)].any():
            return np.inf
        b = beta * self.unit
        size = np.linalg.norm(b, axis=1, keepdims=True) if self.grouped else abs(b)
        terms = self.alpha * size + (1 - self.alpha) * size**2 / (2 * self.ridge_scale)
        value = self._loss_at(coef)[0] + lambda_ * float((self.factors * terms).sum())
        return np.inf if np.isnan(value) else value

    def violation(self, coef: Floats, lambda_: float, free: Any = True) -> float:
        """The distance from 0 to the subdifferential, in the worst standardised column."""
        if np.isinf(self.value(coef, lambda_, free)):
            return np.inf
        beta = coef[1:] / self.y_scale
        intercept_slope, slope = self._gradient(coef)
        strength = lambda_ * self.factors * self.unit
        slope = slope + strength * (1 - self.alpha) * self.unit * beta / self.ridge_scale
        size = np.linalg.norm(beta, axis=1, keepdims=True) if self.grouped else abs(beta)
        slope = slope + strength * self.alpha * beta / np.where(size > 0, size, 1)
        # A limit absorbs any slope that pushes into it, and the kink at 0 up to lambda alpha v.
        slope[(beta <= self.lower * (1 - _AT_LIMIT)) & (slope > 0)] = 0
        slope[(beta >= self.upper * (1 - _AT_LIMIT)) & (slope < 0)] = 0
        pull = np.linalg.norm(slope, axis=1, keepdims=True) if self.grouped else abs(slope)
        excess = (pull - (size == 0) * strength * self.alpha).max(axis=1)
        used = self.usable & free
        return float((excess[used] / self.size[used]).max(initial=abs(intercept_slope).max()))

    def largest_gradient(self, coef: Floats) -> float:
        slope = self._gradient(coef)[1]
        pull = np.linalg.norm(slope, axis=1) if self.grouped else abs(slope).max(axis=1)
        return float((pull[self.usable] / self.size[self.usable]).max())

    def standardised(self, coef: Floats) -> Floats:
        """A path of shape (p + 1, K, L), for columns of unit variance, centred if they may be."""
        intercept = coef[0] + self.intercept * np.tensordot(self.mean, coef[1:], 1)
        scale = np.where(self.sd > 0, self.sd, abs(self.mean))
        return np.concatenate([intercept[None], coef[1:] * scale[:, None, None]])

    def _loss_at(self, coef: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            return self.loss((coef[0] + self.x @ coef[1:]) / self.y_scale + self.offset)

    def _gradient(self, coef: Floats) -> tuple[Floats, Floats]:
        """In the intercept, and in the coefficients of the centred columns."""
        rows = self._loss_at(coef)[1]
        intercept_slope = self.intercept * rows.sum(axis=0)
        return intercept_slope, self.x.T @ rows - np.outer(self.mean, intercept_slope)


def _per_column(value: Any, p: int) -> Floats:
    return np.full(p, np.asarray(value, dtype=float).ravel())


def _in_second_engine(data: Data, family: Any) -> bool:
    """Sparse Cox is left out, since its objective is meant to be that of dense x."""
    if family != "cox":
        return not isinstance(family, str)
    several_strata = data.strata is not None and data.strata.max() > 1
    return bool(several_strata or (data.y.shape[1] == 3 and data.y[:, 0].any()))


def _moments(x: Any, weights: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, which is exactly 0 if it is constant."""
    x = x[np.flatnonzero(weights)]
    weights = weights[weights > 0]
    mean = x.T @ weights
    if not sp.issparse(x):
        return mean, np.sqrt(weights @ (x - mean) ** 2) * (np.ptp(x, axis=0) > 0)
    entries = x.tocoo()
    p = x.shape[1]
    w = weights[entries.row]
    stored = np.bincount(entries.col, w * (entries.data - mean[entries.col]) ** 2, p)
    has_zeros = np.bincount(entries.col, minlength=p) < len(weights)
    zeros = has_zeros * np.maximum(1 - np.bincount(entries.col, w, p), 0) * mean**2
    varies = (x.max(axis=0).toarray() > x.min(axis=0).toarray()).ravel()
    return mean, np.sqrt(stored + zeros) * varies
