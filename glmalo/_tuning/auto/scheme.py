"""The method "auto": Newton's step where it is accurate, and refits where it is not.

The method is glmalo's own. It combines approximate leave-one-out (Rahnama Rad and Maleki, 2020)
with cross-validation, to estimate the risk of `cv_glmnet(nfolds=n)`:

    R(lambda) = sum_i w_i L(y_i, prediction for row i by the path without i) / sum_i w_i

for the loss L and the weights w_i.

1. Take Newton's step at every few lambdas. It gives each unit a shift, and a doubt (`alo.trust`).
2. While the doubts could affect the choice of lambda, add the fewest refits that would remove them,
   within a budget (`allocation`). Either the most doubtful units are each left out alone, or all
   units go into folds, whose bias is then corrected (`bias`).

Where Newton's step is too expensive or cannot apply, as for a relaxed fit, step 1 is replaced by
two *pilot halves* of the data. They only show which refits are needed.
"""

import numpy as np

from glmalo_cy.support import costs

from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._support import Floats, Indices
from ..alo.curve import (
    EstimatedShifts,
    LeftOutRisk,
    Method,
    joined_by_gamma,
    score_points,
    selectable_curve,
)
from ..alo.full_fit import FullFit
from ..alo.steps import extrapolated
from ..risk import choose_pairs
from .allocation import FINE_ERROR, MOST_REFITS, SAFE_ERROR, Allocation, allocate, error_goals
from .bias import Correction
from .folds import LeftOutFolds
from .mixture import ErrorEstimate, Mixture

_GOAL_SLACK = 0.08  # A goal may be missed by this share of the error that is aimed for.
_WIDEST_GAP = 1.7  # the largest ratio of the lambdas of computed points next to the best one


