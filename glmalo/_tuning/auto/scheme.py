"""The default method: Newton's step where it holds, and refits where it does not.

1. Take Newton's step at every few lambdas. It gives each unit a shift, and a doubt.
2. While the doubts could matter to the choice, buy the fewest refits that remove them, within a
   budget: of the most doubtful units alone, or of all units in corrected folds.

Where Newton's step is too dear, or cannot apply, two halves of the data stand in for step 1.
"""

import numpy as np

from glmalo_cy.support import costs

from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._support import Floats, Indices
from ..alo.curve import LeftOutRisk, Method, Shifted, joined_by_gamma, offered_scores, score
from ..alo.full_fit import FullFit
from ..alo.steps import extrapolated
from ..risk import choose_pairs
from .allocation import FINE_ERROR, SAFE_ERROR, Allocation, allocate, goals_for
from .bias import Correction
from .folds import LeftOutFolds
from .mixture import Mixture, Verdict

_MOST_FOLDS = 24  # With the full fit, they cost under 2.5 times 10-fold cross-validation.
_SLACK = 0.08  # of the error that was aimed for, by which it may be missed
_WIDEST_GAP = 1.7  # the ratio of the lambdas of Newton's knots, on either side of the best
_MANY_VALUES = 2**17  # linear predictors, above which errors are estimated only at Newton's knots
DEBUG = False


