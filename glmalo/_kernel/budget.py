"""The path indexed by the budget t on the 1-norm of the coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._path.solver import PathSolver, ScaledPath
from .._support import Floats

_DEEPEST = 1e-9  # the least lambda that is tried, over the first


@dataclass(frozen=True)
class _Spending:
    lambda_: float
    path: ScaledPath
    norm: float


class _CutShort(Exception):
    """The solver gave up; the argument is its reason."""


class Budgets:
    """The norm rises as lambda falls, so each budget is a root in lambda."""

    def __init__(self, solver: PathSolver) -> None:
        self.solver = solver
        self.within = self.beyond = self.solve(solver.lambda_max)

    def solve(self, lambda_: float) -> _Spending:
        path = self.solver.walk(np.array([lambda_]))
        if not len(path.losses):
            raise _CutShort(path.ending)
        scale = self.solver.objective.scaling.scale[path.support]
        return _Spending(lambda_, path, float(abs(path.theta[:-1, 0, 0] / scale).sum()))

    def follow(self, budgets: Floats) -> tuple[Floats, ScaledPath]:
        """Solve ascending `budgets`. One that never binds gets the point of least penalty."""
        points = []
        first = self.within
        try:
            for budget in budgets:
                points.append(self.meet(budget))
        except _CutShort as reason:
            points = points or [first]
            last = points.pop()
            points.append(
                _Spending(last.lambda_, last.path._replace(ending=str(reason)), last.norm)
            )
        return np.array([p.lambda_ for p in points]), ScaledPath.joined([p.path for p in points])

    def meet(self, budget: float) -> _Spending:
        while self.beyond.norm < budget:
            if self.beyond.lambda_ <= _DEEPEST * self.solver.lambda_max:
                return self.beyond
            self.within, self.beyond = self.beyond, self.solve(self.beyond.lambda_ / 1.5)
        if self.beyond.norm == budget:
            return self.beyond

        def excess(lambda_: float) -> float:
            """Also narrows the bracket."""
            known = [p for p in (self.within, self.beyond) if p.lambda_ == lambda_]
            point = known[0] if known else self.solve(lambda_)
            if point.norm < budget:
                self.within = point
            else:
                self.beyond = point
            return point.norm - budget

        brentq(excess, self.beyond.lambda_, self.within.lambda_, xtol=1e-300, rtol=1e-8)
        return _between(self.within, self.beyond, budget)


def _between(within: _Spending, beyond: _Spending, budget: float) -> _Spending:
    """The blend of two all but equal solutions that spends the budget exactly."""
    share = (budget - within.norm) / (beyond.norm - within.norm)
    shares = np.array([1 - share, share])
    both = ScaledPath.joined([within.path, beyond.path])
    theta = both.theta @ shares[:, None]
    losses = both.losses @ shares[:, None]
    path = both._replace(theta=theta, losses=losses, kkt=both.kkt.max(keepdims=True))
    return _Spending(float(shares @ [within.lambda_, beyond.lambda_]), path, budget)
