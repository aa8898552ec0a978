"""Newton's leave-one-out step for least squares with K responses and a penalty on their norms.

On m active columns of x the Hessian has the order m K, but it is a Kronecker product less one term
of rank one for each norm in the penalty:

    H = S^-1 (x) I - V V'

Here S^-1 is the m x m Gram matrix plus the penalty's diagonal curvature, I is the K x K identity,
and each column of V points along the coefficients of one norm. Woodbury's identity gives

    H^-1 = S (x) I + (S (x) I) V C V' (S (x) I),    C = (I - V' (S (x) I) V)^-1

so no matrix that is factorised has more than 2 m rows, however many responses there are.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glmalo_cy.loo.row_steps import LEAST_SLACK

from ..._support import Floats, Indices, Mask
from .conjugate import conjugate_gradients
from .inverses import HessianChange, Refactorising

_TOLERANCE = 1e-8  # the relative residual at which a row's step has converged
_BATCH_VALUES = 2**16  # The rows are stepped in batches of about this many values.


class _Woodbury(NamedTuple):
    """The pieces of H^-1.

    A group's norm spans several columns of x, so V is held in *parts*, each of which is the K
    values that one norm has on one column.
    """

    active: Indices  # the positions of the m active columns among the model's columns
    shared: Floats  # S
    part_columns: Indices  # each part's column, among the active ones
    radial: Floats  # parts x K
    coupling: Floats  # C, with a row and a column for each part


class KroneckerRefactorising(Refactorising):
    """The inverse by Woodbury's identity where H has that form, or else by a plain factor."""

    woodbury: _Woodbury | None = None

    def advance(self, free: Mask, change: HessianChange, diagonal_drop: Floats) -> None:
        self.woodbury = self._decompose(free)
        if self.woodbury is None:
            self._refactorise(free)
        else:
            self.coordinates = np.flatnonzero(free)

    def solve(self, columns: Floats) -> Floats:
        if self.woodbury is None:
            return super().solve(columns)
        _, shared, part_columns, radial, coupling = self.woodbury
        solved = np.tensordot(shared, columns.reshape(len(shared), radial.shape[1], -1), 1)
        by_part = coupling @ np.einsum("pk,pkc->pc", radial, solved[part_columns])
        solved += np.tensordot(shared[:, part_columns], radial[:, :, None] * by_part[:, None], 1)
        return solved.reshape(columns.shape)

    def write_steps(self, shifts: Floats, leverage: Floats) -> None:
        if self.woodbury is None:
            super().write_steps(shifts, leverage)
            return
        active, shared, part_columns, radial, coupling = self.woodbury
        n = len(leverage)
        outputs = radial.shape[1]
        curvatures = self.model.shared_curvatures()
        trace_form = coupling * (radial @ radial.T)
        batch_size = max(_BATCH_VALUES // max(len(self.model.in_focus), outputs), 64)
        for first in range(0, n, batch_size):
            rows = np.arange(first, min(first + batch_size, n))
            values, gradients = self.model.rows(rows)
            z = values.T[active]
            sz = shared @ z
            zsz = np.einsum("ji,ji->i", z, sz)
            sz = sz[part_columns]
            trace = outputs * zsz + np.einsum("pi,pi->i", sz, trace_form @ sz)
            leverage[rows] = curvatures[rows] * trace
            steps = self._row_steps(zsz, sz, curvatures[rows], gradients.T)
            shifts[rows, :-1] = steps.T
            shifts[rows, -1] = gradients[:, -1] + curvatures[rows] * steps[-1]

    def _row_steps(self, zsz: Floats, sz: Floats, a: Floats, gradients: Floats) -> Floats:
        """Compute (I - a_i K_i)^-1 K_i g_i, with a column for each row; NaN for a leverage of 1.

        For a row with the values z, K_i = (z' S z) I + R' U C U R, where R is `radial` and U is the
        diagonal matrix of S z at each part's column. Forming K_i would take K products with C,
        and conjugate gradients need only a few.
        """
        assert self.woodbury is not None
        radial = self.woodbury.radial
        coupling = self.woodbury.coupling

        def times_k(v: Floats) -> Floats:
            self.runtime.poll()
            by_part = radial @ v
            by_part *= sz
            by_part = coupling @ by_part
            by_part *= sz
            return zsz * v + radial.T @ by_part

        right_side = times_k(gradients)
        squares = np.square(right_side).sum(axis=0)
        most_steps = 3 * len(right_side) + 10  # In exact arithmetic, K steps would be enough.
        iterates = conjugate_gradients(lambda v: v - a * times_k(v), right_side)
        for count, iterate in enumerate(iterates, 1):
            diverges = np.square(LEAST_SLACK * iterate.solution).sum(axis=0) > squares
            has_converged = iterate.residuals <= _TOLERANCE**2 * squares
            if (diverges | has_converged).all() or count == most_steps:
                break
        return np.where(diverges, np.nan, iterate.solution)

    def _decompose(self, free: Mask) -> _Woodbury | None:
        """Find the pieces of H^-1, or None if H lacks the form or rounding makes it indefinite."""
        curvature = self.model.curvature
        free_by_column = free.reshape(len(self.model.in_focus), -1)
        active = np.flatnonzero(free_by_column.all(axis=1))
        outputs = free_by_column.shape[1]
        has_partly_free_column = active.size * outputs < free.sum()
        if has_partly_free_column or not (curvature.owner[:, free] >= 0).any():
            return None

        # A column may have a part in its own norm, and one in its group's.
        first_outputs = outputs * active
        owners = curvature.owner[:, first_outputs]
        levels, part_columns = np.nonzero(owners >= 0)
        radial = curvature.radial.reshape(2, -1, outputs)[levels, active[part_columns]]
        norms = np.unique(owners[levels, part_columns], return_inverse=True)[1]
        sum_by_norm = sp.csr_array((np.ones(len(norms)), (norms, np.arange(len(norms)))))

        # S^-1 is H on the first output's coordinates, with V V' added back.
        is_same_norm = norms[:, None] == norms
        matrix = self.model.block(first_outputs, first_outputs)
        pairs = np.ix_(part_columns, part_columns)
        np.add.at(matrix, pairs, np.outer(radial[:, 0], radial[:, 0]) * is_same_norm)
        shared = self._invert(matrix)
        if shared is None:
            return None

        overlaps = shared[pairs] * (radial @ radial.T)
        capacitance = np.eye(sum_by_norm.shape[0]) - sum_by_norm @ (sum_by_norm @ overlaps).T
        coupling = self._invert(np.asfortranarray(capacitance))
        if coupling is None:
            return None
        return _Woodbury(active, shared, part_columns, radial, coupling[np.ix_(norms, norms)])

    def _invert(self, matrix: Floats) -> Floats | None:
        """Invert a symmetric matrix, or give None if it is not positive definite."""
        self.factor.clear()
        if not self.factor.grow(matrix):
            return None
        root = self.factor.inverse_columns(0)
        return root @ root.T
