"""The loss: a family on the rows' responses. It never sees x."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.family.base import Family as Kernel
from glmalo_cy.loss.base import RowLoss

from .._support import Floats, Indices
from .families.base import Family, Response, Target


@dataclass(frozen=True)
class Loss:
    """It slices by rows, so it can be spread over the parts of x."""

    family: Family
    response: Response
    offset: Floats | None  # n x K
    weights: Floats  # over all rows, they sum to 1
    target: Target | None  # for squared error, which it then stands in for
    fits_intercept: bool
    nobs: int
    origin: float  # the kernels' y and linear predictors lack this

    @classmethod
    def of(
        cls, family: Family, response: Response, offset: Floats | None, intercept: bool, nobs: int
    ) -> "Loss":
        weights = response.weights / response.weights.sum()
        intercept = intercept and family.has_intercept
        target = family.target(response.y, offset, weights, intercept)
        origin = family.origin(response, weights, offset) if intercept else 0.0
        return cls(family, response, offset, weights, target, intercept, nobs, origin)

    def __getitem__(self, rows: slice | Indices) -> "Loss":
        target = self.target
        response = self.response.take(rows)
        weights = self.weights[rows]
        offset = None if self.offset is None else np.asfortranarray(self.offset[rows])
        target = target and target._replace(values=np.asfortranarray(target.values[rows]))
        return replace(self, response=response, offset=offset, weights=weights, target=target)

    def gathered(self) -> "Loss":
        """The same loss, with its rows in this process."""
        return self

    @property
    def weighted_target(self) -> Floats:
        assert self.target is not None
        return self.target.values * self.weights[:, None]

    @property
    def total_weight(self) -> float:
        return float(self.response.weights.sum())

    @property
    def uses_rs_glm_engine(self) -> bool:
        return self.family.uses_rs_glm_engine(self.response)

    @property
    def squared_weight(self) -> float:
        return float(np.square(self.weights).sum())

    @property
    def is_quadratic(self) -> bool:
        return self.target is not None

    @property
    def outputs(self) -> int:
        return self.response.outputs

    @property
    def hessian_rows(self) -> int:
        """For each column. Outputs that are not coupled share one."""
        return self.outputs if self.family.couples_outputs else 1

    @property
    def scale(self) -> Floats:
        """Of each output, where the kernels have 1."""
        return np.ones(self.outputs) if self.target is None else self.target.scale

    @property
    def ridge_scale(self) -> float:
        """What the ridge term is divided by."""
        return self.family.ridge_scale if self.target is None else self.target.ridge_scale

    @property
    def kernel_offset(self) -> Floats | None:
        return None if self.is_quadratic else self.offset

    def kernel(self, weights: Floats | None = None, exact: bool = False) -> Kernel:
        """It reads `weights` where they lie. `exact` asks for the true curvature."""
        family = self.family.with_exact_curvature() if exact else self.family
        response = replace(self.response, y=self.target.values) if self.target else self.response
        if self.origin:
            response = replace(response, y=response.y - self.origin)
        return family.kernel(response, self.weights if weights is None else weights)

    def on(self, design: Design, exact: bool = False) -> RowLoss:
        return RowLoss(design, self.kernel(exact=exact), self.kernel_offset)

    def eta(self, design: Design, columns: Indices, theta: Floats) -> Floats:
        """The kernels' linear predictors, n x K x L and column-major, for theta of K x L each."""
        eta = design.product(columns, theta.transpose(0, 2, 1).reshape(len(theta), -1))
        eta = eta.reshape((design.n, *theta.shape[1:]), order="F")
        if self.kernel_offset is not None:
            eta += self.kernel_offset[:, :, None]
        return eta

    def unscaled(self, eta: Floats, rows: Any) -> Floats:
        """Bring the kernels' linear predictors of some rows to the scale of y, in place."""
        if self.target is not None:
            if (self.scale != 1).any():
                eta *= self.scale[:, None]
            eta += self.target.shift[:, None]
            if self.offset is not None:
                eta += self.offset[rows][:, :, None]
        if self.origin:
            eta += self.origin
        return eta

    def start(self) -> Floats:
        if self.is_quadratic or not self.fits_intercept:
            return np.zeros(self.outputs)
        return self.family.start(self.response, self.weights, self.offset) - self.origin

    def null_deviance(self, null_loss: float) -> float:
        mean = 2 * null_loss if self.target is None else self.target.squares.sum()
        return float(mean * self.total_weight)
