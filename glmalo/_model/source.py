"""Where losses, gradients and Hessians come from: the one interface to x that is not in memory.

`Source` serves an x in memory. `_out_of_core` has a subclass for memory maps and one for Dask,
which answer the same questions in as few passes over x as they can.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.loss.base import RowLoss
from glmalo_cy.support.runtime import Runtime

from .._support import Floats, Indices, map_stage
from .sums import factor_of_strips, random_probes

if TYPE_CHECKING:
    from .._path.grid import Schedule
    from .._path.solver import NullModel, PathSolver, ScaledPath
    from .._tuning.alo.curve import LeftOutRisk, Method
    from .._tuning.alo.full_fit import FullFit
    from .._tuning.alo.newton import Estimates
    from .._tuning.alo.refits import Refits, Request
    from .._tuning.cv.scoring import Scorer, Scores
    from .._tuning.cv.splits import FoldRequest
    from .._tuning.fold_objective import Removed
    from .._tuning.folds import Splits
    from .families.base import Family
    from .objective import Objective
    from .problem import Problem, Rows
    from .storage import Storage


class Slope(NamedTuple):
    """The loss's derivatives at one point."""

    gradient: Floats  # (p + 1) x K, the intercept last
    curvature: float  # the mean one, on a column of unit variance
    hessian: Floats | None  # on the columns that were asked for


class FoldJob(NamedTuple):
    """A task for each of some folds, and one on all rows that must not come after them."""

    name: str  # of its stage in the progress bar
    full: Objective
    splits: Splits
    labels: Sequence[int]
    unprepared: Sequence[int]  # the folds that have use for their held-out rows' moments
    task: Callable[[int, Runtime, Removed | None], Any]
    leader: Callable[[], object]


class PointSolver(Protocol):
    """Solves the points of a path, which keeps the record and applies the stopping rules."""

    passes: int

    def plan(self, steps: Schedule) -> None:
        """Take a schedule that begins with the points solved so far."""

    def solve(self, place: int) -> tuple[str, Floats, float, float]:
        """Give the ending, the coefficients by column, the loss and the KKT violation."""

    def slope(self, point: int, columns: Indices | None) -> Slope | None:
        """At a kept point, with a Hessian on any `columns`; None if that would take a pass."""

    def review(self, path: ScaledPath) -> bool:
        """Take note of the points so far; tell whether the kernel's own solver could do better."""


class Source:
    """It holds no state. A method that gives None leaves the work to its caller's usual way."""

    folds_share_threads = False  # Otherwise each fold has one thread.
    scores_folds_together = False  # Otherwise each is scored as soon as it is fitted.

    # The rows' values

    def read_rows(self, x: Storage, family: Family, y: Any, rows: Mapping[str, Any]) -> Rows | None:
        """Check y and the other arguments where the rows of x lie."""
        return None

    def splits(self, problem: Problem, asked: FoldRequest) -> Splits | None:
        """Draw or read the folds there."""
        return None

    # Sums over the rows

    def probe_products(self, design: Design, weights: Floats, columns: Indices) -> Floats:
        """Multiply columns by two random vectors, which equal columns cannot tell apart."""
        return design.transposed_product(columns, random_probes(weights))

    def triangular_factor(self, objective: Objective, columns: Indices) -> Floats:
        """Give R, where sqrt(W) [1, Z[:, columns]] = Q R."""
        strips = objective.x.strips(columns)
        return factor_of_strips(strips, objective.loss.weights, objective.scaling, columns)

    # Derivatives. `columns` begin with the intercept, and theta is len(columns) x K x points.

    def hessians(
        self, objective: Objective, columns: Indices, theta: Floats, used: Sequence[Indices]
    ) -> Iterator[Floats]:
        """Give the loss's true Hessian at each point, on its `used` rows of theta.

        Outputs that are not coupled share one.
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
        """At one point. If `curved`, give the solver's Hessian on all of `columns` too."""
        design = objective.design
        loss = objective.loss
        family = loss.kernel()
        eta = loss.eta(design, columns, theta)
        by_row = np.empty_like(eta)
        _, (trace,) = family.losses(eta, by_row)
        gradient = design.transposed_product(np.arange(design.p), by_row[..., 0])
        gradient = np.vstack([gradient, by_row[..., 0].sum(axis=0)])
        hessian = None
        if curved:
            kernel = RowLoss(design.twin(objective.runtime), family, None)
            hessian = kernel.hessian_at(columns, eta[..., 0])
        return Slope(gradient, trace / loss.hessian_rows, hessian)

    # The path

    def null_model(self, objective: Objective, tolerance: float) -> NullModel | None:
        """Fit the intercept and the unpenalised columns."""
        return None

    def point_solver(self, solver: PathSolver) -> PointSolver | None:
        """Open a solver that takes many points in each pass."""
        return None

    # Folds

    def run_folds(self, job: FoldJob) -> list[Any]:
        """Give each task's result."""

        def task(label: int, runtime: Runtime) -> Any:
            return job.task(label, runtime, None)

        return map_stage(job.name, task, job.labels, job.full.runtime, job.leader)

    def score(self, full: Objective, splits: Splits, scorer: Scorer) -> Scores:
        return scorer.run(full.x, full.loss, splits)

    def lazy_predictions(self, full: Objective, splits: Splits, scorer: Scorer) -> Any:
        """Give the held-out linear predictors for the scorer's one gamma, uncomputed."""
        raise NotImplementedError

    # Leave-one-out

    def newton_steps(self, full: FullFit, points: Indices, update: str, out: Estimates) -> bool:
        """Fill in every row's estimates at `points`; false leaves that to the caller."""
        return False

    def refits(self, full: FullFit, request: Request) -> Refits | None:
        """Open refits that share their passes."""
        return None

    def left_out_risk(self, full: FullFit, how: Method) -> LeftOutRisk | None:
        """Sum Newton's risk where the rows lie."""
        return None
