"""Choosing the fewest refits that bring the estimated error down to its goal at every point.

An *allocation* leaves the m most doubtful units out alone, which removes their doubts. The other
units either keep their present estimates (F = 0), or go into F folds. With the error that
`alo.trust` then predicts, the choice is to

    minimise m + F,  subject to  error at each point <= goal at that point,  m + F <= budget

This is glmalo's own rule, and it searches a short list of values of m and F.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Floats, Indices
from ..alo.trust import (
    MOST_RELIABLE_ERROR,
    UNINFORMATIVE_ERROR,
    Doubts,
    count_contenders,
    fold_doubts,
)
from .bias import USUAL_INFLATION
from .mixture import ErrorEstimate, Mixture

MOST_REFITS = 24  # With the full fit, that is under 2.5 times the paths of ten-fold CV.
SAFE_ERROR = 0.9 * MOST_RELIABLE_ERROR  # the error to plan for, which leaves a margin
FINE_ERROR = 0.005  # the error to plan for at the best lambda, if refits are cheap
_MOST_GAIN_SHARE = 0.5  # The error may reach this share of the best model's gain on the empty one.
_LEAST_FOLDS = 4
_USUAL_FOLDS = 10
_LEAST_FOLD_SIZE = 4  # Folds of fewer units save little, and blur a jagged curve.
_ALONE_STEP = 4  # m is a multiple of this, since each round of refits has a fixed cost.
_MOST_ALONE = 8  # Beside folds, any more units to leave out alone would be chosen by their noise.
_FOLDS_GROWTH = 1.1  # the ratio of one F that is tried to the one before
_MOST_ERROR_LEFT = 0.7  # Refits that miss the goals must at least cut the error to this share.


class Allocation(NamedTuple):
    """The refits to add."""

    alone: Indices  # the units that are each to be left out alone
    folds: int  # the number of folds for all other units; with 0, they keep their estimates

    @property
    def cost(self) -> int:
        """The number of paths to fit."""
        return len(self.alone) + self.folds


class _Option(NamedTuple):
    """An allocation with its largest ratio of a predicted error to a goal."""

    worst_ratio: float
    allocation: Allocation


def error_goals(risks: Floats, errors: Floats, chosen: Indices, goal_at_best: float) -> Floats:
    """Set the error to aim for at each point.

    A point whose risk exceeds the best by the share d may have the error d + (1 - d) goal_at_best,
    and points from the first that is surely worse may have any error. But the `chosen` points, and
    all points before the best, must be reliable.
    """
    best = int(risks.argmin())
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(1 - risks[best] / risks)
    goal_at_best = float(np.clip(_MOST_GAIN_SHARE * excess[0], FINE_ERROR, goal_at_best))
    goals = np.minimum(excess + (1 - excess) * goal_at_best, UNINFORMATIVE_ERROR)
    goals[count_contenders(risks, errors) :] = np.inf
    must_be_reliable = np.append(np.arange(best), chosen)
    goals[must_be_reliable] = np.minimum(goals[must_be_reliable], SAFE_ERROR)
    return goals


def allocate(
    present: ErrorEstimate, goals: Floats, budget: int, mixture: Mixture, is_small: bool
) -> Allocation | None:
    """Choose the cheapest allocation within the `budget` that meets the goals, or give None.

    If no allocation meets them, the closest is chosen, provided that it cuts the error by enough.
    None means that no refits are needed, or that none are worthwhile.
    """
    without_folds = _options_without_folds(present, goals, budget, mixture, is_small)
    with_folds = _options_with_folds(present, goals, budget, mixture.alone)
    others = np.setdiff1d(np.arange(len(present.doubts.bias)), mixture.alone)
    all_alone = _Option(0.0, Allocation(others, folds=0))
    options = [*without_folds, *with_folds, all_alone]
    best = min((option for option in options if option.allocation.cost <= budget), key=_preference)
    present_ratio = without_folds[0].worst_ratio
    if best.allocation.cost and best.worst_ratio <= max(1, _MOST_ERROR_LEFT * present_ratio):
        return best.allocation
    return None


def _preference(option: _Option) -> tuple[float, int, float]:
    """Sort the options that meet the goals by their cost, and before all that do not."""
    return max(option.worst_ratio, 1), option.allocation.cost, option.worst_ratio


def _options_without_folds(
    present: ErrorEstimate, goals: Floats, budget: int, mixture: Mixture, is_small: bool
) -> list[_Option]:
    """List the options with F = 0. The first of them adds no refits."""
    others = len(present.doubts.bias) - len(mixture.alone)
    if not mixture.uses_newton:
        most_alone = _MOST_ALONE
    elif is_small:  # A second round is often needed, which only a small problem can afford.
        most_alone = budget
    else:
        most_alone = max(_MOST_ALONE - len(mixture.alone), 0)
    ranked, remaining = _rank_units(present.doubts, goals, min(most_alone, others))
    return _list_options(ranked, (remaining.errors + present.floor) / goals, folds=0)


def _options_with_folds(
    present: ErrorEstimate, goals: Floats, budget: int, alone: Indices
) -> list[_Option]:
    """List the options with F > 0, given the units that are already left out `alone`."""
    units = len(present.doubts.bias)
    others = units - len(alone)
    doubts = fold_doubts(present.part, present.effects, USUAL_INFLATION)
    doubts.clear(alone)
    ranked, remaining = _rank_units(doubts, goals, _MOST_ALONE)
    most_folds = min(max(others // _LEAST_FOLD_SIZE, _USUAL_FOLDS), others, budget)
    options = []
    for folds in _fold_counts(min(_LEAST_FOLDS, others), most_folds):
        errors = remaining.at_companion_share((others / folds - 1) / units).errors
        # The bias of few folds varies along the path, and must be too small to move the best point.
        errors *= max(_USUAL_FOLDS / folds, 1)
        options += _list_options(ranked, errors[: others - folds + 1] / goals, folds)
    return options


def _rank_units(doubts: Doubts, goals: Floats, count: int) -> tuple[Indices, Doubts]:
    """Find the `count` most doubtful units, and the doubt that remains as they are removed.

    Row m of the second result is the sum of the doubts of all units but the first m.
    """
    order = np.argsort(-(doubts.errors / goals).max(axis=1))

    def tail_sums(values: Floats) -> Floats:
        from_least = np.pad(values[order[::-1]], ((1, 0), (0, 0))).cumsum(axis=0)
        return from_least[::-1][: count + 1]

    return order[:count], Doubts(tail_sums(doubts.bias), tail_sums(doubts.variance))


def _list_options(ranked: Indices, ratios: Floats, folds: int) -> list[_Option]:
    """List the options for one F. Row m of `ratios` has error / goal with m units left alone."""
    worst_ratios = ratios.max(axis=1).tolist()
    return [
        _Option(worst_ratios[m], Allocation(ranked[:m], folds))
        for m in range(0, len(worst_ratios), _ALONE_STEP)
    ]


def _fold_counts(least: int, most: int) -> list[int]:
    """List the values of F to try, which grow geometrically from `least` to `most`."""
    if not 0 < least <= most:
        return []
    steps = int(np.log(most / least) / np.log(_FOLDS_GROWTH)) + 2
    return np.unique(np.geomspace(least, most, steps).round()).astype(np.intp).tolist()
