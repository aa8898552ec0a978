"""A *survey*: one pass that gives the loss and its gradient at many points, and some Hessians."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from glmalo_cy.loss.base import RowLoss

from .._model.design import Scaling
from .._model.loss import Loss
from .._model.objective import Objective
from .._support import Floats, Indices
from .band import Band
from .design import design_of, loss_spans_bands
from .passes import Pass, add_lists


class Derivatives(NamedTuple):
    """The loss and its derivatives at m points, summed over some rows."""

    losses: Floats
    traces: Floats  # the sums of the curvature in eta
    magnitude: float  # the size of the terms that cancel in a loss
    gradients: Floats  # (p + 1) x m x K, the intercept last
    left_out_eta: list[Floats]  # the linear predictors of each point's left-out rows
    hessians: list[Floats]  # one for each anchor

    def plus(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(
            self.losses + other.losses,
            self.traces + other.traces,
            self.magnitude + other.magnitude,
            self.gradients + other.gradients,
            add_lists(self.left_out_eta, other.left_out_eta),  # Each is 0 outside its own band.
            add_lists(self.hessians, other.hessians),
        )


@dataclass(frozen=True)
class Survey:
    """The m points to evaluate, and the derivatives that are wanted there."""

    columns: Indices  # the ascending columns that have coefficients
    theta: Floats  # (1 + len(columns)) x m x K, the intercept first
    anchors: dict[int, Indices]  # for each point that needs a Hessian, the rows of theta it covers
    left_out: Sequence[Indices] = ()  # if given, the ascending rows that each point leaves out
    exact_hessians: bool = False  # if true, use the true curvature, and compute no gradients
    gradient_columns: Indices | None = None  # those that need a gradient, if not all

    def run(self, objective: Objective) -> Derivatives:
        if loss_spans_bands(objective):
            return self._run_with_all_of_eta(objective)
        design = design_of(objective)
        _, count, outputs = self.theta.shape
        columns_read = self.columns if self.exact_hessians else self.gradient_columns
        job = Pass(
            f"{'Hessians' if self.exact_hessians else 'steps'} at {count} points",
            partial(self._on_band, design.scaling),
            Derivatives.plus,
            width=count * outputs,
            columns=columns_read,
            reads_x=columns_read is None or columns_read.size > 0,
            whole_chunks=objective.loss.family.couples_rows,
        )
        derivatives = design.run(job, objective.loss)
        if self.gradient_columns is None:
            return derivatives
        gradients = np.zeros((design.p + 1, count, outputs))
        gradients[np.append(self.gradient_columns, -1)] = derivatives.gradients
        return derivatives._replace(gradients=gradients)

    def _run_with_all_of_eta(self, objective: Objective) -> Derivatives:
        """Survey Cox's loss on a memory map, with one pass for eta and another for the gradients.

        The Hessians have only the diagonal part of the curvature in eta. The rest is nearly of rank
        one, and the BFGS update supplies it.
        """
        design = design_of(objective)
        columns = np.append(design.p, self.columns)
        kernel = objective.loss.kernel()
        eta = objective.loss.eta(design, columns, self.theta.transpose(0, 2, 1))[:, 0]
        hessians = [
            design.weighted_gram(columns[used], kernel.derivatives(eta[:, point])[2][:, 0])
            for point, used in self.anchors.items()
        ]
        slopes = np.empty_like(eta)
        losses, traces = kernel.losses(eta, slopes)
        intercept_first = np.roll(np.arange(design.p + 1), 1)
        gradients = design.transposed_product(intercept_first, slopes)
        gradients = np.roll(gradients, -1, axis=0)[:, :, None]
        no_rows = [eta[:0]] * len(losses)
        return Derivatives(losses, traces, kernel.magnitude, gradients, no_rows, hessians)

    def _on_band(self, scaling: Scaling, band: Band) -> Derivatives:
        _, count, outputs = self.theta.shape
        slopes = np.empty((len(band), outputs, count), order="F")  # the loss's derivatives in eta
        sums = np.zeros((2, count))  # the losses and the traces
        magnitude = 0.0
        left_out_counts = [len(rows) for rows in self.left_out] or [0] * count
        left_out_eta = [np.zeros((rows, outputs)) for rows in left_out_counts]
        hessians = cast(list[Floats], [0.0] * len(self.anchors))  # The first strip makes arrays.
        for rows in band.strips(len(self.columns), for_gram=bool(self.anchors)):
            loss: Loss = band.row_data[rows]
            design, positions = band.design(rows, self.columns, scaling)
            kernel = loss.kernel(exact=self.exact_hessians)
            eta = loss.eta(design, positions, self.theta.transpose(0, 2, 1))
            strip_slopes = np.empty_like(eta, order="F")
            strip_sums = kernel.losses(eta, strip_slopes)

            # A point that leaves out rows of this strip is evaluated again, without their weight.
            kernels = [kernel] * count
            first_row = band.first_row + rows.start
            for point, among_left_out, in_strip in self._left_out_within(first_row, len(eta)):
                left_out_eta[point][among_left_out] = eta[in_strip, :, point]
                weights = loss.weights.copy()
                weights[in_strip] = 0
                kernels[point] = loss.kernel(weights)
                point_sums = kernels[point].losses(eta[..., point], strip_slopes[..., point])
                strip_sums[:, point] = point_sums[:, 0]

            sums += strip_sums
            slopes[rows] = strip_slopes
            magnitude += kernel.magnitude
            for k, (point, used) in enumerate(self.anchors.items()):
                if np.isfinite(strip_sums[0, point]):
                    row_loss = RowLoss(design, kernels[point], None)
                    hessians[k] += row_loss.hessian_at(positions[used], eta[..., point])
                else:  # A step has left the loss's domain.
                    order = len(used) * loss.hessian_rows
                    hessians[k] += np.full((order, order), np.nan)
        losses, traces = sums
        gradients = np.empty(0) if self.exact_hessians else self._gradients(scaling, band, slopes)
        return Derivatives(losses, traces, magnitude, gradients, left_out_eta, hessians)

    def _left_out_within(self, first_row: int, length: int) -> Iterator[tuple[int, slice, Indices]]:
        """Find the points that leave out rows of a strip.

        Yield each point, with those rows' positions among its left-out rows, and in the strip.
        """
        for point, rows in enumerate(self.left_out):
            start, stop = rows.searchsorted([first_row, first_row + length])
            if stop > start:
                yield point, slice(start, stop), rows[start:stop] - first_row

    def _gradients(self, scaling: Scaling, band: Band, slopes: Floats) -> Floats:
        """Compute the band's part of the gradients, from the loss's derivatives in eta."""
        columns = self.gradient_columns
        if columns is None:
            columns = np.arange(band.values.shape[1])
        flat_slopes = slopes.reshape((len(band), -1), order="F")
        products = band.transposed_product(columns, flat_slopes, scaling)
        return np.vstack([products, flat_slopes.sum(axis=0)]).reshape(-1, *self.theta.shape[1:])
