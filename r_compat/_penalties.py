"""Conversions of glmnet's (lambda, alpha) to and from the textbook objective and the sum form.

With n rows, the residual sum of squares RSS, coefficients b and s = sd(y), the objectives are

    glmnet      RSS / (2 n) + lambda (alpha |b|_1 + (1 - alpha) |b|_2^2 / (2 s))
    textbook    RSS / (2 n) + lambda (alpha |b|_1 + (1 - alpha) |b|_2^2 / 2)
    sum form    RSS / 2 + lambda1 |b|_1 + lambda2 |b|_2^2
"""

from __future__ import annotations

from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from glmalo._support import Floats

from ._checks import read_positive, read_share, read_strength


class Penalty(TypedDict):
    """An elastic-net penalty, as keywords for `glmalo.glmnet` or in the textbook's convention."""

    lambda_: float | Floats
    alpha: float


class SumFormPenalty(TypedDict):
    """The multipliers of the L1 norm and of the squared L2 norm in the sum form."""

    lambda1: float | Floats
    lambda2: float | Floats


def _scale_ridge(lambda_: ArrayLike, alpha: float, factor: float) -> Penalty:
    """Give the penalty with the same L1 term, lambda alpha, and `factor` times the ridge term."""
    alpha = read_share(alpha, "alpha")
    total = alpha + (1 - alpha) * factor
    return {"lambda_": read_strength(lambda_, "lambda_") * total, "alpha": alpha / total}


def from_textbook(lambda_: ArrayLike, alpha: float, *, sd_y: float) -> Penalty:
    """Give the keywords with which glmnet minimises the textbook objective.

    That is ``RSS / (2 n) + lambda_ * (alpha * sum(|b|) + (1 - alpha) * sum(b**2) / 2)``.

    Parameters
    ----------
    lambda_ : float or array_like
        The textbook's lambda, or several values of it.
    alpha : float
        The textbook's alpha, from 0 to 1.
    sd_y : float
        The result of `sd_y` for ``family="gaussian"``, and 1 for every other family.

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
    return _scale_ridge(lambda_, alpha, read_positive(sd_y, "sd_y"))


def to_textbook(lambda_: ArrayLike, alpha: float, *, sd_y: float) -> Penalty:
    """Give the textbook penalty that glmnet's amounts to. This inverts `from_textbook`.

    Parameters
    ----------
    lambda_ : float or array_like
        glmnet's lambda, or several values of it.
    alpha : float
        glmnet's alpha, from 0 to 1.
    sd_y : float
        The result of `sd_y` for ``family="gaussian"``, and 1 for every other family.

    Returns
    -------
    dict
        The textbook's ``lambda_`` and ``alpha``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.to_textbook(2, 0.25, sd_y=3)
    {'lambda_': 1.0, 'alpha': 0.5}
    """
    return _scale_ridge(lambda_, alpha, 1 / read_positive(sd_y, "sd_y"))


def from_sum_form(lambda1: ArrayLike, lambda2: ArrayLike, *, n: float, sd_y: float) -> Penalty:
    """Give glmnet's keywords for ``RSS / 2 + lambda1 * sum(|b|) + lambda2 * sum(b**2)``.

    For other families than the gaussian, half the deviance takes the place of RSS / 2.

    Parameters
    ----------
    lambda1, lambda2 : float or array_like
        The multipliers of the two terms. Arrays must keep one ratio, since a path has one alpha.
    n : float
        The number of rows, or the sum of the weights.
    sd_y : float
        The result of `sd_y` for ``family="gaussian"``, and 1 for every other family.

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
    n = read_positive(n, "n")
    sd_y = read_positive(sd_y, "sd_y")
    l1 = read_strength(lambda1, "lambda1") / n
    l2 = 2 * sd_y * read_strength(lambda2, "lambda2") / n
    if np.ndim(l1) and np.ndim(l2) and np.shape(l1) != np.shape(l2):
        raise ValueError(f"lambda1 has shape {np.shape(l1)}, but lambda2 has shape {np.shape(l2)}")
    total = l1 + l2
    penalised = np.asarray(total) > 0
    alphas = np.broadcast_to(l1, penalised.shape)[penalised] / np.asarray(total)[penalised]
    if not np.allclose(alphas, alphas[:1], rtol=1e-9, atol=0):
        raise ValueError("lambda1 and lambda2 must keep one ratio, since a path has one alpha")
    return {"lambda_": total, "alpha": float(alphas[0]) if alphas.size else 1.0}


def to_sum_form(lambda_: ArrayLike, alpha: float, *, n: float, sd_y: float) -> SumFormPenalty:
    """Give the sum form's penalty that glmnet's amounts to. This inverts `from_sum_form`.

    Parameters
    ----------
    lambda_ : float or array_like
        glmnet's lambda, or several values of it.
    alpha : float
        glmnet's alpha, from 0 to 1.
    n : float
        The number of rows, or the sum of the weights.
    sd_y : float
        The result of `sd_y` for ``family="gaussian"``, and 1 for every other family.

    Returns
    -------
    dict
        The sum form's ``lambda1`` and ``lambda2``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.to_sum_form(2, 0.25, n=100, sd_y=3)
    {'lambda1': 50.0, 'lambda2': 25.0}
    """
    total = read_positive(n, "n") * read_strength(lambda_, "lambda_")
    alpha = read_share(alpha, "alpha")
    sd_y = read_positive(sd_y, "sd_y")
    return {"lambda1": total * alpha, "lambda2": total * (1 - alpha) / (2 * sd_y)}
