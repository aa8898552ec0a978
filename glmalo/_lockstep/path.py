"""The path, with a window of points that are open at once."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glmalo_cy.path import ending_after

from .._path.coefficients import Coefficients, interpolate
from .._path.compiled import NullFit, Walk, stopping_rules, term_table
from .._path.grid import Schedule
from .._path.objective import Objective
from .._types import Floats, Indices
from .guide import Guide
from .points import Point, State
from .rounds import Rounds, TooManyColumns

_LOOKAHEAD = 4  # points kept open beyond the one at which the path seems to end


class _Solved(NamedTuple):
    support: Indices  # the intercept last
    theta: Floats
    loss: float
    violation: float


class LockstepPath:
    def __init__(self, objective: Objective, null: NullFit, weights: Floats) -> None:
        self.objective, self.null, self.weights = objective, null, weights
        self.rounds = Rounds(objective, term_table(objective, objective.penalty, weights))
        self.rules = stopping_rules(objective.problem)
        self.solved: list[_Solved] = []
        self.ever_active = np.zeros(self.rounds.p, dtype=bool)
        self.passes = 0

    def walk(self, steps: Schedule, null_lambda: float) -> tuple[Walk, Guide]:
        """The ending is "crowded" if the active columns outgrow a Hessian."""
        lambdas, tolerances = steps.lambdas[steps.wanted], steps.tolerances[steps.wanted]
        self.length, deepest, ending = len(lambdas), self.null_state(), "complete"
        queue = [Point(*pair) for pair in zip(lambdas, tolerances, strict=True)]
        for point in queue:
            if point.lambda_ >= null_lambda:
                point.state, point.violation = deepest, min(self.null_violation, point.tolerance)
        while ending == "complete" and queue:
            if queue[0].is_open and not self.is_exhausted(queue[0]):
                try:
                    self.rounds.run(self.window(queue, deepest))
                except TooManyColumns:
                    ending = "crowded"
                self.share_states(queue)
            else:
                point = queue.pop(0)
                deepest, ending = point.state or deepest, self.record(point)
        walk = self.export(ending)
        return walk, Guide(
            lambdas[: len(self.solved)], walk, self.rounds.columns, self.rounds.anchors
        )

    def null_state(self) -> State:
        # A walk to an infinite lambda reads nothing, and only reports where the path stands.
        stay = Schedule(np.array([np.inf]), np.ones(1), np.ones(1, dtype=bool))
        at = self.null.walk(stay, 0.0, self.weights, pmax=self.rounds.p)
        support, theta, loss = np.append(at.support, -1), at.theta[..., 0], at.losses[0]
        self.null_violation = at.kkt[0]
        coefficients, gradient = np.zeros((2, self.rounds.p + 1, self.rounds.outputs))
        coefficients[support], gradient[self.objective.penalty.penalised] = (
            theta,
            self.null.gradient,
        )
        return State(coefficients, gradient, loss, 0.0, 0.0, np.empty(0))

    def is_exhausted(self, point: Point) -> bool:
        return self.passes + point.passes + point.steps >= self.objective.problem.settings.maxit

    def window(self, queue: list[Point], deepest: State) -> list[Point]:
        """The open points, as far as memory allows and as the path seems likely to go."""
        losses, beyond = [point.loss for point in self.solved], 0
        points: list[Point] = []
        for point in queue[: self.rounds.capacity]:
            if not point.steps:
                point.state, point.guess = deepest, self.guess(point.lambda_)
            assert point.state is not None
            deepest = point.state
            losses.append(deepest.loss)
            if beyond:
                beyond += 1
            elif point.violation < 100 * point.tolerance:
                active = int(deepest.theta[:-1].any(axis=1).sum())
                beyond = self.verdict(losses, active, active) != "complete"
            if beyond > _LOOKAHEAD:
                break
            points += [point] * point.is_open
        return points

    def guess(self, lambda_: float) -> Floats | None:
        """The guide's solution at this lambda, made feasible."""
        guide, rounds = self.objective.guide, self.rounds
        if guide is None or len(guide.lambdas) < 2 or lambda_ < 0.9 * guide.lambdas[-1]:
            return None
        path = Coefficients(guide.walk.support, guide.walk.theta[:-1], guide.walk.theta[-1])
        known = np.minimum(guide.lambdas, 2 * guide.lambdas[1])
        at = interpolate(path, known, np.array([lambda_]))
        theta = np.zeros((rounds.p + 1, rounds.outputs))
        theta[at.support], theta[-1] = at.values[..., 0], at.intercept[:, 0]
        stretch = 1 / self.objective.response_scale if self.objective.grouped else 1
        return np.clip(
            theta, rounds.table[2, :, None] * stretch, rounds.table[3, :, None] * stretch
        )

    def share_states(self, queue: list[Point]) -> None:
        """A state holds for any lambda, so a point whose step failed can take its neighbour's."""
        for before, point in pairwise(queue):
            own, other = point.state, before.state
            if point.reach == 1 or own is None or other is None:
                continue
            if other.objective(point.lambda_) < own.objective(point.lambda_):
                point.state, point.previous, point.reach = other, before.previous, 1.0
                point.violation = self.rounds.violation(other, point)

    def verdict(self, losses: list[float], active: int, ever_active: int) -> str:
        is_last = len(losses) == self.length
        return ending_after(
            self.rules, np.array(losses), self.null.loss, active, ever_active, is_last
        )

    def record(self, point: Point) -> str:
        self.passes += point.passes
        if point.is_open:
            return "maxit"
        if not point.is_solved and not point.violation <= self.rules["acceptable_violation"]:
            return "stalled"
        assert point.state is not None
        theta, loss = point.state.theta, point.state.loss
        active = theta[:-1].any(axis=1)
        losses = [*(solved.loss for solved in self.solved), loss]
        ending = self.verdict(losses, int(active.sum()), int((active | self.ever_active).sum()))
        if ending != "pmax":
            self.ever_active |= active
            support = np.append(np.flatnonzero(active), self.rounds.p)
            self.solved.append(_Solved(support, theta[support], loss, point.violation))
        return ending

    def export(self, ending: str) -> Walk:
        support = np.flatnonzero(self.ever_active)
        theta = np.zeros((len(support) + 1, self.rounds.outputs, len(self.solved)))
        for k, solved in enumerate(self.solved):
            theta[np.searchsorted(support, solved.support), :, k] = solved.theta
        losses = np.array([solved.loss for solved in self.solved])
        kkt = np.array([solved.violation for solved in self.solved])
        return Walk(support, theta, losses, kkt, ending, self.null.path.passes + self.passes)
