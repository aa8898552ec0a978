"""The linear problem of one kernel, as the one solver takes it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._input.column_rules import RowRule
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem, read_problem
from .._path.solver import PathSolver
from .._support import Array, Floats, Indices, Mask
from ..families._huber import HuberLoss, huber
from .basis import Basis
from .data import Data
from .robust import capped_squares

DEEPEST = 1e-6  # the least lambda of a computed grid, over its first
_NEVER_STOP = {"fdev": 0, "devmax": np.finfo(float).max, "mnlam": 1}
MEASURE = "Capped Squared Error"


def lambda_grid(solver: PathSolver, fractions: Array) -> Floats:
    """Where no column is correlated with y, the grid is the single point 0."""
    return solver.lambda_max * fractions if solver.lambda_max else np.zeros(1)


class _CappedHuber(HuberLoss):
    """Fitted by Huber's loss, and scored by capped squares."""

    def measures(self, **more: Measure) -> dict[str, Measure]:
        def row_loss(y: Floats, eta: Floats) -> Floats:
            return capped_squares(y - eta[:, 0], self.definition.c)

        return {"mse": Measure(MEASURE, row_loss, is_smooth=True)}


@dataclass(frozen=True)
class Model:
    data: Data
    basis: Basis
    matrix: Floats  # the centred kernel, divided by `size`
    size: float

    @classmethod
    def of(cls, data: Data, gamma: float | None) -> "Model":
        kernel = replace(data.kernel, gamma=gamma)
        chosen = data.centres.rows
        centres = data.rows[chosen] if kernel.is_precomputed else data.points[chosen]
        shares = data.centres.shares * data.centred
        basis, matrix = Basis.build(kernel, data.points, centres, shares, data.weights)
        size = max(matrix.max(), -matrix.min())
        matrix /= size
        return cls(data, basis, matrix, size)

    def untruncated(self) -> "Model":
        """With the weights as they were given, for the final fit."""
        data = replace(self.data, weights=self.data.whole_weights, kept_weight=1.0)
        return replace(self, data=data)

    @property
    def lambda_unit(self) -> float:
        """The user's lambda, where the solver's is 1. Truncation keeps the total penalty."""
        return self.data.scale * self.size * self.data.kept_weight

    @property
    def beta_unit(self) -> float:
        return self.data.scale / self.size

    def problem(self, c: float, capped: bool = True) -> Problem:
        """A `capped` path ends past `dfmax` centres. Only training rows are centres."""
        data = self.data

        def outside(training: Indices) -> Mask:
            return ~np.isin(data.labels[data.centres.rows], data.labels[training])

        own: dict[str, Any] = {
            "pmax": self.matrix.shape[1],
            "exclude": RowRule(outside),
            "control": _NEVER_STOP,
        }
        options = replace(data.options, **own)
        options = options if capped else replace(options, dfmax=None)
        problem = read_problem(self.matrix, data.y, huber(c), options, {"weights": data.weights}, 1)
        return replace(problem, family=_CappedHuber(huber(c)))

    def solver(self, c: float, runtime: Runtime, capped: bool = True) -> PathSolver:
        return PathSolver(Objective.of(self.problem(c, capped), runtime))
