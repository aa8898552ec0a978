"""Finding that an unpenalised fit has no maximum (Albert and Anderson, 1984).

If some direction of the coefficients fits a set of rows ever better and no row worse, the loss only
nears its infimum, and the solver's tolerance decides where it stops. So the fit is solved again,
to a tolerance that differs a thousandfold. At a true maximum the linear predictor stands still.
Under separation it moves, by log(1000) for a logit or log link, while the deviance does not.
"""

from dataclasses import replace

import numpy as np

from .._input.arrays import column_label
from .._model.coefficients import Coefficients, at_points, linear_predictor
from .._model.objective import Objective
from .._support import Indices
from .solve import Solution
from .walk import solve_path

# Values of `thresh`, whose square root sets the tolerance
_LOOSE = 1e-7
_TIGHT = 1e-13
_LEAST_DRIFT = 0.1  # of the linear predictor; the complementary log-log link moves by about 0.3
_STILL = 1e-5  # A smaller change in the standardised coefficients cannot amount to that.
_SAME_DEVIANCE = 1e-5  # of the null deviance


def unpenalised_fit(objective: Objective, columns: Indices, thresh: float) -> Solution:
    options = replace(
        objective.options, lambda_=0, pmax=objective.design.p, max_size=None, thresh=thresh
    )
    fit = solve_path(replace(objective, options=options, penalty=objective.penalty.only(columns)))
    return replace(fit, scaled=None)


def separating_column(objective: Objective, columns: Indices, fit: Solution) -> int | None:
    """Of `columns`, the one that grows fastest, if they separate y. `fit` ends at lambda = 0."""
    if not objective.loss.family.can_separate:
        return None
    thresh = objective.options.thresh
    if thresh > _LOOSE:
        fit = unpenalised_fit(objective, columns, _LOOSE)
    other = unpenalised_fit(objective, columns, _TIGHT if thresh > 1e3 * _TIGHT else _LOOSE)
    if abs(other.dev_ratio[-1] - fit.dev_ratio[-1]) > _SAME_DEVIANCE:
        return None
    change = _difference(other.coefficients, at_points(fit.coefficients, [-1]))
    if objective.loss.family.couples_outputs:  # A shift of all classes changes nothing.
        change.values[:] -= change.values.mean(axis=1, keepdims=True)
    sizes = abs(change.values).sum(axis=(1, 2)) * objective.scaling.sd[change.support]
    if not sizes.sum() > _STILL:
        return None
    drift = linear_predictor(objective.x, change, None)[objective.loss.gathered().weights > 0]
    if np.ptp(drift, axis=0).max() < _LEAST_DRIFT:
        return None
    return int(change.support[sizes.argmax()])


def _difference(first: Coefficients, second: Coefficients) -> Coefficients:
    support = np.union1d(first.support, second.support)
    values = first.on(support).values - second.on(support).values
    return Coefficients(support, values, first.intercept - second.intercept)


def separation(objective: Objective, column: int) -> str:
    """The start of a message about it."""
    return (
        f"x separates y, above all by {column_label(column, objective.names)}: some rows are "
        "fitted ever better as coefficients grow without bound"
    )


def require_null_model(objective: Objective) -> None:
    """The unpenalised columns must have a best fit, since no lambda holds them back."""
    free = objective.penalty.unpenalised
    if not (free.size and objective.loss.family.can_separate):
        return
    # They are posed as a lasso's columns, so that `thresh` sets their tolerance.
    penalty = objective.penalty.only(free)
    penalty.terms["l1"][free] = 1
    strength = np.ones_like(penalty.strength)
    penalty = replace(penalty, penalised=free, unpenalised=free[:0], alpha=1, strength=strength)
    options = replace(objective.options, alpha=1, max_size=None, thresh=_LOOSE)
    posed = replace(objective, penalty=penalty, options=options)
    column = separating_column(posed, free, unpenalised_fit(posed, free, _LOOSE))
    if column is not None:
        raise ValueError(
            f"{separation(objective, column)}, and that column is not penalised; give it a "
            "penalty_factor above 0, or merge rare levels"
        )
