"""Calibration by regression: y on the model's own linear predictor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._model.families.base import Family, Response
from .._support import Floats, warn
from .cohort import Cohort, Estimate

_MOST_STEPS = 100
_HALVINGS = 30
_TOLERANCE = 1e-9  # of a step, in the linear predictor's standard deviations or in its own unit


class _Derivatives(NamedTuple):
    loss: float
    by_row: Floats  # each row's part in the gradient, rows x parameters
    hessian: Floats


def slope(family: Family, cohorts: Sequence[Cohort]) -> Estimate | None:
    """Each cohort has an intercept of its own, or a baseline. None if it has no finite value."""
    sizes = [len(cohort.eta) for cohort in cohorts]
    is_used = np.array([_is_informative(family, cohort) for cohort in cohorts])
    if not is_used.any():
        return None
    used = [cohort for cohort, use in zip(cohorts, is_used, strict=True) if use]
    centred = [_centred(each.eta - each.offset, each.response.weights) for each in used]
    linear = np.concatenate(centred)
    response = Response.joined([_with_strata(family, each.response) for each in used])
    spread = float(np.average(linear**2, weights=response.weights)) ** 0.5
    design = sp.csr_array(linear[:, None] / spread)
    if family.has_intercept:
        design = sp.hstack([design, sp.block_diag([np.ones((len(own), 1)) for own in centred])])
    eta = np.concatenate([each.eta[:, 0] for each in used])
    found = _regression(family, response, eta, sp.csr_array(design))
    if found is None:
        return None
    influence = np.zeros(sum(sizes))
    influence[is_used.repeat(sizes)] = found.influence / spread
    return Estimate(1 + found.value / spread, influence)


def intercept(family: Family, response: Response, eta: Floats) -> Estimate | None:
    """What must be added to the linear predictors, with their slope held at 1."""
    return _regression(family, response, eta, sp.csr_array(np.ones((len(eta), 1))))


def deviance_explained(cohort: Cohort) -> float:
    """Against a model with only the offset and an intercept, which is fitted to the same rows."""
    family = cohort.model.predictor.family
    response = cohort.response
    with np.errstate(all="ignore"):
        start = family.start(response, response.weights / response.weights.sum(), cohort.offset)
        null = cohort.offset[:, 0] + start
        found = intercept(family, response, null) if np.isfinite(start).all() else None
        eta = np.column_stack([cohort.eta[:, 0], null + (found.value if found else 0)])
        live = response.weights > 0
        own, empty = response.weights[live] @ family.deviance(response.y[live], eta[live, None])
    if not empty > 0:
        warn("y is fitted exactly without predictors, so the share of deviance explained is NaN")
        return np.nan
    return float(1 - np.nan_to_num(own, nan=np.inf, posinf=np.inf) / empty)


def _is_informative(family: Family, cohort: Cohort) -> bool:
    live = cohort.response.weights > 0
    y = cohort.response.y[live]
    linear = (cohort.eta - cohort.offset)[live]
    varies = live.any() and np.ptp(linear) > _TOLERANCE * abs(cohort.eta[live]).max()
    return bool(varies and (y[:, 2].any() if family.couples_rows else np.ptp(y)))


def _centred(values: Floats, weights: Floats) -> Floats:
    return values[:, 0] - np.average(values[:, 0], weights=weights)


def _with_strata(family: Family, response: Response) -> Response:
    """So that no risk set spans two cohorts."""
    return replace(response, strata=response.stratum_codes) if family.couples_rows else response


def _regression(
    family: Family, response: Response, eta: Floats, design: sp.csr_array
) -> Estimate | None:
    """The first coefficient of `design`, as an addition to eta, by Newton's method."""
    derivatives = _derivatives_of(family, response, design)
    scale = 1 + eta.std() * family.is_squared_error
    theta = np.zeros(design.shape[1])
    now = derivatives(eta)
    for _ in range(_MOST_STEPS):
        if not (np.isfinite(now.hessian).all() and np.linalg.eigvalsh(now.hessian)[0] > 0):
            return None
        inverse = np.linalg.inv(now.hessian)
        step = inverse @ now.by_row.sum(axis=0)
        if abs(step).max() <= _TOLERANCE * (scale + abs(theta).max()):
            return Estimate(float(theta[0] - step[0]), -(now.by_row @ inverse[0]))
        for _ in range(_HALVINGS):
            trial = derivatives(eta + design @ (theta - step))
            if trial.loss <= now.loss + _TOLERANCE * abs(now.loss):
                break
            step /= 2
        theta -= step
        now = trial
    return None


def _derivatives_of(
    family: Family, response: Response, design: sp.csr_array
) -> Callable[[Floats], _Derivatives]:
    response = replace(response, weights=response.weights / response.weights.sum())
    kernel = family.kernel(response, response.weights)
    values = design.toarray()

    def derivatives(eta: Floats) -> _Derivatives:
        loss, _, curvature = kernel.derivatives(eta)
        by_row, centred = kernel.scores(eta, values)
        return _Derivatives(loss, by_row, values.T @ (curvature * centred))

    return derivatives
