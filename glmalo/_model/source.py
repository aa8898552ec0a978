"""The interface through which the algorithms get losses, gradients and Hessians, wherever x lies.

`Source` serves an x in memory. `_out_of_core` has a subclass for memory maps and one for Dask,
which compute the same things in as few passes over x as they can.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.loss.base import RowLoss
from glmalo_cy.support.runtime import Runtime

from .._support import Floats, Indices, RowValues, map_stage
from .sums import factor_of_strips, random_probes

if TYPE_CHECKING:
    import dask.array

    from .._path.grid import Schedule
    from .._path.scaled import ScaledPath
    from .._path.solver import NullModel, PathSolver
    from .._tuning.alo.curve import LeftOutRisk, Method
    from .._tuning.alo.full_fit import FullFit
    from .._tuning.alo.newton import Estimates
    from .._tuning.alo.refits import Refits, Request
    from .._tuning.cv.scoring import FoldScorer, Scores
    from .._tuning.cv.splits import FoldRequest
    from .._tuning.fold_objective import Removed
    from .._tuning.folds import Splits
    from .families.base import Family
    from .objective import Objective
    from .problem import Problem, Rows
    from .storage import Storage

Outcome = TypeVar("Outcome")


class Slope(NamedTuple):
    """The loss's derivatives at one point of a path."""

    gradient: Floats  # (p + 1) x K, with the intercept last
    curvature: float  # the mean second derivative along a column of unit variance
    hessian: Floats | None  # on the columns that were asked for


@dataclass(frozen=True)
class FoldJob(Generic[Outcome]):
    """A task to run on each of some folds, and a task on all rows to run before or beside them."""

    name: str  # the name of its stage in the progress bar
    full: Objective  # the objective on all rows
    splits: Splits
    labels: Sequence[int]  # the folds to run
    unprepared: Sequence[int]  # the folds that can use the moments of their held-out rows
    task: Callable[[int, Runtime, Removed | None], Outcome]
    leader: Callable[[], object]  # the task on all rows


class PointSolver(Protocol):
    """A solver of a path's points, for an x that is not in memory.

    The compiled path still keeps the record and applies the stopping rules.
    """

    passes: int

    def plan(self, steps: Schedule) -> None:
        """Take a schedule that begins with the points solved so far."""

    def solve(self, place: int) -> tuple[str, Floats, float, float]:
        """Solve the point at this place in the schedule.

        Return the ending, the coefficients by column, the loss and the KKT violation.
        """

    def slope(self, point: int, columns: Indices | None) -> Slope | None:
        """Return the derivatives at a kept point, or None if they would take a pass over x.

        If `columns` are given, the derivatives include the Hessian on those columns.
        """

    def review(self, path: ScaledPath) -> bool:
        """Record the points so far, and tell whether the compiled solver could do better."""


class Source:
    """The operations that read all the rows of x, as they are done in memory.

    A source holds no state. A method that returns None leaves its caller to do the work in the
    usual way.
    """

    folds_share_threads = False  # If false, each fold has one thread.
    scores_folds_together = False  # If false, each fold is scored as soon as it is fitted.

    # The arguments that have a value for each row

    def read_rows(
        self, x: Storage, family: Family, y: RowValues, rows: Mapping[str, Any]
    ) -> Rows | None:
        """Check y, the weights, the offset and the strata where the rows of x lie."""
        return None

    def splits(self, problem: Problem, request: FoldRequest, /) -> Splits | None:
        """Draw or read the folds where the rows of x lie."""
        return None

    # Sums over the rows

    def probe_products(self, design: Design, weights: Floats, columns: Indices) -> Floats:
        """Multiply standardised columns by two random vectors, to find columns that are equal."""
        return design.transposed_product(columns, random_probes(weights))

    def triangular_factor(self, objective: Objective, columns: Indices) -> Floats:
        """Compute R in the decomposition sqrt(W) [1, Z[:, columns]] = Q R."""
        strips = objective.x.strips(columns)
        return factor_of_strips(strips, objective.loss.weights, objective.scaling, columns)

    # Derivatives. `columns` begin with the intercept, and theta is len(columns) x K x points.

    def hessians(
        self, objective: Objective, columns: Indices, theta: Floats, used: Sequence[Indices]
    ) -> Iterator[Floats]:
        """Yield the loss's exact Hessian at each point, on that point's `used` rows of theta.

        Outputs that are not coupled share one Hessian.
        """
        loss = objective.loss
        for point, rows in enumerate(used):
            if objective.moments is not None:
                yield objective.moments.on(columns[rows])
                continue
            eta = loss.eta(objective.design, columns, theta[..., [point]])[..., 0]
            kernel = loss.on(objective.design.twin(objective.runtime), exact=True)
            yield kernel.hessian_at(columns[rows], eta)

    def slope(self, objective: Objective, columns: Indices, theta: Floats, curved: bool) -> Slope:
        """Compute the loss's gradient on all columns of x, at one point.

        If `curved`, also compute the Hessian that the solver would use on `columns`.
        """
        design = objective.design
        loss = objective.loss
        family_kernel = loss.kernel()
        eta = loss.eta(design, columns, theta)
        row_gradients = np.empty_like(eta)
        _, (trace,) = family_kernel.losses(eta, row_gradients)
        gradient = design.transposed_product(np.arange(design.p), row_gradients[..., 0])
        gradient = np.vstack([gradient, row_gradients[..., 0].sum(axis=0)])
        hessian = None
        if curved:
            kernel = RowLoss(design.twin(objective.runtime), family_kernel, None)
            hessian = kernel.hessian_at(columns, eta[..., 0])
        return Slope(gradient, trace / loss.hessian_rows, hessian)

    # The path

    def null_model(self, objective: Objective, tolerance: float) -> NullModel | None:
        """Fit the intercept and the unpenalised columns."""
        return None

    def point_solver(self, solver: PathSolver) -> PointSolver | None:
        """Open a solver that works on many points in each pass over x."""
        return None

    # Folds

    def run_folds(self, job: FoldJob[Outcome]) -> list[Outcome]:
        """Run the job, and return its task's result for each fold."""

        def task(label: int, runtime: Runtime) -> Outcome:
            return job.task(label, runtime, None)

        return map_stage(job.name, task, job.labels, job.full.runtime, job.leader)

    def score(self, full: Objective, splits: Splits, scorer: FoldScorer) -> Scores:
        """Score each fold's fit on its held-out rows."""
        return scorer.run(full.x, full.loss, splits)

    def lazy_predictions(
        self, full: Objective, splits: Splits, scorer: FoldScorer
    ) -> dask.array.Array:
        """Return the held-out linear predictors for the scorer's one gamma, as yet uncomputed."""
        raise NotImplementedError

    # Leave-one-out

    def newton_steps(self, full: FullFit, points: Indices, update: str, out: Estimates) -> bool:
        """Write every row's estimates at `points` to `out`, or return False if the caller must."""
        return False

    def refits(self, full: FullFit, request: Request) -> Refits | None:
        """Open refits that share their passes over x."""
        return None

    def left_out_risk(self, full: FullFit, method: Method, /) -> LeftOutRisk | None:
        """Sum the left-out risk of Newton's step where the rows lie."""
        return None
