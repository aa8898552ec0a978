"""The pass of a path without Hessians, which gives gradients at several points.

Such a path takes hundreds of passes. To keep them cheap, the workers multiply by x as it is stored,
and the client converts the coefficients and the results to and from standardised columns.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from glmalo_cy.design.base import Design

from .._model.loss import Loss
from .._model.objective import Objective
from .._support import Floats, Indices
from .band import Band
from .design import design_of
from .passes import Pass, add_lists


class Gradients(NamedTuple):
    """The results of the pass, for standardised columns."""

    losses: Floats
    magnitude: float  # the size of the terms that cancel in a loss
    gradients: Floats  # on the working columns, shaped like theta
    diagonals: list[Floats]  # of the Hessians, each (1 + len(columns)) x K
    full_gradients: list[Floats]  # on all columns, each (p + 1) x K with the intercept last


class _RawSums(NamedTuple):
    """Sums over some rows, for the working columns as they are stored."""

    losses: Floats
    magnitude: float
    gradients: Floats
    power_sums: list[Floats]  # for each point that needs its Hessian's diagonal

    def plus(self, other: "_RawSums") -> "_RawSums":
        return _RawSums(
            self.losses + other.losses,
            self.magnitude + other.magnitude,
            self.gradients + other.gradients,
            add_lists(self.power_sums, other.power_sums),
        )


_BandSums = tuple[_RawSums, Floats]  # The array has the checked points' gradients on all columns.


class Products(NamedTuple):
    """The m points to evaluate, and what each needs besides its gradient on `columns`."""

    columns: Indices
    theta: Floats  # (1 + len(columns)) x m x K, the intercept first
    checked: list[int]  # the points that need their gradient on all columns
    with_diagonal: list[int]  # the points that need their Hessian's diagonal

    def run(self, objective: Objective, fingerprint_columns: Indices) -> Gradients:
        """Make the pass. Only `fingerprint_columns` are checked for changes in x."""
        design = design_of(objective)
        _, count, outputs = self.theta.shape
        all_centres = design.scaling.centre[:, None]
        all_scales = design.scaling.scale[:, None]
        centre = np.vstack([0, all_centres[self.columns]])
        scale = np.vstack([1, all_scales[self.columns]])
        raw_theta = self.theta / scale[..., None]
        raw_theta[0] -= np.tensordot(centre[:, 0], raw_theta, 1)
        job = Pass(
            f"products at {count} points",
            self._replace(theta=raw_theta).on_band,
            _add_band_sums,
            width=count * outputs,
            columns=fingerprint_columns,
            whole_chunks=objective.loss.family.couples_rows,
            is_repeated=True,
        )
        raw, raw_full = design.run(job, objective.loss)

        of_intercept = raw.gradients[0]
        gradients = (raw.gradients - centre[..., None] * of_intercept) / scale[..., None]
        diagonals = [
            (squares - centre * (2 * sums - centre * sums[0])) / scale**2
            for sums, squares in raw.power_sums
        ]
        full_gradients = [
            np.vstack([(raw_full[:, k] - all_centres * total) / all_scales, total])
            for k, total in enumerate(of_intercept[self.checked])
        ]
        return Gradients(raw.losses, raw.magnitude, gradients, diagonals, full_gradients)

    def on_band(self, band: Band) -> _BandSums:
        """Sum over one band, taking theta as coefficients of the columns as they are stored."""
        outputs = self.theta.shape[2]
        checked_slopes = np.empty((len(band), outputs, len(self.checked)), order="F")
        strips = band.strips(len(self.columns))
        by_strip = (self._on_strip(band, rows, checked_slopes) for rows in strips)
        sums = reduce(_RawSums.plus, by_strip)
        all_columns = np.arange(band.values.shape[1] if self.checked else 0)
        flat_slopes = checked_slopes.reshape((len(band), -1), order="F")
        full = band.transposed_product(all_columns, flat_slopes)
        return sums, full.reshape(len(full), len(self.checked), outputs)

    def _on_strip(self, band: Band, rows: slice, checked_slopes: Floats) -> _RawSums:
        """Sum over one strip, and write its rows of the checked points' derivatives in eta."""
        _, count, outputs = self.theta.shape
        loss: Loss = band.row_data[rows]
        design, positions = band.design(rows, self.columns)
        kernel = loss.kernel()
        eta = loss.eta(design, positions, self.theta.transpose(0, 2, 1))
        slopes = np.empty_like(eta, order="F")
        losses = kernel.losses(eta, slopes)[0]
        checked_slopes[rows] = slopes[..., self.checked]
        gradients = design.transposed_product(positions, slopes.reshape((len(eta), -1), order="F"))
        power_sums = []
        for point in self.with_diagonal:
            curvature = kernel.derivatives(eta[..., point])[2]
            power_sums.append(_power_sums(design, loss, curvature)[:, positions])
        return _RawSums(losses, kernel.magnitude, gradients.reshape(-1, count, outputs), power_sums)


def _add_band_sums(first: _BandSums, second: _BandSums) -> _BandSums:
    return first[0].plus(second[0]), first[1] + second[1]


def _power_sums(design: Design, loss: Loss, curvature: Floats) -> Floats:
    """Sum a x and a x^2 over the rows, where a is a row's curvature in eta.

    The result is 2 x (the columns, then the intercept) x K.
    """
    if loss.family.couples_outputs:  # The kernel gives w p, and the diagonal is w p (1 - p).
        curvature = curvature * (1 - curvature / np.maximum(loss.weights, 1e-300)[:, None])
    by_output = []
    for weights in np.asfortranarray(curvature).T:
        by_output.append(np.column_stack([design.power_sums(weights), np.full(2, weights.sum())]))
    return np.stack(by_output, axis=-1)
