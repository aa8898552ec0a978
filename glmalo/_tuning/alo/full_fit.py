"""The fit on all rows, in the solver's coordinates, from which every leave-one-out method starts.

There are n rows, K outputs and L points on the path. At each point the linear predictors are

    eta = Z theta + offset

where Z is the design, with the intercept's column first. What leaving row i out does is held as
its K + 1 *shifts*. The first K are its left-out linear predictors less eta_i. The last is the
change in the row's loss if the loss couples rows, as Cox's does, and otherwise the change in the
first intercept, which only measures that rank the rows need.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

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
    """A path on all rows, with the settings that say what is left out and how it is scored."""

    objective: Objective  # on the columns that the solver used, which may be a better basis
    columns: Indices  # the intercept's column, then the others that are ever active
    theta: Floats  # len(columns) x K x L
    lambdas: Floats
    lambda_max: float
    finite_big_lambda: float  # the finite value that replaces an infinite lambda
    # At each point, the number of coefficients among which all rows have made a choice that a refit
    # from this fit would not repeat, such as a screening. See `trust.selection_errors`.
    candidates: Floats
    support: Indices  # the columns of x that the path uses
    is_active: Mask  # len(support) x L
    is_relaxed: Mask  # whether each point has an unpenalised refit to blend with
    tracks_intercept: bool = False  # whether the intercept's shift must be computed
    error_scale: ErrorScale | None = None  # for prediction intervals
    clusters: Sets | None = None  # the clusters that have weight, if they are the units
    neighbours: tuple[Indices, ...] = ()  # pairs of rows that follow each other in time, 2 x pairs
    gammas: Floats = field(default_factory=lambda: np.ones(1))  # ascending, and ending at 1
    own_measure: Measure | None = None  # a user's function, whose key the family does not know

    @classmethod
    def of(cls, solution: Solution, screened: float = 0, clusters: Sets | None = None) -> "FullFit":
        """Take the full fit from a solved path.

        `screened` counts the columns among which the rows had chosen before the path began.
        """
        scaled = solution.scaled
        assert scaled is not None
        objective = scaled.objective
        path = scaled.path
        is_relaxed = np.zeros(len(scaled.lambdas), dtype=bool)
        if solution.relaxed is not None:
            refitted = solution.relaxed.lambdas[solution.relaxed.is_refitted]
            is_relaxed = np.isin(solution.lambdas, refitted)
        candidates = _count_candidates((scaled.unrotated or scaled).objective, solution, screened)
        if path.basis is not None:
            objective = path.basis.objective
            path = path.in_basis()
        objective = replace(objective, penalty=objective.penalty.weighted(scaled.weights))
        finite_big_lambda = objective.finite_big_lambda(scaled.lambda_max)
        # With some L1 penalty, the null model is the solution at the first lambda itself. For ridge
        # it is the solution only at an infinite lambda.
        lambdas = solution.lambdas if objective.options.alpha >= 1e-3 else scaled.lambdas
        return cls(
            objective,
            columns=np.append(objective.design.p, path.support),
            theta=np.roll(path.theta, 1, axis=0),
            lambdas=np.where(np.isinf(lambdas), finite_big_lambda, lambdas),
            lambda_max=scaled.lambda_max,
            finite_big_lambda=finite_big_lambda,
            candidates=candidates,
            support=solution.coefficients.support,
            is_active=np.count_nonzero(solution.coefficients.values, axis=1) > 0,
            is_relaxed=is_relaxed,
            clusters=clusters,
        )

    def at(self, points: slice | Indices) -> "FullFit":
        """Restrict the fit to some points, and to the columns that are active at those points."""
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
        if "eta" in vars(self):  # The part inherits linear predictors that are already cached.
            vars(part)["eta"] = np.asfortranarray(self.eta[..., points])
        return part

    def cache_eta_if_out_of_core(self) -> None:
        """Compute all linear predictors in one pass, so that no part from `at` needs a pass."""
        if not self.x.in_memory:
            _ = self.eta

    def with_runtime(self, runtime: Runtime) -> "FullFit":
        """Copy the fit for a task that runs beside others, and so needs a design of its own."""
        design = self.objective.design.twin(runtime)
        return replace(self, objective=replace(self.objective, design=design, runtime=runtime))

    def gathered(self) -> "FullFit":
        """Bring y and the weights to this process, if they lie on Dask's workers."""
        return replace(self, objective=self.objective.gathered())

    def measure(self, key: str) -> Measure:
        """Look up the family's measure with this key, or else the user's function."""
        measure = self.loss.family.measures().get(key, self.own_measure)
        assert measure is not None
        return measure

    @property
    def x(self) -> Storage:
        return self.objective.x

    @property
    def loss(self) -> Loss:
        return self.objective.loss

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of rows, outputs and points: (n, K, L)."""
        return self.x.shape[0], self.theta.shape[1], self.theta.shape[2]

    @property
    def couples_rows(self) -> bool:
        return self.loss.family.couples_rows

    @property
    def is_plain_ridge(self) -> bool:
        """Whether the objective is quadratic, so that Newton's step is exact."""
        return self.loss.is_quadratic and self.objective.penalty.is_ridge

    @property
    def takes_one_decomposition(self) -> bool:
        """Whether a single eigendecomposition gives Newton's step at every point."""
        return self.is_plain_ridge and self.clusters is None

    @cached_property
    def unit_share(self) -> float:
        """The sum of the units' squared weights, which is 1 / N for N units of equal weight."""
        if self.clusters is None:
            return self.loss.squared_weight
        return float(np.square(self.unit_weights).sum())

    @cached_property
    def unit_weights(self) -> Floats:
        """Each unit's share of the total weight."""
        return self.units.sums(self.loss.weights)

    @cached_property
    def units(self) -> Sets:
        """The sets that are left out in turn: the clusters, or else each row that has weight."""
        return self.clusters or Sets.singles(np.flatnonzero(self.loss.weights))

    @cached_property
    def eta(self) -> Floats:
        """The fitted linear predictors, n x K x L."""
        return self.loss.eta(self.objective.design, self.columns, self.theta)

    @cached_property
    def sizes(self) -> Indices:
        """The number of nonzero coefficients at each point."""
        return np.count_nonzero(self.theta, axis=(0, 1))

    @cached_property
    def row_losses(self) -> Floats:
        """For a loss that couples rows, the whole loss less the loss without each row, n x L."""
        kernel = self.loss.kernel()
        return np.array([kernel.row_losses(eta[0]) for eta in self.eta.T]).T

    def used(self, points: slice | Indices | list[int]) -> Indices:
        """List the intercept's row of theta, then the rows that are nonzero at any of `points`."""
        return np.append(0, 1 + np.flatnonzero(self.theta[1:, :, points].any(axis=(1, 2))))

    def coefficients(self, point: int) -> Floats:
        """Give the coefficients of all columns at one point, with the intercept last."""
        theta = np.zeros((self.x.shape[1] + 1, self.shape[1]))
        theta[self.columns] = self.theta[..., point]
        return theta

    def predictions(
        self, shifts: Floats, points: slice = slice(None), rows: slice | Indices = slice(None)
    ) -> Floats:
        """Turn the shifts of `rows` at `points` into left-out linear predictors on y's scale."""
        return self.loss.unscaled(self.eta[..., points][rows] + shifts[:, :-1], rows)

    def error_counts(self, shifts: Floats, points: slice = slice(None)) -> ErrorCounts | None:
        """Count the left-out errors that the shifts of all rows give, if intervals are wanted."""
        if self.error_scale is None:
            return None
        return self.error_scale.counts(self.loss.response, self.predictions(shifts, points))


def _count_candidates(objective: Objective, solution: Solution, screened: float) -> Floats:
    """Compute `FullFit.candidates`.

    Besides a screening, the rows choose an adaptive penalty's weights at every point, and a concave
    penalty's local minimum from the first point at which the objective is not locally convex.
    """
    penalty = objective.penalty
    candidates = np.full(len(solution.lambdas), float(screened))
    first_affected = solution.convex_points if penalty.adaptive_weights is None else 0
    if first_affected is not None:
        candidates[first_affected:] = max(screened, len(penalty.penalised))
    return candidates * objective.loss.outputs
