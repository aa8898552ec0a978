"""Choose one solution for a factor that has a column for every level.

Such columns add up to 1, so subtracting a constant c from all their coefficients and adding c to
the intercept changes no fitted value. The lasso's penalty can be flat in c too, as it always is for
two equally penalised levels. The order of the columns would then decide c, and with it the
prediction for a row that has none of the levels.

Here c is what a vanishing ridge term would choose. Among the values that are optimal, it minimises

    sum_j r_j (beta_j - c)^2,

over the factor's coefficients beta_j, where r_j is the weight that the ridge term gives level j.
"""

import numpy as np

from .._model.coefficients import Coefficients
from .._model.objective import Objective, Prepared
from .._support import Floats, Indices
from .solve import Solution

_ROUNDING = 1e-9
_FLAT = 1e-7  # The penalty counts as flat in c if its slope is below this share of its steepest.


def factors(objective: Prepared) -> list[Indices]:
    """Find the runs of 0/1 columns that add up to 1 on the rows with weight.

    Each run is returned without its empty columns. No run is found if the columns are not centred,
    as in a model without an intercept.
    """
    scaling = objective.scaling
    mean = scaling.centre
    is_indicator = abs(scaling.sd**2 - mean * (1 - mean)) < _ROUNDING
    columns = np.flatnonzero(is_indicator & (scaling.sd > 0))
    if len(columns) < 2:
        return []

    # A candidate run starts at each column, and stops where the means have added up to 1.
    summed_means = np.append(0, mean[columns].cumsum())
    starts = np.arange(len(columns))
    stops = np.minimum(summed_means.searchsorted(summed_means[:-1] + 1 - _ROUNDING), len(columns))
    means_add_to_one = abs(summed_means[stops] - summed_means[:-1] - 1) < _ROUNDING
    other_columns_before = np.cumsum(~is_indicator)[columns]
    is_unbroken = other_columns_before[stops - 1] == other_columns_before
    is_candidate = means_add_to_one & is_unbroken
    if not is_candidate.any():
        return []

    # The centred columns of a factor add up to 0, and so do their products with a random vector.
    products = objective.probe_products(columns) * scaling.scale[columns, None]
    sums = np.vstack([[0, 0], products.cumsum(axis=0)])
    is_factor = is_candidate & (abs(sums[stops] - sums[:-1]).max(axis=1) < _ROUNDING)
    runs = []
    last_stop = 0
    for start, stop in zip(starts[is_factor], stops[is_factor], strict=True):
        if start >= last_stop:
            runs.append(columns[start:stop])
            last_stop = stop
    return runs


def with_centred_factors(
    objective: Objective, candidates: list[Indices], solution: Solution
) -> Coefficients:
    """Move each factor's c into the intercept. `candidates` are the objective's `factors`."""
    loss = objective.loss
    path = solution.coefficients
    if not candidates:
        return path
    may_move = objective.penalty.usable.copy()
    may_move[objective.penalty.copies] = True
    places = np.full(len(may_move), -1)
    places[path.support] = np.arange(len(path.support))
    moved_factors = []
    constants = []
    for levels in candidates:
        in_support = places[levels] >= 0
        if not (in_support.any() and may_move[levels].all()):
            continue
        values = np.zeros((len(levels), *path.intercept.shape))
        values[in_support] = path.values[places[levels[in_support]]]
        constant = _choose_constant(objective, levels, values, solution.lambdas)
        if constant.any():
            moved_factors.append(levels)
            constants.append(constant)
    if not moved_factors:
        return path

    support = np.unique(np.concatenate([path.support, *moved_factors]))
    values = path.on(support).values
    for levels, constant in zip(moved_factors, constants, strict=True):
        values[support.searchsorted(levels)] -= constant
    intercept = path.intercept + (sum(constants) if loss.fits_intercept else 0)
    if loss.family.couples_outputs:
        intercept -= intercept.mean(axis=0)
    return Coefficients(support, values, intercept)


def _choose_constant(
    objective: Objective, levels: Indices, values: Floats, lambdas: Floats
) -> Floats:
    """Find the optimal c of least ridge penalty within the limits, for each output and lambda."""
    lowest, highest = _optimal_interval(objective, levels, values)
    if not (lambdas.min() == 0 or lowest.any() or highest.any()):
        return lowest
    lowest = np.where(lambdas == 0, -np.inf, lowest)
    highest = np.where(lambdas == 0, np.inf, highest)

    terms = objective.penalty.terms[levels]
    has_ridge_term = terms["l2"].any()
    ridge = terms["l2"] if has_ridge_term else terms["unit"] ** 2
    ridge = ridge * objective.scaling.scale[levels] ** 2
    if not has_ridge_term and terms["l1"].any():  # A ridge term would have the penalty factors too.
        ridge *= terms["l1"] / terms["unit"]
    weighted_mean = np.tensordot(ridge / ridge.sum(), values, 1)

    lower, upper = objective.penalty.limits[:, levels, None, None]
    lowest = np.maximum(lowest, (values - upper).max(axis=0))
    highest = np.minimum(highest, (values - lower).min(axis=0))
    return np.clip(weighted_mean, lowest, highest)


def _optimal_interval(
    objective: Objective, levels: Indices, values: Floats
) -> tuple[Floats, Floats]:
    """Find the ends of the interval of c over which the penalty's kinked part does not change."""
    penalty = objective.penalty
    terms = penalty.terms[levels]
    slopes = terms["l1"] * objective.scaling.scale[levels]  # the penalty on one unit of each beta
    total = slopes.sum()
    zeros = np.zeros(values.shape[1:])
    if terms["group_l1"].any():  # A group's norm has a single best c.
        return zeros, zeros
    is_even_pair = len(levels) == 2 and abs(slopes[0] - slopes[1]) < _FLAT * total
    if total == 0 or is_even_pair:
        return zeros - np.inf, zeros + np.inf
    if not penalty.is_convex or objective.loss.family.grouped:
        return zeros, zeros

    # The penalty is flat as c rises if the positive coefficients have half of the total slope, and
    # as c falls if the negative coefficients do. It stays flat until one of them reaches 0.
    values = values[slopes > 0]
    slopes = slopes[slopes > 0]
    may_rise = abs(np.tensordot(slopes, values > 0, 1) - total / 2) < _FLAT * total
    may_fall = abs(np.tensordot(slopes, values < 0, 1) - total / 2) < _FLAT * total
    if not (may_rise.any() or may_fall.any()):
        return zeros, zeros
    highest = values.min(axis=0, where=values > 0, initial=np.inf)
    lowest = values.max(axis=0, where=values < 0, initial=-np.inf)
    return np.where(may_fall, lowest, 0), np.where(may_rise, highest, 0)
