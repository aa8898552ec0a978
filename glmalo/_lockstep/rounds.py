"""A round: a step for every open point, then one pass to see where the steps led."""

import numpy as np

from glmalo_cy.loss import GramLoss
from glmalo_cy.point import Referee, solve_point

from .._blocks import DaskBlocks
from .._input.problem import Problem
from .._path.compiled import kernel_penalty
from .._path.objective import Objective
from .._types import Floats, Indices
from .curvature import Anchor, choose_anchors, estimate, nearest, times
from .points import Point, State
from .survey import Survey

MOST_ORDER = 5000  # of a Hessian
_PASSES_PER_STEP, _FEW_COLUMNS = 2000, 400


class TooManyColumns(Exception):
    pass


def fits_in_lockstep(objective: Objective) -> bool:
    """Whether the columns without an L1 penalty, which are always active, fit in a Hessian."""
    terms = objective.penalty
    always = len(terms.unpenalised) + np.count_nonzero(terms.l1[terms.penalised] == 0)
    return int(always + 1) * hessian_block(objective.problem) <= MOST_ORDER


def refuse_wide_ridge_on_dask(problem: Problem) -> None:
    if not isinstance(problem.x, DaskBlocks):
        return
    settings = problem.settings
    always = ~problem.excluded & (settings.alpha * settings.penalty_factor.clip(max=1) == 0)
    if (count := (always.sum() + 1) * hessian_block(problem)) > MOST_ORDER:
        raise ValueError(
            f"alpha and penalty_factor leave {count} coefficients without an L1 penalty, but Dask "
            f"fits at most {MOST_ORDER} at once; use a memory map"
        )


def hessian_block(problem: Problem) -> int:
    """The rows that a column takes in a Hessian."""
    return problem.response.outputs if problem.family.has_classes else 1


