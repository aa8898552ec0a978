"""The points of a path, of which a window is open at once."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._model.coefficients import Coefficients, interpolate
from .._model.objective import Objective
from .._model.source import Slope
from .._path.grid import Schedule
from .._path.solver import PathSolver, ScaledPath
from .._support import Floats, Indices
from .curvature import Anchor, estimate, nearest
from .design import rereads_x, storage_of
from .matrix_free import Pipeline
from .rounds import Rounds, TooManyColumns
from .subproblem import State, Subproblem

_REMEMBERED = 8  # Folds may end a few points before the full path.


class WarmStart(NamedTuple):
    """What one path leaves for its folds."""

    alpha: float
    lambdas: Floats
    path: ScaledPath
    columns: Indices  # of the anchors
    anchors: list[Anchor]


def open_window(solver: PathSolver) -> "Window | None":
    """None, if the kernel's own solver needs no more passes."""
    objective = solver.posed
    if objective.moments is not None or not rereads_x(objective):
        return None
    if objective.x.is_local and _always_active(objective) > objective.x.thresholds.most_sent_order:
        return None
    return Window(solver)


def _always_active(objective: Objective) -> int:
    penalty = objective.penalty
    return int((~penalty.kinked[penalty.columns]).sum()) * objective.loss.hessian_rows


def _can_go_matrix_free(objective: Objective) -> bool:
    return storage_of(objective).goes_matrix_free and objective.penalty.is_convex


def _open_rounds(objective: Objective) -> Rounds:
    rounds = Rounds(objective)
    if _can_go_matrix_free(objective):
        if objective.x.is_sparse:
            rounds.most_order = min(rounds.most_order, objective.x.thresholds.most_sparse_order)
        if _always_active(objective) > rounds.most_order or rounds.is_too_wide:
            rounds.most_order = 0
    return rounds


def solve_unpenalised(
    objective: Objective, start: Floats, tolerance: float
) -> tuple[Floats, float]:
    """The coefficients at lambda = 0, and their violation."""
    rounds = _open_rounds(objective)
    point = Subproblem(0, tolerance, guess=start)
    if rounds.usable_count and not rounds.most_order:
        pipeline = Pipeline(objective, np.zeros(1), np.array([tolerance]), start)
        solved = pipeline.solve(0, objective.options.maxit)
        return solved.theta, solved.violation
    while point.is_open and point.passes + point.steps < objective.options.maxit:
        rounds.run([point])
    return start if point.state is None else point.state.theta, point.violation


