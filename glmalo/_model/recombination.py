"""Replace some columns of x by linear combinations of its columns."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._support import Floats, Indices, Matrix


class Recombination(NamedTuple):
    """The replacement of x[:, targets] by x[:, sources] @ coef - constant."""

    sources: Indices
    targets: Indices
    coef: Floats
    constant: Floats

    def applied(self, x: Matrix) -> Matrix:
        """Apply the replacement to a copy of some rows, in doubles. A sparse x stays sparse."""
        combined = self._combine(x)
        if not sp.issparse(x):
            values = x.astype(float)
            values[:, self.targets] = combined
            return values
        order = np.arange(x.shape[1])
        order[self.targets] = x.shape[1] + np.arange(len(self.targets))
        return sp.csc_array(sp.hstack([x, sp.csc_array(combined)], format="csc"))[:, order]

    def _combine(self, x: Matrix) -> Floats:
        """Compute the new columns, so that each row is rounded the same way in every pass.

        That matters because most digits cancel. A sparse product always sums a row in the same
        order, whereas the order in BLAS depends on where the row lies in the matrix.
        """
        sources = x[:, self.sources]
        if sp.issparse(x):
            return sources @ self.coef - self.constant
        return (sp.csr_array(self.coef.T) @ sources.T).T - self.constant
