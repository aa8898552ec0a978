"""Detect separation, under which an unpenalised fit has no solution.

If some direction of the coefficients fits a set of rows ever better and no row worse, the
likelihood has no maximum (Albert and Anderson, 1984). The loss then only approaches its infimum,
and the solver's tolerance decides where it stops.

The test is glmalo's own. It solves the fit again, by default to a tolerance that is 1,000 times
smaller. At a true maximum the linear predictor stays the same. Under separation it moves, by
log(1000) for a logit or log link, while the deviance stays the same.
"""

from dataclasses import replace

import numpy as np

from .._input.arrays import column_label
from .._model.coefficients import Coefficients, at_points, linear_predictor
from .._model.objective import Objective
from .._support import Indices
from .solve import Solution
from .walk import solve_path

# Two values of `thresh`, whose square root sets the tolerance
_LOOSE = 1e-7
_TIGHT = 1e-13
# The least move of the linear predictor that shows separation. Under the complementary log-log
# link it moves by about 0.3.
_LEAST_DRIFT = 0.1
_LEAST_CHANGE = 1e-5  # A smaller change in the standardised coefficients cannot cause such a move.
_SAME_DEVIANCE = 1e-5  # Deviances count as equal within this share of the null deviance.


def unpenalised_fit(objective: Objective, columns: Indices, thresh: float) -> Solution:
    """Fit `columns` alone at lambda = 0."""
    options = replace(
        objective.options, lambda_=0, pmax=objective.design.p, max_size=None, thresh=thresh
    )
    fit = solve_path(replace(objective, options=options, penalty=objective.penalty.only(columns)))
    return fit.without_objective()


def separating_column(objective: Objective, columns: Indices, fit: Solution) -> int | None:
    """Find the column whose coefficient grows fastest if `columns` separate y, or return None.

    The last point of `fit` must be the fit of those columns at lambda = 0.
    """
    if not objective.loss.family.can_separate:
        return None
    thresh = objective.options.thresh
    if thresh > _LOOSE:
        fit = unpenalised_fit(objective, columns, _LOOSE)
    other_thresh = _TIGHT if thresh > 1e3 * _TIGHT else _LOOSE
    other = unpenalised_fit(objective, columns, other_thresh)
    if abs(other.dev_ratio[-1] - fit.dev_ratio[-1]) > _SAME_DEVIANCE:
        return None
    change = _difference(other.coefficients, at_points(fit.coefficients, [-1]))
    if objective.loss.family.couples_outputs:  # Adding a constant to all classes changes nothing.
        change.values[:] -= change.values.mean(axis=1, keepdims=True)
    sizes = abs(change.values).sum(axis=(1, 2)) * objective.scaling.sd[change.support]
    if not sizes.sum() > _LEAST_CHANGE:
        return None
    drift = linear_predictor(objective.x, change, None)
    drift = drift[objective.loss.gathered().weights > 0]
    if np.ptp(drift, axis=0).max() < _LEAST_DRIFT:
        return None
    return int(change.support[sizes.argmax()])


def _difference(first: Coefficients, second: Coefficients) -> Coefficients:
    support = np.union1d(first.support, second.support)
    values = first.on(support).values - second.on(support).values
    return Coefficients(support, values, first.intercept - second.intercept)


def describe_separation(objective: Objective, column: int) -> str:
    """Write the start of a message about separation by this column."""
    return (
        f"x separates y, above all by {column_label(column, objective.names)}: some rows are "
        "fitted ever better as coefficients grow without bound"
    )


def require_null_model(objective: Objective) -> None:
    """Raise an error if the unpenalised columns separate y, since no lambda restrains them."""
    columns = objective.penalty.unpenalised
    if not (columns.size and objective.loss.family.can_separate):
        return
    # The columns are fitted as those of a lasso at lambda = 0, so that `thresh` sets the tolerance.
    penalty = objective.penalty.only(columns)
    penalty.terms["l1"][columns] = 1
    penalty = replace(
        penalty,
        penalised=columns,
        unpenalised=columns[:0],
        alpha=1,
        strength=np.ones_like(penalty.strength),
    )
    options = replace(objective.options, alpha=1, max_size=None, thresh=_LOOSE)
    lasso = replace(objective, penalty=penalty, options=options)
    column = separating_column(lasso, columns, unpenalised_fit(lasso, columns, _LOOSE))
    if column is not None:
        raise ValueError(
            f"{describe_separation(objective, column)}, and that column is not penalised; give it "
            "a penalty_factor above 0, or merge rare levels"
        )
