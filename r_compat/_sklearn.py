"""glmnet's (lambda, alpha), to and from scikit-learn's, which is never imported."""

import math
import re
from importlib import metadata
from typing import Any

from numpy.typing import ArrayLike

from ._checks import number, positive, share, strength
from ._penalties import from_textbook, to_textbook


def from_elastic_net(alpha: ArrayLike, l1_ratio: float, *, sd_y: float) -> dict[str, Any]:
    """Give the keywords with which glmnet fits scikit-learn's ``ElasticNet`` or ``Lasso``.

    Parameters
    ----------
    alpha : float or array_like
    l1_ratio : float
        scikit-learn's; `l1_ratio` is 1 for ``Lasso``.
    sd_y : float
        From `sd_y`.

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
    return from_textbook(strength(alpha, "alpha"), share(l1_ratio, "l1_ratio"), sd_y=sd_y)


def to_elastic_net(lambda_: ArrayLike, alpha: float, *, sd_y: float) -> dict[str, Any]:
    """Give the keywords with which ``ElasticNet`` matches glmnet at ``standardize=False``.

    Parameters
    ----------
    lambda_ : float or array_like
    alpha : float
        glmnet's.
    sd_y : float
        From `sd_y`.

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


def from_ridge(alpha: ArrayLike, *, n: float, sd_y: float) -> dict[str, Any]:
    """Give glmnet's keywords for scikit-learn's ``Ridge``: ``RSS + alpha * sum(b**2)``.

    Parameters
    ----------
    alpha : float or array_like
        scikit-learn's.
    n : float
        The number of rows, or the sum of the weights.
    sd_y : float
        From `sd_y`; 1 for ``family="mgaussian"``.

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
    return from_textbook(strength(alpha, "alpha") / positive(n, "n"), 0, sd_y=sd_y)


def to_ridge(lambda_: ArrayLike, alpha: float = 0, *, n: float, sd_y: float) -> dict[str, Any]:
    """Give the keyword with which ``Ridge`` matches glmnet at ``standardize=False``.

    Parameters
    ----------
    lambda_ : float or array_like
    alpha : float
        glmnet's; `alpha` must be 0.
    n, sd_y : float
        As for `from_ridge`.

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
    if share(alpha, "alpha") != 0:
        raise ValueError(f"alpha must be 0 for ridge, not {alpha:g}; see to_elastic_net")
    return {"alpha": positive(n, "n") * strength(lambda_, "lambda_") / positive(sd_y, "sd_y")}


def from_logistic_regression(C: float, l1_ratio: float = 0, *, n: float) -> dict[str, Any]:
    """Give the keywords with which glmnet fits scikit-learn's ``LogisticRegression``.

    Use ``family="binomial"`` for two classes, and ungrouped ``"multinomial"`` for more.

    Parameters
    ----------
    C : float
        Infinite for no penalty.
    l1_ratio : float
        0 for an L2 penalty, the default in scikit-learn, and 1 for L1.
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
    if not (C := number(C, "C")) > 0:
        raise ValueError(f"C must be positive, not {C:g}")
    return {"lambda_": 1 / (C * positive(n, "n")), "alpha": share(l1_ratio, "l1_ratio")}


def to_logistic_regression(lambda_: float, alpha: float, *, n: float) -> dict[str, Any]:
    """Give the keywords with which ``LogisticRegression`` matches glmnet at ``standardize=False``.

    Parameters
    ----------
    lambda_, alpha : float
        glmnet's.
    n : float
        The number of rows, or the sum of the weights.

    Returns
    -------
    dict
        ``C``, ``solver``, and whichever of ``l1_ratio`` and ``penalty`` the installed
        scikit-learn takes without a warning.

    Examples
    --------
    >>> import r_compat
    >>> keywords = r_compat.to_logistic_regression(0.005, 0.5, n=100)
    >>> keywords["C"], keywords["l1_ratio"], keywords["solver"]
    (2.0, 0.5, 'saga')
    """
    total = positive(n, "n") * strength(number(lambda_, "lambda_"), "lambda_")
    alpha = share(alpha, "alpha")
    C = 1 / total if total else math.inf
    if alpha == 0 or not total:
        return {"C": C, "solver": "lbfgs"}  # L2 is the default in every version
    # Only saga has an L1 term and leaves the intercept unpenalised.
    keywords = {"C": C, "l1_ratio": alpha, "solver": "saga"}
    return {**keywords, "penalty": "elasticnet"} if _needs_penalty_keyword() else keywords


def _needs_penalty_keyword() -> bool:
    """Before 1.8, `l1_ratio` is ignored without `penalty`; from then on, `penalty` warns."""
    try:
        version = metadata.version("scikit-learn")
    except metadata.PackageNotFoundError:
        return False
    return tuple(map(int, re.findall(r"\d+", version)[:2])) < (1, 8)
