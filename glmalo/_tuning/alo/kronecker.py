"""The inverse Hessian of least squares with several responses and a penalty on their norms."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glmalo_cy.loo.row_steps import LEAST_SLACK

from ..._support import Floats, Indices, Mask
from .conjugate import conjugate_gradients
from .inverses import Refactorising

_TOLERANCE = 1e-8  # of a row's step, relative
_BAND_VALUES = 2**16


class Woodbury(NamedTuple):
    """H^-1 = S (x) I + (S (x) I) V C V' (S (x) I), on the `active` columns in focus.

    Each column of V is a *part* of a norm, which lies in one column of x.
    """

    active: Indices
    shared: Floats  # S
    places: Indices  # each part's column, among the active ones
    radial: Floats  # each part's K values
    coupling: Floats  # C


class KroneckerRefactorising(Refactorising):
    """On m active columns of x, H = S^-1 (x) I less a term of rank one for each norm.

    By Woodbury's identity no factor then has more than 2 m rows.
    """

    inverse: Woodbury | None = None

    def follow(self, free: Mask, change: str, fall: Floats) -> None:
        self.inverse = self.split(free)
        if self.inverse is None:
            self.restart(free)
        else:
            self.members = np.flatnonzero(free)

    def solve(self, columns: Floats) -> Floats:
        if self.inverse is None:
            return super().solve(columns)
        _, shared, places, radial, coupling = self.inverse
        plain = np.tensordot(shared, columns.reshape(len(shared), radial.shape[1], -1), 1)
        along = coupling @ np.einsum("pk,pkc->pc", radial, plain[places])
        plain += np.tensordot(shared[:, places], radial[:, :, None] * along[:, None], 1)
        return plain.reshape(columns.shape)

    def finish(self, shifts: Floats, leverage: Floats) -> None:
        if self.inverse is None:
            return super().finish(shifts, leverage)
        active, shared, places, radial, coupling = self.inverse
        n = len(leverage)
        outputs = radial.shape[1]
        curvatures = self.model.shared_curvatures()
        traces = coupling * (radial @ radial.T)
        height = max(_BAND_VALUES // max(len(self.model.in_focus), outputs), 64)
        for first in range(0, n, height):
            rows = np.arange(first, min(first + height, n))
            values, gradients = self.model.rows(rows)
            z = values.T[active]
            pulled = shared @ z
            plain = np.einsum("ji,ji->i", z, pulled)
            pulled = pulled[places]
            trace = outputs * plain + np.einsum("pi,pi->i", pulled, traces @ pulled)
            leverage[rows] = curvatures[rows] * trace
            steps = self.row_steps(plain, pulled, curvatures[rows], gradients.T)
            shifts[rows, :-1] = steps.T
            shifts[rows, -1] = gradients[:, -1] + curvatures[rows] * steps[-1]

    def row_steps(self, plain: Floats, pulled: Floats, a: Floats, gradients: Floats) -> Floats:
        """(I - a K_i)^-1 K_i g_i, with a column for each row; NaN for a leverage of 1.

        K_i = plain I + R' U C U R, where R is `radial` and U = diag(pulled). To form it would
        take K products with C, and conjugate gradients need only a few.
        """
        assert self.inverse is not None
        radial = self.inverse.radial
        coupling = self.inverse.coupling

        def reach(v: Floats) -> Floats:
            self.runtime.poll()
            along = radial @ v
            along *= pulled
            along = coupling @ along
            along *= pulled
            return plain * v + radial.T @ along

        start = reach(gradients)
        size = np.square(start).sum(axis=0)
        most_steps = 3 * len(start) + 10  # but for rounding, K would do
        for count, step in enumerate(conjugate_gradients(lambda v: v - a * reach(v), start), 1):
            is_endless = np.square(LEAST_SLACK * step.solution).sum(axis=0) > size
            if (is_endless | (step.residuals <= _TOLERANCE**2 * size)).all() or count == most_steps:
                break
        return np.where(is_endless, np.nan, step.solution)

    def split(self, free: Mask) -> Woodbury | None:
        """None where H lacks that form, or rounding has made it indefinite."""
        curvature = self.model.curvature
        groups = free.reshape(len(self.model.in_focus), -1)
        active = np.flatnonzero(groups.all(axis=1))
        outputs = groups.shape[1]
        if active.size * outputs < free.sum() or not (curvature.owner[:, free] >= 0).any():
            return None
        first = outputs * active
        owners = curvature.owner[:, first]
        levels, places = np.nonzero(owners >= 0)
        radial = curvature.radial.reshape(2, -1, outputs)[levels, active[places]]
        norms = np.unique(owners[levels, places], return_inverse=True)[1]
        to_norms = sp.csr_array((np.ones(len(norms)), (norms, np.arange(len(norms)))))
        same = norms[:, None] == norms
        matrix = self.model.block(first, first)
        np.add.at(matrix, np.ix_(places, places), np.outer(radial[:, 0], radial[:, 0]) * same)
        if (shared := self.inverted(matrix)) is None:
            return None
        overlaps = shared[np.ix_(places, places)] * (radial @ radial.T)
        capacitance = np.eye(to_norms.shape[0]) - to_norms @ (to_norms @ overlaps).T
        if (coupling := self.inverted(np.asfortranarray(capacitance))) is None:
            return None
        return Woodbury(active, shared, places, radial, coupling[np.ix_(norms, norms)])

    def inverted(self, matrix: Floats) -> Floats | None:
        self.factor.clear()
        if not self.factor.grow(matrix):
            return None
        root = self.factor.inverse_columns(0)
        return root @ root.T
