"""`CvFit`."""

from dataclasses import dataclass

from .._support import Floats, Indices
from .held_out import HeldOutFit


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CvFit(HeldOutFit):
    """A cross-validated path, from `cv_glmnet`.

    Attributes
    ----------
    lambda_ : ndarray, shape (L,)
    cvm, cvsd, cvup, cvlo : ndarray, shape (L,)
        The mean held-out error, its standard error, and their sum and difference.
    nzero : ndarray, shape (L,)
        The number of nonzero coefficients; its median over classes for ungrouped multinomial.
    lambda_min, lambda_1se : float
        The best lambda, and the largest within one standard error of it.
    index : tuple of int
        Their positions in `lambda_`.
    lambda_paired : float
        The largest lambda whose error exceeds the best by at most the standard error of that
        difference, over the same folds or rows. It usually lies between the other two.
    name, type_measure : str
        The measure that was used, in words and as its keyword. A function has its own name and
        the keyword ``"function"``; the result does not hold it.
    alpha : float
    by_alpha : dict or None
        If several values of alpha were given, each one's result. This one is the best of them.
    glmnet_fit : GlmnetFit
        The path on all rows.
    foldid : ndarray of shape (n,), or None
    fit_preval : ndarray of shape (n, L) or (n, K, L), or None
        With ``keep=True``, each row's fold and its held-out linear predictors, offset included.
        A relaxed result has a list, with one array for each gamma. Splits that are not folds have
        no `foldid`; a row then has its mean over the splits that test it, or NaN if none does.
    relaxed : RelaxedCv or None
        With ``relax=True``, the choice of (lambda, gamma), which `coef` and `predict` then use.
        They take ``gamma`` as a number, ``"gamma_min"`` or ``"gamma_1se"``. The fields above
        describe gamma = 1.
    call : str
    """

    foldid: Indices | None
    fit_preval: Floats | list[Floats] | None
