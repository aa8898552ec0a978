"""The bias of folds, whose fits each lack more of the data than the one unit that they score.

In least squares on few columns, a unit's effect grows by half of the share that leaves with it.
Elsewhere the bias is some multiple of that, the *inflation*, which two halves of the data measure.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Floats, Indices
from ..alo.losses import RowLosses
from .folds import LeftOutFolds

USUAL_INFLATION = 1.5  # give or take 1
_INFLATIONS = 0.5, 4.0  # the least and the most


class Correction(NamedTuple):
    inflation: float = USUAL_INFLATION
    factor: float = 1.0  # on the folds' shifts at every lambda

    @classmethod
    def of(
        cls, folds: LeftOutFolds, halves: LeftOutFolds | None, losses: RowLosses, point: Indices
    ) -> "Correction":
        """It removes the bias at one point, the only one that the fit of `losses` has."""
        full = losses.full
        rows = folds.sets.rows

        def weighted(shifts: Floats) -> Floats:
            return full.loss.weights[rows] * losses(shifts, rows=rows)[:, 0]

        shifts = folds.shifts(full, point, -1)
        own = weighted(shifts)
        usual = folds.company / 2 * (own - weighted(0 * shifts)).sum()
        inflation = USUAL_INFLATION
        with np.errstate(all="ignore"):
            if halves is not None:
                coarse = np.zeros((full.shape[0], *shifts.shape[1:]))
                coarse[halves.sets.rows] = halves.shifts(full, point, -1)
                # The risk of n rows is taken to be linear in 1 / sqrt(n). That lies between least
                # squares' 1 / n and the log(n) of text.
                near, far = (1 - np.array([folds.company, halves.company])) ** -0.5 - 1
                inflation = _weighed((weighted(coarse[rows]) - own) * near / (far - near) / usual)
            # One step of the secant method finds the cut in the shifts that takes off the bias.
            most = inflation * folds.company / 2
            cut = most * inflation * usual / (own - weighted((1 - most) * shifts)).sum()
        return cls(inflation, 1 - float(np.clip(np.nan_to_num(cut), 0, most)))


def _weighed(parts: Floats) -> float:
    """The rows' parts add up to the measured inflation, which counts as far as it is precise."""
    variance = len(parts) * parts.var()
    mean = (parts.sum() + variance * USUAL_INFLATION) / (1 + variance)
    return float(np.clip(np.nan_to_num(mean, nan=USUAL_INFLATION), *_INFLATIONS))