class Auto:
    """The left-out risk by the method "auto", along a path that may grow.

    `offered` counts the leading gammas that may be chosen. The method "exact" also runs here if it
    needs new paths, and then leaves every unit out alone.
    """

    def __init__(
        self, problem: Problem, objective: Objective, method: Method, offered: int
    ) -> None:
        self.method = method
        self.offered = offered
        self.mixture = Mixture(problem, objective, method)
        self.risks: list[LeftOutRisk] = []  # one for each gamma
        self._pilot_halves: LeftOutFolds | None = None  # only while they give the estimates
        self._refits_used = 0

    @property
    def length(self) -> int:
        """The number of points that have been scored."""
        return len(self.risks[-1].cvm) if self.risks else 0

    def extend(self, full: FullFit, grid: Floats, more_to_come: bool) -> None:
        """Estimate the risk at the new points of `full`, whose lambdas begin the `grid`."""
        mixture = self.mixture
        mixture.set_fit(full, grid, more_to_come)
        start = self.length
        if mixture.uses_newton and self.method.name == "exact":
            mixture.leave_out_alone(np.arange(len(full.units)))
        if mixture.uses_newton and (len(full.gammas) > 1 or mixture.plan.probed.any()):
            self._pilot_halves = mixture.make_folds(2)
            mixture.folds = self._pilot_halves
            # Enough of the budget must be left to replace the halves.
            self._refits_used = min(self._refits_used, MOST_REFITS // 2)
            start = 0
        if start < full.shape[2]:
            self._score_from(start)

    def refine(self) -> None:
        """Add refits until the choice of lambda is reliable, and further if they are cheap."""
        cheap_budget = self._affordable_refits(self.mixture.full.x.thresholds.cheap_refits)
        self._add_steps_near_best()
        while self._improve(SAFE_ERROR, self._budget) or self._improve(FINE_ERROR, cheap_budget):
            self._score_from(0)
            self._add_steps_near_best()

    def result(self, full: FullFit) -> list[LeftOutRisk]:
        """Give each gamma's risk at every point of `full`, extrapolated past the scored ones."""
        risks = self.risks
        if self.length < full.shape[2]:
            risks = joined_by_gamma([risks, self._extrapolate(full)])
        if not self.method.keep:
            return risks
        # Leverages come from Newton's step, which must reach at least the chosen points.
        steps = self.mixture.steps
        wanted = np.unique([0, *self._choices()[:, 0]])
        self.mixture.take_steps(wanted[wanted > steps.last_computed])
        leverage = steps.leverages(full.lambdas, np.arange(full.shape[2]))
        return [risk._replace(leverage=leverage) for risk in risks]

    def _add_steps_near_best(self) -> None:
        """Halve the gaps between the computed points beside the best one, until they are narrow."""
        mixture = self.mixture
        while mixture.uses_newton:
            computed = np.array(mixture.steps.computed_points)
            best = self._choices()[0, 0]
            nearest = int(abs(computed - best).argmin())
            near = computed[max(nearest - 1, 0) : nearest + 2]
            lambdas = mixture.full.lambdas[near]
            is_wide = (lambdas[:-1] > _WIDEST_GAP * lambdas[1:]) & (np.diff(near) > 1)
            if not is_wide.any():
                return
            midpoints = (near[:-1] + near[1:]) // 2
            mixture.take_steps(midpoints[is_wide])
            self._score_from(int(near[is_wide.argmax()]) + 1)

    def _score_from(self, start: int) -> None:
        """Compute the risk and its error at the points from `start` on, and keep earlier ones."""
        mixture = self.mixture
        mixture.advance()
        full = mixture.full
        needs_error = ~mixture.plan.skipped  # The other points' errors are interpolated.
        needs_error[mixture.steps.computed_points] = True

        def estimate(part: FullFit, points: Indices) -> list[EstimatedShifts]:
            positions = np.flatnonzero(needs_error[points])
            by_gamma = []
            for shifts in mixture.shifts(part, points):
                errors = np.full(len(points), np.nan)
                if positions.size:
                    errors[positions] = mixture.estimate_error(
                        part.at(positions), points[positions], shifts[..., positions]
                    ).errors
                by_gamma.append(EstimatedShifts(shifts, errors))
            return by_gamma

        risks = score_points(full, self.method, np.arange(start, full.shape[2]), estimate)
        if start:
            earlier = [risk.first(start) for risk in self.risks]
            risks = joined_by_gamma([earlier, risks])
        self.risks = [
            risk._replace(method=mixture.methods, error=_interpolate_nans(risk.error))
            for risk in risks
        ]

    def _choices(self) -> Indices:
        """Find the positions of lambda and of gamma, with a row each for min and for 1se."""
        full = self.mixture.full
        curves = [
            selectable_curve(full, self.risks[blend], blend, self.method)
            for blend in range(self.offered)
        ]
        cvm, cvsd = np.stack(curves, axis=2)
        return choose_pairs(cvm, cvsd, full.measure(self.method.key).higher_is_better)

    def _affordable_refits(self, work: float) -> int:
        """Estimate how many refits of the whole path take this many multiply-adds."""
        full = self.mixture.full
        products = costs.PRODUCTS_PER_POINT * full.sizes + full.x.shape[1] * full.shape[1]
        path_work = full.objective.design.column_cost() * products.sum() + costs.PATH_SET_UP
        return int(work / path_work)

    @property
    def _budget(self) -> int:
        """The most refits that may be used to make the choice reliable."""
        return max(self._affordable_refits(self.mixture.full.x.thresholds.cheap_paths), MOST_REFITS)

    def _improve(self, goal_at_best: float, budget: int) -> bool:
        """Add one round of refits towards this error, and tell whether any were worthwhile."""
        if self._refits_used >= budget:
            return False
        points, blends = self._choices().T
        for blend in np.unique(blends).tolist():
            chosen = points[blends == blend]
            plan = self._plan_refits(blend, chosen, goal_at_best, budget)
            if plan is None:
                continue
            allocation, present = plan
            # Where so many are needed the curve is jagged, and only a smaller error finds its best.
            if self._refits_used + allocation.cost > MOST_REFITS:
                stricter_plan = self._plan_refits(blend, chosen, goal_at_best / 2, budget)
                allocation, present = stricter_plan or plan
            self._add_refits(allocation, present, int(self.risks[blend].smooth.argmin()))
            return True
        return False

    def _plan_refits(
        self, blend: int, chosen: Indices, goal_at_best: float, budget: int
    ) -> tuple[Allocation, ErrorEstimate] | None:
        """Choose refits for the curve of one gamma, or give None if none are to be added.

        The choice looks only at the best point, the `chosen` ones, and the point on each side of
        the best that misses its goal by most. The present error at those points is returned too.
        """
        mixture = self.mixture
        risk = self.risks[blend]
        has_pilot = self._pilot_halves is not None
        goals = error_goals(risk.smooth, risk.error, chosen, goal_at_best)
        ratios = risk.error / goals
        if (risk.error <= goals + _GOAL_SLACK * goal_at_best).all() and not has_pilot:
            return None
        best = int(risk.smooth.argmin())
        worst_before = ratios[: best + 1].argmax()
        worst_after = best + ratios[best:].argmax()
        points = np.unique([worst_before, worst_after, best, *chosen])
        part = mixture.full.at(points)
        present = mixture.estimate_error(part, points, mixture.shifts(part, points)[blend])
        if has_pilot:  # The halves must never give the result, so they count as wholly wrong.
            present = present._replace(floor=present.floor + 1)
        is_small = self._budget > 2 * MOST_REFITS
        allocation = allocate(present, goals[points], budget - self._refits_used, mixture, is_small)
        return None if allocation is None else (allocation, present)

    def _add_refits(self, allocation: Allocation, present: ErrorEstimate, best: int) -> None:
        """Add the refits of an allocation, and correct any new folds' bias at the `best` point."""
        mixture = self.mixture
        self._refits_used += allocation.cost
        mixture.leave_out_alone(allocation.alone)
        if mixture.folds is None:
            self._pilot_halves = None
        if not allocation.folds:
            return
        mixture.folds = mixture.make_folds(allocation.folds)
        mixture.correction = Correction()
        mixture.advance()
        halves = self._pilot_halves
        self._pilot_halves = None
        share = mixture.folds.companion_share
        least_squares_bias = share / 2 * present.effects.added.sum(axis=0).max()
        if halves is None and least_squares_bias > FINE_ERROR:
            halves = mixture.make_folds(2)
        if share:
            mixture.correct_bias(best, halves)

    def _extrapolate(self, full: FullFit) -> list[LeftOutRisk]:
        """Guess each gamma's risk at the points of `full` that have not been scored."""
        last_point = np.array([self.length - 1])
        last = full.at(last_point)
        last_shifts = self.mixture.shifts(last, last_point)

        def estimate(part: FullFit, points: Indices) -> list[EstimatedShifts]:
            return [
                EstimatedShifts(extrapolated(last, shifts, part), errors=np.ones(len(points)))
                for shifts in last_shifts
            ]

        method = self.method._replace(name="extrapolated")
        guesses = score_points(full, method, np.arange(self.length, full.shape[2]), estimate)
        # A guess must never be chosen, so it may be no better than the last scored point.
        worse_of = np.minimum if full.measure(method.key).higher_is_better else np.maximum
        return [
            guess._replace(cvm=worse_of(guess.cvm, risk.cvm[-1]))
            for guess, risk in zip(guesses, self.risks, strict=True)
        ]


def _interpolate_nans(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
