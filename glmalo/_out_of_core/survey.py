"""The pass: losses, gradients and Hessians at many points at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.loss.base import RowLoss

from .._model.design import Scaling
from .._model.loss import Loss
from .._model.objective import Objective
from .._support import Floats, Indices
from .band import Band
from .design import StreamedDesign, design_of
from .passes import Pass


class Findings(NamedTuple):
    """Sums over the rows, at m points."""

    losses: Floats
    traces: Floats  # of the curvature in eta
    magnitude: float  # of the terms that cancel in a loss
    gradients: Floats  # (p + 1) x m x K, the intercept last
    left_out: list[Floats]  # the linear predictors of each point's left-out rows
    hessians: list[Floats]


@dataclass(frozen=True)
class Survey:
    columns: Indices
    theta: Floats  # (1 + len(columns)) x m x K, the intercept first
    anchors: dict[int, Indices]  # the points that want a Hessian, and on which rows of theta
    left_out: Any = ()  # if given, the rows that each point does without, ascending
    exact: bool = False  # the true curvature, and no gradients
    wanted: Indices | None = None  # the columns that get a gradient, if not all

    def run(self, objective: Objective) -> Findings:
        design = design_of(objective)
        couples_rows = objective.loss.family.couples_rows
        if couples_rows and objective.x.is_local:  # on Dask, a chunk has whole strata
            return self._with_coupled_rows(objective, design)
        purpose = f"{'Hessians' if self.exact else 'steps'} at {self.theta.shape[1]} points"
        task = _Task(self, design.scaling).run
        read = self.columns if self.exact else self.wanted
        how: Any = {"reads_x": read is None or read.size > 0, "whole": couples_rows}
        job = Pass(purpose, task, width=self.theta[0].size, columns=read, **how)
        found = Findings(*design.run(job, objective.loss))
        if self.wanted is None:
            return found
        gradients = np.zeros((design.p + 1, *self.theta.shape[1:]))
        gradients[np.append(self.wanted, -1)] = found.gradients
        return found._replace(gradients=gradients)

    def _with_coupled_rows(self, objective: Objective, design: StreamedDesign) -> Findings:
        """Cox's loss needs all of eta, and so a pass on either side of it. For a Hessian it gives
        the diagonal part of the curvature; the rest is nearly of rank one, which BFGS supplies."""
        columns = np.append(design.p, self.columns)
        kernel = objective.loss.kernel()
        eta = objective.loss.eta(design, columns, self.theta.transpose(0, 2, 1))[:, 0]
        hessians = [
            design.weighted_gram(columns[used], kernel.derivatives(eta[:, point])[2][:, 0])
            for point, used in self.anchors.items()
        ]
        slopes = np.empty_like(eta)
        losses, traces = kernel.losses(eta, slopes)
        gradients = design.transposed_product(np.roll(np.arange(design.p + 1), 1), slopes)
        gradients = np.roll(gradients, -1, axis=0)[:, :, None]
        return Findings(
            losses, traces, kernel.magnitude, gradients, [eta[:0]] * len(losses), hessians
        )


class _Task(NamedTuple):
    survey: Survey
    scaling: Scaling

    def run(self, band: Band) -> list:
        survey, (_, count, outputs) = self.survey, self.survey.theta.shape
        slopes = np.empty((len(band), outputs, count), order="F")
        sums = np.zeros((2, count))
        magnitude = 0.0
        left_out = [np.zeros((len(rows), outputs)) for rows in survey.left_out or [()] * count]
        hessians: list = [0.0] * len(survey.anchors)
        for rows in band.strips(len(survey.columns), square=bool(survey.anchors)):
            data: Loss = band.data[rows]
            design, places = band.design(rows, survey.columns, self.scaling)
            kernel = data.kernel(exact=survey.exact)
            eta = data.eta(design, places, survey.theta.transpose(0, 2, 1))
            gradients = np.empty_like(eta, order="F")
            losses_and_traces = kernel.losses(eta, gradients)
            kernels = [kernel] * count
            for point, at, gone in self.leaving(band.first + rows.start, len(eta)):
                left_out[point][at] = eta[gone, :, point]
                weights = data.weights.copy()
                weights[gone] = 0
                kernels[point] = data.kernel(weights)
                own = kernels[point].losses(eta[..., point], gradients[..., point])
                losses_and_traces[:, point] = own[:, 0]
            sums += losses_and_traces
            slopes[rows] = gradients
            magnitude += kernel.magnitude
            for k, (point, used) in enumerate(survey.anchors.items()):
                if np.isfinite(losses_and_traces[0, point]):
                    loss = RowLoss(design, kernels[point], None)
                    hessians[k] += loss.hessian_at(places[used], eta[..., point])
                else:  # a step has left the loss's domain
                    hessians[k] += np.full(2 * [len(used) * data.hessian_rows], np.nan)
        return [*sums, magnitude, self.gradients(band, slopes), left_out, hessians]

    def leaving(self, first: int, length: int) -> Iterator[tuple[int, slice, Indices]]:
        """The points with left-out rows in this strip, which those are, and their places in it."""
        for point, rows in enumerate(self.survey.left_out):
            at = slice(*rows.searchsorted([first, first + length]))
            if at.stop > at.start:
                yield point, at, rows[at] - first

    def gradients(self, band: Band, slopes: Floats) -> Floats:
        if self.survey.exact:
            return np.empty(0)
        flat = slopes.reshape((len(band), -1), order="F")
        wanted = self.survey.wanted
        wanted = np.arange(band.values.shape[1]) if wanted is None else wanted
        products = band.transposed_product(wanted, flat, self.scaling)
        return np.vstack([products, flat.sum(axis=0)]).reshape(-1, *self.survey.theta.shape[1:])
