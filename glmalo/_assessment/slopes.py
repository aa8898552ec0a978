"""The calibration slope and intercept: regressions of y on a model's own linear predictor.

For the linear predictor eta, which includes any offset, the model's family is fitted to new rows
without a penalty, by Newton's method:

    calibration slope b:      link(E y) = a + b (eta - offset) + offset
    calibration intercept a:  link(E y) = a + eta

A well-calibrated model has a slope of 1 and an intercept of 0.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._model.families.base import Family, Response
from .._support import Floats, warn
from .cohort import Cohort, Estimate

_MOST_STEPS = 100
_MOST_HALVINGS = 30
_TOLERANCE = 1e-9  # relative; for Newton's steps, the loss, and the spread of a linear predictor


class _Derivatives(NamedTuple):
    """A loss, with its derivatives with respect to the coefficients of a regression."""

    loss: float
    row_gradients: Floats  # rows x coefficients; their sum is the gradient
    hessian: Floats


def calibration_slope(family: Family, cohorts: Sequence[Cohort]) -> Estimate | None:
    """Estimate one slope, with an intercept or a baseline hazard for each cohort.

    Give None if the slope has no finite value.
    """
    is_used = np.array([_informs_slope(family, cohort) for cohort in cohorts])
    if not is_used.any():
        return None
    used = list(itertools.compress(cohorts, is_used))
    predictor = np.concatenate([_centred_predictor(cohort) for cohort in used])
    response = Response.joined([_with_strata(family, cohort.response) for cohort in used])
    sd = float(np.average(predictor**2, weights=response.weights)) ** 0.5
    regressors = sp.csr_array(predictor[:, None] / sd)
    if family.has_intercept:
        intercepts = sp.block_diag([np.ones((len(cohort.eta), 1)) for cohort in used])
        regressors = sp.hstack([regressors, intercepts])
    eta = np.concatenate([cohort.eta[:, 0] for cohort in used])
    # With eta as the offset, this regression estimates sd times the slope's excess over 1.
    excess = _first_coefficient(family, response, eta, sp.csr_array(regressors))
    if excess is None:
        return None
    sizes = [len(cohort.eta) for cohort in cohorts]
    influence = np.zeros(sum(sizes))
    influence[is_used.repeat(sizes)] = excess.influence / sd
    return Estimate(1 + excess.value / sd, influence)


def calibration_intercept(family: Family, response: Response, eta: Floats) -> Estimate | None:
    """Estimate the constant to add to `eta`, with the slope held at 1; None if it is not finite."""
    return _first_coefficient(family, response, eta, sp.csr_array(np.ones((len(eta), 1))))


def deviance_explained(cohort: Cohort) -> float:
    """Compute the share of the null deviance that the model explains.

    The null model has only the offset and an intercept, which is fitted to the cohort's own rows.
    """
    family = cohort.model.predictor.family
    response = cohort.response
    with np.errstate(all="ignore"):
        start = family.start(response, response.weights / response.weights.sum(), cohort.offset)
        null_eta = cohort.offset[:, 0] + start
        if np.isfinite(start).all():
            correction = calibration_intercept(family, response, null_eta)
            if correction is not None:
                null_eta = null_eta + correction.value
        eta = np.column_stack([cohort.eta[:, 0], null_eta])
        is_present = response.weights > 0
        row_deviances = family.deviance(response.y[is_present], eta[is_present, None])
        deviance, null_deviance = response.weights[is_present] @ row_deviances
    if not null_deviance > 0:
        warn("y is fitted exactly without predictors, so the share of deviance explained is NaN")
        return np.nan
    return float(1 - np.nan_to_num(deviance, nan=np.inf, posinf=np.inf) / null_deviance)


def _informs_slope(family: Family, cohort: Cohort) -> bool:
    """Tell whether the cohort's predictions vary, and it has events or outcomes that vary."""
    is_present = cohort.response.weights > 0
    if not is_present.any():
        return False
    y = cohort.response.y[is_present]
    predictor = (cohort.eta - cohort.offset)[is_present]
    if not np.ptp(predictor) > _TOLERANCE * abs(cohort.eta[is_present]).max():
        return False
    return bool(y[:, 2].any() if family.couples_rows else np.ptp(y))


def _centred_predictor(cohort: Cohort) -> Floats:
    """Give the linear predictor without the offset, less its weighted mean."""
    predictor = (cohort.eta - cohort.offset)[:, 0]
    return predictor - np.average(predictor, weights=cohort.response.weights)


def _with_strata(family: Family, response: Response) -> Response:
    """Give a Cox response explicit strata, so that no risk set spans two cohorts once joined."""
    return replace(response, strata=response.stratum_codes) if family.couples_rows else response


def _first_coefficient(
    family: Family, response: Response, offset: Floats, regressors: sp.csr_array
) -> Estimate | None:
    """Regress y on `regressors` beside an `offset`, by Newton's method with step halving.

    Give the first coefficient, or None if the iteration does not converge.
    """
    derivatives_at = _derivative_function(family, response, regressors)
    # Under squared error, the coefficients have the units of y.
    scale = 1 + offset.std() if family.is_squared_error else 1
    coefficients = np.zeros(regressors.shape[1])
    current = derivatives_at(offset)
    for _ in range(_MOST_STEPS):
        hessian = current.hessian
        if not (np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0):
            return None
        inverse = np.linalg.inv(hessian)
        step = inverse @ current.row_gradients.sum(axis=0)
        if abs(step).max() <= _TOLERANCE * (scale + abs(coefficients).max()):
            influence = -(current.row_gradients @ inverse[0])
            return Estimate(float(coefficients[0] - step[0]), influence)
        for _ in range(_MOST_HALVINGS):
            trial = derivatives_at(offset + regressors @ (coefficients - step))
            if trial.loss <= current.loss + _TOLERANCE * abs(current.loss):
                break
            step /= 2
        coefficients -= step
        current = trial
    return None


def _derivative_function(
    family: Family, response: Response, regressors: sp.csr_array
) -> Callable[[Floats], _Derivatives]:
    """Make a function that gives the regression's loss and derivatives at a linear predictor."""
    response = replace(response, weights=response.weights / response.weights.sum())
    kernel = family.kernel(response, response.weights)
    columns = regressors.toarray()

    def derivatives_at(eta: Floats) -> _Derivatives:
        loss, _, curvature = kernel.derivatives(eta)
        # `centred` is `columns` less any level that the loss ignores, as a Cox model's loss does.
        row_gradients, centred = kernel.scores(eta, columns)
        return _Derivatives(loss, row_gradients, columns.T @ (curvature * centred))

    return derivatives_at
