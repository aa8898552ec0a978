"""The linear lasso problem for one kernel, in the form that the path solver takes."""

from dataclasses import dataclass, replace

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._input.column_rules import RowRule
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem, read_problem
from .._path.solver import PathSolver
from .._support import Array, Floats, Indices, Mask
from ..families._huber import HuberLoss, huber
from .basis import Basis, largest_magnitude
from .data import Data
from .robust import capped_squares

LAMBDA_MIN_RATIO = 1e-6  # the smallest lambda of a computed grid, over lambda_max
MEASURE_NAME = "Capped Squared Error"
# These controls turn off glmnet's rules for ending a path early.
_NO_EARLY_STOP = {"fdev": 0, "devmax": np.finfo(float).max, "mnlam": 1}


def lambda_grid(solver: PathSolver, fractions: Array) -> Floats:
    """Multiply `fractions` by lambda_max. If no column is correlated with y, the grid is [0]."""
    return solver.lambda_max * fractions if solver.lambda_max else np.zeros(1)


class _CappedHuber(HuberLoss):
    """A family that is fitted with Huber's loss, and whose error is measured by capped squares."""

    def measures(self, **more: Measure) -> dict[str, Measure]:
        def row_loss(y: Floats, eta: Floats) -> Floats:
            return capped_squares(y - eta[:, 0], self.definition.c)

        return {"mse": Measure(MEASURE_NAME, row_loss, is_smooth=True)}


@dataclass(frozen=True)
class Model:
    """The data, with their kernel matrix for one value of gamma."""

    data: Data
    basis: Basis
    matrix: Floats  # the centred kernel matrix, divided by `kernel_scale`
    kernel_scale: float  # the largest absolute value in the centred kernel matrix

    @classmethod
    def of(cls, data: Data, gamma: float | None) -> "Model":
        """Compute the kernel matrix between the observations and the candidates."""
        kernel = replace(data.kernel, gamma=gamma)
        rows = data.candidates.rows
        centres = data.rows[rows] if kernel.is_precomputed else data.points[rows]
        shares = data.candidates.shares if data.centred else np.zeros(len(rows))
        basis, matrix = Basis.build(kernel, data.points, centres, shares, data.weights)
        kernel_scale = largest_magnitude(matrix)
        matrix /= kernel_scale
        return cls(data, basis, matrix, kernel_scale)

    def with_full_weights(self) -> "Model":
        """Undo the truncation of the weights, for the final fit. The kernel matrix is shared."""
        data = replace(self.data, weights=self.data.full_weights, kept_weight_share=1.0)
        return replace(self, data=data)

    @property
    def lambda_unit(self) -> float:
        """The user's lambda when the solver's lambda is 1.

        Truncating the weights leaves the total penalty the same, and so changes this unit.
        """
        return self.data.y_scale * self.kernel_scale * self.data.kept_weight_share

    @property
    def beta_unit(self) -> float:
        """The user's coefficient when the solver's coefficient is 1."""
        return self.data.y_scale / self.kernel_scale

    def problem(self, c: float, stop_at_dfmax: bool = True) -> Problem:
        """Pose the lasso with Huber's threshold `c`. A fold's centres must be training rows."""
        data = self.data

        def excluded_candidates(training: Indices) -> Mask:
            labels = data.point_labels
            return ~np.isin(labels[data.candidates.rows], labels[training])

        options = replace(
            data.options,
            dfmax=data.options.dfmax if stop_at_dfmax else None,
            pmax=self.matrix.shape[1],
            exclude=RowRule(excluded_candidates),
            control=_NO_EARLY_STOP,
        )
        rows = {"weights": data.weights}
        problem = read_problem(self.matrix, data.y, huber(c), options, rows, least_columns=1)
        return replace(problem, family=_CappedHuber(huber(c)))

    def solver(self, c: float, runtime: Runtime, stop_at_dfmax: bool = True) -> PathSolver:
        return PathSolver(Objective.of(self.problem(c, stop_at_dfmax), runtime))
