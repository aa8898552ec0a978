"""The rule for where tuning ends: once the risk has turned, or nothing is left to gain.

glmnet's grid and stopping rules were made to draw a path. They can end it before the best lambda,
and often run far past that lambda. So `search` lengthens the path while its risk may still fall,
and `at_clear_turn` can stop it early. Cross-validation, leave-one-out and the criteria share this
rule, which is glmalo's own; docs/path-end.md describes it.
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

STRONG_EVIDENCE = 10.0  # For a criterion, this difference takes the place of a standard error.
_DEEPEST = 1e-10  # the least ratio of lambda to the first, and of the deviance to the null's
_LEAST_POINTS_SAVED = 4  # A pause that could save fewer points is not made.
_LEAST_POINTS_PAST_BEST = 5
_NOISE_GRADIENT = 1.5  # Noise enters once lambda is this many standard errors of a gradient.
_PLATEAU_SHARE = 0.1  # On a plateau, dividing lambda by 3 gains under this share of what is left.

# Past the end of R's path, lambda falls by these factors between estimates.
_FIRST_STEP = 10**0.5
_LATER_STEP = 10.0

# Before the end, lambda falls by these factors from one pause to the next.
_NEAR_PAUSE = 1.3
_USUAL_PAUSE = 4.0
_FAR_PAUSE = 6.0

# These changes in the risk are counted in its standard errors.
_CLEAR_RISE = 1.0
_STEEP_RISE = 3.0
_SLIGHT_CHANGE = 0.02
_WORTHWHILE_GAIN = 0.05


@dataclass(frozen=True)
class Estimate:
    """The risk at a path's leading points, with a row for each gamma. Lower is better."""

    solution: Solution
    risks: Floats
    errors: Floats  # the standard errors of the risks

    @cached_property
    def curve(self) -> "RiskTrend":
        """The risk of the best gamma at each point."""
        best = self.risks.argmin(axis=0)
        points = np.arange(len(best))
        lambdas = self.solution.lambdas[points]
        return RiskTrend(lambdas, self.risks[best, points], self.errors[best, points])

    @cached_property
    def outlook(self) -> Outlook:
        """What a smaller lambda could still gain, from the last point that has a risk."""
        return Outlook(self.solution, self.risks.shape[1] - 1)

    @property
    def has_outlook(self) -> bool:
        """Whether `outlook` has already been asked for."""
        return "outlook" in vars(self)


Result = TypeVar("Result")
EstimateT = TypeVar("EstimateT", bound=Estimate)
EstimateT_co = TypeVar("EstimateT_co", bound=Estimate, covariant=True)


class Estimator(Protocol[EstimateT_co]):
    """A way to estimate the risk along a path that it can lengthen."""

    @property
    def walk(self) -> Walk:
        """The path on all rows."""

    def estimate(self, goal: Goal) -> EstimateT_co:
        """Advance the path to `goal`, and estimate the risk up to there."""

    def stop_early(self) -> EstimateT_co | None:
        """Give the estimate at a pause where the risk has clearly turned, if there is one."""


