"""A path by R's conventions, which can be advanced, paused, and lengthened past its usual end."""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._model.objective import Objective
from .._support import Floats
from . import sizes
from .grid import default_grid, grid_length
from .levels import factors, with_centred_factors
from .ridge import Rotation
from .scaled import ScaledPath
from .solve import Scaled, Solution, points_to_reach
from .solver import PathSolver

SEPARATED = 1e-3  # R ends a path once no more than this share of the deviance is unexplained.
_LEAST_RATIO = 1e-8  # The search for `max_size` gives up below this share of the first lambda.
_OPEN_ENDINGS = ("paused", "complete", "small_gain", "saturated")  # A path can go on after these.


class Goal(NamedTuple):
    """How far a path is to go: to `least_lambda`, to `length` points, or to its own end.

    The path stops at whichever of the three comes first.
    """

    least_lambda: float = 0.0
    length: int = sys.maxsize
    past_end: bool = False  # A default grid then goes on at its spacing, whatever the fit gains.

    def is_met_by(self, solution: Solution) -> bool:
        """Tell whether a path has gone far enough, or can go no further."""
        lambdas = solution.lambdas
        if len(lambdas) >= min(self.length, points_to_reach(lambdas, self.least_lambda)):
            return True
        can_go_on = solution.ending == "paused" or (self.past_end and solution.can_lengthen)
        return not can_go_on


