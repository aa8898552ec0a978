"""What the loss knows of each row, apart from x."""

from dataclasses import dataclass, replace

import numpy as np

from glmalo_cy.family import Family as Kernel

from .._families import Family, Response
from .._families.gaussian import Target
from .._input.problem import Problem
from .._types import Floats, Indices


@dataclass(frozen=True)
class Rows:
    """It slices by rows, so it can be spread over the blocks of x."""

    family: Family
    response: Response
    offset: Floats | None
    target: Target | None
    total_weight: float  # of all rows

    @classmethod
    def of(cls, problem: Problem, target: Target | None) -> "Rows":
        total = problem.total_weight or problem.response.weights.sum()
        return cls(problem.family, problem.response, problem.offset, target, total)

    def __getitem__(self, rows: slice | Indices) -> "Rows":
        target, offset = self.target, self.offset
        return replace(
            self,
            response=self.response.take(rows),
            offset=None if offset is None else np.asfortranarray(offset[rows]),
            target=target and target._replace(values=np.asfortranarray(target.values[rows])),
        )

    def kernel(
        self, weights: Floats | None = None, exact: bool = False
    ) -> tuple[Kernel, Floats | None]:
        """A new compiled loss, and the offset of its linear predictor.

        It reads `weights` where they lie. `exact` asks for the true curvature, not a working one.
        """
        weights = self.response.weights / self.total_weight if weights is None else weights
        family = self.family.with_exact_curvature() if exact else self.family
        if self.target is None:
            return family.kernel(self.response, weights), self.offset
        return family.kernel(replace(self.response, y=self.target.values), weights), None
