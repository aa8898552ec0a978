"""What a fit keeps in order to predict."""

from dataclasses import dataclass

import numpy as np

from .._support import Floats, Indices
from .basis import Basis
from .data import Reader


@dataclass(frozen=True)
class Predictor:
    reader: Reader
    basis: Basis
    used: Indices  # positions among the basis's centres
    rows: Indices  # their training rows

    @classmethod
    def of(cls, reader: Reader, basis: Basis, used: Indices, rows: Indices) -> "Predictor":
        """Without centring, the other candidates are not needed."""
        if basis.shares.any():
            return cls(reader, basis, used, rows)
        return cls(reader, basis.only(used), np.arange(len(used)), rows)

    def product(self, points: Floats, beta: Floats) -> Floats:
        active = beta.any(axis=1)
        return self.basis.columns(points, self.used[active]) @ beta[active]
