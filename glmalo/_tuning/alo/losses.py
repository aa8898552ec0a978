"""The rows' left-out losses, given their shifts.

Row i has the loss L(y_i, eta_i + s_i), where eta_i is its fitted linear predictor and s_i its
shift. Cox's deviance is no sum over rows. There a row's loss is the deviance of all rows less the
deviance without the row, both at the fit that leaves the row out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._support import Floats, Indices
from .full_fit import FullFit

_RUN_VALUES = 2**15


def runs(full: FullFit) -> Iterator[slice]:
    """Split the points into slices whose temporaries are small enough to stay in the cache."""
    rows, outputs, length = full.shape
    width = max(_RUN_VALUES // (rows * outputs), 4 // outputs, 1)
    for start in range(0, length, width):
        yield slice(start, min(start + width, length))


@dataclass(frozen=True)
class RowLosses:
    """The loss of each row under the family's measure `key`, as a function of the shifts."""

    full: FullFit
    key: str

    @classmethod
    def smooth(cls, full: FullFit, key: str) -> "RowLosses":
        """Take the measure `key` if it is smooth, and otherwise the deviance.

        Counts and ranks change in jumps, so their accuracy is judged by that of the deviance.
        """
        return cls(full, key if full.measure(key).is_smooth else "deviance")

    def __call__(
        self, shifts: Floats, points: slice = slice(None), rows: slice | Indices = slice(None)
    ) -> Floats:
        """Compute the losses, rows x points, from the `shifts` of `rows` at `points`."""
        full = self.full
        response = full.loss.response
        measure = full.measure(self.key)
        with np.errstate(all="ignore"):
            if measure.row_loss is None:
                # Cox's losses are scaled so that their weighted mean is the deviance per event.
                contributions = full.row_losses[:, points][rows] + shifts[:, -1]
                event_share = measure.sizes(response).sum() / response.weights.sum()
                scale = full.loss.weights[rows] * event_share
                return 2 * contributions / np.where(scale > 0, scale, np.inf)[:, None]
            losses = measure.row_loss(response.y[rows], full.predictions(shifts, points, rows))
        losses[np.isnan(losses)] = np.inf
        return losses

    def risk(self, values: Floats) -> Floats:
        """Take the weighted mean of all rows' losses. Rows of weight 0 may have any loss."""
        weights = self.full.loss.weights
        if weights.all():
            return weights @ values
        has_weight = weights > 0
        return weights[has_weight] @ values[has_weight]