@dataclass(frozen=True)
class RiskTrend:
    """One risk curve with its standard errors, and the tests of where it is heading."""

    lambdas: Floats
    risks: Floats
    errors: Floats

    @property
    def best(self) -> int:
        """The first point with the least risk."""
        return int(self.risks.argmin())

    @property
    def excess(self) -> Floats:
        """Each risk's excess over the best, in units of the best point's standard error."""
        with np.errstate(all="ignore"):
            gaps = self.risks - self.risks[self.best]
            return np.where(gaps > 0, gaps / self.errors[self.best], 0)

    @property
    def _rises(self) -> Floats:
        """Each risk's excess, in units of the largest standard error at the best and just after.

        The next few points count because the empty model's standard error can be tiny.
        """
        error = self.errors[self.best :][:_LEAST_POINTS_PAST_BEST].max()
        with np.errstate(all="ignore"):
            return np.nan_to_num((self.risks - self.risks[self.best]) / error)

    @property
    def rise(self) -> float:
        """The rise from the best point to the last, in the units of `_rises`."""
        return float(self._rises[-1])

    def last_point_above(self, factor: float) -> int:
        """Find the last point whose lambda is at least `factor` times the end's, or else give 0."""
        count = int(np.count_nonzero(self.lambdas >= factor * self.lambdas[-1]))
        return max(count - 1, 0)

    @property
    def has_clearly_turned(self) -> bool:
        """Whether the risk has risen from its least by more than a jagged curve would by chance.

        The risk must end a standard error higher. While lambda last halved, it must also have
        stayed half that high, or risen at every step. A steady rise of three standard errors need
        not wait for that halving.
        """
        rises = self._rises
        start = min(self.last_point_above(2), len(self.risks) - 2)
        has_stayed_high = rises[start:].min() > _CLEAR_RISE / 2
        if rises[-1] > _STEEP_RISE:
            start = max(start, self.best)
        is_long_enough = self.best <= start < len(self.risks) - _LEAST_POINTS_PAST_BEST
        is_steady = is_long_enough and (np.diff(rises[start + 1 :]) > 0).all()
        return bool(rises[-1] > _CLEAR_RISE and (has_stayed_high or is_steady))

    @property
    def next_pause(self) -> float:
        """The lambda by which the risk should have clearly turned.

        A risk that has begun to rise is extrapolated as a parabola in log lambda.
        """
        best = self.lambdas[self.best]
        last = self.lambdas[-1]
        if not self.rise > 0:
            is_falling_steeply = self.excess[self.last_point_above(2)] > _CLEAR_RISE
            return float(last / (_FAR_PAUSE if is_falling_steeply else _USUAL_PAUSE))
        if self.has_clearly_turned:  # The path goes on even so, since more may be gained far below.
            return float(last / _USUAL_PAUSE)
        at_clear_rise = best * (last / best) ** (_CLEAR_RISE / self.rise) ** 0.5
        at_steep_rise = best * (last / best) ** (_STEEP_RISE / self.rise) ** 0.5
        pause = min(at_clear_rise, max(best / 2, at_steep_rise)) / _NEAR_PAUSE**0.5
        # The parabola is trusted for twice the distance over which it has been observed.
        farthest = max(_FAR_PAUSE, (best / last) ** 2)
        return float(np.clip(pause, last / farthest, last / _NEAR_PAUSE))

    @property
    def has_turned(self) -> bool:
        """Whether the last risk is above the best: clearly, or slightly but several points on."""
        is_well_past_best = len(self.risks) - 1 - self.best >= _LEAST_POINTS_PAST_BEST
        return bool(self.excess[-1] > (_SLIGHT_CHANGE if is_well_past_best else _CLEAR_RISE))

    @property
    def is_level(self) -> bool:
        """Whether the last halving of lambda has gained next to nothing."""
        before = self.last_point_above(2)
        has_halved = self.lambdas[before] >= 2 * self.lambdas[-1]
        return bool(has_halved and self.excess[: before + 1].min() <= _SLIGHT_CHANGE)

    @property
    def is_falling(self) -> bool:
        """Whether the last point is the best, and a smaller lambda could be better still."""
        return 0 < self.best == len(self.risks) - 1 and self.lambdas[-1] > 0 and not self.is_level

    def improves_on(self, other: "RiskTrend") -> bool:
        """Tell whether the least risk is below that of `other` by a worthwhile margin."""
        margin = _WORTHWHILE_GAIN * np.nan_to_num(self.errors[self.best])
        return bool(self.risks.min() + margin < other.risks.min())