class Window:
    """Once the active columns outgrow a Hessian, it hands the path to a Pipeline, if it can."""

    steps: Schedule

    def __init__(self, solver: PathSolver) -> None:
        objective = solver.posed
        self.solver = solver
        self.passes = 0
        warm = storage_of(objective).warm_start
        self.warm = warm if warm and warm.alpha == objective.options.alpha else None
        rounds = _open_rounds(
            replace(objective, penalty=objective.penalty.weighted(solver.posed_weights))
        )
        if self.warm and rounds.usable[self.warm.columns].all():
            rounds.columns = self.warm.columns
            rounds.anchors = list(self.warm.anchors)
        self.rounds = rounds
        self.next_place = 0
        self.solved: dict[int, State] = {}  # at the last few places
        self.points: dict[int, Subproblem] = {}  # from the one that was last asked for
        self.pipeline: Pipeline | None = None
        theta = solver.null_theta.copy("K")
        if rounds.block > 1:  # it may solve a point as it stands
            rounds.penalty.centre_classes_in_place(rounds.terms, theta)
        null = theta, solver.null_gradient, solver.null_loss
        self.deepest = rounds.state(rounds.terms, *null, 0.0, np.empty(0))

    def plan(self, steps: Schedule) -> None:
        known = max(self.points, default=-1) + 1
        for k in known + np.flatnonzero(steps.wanted[known:]):
            self.points[int(k)] = Subproblem(steps.lambdas[k], steps.tolerances[k])
        if self.pipeline is not None:
            self.pipeline.lambdas = steps.lambdas[self.next_place :]
            self.pipeline.tolerances = steps.tolerances[self.next_place :]
        self.steps = steps

    def slope(self, point: int, columns: Indices | None) -> Slope | None:
        """The Hessian is the estimate that a step from there would use."""
        rounds = self.rounds
        state = self.solved.get(int(np.flatnonzero(self.steps.wanted)[point]))
        if state is None or not state.trace > 0:
            return None
        hessian = None
        if columns is not None:
            objective = rounds.objective
            is_rough = objective.loss.family.couples_rows and objective.x.is_local
            if is_rough or not rounds.anchors or len(columns) != len(rounds.working):
                return None
            (anchor,) = nearest(rounds.anchors, [state.theta[rounds.working]])
            places = np.argsort((rounds.working + 1) % (rounds.p + 1))
            rows = (rounds.block * places[:, None] + np.arange(rounds.block)).ravel()
            hessian = estimate(anchor, state.trace, None)[np.ix_(rows, rows)]
        return Slope(state.gradient, state.trace / rounds.block, hessian)

    def review(self, path: ScaledPath) -> bool:
        """Products with x can stand in for a Hessian that is too large, or for Cox's rough one."""
        x = storage_of(self.solver.posed)
        options = self.solver.posed.options
        if path.ending in ("crowded", "stalled") and x.is_local:
            return True
        # Under other penalties, a fold must not learn from the full fit.
        if self.warm is None and options.penalty == "lasso" and x.keeps_warm_start:
            lambdas = self.steps.lambdas[self.steps.wanted][: len(path.losses)]
            anchors = list(self.rounds.anchors)
            x.warm_start = WarmStart(options.alpha, lambdas, path, self.rounds.columns, anchors)
        return False

    def solve(self, place: int) -> tuple[str, Floats, float, float]:
        """The ending is "crowded" if the active columns outgrow a Hessian, and it is needed."""
        self.points = {k: point for k, point in self.points.items() if k >= place}
        queue = list(self.points.values())
        rounds = self.rounds
        point = self.points[place]
        most = self.solver.objective.options.maxit - self.passes
        if point.lambda_ >= self.solver.null_lambda:
            self.next_place, null = place + 1, self.deepest
            free = np.append(-1, rounds.objective.penalty.unpenalised)
            own = rounds.terms[free], null.theta[free], null.gradient[free]
            return "complete", null.theta, null.loss, rounds.penalty.violation_at(*own, 0)
        if not rounds.most_order:
            return self.solve_matrix_free(place, most)
        try:
            while point.is_open and point.passes + point.steps < most:
                rounds.run(self.open_points(queue))
                self.share_states(queue)
            ending = "maxit" if point.is_open else "complete"
        except TooManyColumns:
            if _can_go_matrix_free(rounds.objective):
                rounds.most_order = 0
                rounds.anchors = []
                self.points = {
                    k: Subproblem(own.lambda_, own.tolerance) for k, own in self.points.items()
                }
                return self.solve_matrix_free(place, most)
            ending = "crowded"
        # Open points solve many models on the way, which a walk from point to point is spared.
        # So that maxit reaches as far here, only their steps count against the later points.
        self.passes += point.steps
        self.deepest = point.state or self.deepest
        self.solved = {k: state for k, state in self.solved.items() if k > place - _REMEMBERED}
        self.solved[place] = self.deepest
        self.next_place = place + 1
        return ending, self.deepest.theta, self.deepest.loss, point.violation

    def solve_matrix_free(self, place: int, most: int) -> tuple[str, Floats, float, float]:
        first = self.next_place  # with the points that bridge a long step
        if self.pipeline is None:
            rest = self.steps.lambdas[first:], self.steps.tolerances[first:]
            self.pipeline = Pipeline(self.rounds.objective, *rest, self.deepest.theta)
        solved = self.pipeline.solve(place - first, most)
        self.passes += solved.steps
        ending = "complete" if solved.has_ended else "maxit"
        return ending, solved.theta, solved.loss, solved.violation

    def open_points(self, queue: list[Subproblem]) -> list[Subproblem]:
        """As far as memory allows, and as the path seems likely to go."""
        deepest = self.deepest
        beyond = 0
        losses = []
        points = list[Subproblem]()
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
        warm = self.warm
        rounds = self.rounds
        if warm is None or len(warm.lambdas) < 2 or lambda_ < 0.9 * warm.lambdas[-1]:
            return None
        path = Coefficients(warm.path.support, warm.path.theta[:-1], warm.path.theta[-1])
        at = interpolate(path, np.minimum(warm.lambdas, 2 * warm.lambdas[1]), np.array([lambda_]))
        theta = np.zeros((rounds.p + 1, rounds.outputs))
        theta[at.support] = at.values[..., 0]
        theta[-1] = at.intercept[:, 0]
        return np.clip(theta, *rounds.objective.penalty.bounds())

    def share_states(self, queue: list[Subproblem]) -> None:
        """A state holds for any lambda, so a point whose step failed can take its neighbour's."""
        for before, point in pairwise(queue):
            own = point.state
            other = before.state
            if point.reach == 1 or own is None or other is None:
                continue
            if other.objective(point.lambda_) < own.objective(point.lambda_):
                point.state = other
                point.previous = before.previous
                point.reach = 1.0
                point.violation = self.rounds.violation(other, point)
