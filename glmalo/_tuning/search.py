"""Where tuning ends: once the risk has turned, or nothing is left to gain.

glmnet's grid and stopping rules were made to draw a path. They can end it before the best lambda,
and often run far past that. Cross-validation, leave-one-out and the criteria share this one rule.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from .._input.options import Options
from .._model.loss import Loss
from .._path.grid import on_grid
from .._path.outlook import Outlook
from .._path.solve import Solution, points_to_reach
from .._path.walk import SEPARATED, Goal, Walk
from .._support import Floats, warn

DEEPEST = 1e-10  # the least lambda over the first, and the least share of the deviance left
STRONG_EVIDENCE = 10.0  # a difference in a criterion, which stands in for a standard error
_LEAST_POINTS_SAVED = 4  # by a pause
_FIRST_STEP = 10**0.5  # by which lambda falls past the end
_LATER_STEP = 10.0
_NEAR_PAUSE = 1.3  # and from one pause to the next
_USUAL_PAUSE = 4.0
_FAR_PAUSE = 6.0
_NOISE = 1.5  # standard errors of a gradient
# In standard errors of the risk
_CLEAR_RISE = 1.0
_STEEP_RISE = 3.0
_SLIGHT_CHANGE = 0.02
_WORTHWHILE = 0.05
_LEAST_POINTS_PAST_BEST = 5
_STANDSTILL = 0.1  # of what is left to gain, for a fall of lambda by a factor of three


@dataclass(frozen=True)
class Estimate:
    """The risk at a path's leading points, with a row for each blend. Lower is better."""

    solution: Solution
    risks: Floats
    errors: Floats  # their standard errors

    @cached_property
    def curve(self) -> "RiskTrend":
        best = self.risks.argmin(axis=0)
        points = np.arange(len(best))
        lambdas = self.solution.lambdas[points]
        return RiskTrend(lambdas, self.risks[best, points], self.errors[best, points])

    @cached_property
    def outlook(self) -> Outlook:
        """From the last of those points."""
        return Outlook(self.solution, self.risks.shape[1] - 1)

    @property
    def has_outlook(self) -> bool:
        return "outlook" in vars(self)


Result = TypeVar("Result")
Found = TypeVar("Found", bound=Estimate)
Found_co = TypeVar("Found_co", bound=Estimate, covariant=True)


class Estimator(Protocol[Found_co]):
    @property
    def walk(self) -> Walk: ...

    def estimate(self, goal: Goal) -> Found_co:
        """Take the path to the goal, and estimate the risk up to there."""

    def stop_early(self) -> Found_co | None:
        """The estimate at a pause where the risk has clearly turned, if there is one."""


