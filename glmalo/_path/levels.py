"""One answer for a factor that has a column for every level.

Such columns add up to 1, so taking c from all their coefficients and adding it to the intercept
changes no fitted value. The lasso's penalty can be flat in c too, as it always is for two levels.
The solver would then leave c to the order of the columns, and with it the prediction for a row that
has none of the levels. Here c is the one that a vanishing ridge term would choose.
"""

import numpy as np

from .._model.coefficients import Coefficients
from .._model.objective import Objective, Prepared
from .._support import Floats, Indices
from .solve import Solution

_ROUNDING = 1e-9
_FLAT = 1e-7  # the slope of the penalty in c, relative to its steepest


def factors(objective: Prepared) -> list[Indices]:
    """Runs of 0/1 columns that add up to 1 on the rows with weight; each without its empty ones.

    There are none without an intercept, since the columns are then not centred.
    """
    scaling = objective.scaling
    share = scaling.centre
    is_indicator = abs(scaling.sd**2 - share * (1 - share)) < _ROUNDING
    columns = np.flatnonzero(is_indicator & (scaling.sd > 0))
    if len(columns) < 2:
        return []
    shares = np.append(0, share[columns].cumsum())
    starts = np.arange(len(columns))
    stops = np.minimum(shares.searchsorted(shares[:-1] + 1 - _ROUNDING), len(columns))
    others = np.cumsum(~is_indicator)[columns]
    may_be = (abs(shares[stops] - shares[:-1] - 1) < _ROUNDING) & (others[stops - 1] == others)
    if not may_be.any():
        return []
    # The centred columns of a factor add up to 0, and so do their products with a random vector.
    products = objective.probe_products(columns)
    sums = np.vstack([[0, 0], (products * scaling.scale[columns, None]).cumsum(axis=0)])
    is_factor = may_be & (abs(sums[stops] - sums[:-1]).max(axis=1) < _ROUNDING)
    found = []
    end = 0
    for start, stop in zip(starts[is_factor], stops[is_factor], strict=True):
        if start >= end:
            found.append(columns[start:stop])
            end = stop
    return found


def with_centred_factors(
    objective: Objective, candidates: list[Indices], solution: Solution
) -> Coefficients:
    """`candidates` are the objective's `factors`."""
    loss = objective.loss
    path = solution.coefficients
    lambdas = solution.lambdas
    if not candidates:
        return path
    may_move = objective.penalty.usable.copy()
    may_move[objective.penalty.copies] = True
    places = np.full(len(may_move), -1)
    places[path.support] = np.arange(len(path.support))
    moves = []
    for levels in candidates:
        known = places[levels] >= 0
        if not (known.any() and may_move[levels].all()):
            continue
        values = np.zeros((len(levels), *path.intercept.shape))
        values[known] = path.values[places[levels[known]]]
        shift = _shift(objective, levels, values, lambdas)
        if shift.any():
            moves.append((levels, shift))
    if not moves:
        return path
    support = np.unique(np.concatenate([path.support, *(levels for levels, _ in moves)]))
    values = path.on(support).values
    for levels, shift in moves:
        values[support.searchsorted(levels)] -= shift
    intercept = path.intercept + loss.fits_intercept * sum(shift for _, shift in moves)
    if loss.family.couples_outputs:
        intercept -= intercept.mean(axis=0)
    return Coefficients(support, values, intercept)


def _shift(objective: Objective, levels: Indices, values: Floats, lambdas: Floats) -> Floats:
    """The c of least ridge penalty among those that are optimal, for each output and lambda."""
    lowest, highest = _optimal_shifts(objective, levels, values)
    if not (lambdas.min() == 0 or lowest.any() or highest.any()):
        return lowest
    lowest = np.where(lambdas == 0, -np.inf, lowest)
    highest = np.where(lambdas == 0, np.inf, highest)
    terms = objective.penalty.terms[levels]
    ridge = terms["l2"] if terms["l2"].any() else terms["unit"] ** 2
    ridge = ridge * objective.scaling.scale[levels] ** 2
    if not terms["l2"].any() and terms["l1"].any():  # The ridge term has the penalty factors too.
        ridge *= terms["l1"] / terms["unit"]
    centre = np.tensordot(ridge / ridge.sum(), values, 1)
    lower, upper = objective.penalty.limits[:, levels, None, None]
    lowest = np.maximum(lowest, (values - upper).max(axis=0))
    highest = np.minimum(highest, (values - lower).min(axis=0))
    return np.clip(centre, lowest, highest)


def _optimal_shifts(objective: Objective, levels: Indices, values: Floats) -> tuple[Floats, Floats]:
    """The ends of the interval of c over which the penalty's kinked part stays as it is."""
    penalty = objective.penalty
    terms = penalty.terms[levels]
    costs = terms["l1"] * objective.scaling.scale[levels]  # of one unit of each coefficient
    nothing = np.zeros(values.shape[1:])
    total = costs.sum()
    if terms["group_l1"].any():  # A group's norm has a single best c.
        return nothing, nothing
    if total == 0 or (len(levels) == 2 and abs(costs[0] - costs[1]) < _FLAT * total):
        return nothing - np.inf, nothing + np.inf
    if not penalty.is_convex or objective.loss.family.grouped:
        return nothing, nothing
    # The slope is 0 where the positive coefficients cost as much as all others; or the negative do.
    values = values[costs > 0]
    costs = costs[costs > 0]
    may_rise = abs(np.tensordot(costs, values > 0, 1) - total / 2) < _FLAT * total
    may_fall = abs(np.tensordot(costs, values < 0, 1) - total / 2) < _FLAT * total
    if not (may_rise.any() or may_fall.any()):
        return nothing, nothing
    highest = values.min(axis=0, where=values > 0, initial=np.inf)
    lowest = values.max(axis=0, where=values < 0, initial=-np.inf)
    return np.where(may_fall, lowest, 0), np.where(may_rise, highest, 0)
