"""Proximal Newton steps (Lee, Sun and Saunders, 2014) for many problems, which share their passes.

At coefficients theta, where the loss has the gradient g and about the Hessian H, a step d minimises

    g'd + d'H d / 2 + penalty(theta + d)

on the working columns, without reading x. In a *round*, every open problem takes such a step, and
then one pass gives the loss and the gradient at all the new coefficients, and a few exact Hessians.
"""

from functools import cache, partial

import numpy as np

from glmalo_cy.loss.base import GramLoss
from glmalo_cy.solver.path import solve_point
from glmalo_cy.solver.working_set import strongest

from .._model.basis import ROUNDOFF, cancellation
from .._model.objective import Objective
from .._support import Floats, Indices
from .curvature import Anchor, choose_anchors, estimate_hessian, hessian_product, nearest_anchors
from .design import design_of
from .subproblem import Iterate, Subproblem
from .survey import Survey

_MOST_PASSES_PER_STEP = 2000  # of the compiled solver, over one quadratic model
_FEW_COLUMNS = 400  # With more working columns, a step may leave out those far from entering.
_NEAR_SCORE = 0.75  # the score above which a column is near entering
_BYTES_PER_COEFFICIENT = 24  # that are budgeted for an open point
_MOST_ANCHORS = 40


class HessianTooLarge(Exception):
    """The columns in use need a larger Hessian than may be summed over the bands."""


