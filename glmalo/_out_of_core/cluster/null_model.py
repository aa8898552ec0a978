"""Fitting the null model on Dask by passes, without bringing any row to the client."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._model.loss import Loss
from ..._model.objective import Objective
from ..._path.solver import NullModel
from ..._support import Floats, Indices
from ..band import Band
from ..design import design_of
from ..passes import Pass
from ..path import solve_unpenalised
from ..survey import Survey

_ACCEPTABLE_TOLERANCES = 1e5  # A fit that stalls within so many tolerances counts as converged.
_MOST_INTERCEPT_FITS = 2


class _InterceptSums(NamedTuple):
    """Sums over the rows, for a model that has only an intercept."""

    loss: float
    squared_slopes: float  # the sum of d^2 / w, for a row's derivative d in eta and its weight w
    gradient: Floats  # in the intercept

    def plus(self, other: "_InterceptSums") -> "_InterceptSums":
        return _InterceptSums(
            self.loss + other.loss,
            self.squared_slopes + other.squared_slopes,
            self.gradient + other.gradient,
        )

    @property
    def gradient_bound(self) -> float:
        """The largest gradient that a column of unit variance could have."""
        return self.squared_slopes**0.5


def null_model_by_passes(objective: Objective, tolerance: float) -> NullModel:
    """Fit the intercept, and then the unpenalised columns too.

    `tolerance` is a share of the largest gradient that a column could have.
    """
    penalty = objective.penalty
    theta = np.zeros((objective.design.p + 1, objective.loss.outputs))
    theta[-1] = objective.loss.start()
    sums = _sums_at_intercept(objective, theta[-1])
    if not np.isfinite(sums.loss):
        return NullModel(sums.loss, theta[-1], 0.0, sums.loss, theta, theta, False)

    def fit(columns: Indices, start: Floats, bound: float) -> tuple[Floats, bool]:
        restricted = replace(objective, penalty=penalty.only(columns))
        solution, violation = solve_unpenalised(restricted, start, tolerance * bound)
        return solution, violation <= _ACCEPTABLE_TOLERANCES * tolerance * bound

    converged = True
    # The bound falls as the intercept improves, so a second fit may be needed to meet it.
    for _ in range(_MOST_INTERCEPT_FITS):
        can_improve = abs(sums.gradient).max() > tolerance * sums.gradient_bound
        if not (objective.loss.fits_intercept and converged and can_improve):
            break
        theta, converged = fit(np.empty(0, np.intp), theta, sums.gradient_bound)
        sums = _sums_at_intercept(objective, theta[-1])
    intercept = theta[-1].copy()
    if penalty.unpenalised.size and converged:
        theta, converged = fit(penalty.unpenalised, theta, sums.gradient_bound)
    unpenalised = np.sort(penalty.unpenalised)
    derivatives = Survey(unpenalised, theta[np.append(-1, unpenalised), None], {}).run(objective)
    loss = derivatives.losses[0]
    gradient = derivatives.gradients[:, 0].copy()
    return NullModel(sums.loss, intercept, sums.gradient_bound, loss, theta, gradient, converged)


def _sums_at_intercept(objective: Objective, intercept: Floats) -> _InterceptSums:
    task = partial(_sum_band, intercept)
    job = Pass("the intercept", task, _InterceptSums.plus, reads_x=False, whole_chunks=True)
    return design_of(objective).run(job, objective.loss)


def _sum_band(intercept: Floats, band: Band) -> _InterceptSums:
    loss: Loss = band.row_data
    eta = np.zeros((len(band), loss.outputs), order="F") + intercept
    if loss.kernel_offset is not None:
        eta += loss.kernel_offset
    value, slopes, _ = loss.kernel().derivatives(np.asfortranarray(eta))
    has_weight = loss.weights > 0
    squared_slopes = (slopes[has_weight] ** 2 / loss.weights[has_weight, None]).sum()
    return _InterceptSums(value, squared_slopes, slopes.sum(axis=0))
