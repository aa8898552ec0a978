"""The pass of a path without Hessians: gradients at several points, on their working columns.

There are hundreds of these, so the workers take x as it is, and the client standardises.
"""

from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.design.base import Design

from .._model.loss import Loss
from .._model.objective import Objective
from .._support import Floats, Indices
from .band import Band
from .design import design_of
from .passes import Pass, add


class Found(NamedTuple):
    losses: Floats
    magnitude: float  # of the terms that cancel in a loss
    gradients: Floats  # shaped like theta
    diagonals: list[Floats]  # of the Hessian, (1 + len(columns)) x K
    whole: list[Floats]  # gradients, (p + 1) x K, the intercept last


class Products(NamedTuple):
    columns: Indices
    theta: Floats  # (1 + len(columns)) x m x K, the intercept first
    checked: list[int]  # the points that want their gradient on all columns
    curved: list[int]  # those that want their Hessian's diagonal

    def run(self, objective: Objective, watched: Indices) -> Found:
        """The fingerprint of the `watched` columns stands for all."""
        design, (_, count, outputs) = design_of(objective), self.theta.shape
        centres, scales = (values[:, None] for values in design.scaling[:2])
        centre = np.vstack([0, centres[self.columns]])
        scale = np.vstack([1, scales[self.columns]])
        raw = self.theta / scale[..., None]
        raw[0] -= np.tensordot(centre[:, 0], raw, 1)
        how: Any = {"width": count * outputs, "whole": objective.loss.family.couples_rows}
        task = self._replace(theta=raw).on_band
        purpose = f"products at {count} points"
        job = Pass(purpose, task, columns=watched, recurs=True, **how)
        (losses, magnitude, gradients, powers), whole = design.run(job, objective.loss)
        sums = gradients[0]
        gradients = (gradients - centre[..., None] * sums) / scale[..., None]
        diagonals = [
            (squares - centre * (2 * firsts - centre * firsts[0])) / scale**2
            for firsts, squares in powers
        ]
        whole = [
            np.vstack([(whole[:, at] - centres * sums[k]) / scales, sums[k]])
            for at, k in enumerate(self.checked)
        ]
        return Found(losses, magnitude, gradients, diagonals, whole)

    def on_band(self, band: Band) -> list[Any]:
        (_, count, outputs), total = self.theta.shape, None
        checked = np.empty((len(band), outputs, len(self.checked)), order="F")
        for rows in band.strips(len(self.columns)):
            loss, (design, places) = band.data[rows], band.design(rows, self.columns)
            kernel = loss.kernel()
            eta = loss.eta(design, places, self.theta.transpose(0, 2, 1))
            losses = kernel.losses(eta, slopes := np.empty_like(eta, order="F"))[0]
            checked[rows] = slopes[..., self.checked]
            gradients = design.transposed_product(places, slopes.reshape((len(eta), -1), order="F"))
            curvatures = (kernel.derivatives(eta[..., k])[2] for k in self.curved)
            powers = [_power_sums(design, loss, own)[:, places] for own in curvatures]
            part = [losses, kernel.magnitude, gradients.reshape(-1, count, outputs), powers]
            total = part if total is None else add(total, part)
        everything = np.arange(band.values.shape[1] * bool(self.checked))
        whole = band.transposed_product(everything, checked.reshape((len(band), -1), order="F"))
        return [total, whole.reshape(len(whole), len(self.checked), outputs)]


def _power_sums(design: Design, loss: Loss, curvature: Floats) -> Floats:
    """Of a x and a x^2, 2 x (columns, then the intercept) x outputs, for each row's curvature a."""
    if loss.family.couples_outputs:  # w p (1 - p), from w p
        curvature = curvature * (1 - curvature / np.maximum(loss.weights, 1e-300)[:, None])
    parts = []
    for own in np.asfortranarray(curvature).T:
        parts.append(np.column_stack([design.power_sums(own), np.full(2, own.sum())]))
    return np.stack(parts, axis=-1)
