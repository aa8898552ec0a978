"""Solving the points of a path whose Hessians are too large to send, by `quasi_newton`.

Several points are open at once, each a few steps behind the one before, and one pass gives them all
their gradients on their working columns. A point starts and ends with a *check*: a gradient on all
columns, which either confirms the KKT conditions or chooses new working columns.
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

_MOST_CHECKS_PER_PASS = 2  # Each check sends p K doubles from every chunk.
_STEPS_PER_DIAGONAL = 25  # The Hessian's diagonal is renewed after so many steps.
_FINGERPRINT_COLUMNS = 16  # Only so many columns, the densest, are watched for changes in x.


@dataclass(eq=False)
class _Point:
    """The progress of one point of the path."""

    tolerance: float
    columns: Indices  # the working set, ascending
    search: QuasiNewton
    steps: int = 0
    diagonal_due: int = 1  # the step at which to renew the Hessian's diagonal
    wants_check: bool = True
    is_done: bool = False
    violation: float = np.inf  # on all columns, at the last check


class PointSolution(NamedTuple):
    """The result at one point."""

    is_done: bool  # false if the allowed steps ran out
    theta: Floats  # on all columns, the intercept last
    loss: float
    violation: float
    steps: int


class MatrixFreePath:
    """A solver for some descending lambdas that never forms a Hessian.

    The objective's penalty must be convex, and its terms must already have their weights.
    """

    def __init__(
        self, objective: Objective, lambdas: Floats, tolerances: Floats, start: Floats
    ) -> None:
        self.objective = objective
        self.lambdas = lambdas
        self.tolerances = tolerances
        self.terms = objective.penalty.terms
        self.penalty = objective.penalty.kernel()
        self.usable = objective.penalty.usable
        self.points: dict[int, _Point] = {}  # by their place in `lambdas`
        self.diagonal = np.ones(start.shape)  # the latest estimate of the Hessian's diagonal
        scaling = design_of(objective).scaling
        sd = np.where(scaling.sd > 0, scaling.sd, 1)
        # The more nonzeros a sparse column has, the larger is its mean beside its sd.
        density = np.where(self.usable, abs(scaling.centre) / sd, -1)
        densest = np.argsort(-density, kind="stable")[:_FINGERPRINT_COLUMNS]
        self.fingerprint_columns = np.sort(densest)
        columns = np.flatnonzero(objective.penalty.in_use(start)[:-1])
        first_point = self._open(0, columns, start[np.append(-1, columns)])
        first_point.diagonal_due = 0

    def solve(self, place: int, most_steps: int) -> PointSolution:
        """Advance all open points until the one at `place` is done, or has taken `most_steps`."""
        while True:
            point = self.points.get(place)
            if point is not None and (point.is_done or point.steps >= most_steps):
                break
            self._open_next_if_ready()
            self._advance([other for other in self.points.values() if not other.is_done])
        self.points = {k: other for k, other in self.points.items() if k >= place}
        theta = self._all_coefficients(point)
        return PointSolution(point.is_done, theta, point.search.loss, point.violation, point.steps)

    def _all_coefficients(self, point: _Point) -> Floats:
        theta = np.zeros(self.diagonal.shape)
        theta[np.append(-1, point.columns)] = point.search.theta
        return theta

    def _open(self, place: int, columns: Indices, start: Floats) -> _Point:
        working = np.append(-1, columns)
        centres_classes = self.objective.loss.family.couples_outputs
        lambda_ = self.lambdas[place]
        search = QuasiNewton(self.penalty, self.terms[working], lambda_, start, centres_classes)
        search.diagonal = self.diagonal[working]
        self.points[place] = _Point(self.tolerances[place], columns, search)
        self.newest_place = place
        return self.points[place]

    def _open_next_if_ready(self) -> None:
        """Start the next point from the newest, if that has taken a few steps and there is room."""
        newest = self.points[self.newest_place]
        open_count = sum(not point.is_done for point in self.points.values())
        most_open = max(costs.OPEN_POINTS // self.objective.loss.outputs, 2)
        if self.newest_place + 1 == len(self.lambdas) or open_count >= most_open:
            return
        if newest.is_done or newest.steps > costs.STAGGER:
            point = self._open(self.newest_place + 1, newest.columns, newest.search.theta)
            point.search.secants = newest.search.secants.copy()

    def _advance(self, points: list[_Point]) -> None:
        """Evaluate the points' trials in one pass, and then let each propose its next trial."""
        postponed = [point for point in points if point.wants_check][_MOST_CHECKS_PER_PASS:]
        points = [point for point in points if point not in postponed]

        # The pass covers the union of the working sets.
        is_working = np.zeros(len(self.usable), dtype=bool)
        for point in points:
            is_working[point.columns] = True
        columns = np.flatnonzero(is_working)
        row_of_column = is_working.cumsum()
        rows = [np.append(0, row_of_column[point.columns]) for point in points]
        theta = np.zeros((len(columns) + 1, len(points), self.objective.loss.outputs))
        for k, point in enumerate(points):
            theta[rows[k], k] = point.search.trial
        checked = [k for k, point in enumerate(points) if point.wants_check]
        with_diagonal = [k for k, point in enumerate(points) if point.steps >= point.diagonal_due]
        products = Products(columns, theta, checked, with_diagonal)
        results = products.run(self.objective, self.fingerprint_columns)

        for k, point in enumerate(points):
            search = point.search
            point.steps += 1
            last_loss = search.loss if point.steps > 1 else 0
            rounding = 1e-13 * (abs(last_loss) + results.magnitude)
            gradient = results.gradients[rows[k], k]
            is_accepted = search.accept_or_reject(results.losses[k], gradient, rounding)
            if is_accepted and k in with_diagonal:
                self._renew_diagonal(point, columns, results.diagonals[with_diagonal.index(k)])
            if point.wants_check:
                self._check(point, results.full_gradients[checked.index(k)])
            elif search.violation <= point.tolerance or search.has_stalled:
                point.wants_check = True
                search.trial = search.theta
            if not (point.wants_check or point.is_done):
                search.propose()

    def _renew_diagonal(self, point: _Point, columns: Indices, diagonal: Floats) -> None:
        """Store the Hessian's diagonal on `columns`. All other columns get its mean."""
        point.diagonal_due = point.steps
        if point.steps > 1:
            point.diagonal_due += _STEPS_PER_DIAGONAL
        mean = diagonal.mean()
        if 0 < mean < np.inf:
            self.diagonal[:] = mean
            self.diagonal[np.append(-1, columns)] = np.maximum(diagonal, 1e-4 * mean)
            point.search.diagonal = self.diagonal[np.append(-1, point.columns)]

    def _check(self, point: _Point, gradient: Floats) -> None:
        """Use the gradient on all columns to finish a point, or else to renew its working set."""
        search = point.search
        theta = self._all_coefficients(point)
        point.wants_check = False
        point.violation = self.penalty.violation_at(self.terms, theta, gradient, search.lambda_)
        cannot_improve = search.has_stalled and point.violation <= 1.001 * search.violation
        if point.violation <= point.tolerance or not np.isfinite(search.value) or cannot_improve:
            point.is_done = True
            return
        is_used = self.objective.penalty.in_use(theta)[:-1]
        scores = self.penalty.scores_at(self.terms, gradient, search.lambda_)[:-1]
        most_columns = 2 * int(is_used.sum()) + 1000 + int(np.isinf(scores[self.usable]).sum())
        ranks = np.where(is_used, np.inf, np.where(self.usable, scores, 0))
        old_rows = np.full(len(self.terms), -1)
        old_rows[np.append(-1, point.columns)] = np.arange(len(point.columns) + 1)
        point.columns = strongest(ranks, costs.WORKING_SCORE, most_columns)
        working = np.append(-1, point.columns)
        search.change_columns(
            self.terms[working], old_rows[working], gradient[working], self.diagonal[working]
        )
