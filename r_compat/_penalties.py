"""glmnet's (lambda, alpha), to and from the textbook objective and the sum form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import positive, share, strength


def _scale_ridge(lambda_: ArrayLike, alpha: float, factor: float) -> dict[str, Any]:
    """The pair with the same L1 term, lambda alpha, and `factor` times the ridge term."""
    alpha = share(alpha, "alpha")
    total = alpha + (1 - alpha) * factor
    return {"lambda_": strength(lambda_, "lambda_") * total, "alpha": alpha / total}


def from_textbook(lambda_: ArrayLike, alpha: float, *, sd_y: float) -> dict[str, Any]:
    """Give the keywords with which glmnet minimises the textbook objective.

    That is ``RSS / (2 n) + lambda_ * (alpha * sum(|b|) + (1 - alpha) * sum(b**2) / 2)``.

    Parameters
    ----------
    lambda_ : float or array_like
    alpha : float
    sd_y : float
        From `sd_y` for ``family="gaussian"``, and 1 for every other family.

    Returns
    -------
    dict
        glmnet's ``lambda_`` and ``alpha``. Add ``standardize=False`` to penalise the
        coefficients of x as it is.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.from_textbook(1, 0.5, sd_y=3)
    {'lambda_': 2.0, 'alpha': 0.25}
    """
    return _scale_ridge(lambda_, alpha, positive(sd_y, "sd_y"))


def to_textbook(lambda_: ArrayLike, alpha: float, *, sd_y: float) -> dict[str, Any]:
    """Give the textbook objective that glmnet minimises; the inverse of `from_textbook`.

    Parameters
    ----------
    lambda_ : float or array_like
    alpha : float
        glmnet's.
    sd_y : float
        From `sd_y` for ``family="gaussian"``, and 1 for every other family.

    Returns
    -------
    dict
        The textbook ``lambda_`` and ``alpha``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.to_textbook(2, 0.25, sd_y=3)
    {'lambda_': 1.0, 'alpha': 0.5}
    """
    return _scale_ridge(lambda_, alpha, 1 / positive(sd_y, "sd_y"))


def from_sum_form(
    lambda1: ArrayLike, lambda2: ArrayLike, *, n: float, sd_y: float
) -> dict[str, Any]:
    """Give glmnet's keywords for ``RSS / 2 + lambda1 * sum(|b|) + lambda2 * sum(b**2)``.

    Parameters
    ----------
    lambda1, lambda2 : float or array_like
        Arrays must keep one ratio, since a path has one alpha.
    n : float
        The number of rows, or the sum of the weights.
    sd_y : float
        From `sd_y` for ``family="gaussian"``. For other families it is 1, and half the
        deviance stands for RSS / 2.

    Returns
    -------
    dict
        glmnet's ``lambda_`` and ``alpha``. Without any penalty, alpha is 1.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.from_sum_form(50, 25, n=100, sd_y=3)
    {'lambda_': 2.0, 'alpha': 0.25}
    """
    n = positive(n, "n")
    sd_y = positive(sd_y, "sd_y")
    l1 = strength(lambda1, "lambda1") / n
    l2 = 2 * sd_y * strength(lambda2, "lambda2") / n
    if np.ndim(l1) and np.ndim(l2) and l1.shape != l2.shape:
        raise ValueError(f"lambda1 has shape {l1.shape}, but lambda2 has shape {l2.shape}")
    total = l1 + l2
    penalised = np.asarray(total) > 0
    alphas = np.broadcast_to(l1, penalised.shape)[penalised] / np.asarray(total)[penalised]
    if not np.allclose(alphas, alphas[:1], rtol=1e-9, atol=0):
        raise ValueError("lambda1 and lambda2 must keep one ratio, since a path has one alpha")
    return {"lambda_": total, "alpha": float(alphas[0]) if alphas.size else 1.0}


def to_sum_form(lambda_: ArrayLike, alpha: float, *, n: float, sd_y: float) -> dict[str, Any]:
    """Give the sum form that glmnet minimises; the inverse of `from_sum_form`.

    Parameters
    ----------
    lambda_ : float or array_like
    alpha : float
        glmnet's.
    n, sd_y : float
        As for `from_sum_form`.

    Returns
    -------
    dict
        ``lambda1`` and ``lambda2``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.to_sum_form(2, 0.25, n=100, sd_y=3)
    {'lambda1': 50.0, 'lambda2': 25.0}
    """
    total = positive(n, "n") * strength(lambda_, "lambda_")
    alpha = share(alpha, "alpha")
    return {"lambda1": total * alpha, "lambda2": total * (1 - alpha) / (2 * positive(sd_y, "sd_y"))}
