"""A path by R's conventions that can be advanced, paused and lengthened."""

import sys
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._model.objective import Objective
from .._support import Floats, Indices
from .grid import default_grid, grid_length
from .levels import factors, with_centred_factors
from .ridge import Rotation
from .solve import Scaled, Solution, points_to_reach
from .solver import PathSolver, ScaledPath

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
        self.refits: dict[bytes, Solution] = {}  # by active set, if it is relaxed
        given = objective.options.lambdas
        self._is_computed = given is None and self.solver.entry > 0
        self.grid = np.zeros(1) if given is None else given
        if self._is_computed:
            self.grid = default_grid(objective, self.solver.lambda_max, objective.options.nlambda)
        is_penalised = self.solver.entry > 0 and self.grid[-1] > 0
        self._rotation = Rotation.of(objective) if is_penalised else None
        self._has_started = False

    def reach(self, goal: Goal) -> Solution:
        if self._has_started and goal.is_met_by(self.solution):
            return self.solution
        length = min(goal.length, points_to_reach(self.grid, goal.least_lambda))
        if goal.past_end and self._is_computed and len(self.grid) > 1:
            self.solver.ends_by_fit = False
            length = min(goal.length, grid_length(self.grid, goal.least_lambda))
            self._lengthen(length)
        return self._advance(length)

    def admit(self, columns: int) -> Solution:
        """Go on until more than these columns have ever been nonzero, or to the end."""
        self.solver.most_ever_active = columns
        return self._advance(sys.maxsize)

    def _lengthen(self, length: int) -> None:
        count = max(length, len(self.grid))
        self.grid = default_grid(self.objective, self.solver.lambda_max, count)

    def _advance(self, length: int) -> Solution:
        self.solution = self._solve(self.grid, length)
        return self.solution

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
        solution = Solution.of(solver, lambdas, path)
        return replace(
            solution,
            coefficients=with_centred_factors(self.objective, self._factors, solution),
            scaled=scaled,
            can_lengthen=self._is_computed and len(self.grid) > 1 and path.ending in _OPEN_ENDINGS,
        )

    @cached_property
    def _factors(self) -> list[Indices]:
        return factors(self.objective)


def solve_path(objective: Objective) -> Solution:
    """The whole path."""
    return Walk(objective).reach(Goal())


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
