"""Linear combinations of columns that take the place of some of them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._support import Features, Floats, Indices


class Recombination(NamedTuple):
    """x[:, targets] becomes x[:, sources] @ coef - constant."""

    sources: Indices
    targets: Indices
    coef: Floats
    constant: Floats

    def applied(self, x: Features) -> Features:
        """A copy of some rows of x, in doubles. Compressed columns stay so."""
        combined = self._combined(x)
        if not sp.issparse(x):
            values = x.astype(float)
            values[:, self.targets] = combined
            return values
        order = np.arange(x.shape[1])
        order[self.targets] = x.shape[1] + np.arange(len(self.targets))
        return sp.csc_array(sp.hstack([x, sp.csc_array(combined)], format="csc"))[:, order]

    def _combined(self, x: Features) -> Floats:
        """Most digits cancel, so a row must round alike in every pass. Sparse products sum each
        row in one order, whereas BLAS's order depends on where the row lies."""
        sources = x[:, self.sources]
        if sp.issparse(x):
            return sources @ self.coef - self.constant
        return (sp.csr_array(self.coef.T) @ sources.T).T - self.constant
