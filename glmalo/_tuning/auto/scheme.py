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
from .allocation import FINE_ERROR, MOST_FOLDS, SAFE_ERROR, Allocation, allocate, goals_for
from .bias import Correction
from .folds import LeftOutFolds
from .mixture import Mixture, Verdict

_SLACK = 0.08  # of the error that was aimed for, by which it may be missed
_WIDEST_GAP = 1.7  # the ratio of the lambdas of Newton's knots, on either side of the best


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
            self._spent = min(self._spent, MOST_FOLDS // 2)  # They must be replaced.
            start = 0
        if start < full.shape[2]:
            self._assess(start)

    def refine(self) -> None:
        """Refit until the choice is reliable, and then further if that is cheap."""
        spare = self._affordable(self.mixture.full.x.thresholds.cheap_refits)
        self._close_in()
        while self._improve(SAFE_ERROR, self._most_folds) or self._improve(FINE_ERROR, spare):
            self._assess(0)
            self._close_in()

    def _close_in(self) -> None:
        """Take Newton's step more often near the best lambda."""
        mixture = self.mixture
        if not mixture.takes_steps:
            return
        knots = np.array(mixture.steps.knots)
        nearest = int(abs(knots - self._choices()[0, 0]).argmin())
        near = knots[max(nearest - 1, 0) : nearest + 2]
        lambdas = mixture.full.lambdas[near]
        is_wide = (lambdas[:-1] > _WIDEST_GAP * lambdas[1:]) & (np.diff(near) > 1)
        if is_wide.any():
            mixture.take_steps((near[:-1] + near[1:])[is_wide] // 2)
            self._assess(int(near[is_wide.argmax()]) + 1)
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
        is_judged = ~mixture.plan.skipped  # The other points' errors are interpolated.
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

    def _affordable(self, work: float) -> int:
        """Roughly how many folds this many multiply-adds would buy."""
        full = self.mixture.full
        products = costs.PRODUCTS_PER_POINT * full.sizes + full.x.shape[1] * full.shape[1]
        return int(
            work / (full.objective.design.column_cost() * products.sum() + costs.PATH_SET_UP)
        )

    @property
    def _most_folds(self) -> int:
        return max(self._affordable(self.mixture.full.x.thresholds.cheap_paths), MOST_FOLDS)

    def _improve(self, error: float, budget: int) -> bool:
        """Buy refits for this `error` at the best lambda; tell whether any were worth it."""
        choices = self._choices()
        for g in np.unique(choices[:, 1]).tolist() if self._spent < budget else ():
            chosen = choices[choices[:, 1] == g, 0]
            found = self._allocation(g, chosen, error, budget)
            # Where so many are needed the curve is jagged, and only a small error finds its best.
            if found and self._spent + found[0].cost > MOST_FOLDS:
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
        found = allocate(verdict, goals[points], left, mixture, self._most_folds > 2 * MOST_FOLDS)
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
