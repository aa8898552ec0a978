"""Drawing random classes from multinomial distributions, as R glmnet's ``rmult`` does."""

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_numbers, require_finite
from .._support import Indices


def rmult(p: ArrayLike, seed: int | np.random.Generator | None = None) -> Indices:
    """Draw one class for each row, with probabilities proportional to that row's entries.

    Parameters
    ----------
    p : array_like, shape (n, K)
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray, shape (n,)
        Classes from 0 to K - 1.

    Examples
    --------
    >>> import glmalo
    >>> glmalo.rmult([[0, 1, 0], [0, 0, 5]]).tolist()
    [1, 2]
    """
    shares = as_numbers(p, "p")
    require_finite(shares, "p")
    if shares.ndim != 2 or (shares < 0).any() or not shares.any(axis=1).all():
        raise ValueError("p must be a matrix without negative entries or rows of zeros")
    cumulative = shares.cumsum(axis=1)
    draws = np.random.default_rng(seed).random((len(cumulative), 1))
    return (cumulative / cumulative[:, -1:] <= draws).sum(axis=1)
