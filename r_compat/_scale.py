"""sd(y), by which gaussian glmnet divides its ridge term, and how to scale it away."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ._checks import Floats, numbers, strength, vector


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
    y : array_like, shape (n,)
    weights, offset, intercept
        Those of the fit.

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
    values = vector(y, "y")
    if offset is not None:
        values = values - vector(offset, "offset", len(values))
    w = np.ones(len(values)) if weights is None else vector(weights, "weights", len(values))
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
        Divided by `sd_y`. Sparse x stays sparse, and an absent offset stays None.
    lambda_ : float or ndarray
        Divided by ``sd_y ** 2``.
    sd_y : float
    """

    x: Any
    y: Floats
    offset: Floats | None
    lambda_: Any
    sd_y: float

    def restore_coef(self, coef: ArrayLike) -> Floats:
        """Give the original problem's coefficients: only the intercept, in row 0, changes.

        Examples
        --------
        >>> import r_compat
        >>> r_compat.rescale([[1, 0], [0, 1]], [1, 7], 0.9).restore_coef([1, 2, 3]).tolist()
        [3.0, 2.0, 3.0]
        """
        result = numbers(coef, "coef")
        rows = self.x.shape[1] + 1
        if result.shape[:1] != (rows,):
            raise ValueError(f"coef needs {rows} rows, intercept first, not shape {result.shape}")
        result[0] *= self.sd_y
        return result

    def restore_lambda(self, lambda_: ArrayLike) -> Any:
        """Give the textbook lambda for one of the rescaled problem, such as a ``lambda_min``.

        Examples
        --------
        >>> import r_compat
        >>> r_compat.rescale([[1, 0], [0, 1]], [1, 7], 0.9).restore_lambda(2)
        18.0
        """
        return strength(lambda_, "lambda_") * self.sd_y**2


def rescale(
    x: Any,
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
    x : array, SciPy sparse matrix or numeric data frame, shape (n, p)
    y : array_like, shape (n,)
    lambda_ : float or array_like
        The textbook lambda; see `from_textbook`.
    weights, offset, intercept
        Those of the fit.

    Returns
    -------
    Rescaled
        Holds copies; the arguments are not changed.

    Examples
    --------
    >>> import glmalo, r_compat
    >>> x, y = [[1, 1], [1, -1], [-1, 1], [-1, -1]], [16, 12, 8, 4]
    >>> new = r_compat.rescale(x, y, lambda_=1)
    >>> fit = glmalo.glmnet(new.x, new.y, alpha=0, lambda_=new.lambda_, standardize=False)
    >>> new.restore_coef(fit.coef(new.lambda_)).round(4).tolist()  # ridge halves (4, 2)
    [10.0, 2.0, 1.0]
    """
    s = sd_y(y, weights=weights, offset=offset, intercept=intercept)
    features = x.astype(float) if sp.issparse(x) else numbers(x, "x")
    response = vector(y, "y")
    if features.ndim != 2 or features.shape[0] != len(response):
        raise ValueError(f"x must be a matrix of {len(response)} rows, not shape {features.shape}")
    # The whole objective shrinks by s^2, so the slopes stay as they are.
    return Rescaled(
        x=features / s,
        y=response / s,
        offset=None if offset is None else vector(offset, "offset") / s,
        lambda_=strength(lambda_, "lambda_") / s**2,
        sd_y=s,
    )
