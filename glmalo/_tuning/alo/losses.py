"""The rows' losses, given their shifts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import Floats
from .full_fit import FullFit


def runs(full: FullFit) -> Iterator[slice]:
    """All the points, in slices whose temporaries are small enough to stay in the cache."""
    rows, outputs, length = full.shape
    width = max(2**15 // (rows * outputs), 4 // outputs, 1)
    for start in range(0, length, width):
        yield slice(start, min(start + width, length))


@dataclass(frozen=True)
class RowLosses:
    """Under one of the family's measures that has a loss for each row."""

    full: FullFit
    key: str

    @classmethod
    def smooth(cls, full: FullFit, key: str) -> "RowLosses":
        """Counts and ranks jump, so their accuracy is judged by the deviance instead."""
        return cls(full, key if full.measure(key).is_smooth else "deviance")

    def __call__(
        self, shifts: Floats, points: Any = slice(None), rows: Any = slice(None)
    ) -> Floats:
        """`shifts` are those of `rows` at `points`; gives rows x points."""
        full = self.full
        response = self.full.loss.response
        measure = full.measure(self.key)
        with np.errstate(all="ignore"):
            if measure.row_loss is None:  # scaled so that the weighted mean is the measure
                shares = full.row_losses[:, points][rows] + shifts[:, -1]
                share = measure.sizes(response).sum() / response.weights.sum()
                scale = full.loss.weights[rows] * share
                return 2 * shares / np.where(scale > 0, scale, np.inf)[:, None]
            values = measure.row_loss(response.y[rows], full.predictions(shifts, points, rows))
        values[np.isnan(values)] = np.inf
        return values

    def risk(self, values: Floats) -> Floats:
        weights = self.full.loss.weights
        return weights @ values if weights.all() else weights[weights > 0] @ values[weights > 0]
