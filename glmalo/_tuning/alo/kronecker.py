"""The inverse Hessian of least squares with several responses and a penalty on their norms."""

import numpy as np
import scipy.sparse as sp

from ..._support import Floats, Mask
from .inverses import Refactorising


class KroneckerRefactorising(Refactorising):
    """H = A (x) I - V V', on m active columns of x, where V has a column for each norm.

    By Woodbury's identity H^-1 = A^-1 (x) I + B B', so no factor has more than 2 m rows.
    """

    parts: tuple[Floats, Floats] | None = None  # A^-1 and B

    def follow(self, free: Mask, change: str, fall: Floats) -> None:
        self.parts = self.split(free)
        if self.parts is None:
            self.restart(free)

    def solve(self, columns: Floats) -> Floats:
        if self.parts is None:
            return super().solve(columns)
        shared, term = self.parts
        by_output = shared @ columns.reshape(len(shared), -1)
        return by_output.reshape(columns.shape) + term @ (term.T @ columns)

    def split(self, free: Mask) -> tuple[Floats, Floats] | None:
        """None where H lacks that form, or rounding has made it indefinite."""
        curvature, groups = self.model.curvature, free.reshape(len(self.model.in_focus), -1)
        active, outputs = np.flatnonzero(groups.all(axis=1)), groups.shape[1]
        if active.size * outputs < free.sum() or not (curvature.owner[:, free] >= 0).any():
            return None
        first = outputs * active
        owners = curvature.owner[:, first]
        levels, places = np.nonzero(owners >= 0)  # V has these parts, each in one column of x
        radial = curvature.radial.reshape(2, -1, outputs)[levels, active[places]]
        norms = np.unique(owners[levels, places], return_inverse=True)[1]
        to_norms = sp.csr_array((np.ones(len(norms)), (norms, np.arange(len(norms)))))
        same = norms[:, None] == norms
        matrix = self.model.block(first, first)
        np.add.at(matrix, np.ix_(places, places), np.outer(radial[:, 0], radial[:, 0]) * same)
        if (root := self.inverse_root(matrix)) is None:
            return None
        shared = root @ root.T
        overlaps = shared[np.ix_(places, places)] * (radial @ radial.T)
        capacitance = np.eye(to_norms.shape[0]) - to_norms @ (to_norms @ overlaps).T
        if (inner := self.inverse_root(np.asfortranarray(capacitance))) is None:
            return None
        term = np.empty((outputs * len(active), len(inner)), order="F")
        for k in range(outputs):
            term[k::outputs] = (inner.T @ (to_norms @ (radial[:, k, None] * shared[places]))).T
        self.members = np.flatnonzero(free)
        self.model.clear()
        self.model.accumulate(first, root, 1)
        self.model.repeat_first_output()
        self.model.accumulate(self.members, term, 1)
        return shared, term

    def inverse_root(self, matrix: Floats) -> Floats | None:
        self.factor.clear()
        return self.factor.inverse_columns(0) if self.factor.grow(matrix) else None