class Auto:
    """`offered` counts the gammas that may be chosen."""

    def __init__(self, problem: Problem, objective: Objective, how: Method, offered: int) -> None:
        self.how = how
        self.offered = offered
        self.mixture = Mixture(problem, objective, how)
        self.risks: list[LeftOutRisk] = []  # for each gamma
        self._scouts: LeftOutFolds | None = None  # the halves that stand in for Newton's step
        self._spent = 0  # folds

    @property
    def length(self) -> int:
        return len(self.risks[-1].cvm) if self.risks else 0

    def extend(self, full: FullFit, grid: Floats, more_to_come: bool) -> None:
        """Estimate the risk at the new points of `full`, whose lambdas begin the `grid`."""
        mixture = self.mixture
        mixture.follow(full, grid, more_to_come)
        start = self.length
        if mixture.takes_steps and self.how.name == "exact":
            mixture.leave_alone(np.arange(len(full.units)))
        if mixture.takes_steps and (len(full.gammas) > 1 or mixture.plan.probed.any()):
            mixture.folds = self._scouts = mixture.deal(2)
            start = 0
        if start < full.shape[2]:
            self._assess(start)

    def settle(self) -> None:
        """Refit until the choice is reliable, and then further if that is cheap."""
        thresholds = self.mixture.full.x.thresholds
        cost = self._fold_cost()
        most = max(int(thresholds.cheap_paths / cost), _MOST_FOLDS)
        spare = int(thresholds.cheap_refits / cost)
        self._close_in()
        while self._improve(SAFE_ERROR, most) or self._improve(FINE_ERROR, spare):
            self._assess(0)
            self._close_in()

    def _close_in(self) -> None:
        """Take Newton's step more often near the best lambda."""
        mixture = self.mixture
        if not mixture.takes_steps:
            return
        knots = np.array(mixture.steps.knots)
        gaps = mixture.full.lambdas[knots[:-1]] > _WIDEST_GAP * mixture.full.lambdas[knots[1:]]
        nearest = abs(knots - self._choices()[0, 0]).argmin()
        gaps &= abs(np.arange(len(gaps)) + 0.5 - nearest) < 1
        if (middles := np.setdiff1d((knots[:-1] + knots[1:])[gaps] // 2, knots)).size:
            mixture.take_steps(middles)
            self._assess(int(knots[gaps.argmax()]) + 1)
            self._close_in()

    def result(self, whole: FullFit) -> list[LeftOutRisk]:
        """For a path that may go on past the estimates. The rest of its curve is a guess."""
        risks = self.risks
        if self.length < whole.shape[2]:
            risks = joined_by_gamma([risks, self._guesses(whole)])
        if not self.how.keep:
            return risks
        steps = self.mixture.steps
        wanted = np.unique([0, *self._choices()[:, 0]])
        self.mixture.take_steps(wanted[wanted > max(steps.knots, default=-1)])
        leverage = steps.leverages(whole.lambdas, np.arange(whole.shape[2]))
        return [risk._replace(leverage=leverage) for risk in risks]

    def _assess(self, start: int) -> None:
        """Find the risk and its error, at the points from `start` on."""
        mixture = self.mixture
        mixture.catch_up()
        full = mixture.full
        is_judged = ~mixture.plan.skipped | (np.prod(full.shape) < _MANY_VALUES)
        is_judged[mixture.steps.knots] = True

        def estimate(part: FullFit, points: Indices) -> list[Shifted]:
            found = [
                Shifted(own, np.full(len(points), np.nan)) for own in mixture.shifts(part, points)
            ]
            places = np.flatnonzero(is_judged[points])
            for shifts, errors in found if places.size else ():
                verdict = mixture.judge(part.at(places), points[places], shifts[..., places])
                errors[places] = verdict.errors
            return found

        risks = score(full, self.how, np.arange(start, full.shape[2]), estimate)
        if start:
            risks = joined_by_gamma([[risk.first(start) for risk in self.risks], risks])
        self.risks = [
            risk._replace(method=mixture.methods, error=_filled(risk.error)) for risk in risks
        ]

    def _choices(self) -> Indices:
        """The point and the position of gamma, for lambda_min and for lambda_1se."""
        full = self.mixture.full
        offered = [offered_scores(full, self.risks[g], g, self.how) for g in range(self.offered)]
        cvm, cvsd = np.stack(offered, axis=2)
        return choose_pairs(cvm, cvsd, full.measure(self.how.key).higher_is_better)

    def _fold_cost(self) -> float:
        """In multiply-adds, roughly."""
        full = self.mixture.full
        products = costs.PRODUCTS_PER_POINT * full.sizes + full.x.shape[1] * full.shape[1]
        return float(full.objective.design.column_cost() * products.sum() + costs.PATH_SET_UP)

    def _improve(self, error: float, budget: int) -> bool:
        """Buy refits for this `error` at the best lambda; tell whether any were worth it."""
        choices = self._choices()
        for g in np.unique(choices[:, 1]).tolist() if self._spent < budget else ():
            chosen = choices[choices[:, 1] == g, 0]
            found = self._allocation(g, chosen, error, budget)
            # Where so many are needed the curve is jagged, and only a small error finds its best.
            if found and self._spent + found[0].cost > _MOST_FOLDS:
                found = self._allocation(g, chosen, error / 2, budget) or found
            if found:
                self._buy(*found, int(self.risks[g].smooth.argmin()))
                return True
        return False

    def _allocation(
        self, g: int, chosen: Indices, error: float, budget: int
    ) -> tuple[Allocation, Verdict] | None:
        """For the curve of one gamma, with the verdict on the few points that it was made for."""
        mixture = self.mixture
        risk = self.risks[g]
        is_scouted = self._scouts is not None
        goals = goals_for(risk.smooth, risk.error, chosen, error)
        misses = risk.error / goals
        if (risk.error <= goals + _SLACK * error).all() and not is_scouted:
            return None
        best = int(risk.smooth.argmin())
        worst = misses[: best + 1].argmax(), best + misses[best:].argmax()
        points = np.unique([*worst, best, *chosen])
        part = mixture.full.at(points)
        verdict = mixture.judge(part, points, mixture.shifts(part, points)[g])
        # The halves only show what is needed. They never give the result.
        verdict = verdict._replace(floor=verdict.floor + is_scouted)
        left = budget - self._spent
        found = allocate(verdict, goals[points], left, mixture.alone, not mixture.takes_steps)
        if DEBUG:
            print(
                points,
                risk.error[points].round(3),
                goals[points].round(3),
                found and (len(found.alone), found.folds),
                budget,
            )
        return None if found is None else (found, verdict)

    def _buy(self, allocation: Allocation, verdict: Verdict, best: int) -> None:
        mixture = self.mixture
        self._spent += allocation.cost
        mixture.leave_alone(allocation.alone)
        if mixture.folds is None:
            self._scouts = None
        if not allocation.folds:
            return
        mixture.folds = mixture.deal(allocation.folds)
        mixture.correction = Correction()
        mixture.catch_up()
        halves = self._scouts
        self._scouts = None
        usual_bias = mixture.folds.company / 2 * verdict.effects.added.sum(axis=0).max()
        if halves is None and usual_bias > FINE_ERROR:
            halves = mixture.deal(2)
        if mixture.folds.company:
            mixture.correct(best, halves)
            if DEBUG:
                print(mixture.correction)

    def _guesses(self, whole: FullFit) -> list[LeftOutRisk]:
        end = np.array([self.length - 1])
        last = whole.at(end)
        known = self.mixture.shifts(last, end)

        def estimate(part: FullFit, points: Indices) -> list[Shifted]:
            return [Shifted(extrapolated(last, own, part), np.ones(len(points))) for own in known]

        how = self.how._replace(name="extrapolated")
        guesses = score(whole, how, np.arange(self.length, whole.shape[2]), estimate)
        # A guess must never be chosen.
        worse = np.minimum if whole.measure(how.key).higher_is_better else np.maximum
        return [
            guess._replace(cvm=worse(guess.cvm, risk.cvm[-1]))
            for guess, risk in zip(guesses, self.risks, strict=True)
        ]


def _filled(values: Floats) -> Floats:
    """With each NaN interpolated."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
