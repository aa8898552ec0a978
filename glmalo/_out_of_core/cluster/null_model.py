"""What the path needs before its walk and after it, by passes and without a row on the client."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from glmalo_cy.loss.base import AbsentLoss
from glmalo_cy.solver.path import Path

from ..._model.objective import Objective
from ..._model.storage import Storage
from ..._path.convexity import Hessians, open_hessians
from ..._path.solver import NullModel, fit_null
from ..._support import Floats, Indices
from ..band import Band
from ..design import design_of
from ..passes import Pass
from ..path import solve_unpenalised
from ..survey import Survey
from .storage import OnDask

_GOOD_ENOUGH = 1e5  # tolerances, for a fit that has stalled
_MOST_TIGHTENINGS = 2


@fit_null.register(OnDask)
def _by_passes(
    x: OnDask, objective: Objective, open_path: Callable[..., Path], tolerance: float
) -> tuple[Path, NullModel]:
    if objective.moments is not None:
        return fit_null.dispatch(Storage)(x, objective, open_path, tolerance)
    loss, penalty, p = objective.loss, objective.penalty, x.shape[1]
    path = open_path(AbsentLoss(p, loss.outputs, objective.runtime))
    theta = np.zeros((p + 1, loss.outputs))
    theta[-1], converged = loss.start(), True
    empty, bound, pull = _without_columns(objective, theta[-1])
    if not np.isfinite(empty):
        return path, NullModel(empty, theta[-1], 0.0, empty, theta, theta, False)

    def improve(columns: Indices) -> tuple[Floats, bool]:
        own = replace(objective, penalty=penalty.only(columns))
        solved, violation = solve_unpenalised(own, theta, tolerance * bound)
        return solved, violation <= _GOOD_ENOUGH * tolerance * bound

    for _ in range(_MOST_TIGHTENINGS):  # the bound falls as the intercept improves
        if not (loss.fits_intercept and converged and pull > tolerance * bound):
            break
        theta, converged = improve(penalty.unpenalised[:0])
        empty, bound, pull = _without_columns(objective, theta[-1])
    intercept, path.null_loss = theta[-1].copy(), empty
    if penalty.unpenalised.size and converged:
        theta, converged = improve(penalty.unpenalised)
    free = np.sort(penalty.unpenalised)
    found = Survey(free, theta[np.append(-1, free), None], {}).run(objective)
    gradient = found.gradients[:, 0].copy()
    return path, NullModel(empty, intercept, bound, found.losses[0], theta, gradient, converged)


def _without_columns(objective: Objective, intercept: Floats) -> tuple[float, float, float]:
    """The loss, a bound on the gradient of any column of unit variance, and the intercept's."""
    job = Pass("the intercept", partial(_sums, intercept), reads_x=False, whole=True)
    value, squares, gradient = design_of(objective).run(job, objective.loss)
    return value, squares**0.5, abs(gradient).max()


def _sums(intercept: Floats, band: Band) -> list[Any]:
    loss = band.data
    eta = np.zeros((len(band), loss.outputs), order="F") + intercept
    eta += 0 if loss.kernel_offset is None else loss.kernel_offset
    value, slopes, _ = loss.kernel().derivatives(np.asfortranarray(eta))
    live = loss.weights > 0
    return [value, (slopes[live] ** 2 / loss.weights[live, None]).sum(), slopes.sum(axis=0)]


@open_hessians.register(OnDask)
def _summed(x: OnDask, objective: Objective) -> Hessians:
    def hessian(columns: Indices, theta: Floats, members: Indices, ridge: Floats) -> Floats:
        at = members * objective.loss.hessian_rows // objective.loss.outputs
        if objective.moments is not None:
            whole, at = objective.moments.gram, np.append(0, columns[1:] + 1)[at]
        else:
            survey = Survey(columns[1:], theta[:, None], {0: np.arange(len(columns))}, exact=True)
            (whole,) = survey.run(objective).hessians
        return np.asfortranarray(whole[np.ix_(at, at)] + np.diag(ridge[members]))

    return hessian
