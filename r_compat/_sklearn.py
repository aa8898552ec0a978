"""Conversions of glmnet's (lambda, alpha) to and from the penalties of scikit-learn's models.

scikit-learn itself is never imported.
"""

from __future__ import annotations

import math
import re
from importlib import metadata

from numpy.typing import ArrayLike

from glmalo._support import Floats

from ._checks import read_number, read_positive, read_share, read_strength
from ._penalties import Penalty, from_textbook, to_textbook


def from_elastic_net(alpha: ArrayLike, l1_ratio: float, *, sd_y: float) -> Penalty:
    """Give the keywords with which glmnet fits scikit-learn's ``ElasticNet`` or ``Lasso``.

    Parameters
    ----------
    alpha : float or array_like
        scikit-learn's ``alpha``, the strength of the penalty.
    l1_ratio : float
        scikit-learn's ``l1_ratio``, from 0 to 1. It is 1 for ``Lasso``.
    sd_y : float
        The result of `sd_y`.

    Returns
    -------
    dict
        glmnet's ``lambda_`` and ``alpha``, for use with ``standardize=False``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.from_elastic_net(alpha=1, l1_ratio=0.5, sd_y=3)
    {'lambda_': 2.0, 'alpha': 0.25}
    """
    return from_textbook(read_strength(alpha, "alpha"), read_share(l1_ratio, "l1_ratio"), sd_y=sd_y)


def to_elastic_net(lambda_: ArrayLike, alpha: float, *, sd_y: float) -> dict[str, float | Floats]:
    """Give the keywords with which ``ElasticNet`` matches glmnet at ``standardize=False``.

    Parameters
    ----------
    lambda_ : float or array_like
        glmnet's lambda, or several values of it.
    alpha : float
        glmnet's alpha, from 0 to 1.
    sd_y : float
        The result of `sd_y`.

    Returns
    -------
    dict
        scikit-learn's ``alpha`` and ``l1_ratio``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.to_elastic_net(2, 0.25, sd_y=3)
    {'alpha': 1.0, 'l1_ratio': 0.5}
    """
    textbook = to_textbook(lambda_, alpha, sd_y=sd_y)
    return {"alpha": textbook["lambda_"], "l1_ratio": textbook["alpha"]}


def from_ridge(alpha: ArrayLike, *, n: float, sd_y: float) -> Penalty:
    """Give glmnet's keywords for scikit-learn's ``Ridge``: ``RSS + alpha * sum(b**2)``.

    Parameters
    ----------
    alpha : float or array_like
        scikit-learn's ``alpha``, the strength of the penalty.
    n : float
        The number of rows, or the sum of the weights.
    sd_y : float
        The result of `sd_y`, or 1 for ``family="mgaussian"``.

    Returns
    -------
    dict
        glmnet's ``lambda_`` and ``alpha``, for use with ``standardize=False``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.from_ridge(50, n=100, sd_y=3)
    {'lambda_': 1.5, 'alpha': 0.0}
    """
    return from_textbook(read_strength(alpha, "alpha") / read_positive(n, "n"), 0, sd_y=sd_y)


def to_ridge(
    lambda_: ArrayLike, alpha: float = 0, *, n: float, sd_y: float
) -> dict[str, float | Floats]:
    """Give the keyword with which ``Ridge`` matches glmnet at ``standardize=False``.

    Parameters
    ----------
    lambda_ : float or array_like
        glmnet's lambda, or several values of it.
    alpha : float, default 0
        glmnet's alpha, which must be 0.
    n, sd_y : float
        These are as for `from_ridge`.

    Returns
    -------
    dict
        scikit-learn's ``alpha``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.to_ridge(1.5, n=100, sd_y=3)
    {'alpha': 50.0}
    """
    if read_share(alpha, "alpha") != 0:
        raise ValueError(f"alpha must be 0 for ridge, not {alpha:g}; see to_elastic_net")
    total = read_positive(n, "n") * read_strength(lambda_, "lambda_")
    return {"alpha": total / read_positive(sd_y, "sd_y")}


def from_logistic_regression(C: float, l1_ratio: float = 0, *, n: float) -> Penalty:
    """Give the keywords with which glmnet fits scikit-learn's ``LogisticRegression``.

    Use ``family="binomial"`` for two classes, and ungrouped ``"multinomial"`` for more.

    Parameters
    ----------
    C : float
        scikit-learn's ``C``, the inverse of the penalty's strength. Infinity means no penalty.
    l1_ratio : float, default 0
        The share of the L1 term, from 0 for scikit-learn's default L2 penalty to 1 for L1.
    n : float
        The number of rows, or the sum of the weights.

    Returns
    -------
    dict
        glmnet's ``lambda_`` and ``alpha``, for use with ``standardize=False``.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.from_logistic_regression(C=2, n=100)
    {'lambda_': 0.005, 'alpha': 0.0}
    """
    C = read_number(C, "C")
    if not C > 0:
        raise ValueError(f"C must be positive, not {C:g}")
    return {"lambda_": 1 / (C * read_positive(n, "n")), "alpha": read_share(l1_ratio, "l1_ratio")}


def to_logistic_regression(lambda_: float, alpha: float, *, n: float) -> dict[str, float | str]:
    """Give the keywords with which ``LogisticRegression`` matches glmnet at ``standardize=False``.

    Parameters
    ----------
    lambda_ : float
        One value of glmnet's lambda.
    alpha : float
        glmnet's alpha, from 0 to 1.
    n : float
        The number of rows, or the sum of the weights.

    Returns
    -------
    dict
        ``C`` and ``solver``. A penalty with an L1 term adds ``l1_ratio``, and also ``penalty`` if
        the installed scikit-learn is older than 1.8.

    Examples
    --------
    >>> import r_compat
    >>> keywords = r_compat.to_logistic_regression(0.005, 0.5, n=100)
    >>> keywords["C"], keywords["l1_ratio"], keywords["solver"]
    (2.0, 0.5, 'saga')
    """
    n = read_positive(n, "n")
    lambda_ = read_number(lambda_, "lambda_")
    total = n * float(read_strength(lambda_, "lambda_"))
    alpha = read_share(alpha, "alpha")
    C = 1 / total if total else math.inf
    if alpha == 0 or not total:
        return {"C": C, "solver": "lbfgs"}  # L2 is the default in every version
    # Only saga has an L1 term and leaves the intercept unpenalised.
    keywords: dict[str, float | str] = {"C": C, "l1_ratio": alpha, "solver": "saga"}
    if _needs_penalty_keyword():
        keywords["penalty"] = "elasticnet"
    return keywords


def _needs_penalty_keyword() -> bool:
    """Tell whether scikit-learn ignores `l1_ratio` without `penalty`, as it does before 1.8.

    From 1.8 on, giving `penalty` causes a warning.
    """
    try:
        version = metadata.version("scikit-learn")
    except metadata.PackageNotFoundError:
        return False
    return tuple(map(int, re.findall(r"\d+", version)[:2])) < (1, 8)
