"""Newton's step for a cluster of rows: eta_G + Z_G (H - Z_G' A_G Z_G)^-1 Z_G' g_G."""

import numpy as np

from glmalo_cy.loo.leverage import LocalModel

from ..._support import Floats, Indices
from .full_fit import FullFit
from .inverses import Refactorising

_DAMPING = 1e-7  # for the coefficients that a cluster has to itself


def cluster_shifts(
    full: FullFit, point: int, model: LocalModel, inverse: Refactorising, out: Floats
) -> None:
    """Replace each row's shifts in `out` by those for leaving out its whole cluster."""
    step = _Step(full, point, model, inverse)
    units = full.units
    order = len(inverse.members)
    outputs = full.shape[1]
    most_values = full.x.thresholds.most_cluster_block
    height = max(most_values // (outputs * max(order, len(model.in_focus))), 1)
    for size in np.unique(units.sizes).tolist() if order else ():
        rows = units.take(np.flatnonzero(units.sizes == size)).rows.reshape(-1, size)
        step.runtime.poll()
        if size * outputs <= order and size <= height:
            for some in np.split(rows, range(height // size, len(rows), height // size)):
                step.write(some, step.by_rows(some), out)
        else:
            for cluster in rows:
                strips = np.split(cluster[None], range(height, size, height), axis=1)
                change = step.by_coefficients(strips)
                for strip in strips:
                    step.write(strip, change, out)


class _Step:
    """Rows come as clusters x m, and changes in the coefficients go as clusters x order x 1."""

    def __init__(
        self, full: FullFit, point: int, model: LocalModel, inverse: Refactorising
    ) -> None:
        self.full = full
        self.runtime = inverse.runtime
        self.model = model
        kernel = full.loss.kernel(exact=True)
        self.members = inverse.members
        _, self.gradient, self.curvature = kernel.derivatives(full.eta[..., point])
        self.coupled, self.inverse = (
            kernel.couples_outputs,
            inverse.solve(np.eye(len(self.members))),
        )

    def views(self, rows: Indices) -> Floats:
        """Z_G, with K rows for each row of x."""
        outputs = self.full.shape[1]
        values = self.model.rows(rows.ravel())[0]
        selectors = 1.0 * (self.members % outputs == np.arange(outputs)[:, None])
        selectors -= self.coupled / outputs  # H is singular along shifts common to all classes
        z = values[:, None, self.members // outputs] * selectors
        return z.reshape(len(rows), -1, len(self.members))

    def curve(self, rows: Indices, v: Floats) -> Floats:
        """A_G v. For Cox that is only the diagonal part."""
        a = self.curvature[rows][..., None]
        by_row = v.reshape(*rows.shape, -1, v.shape[-1])
        if self.coupled:
            total = np.maximum(a.sum(axis=2, keepdims=True), 1e-300)
            by_row = by_row - (a * by_row).sum(axis=2, keepdims=True) / total
        return (a * by_row).reshape(v.shape)

    def forces(self, rows: Indices) -> Floats:
        return self.gradient[rows].reshape(len(rows), -1, 1)

    def by_rows(self, rows: Indices) -> Floats:
        """H^-1 Z' (I - A Z H^-1 Z')^-1 g, which is the smaller system for small clusters."""
        z = self.views(rows)
        pulled = (z.reshape(-1, z.shape[2]) @ self.inverse).reshape(z.shape).transpose(0, 2, 1)
        system = (1 + _DAMPING) * np.eye(z.shape[1]) - self.curve(rows, z @ pulled)
        return pulled @ np.linalg.solve(system, self.forces(rows))

    def by_coefficients(self, strips: list[Indices]) -> Floats:
        total = np.zeros((len(self.members), len(self.members) + 1))
        for rows in strips:
            z = self.views(rows)
            total += z[0].T @ np.hstack([self.curve(rows, z)[0], self.forces(rows)[0]])
        total = self.inverse @ total
        system = (1 + _DAMPING) * np.eye(len(total)) - total[:, :-1]
        return np.asarray(np.linalg.solve(system, total[:, -1:])[None], float)

    def write(self, rows: Indices, change: Floats, out: Floats) -> None:
        shifts = (self.views(rows) @ change).reshape(rows.size, -1)
        out[flat := rows.ravel(), :-1] = shifts
        if self.full.couples_rows:
            out[flat, -1] = cox_loss_shifts(
                self.curvature[flat, 0], self.gradient[flat, 0], shifts[:, 0]
            )
        else:
            out[flat, -1] = change[:, self.members == 0].sum(axis=(1, 2)).repeat(rows.shape[1])


def cox_loss_shifts(expected: Floats, gradient: Floats, shifts: Floats) -> Floats:
    """Like a Poisson count, with the risk sets held fixed."""
    shifts = np.minimum(shifts, 20)
    return expected * np.expm1(shifts) - (expected - gradient) * shifts
