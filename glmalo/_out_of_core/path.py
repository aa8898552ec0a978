"""Solving a path on a streamed x, with a sliding window of its points open at once.

The compiled path asks for one point after another. While `WindowSolver` works on that point, the
same passes advance the points after it, so that most are solved before they are asked for. The
steps themselves are in `rounds`, or in `matrix_free` where a Hessian would be too large.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._model.coefficients import Coefficients, interpolate
from .._model.objective import Objective
from .._model.source import Slope
from .._path.grid import Schedule
from .._path.scaled import ScaledPath
from .._path.solver import PathSolver
from .._support import Floats, Indices
from .curvature import Anchor, estimate_hessian, nearest_anchors
from .design import loss_spans_bands, rereads_x, storage_of
from .matrix_free import MatrixFreePath
from .rounds import HessianTooLarge, NewtonRounds
from .subproblem import Iterate, Subproblem

# The number of solutions that are kept for `slope`. Folds may end a little before the full path.
_KEPT_SOLUTIONS = 8


class WarmStart(NamedTuple):
    """The solutions and Hessians of the full path, from which its folds start."""

    alpha: float
    lambdas: Floats
    path: ScaledPath
    columns: Indices  # the working set that the anchors cover
    anchors: list[Anchor]


def open_window_solver(solver: PathSolver) -> "WindowSolver | None":
    """Open a `WindowSolver`, or return None to leave the path to the compiled solver.

    That solver needs no more passes if it has the Gram matrix or can hold the working columns. On a
    memory map it also takes the problems whose Hessian would be too large from the start.
    """
    objective = solver.posed
    if objective.moments is not None or not rereads_x(objective):
        return None
    if objective.x.is_local and _least_order(objective) > objective.x.thresholds.most_sent_order:
        return None
    return WindowSolver(solver)


def _least_order(objective: Objective) -> int:
    """Count the Hessian's rows for the coefficients that no kink of the penalty can hold at 0."""
    penalty = objective.penalty
    return int((~penalty.kinked[penalty.columns]).sum()) * objective.loss.hessian_rows


def _may_go_matrix_free(objective: Objective) -> bool:
    return storage_of(objective).may_go_matrix_free and objective.penalty.is_convex


def _open_rounds(objective: Objective) -> NewtonRounds:
    """Open the rounds, with a `most_order` of 0 if the fit should use no Hessian at all."""
    rounds = NewtonRounds(objective)
    if _may_go_matrix_free(objective):
        if objective.x.is_sparse:
            rounds.most_order = min(rounds.most_order, objective.x.thresholds.most_sparse_order)
        if _least_order(objective) > rounds.most_order or rounds.is_too_wide:
            rounds.most_order = 0
    return rounds


def solve_unpenalised(
    objective: Objective, start: Floats, tolerance: float
) -> tuple[Floats, float]:
    """Solve at lambda = 0, and return the coefficients and their KKT violation."""
    rounds = _open_rounds(objective)
    maxit = objective.options.maxit
    if rounds.usable_count and not rounds.most_order:
        path = MatrixFreePath(objective, np.zeros(1), np.array([tolerance]), start)
        solution = path.solve(0, maxit)
        return solution.theta, solution.violation
    point = Subproblem(0, tolerance, guess=start)
    while point.is_open and point.solver_passes + point.steps < maxit:
        rounds.run([point])
    theta = start if point.current is None else point.current.theta
    return theta, point.violation


