"""What the path needs before its walk, by passes and without a row on the client."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._model.objective import Objective
from ..._path.solver import NullModel
from ..._support import Floats, Indices
from ..band import Band
from ..design import design_of
from ..passes import Pass
from ..path import solve_unpenalised
from ..survey import Survey

_GOOD_ENOUGH = 1e5  # tolerances, for a fit that has stalled
_MOST_TIGHTENINGS = 2


def null_model_by_passes(objective: Objective, tolerance: float) -> NullModel:
    loss = objective.loss
    penalty = objective.penalty
    p = objective.design.p
    theta = np.zeros((p + 1, loss.outputs))
    theta[-1] = loss.start()
    converged = True
    empty, bound, pull = _without_columns(objective, theta[-1])
    if not np.isfinite(empty):
        return NullModel(empty, theta[-1], 0.0, empty, theta, theta, False)

    def improve(columns: Indices) -> tuple[Floats, bool]:
        own = replace(objective, penalty=penalty.only(columns))
        solved, violation = solve_unpenalised(own, theta, tolerance * bound)
        return solved, violation <= _GOOD_ENOUGH * tolerance * bound

    for _ in range(_MOST_TIGHTENINGS):  # the bound falls as the intercept improves
        if not (loss.fits_intercept and converged and pull > tolerance * bound):
            break
        theta, converged = improve(penalty.unpenalised[:0])
        empty, bound, pull = _without_columns(objective, theta[-1])
    intercept = theta[-1].copy()
    if penalty.unpenalised.size and converged:
        theta, converged = improve(penalty.unpenalised)
    free = np.sort(penalty.unpenalised)
    found = Survey(free, theta[np.append(-1, free), None], {}).run(objective)
    gradient = found.gradients[:, 0].copy()
    return NullModel(empty, intercept, bound, found.losses[0], theta, gradient, converged)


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
