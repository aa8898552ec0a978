"""A round: a step for every open point, then one pass to see where the steps led."""

import functools
from functools import partial
from typing import Any

import numpy as np

from glmalo_cy.loss.base import GramLoss
from glmalo_cy.solver.path import solve_point
from glmalo_cy.solver.working_set import strongest

from .._model.basis import ROUNDOFF, cancellation
from .._model.objective import Objective
from .._support import Floats, Indices, Terms
from .curvature import Anchor, choose_anchors, estimate, nearest, times
from .design import design_of
from .subproblem import State, Subproblem
from .survey import Survey

_PASSES_PER_STEP = 2000
_FEW_COLUMNS = 400


class TooManyColumns(Exception):
    pass


class Rounds:
    """The terms of the objective's penalty must have their weights."""

    def __init__(self, objective: Objective) -> None:
        penalty = objective.penalty
        self.objective = objective
        self.p = objective.x.shape[1]
        self.terms = penalty.terms
        self.penalty = penalty.kernel()
        self.outputs = objective.loss.outputs
        self.block = objective.loss.hessian_rows
        self.usable = penalty.usable
        self.usable_count = int(self.usable.sum())
        self.columns: Indices = np.empty(0, dtype=np.intp)  # the working ones
        self.anchors: list[Anchor] = []
        self.allowance = design_of(objective).x.allowance
        self.wanted = np.flatnonzero(self.usable) if 2 * self.usable_count < self.p else None
        self.most_order = objective.x.thresholds.most_sent_order

    @property
    def capacity(self) -> int:
        """How many points can be open at once."""
        length = self.p + self.objective.x.shape[0] * self.objective.loss.family.couples_rows
        return min(max(self.allowance // (24 * length * self.outputs), 4), 256 // self.outputs + 4)

    @property
    def is_too_wide(self) -> bool:
        """Whether so few points can be open that a Hessian saves no passes."""
        return self.allowance < 24 * 8 * self.p * self.outputs

    @property
    def working(self) -> Indices:
        return np.append(self.p, self.columns)

    def is_crowded(self, theta: Floats) -> bool:
        """Whether a step has used up so many working columns that it probably wants others."""
        used = np.count_nonzero(theta[self.columns].any(axis=1))
        return len(self.columns) < min(self.usable_count, 1.5 * int(used))

    def propose(self, points: list[Subproblem]) -> list[Floats]:
        """Where each point wants to go. Once new points crowd the columns, the rest must wait."""
        working = self.working
        proposals = []
        stepping = [point.state.theta[working] for point in points if point.state is not None]
        anchors = iter(nearest(self.anchors, stepping) if self.anchors and stepping else ())
        for k, point in enumerate(points):
            anchor = None if point.state is None else next(anchors, None)
            if point.guess is not None:
                proposals.append(point.guess)
                continue
            assert point.state is not None
            shared = k > 0 and points[k - 1].state is point.state
            start = proposals[-1] if shared else point.state.theta
            proposals.append(start if anchor is None else self.step(point, anchor, start))
            if not point.steps and (anchor is None or self.is_crowded(proposals[-1])):
                break
        return proposals

    def step(self, point: Subproblem, anchor: Anchor, start: Floats) -> Floats:
        state = point.state
        last = point.previous
        working = self.working
        terms = self.terms
        assert state is not None
        is_exact = point.left_out is None and (
            self.objective.loss.is_quadratic or np.array_equal(anchor.theta, state.theta[working])
        )
        if len(working) > _FEW_COLUMNS:  # leave out those that are far from entering
            near = self.penalty.scores_at(terms, state.gradient, point.lambda_)[working] > 0.75
            for theta in start, state.theta, (last or state).theta:
                near |= self.objective.penalty.in_use(theta)[working]
            if near.mean() < 0.6:
                rows = np.flatnonzero(near.repeat(self.block))
                working = working[near]
                anchor = anchor._replace(hessian=anchor.hessian.T[np.ix_(rows, rows)].T)
        theta = state.theta[working]
        gradient = state.gradient[working]
        secant = None
        if last is not None and not is_exact:
            secant = theta - last.theta[working], gradient - last.gradient[working]
        hessian = estimate(anchor, state.trace, secant)
        tolerance = 0.3 * point.tolerance
        if not self.objective.loss.is_quadratic or self.lacks_columns(point):
            # The model's own error will outweigh this.
            violation = min(self.violation(state, point), 0.1)
            tolerance = max(tolerance, 0.01 * violation)
        if point.damping:  # a flat direction would otherwise take over each shortened step
            hessian = hessian.copy("F")
            hessian[np.diag_indices_from(hessian)] += min(point.damping, state.trace)
        reach = point.reach
        if not self.penalty.convex:  # the way to a far minimum may start uphill, so find a near one
            hessian = hessian / reach
            reach = 1
            start = state.theta
        model = GramLoss(hessian, times(hessian, theta) - gradient, 0, self.objective.runtime)
        goal = point.lambda_, tolerance, _PASSES_PER_STEP
        solved, passes = solve_point(model, self.penalty, terms[working], start[working], *goal)
        point.passes += passes
        proposal = np.zeros_like(state.theta)
        proposal[working] = solved
        share = reach * self.plausible_share(point, proposal)
        if share < 1:
            proposal[working] = theta + share * (solved - theta)
        if self.block > 1:
            self.penalty.centre_classes_in_place(terms, proposal)
        return proposal

    def plausible_share(self, point: Subproblem, proposal: Floats) -> float:
        """Of a step. Where the Hessian is all but singular it may be too long by many powers of 10.

        The objective cannot fall below 0, and a Newton step gains half of what its slope promises.
        """
        state = point.state
        lambda_ = point.lambda_
        assert state is not None
        promised = -np.vdot(state.gradient, proposal - state.theta)
        most = 4 * state.objective(lambda_)
        return float(most / promised) if 0 < most < promised else 1.0

    def run(self, points: list[Subproblem]) -> None:
        """One round, for as many of `points` as can take a step."""
        proposals = self.propose(points)
        waiting = points[len(proposals) :]
        points = points[: len(proposals)]
        lacking = [self.lacks_columns(point) for point in points]
        metric = self.anchors[-1].hessian if self.anchors else None
        old_working = self.working
        self.choose_columns(points, proposals, waiting)
        chosen = [len(points) // 2]
        if metric is not None:
            chosen = self.choose_anchors(
                points, [theta[old_working] for theta in proposals], metric
            )
        working = self.working
        rows = [point.left_out for point in points if point.left_out is not None]
        thetas = [theta[working] for theta in proposals]
        for place, k in enumerate(chosen):
            # After a failed step the next one may fail too, so take the Hessian where it starts.
            if points[k].reach < 1 and (start := points[k].state) is not None:
                chosen[place] = len(thetas)
                thetas.append(start.theta[working])
                rows += rows[k : k + 1]
        anchors = dict.fromkeys(chosen, np.arange(len(working)))
        survey = Survey(self.columns, np.stack(thetas, axis=1), anchors, rows, wanted=self.wanted)
        found = survey.run(self.objective)
        for k, (point, theta) in enumerate(zip(points, proposals, strict=True)):
            gradient = found.gradients[:, k].copy()
            sums = found.losses[k], found.traces[k], found.left_out[k]
            state = self.state(self.terms, theta, gradient, *sums)
            point.guess = None
            point.offer(state, self.violation(state, point), self.rounding(point, found.magnitude))
            if lacking[k]:
                point.wait()
        for k, hessian in zip(chosen, found.hessians, strict=True):
            # Far off, where a step has failed, the curvature says nothing of the way ahead.
            is_astray = k < len(points) and self.is_astray(points[k], found.losses[k])
            if np.isfinite(hessian).all() and np.isfinite(found.losses[k]) and not is_astray:
                self.keep(Anchor(thetas[k], np.asfortranarray(hessian), found.traces[k]))

    def is_astray(self, point: Subproblem, loss: float) -> bool:
        if point.state is None or point.reach == 1:
            return False
        return loss > 2 * point.state.objective(point.lambda_)

    def rounding(self, point: Subproblem, magnitude: float) -> float:
        """Of the objective: that of its sum, and that of eta, whose terms may all but cancel."""
        state = point.state
        columns = self.columns
        if state is None:
            return 1e-12 * magnitude
        sizes = cancellation(self.objective.scaling, columns)
        largest = (sizes[:, None] * abs(state.theta[columns])).max(initial=0)
        residual = np.sqrt(2 * max(state.loss * state.trace, 0))
        of_sum = 1e-12 * (abs(state.objective(point.lambda_)) + magnitude)
        return float(of_sum + 2 * ROUNDOFF * largest * residual)

    def state(
        self, terms: Terms, theta: Floats, gradient: Floats, loss: float, *rest: Any
    ) -> State:
        penalty = functools.cache(partial(self.penalty.value_at, terms, theta))
        return State(theta, gradient, loss, penalty, *rest)

    def violation(self, state: State, point: Subproblem) -> float:
        if not np.isfinite(state.gradient.sum()):
            return np.inf
        return self.penalty.violation_at(self.terms, state.theta, state.gradient, point.lambda_)

    def scores(self, point: Subproblem) -> Floats:
        assert point.state is not None
        scores = self.penalty.scores_at(self.terms, point.state.gradient, point.lambda_)
        return np.where(self.usable, scores[:-1], 0)

    def lacks_columns(self, point: Subproblem) -> bool:
        if point.state is None or not self.anchors:
            return True
        return len(self.columns) < self.p and np.delete(self.scores(point), self.columns).max() > 1

    def choose_columns(
        self, points: list[Subproblem], proposals: list[Floats], waiting: list[Subproblem]
    ) -> None:
        """Keep the columns in use, with the violators and some likely ones. New columns need new
        Hessians, so they come seldom and in numbers."""
        used = np.logical_or.reduce(
            [self.objective.penalty.in_use(theta)[:-1] for theta in proposals]
        )
        scores = np.zeros(self.p)
        for point in points + waiting[:1]:
            if point.state is not None:
                used |= self.objective.penalty.in_use(point.state.theta)[:-1]
                np.maximum(scores, self.scores(point), out=scores)
        outside = np.ones(self.p, dtype=bool)
        count = int(used.sum())
        outside[self.columns] = False
        most = self.most_order // self.block - 1
        lacking = (outside & (used | (scores > 1))).any()
        if not lacking and len(self.columns) >= min(max(1.5 * count, 1), most, self.usable_count):
            return
        if count + (outside & ~used & (scores > 1)).any() > most:
            raise TooManyColumns
        wanted = max(int(2.5 * count) + 64, 512 // self.block**0.5, int(np.isinf(scores).sum()))
        wanted = int(min(self.usable_count if 2 * wanted > self.usable_count else wanted, most))
        ranks = np.where(used, np.inf, np.minimum(scores, 1e300))
        ranks -= 1e-9 * self.terms["block"][:-1] / self.p  # no ties, but within a block
        self.columns = strongest(np.where(self.usable, ranks, -2), -1, wanted)
        self.anchors = []

    def choose_anchors(
        self, points: list[Subproblem], thetas: list[Floats], metric: Floats
    ) -> list[int]:
        if self.objective.loss.is_quadratic:  # one Hessian serves everywhere
            return [] if self.anchors else [0]
        order = len(self.working) * self.block
        # Hessians may cost about as much as the gradients, and take a share of the memory.
        affordable = 2 + 4 * self.p * self.outputs * len(points) // order**2
        most = max(min(affordable, self.allowance // (32 * order**2)), 1)
        losses = np.array([np.inf if p.state is None else p.state.loss for p in points])
        slow = np.array([point.slow for point in points])
        chosen = choose_anchors(self.anchors, metric, thetas, losses, slow, most)
        return chosen if chosen or self.anchors else [0]

    def keep(self, anchor: Anchor) -> None:
        room = min(max(self.allowance // anchor.hessian.nbytes, 2), 40)
        self.anchors = [*self.anchors, anchor][-room:]
