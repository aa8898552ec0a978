"""Approximate leave-one-cluster-out: the step of `newton`, taken without a whole cluster of rows.

Let Z_G hold the active columns of the design on the rows of a cluster G, and let g_G and A_G be
the gradient and the Hessian of those rows' loss in their linear predictors. With H the Hessian of
the whole objective, leaving G out changes the coefficients by

    d = (H - Z_G' A_G Z_G)^-1 Z_G' g_G  =  H^-1 Z_G' (I - A_G Z_G H^-1 Z_G')^-1 g_G

and shifts the cluster's linear predictors by Z_G d. The second form follows from Woodbury's
identity, and has the smaller system for a small cluster.
"""

import numpy as np

from glmalo_cy.loo.leverage import LocalModel

from ..._support import Floats, Indices
from .full_fit import FullFit
from .inverses import Refactorising

_DAMPING = 1e-7  # This keeps the system regular if a coefficient depends on one cluster alone.
_MOST_COX_SHIFT = 20  # A shift is capped at this before it is exponentiated.


def write_cluster_shifts(
    full: FullFit, point: int, model: LocalModel, inverse: Refactorising, out: Floats
) -> None:
    """Write into `out` each row's shifts at one point, for leaving out the row's whole cluster."""
    step = _ClusterStep(full, point, model, inverse)
    clusters = full.units
    order = len(inverse.coordinates)
    if not order:
        return
    outputs = full.shape[1]
    values_per_row = outputs * max(order, len(model.in_focus))
    most_rows = max(full.x.thresholds.most_cluster_block // values_per_row, 1)
    for size in np.unique(clusters.sizes).tolist():
        rows = clusters.take(np.flatnonzero(clusters.sizes == size)).rows.reshape(-1, size)
        inverse.runtime.poll()
        if size * outputs <= order and size <= most_rows:
            batch_size = most_rows // size
            for batch in np.split(rows, range(batch_size, len(rows), batch_size)):
                step.write_shifts(batch, step.solve_in_rows(batch), out)
        else:
            for cluster in rows:
                strips = np.split(cluster[None], range(most_rows, size, most_rows), axis=1)
                change = step.solve_in_coefficients(strips)
                for strip in strips:
                    step.write_shifts(strip, change, out)


class _ClusterStep:
    """The step at one point of the path, for a batch of clusters of one size.

    `rows` has the shape clusters x size, and a change d has the shape clusters x order x 1, where
    the order of H is the number of free coefficients.
    """

    def __init__(
        self, full: FullFit, point: int, model: LocalModel, inverse: Refactorising
    ) -> None:
        self.full = full
        self.model = model
        self.coordinates = inverse.coordinates
        kernel = full.loss.kernel(exact=True)
        _, self.gradient, self.curvature = kernel.derivatives(full.eta[..., point])
        self.couples_outputs = kernel.couples_outputs
        self.inverse_hessian = inverse.solve(np.eye(len(self.coordinates)))

    def solve_in_rows(self, rows: Indices) -> Floats:
        """Compute d by the second form, whose system has an equation for each row and output."""
        z = self._design_rows(rows)
        z_inverse = (z.reshape(-1, z.shape[2]) @ self.inverse_hessian).reshape(z.shape)
        inverse_z = z_inverse.transpose(0, 2, 1)
        system = (1 + _DAMPING) * np.eye(z.shape[1]) - self._times_curvature(rows, z @ inverse_z)
        return inverse_z @ np.linalg.solve(system, self._gradients(rows))

    def solve_in_coefficients(self, strips: list[Indices]) -> Floats:
        """Compute d by the first form, for one cluster whose rows come in several strips."""
        order = len(self.coordinates)
        sums = np.zeros((order, order + 1))  # Z_G' A_G Z_G, with Z_G' g_G as a last column
        for rows in strips:
            z = self._design_rows(rows)
            sums += z[0].T @ np.hstack(
                [self._times_curvature(rows, z)[0], self._gradients(rows)[0]]
            )
        sums = self.inverse_hessian @ sums
        system = (1 + _DAMPING) * np.eye(order) - sums[:, :-1]
        return np.asarray(np.linalg.solve(system, sums[:, -1:])[None], float)

    def write_shifts(self, rows: Indices, change: Floats, out: Floats) -> None:
        """Write into `out` the K + 1 shifts that the `change` in the coefficients gives `rows`."""
        shifts = (self._design_rows(rows) @ change).reshape(rows.size, -1)
        flat = rows.ravel()
        out[flat, :-1] = shifts
        if self.full.couples_rows:
            expected = self.curvature[flat, 0]
            out[flat, -1] = cox_loss_shifts(expected, self.gradient[flat, 0], shifts[:, 0])
        else:
            intercept_changes = change[:, self.coordinates == 0].sum(axis=(1, 2))
            out[flat, -1] = intercept_changes.repeat(rows.shape[1])

    def _design_rows(self, rows: Indices) -> Floats:
        """Form each cluster's Z_G, which has K rows for each row of x."""
        outputs = self.full.shape[1]
        values = self.model.rows(rows.ravel())[0]
        selectors = (self.coordinates % outputs == np.arange(outputs)[:, None]).astype(float)
        if self.couples_outputs:  # H is singular along a change that is common to all classes.
            selectors -= 1 / outputs
        z = values[:, None, self.coordinates // outputs] * selectors
        return z.reshape(len(rows), -1, len(self.coordinates))

    def _times_curvature(self, rows: Indices, v: Floats) -> Floats:
        """Compute A_G v. For Cox, only the diagonal part of A_G is used."""
        a = self.curvature[rows][..., None]
        by_row = v.reshape(*rows.shape, -1, v.shape[-1])
        if self.couples_outputs:  # A row's Hessian is diag(a) - a a' / sum(a).
            total = np.maximum(a.sum(axis=2, keepdims=True), 1e-300)
            by_row = by_row - (a * by_row).sum(axis=2, keepdims=True) / total
        return (a * by_row).reshape(v.shape)

    def _gradients(self, rows: Indices) -> Floats:
        """Form each cluster's g_G, as a column."""
        return self.gradient[rows].reshape(len(rows), -1, 1)


def cox_loss_shifts(expected: Floats, gradient: Floats, shifts: Floats) -> Floats:
    """Approximate the change in each row's Cox loss when its linear predictor shifts by s.

    With the risk sets held fixed, a row's events y are like a Poisson count with the `expected`
    value m. The gradient is m - y, and the loss changes by m (exp(s) - 1) - y s.
    """
    shifts = np.minimum(shifts, _MOST_COX_SHIFT)
    return expected * np.expm1(shifts) - (expected - gradient) * shifts
