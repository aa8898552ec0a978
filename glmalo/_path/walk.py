"""A path by R's conventions that can be advanced, paused and lengthened."""

import sys
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._model.objective import Objective
from .._support import Floats, Indices
from . import sizes
from .grid import default_grid, grid_length
from .levels import factors, with_centred_factors
from .ridge import Rotation
from .solve import Scaled, Solution, points_to_reach
from .solver import PathSolver, ScaledPath

SEPARATED = 1e-3  # the share of the deviance at which R ends a path
_DEEPEST = 1e-8  # the least lambda over the first, in the search for a size
_OPEN_ENDINGS = ("paused", "complete", "small_gain", "saturated")  # after which it could go on


class Goal(NamedTuple):
    """How far a path is to go: until one of the first two is met, or it ends by its own rules."""

    least_lambda: float = 0.0
    length: int = sys.maxsize
    past_end: bool = False  # A computed grid then goes on at its spacing, whatever the fit gains.

    def is_met_by(self, solution: Solution) -> bool:
        lambdas = solution.lambdas
        if len(lambdas) >= min(self.length, points_to_reach(lambdas, self.least_lambda)):
            return True
        return solution.ending != "paused" and not (self.past_end and solution.can_lengthen)


class Walk:
    """It starts at the null model. It may go further than it is asked to."""

    solution: Solution  # once it has been given a goal
    solver_type = PathSolver

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.solver = self.solver_type(objective)
        self.solver.most_columns = sizes.most_columns(objective)
        self.refits: dict[bytes, Solution] = {}  # by active set, if it is relaxed
        given = objective.options.lambdas
        self._is_computed = given is None and self.solver.entry > 0
        self.grid = np.zeros(1) if given is None else given
        if self._is_computed:
            self.grid = default_grid(objective, self.solver.lambda_max, objective.options.nlambda)
        is_penalised = self.solver.entry > 0 and self.grid[-1] > 0
        self._rotation = Rotation.of(objective) if is_penalised else None
        self._has_started = False

    def advance_to(self, goal: Goal) -> Solution:
        if self._has_started and goal.is_met_by(self.solution):
            return self.solution
        length = min(goal.length, points_to_reach(self.grid, goal.least_lambda))
        if goal.past_end and self._is_computed and len(self.grid) > 1:
            self.solver.ends_by_fit = False
            length = min(goal.length, grid_length(self.grid, goal.least_lambda))
            self._lengthen(length)
        solution = self._advance(length)
        return self._deepened() if goal == Goal() and solution.can_lengthen else solution

    def _deepened(self) -> Solution:
        """Go past R's end, if the path has yet to reach a size that it could."""
        options = self.objective.options
        penalty = self.objective.penalty
        if options.max_size is None or options.lambda_min_ratio is not None:
            return self.solution
        units = len(np.unique(penalty.terms["block"][penalty.columns[1:]]))
        is_reachable = options.max_size <= min(units, self.objective.loss.nobs - 2)
        while is_reachable and self.solution.can_lengthen:
            solution = self.solution
            is_saturated = solution.dev_ratio[-1] > 1 - SEPARATED
            is_separated = is_saturated and self.objective.loss.family.can_separate
            is_full = len(sizes.variables(self.objective, solution)[-1]) == options.max_size
            if is_full or is_separated or solution.lambdas[-1] < _DEEPEST * self.grid[0]:
                break
            self.advance_to(Goal(solution.lambdas[-1] / 10, past_end=True))
        return self.solution

    def admit(self, columns: int) -> Solution:
        """Go on until more than these columns have ever been nonzero, or to the end."""
        self.solver.most_ever_active = columns
        return self._advance(sys.maxsize)

    def _lengthen(self, length: int) -> None:
        count = max(length, len(self.grid))
        self.grid = default_grid(self.objective, self.solver.lambda_max, count)

    def _advance(self, length: int) -> Solution:
        self.solution = self._solve(self.grid, length)
        if self.objective.options.max_size is not None:
            self.solution = self._within_size(self.solution, self.objective.options.max_size)
        return self.solution

    def _within_size(self, solution: Solution, limit: int) -> Solution:
        """End it, if it has gone past the limit."""
        count = sizes.points_within(sizes.variables(self.objective, solution), limit)
        if count == len(solution.lambdas):
            return solution
        solver = self.solver
        solver.ends_by_fit = False
        beyond = solution.lambdas[count]
        if not count:  # The first of the user's lambdas is already too small.
            solution = self._points(np.array([solver.null_lambda]))
            if (forced := len(sizes.variables(self.objective, solution)[0])) > limit:
                raise ValueError(
                    f"max_size={limit} is less than the {forced} unpenalised variables"
                )
        within = solution.first(max(count, 1), "max_size")
        found = sizes.last_point(
            partial(self._points, after=within), self.objective, within, beyond
        )
        parts = []
        if count or found is None:
            parts.append((within, np.arange(len(within.lambdas))))
        if found is not None:
            fine, point = found
            parts.append((fine, np.array([point])))
        self.grid = np.concatenate([part.lambdas[points] for part, points in parts])
        scaled = [(part.scaled, points) for part, points in parts if part.scaled is not None]
        path = ScaledPath.joined([own.path.at(points) for own, points in scaled])
        targets = np.concatenate([own.lambdas[points] for own, points in scaled])
        return self._solution(self.grid, path._replace(ending="max_size"), targets)

    def _points(self, lambdas: Floats, after: Solution | None = None) -> Solution:
        """Solve these off the grid. A concave penalty must come to them along its own path."""
        if self.objective.penalty.is_convex or after is None:
            return self._solution(lambdas, self.solver.walk(lambdas), lambdas)
        solver = PathSolver(self.objective)
        solver.ends_by_fit = False
        path = solver.walk(np.append(after.lambdas, lambdas))
        return self._solution(
            lambdas, path.at(np.arange(len(after.lambdas), len(path.kkt))), lambdas
        )

    def _solution(self, lambdas: Floats, path: ScaledPath, targets: Floats) -> Solution:
        solver = self.solver
        solution = Solution.of(solver, lambdas, path)
        return replace(
            solution,
            coefficients=with_centred_factors(self.objective, self._factors, solution),
            scaled=Scaled(self.objective, path, targets, solver.weights, solver.lambda_max),
        )

    def _solve(self, lambdas: Floats, length: int) -> Solution:
        solver = self.solver
        # The null model stands for the first point of a computed grid.
        targets = lambdas if self.objective.options.lambdas is not None else _from_infinity(lambdas)
        rotated = self._rotation and self._rotation.walk(solver, solver.schedule(targets))
        resume = self._has_started and self._rotation is None
        if not rotated:
            self._rotation = None
        path = rotated[1] if rotated else solver.walk(targets, length, resume)
        self._has_started = True
        solved = path
        if not len(path.losses):  # As in R, the empty model stands in.
            lambdas = targets = np.array([np.inf])
            theta = solver.empty_intercept[None, :, None]
            path = path._replace(theta=theta, losses=np.array([solver.empty_loss]), kkt=np.zeros(1))
            solved = path
        elif self._is_computed and self.objective.options.alpha == 0:
            path = _with_first_ridge_point(solver, path)
        targets = targets[: len(path.losses)]
        scaled = Scaled(self.objective, solved, targets, solver.weights, solver.lambda_max)
        if solver.basis is None:
            scaled = scaled._replace(point_solver=solver.point_solver)
        if self._rotation and rotated:
            own = self._rotation.objective
            weights = np.full(own.design.p + 1, solver.weights.max())
            unrotated = scaled._replace(path=path)
            scaled = Scaled(own, rotated[0], targets, weights, solver.lambda_max, unrotated)
        return replace(
            self._solution(lambdas, path, targets),
            scaled=scaled,
            can_lengthen=self._is_computed and len(self.grid) > 1 and path.ending in _OPEN_ENDINGS,
        )

    @cached_property
    def _factors(self) -> list[Indices]:
        return factors(self.objective)


def solve_path(objective: Objective) -> Solution:
    """The whole path."""
    return Walk(objective).advance_to(Goal())


def _from_infinity(lambdas: Floats) -> Floats:
    return np.concatenate([[np.inf], lambdas[1:]])


def _with_first_ridge_point(solver: PathSolver, path: ScaledPath) -> ScaledPath:
    """R solves the first point at lambda = big. Its tiny coefficients still rank the rows."""
    penalty = solver.objective.penalty
    big = solver.objective.endless_lambda(solver.lambda_max)
    columns = penalty.penalised
    path = path.on(np.union1d(path.support, columns))
    tiny = -solver.null_gradient[columns] / big / penalty.terms["l2"][columns, None]
    path.theta[path.support.searchsorted(columns), :, 0] = np.clip(tiny, *penalty.bounds(columns))
    return path