class Walk:
    """A path in progress. It starts at the null model, and may go further than it is asked to."""

    solution: Solution  # the path so far, once the walk has been given a goal
    solver_type = PathSolver

    def __init__(self, objective: Objective) -> None:
        options = objective.options
        self.objective = objective
        self.solver = self.solver_type(objective)
        self.solver.most_columns = sizes.most_columns(objective)
        self.refits: dict[bytes, Solution] = {}  # the relaxed refits so far, by active set
        columns_can_enter = self.solver.lasso_lambda_max > 0
        self._has_default_grid = options.lambdas is None and columns_can_enter
        if self._has_default_grid:
            self.grid = default_grid(objective, self.solver.lambda_max, options.nlambda)
        else:
            self.grid = np.zeros(1) if options.lambdas is None else options.lambdas
        is_penalised = columns_can_enter and self.grid[-1] > 0
        self._rotation = Rotation.of(objective) if is_penalised else None
        # Finding the factors takes scratch memory, so it is done before the solver has a Hessian.
        self._factors = factors(objective)
        self._has_started = False

    def advance_to(self, goal: Goal) -> Solution:
        """Continue the path until it meets the goal, and return all its points so far."""
        if self._has_started and goal.is_met_by(self.solution):
            return self.solution
        length = min(goal.length, points_to_reach(self.grid, goal.least_lambda))
        if goal.past_end and self._has_default_grid and len(self.grid) > 1:
            self.solver.ends_by_fit = False
            length = min(goal.length, grid_length(self.grid, goal.least_lambda))
            self._lengthen_grid(length)
        self._advance(length)
        if goal == Goal() and self.solution.can_lengthen:
            self._continue_to_max_size()
        return self.solution

    def _continue_to_max_size(self) -> None:
        """Go past R's end of the path, if the model could still grow to `max_size` variables."""
        objective = self.objective
        max_size = objective.options.max_size
        if max_size is None or objective.options.lambda_min_ratio is not None:
            return
        if not sizes.is_reachable(objective, max_size):
            return
        while self.solution.can_lengthen:
            solution = self.solution
            is_saturated = solution.dev_ratio[-1] > 1 - SEPARATED
            is_separated = is_saturated and objective.loss.family.can_separate
            is_full = len(sizes.active_variables(objective, solution)[-1]) == max_size
            if is_full or is_separated or solution.lambdas[-1] < _LEAST_RATIO * self.grid[0]:
                break
            self.advance_to(Goal(solution.lambdas[-1] / 10, past_end=True))

    def admit(self, columns: int) -> Solution:
        """Continue until more than this number of columns have ever been nonzero, or to the end."""
        self.solver.max_ever_active = columns
        return self._advance(sys.maxsize)

    def _lengthen_grid(self, length: int) -> None:
        count = max(length, len(self.grid))
        self.grid = default_grid(self.objective, self.solver.lambda_max, count)

    def _advance(self, length: int) -> Solution:
        """Solve at least `length` points of the grid, and end the path if it passes `max_size`."""
        self.solution = self._solve(self.grid, length)
        max_size = self.objective.options.max_size
        if max_size is not None:
            search = sizes.SizeSearch(self.solver, max_size, self._to_solution)
            shortened = search.cut(self.solution)
            if shortened is not None:
                self.solution = shortened
                self.grid = shortened.lambdas.copy()
        return self.solution

    def _solve(self, lambdas: Floats, length: int) -> Solution:
        """Solve at least `length` of `lambdas`, which begin with any points solved before."""
        solver = self.solver
        solved_lambdas = lambdas
        if self.objective.options.lambdas is None:  # The first point is then the null model.
            solved_lambdas = np.concatenate([[np.inf], lambdas[1:]])

        resume = self._has_started and self._rotation is None
        ridge = None
        if self._rotation is not None:
            ridge = self._rotation.walk(solver, solver.schedule(solved_lambdas))
        if ridge is None:
            self._rotation = None
            path = solver.walk(solved_lambdas, length, resume)
        else:
            path = ridge.unrotated
        self._has_started = True

        reported_path = path
        if not len(path.losses):  # As in R, a path without any point reports the empty model.
            lambdas = np.array([np.inf])
            solved_lambdas = lambdas
            path = _with_empty_model(solver, path)
            reported_path = path
        elif self._has_default_grid and self.objective.options.alpha == 0:
            reported_path = _with_first_ridge_point(solver, path)
        solved_lambdas = solved_lambdas[: len(path.losses)]

        scaled = self._scaled(path, solved_lambdas)
        if solver.basis is None:
            scaled = scaled._replace(point_solver=solver.point_solver)
        if self._rotation is not None and ridge is not None:
            rotated_objective = self._rotation.objective
            scaled = Scaled(
                objective=rotated_objective,
                path=ridge.rotated,
                lambdas=solved_lambdas,
                weights=np.full(rotated_objective.design.p + 1, solver.violation_weights.max()),
                lambda_max=solver.lambda_max,
                unrotated=scaled._replace(path=reported_path),
            )
        solution = self._to_solution(lambdas, reported_path, solved_lambdas)
        has_spacing = self._has_default_grid and len(self.grid) > 1
        can_lengthen = has_spacing and path.ending in _OPEN_ENDINGS
        return replace(solution, scaled=scaled, can_lengthen=can_lengthen)

    def _to_solution(self, lambdas: Floats, path: ScaledPath, solved_lambdas: Floats) -> Solution:
        """Convert a path to the scale of the data, and centre its factors."""
        solution = Solution.of(self.solver, lambdas, path)
        return replace(
            solution,
            coefficients=with_centred_factors(self.objective, self._factors, solution),
            scaled=self._scaled(path, solved_lambdas),
        )

    def _scaled(self, path: ScaledPath, solved_lambdas: Floats) -> Scaled:
        weights = self.solver.violation_weights
        return Scaled(self.objective, path, solved_lambdas, weights, self.solver.lambda_max)


def solve_path(objective: Objective) -> Solution:
    """Solve the whole path, without the checks and warnings of `fit_path`."""
    return Walk(objective).advance_to(Goal())


def _with_empty_model(solver: PathSolver, path: ScaledPath) -> ScaledPath:
    """Give a path that has no points one point, which has the intercept alone."""
    theta = solver.empty_intercept[None, :, None]
    return path._replace(theta=theta, losses=np.array([solver.empty_loss]), kkt=np.zeros(1))


def _with_first_ridge_point(solver: PathSolver, path: ScaledPath) -> ScaledPath:
    """Replace a ridge path's null model by the solution at lambda = big, as R has it.

    Its coefficients, -gradient / (lambda l2), are tiny, but they still rank the rows.
    """
    penalty = solver.objective.penalty
    big = solver.objective.finite_big_lambda(solver.lambda_max)
    columns = penalty.penalised
    path = path.on(np.union1d(path.support, columns))
    tiny = -solver.null_gradient[columns] / big / penalty.terms["l2"][columns, None]
    lower, upper = penalty.bounds(columns)
    path.theta[path.support.searchsorted(columns), :, 0] = np.clip(tiny, lower, upper)
    return path