@dataclass(frozen=True)
class RiskTrend:
    lambdas: Floats
    risks: Floats
    errors: Floats

    @property
    def best(self) -> int:
        return int(self.risks.argmin())

    @property
    def excess(self) -> Floats:
        """Of each risk over the best, in standard errors."""
        with np.errstate(all="ignore"):
            gaps = self.risks - self.risks[self.best]
            return np.where(gaps > 0, gaps / self.errors[self.best], 0)

    def last_within(self, factor: float) -> int:
        """The last point whose lambda is at least `factor` times the end's, or else the first."""
        return max(int(np.count_nonzero(self.lambdas >= factor * self.lambdas[-1])) - 1, 0)

    @property
    def rise(self) -> float:
        return float(self._rises[-1])

    @property
    def _rises(self) -> Floats:
        """Of each risk over the best, in standard errors."""
        # The empty model's standard error can be tiny, so the next few count too.
        error = self.errors[self.best :][:_LEAST_POINTS_PAST_BEST].max()
        with np.errstate(all="ignore"):
            return np.nan_to_num((self.risks - self.risks[self.best]) / error)

    @property
    def has_clearly_turned(self) -> bool:
        """Whether the risk has risen from its least as no bump of a jagged curve does.

        It must end a standard error higher, and while lambda last halved have stayed high or risen
        at every step. A steady rise of several standard errors need not wait for that halving.
        """
        start = min(self.last_within(2), len(self.risks) - 2)
        is_high = self._rises[start:].min() > _CLEAR_RISE / 2
        if self.rise > _STEEP_RISE:
            start = max(start, self.best)
        is_steady = start + _LEAST_POINTS_PAST_BEST < len(self.risks) and start >= self.best
        is_steady = is_steady and bool((np.diff(self._rises[start + 1 :]) > 0).all())
        return bool(self.rise > _CLEAR_RISE and (is_high or is_steady))

    @property
    def next_pause(self) -> float:
        """About where it will have clearly turned, if it rises as a parabola in log lambda."""
        best = self.lambdas[self.best]
        last = self.lambdas[-1]
        if not self.rise > 0:
            is_steep = self.excess[self.last_within(2)] > _CLEAR_RISE
            return float(last / (_FAR_PAUSE if is_steep else _USUAL_PAUSE))
        if self.has_clearly_turned:  # Yet the path goes on, so more may be gained far below.
            return float(last / _USUAL_PAUSE)
        risen = best * (last / best) ** (_CLEAR_RISE / self.rise) ** 0.5
        risen_steeply = best * (last / best) ** (_STEEP_RISE / self.rise) ** 0.5
        pause = min(risen, max(best / 2, risen_steeply)) / _NEAR_PAUSE**0.5
        # The parabola is trusted as far again as it has been seen to hold.
        farthest = max(_FAR_PAUSE, (best / last) ** 2)
        return float(np.clip(pause, last / farthest, last / _NEAR_PAUSE))

    @property
    def has_turned(self) -> bool:
        is_past_best = len(self.risks) - 1 - self.best >= _LEAST_POINTS_PAST_BEST
        return bool(self.excess[-1] > (_SLIGHT_CHANGE if is_past_best else _CLEAR_RISE))

    @property
    def is_level(self) -> bool:
        """Whether halving lambda has gained next to nothing."""
        before = self.last_within(2)
        has_halved = self.lambdas[before] >= 2 * self.lambdas[-1]
        return bool(has_halved and self.excess[: before + 1].min() <= _SLIGHT_CHANGE)

    @property
    def is_falling(self) -> bool:
        return 0 < self.best == len(self.risks) - 1 and self.lambdas[-1] > 0 and not self.is_level

    def improves_on(self, other: "RiskTrend") -> bool:
        margin = _WORTHWHILE * np.nan_to_num(self.errors[self.best])
        return bool(self.risks.min() + margin < other.risks.min())


def at_clear_turn(walk: Walk, estimate: Callable[[Goal], Found]) -> Found | None:
    """Estimate the risk at as few pauses as can find the turn. None, if the path ends first."""
    grid = walk.grid
    # The risk seldom turns before lambda lets noise in.
    noise = walk.solver.lambda_max * _NOISE / max(walk.solver.signal, _NOISE)
    length = points_to_reach(grid, min(grid[0] / _USUAL_PAUSE, noise))
    while length + _LEAST_POINTS_SAVED <= len(grid):
        found = estimate(Goal(grid[length - 1]))
        if may_stop_early(found):
            return found
        if found.solution.ending != "paused" or len(found.curve.risks) < length:
            break  # The path or a fold has ended.
        length = max(points_to_reach(grid, found.curve.next_pause), length + 1)
    return None


def may_stop_early(found: Estimate) -> bool:
    """A plateau is no turn: nothing that is clearly more than noise may be left to enter."""
    if found.solution.ending != "paused" or not found.curve.has_clearly_turned:
        return False
    outlook = found.outlook
    return not (_is_on_plateau(found) or outlook.exceeds_noise or outlook.has_strong_block)


def _is_on_plateau(found: Estimate) -> bool:
    """Whether the fit itself stands still, with much left to gain. The risk then says nothing."""
    curve = found.curve
    outlook = found.outlook
    if curve.has_clearly_turned and outlook.objective.penalty.is_even:
        return False
    left = 1 - found.solution.dev_ratio
    fall = left[curve.last_within(3)] / left[len(curve.risks) - 1] - 1
    return bool(fall < _STANDSTILL * outlook.room)


