"""Which refits to buy: the fewest that bring the error down to its goals."""

from typing import NamedTuple

import numpy as np

from ..._support import Floats, Indices
from ..alo.trust import HOPELESS, MOST_RELIABLE_ERROR, Doubts, count_rivals, fold_doubts
from .bias import USUAL_INFLATION
from .mixture import Mixture, Verdict

MOST_FOLDS = 24  # With the full fit, that is under 2.5 times the paths of ten folds.
SAFE_ERROR = 0.9 * MOST_RELIABLE_ERROR  # to plan for
FINE_ERROR = 0.005  # at the best lambda, if refits are cheap
_SPAN_SHARE = 0.5  # of the gain over the empty model, that an error may reach
_LEAST_FOLDS = 4
_USUAL_FOLDS = 10
_LEAST_MEMBERS = 4  # of a fold; smaller ones save little, and blur a jagged curve
_BATCH = 4  # units alone are bought in these, since each purchase has a cost of its own
_MOST_HEAVY = 8  # units that are refitted alone beside folds; more would be chosen by their noise
_GROWTH = 1.1  # from one number of folds that is tried to the next
_LEAST_GAIN = 0.7  # the share of the error that may be left, if the goals are out of reach


class Allocation(NamedTuple):
    alone: Indices  # the units that are each left out alone
    folds: int  # for all the others; 0 leaves their estimates as they are

    @property
    def cost(self) -> int:
        return len(self.alone) + self.folds


def goals_for(risks: Floats, errors: Floats, chosen: Indices, error: float) -> Floats:
    """The error to aim for at each point, given that at the best.

    A point may err by more, the further it lies above the best. But the choices, and all points
    before the best, are to be reliable.
    """
    best = int(risks.argmin())
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(1 - risks[best] / risks)
    error = float(np.clip(_SPAN_SHARE * excess[0], FINE_ERROR, error))
    goals = np.minimum(excess + (1 - excess) * error, HOPELESS)
    goals[count_rivals(risks, errors) :] = np.inf
    needed = np.append(np.arange(best), chosen)
    goals[needed] = np.minimum(goals[needed], SAFE_ERROR)
    return goals


def allocate(
    verdict: Verdict, goals: Floats, budget: int, mixture: Mixture, is_small: bool
) -> Allocation | None:
    """If the goals are out of reach, give the best that the budget buys, if that is worth it."""
    alone = mixture.alone
    units = len(verdict.doubts.bias)
    others = units - len(alone)
    most_alone = _MOST_HEAVY
    # Units alone often need a sequel, which only a small problem can afford.
    if mixture.takes_steps:
        most_alone = budget if is_small else max(_MOST_HEAVY - len(alone), 0)
    order, left = _ranked(verdict.doubts, goals, min(most_alone, others))
    options = _options(order, (left.errors + verdict.floor) / goals, 0)
    present_miss = options[0][0]
    in_folds = fold_doubts(verdict.part, verdict.effects, USUAL_INFLATION)
    for part in in_folds:
        part[alone] = 0
    order, left = _ranked(in_folds, goals, _MOST_HEAVY)
    most_folds = min(max(others // _LEAST_MEMBERS, _USUAL_FOLDS), others, budget)
    for folds in _ladder(min(_LEAST_FOLDS, others), most_folds).tolist():
        errors = left.in_company((others / folds - 1) / units).errors
        # The bias of few folds varies along the path, and must be too small to move its best.
        errors *= max(_USUAL_FOLDS / folds, 1)
        options += _options(order, errors[: others - folds + 1] / goals, folds)
    options.append((0.0, Allocation(np.setdiff1d(np.arange(units), alone), 0)))
    options = [(miss, option) for miss, option in options if option.cost <= budget]
    miss, best = min(options, key=lambda pair: (max(pair[0], 1), pair[1].cost, pair[0]))
    return best if best.cost and miss <= max(1, _LEAST_GAIN * present_miss) else None


def _ranked(doubts: Doubts, goals: Floats, most: int) -> tuple[Indices, Doubts]:
    """The most doubtful units, and in row m the sum of all doubts but those of the first m."""
    order = np.argsort(-(doubts.errors / goals).max(axis=1))
    sums = (np.pad(part[order[::-1]], ((1, 0), (0, 0))).cumsum(axis=0) for part in doubts)
    return order[:most], Doubts(*(part[::-1][: most + 1] for part in sums))


def _options(order: Indices, ratios: Floats, folds: int) -> list[tuple[float, Allocation]]:
    """Each with its largest ratio of an error to a goal. Row m of those has m units alone."""
    misses = ratios.max(axis=1).tolist()
    return [
        (miss, Allocation(order[:count], folds))
        for count, miss in list(enumerate(misses))[::_BATCH]
    ]


def _ladder(first: int, last: int) -> Indices:
    if not 0 < first <= last:
        return np.empty(0, dtype=np.intp)
    steps = int(np.log(last / first) / np.log(_GROWTH)) + 2
    return np.unique(np.geomspace(first, last, steps).round()).astype(np.intp)
