"""The full fit, in the kernels' coordinates, as every leave-one-out method starts from it.

What leaving a row out does is held as its K + 1 *shifts*: the changes in its K linear predictors,
then the change in its loss where rows are coupled, or else in the first intercept.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._model.families.base import Measure
from ..._model.loss import Loss
from ..._model.objective import Objective
from ..._model.storage import Storage
from ..._path.solve import Solution
from ..._support import Floats, Indices, Mask
from ..intervals import ErrorCounts, ErrorScale
from .sets import Sets


@dataclass(frozen=True)
class FullFit:
    objective: Objective  # on the columns that the solver used, which may be a better basis
    columns: Indices  # the intercept, then the support
    theta: Floats  # len(columns) x K x L
    lambdas: Floats
    lambda_max: float
    endless_lambda: float  # stands for infinity
    # At each point, the coefficients among which the rows have chosen in a way that a refit from
    # this fit would not repeat
    candidates: Floats
    support: Indices  # the columns of x that the path uses
    is_active: Mask  # len(support) x L
    is_relaxed: Mask  # whether each point has a blend
    tracks_intercept: bool = False  # whether Newton's method must give its shift
    error_scale: ErrorScale | None = None  # for prediction intervals
    clusters: Sets | None = None  # each has some weight
    neighbours: tuple[Indices, ...] = ()  # pairs of rows that follow each other in time, 2 x pairs
    gammas: Floats = field(default_factory=lambda: np.ones(1))  # they ascend to 1
    own_measure: Measure | None = None  # for a key that the family lacks

    @classmethod
    def of(cls, solution: Solution, screened: float = 0, **settings: Any) -> "FullFit":
        """`screened` counts the columns among which the rows had chosen before the path began."""
        assert solution.scaled is not None
        objective, path, solved, weights, lambda_max, unrotated, _ = solution.scaled
        is_relaxed = np.zeros(len(solved), dtype=bool)
        if solution.relaxed is not None:
            refitted = solution.relaxed.lambdas[solution.relaxed.is_refitted]
            is_relaxed = np.isin(solution.lambdas, refitted)
        candidates = _candidates((unrotated or solution.scaled).objective, solution, screened)
        if path.basis is not None:
            objective = path.basis.objective
            path = path.in_basis()
        objective = replace(objective, penalty=objective.penalty.weighted(weights))
        # With some L1 penalty, the null model is the solution at the first lambda itself.
        endless = objective.endless_lambda(lambda_max)
        lambdas = solution.lambdas if objective.options.alpha >= 1e-3 else solved
        return cls(
            objective,
            columns=np.append(objective.design.p, path.support),
            theta=np.roll(path.theta, 1, axis=0),
            lambdas=np.where(np.isinf(lambdas), endless, lambdas),
            lambda_max=lambda_max,
            endless_lambda=endless,
            candidates=candidates,
            support=solution.coefficients.support,
            is_active=np.count_nonzero(solution.coefficients.values, axis=1) > 0,
            is_relaxed=is_relaxed,
            **settings,
        )

    def at(self, points: slice | Indices) -> "FullFit":
        """Some of the points, on the columns that those use."""
        used = self.used(points)
        is_used = self.is_active[:, points].any(axis=1)
        part = replace(
            self,
            support=self.support[is_used],
            is_active=self.is_active[:, points][is_used],
            columns=self.columns[used],
            theta=self.theta[..., points][used],
            lambdas=self.lambdas[points],
            candidates=self.candidates[points],
            is_relaxed=self.is_relaxed[points],
        )
        if "eta" in vars(self):
            vars(part)["eta"] = np.asfortranarray(self.eta[..., points])
        return part

    def read_once(self) -> None:
        """Out of core, find all the linear predictors in one pass, for its parts to share."""
        if not self.x.in_memory:
            _ = self.eta

    def on(self, runtime: Runtime) -> "FullFit":
        """The same fit, for a task that runs beside others."""
        design = self.objective.design.twin(runtime)
        return replace(self, objective=replace(self.objective, design=design, runtime=runtime))

    def gathered(self) -> "FullFit":
        """The same fit, with the loss's rows in this process."""
        return replace(self, objective=self.objective.gathered())

    def measure(self, key: str) -> Measure:
        found = self.loss.family.measures().get(key, self.own_measure)
        assert found is not None
        return found

    @property
    def x(self) -> Storage:
        return self.objective.x

    @property
    def loss(self) -> Loss:
        return self.objective.loss

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.x.shape[0], self.theta.shape[1], self.theta.shape[2]

    @property
    def couples_rows(self) -> bool:
        return self.loss.family.couples_rows

    @property
    def is_plain_ridge(self) -> bool:
        return self.loss.is_quadratic and self.objective.penalty.is_ridge

    @property
    def takes_one_decomposition(self) -> bool:
        """Whether that gives Newton's step at every point."""
        return self.is_plain_ridge and self.clusters is None

    @cached_property
    def unit_share(self) -> float:
        """The sum of the units' squared weights: 1 / n, if all n are alike."""
        if self.clusters is None:
            return self.loss.squared_weight
        return float(np.square(self.unit_weights).sum())

    @cached_property
    def unit_weights(self) -> Floats:
        return self.units.sums(self.loss.weights)

    @cached_property
    def units(self) -> Sets:
        """What is left out in turn."""
        return self.clusters or Sets.singles(np.flatnonzero(self.loss.weights))

    @cached_property
    def eta(self) -> Floats:
        return self.loss.eta(self.objective.design, self.columns, self.theta)

    @cached_property
    def sizes(self) -> Indices:
        """The number of nonzero coefficients at each point."""
        return np.count_nonzero(self.theta, axis=(0, 1))

    @cached_property
    def row_losses(self) -> Floats:
        """Each row's share of a loss that couples them, n x L."""
        kernel = self.loss.kernel()
        return np.array([kernel.row_losses(eta[0]) for eta in self.eta.T]).T

    def used(self, points: Any) -> Indices:
        """The rows of theta that are nonzero at some of `points`, and the intercept's."""
        return np.append(0, 1 + np.flatnonzero(self.theta[1:, :, points].any(axis=(1, 2))))

    def coefficients(self, point: int) -> Floats:
        """Of all columns, the intercept last."""
        theta = np.zeros((self.x.shape[1] + 1, self.shape[1]))
        theta[self.columns] = self.theta[..., point]
        return theta

    def predictions(
        self, shifts: Floats, points: Any = slice(None), rows: Any = slice(None)
    ) -> Floats:
        """Left-out linear predictors on the scale of y, for the given `shifts` of some rows."""
        return self.loss.unscaled(self.eta[..., points][rows] + shifts[:, :-1], rows)

    def error_counts(self, shifts: Floats, points: slice = slice(None)) -> ErrorCounts | None:
        """Of the left-out errors that these shifts of all rows give, if they are wanted."""
        if self.error_scale is None:
            return None
        return self.error_scale.counts(self.loss.response, self.predictions(shifts, points))


def _candidates(objective: Objective, solution: Solution, screened: float) -> Floats:
    """The rows choose an adaptive penalty's weights, and a concave penalty's local minimum."""
    penalty = objective.penalty
    candidates = np.full(len(solution.lambdas), float(screened))
    first = solution.convex_points if penalty.adaptive_weights is None else 0
    if first is not None:
        candidates[first:] = max(screened, len(penalty.penalised))
    return candidates * objective.loss.outputs
