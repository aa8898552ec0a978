"""The points of a path, of which a window is open at once."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._path.coefficients import Coefficients, interpolate
from .._path.grid import Schedule
from .._path.solver import PathSolver, ScaledPath, walk_on
from .._support import Floats, Indices
from .curvature import Anchor
from .design import rereads_x
from .rounds import Rounds, TooManyColumns
from .storage import Streamed
from .subproblem import Subproblem


class WarmStart(NamedTuple):
    """What one path leaves for its folds."""

    lambdas: Floats
    path: ScaledPath
    columns: Indices  # of the anchors
    anchors: list[Anchor]


@walk_on.register(Streamed)
def _in_shared_passes(x: Streamed, solver: PathSolver, steps: Schedule) -> ScaledPath:
    objective, penalty = solver.objective, solver.objective.penalty
    always_active = np.count_nonzero(~penalty.kinked[penalty.columns])
    too_many = always_active * objective.loss.hessian_rows > costs.MOST_SENT_ORDER
    if objective.moments is not None or too_many or not rereads_x(objective):
        return solver.run(steps)
    window = Window(solver, steps, x.warm_start)
    path = solver.run(steps, window.solve)
    if path.ending == "crowded" and x.is_local:  # products with x can stand in for a Hessian
        return solver.run(steps)
    lambdas, rounds = steps.lambdas[steps.wanted][: len(path.losses)], window.rounds
    if objective.options.penalty == "lasso":  # else a fold must not learn from the full fit
        x.warm_start = x.warm_start or WarmStart(lambdas, path, rounds.columns, rounds.anchors)
    return path._replace(passes=path.passes + window.passes)


class Window:
    def __init__(self, solver: PathSolver, steps: Schedule, warm: WarmStart | None) -> None:
        objective, self.solver, self.warm, self.passes = solver.objective, solver, warm, 0
        rounds = Rounds(replace(objective, penalty=objective.penalty.weighted(solver.weights)))
        if warm and rounds.usable[warm.columns].all():
            rounds.columns, rounds.anchors = warm.columns, list(warm.anchors)
        self.rounds, self.places = rounds, np.flatnonzero(steps.wanted)
        self.points = [Subproblem(steps.lambdas[k], steps.tolerances[k]) for k in self.places]
        theta = solver.null_theta.copy("K")
        if rounds.block > 1:  # it may solve a point as it stands
            rounds.penalty.settle_in_place(rounds.terms, theta)
        null = theta, solver.null_gradient, solver.null_loss
        self.deepest = rounds.state(rounds.terms, *null, 0.0, np.empty(0))

    def solve(self, place: int) -> tuple[str, Floats, float, float]:
        """The ending is "crowded" if the active columns outgrow a Hessian."""
        queue, ending = self.points[self.places.searchsorted(place) :], "complete"
        point, most = queue[0], self.solver.objective.options.maxit - self.passes
        try:
            while point.is_open and point.passes + point.steps < most:
                self.rounds.run(self.open_points(queue))
                self.share_states(queue)
            ending = "maxit" if point.is_open else ending
        except TooManyColumns:
            ending = "crowded"
        self.passes, self.deepest = self.passes + point.passes, point.state or self.deepest
        return ending, self.deepest.theta, self.deepest.loss, point.violation

    def open_points(self, queue: list[Subproblem]) -> list[Subproblem]:
        """As far as memory allows, and as the path seems likely to go."""
        deepest, beyond, losses, points = self.deepest, 0, [], list[Subproblem]()
        # Which local minimum a point reaches depends on the solution before it.
        for point in queue[: self.rounds.capacity if self.rounds.penalty.convex else 1]:
            if not point.steps:
                point.state, point.guess = deepest, self.guess(point.lambda_)
            deepest = point.state or deepest
            losses.append(deepest.loss)
            if beyond:
                beyond += 1
            elif point.violation < 100 * point.tolerance:
                beyond = self.solver.path.would_end(losses, int(deepest.theta[:-1].any(1).sum()))
            if beyond > costs.LOOKAHEAD:
                break
            points += [point] * point.is_open
        return points

    def guess(self, lambda_: float) -> Floats | None:
        """The warm start's solution at this lambda, made feasible."""
        warm, rounds = self.warm, self.rounds
        if warm is None or len(warm.lambdas) < 2 or lambda_ < 0.9 * warm.lambdas[-1]:
            return None
        path = Coefficients(warm.path.support, warm.path.theta[:-1], warm.path.theta[-1])
        at = interpolate(path, np.minimum(warm.lambdas, 2 * warm.lambdas[1]), np.array([lambda_]))
        theta = np.zeros((rounds.p + 1, rounds.outputs))
        theta[at.support], theta[-1] = at.values[..., 0], at.intercept[:, 0]
        return np.clip(theta, *rounds.objective.penalty.bounds())

    def share_states(self, queue: list[Subproblem]) -> None:
        """A state holds for any lambda, so a point whose step failed can take its neighbour's."""
        for before, point in pairwise(queue):
            own, other = point.state, before.state
            if point.reach == 1 or own is None or other is None:
                continue
            if other.objective(point.lambda_) < own.objective(point.lambda_):
                point.state, point.previous, point.reach = other, before.previous, 1.0
                point.violation = self.rounds.violation(other, point)
