"""Solving the path where a call asks for it: at given lambdas, at given budgets, or on a grid."""

import numpy as np
from numpy.typing import ArrayLike

from glmalo_cy.support.runtime import Runtime

from .._input.arrays import as_finite_vector
from .._input.options import MOST_POINTS
from .._input.scalars import as_integer, as_number, is_scalar
from .._path.fit import warn_if_cut_short
from .._path.solve import Solution
from .._path.solver import PathSolver
from .._support import Floats, require_memory, warn
from .budget import BudgetSolver
from .model import Model, lambda_grid
from .result import read_budgets


class PathRequest:
    """The checked arguments that say where the path is solved."""

    def __init__(
        self, lambda_: ArrayLike | None, t: ArrayLike | None, nlambda: int, lambda_min_ratio: float
    ) -> None:
        if lambda_ is not None and t is not None:
            raise TypeError("give either lambda_ or t, not both")
        self.uses_default_grid = lambda_ is None and t is None
        self.is_scalar = is_scalar(lambda_) or is_scalar(t)
        self.budgets = None if t is None else np.sort(read_budgets(t))
        self.lambdas = None if lambda_ is None else _read_descending_lambdas(lambda_)
        count = as_integer(nlambda, "nlambda", least=1, most=MOST_POINTS)
        require_memory((count,), "the values of lambda", "lower nlambda", copies=10)
        ratio = as_number(lambda_min_ratio, "lambda_min_ratio", above=0, below=1)
        self.grid_fractions = np.geomspace(1, ratio, count)

    def solve(self, model: Model, c: float, runtime: Runtime) -> Solution:
        """Solve the requested path, with the weights as they were given and not truncated."""
        model = model.with_full_weights()
        solver = model.solver(c, runtime, stop_at_dfmax=self.uses_default_grid)
        if self.budgets is not None:
            return _solve_budgets(model, solver, self.budgets / model.beta_unit)
        if self.lambdas is not None:
            return solve_lambdas(solver, self.lambdas / model.lambda_unit)
        return solve_lambdas(solver, lambda_grid(solver, self.grid_fractions))


def _read_descending_lambdas(lambda_: ArrayLike) -> Floats:
    lambdas = -np.sort(-as_finite_vector(lambda_, "lambda_"))
    if not lambdas.size or lambdas[-1] <= 0:
        raise ValueError(f"lambda_ must hold one or more positive values, not {lambda_!r}")
    return lambdas


def solve_lambdas(solver: PathSolver, lambdas: Floats) -> Solution:
    """Solve at `lambdas`, and warn if the path is cut short. An empty path gets the null model."""
    path = solver.walk(lambdas)
    warn_if_cut_short(path.ending, len(path.losses), solver.objective)
    if not len(path.losses):
        lambdas = np.array([solver.lambda_max])
        path = PathSolver(solver.objective).walk(lambdas)._replace(ending=path.ending)
    return Solution.of(solver, lambdas, path)


def _solve_budgets(model: Model, solver: PathSolver, budgets: Floats) -> Solution:
    """Solve at `budgets`, and warn if the path is cut short or the last budget does not bind."""
    lambdas, path = BudgetSolver(solver).solve(budgets)
    solution = Solution.of(solver, lambdas, path)
    warn_if_cut_short(solution.ending, len(solution.lambdas), solver.objective)
    norm = abs(solution.coefficients.values[..., -1]).sum()
    if solution.ending == "complete" and norm < 0.999 * budgets[-1]:
        warn(f"t does not bind: the fit with almost no penalty spends {norm * model.beta_unit:.4g}")
    return solution
