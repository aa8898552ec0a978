"""The loss: a family applied to the rows' responses, weights and offset. It never sees x."""

from dataclasses import dataclass, replace

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.family.base import Family as Kernel
from glmalo_cy.loss.base import RowLoss

from .._support import Array, Floats, Indices
from .families.base import Family, Response, Target


@dataclass(frozen=True)
class Loss:
    """Half the weighted mean deviance, as a function of the linear predictors.

    Indexing a loss selects rows, so it can be spread over the parts of x.
    """

    family: Family
    response: Response
    offset: Floats | None  # n x K
    weights: Floats  # They sum to 1 over all rows, and to less over a selection.
    target: Target | None  # For squared error, the kernels fit this in place of y and the offset.
    fits_intercept: bool
    nobs: int
    origin: float  # the constant that is subtracted from the kernels' y and linear predictors

    @classmethod
    def of(
        cls, family: Family, response: Response, offset: Floats | None, intercept: bool, nobs: int
    ) -> "Loss":
        weights = response.weights / response.weights.sum()
        fits_intercept = intercept and family.has_intercept
        target = family.target(response.y, offset, weights, fits_intercept)
        origin = family.origin(response, weights, offset) if fits_intercept else 0.0
        return cls(family, response, offset, weights, target, fits_intercept, nobs, origin)

    def __getitem__(self, rows: slice | Indices) -> "Loss":
        response = self.response.take(rows)
        weights = self.weights[rows]
        offset = None if self.offset is None else np.asfortranarray(self.offset[rows])
        target = self.target
        if target is not None:
            target = target._replace(values=np.asfortranarray(target.values[rows]))
        return replace(self, response=response, offset=offset, weights=weights, target=target)

    def gathered(self) -> "Loss":
        """Return the same loss, with its rows in this process."""
        return self

    @property
    def weighted_target(self) -> Floats:
        """The target of squared error, times each row's weight."""
        assert self.target is not None
        return self.target.values * self.weights[:, None]

    @property
    def total_weight(self) -> float:
        """The sum of the weights before they are scaled to 1."""
        return float(self.response.weights.sum())

    @property
    def uses_r_glm_engine(self) -> bool:
        return self.family.uses_r_glm_engine(self.response)

    @property
    def squared_weight(self) -> float:
        """The sum of the squared weights, which is 1 over the effective number of rows."""
        return float(np.square(self.weights).sum())

    @property
    def is_quadratic(self) -> bool:
        return self.target is not None

    @property
    def outputs(self) -> int:
        return self.response.outputs

    @property
    def hessian_rows(self) -> int:
        """The Hessian's number of rows for each column of x. Uncoupled outputs share one row."""
        return self.outputs if self.family.couples_outputs else 1

    @property
    def scale(self) -> Floats:
        """The scale by which each response is standardised."""
        return np.ones(self.outputs) if self.target is None else self.target.scale

    @property
    def ridge_scale(self) -> float:
        """The number by which the ridge term is divided."""
        return self.family.ridge_scale if self.target is None else self.target.ridge_scale

    @property
    def kernel_offset(self) -> Floats | None:
        """The offset that the kernels add to eta. Squared error has it in its target instead."""
        return None if self.is_quadratic else self.offset

    def kernel(self, weights: Floats | None = None, exact: bool = False) -> Kernel:
        """Build the compiled loss, as a function of the linear predictors.

        The kernel reads `weights` in place, without a copy. `exact` asks for the true curvature,
        where the solver would get a safer one.
        """
        family = self.family.with_exact_curvature() if exact else self.family
        response = self.response
        if self.target is not None:
            response = replace(response, y=self.target.values)
        if self.origin:
            response = replace(response, y=response.y - self.origin)
        return family.kernel(response, self.weights if weights is None else weights)

    def on(self, design: Design, exact: bool = False) -> RowLoss:
        """Build the compiled loss, as a function of the coefficients of `design`."""
        return RowLoss(design, self.kernel(exact=exact), self.kernel_offset)

    def eta(self, design: Design, columns: Indices, theta: Floats) -> Floats:
        """Compute the kernels' linear predictors, as a column-major n x K x L array.

        `theta` is len(columns) x K x L.
        """
        eta = design.product(columns, theta.transpose(0, 2, 1).reshape(len(theta), -1))
        eta = eta.reshape((design.n, *theta.shape[1:]), order="F")
        if self.kernel_offset is not None:
            eta += self.kernel_offset[:, :, None]
        return eta

    def unscaled(self, eta: Floats, rows: Array | slice) -> Floats:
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
        """Return the intercepts from which the kernels start."""
        if self.is_quadratic or not self.fits_intercept:
            return np.zeros(self.outputs)
        return self.family.start(self.response, self.weights, self.offset) - self.origin

    def null_deviance(self, null_loss: float) -> float:
        """Convert the loss without any column to a total deviance, on the scale of the data."""
        mean_deviance = 2 * null_loss if self.target is None else self.target.squares.sum()
        return float(mean_deviance * self.total_weight)