def at_clear_turn(walk: Walk, estimate: Callable[[Goal], EstimateT]) -> EstimateT | None:
    """Estimate the risk at a few pauses, until it has clearly turned.

    The result is the estimate at that pause, or None if the path ends first.
    """
    grid = walk.grid
    # The risk seldom turns before lambda is small enough for columns of noise to enter.
    signal = max(walk.solver.signal, _NOISE_GRADIENT)
    noise_lambda = walk.solver.lambda_max * _NOISE_GRADIENT / signal
    length = points_to_reach(grid, min(grid[0] / _USUAL_PAUSE, noise_lambda))
    while length + _LEAST_POINTS_SAVED <= len(grid):
        at_pause = estimate(Goal(grid[length - 1]))
        if may_stop_early(at_pause):
            return at_pause
        if at_pause.solution.ending != "paused" or len(at_pause.curve.risks) < length:
            break  # The path or a fold has ended.
        length = max(points_to_reach(grid, at_pause.curve.next_pause), length + 1)
    return None


def may_stop_early(estimate: Estimate) -> bool:
    """Tell whether a paused path's risk has clearly turned, with only noise left to enter."""
    if estimate.solution.ending != "paused" or not estimate.curve.has_clearly_turned:
        return False
    outlook = estimate.outlook
    return not (_is_on_plateau(estimate) or outlook.exceeds_noise or outlook.has_strong_block)


def _is_on_plateau(estimate: Estimate) -> bool:
    """Tell whether the training deviance has stopped falling, although much is left to gain.

    The fit then hardly changes, so the trend of its risk says nothing about smaller lambdas.
    """
    curve = estimate.curve
    outlook = estimate.outlook
    if curve.has_clearly_turned and outlook.objective.penalty.is_even:
        return False
    unexplained = 1 - estimate.solution.dev_ratio
    relative_fall = unexplained[curve.last_point_above(3)] / unexplained[len(curve.risks) - 1] - 1
    return bool(relative_fall < _PLATEAU_SHARE * outlook.room)


def search(estimator: Estimator[EstimateT], early_stop: bool = False) -> EstimateT:
    """Estimate the risk along R's path, and past its end if that finds a better lambda."""
    if early_stop:
        at_turn = estimator.stop_early()
        if at_turn is not None:
            return _with_ending(at_turn, "risk_turned")
    usual = estimator.estimate(Goal())
    if estimator.walk.objective.options.rules.mirror is not None:
        return usual
    longer, ending = _go_past_end(estimator, usual)
    if not longer.curve.improves_on(usual.curve):
        return _with_ending(usual, usual.solution.ending)
    return _with_ending(longer, ending, usual_length=len(usual.solution.lambdas))


def _go_past_end(estimator: Estimator[EstimateT], usual: EstimateT) -> tuple[EstimateT, str]:
    """Lengthen the path until there is a reason to end it. Give the estimate and that reason."""
    objective = estimator.walk.objective
    least_lambda = _least_lambda(estimator.walk)
    least_unexplained = _least_unexplained_share(objective.loss)
    estimate = usual
    step = _FIRST_STEP
    while (ending := _reason_to_end(estimate)) is None:
        solved, scored = _count_points(estimate)
        last = estimate.solution.lambdas[-1]
        has_folds_behind = estimate is usual and scored < solved
        fits_exactly = 1 - estimate.solution.dev_ratio[-1] < least_unexplained
        is_deepest = last <= least_lambda * (1 + 1e-6) or fits_exactly
        if not estimate.solution.can_lengthen or (is_deepest and not has_folds_behind):
            return estimate, _end_at_limit(estimate, objective.options)
        target = on_grid(estimator.walk.grid, min(max(last / step, least_lambda), last))
        estimate = estimator.estimate(Goal(target, past_end=True))
        step = _LATER_STEP
        if _count_points(estimate) == (solved, scored):  # Asking again would loop for ever.
            return estimate, _end_at_limit(estimate, objective.options)
    return estimate, ending


def _count_points(estimate: Estimate) -> tuple[int, int]:
    """Count the points that have been solved, and those that have a risk."""
    return len(estimate.solution.lambdas), len(estimate.curve.risks)


