"""The points of a path whose Hessians are too large to send.

Several are open at once, each a few steps behind the one before, and a pass gives them all their
gradients on their working columns. A point's first and last gradients cover every column.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glmalo_cy.solver.working_set import strongest
from glmalo_cy.support import costs

from .._model.objective import Objective
from .._support import Floats, Indices
from .design import design_of
from .products import Products
from .quasi_newton import QuasiNewton

_CHECKS_AT_ONCE = 2  # each sends p K doubles from every chunk
_DIAGONAL_LIFE = 25  # steps
_WATCHED = 16  # of the fullest columns, whose fingerprint stands for all


@dataclass(eq=False)
class _Point:
    tolerance: float
    columns: Indices  # the working ones, ascending
    search: QuasiNewton
    steps: int = 0
    next_diagonal: int = 1  # the step at which to ask for it
    wants_check: bool = True
    is_done: bool = False
    violation: float = np.inf  # on all columns


class Solved(NamedTuple):
    has_ended: bool  # within the steps allowed
    theta: Floats  # of all columns, the intercept last
    loss: float
    violation: float
    steps: int


class Pipeline:
    """The terms of the objective's penalty must have their weights, and its shape be convex."""

    def __init__(
        self, objective: Objective, lambdas: Floats, tolerances: Floats, start: Floats
    ) -> None:
        self.objective = objective
        self.lambdas = lambdas
        self.tolerances = tolerances
        self.terms = objective.penalty.terms
        self.penalty = objective.penalty.kernel()
        self.usable = objective.penalty.usable
        self.points: dict[int, _Point] = {}
        self.diagonal = np.ones(start.shape)  # each column's latest
        scaling = design_of(objective).scaling
        sd = np.where(scaling.sd > 0, scaling.sd, 1)
        fullness = np.where(self.usable, abs(scaling.centre) / sd, -1)
        self.watched = np.sort(np.argsort(-fullness, kind="stable")[:_WATCHED])
        columns = np.flatnonzero(objective.penalty.in_use(start)[:-1])
        self.open(0, columns, start[np.append(-1, columns)]).next_diagonal = 0

    def open(self, place: int, columns: Indices, start: Floats) -> _Point:
        terms = self.terms[working := np.append(-1, columns)]
        settles = self.objective.loss.family.couples_outputs
        search = QuasiNewton(self.penalty, terms, self.lambdas[place], start, settles)
        search.diagonal = self.diagonal[working]
        self.points[place] = _Point(self.tolerances[place], columns, search)
        self.newest = place
        return self.points[place]

    def solve(self, place: int, most_steps: int) -> Solved:
        while place not in self.points or not (
            self.points[place].is_done or self.points[place].steps >= most_steps
        ):
            self.open_next()
            self.advance([point for point in self.points.values() if not point.is_done])
        self.points = {k: point for k, point in self.points.items() if k >= place}
        point = self.points[place]
        theta = self.coefficients(point)
        return Solved(point.is_done, theta, point.search.loss, point.violation, point.steps)

    def coefficients(self, point: _Point) -> Floats:
        theta = np.zeros(self.diagonal.shape)
        theta[np.append(-1, point.columns)] = point.search.theta
        return theta

    def open_next(self) -> None:
        last = self.points[self.newest]
        count = sum(not point.is_done for point in self.points.values())
        most = max(costs.OPEN_POINTS // self.objective.loss.outputs, 2)
        if self.newest + 1 == len(self.lambdas) or count >= most:
            return
        if last.is_done or last.steps > costs.STAGGER:
            point = self.open(self.newest + 1, last.columns, last.search.theta)
            point.search.secants = last.search.secants.copy()

    def advance(self, points: list[_Point]) -> None:
        """One pass, and a step for each point."""
        waiting = [point for point in points if point.wants_check][_CHECKS_AT_ONCE:]
        points = [point for point in points if point not in waiting]
        is_working = np.zeros(len(self.usable), dtype=bool)
        for point in points:
            is_working[point.columns] = True
        columns = np.flatnonzero(is_working)
        numbers = is_working.cumsum()
        places = [np.append(0, numbers[point.columns]) for point in points]
        theta = np.zeros((len(columns) + 1, len(points), self.objective.loss.outputs))
        for k, point in enumerate(points):
            theta[places[k], k] = point.search.trial
        checks = [k for k, point in enumerate(points) if point.wants_check]
        curved = [k for k, point in enumerate(points) if point.steps >= point.next_diagonal]
        found = Products(columns, theta, checks, curved).run(self.objective, self.watched)
        for k, point in enumerate(points):
            search = point.search
            point.steps = point.steps + 1
            rounding = 1e-13 * (abs(search.loss if point.steps > 1 else 0) + found.magnitude)
            if (
                search.learn(found.losses[k], found.gradients[places[k], k], rounding)
                and k in curved
            ):
                self.renew_diagonal(point, columns, found.diagonals[curved.index(k)])
            if point.wants_check:
                self.check(point, found.whole[checks.index(k)])
            elif search.violation <= point.tolerance or search.has_stalled:
                point.wants_check = True
                search.trial = search.theta
            if not (point.wants_check or point.is_done):
                search.propose()

    def renew_diagonal(self, point: _Point, columns: Indices, diagonal: Floats) -> None:
        point.next_diagonal = point.steps + _DIAGONAL_LIFE * (point.steps > 1)
        if 0 < (typical := diagonal.mean()) < np.inf:
            self.diagonal[:] = typical
            self.diagonal[np.append(-1, columns)] = np.maximum(diagonal, 1e-4 * typical)
            point.search.diagonal = self.diagonal[np.append(-1, point.columns)]

    def check(self, point: _Point, gradient: Floats) -> None:
        """End it, or else choose its working columns anew."""
        search = point.search
        theta = self.coefficients(point)
        point.wants_check = False
        lambda_ = search.lambda_
        point.violation = self.penalty.violation_at(self.terms, theta, gradient, lambda_)
        if (
            point.violation <= point.tolerance
            or not np.isfinite(search.value)
            or (search.has_stalled and point.violation <= 1.001 * search.violation)
        ):
            point.is_done = True
            return
        used = self.objective.penalty.in_use(theta)[:-1]
        scores = self.penalty.scores_at(self.terms, gradient, lambda_)[:-1]
        most = 2 * int(used.sum()) + 1000 + int(np.isinf(scores[self.usable]).sum())
        ranks = np.where(used, np.inf, np.where(self.usable, scores, 0))
        columns = strongest(ranks, costs.WORKING_SCORE, most)
        source = np.full(len(self.terms), -1)
        source[np.append(-1, point.columns)] = np.arange(len(point.columns) + 1)
        point.columns = columns
        working = np.append(-1, columns)
        search.move(self.terms[working], source[working], gradient[working], self.diagonal[working])
