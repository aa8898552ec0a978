"""The lasso in its constrained form: minimise the loss subject to sum_j |beta_j| <= t.

The 1-norm of the penalised solution rises as lambda falls, so the solution for a budget t is the
penalised solution at a root of norm(lambda) - t. Lambda is lowered in steps until that root is
bracketed, and Brent's method then narrows the bracket.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from .._path.scaled import ScaledPath
from .._path.solver import PathSolver
from .._support import Floats

_LEAST_LAMBDA_RATIO = 1e-9  # the smallest lambda that is tried, over lambda_max
_BRACKETING_STEP = 1.5  # the factor by which lambda falls until a root is bracketed


@dataclass(frozen=True)
class _SolvedPoint:
    """The solution at one lambda, and the 1-norm of its coefficients."""

    lambda_: float
    path: ScaledPath
    norm: float


class _SolverStopped(Exception):
    """The solver could not solve a point. The argument is its stop reason."""


class BudgetSolver:
    """A solver for ascending budgets, which carries its bracket from each budget to the next."""

    def __init__(self, solver: PathSolver) -> None:
        self.solver = solver
        # The ends of the bracket have norms below the budget, and at or above the budget.
        self.below = self._solve_at(solver.lambda_max)
        self.above = self.below

    def solve(self, budgets: Floats) -> tuple[Floats, ScaledPath]:
        """Find the lambda and the solution for each of the ascending `budgets`.

        A budget that never binds gets the solution at the smallest lambda that is tried. If the
        solver stops, the path ends with the last budget that was met, or holds the null model.
        """
        points = []
        null_model = self.below
        try:
            for budget in budgets:
                points.append(self._meet_budget(budget))
        except _SolverStopped as reason:
            points = points or [null_model]
            last = points[-1]
            points[-1] = replace(last, path=last.path._replace(ending=str(reason)))
        lambdas = np.array([point.lambda_ for point in points])
        return lambdas, ScaledPath.joined([point.path for point in points])

    def _solve_at(self, lambda_: float) -> _SolvedPoint:
        path = self.solver.walk(np.array([lambda_]))
        if not len(path.losses):
            raise _SolverStopped(path.ending)
        scale = self.solver.objective.scaling.scale[path.support]
        norm = float(abs(path.theta[:-1, 0, 0] / scale).sum())
        return _SolvedPoint(lambda_, path, norm)

    def _meet_budget(self, budget: float) -> _SolvedPoint:
        """Bracket the lambda whose solution has this norm, and then narrow the bracket."""
        while self.above.norm < budget:
            if self.above.lambda_ <= _LEAST_LAMBDA_RATIO * self.solver.lambda_max:
                return self.above
            self.below = self.above
            self.above = self._solve_at(self.below.lambda_ / _BRACKETING_STEP)
        if self.above.norm == budget:
            return self.above

        def excess_norm(lambda_: float) -> float:
            """Give the norm at `lambda_` less the budget, and move one end of the bracket there."""
            if lambda_ == self.below.lambda_:
                point = self.below
            elif lambda_ == self.above.lambda_:
                point = self.above
            else:
                point = self._solve_at(lambda_)
            if point.norm < budget:
                self.below = point
            else:
                self.above = point
            return point.norm - budget

        brentq(excess_norm, self.above.lambda_, self.below.lambda_, xtol=1e-300, rtol=1e-8)
        return _interpolate(self.below, self.above, budget)


def _interpolate(below: _SolvedPoint, above: _SolvedPoint, budget: float) -> _SolvedPoint:
    """Interpolate between two nearly equal solutions, so that the norm equals the budget."""
    share = (budget - below.norm) / (above.norm - below.norm)
    shares = np.array([1 - share, share])
    both = ScaledPath.joined([below.path, above.path])
    theta = both.theta @ shares[:, None]
    losses = both.losses @ shares[:, None]
    path = both._replace(theta=theta, losses=losses, kkt=both.kkt.max(keepdims=True))
    lambda_ = float(shares @ [below.lambda_, above.lambda_])
    return _SolvedPoint(lambda_, path, budget)