def deepened(
    tune: Callable[[int], tuple[Result, RiskTrend]], count: int, spacing: float, deepest: float
) -> tuple[Result, RiskTrend]:
    """Tune on ever longer grids while the last point is the best, for a risk without plateaus.

    `tune` takes a number of points, which is `count` at first. The grid's values fall by the factor
    `spacing`, and go down to about `deepest` times the first. The first result is kept unless the
    last improves on it.
    """
    usual, usual_trend = tune(count)
    if count < 2:
        return usual, usual_trend
    points_per_decade = math.ceil(np.log(10) / np.log(spacing))
    most_points = 1 + round(-np.log(deepest) / np.log(spacing))
    result = usual
    trend = usual_trend
    while trend.is_falling and len(trend.risks) == count < most_points:
        count = min(count + points_per_decade, most_points)
        result, trend = tune(count)
    return (result, trend) if trend.improves_on(usual_trend) else (usual, usual_trend)


def _least_lambda(walk: Walk) -> float:
    """Find how far lambda may fall. A ratio or a stopping rule that the user has set is obeyed."""
    options = walk.objective.options
    if _has_user_stopping_rule(options):
        return np.inf
    return walk.grid[-1] if options.lambda_min_ratio is not None else _DEEPEST * walk.grid[0]


def _least_unexplained_share(loss: Loss) -> float:
    """Find the share of the null deviance below which a fit counts as exact.

    The share is larger for classes, since n rows cannot show a probability far below 1 / n.
    """
    return min(SEPARATED, 0.1 / loss.nobs) if loss.family.has_classes else _DEEPEST


def _reason_to_end(estimate: Estimate) -> str | None:
    """Give the stop reason, or None if a smaller lambda may still be better."""
    if estimate.solution.ending == "max_size":
        return "max_size"
    curve = estimate.curve
    last = len(curve.risks) - 1
    if not 0 < curve.lambdas[last] < np.inf:
        return "nothing_left"
    if not estimate.solution.can_lengthen and curve.best < last:
        return estimate.solution.ending
    outlook = estimate.outlook
    # The risk's standard error is about 1 / sqrt(n) of the risk.
    if outlook.gain is not None and outlook.gain * np.sqrt(outlook.rows) < _WORTHWHILE_GAIN:
        return "nothing_left"
    if not (curve.has_turned or curve.is_level) or outlook.exceeds_noise:
        return None
    if _is_on_plateau(estimate):
        return None
    # An uneven penalty may hold a strong column back until after a first turn.
    is_turn_conclusive = curve.has_turned and outlook.objective.penalty.is_even
    if not is_turn_conclusive and outlook.has_strong_block:
        return None
    return "risk_turned" if curve.has_turned else "nothing_left"


def _end_at_limit(estimate: Estimate, options: Options) -> str:
    """Name the ending of a path that can go no further.

    A warning is given if a limit that the user has set may hide a better lambda.
    """
    solution = estimate.solution
    curve = estimate.curve
    advice = _advice_on_limit(options, solution.ending)
    if advice is None:
        return "deepest" if solution.can_lengthen else solution.ending
    if 0 < curve.best == len(solution.lambdas) - 1:
        warn(f"the best lambda is the path's last, {curve.lambdas[-1]:.3g}; {advice}")
    return "complete" if solution.ending == "paused" else solution.ending


def _advice_on_limit(options: Options, ending: str) -> str | None:
    """Say how to lift the user's limit that has ended the path, or give None if there is none."""
    if options.lambdas is not None:
        return "add smaller values to lambda_"
    if ending == "dfmax":
        return "raise dfmax"
    if options.lambda_min_ratio is not None:
        return "lower lambda_min_ratio"
    return "relax control" if _has_user_stopping_rule(options) else None


def _has_user_stopping_rule(options: Options) -> bool:
    control = options.control or {}
    return "fdev" in control or "devmax" in control


def _with_ending(estimate: EstimateT, ending: str, usual_length: int | None = None) -> EstimateT:
    """Record in the solution why tuning ended, and how long R's path was if tuning went further."""
    is_final = estimate.has_outlook and estimate.outlook.is_final
    solution = replace(
        estimate.solution, ending=ending, usual_length=usual_length, is_final=is_final
    )
    return replace(estimate, solution=solution)