class WindowSolver:
    """A `PointSolver` that advances many points in each pass.

    A point's *place* is its position in the schedule. Once the active set is too large for a
    Hessian, the rest of the path goes to a `MatrixFreePath`, if the storage and penalty allow it.
    """

    schedule: Schedule

    def __init__(self, solver: PathSolver) -> None:
        objective = solver.posed
        self.solver = solver
        self.passes = 0  # the work that counts against maxit
        self.warm_start = storage_of(objective).warm_start
        if self.warm_start is not None and self.warm_start.alpha != objective.options.alpha:
            self.warm_start = None
        penalty = objective.penalty.weighted(solver.posed_weights)
        rounds = _open_rounds(replace(objective, penalty=penalty))
        if self.warm_start is not None and rounds.usable[self.warm_start.columns].all():
            rounds.columns = self.warm_start.columns
            rounds.anchors = list(self.warm_start.anchors)
        self.rounds = rounds
        self.next_place = 0  # the first that is not solved, or where `matrix_free` took over
        self.solutions: dict[int, Iterate] = {}  # at the last few places
        self.points: dict[int, Subproblem] = {}  # from the place that was last asked for
        self.matrix_free: MatrixFreePath | None = None
        theta = solver.null_theta.copy("K")
        if rounds.hessian_rows > 1:  # The null model may be returned as a solution, without a step.
            rounds.penalty.centre_classes_in_place(rounds.terms, theta)
        self.last_solution = rounds.make_iterate(
            theta, solver.null_gradient, solver.null_loss, trace=0.0, left_out_eta=np.empty(0)
        )

    def plan(self, steps: Schedule) -> None:
        """Take a schedule that begins with the points that are solved so far."""
        known = max(self.points, default=-1) + 1
        for place in known + np.flatnonzero(steps.wanted[known:]):
            self.points[int(place)] = Subproblem(steps.lambdas[place], steps.tolerances[place])
        if self.matrix_free is not None:
            self.matrix_free.lambdas = steps.lambdas[self.next_place :]
            self.matrix_free.tolerances = steps.tolerances[self.next_place :]
        self.schedule = steps

    def slope(self, point: int, columns: Indices | None) -> Slope | None:
        """Return the derivatives at a recent point, or None if they would take a pass.

        The Hessian is an estimate, from the nearest anchor.
        """
        rounds = self.rounds
        place = int(np.flatnonzero(self.schedule.wanted)[point])
        solution = self.solutions.get(place)
        if solution is None or not solution.trace > 0:
            return None
        hessian = None
        if columns is not None:
            has_exact_anchors = bool(rounds.anchors) and not loss_spans_bands(rounds.objective)
            if not has_exact_anchors or len(columns) != len(rounds.working):
                return None
            (anchor,) = nearest_anchors(rounds.anchors, [solution.theta[rounds.working]])
            order = np.argsort((rounds.working + 1) % (rounds.p + 1))  # with the intercept first
            rows = (rounds.hessian_rows * order[:, None] + np.arange(rounds.hessian_rows)).ravel()
            hessian = estimate_hessian(anchor, solution.trace, None)[np.ix_(rows, rows)]
        return Slope(solution.gradient, solution.trace / rounds.hessian_rows, hessian)

    def review(self, path: ScaledPath) -> bool:
        """Tell whether the compiled solver should redo the path; if not, keep it for the folds.

        On a memory map that solver can use products with x in place of a Hessian. That helps where
        the Hessian is too large, or where Cox's approximate one has made the steps stall.
        """
        x = storage_of(self.solver.posed)
        options = self.solver.posed.options
        if path.ending in ("crowded", "stalled") and x.is_local:
            return True
        # Under any other penalty, a fold's result could depend on the full fit that it starts from.
        if self.warm_start is None and options.penalty == "lasso" and x.keeps_warm_start:
            lambdas = self.schedule.lambdas[self.schedule.wanted][: len(path.losses)]
            anchors = list(self.rounds.anchors)
            x.warm_start = WarmStart(options.alpha, lambdas, path, self.rounds.columns, anchors)
        return False

    def solve(self, place: int) -> tuple[str, Floats, float, float]:
        """Solve one point, and return the ending, the coefficients, the loss and the violation.

        The ending is "crowded" if the fit needs a Hessian, and its active set is too large for one.
        """
        self.points = {k: point for k, point in self.points.items() if k >= place}
        queue = list(self.points.values())
        rounds = self.rounds
        point = self.points[place]
        passes_left = self.solver.objective.options.maxit - self.passes
        if point.lambda_ >= self.solver.null_lambda:
            self.next_place = place + 1
            return self._null_solution()
        if not rounds.most_order:
            return self._solve_matrix_free(place, passes_left)
        try:
            while point.is_open and point.solver_passes + point.steps < passes_left:
                rounds.run(self._open_points(queue))
                self._restart_from_neighbours(queue)
            ending = "maxit" if point.is_open else "complete"
        except HessianTooLarge:
            if _may_go_matrix_free(rounds.objective):
                self._give_up_hessians()
                return self._solve_matrix_free(place, passes_left)
            ending = "crowded"
        # Open points solve many quadratic models that a walk from point to point would not. So that
        # maxit allows as long a path here, only their steps count against the later points.
        self.passes += point.steps
        if point.current is not None:
            self.last_solution = point.current
        oldest = place - _KEPT_SOLUTIONS + 1
        self.solutions = {k: solution for k, solution in self.solutions.items() if k >= oldest}
        self.solutions[place] = self.last_solution
        self.next_place = place + 1
        return ending, self.last_solution.theta, self.last_solution.loss, point.violation

    def _null_solution(self) -> tuple[str, Floats, float, float]:
        """Return the null model, with the violation of its unpenalised coefficients."""
        rounds = self.rounds
        null = self.last_solution
        free = np.append(-1, rounds.objective.penalty.unpenalised)
        violation = rounds.penalty.violation_at(
            rounds.terms[free], null.theta[free], null.gradient[free], 0
        )
        return "complete", null.theta, null.loss, violation

    def _give_up_hessians(self) -> None:
        """Forbid Hessians, and free the memory of the anchors and of the open points' iterates."""
        self.rounds.most_order = 0
        self.rounds.anchors = []
        self.points = {
            place: Subproblem(point.lambda_, point.tolerance)
            for place, point in self.points.items()
        }

    def _solve_matrix_free(self, place: int, most_steps: int) -> tuple[str, Floats, float, float]:
        first = self.next_place  # This includes any points that only bridge a long step in lambda.
        if self.matrix_free is None:
            self.matrix_free = MatrixFreePath(
                self.rounds.objective,
                self.schedule.lambdas[first:],
                self.schedule.tolerances[first:],
                self.last_solution.theta,
            )
        solution = self.matrix_free.solve(place - first, most_steps)
        self.passes += solution.steps
        ending = "complete" if solution.is_done else "maxit"
        return ending, solution.theta, solution.loss, solution.violation

    def _open_points(self, queue: list[Subproblem]) -> list[Subproblem]:
        """Choose the points for the next round, and start each new one from the point before it.

        The window extends as far as memory allows, and a little past where the path seems to end.
        """
        # Under a concave penalty, the local minimum that a point finds depends on the one before.
        window = self.rounds.most_open_points if self.rounds.penalty.convex else 1
        latest = self.last_solution
        past_the_end = 0
        losses = []
        open_points = []
        for point in queue[:window]:
            if not point.steps:
                point.current = latest
                point.guess = self._warm_guess(point.lambda_)
            latest = point.current or latest
            losses.append(latest.loss)
            if past_the_end:
                past_the_end += 1
            elif point.violation < 100 * point.tolerance:
                active = int(latest.theta[:-1].any(axis=1).sum())
                if self.solver.path.would_end(losses, active):
                    past_the_end = 1
            if past_the_end > costs.LOOKAHEAD:
                break
            if point.is_open:
                open_points.append(point)
        return open_points

    def _warm_guess(self, lambda_: float) -> Floats | None:
        """Interpolate the warm start's solution at `lambda_`, and clip it to the limits."""
        warm = self.warm_start
        if warm is None or len(warm.lambdas) < 2 or lambda_ < 0.9 * warm.lambdas[-1]:
            return None
        path = Coefficients(warm.path.support, warm.path.theta[:-1], warm.path.theta[-1])
        lambdas = np.minimum(warm.lambdas, 2 * warm.lambdas[1])  # The first may be huge.
        guess = interpolate(path, lambdas, np.array([lambda_]))
        theta = np.zeros((self.rounds.p + 1, self.rounds.outputs))
        theta[guess.support] = guess.values[..., 0]
        theta[-1] = guess.intercept[:, 0]
        return np.clip(theta, *self.rounds.objective.penalty.bounds())

    def _restart_from_neighbours(self, queue: list[Subproblem]) -> None:
        """Let a point whose step failed take the iterate of the point before, if that is better."""
        for neighbour, point in pairwise(queue):
            if point.step_size == 1 or point.current is None or neighbour.current is None:
                continue
            if neighbour.current.objective(point.lambda_) < point.current.objective(point.lambda_):
                point.current = neighbour.current
                point.previous = neighbour.previous
                point.step_size = 1.0
                point.violation = self.rounds.violation(point.current, point.lambda_)
