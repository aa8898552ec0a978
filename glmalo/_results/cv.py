"""The result of `cv_glmnet`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._support import Indices
from .held_out import HeldOutFit
from .tuned import ByGamma

if TYPE_CHECKING:
    import dask.array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CvFit(HeldOutFit):
    """A cross-validated path of L points, from `cv_glmnet`.

    Attributes
    ----------
    lambda_ : ndarray of shape (L,)
        The values of lambda, in descending order.
    cvm, cvsd : ndarray of shape (L,)
        The mean of the measure over the held-out rows, and its standard error.
    cvup, cvlo : ndarray of shape (L,)
        `cvm` plus and minus `cvsd`.
    nzero : ndarray of shape (L,)
        The number of nonzero coefficients. For an ungrouped multinomial fit it is their median
        over the classes, rounded up.
    lambda_min, lambda_1se : float
        The lambda with the best `cvm`, and the largest lambda whose `cvm` is within one standard
        error of the best.
    index : tuple of int
        The positions of `lambda_min` and `lambda_1se` in `lambda_`.
    lambda_paired : float
        The largest lambda whose error exceeds the best by at most the standard error of that
        difference, over the same folds or rows. It usually lies between the other two choices.
    name, type_measure : str
        The measure that was used, in words and as its keyword. A function has its own name and
        the keyword ``"function"``; the result does not hold the function itself.
    alpha : float
        The value of alpha of this path.
    by_alpha : dict or None
        If several values of alpha were given, the result for each. This result is their best.
    glmnet_fit : GlmnetFit
        The path fitted to all the rows.
    foldid : ndarray of shape (n,), or None
        With ``keep=True``, each row's fold. It is None for splits that are not folds.
    fit_preval : ndarray of shape (n, L) or (n, K, L), or None
        With ``keep=True``, each row's held-out linear predictors, including any offset. A relaxed
        result has a list, with one array for each gamma. If the splits are not folds, a row has
        its mean over the splits that test it, or NaN if none does.
    relaxed : RelaxedCv or None
        With ``relax=True``, the chosen pairs (lambda, gamma), which `coef` and `predict` then use.
        `lambda_paired` belongs to such a pair too, while the other fields describe gamma = 1.
    call : str
        The call that made this result, as text.
    """

    foldid: Indices | dask.array.Array | None
    fit_preval: ByGamma | None
