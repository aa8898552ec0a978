"""The scale sd(y), by which gaussian glmnet divides its ridge term, and how to remove it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from glmalo._support import Features, Floats, Matrix

from ._checks import read_numbers, read_strength, read_vector


def sd_y(
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    intercept: bool = True,
) -> float:
    """Give the scale of y by which ``family="gaussian"`` divides its ridge term.

    Parameters
    ----------
    y : array_like of shape (n,)
        The response.
    weights, offset : array_like of shape (n,), optional
        The fit's weights and offset, if it has any.
    intercept : bool, default True
        Whether the fit has an intercept.

    Returns
    -------
    float
        The weighted standard deviation of ``y - offset``, with divisor n, not n - 1.
        Without an intercept it is taken about 0.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.sd_y([1, 7]), r_compat.sd_y([1, 7], intercept=False)
    (3.0, 5.0)
    """
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}")
    values = read_vector(y, "y")
    if offset is not None:
        values = values - read_vector(offset, "offset", len(values))
    w = np.ones(len(values)) if weights is None else read_vector(weights, "weights", len(values))
    if w.min() < 0 or not w.any():
        raise ValueError("weights must not be negative, nor all 0")
    values = values[w > 0]
    w = w[w > 0]
    if (values == (values[0] if intercept else 0)).all():
        raise ValueError("y, less any offset, is constant, so it has no scale")
    centre = np.average(values, weights=w) if intercept else 0
    return float(np.sqrt(np.average((values - centre) ** 2, weights=w)))


@dataclass(frozen=True, eq=False)
class Rescaled:
    """A problem whose y has unit scale, from `rescale`.

    Attributes
    ----------
    x, y, offset
        The data divided by `sd_y`. A sparse x stays sparse, and an absent offset stays None.
    lambda_ : float or ndarray
        The textbook's lambda divided by ``sd_y ** 2``.
    sd_y : float
        The scale of the original y.
    """

    x: Matrix
    y: Floats
    offset: Floats | None
    lambda_: float | Floats
    sd_y: float

    def restore_coef(self, coef: ArrayLike) -> Floats:
        """Give the original problem's coefficients, of which only the intercept differs.

        Parameters
        ----------
        coef : array_like of shape (p + 1,) or (p + 1, L)
            The coefficients of the rescaled problem, with the intercept in row 0.

        Examples
        --------
        >>> import r_compat
        >>> r_compat.rescale([[1, 0], [0, 1]], [1, 7], 0.9).restore_coef([1, 2, 3]).tolist()
        [3.0, 2.0, 3.0]
        """
        result = read_numbers(coef, "coef")
        rows = self.x.shape[1] + 1
        if result.shape[:1] != (rows,):
            raise ValueError(f"coef needs {rows} rows, intercept first, not shape {result.shape}")
        result[0] *= self.sd_y
        return result

    def restore_lambda(self, lambda_: ArrayLike) -> float | Floats:
        """Give the original problem's textbook lambda.

        Parameters
        ----------
        lambda_ : float or array_like
            A lambda of the rescaled problem, such as its ``lambda_min``.

        Examples
        --------
        >>> import r_compat
        >>> r_compat.rescale([[1, 0], [0, 1]], [1, 7], 0.9).restore_lambda(2)
        18.0
        """
        return read_strength(lambda_, "lambda_") * self.sd_y**2


def rescale(
    x: Features,
    y: ArrayLike,
    lambda_: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    intercept: bool = True,
) -> Rescaled:
    """Rescale a problem so that gaussian glmnet solves its textbook form, at the same alpha.

    Fit the result with ``standardize=False``, and the same `weights` and `intercept`.

    Parameters
    ----------
    x : array, SciPy sparse matrix or numeric data frame of shape (n, p)
        The predictors.
    y : array_like of shape (n,)
        The response.
    lambda_ : float or array_like
        The textbook's lambda, as `from_textbook` defines it.
    weights, offset : array_like of shape (n,), optional
        The fit's weights and offset, if it has any.
    intercept : bool, default True
        Whether the fit has an intercept.

    Returns
    -------
    Rescaled
        Rescaled copies of the data and of lambda. The arguments are not changed.

    Examples
    --------
    >>> import glmalo, r_compat
    >>> x, y = [[1, 1], [1, -1], [-1, 1], [-1, -1]], [16, 12, 8, 4]
    >>> new = r_compat.rescale(x, y, lambda_=1)
    >>> fit = glmalo.glmnet(new.x, new.y, alpha=0, lambda_=new.lambda_, standardize=False)
    >>> new.restore_coef(fit.coef(new.lambda_)).round(4).tolist()  # ridge halves (4, 2)
    [10.0, 2.0, 1.0]
    """
    scale = sd_y(y, weights=weights, offset=offset, intercept=intercept)
    features = cast("sp.sparray", x).astype(float) if sp.issparse(x) else read_numbers(x, "x")
    response = read_vector(y, "y")
    if features.ndim != 2 or features.shape[0] != len(response):
        raise ValueError(f"x must be a matrix of {len(response)} rows, not shape {features.shape}")
    # The whole objective shrinks by scale^2, so the slopes stay as they are.
    return Rescaled(
        x=features / scale,
        y=response / scale,
        offset=None if offset is None else read_vector(offset, "offset") / scale,
        lambda_=read_strength(lambda_, "lambda_") / scale**2,
        sd_y=scale,
    )