def search(estimator: Estimator[Found], early_stop: bool = False) -> Found:
    """Tune along R's path, and past its end if that pays."""
    if early_stop and (found := estimator.stop_early()) is not None:
        return _ended(found, "risk_turned")
    usual = found = estimator.estimate(Goal())
    options = estimator.walk.objective.options
    if options.rules.mirror is not None:
        return usual
    floor = _least_lambda(estimator.walk)
    least_left = _least_deviance(estimator.walk.objective.loss)
    step = _FIRST_STEP
    while (ending := _reason_to_end(found)) is None:
        last = found.solution.lambdas[-1]
        has_folds_behind = found is usual and len(found.curve.risks) < len(found.solution.lambdas)
        is_exact = 1 - found.solution.dev_ratio[-1] < least_left
        is_deepest = last <= floor * (1 + 1e-6) or is_exact
        if not found.solution.can_lengthen or (is_deepest and not has_folds_behind):
            ending = _at_limit(found, options)
            break
        target = on_grid(estimator.walk.grid, min(max(last / step, floor), last))
        reached = len(found.solution.lambdas), len(found.curve.risks)
        found = estimator.estimate(Goal(target, past_end=True))
        step = _LATER_STEP
        if reached == (len(found.solution.lambdas), len(found.curve.risks)):
            ending = _at_limit(found, options)  # Asking again would never end.
            break
    if not found.curve.improves_on(usual.curve):
        return _ended(usual, usual.solution.ending)
    return _ended(found, ending, usual_length=len(usual.solution.lambdas))


def deepened(
    tune: Callable[[int], tuple[Result, RiskTrend]], count: int, spacing: float, deepest: float
) -> tuple[Result, RiskTrend]:
    """For a risk without plateaus, on a grid whose values fall by the factor `spacing`.

    `tune` takes a number of points: `count`, and more while the last is best, down to `deepest`.
    """
    usual = found = tune(count)
    if count < 2:
        return usual
    step = math.ceil(np.log(10) / np.log(spacing))
    most = 1 + round(-np.log(deepest) / np.log(spacing))
    while found[1].is_falling and len(found[1].risks) == count < most:
        count = min(count + step, most)
        found = tune(count)
    return found if found[1].improves_on(usual[1]) else usual


def _least_lambda(walk: Walk) -> float:
    """A depth or a stopping rule that the user set is kept."""
    options = walk.objective.options
    if _has_own_stopping_rule(options):
        return np.inf
    return walk.grid[-1] if options.lambda_min_ratio is not None else DEEPEST * walk.grid[0]


def _least_deviance(loss: Loss) -> float:
    """Its share of the null's. n rows cannot show that a class is much rarer than 1 in n."""
    return min(SEPARATED, 0.1 / loss.nobs) if loss.family.has_classes else DEEPEST


def _reason_to_end(found: Estimate) -> str | None:
    if found.solution.ending == "max_size":
        return "max_size"
    curve = found.curve
    point = len(curve.risks) - 1
    if not 0 < curve.lambdas[point] < np.inf:
        return "nothing_left"
    if not found.solution.can_lengthen and curve.best < point:
        return found.solution.ending
    outlook = found.outlook
    # The risk has a standard error of about 1 / sqrt(n) of itself.
    if outlook.gain is not None and outlook.gain * np.sqrt(outlook.rows) < _WORTHWHILE:
        return "nothing_left"
    if not (curve.has_turned or curve.is_level) or outlook.exceeds_noise:
        return None
    if _is_on_plateau(found):
        return None
    if not (curve.has_turned and outlook.objective.penalty.is_even) and outlook.has_strong_block:
        return None
    return "risk_turned" if curve.has_turned else "nothing_left"


def _at_limit(found: Estimate, options: Options) -> str:
    """Name the ending. Warn if the user's own limit may hide a better lambda."""
    solution = found.solution
    curve = found.curve
    cure = _cure_for_limit(options, solution.ending)
    if cure is None:
        return "deepest" if solution.can_lengthen else solution.ending
    if 0 < curve.best == len(solution.lambdas) - 1:
        warn(f"the best lambda is the path's last, {curve.lambdas[-1]:.3g}; {cure}")
    return "complete" if solution.ending == "paused" else solution.ending


def _cure_for_limit(options: Options, ending: str) -> str | None:
    """None, if no limit of the user's has ended the path."""
    if options.lambdas is not None:
        return "add smaller values to lambda_"
    if ending == "dfmax":
        return "raise dfmax"
    if options.lambda_min_ratio is not None:
        return "lower lambda_min_ratio"
    return "relax control" if _has_own_stopping_rule(options) else None


def _has_own_stopping_rule(options: Options) -> bool:
    return bool((options.control or {}).keys() & {"fdev", "devmax"})


def _ended(found: Found, ending: str, usual_length: int | None = None) -> Found:
    is_final = found.has_outlook and found.outlook.is_final
    solution = replace(found.solution, ending=ending, usual_length=usual_length, is_final=is_final)
    return replace(found, solution=solution)
