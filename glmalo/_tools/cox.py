"""Cox's deviance, gradient and concordance, for any linear predictor."""

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_features, as_finite_vector, as_numbers, as_weights, require_finite
from .._input.containers import as_array
from .._input.lazy import in_memory
from .._input.rows import require_same_index
from .._input.scalars import as_flag
from .._input.survival_columns import in_survival_order
from .._model.families.cox import Cox
from .._support import Features, Floats, RowValues
from .predictions import read_linear_predictors


def coxnet_deviance(
    pred: ArrayLike | None = None,
    y: RowValues | None = None,
    x: Features | None = None,
    offset: RowValues | None = None,
    weights: RowValues | None = None,
    std_weights: bool = True,
    beta: ArrayLike | None = None,
    *,
    strata: RowValues | None = None,
    cox_ties: str = "breslow",
) -> float | Floats:
    """Compute Cox's deviance.

    That is twice the amount by which the log partial likelihood falls short of the saturated
    model's.

    Parameters
    ----------
    pred : array_like, shape (n,) or (n, L), optional
        Linear predictors. Give these, or `x` and `beta`, or neither for the null model.
    y, x, offset, weights, strata, cox_ties
        As for `glmnet`.
    std_weights : bool
        Scale the weights to sum to n.
    beta : array_like, shape (p,) or (p, L), optional
        The coefficients of `x`.

    Returns
    -------
    float, or ndarray of shape (L,)

    Examples
    --------
    >>> import glmalo
    >>> round(glmalo.coxnet_deviance(y=[[1, 1], [2, 1]]), 4)  # 2 log 2
    1.3863
    """
    if y is None:
        raise TypeError("y is required")
    if (x is None) != (beta is None) or (pred is not None and beta is not None):
        raise TypeError("give either pred, or both x and beta")
    require_same_index(y=y, pred=pred, x=x, offset=offset, weights=weights, strata=strata)
    times = in_survival_order(in_memory(y, "y"))
    if beta is not None:
        features = as_features(x, "x")
        coefficients = as_numbers(beta, "beta")
        require_finite(features, "x")
        if coefficients.shape[:1] != features.shape[1:]:
            raise ValueError(f"beta needs {features.shape[1]} rows, not shape {coefficients.shape}")
        pred = features @ coefficients
    elif pred is None:
        pred = np.zeros(len(as_array(times, "y")))
    eta, is_single = read_linear_predictors(pred, "pred")
    if offset is not None:
        eta = eta + as_finite_vector(offset, "offset", len(eta))[:, None, None]
    row_weights = as_weights(weights, len(eta))
    family = Cox(cox_ties)
    if as_flag(std_weights, "std_weights"):
        row_weights = row_weights / row_weights.mean()
    response = family.read(times, row_weights, strata)
    deviance = family.deviance(response, eta)
    return float(deviance[0]) if is_single else deviance


def coxgrad(
    eta: ArrayLike,
    y: RowValues,
    w: ArrayLike | None = None,
    std_weights: bool = True,
    diag_hessian: bool = False,
    *,
    strata: RowValues | None = None,
    cox_ties: str = "breslow",
) -> Floats | tuple[Floats, Floats]:
    """Compute the gradient of the log partial likelihood in eta.

    Parameters
    ----------
    eta : array_like, shape (n,)
    y, strata, cox_ties
        As for `glmnet`.
    w : array_like, shape (n,), optional
        The rows' weights.
    std_weights : bool
        Scale the weights to sum to 1.
    diag_hessian : bool
        Also return the diagonal of the Hessian.

    Returns
    -------
    ndarray of shape (n,), or a pair of them

    Examples
    --------
    >>> import glmalo
    >>> glmalo.coxgrad([0, 0], [[1, 1], [2, 1]], std_weights=False).tolist()
    [0.5, -0.5]
    """
    require_same_index(y=y, eta=eta, w=w, strata=strata)
    eta = np.ascontiguousarray(as_finite_vector(eta, "eta"))
    weights = as_weights(w, len(eta))
    family = Cox(cox_ties)
    divisor = weights.sum() if as_flag(std_weights, "std_weights") else 1
    weights = weights / divisor
    kernel = family.kernel(family.read(y, weights, strata), weights)
    # The kernel's loss is minus the log partial likelihood, so its derivatives are negated.
    loss, gradient, _ = kernel.derivatives(eta)
    if not np.isfinite(loss):
        raise ValueError("eta varies too widely for the risk sets to be summed")
    if as_flag(diag_hessian, "diag_hessian"):
        return -gradient[:, 0], -kernel.curvature_diagonal(eta)
    return -gradient[:, 0]


def cindex(
    pred: ArrayLike,
    y: RowValues,
    weights: RowValues | None = None,
    *,
    strata: RowValues | None = None,
) -> float | Floats:
    """Compute Harrell's C: the share of comparable pairs in which the earlier event ranks higher.

    Parameters
    ----------
    pred : array_like, shape (n,) or (n, L)
        Risk scores, of which higher means more risk. A tie counts as half.
    y : array_like
        As for ``family="cox"``.
    weights : array_like, shape (n,), optional
        A pair counts with the product of its weights.
    strata : array_like, shape (n,), optional
        Only rows of the same stratum are compared.

    Returns
    -------
    float, or ndarray of shape (L,)

    Examples
    --------
    >>> import glmalo
    >>> glmalo.cindex([3, 1, 2], [[1, 1], [2, 1], [3, 0]])
    0.6666666666666666
    """
    require_same_index(y=y, pred=pred, weights=weights, strata=strata)
    eta, is_single = read_linear_predictors(pred, "pred")
    family = Cox()
    response = family.read(y, as_weights(weights, len(eta)), strata)
    scores = family.concordance(response, eta)
    if np.isnan(scores).any():
        raise ValueError("y has no comparable pair: an event, and a row that outlasts it")
    return float(scores[0]) if is_single else scores
