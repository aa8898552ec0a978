"""The full fit, in the kernels' coordinates, as every leave-one-out method starts from it.

What leaving a row out does is held as its K + 1 *shifts*: the changes in its K linear predictors,
then the change in its loss under Cox's likelihood, or else in the first intercept.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from glmalo_cy.cox import Cox
from glmalo_cy.design import Design
from glmalo_cy.loss import Loss, RowLoss
from glmalo_cy.runtime import Runtime

from .._blocks.design import BlockDesign
from .._path.compiled import term_table
from .._path.objective import Objective, PenaltyTerms
from .._path.solve import Solution
from .._types import Floats, Indices


@dataclass(frozen=True)
class Setting:
    objective: Objective
    design: Design
    terms: PenaltyTerms
    weights: Floats  # that make KKT violations relative
    columns: Indices  # the intercept, then the support
    theta: Floats  # len(columns) x K x L
    lambdas: Floats
    lambda_max: float
    endless_lambda: float  # stands for infinity
    tracks_intercept: bool  # whether Newton's method must give its shift

    @classmethod
    def of(cls, objective: Objective, solution: Solution, tracks_intercept: bool) -> "Setting":
        assert solution.internals is not None and objective.design is not None
        walk, solved, weights, lambda_max, rotation = solution.internals
        design, terms = objective.design, objective.penalty
        if rotation is not None:
            design, terms = rotation.design, rotation.terms
            weights = np.full(design.p + 1, weights.max())
        # With some L1 penalty, the null model is the solution at the first lambda itself.
        endless = objective.endless_lambda(lambda_max)
        lambdas = solution.lambdas if objective.problem.settings.alpha >= 1e-3 else solved
        lambdas = np.where(np.isinf(lambdas), endless, lambdas)
        columns, theta = np.append(design.p, walk.support), np.roll(walk.theta, 1, axis=0)
        return cls(
            objective,
            design,
            terms,
            weights,
            columns,
            theta,
            lambdas,
            lambda_max,
            endless,
            tracks_intercept,
        )

    def at(self, points: slice | Indices) -> "Setting":
        return replace(self, theta=self.theta[..., points], lambdas=self.lambdas[points])

    @cached_property
    def eta(self) -> Floats:
        """n x K x L, column-major."""
        coef = self.theta.transpose(0, 2, 1).reshape(len(self.theta), -1)
        eta = self.design.product(self.columns, coef).reshape(self.shape, order="F")
        if self.objective.target is None and self.objective.problem.offset is not None:
            eta += self.objective.problem.offset[:, :, None]
        return eta

    @property
    def in_blocks(self) -> bool:
        return isinstance(self.design, BlockDesign)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.design.n, self.theta.shape[1], self.theta.shape[2]

    @property
    def is_cox(self) -> bool:
        return not self.objective.problem.family.has_intercept

    @cached_property
    def table(self) -> Floats:
        """The kernel's Term for each column, the intercept last."""
        return term_table(self.objective, self.terms, self.weights)

    @cached_property
    def sizes(self) -> Indices:
        """The number of nonzero coefficients at each point."""
        return np.count_nonzero(self.theta, axis=(0, 1))

    @cached_property
    def cox_losses(self) -> Floats:
        """Each row's share of the full fit's loss, n x L."""
        kernel = self.objective.family_kernel()[0]
        assert isinstance(kernel, Cox)
        return np.array([kernel.row_losses(eta[0]) for eta in self.eta.T]).T

    def open(self, runtime: Runtime) -> tuple[RowLoss, Loss]:
        """A loss for one thread, with exact curvature; and the cheapest source of its Hessian."""
        loss = RowLoss(self.design.twin(runtime), *self.objective.family_kernel(exact=True))
        stored = self.objective.moments is not None and self.design is self.objective.design
        return loss, self.objective.loss if stored else loss

    def predictions(
        self, shifts: Floats, points: Any = slice(None), rows: Any = slice(None)
    ) -> Floats:
        """Left-out linear predictors on the scale of y, for the given `shifts` of some rows."""
        eta = self.eta[..., points][rows] + shifts[:, :-1]
        target, offset = self.objective.target, self.objective.problem.offset
        if target is not None:
            if (target.scale != 1).any():
                eta *= target.scale[:, None]
            eta += target.shift[:, None]
            if offset is not None:
                eta += offset[rows][:, :, None]
        return eta
