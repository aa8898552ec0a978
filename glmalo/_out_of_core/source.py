"""The `Source` of a streamed x, which computes each quantity in as few passes as it can."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from glmalo_cy.design.base import Design

from .._model.design import Scaling
from .._model.objective import Objective
from .._model.source import FoldJob, Outcome, PointSolver, Slope, Source
from .._model.sums import factor_of_strips, random_probes, stacked_factor
from .._path.solver import PathSolver
from .._support import Floats, Indices
from .._tuning.alo.curve import LeftOutRisk, Method
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.newton import Estimates
from .._tuning.alo.refits import Refits, Request
from .._tuning.cv.scoring import FoldScorer, Scores
from .._tuning.folds import Splits
from .band import Band
from .design import StreamedDesign, design_of, loss_spans_bands, rereads_x
from .folds import run_folds_in_turn, score_in_one_pass
from .left_out import shared_refits
from .leverages import gather_estimates, summed_hessians
from .passes import Pass
from .path import open_window_solver
from .risk import summed_risk
from .survey import Survey


class StreamedSource(Source):
    """The source for a memory map, and the base of the source for Dask."""

    folds_share_threads = True
    scores_folds_together = True

    def probe_products(self, design: Design, weights: Floats, columns: Indices) -> Floats:
        assert isinstance(design, StreamedDesign)
        job = Pass("repeated columns", partial(_probe_products, design.scaling))
        return design.x.run(job, design.passes_runtime, design.x.distribute(weights))[columns]

    def triangular_factor(self, objective: Objective, columns: Indices) -> Floats:
        task = partial(_triangular_factor, objective.scaling, columns)
        job = Pass("nearly dependent columns", task, stacked_factor, columns=columns)
        return design_of(objective).run(job, objective.loss)

    def hessians(
        self, objective: Objective, columns: Indices, theta: Floats, used: Sequence[Indices]
    ) -> Iterator[Floats]:
        uses_held_columns = len(used) == 1 and not rereads_x(objective)
        if objective.moments is not None or uses_held_columns or loss_spans_bands(objective):
            return super().hessians(objective, columns, theta, used)
        return summed_hessians(objective, columns[1:], theta, used)

    def slope(self, objective: Objective, columns: Indices, theta: Floats, curved: bool) -> Slope:
        if loss_spans_bands(objective):
            return super().slope(objective, columns, theta, curved)
        anchors = {0: np.arange(len(columns))} if curved else {}
        derivatives = Survey(columns[1:], theta.transpose(0, 2, 1), anchors).run(objective)
        curvature = derivatives.traces[0] / objective.loss.hessian_rows
        hessian = derivatives.hessians[0] if curved else None
        return Slope(derivatives.gradients[:, 0], curvature, hessian)

    def point_solver(self, solver: PathSolver) -> PointSolver | None:
        return open_window_solver(solver)

    def run_folds(self, job: FoldJob[Outcome]) -> list[Outcome]:
        return run_folds_in_turn(job)

    def score(self, full: Objective, splits: Splits, scorer: FoldScorer) -> Scores:
        if scorer.how.measure.row_loss is None:  # Such a measure needs all of a fold's rows.
            return super().score(full, splits, scorer)
        return score_in_one_pass(full, splits, scorer)

    def newton_steps(self, full: FullFit, points: Indices, update: str, out: Estimates) -> bool:
        if full.couples_rows or full.clusters is not None:
            return False
        gather_estimates(full, points, update, out)
        return True

    def refits(self, full: FullFit, request: Request) -> Refits | None:
        return shared_refits(full, request)

    def left_out_risk(self, full: FullFit, method: Method) -> LeftOutRisk | None:
        return summed_risk(full, method)


def _probe_products(scaling: Scaling, band: Band) -> Floats:
    weights = band.row_data
    probes = random_probes(weights, band.first_row)
    return band.transposed_product(np.arange(band.values.shape[1]), probes, scaling)


def _triangular_factor(scaling: Scaling, columns: Indices, band: Band) -> Floats:
    loss = band.row_data
    return factor_of_strips(band.storage.strips(columns), loss.weights, scaling, columns)