class Rounds:
    """`table` has the Term of every column, the intercept last."""

    def __init__(self, objective: Objective, table: Floats) -> None:
        self.objective, self.table, self.p = objective, table, table.shape[1] - 1
        self.referee = Referee(kernel_penalty(objective), table)
        self.outputs = objective.problem.response.outputs
        self.block = hessian_block(objective.problem)
        self.usable = table[2, :-1] < table[3, :-1]
        self.usable_count = int(self.usable.sum())
        self.columns: Indices = np.empty(0, dtype=np.intp)  # the working ones
        self.anchors: list[Anchor] = []
        self.allowance = objective.problem.x.allowance
        if objective.guide and self.usable[objective.guide.columns].all():
            self.columns, self.anchors = objective.guide.columns, list(objective.guide.anchors)

    @property
    def capacity(self) -> int:
        """How many points can be open at once."""
        problem = self.objective.problem
        length = self.p + len(problem.given_weights) * problem.family.couples_rows
        return min(max(self.allowance // (24 * length * self.outputs), 4), 256 // self.outputs + 4)

    @property
    def slots(self) -> Indices:
        return np.append(self.p, self.columns)

    def is_crowded(self, theta: Floats) -> bool:
        """Whether a step has used up so many working columns that it probably wants others."""
        used = np.count_nonzero(theta[self.columns].any(axis=1))
        return len(self.columns) < min(self.usable_count, 1.5 * int(used))

    def propose(self, points: list[Point]) -> list[Floats]:
        """Where each point wants to go. Once new points crowd the columns, the rest must wait."""
        slots, proposals = self.slots, []
        stepping = [point.state.theta[slots] for point in points if point.state is not None]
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

    def step(self, point: Point, anchor: Anchor, start: Floats) -> Floats:
        state, last, slots = point.state, point.previous, self.slots
        assert state is not None
        is_exact = point.left_out is None and (
            self.objective.target is not None or np.array_equal(anchor.theta, state.theta[slots])
        )
        if len(slots) > _FEW_COLUMNS:  # leave out those that are far from entering
            near = self.referee.scores(state.gradient, point.lambda_)[slots] > 0.75
            for theta in start, state.theta, (last or state).theta:
                near |= theta[slots].any(axis=1)
            if near.mean() < 0.6:
                rows, slots = np.flatnonzero(near.repeat(self.block)), slots[near]
                anchor = anchor._replace(hessian=anchor.hessian.T[np.ix_(rows, rows)].T)
        theta, gradient, secant = state.theta[slots], state.gradient[slots], None
        if last is not None and not is_exact:
            secant = theta - last.theta[slots], gradient - last.gradient[slots]
        hessian, tolerance = estimate(anchor, state.trace, secant), 0.3 * point.tolerance
        if self.objective.target is None or self.lacks_columns(point):
            # The model's own error will outweigh this.
            violation = min(self.violation(state, point), 0.1)
            tolerance = max(tolerance, 0.01 * violation)
        solved, passes = solve_point(
            GramLoss(hessian, times(hessian, theta) - gradient, 0, self.objective.runtime),
            kernel_penalty(self.objective),
            self.table[:, slots],
            start[slots],
            point.lambda_,
            tolerance,
            _PASSES_PER_STEP,
        )
        point.passes += passes
        proposal = np.zeros_like(state.theta)
        proposal[slots] = solved if point.reach == 1 else theta + point.reach * (solved - theta)
        if self.block > 1:
            self.referee.settle(proposal)
        return proposal

    def run(self, points: list[Point]) -> None:
        """One round, for as many of `points` as can take a step."""
        proposals = self.propose(points)
        waiting, points = points[len(proposals) :], points[: len(proposals)]
        lacking = [self.lacks_columns(point) for point in points]
        metric, old_slots = self.anchors[-1].hessian if self.anchors else None, self.slots
        self.choose_columns(points, proposals, waiting)
        chosen = [len(points) // 2]
        if metric is not None:
            chosen = self.choose_anchors(points, [theta[old_slots] for theta in proposals], metric)
        slots = self.slots
        rows = [point.left_out for point in points if point.left_out is not None]
        found = Survey(
            self.columns,
            np.stack([theta[slots] for theta in proposals], axis=1),
            dict.fromkeys(chosen, np.arange(len(slots))),
            np.array(rows) if rows else None,
        ).run(self.objective)
        for k, hessian in zip(chosen, found.hessians, strict=True):
            if np.isfinite(hessian).all() and np.isfinite(found.losses[k]):
                self.keep(Anchor(proposals[k][slots], np.asfortranarray(hessian), found.traces[k]))
        for k, (point, theta) in enumerate(zip(points, proposals, strict=True)):
            gradient, penalty = found.gradients[:, k].copy(), self.referee.unit_penalty(theta)
            state = State(
                theta, gradient, found.losses[k], penalty, found.traces[k], found.left_out[k]
            )
            size = 0 if point.state is None else abs(point.state.objective(point.lambda_))
            point.guess = None
            point.offer(state, self.violation(state, point), 1e-12 * (size + found.magnitude))
            if lacking[k]:
                point.wait()

    def violation(self, state: State, point: Point) -> float:
        if not np.isfinite(state.gradient.sum()):
            return np.inf
        return self.referee.violation(state.theta, state.gradient, point.lambda_)

    def scores(self, point: Point) -> Floats:
        assert point.state is not None
        return np.where(
            self.usable, self.referee.scores(point.state.gradient, point.lambda_)[:-1], 0
        )

    def lacks_columns(self, point: Point) -> bool:
        if point.state is None or not self.anchors:
            return True
        return len(self.columns) < self.p and np.delete(self.scores(point), self.columns).max() > 1

    def choose_columns(
        self, points: list[Point], proposals: list[Floats], waiting: list[Point]
    ) -> None:
        """Keep the columns in use, with the violators and some likely ones. New columns need new
        Hessians, so they come seldom and in numbers."""
        used = np.logical_or.reduce([theta[:-1].any(axis=1) for theta in proposals])
        scores = np.zeros(self.p)
        for point in points + waiting[:1]:
            if point.state is not None:
                used |= point.state.theta[:-1].any(axis=1)
                np.maximum(scores, self.scores(point), out=scores)
        outside, count = np.ones(self.p, dtype=bool), int(used.sum())
        outside[self.columns], most = False, MOST_ORDER // self.block - 1
        lacking = (outside & (used | (scores > 1))).any()
        if not lacking and len(self.columns) >= min(max(1.5 * count, 1), most, self.usable_count):
            return
        if count + (outside & ~used & (scores > 1)).any() > most:
            raise TooManyColumns
        wanted = max(int(2.5 * count) + 64, 512 // self.block**0.5, int(np.isinf(scores).sum()))
        wanted = int(min(self.usable_count if 2 * wanted > self.usable_count else wanted, most))
        scores[used], scores[~self.usable] = np.inf, -1
        best = np.lexsort([~used, -scores])[:wanted]
        self.columns, self.anchors = np.sort(best), []

    def choose_anchors(
        self, points: list[Point], thetas: list[Floats], metric: Floats
    ) -> list[int]:
        if self.objective.target is not None:  # one Hessian serves everywhere
            return [] if self.anchors else [0]
        order = len(self.slots) * self.block
        # Hessians may cost about as much as the gradients, and take a share of the memory.
        affordable = 2 + 4 * self.p * self.outputs * len(points) // order**2
        most = max(min(affordable, self.allowance // (32 * order**2)), 1)
        losses = np.array([np.inf if p.state is None else p.state.loss for p in points])
        slow = np.array([point.slow for point in points])
        return choose_anchors(self.anchors, metric, thetas, losses, slow, most) or (
            [] if self.anchors else [0]
        )

    def keep(self, anchor: Anchor) -> None:
        room = min(max(self.allowance // anchor.hessian.nbytes, 2), 40)
        self.anchors = [*self.anchors, anchor][-room:]