class NewtonRounds:
    """The working columns and the anchors that some problems share, and the rounds that use them.

    The terms of the objective's penalty must already have their weights.
    """

    def __init__(self, objective: Objective) -> None:
        penalty = objective.penalty
        self.objective = objective
        self.p = objective.x.shape[1]
        self.terms = penalty.terms
        self.penalty = penalty.kernel()
        self.outputs = objective.loss.outputs
        self.hessian_rows = objective.loss.hessian_rows  # for each column
        self.usable = penalty.usable
        self.usable_count = int(self.usable.sum())
        self.columns: Indices = np.empty(0, dtype=np.intp)  # the working set, ascending
        self.anchors: list[Anchor] = []
        self.store_bytes = design_of(objective).x.store_bytes
        self.gradient_columns: Indices | None = None  # those that need a gradient, if few do
        if 2 * self.usable_count < self.p:
            self.gradient_columns = np.flatnonzero(self.usable)
        self.most_order = objective.x.thresholds.most_sent_order  # of a Hessian; 0 forbids any

    @property
    def most_open_points(self) -> int:
        """The number of points that can be open at once, within the limit on memory."""
        length = self.p
        if self.objective.loss.family.couples_rows:  # Each point may then need all of eta too.
            length += self.objective.x.shape[0]
        affordable = self.store_bytes // (_BYTES_PER_COEFFICIENT * length * self.outputs)
        return min(max(affordable, 4), 256 // self.outputs + 4)

    @property
    def is_too_wide(self) -> bool:
        """Whether fewer than 8 points fit in memory, so that a Hessian would save no passes."""
        return self.store_bytes < _BYTES_PER_COEFFICIENT * 8 * self.p * self.outputs

    @property
    def working(self) -> Indices:
        """The intercept, and then the working columns."""
        return np.append(self.p, self.columns)

    def run(self, points: list[Subproblem]) -> None:
        """Run one round, for as many of `points` as can take a step."""
        proposals = self._propose(points)
        waiting = points[len(proposals) :]
        points = points[: len(proposals)]
        lacked_columns = [self._lacks_columns(point) for point in points]

        # New working columns discard the anchors, but the last Hessian still measures distances.
        metric = self.anchors[-1].hessian if self.anchors else None
        old_working = self.working
        self._update_working_set(points, proposals, waiting)
        if metric is None:
            anchored = [len(points) // 2]
        else:
            on_old_columns = [theta[old_working] for theta in proposals]
            anchored = self._choose_anchors(points, on_old_columns, metric)

        working = self.working
        thetas = [theta[working] for theta in proposals]
        left_out = [point.left_out for point in points if point.left_out is not None]
        for position, k in enumerate(anchored):
            # After a failed step the next may fail too, so take the Hessian where the step starts.
            start = points[k].current
            if points[k].step_size < 1 and start is not None:
                anchored[position] = len(thetas)
                thetas.append(start.theta[working])
                if left_out:
                    left_out.append(left_out[k])
        derivatives = Survey(
            self.columns,
            np.stack(thetas, axis=1),
            dict.fromkeys(anchored, np.arange(len(working))),
            left_out,
            gradient_columns=self.gradient_columns,
        ).run(self.objective)

        for k, (point, theta) in enumerate(zip(points, proposals, strict=True)):
            trial = self.make_iterate(
                theta,
                derivatives.gradients[:, k].copy(),
                derivatives.losses[k],
                derivatives.traces[k],
                derivatives.left_out_eta[k],
            )
            violation = self.violation(trial, point.lambda_)
            point.guess = None
            point.accept_or_reject(trial, violation, self._rounding(point, derivatives.magnitude))
            if lacked_columns[k]:
                point.excuse_last_step()
        for k, hessian in zip(anchored, derivatives.hessians, strict=True):
            loss = derivatives.losses[k]
            # The Hessian at the end of a divergent step would mislead the steps that follow.
            has_diverged = k < len(points) and _has_diverged(points[k], loss)
            if np.isfinite(hessian).all() and np.isfinite(loss) and not has_diverged:
                anchor = Anchor(thetas[k], np.asfortranarray(hessian), derivatives.traces[k])
                self._add_anchor(anchor)

    def make_iterate(
        self, theta: Floats, gradient: Floats, loss: float, trace: float, left_out_eta: Floats
    ) -> Iterate:
        penalty = cache(partial(self.penalty.value_at, self.terms, theta))
        return Iterate(theta, gradient, loss, penalty, trace, left_out_eta)

    def violation(self, iterate: Iterate, lambda_: float) -> float:
        """Compute the KKT violation, which is infinite unless the gradient is finite."""
        if not np.isfinite(iterate.gradient.sum()):
            return np.inf
        return self.penalty.violation_at(self.terms, iterate.theta, iterate.gradient, lambda_)

    def _rounding(self, point: Subproblem, magnitude: float) -> float:
        """Estimate the objective's rounding error: that of its sum, and that from errors in eta.

        `magnitude` is the size of the terms that cancel in the loss.
        """
        current = point.current
        if current is None:
            return 1e-12 * magnitude
        sizes = cancellation(self.objective.scaling, self.columns)
        largest_term = (sizes[:, None] * abs(current.theta[self.columns])).max(initial=0)
        residual = np.sqrt(2 * max(current.loss * current.trace, 0))
        of_sum = 1e-12 * (abs(current.objective(point.lambda_)) + magnitude)
        return float(of_sum + 2 * ROUNDOFF * largest_term * residual)

    # Steps

    def _propose(self, points: list[Subproblem]) -> list[Floats]:
        """Compute the coefficients to try next, for the first few of `points`.

        Once a point's first step nearly fills the working set, or has no Hessian to use, the later
        points must wait for another round.
        """
        working = self.working
        starts = [point.current.theta[working] for point in points if point.current is not None]
        anchors = iter(nearest_anchors(self.anchors, starts) if self.anchors and starts else ())
        proposals = []
        for k, point in enumerate(points):
            anchor = None if point.current is None else next(anchors, None)
            if point.guess is not None:
                proposals.append(point.guess)
                continue
            assert point.current is not None
            # Neighbours at the same iterate have the same model, so one warm-starts the next.
            follows_neighbour = k > 0 and points[k - 1].current is point.current
            start = proposals[-1] if follows_neighbour else point.current.theta
            proposals.append(start if anchor is None else self._newton_step(point, anchor, start))
            if not point.steps and (anchor is None or self._fills_working_set(proposals[-1])):
                break
        return proposals

    def _fills_working_set(self, theta: Floats) -> bool:
        """Tell whether `theta` uses so many working columns that it probably needs others."""
        active = np.count_nonzero(theta[self.columns].any(axis=1))
        return len(self.columns) < min(self.usable_count, 1.5 * int(active))

    def _newton_step(self, point: Subproblem, anchor: Anchor, start: Floats) -> Floats:
        """Minimise the point's quadratic model from `start`, and return the coefficients to try."""
        current = point.current
        assert current is not None
        is_quadratic = self.objective.loss.is_quadratic
        anchor_is_exact = point.left_out is None and (
            is_quadratic or np.array_equal(anchor.theta, current.theta[self.working])
        )
        working, anchor = self._near_columns(point, anchor, start)
        theta = current.theta[working]
        gradient = current.gradient[working]
        secant = None
        if point.previous is not None and not anchor_is_exact:
            last_step = theta - point.previous.theta[working]
            gradient_change = gradient - point.previous.gradient[working]
            secant = last_step, gradient_change
        hessian = estimate_hessian(anchor, current.trace, secant)

        tolerance = 0.3 * point.tolerance
        if not is_quadratic or self._lacks_columns(point):
            # The model is then inexact, so solving it more closely would gain nothing.
            violation = min(self.violation(current, point.lambda_), 0.1)
            tolerance = max(tolerance, 0.01 * violation)
        if point.damping:  # Without this, a flat direction would dominate each shortened step.
            hessian = hessian.copy("F")
            hessian[np.diag_indices_from(hessian)] += min(point.damping, current.trace)
        step_size = point.step_size
        if not self.penalty.convex:
            # The line to a distant minimum may start uphill, so shorten the step by more curvature.
            hessian = hessian / step_size
            step_size = 1
            start = current.theta

        linear_term = hessian_product(hessian, theta) - gradient
        solution, passes = solve_point(
            GramLoss(hessian, linear_term, 0, self.objective.runtime),
            self.penalty,
            self.terms[working],
            start[working],
            point.lambda_,
            tolerance,
            _MOST_PASSES_PER_STEP,
        )
        point.solver_passes += passes
        proposal = np.zeros_like(current.theta)
        proposal[working] = solution
        share = step_size * _plausible_share(current, proposal, point.lambda_)
        if share < 1:
            proposal[working] = theta + share * (solution - theta)
        if self.hessian_rows > 1:
            self.penalty.centre_classes_in_place(self.terms, proposal)
        return proposal

    def _near_columns(
        self, point: Subproblem, anchor: Anchor, start: Floats
    ) -> tuple[Indices, Anchor]:
        """Drop the working columns that are far from entering, if that makes a step much cheaper.

        Return the intercept and the remaining columns, and the anchor with its Hessian on those.
        """
        working = self.working
        if len(working) <= _FEW_COLUMNS:
            return working, anchor
        current = point.current
        assert current is not None
        scores = self.penalty.scores_at(self.terms, current.gradient, point.lambda_)
        is_near = scores[working] > _NEAR_SCORE
        for theta in start, current.theta, (point.previous or current).theta:
            is_near |= self.objective.penalty.in_use(theta)[working]
        if is_near.mean() >= 0.6:
            return working, anchor
        rows = np.flatnonzero(is_near.repeat(self.hessian_rows))
        return working[is_near], anchor._replace(hessian=anchor.hessian.T[np.ix_(rows, rows)].T)

    # The working set

    def _scores(self, point: Subproblem) -> Floats:
        """Compute each column's score. A column whose score is above 1 must enter."""
        assert point.current is not None
        scores = self.penalty.scores_at(self.terms, point.current.gradient, point.lambda_)
        return np.where(self.usable, scores[:-1], 0)

    def _lacks_columns(self, point: Subproblem) -> bool:
        """Tell whether the point has no model yet, or needs a column outside the working set."""
        if point.current is None or not self.anchors:
            return True
        return len(self.columns) < self.p and np.delete(self._scores(point), self.columns).max() > 1

    def _update_working_set(
        self, points: list[Subproblem], proposals: list[Floats], waiting: list[Subproblem]
    ) -> None:
        """Make the working set hold the columns in use, those that must enter, and likely ones.

        New columns need new Hessians, so the set changes seldom, and then by many columns.
        """
        in_use = self.objective.penalty.in_use
        is_used = np.logical_or.reduce([in_use(theta)[:-1] for theta in proposals])
        scores = np.zeros(self.p)
        for point in points + waiting[:1]:
            if point.current is not None:
                is_used |= in_use(point.current.theta)[:-1]
                np.maximum(scores, self._scores(point), out=scores)
        is_outside = np.ones(self.p, dtype=bool)
        is_outside[self.columns] = False
        used_count = int(is_used.sum())
        most_columns = self.most_order // self.hessian_rows - 1

        lacks_columns = (is_outside & (is_used | (scores > 1))).any()
        least_size = min(max(1.5 * used_count, 1), most_columns, self.usable_count)
        if not lacks_columns and len(self.columns) >= least_size:
            return
        has_entrant = (is_outside & ~is_used & (scores > 1)).any()
        needed = used_count + 1 if has_entrant else used_count
        if needed > most_columns:
            raise HessianTooLarge

        must_enter = int(np.isinf(scores).sum())
        size = max(int(2.5 * used_count) + 64, int(512 // self.hessian_rows**0.5), must_enter)
        if 2 * size > self.usable_count:
            size = self.usable_count
        ranks = np.where(is_used, np.inf, np.minimum(scores, 1e300))
        ranks -= 1e-9 * self.terms["block"][:-1] / self.p  # Only a block's own columns may tie.
        self.columns = strongest(np.where(self.usable, ranks, -2), -1, min(size, most_columns))
        self.anchors = []

    # Anchors

    def _choose_anchors(
        self, points: list[Subproblem], thetas: list[Floats], metric: Floats
    ) -> list[int]:
        """Choose which points get an exact Hessian in this round's pass."""
        if self.objective.loss.is_quadratic:  # One Hessian then serves every point.
            return [] if self.anchors else [0]
        order = len(self.working) * self.hessian_rows
        # The Hessians may cost about as much as the gradients, and take a quarter of the store.
        most_by_work = 2 + 4 * self.p * self.outputs * len(points) // order**2
        most_by_memory = self.store_bytes // (32 * order**2)
        most_anchors = max(min(most_by_work, most_by_memory), 1)
        losses = np.array([point.current.loss if point.current else np.inf for point in points])
        is_slow = np.array([point.is_slow for point in points])
        chosen = choose_anchors(self.anchors, metric, thetas, losses, is_slow, most_anchors)
        return chosen if chosen or self.anchors else [0]

    def _add_anchor(self, anchor: Anchor) -> None:
        """Keep an anchor, and drop the oldest ones if they no longer fit in memory."""
        most_anchors = min(max(self.store_bytes // anchor.hessian.nbytes, 2), _MOST_ANCHORS)
        self.anchors = [*self.anchors, anchor][-most_anchors:]


def _plausible_share(current: Iterate, proposal: Floats, lambda_: float) -> float:
    """Limit the share of a step to take, since a nearly singular Hessian can make it far too long.

    A Newton step gains half of what its slope predicts, and the objective cannot fall below 0.
    """
    predicted_gain = -np.vdot(current.gradient, proposal - current.theta)
    limit = 4 * current.objective(lambda_)
    return float(limit / predicted_gain) if 0 < limit < predicted_gain else 1.0


def _has_diverged(point: Subproblem, loss: float) -> bool:
    """Tell whether a point that takes shortened steps has reached over twice its objective."""
    if point.current is None or point.step_size == 1:
        return False
    return loss > 2 * point.current.objective(point.lambda_)
