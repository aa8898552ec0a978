"""What a kernel lasso fit keeps in order to predict."""

from dataclasses import dataclass

import numpy as np

from .._support import Floats, Indices
from .basis import Basis
from .data import Reader


@dataclass(frozen=True)
class Predictor:
    """The transformation of x, and the basis functions that a path uses at any lambda."""

    reader: Reader
    basis: Basis
    used: Indices  # the positions of those functions in the basis
    rows: Indices  # the training rows that are their centres

    @classmethod
    def of(cls, reader: Reader, basis: Basis, used: Indices, rows: Indices) -> "Predictor":
        """Build a predictor, which keeps the unused candidates only if centring needs them."""
        if basis.shares.any():
            return cls(reader, basis, used, rows)
        return cls(reader, basis.restricted_to(used), np.arange(len(used)), rows)

    def product(self, points: Floats, beta: Floats) -> Floats:
        """Multiply the used columns at `points` by `beta`, which has a column for each model."""
        is_active = beta.any(axis=1)
        return self.basis.columns(points, self.used[is_active]) @ beta[is_active]
