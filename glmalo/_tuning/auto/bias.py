"""Correcting the bias of folds, whose fits each lack more data than the one unit that is scored.

Let c be the *companion share*: the share of the data that leaves together with each unit. Let R be
the folds' risk, and R_0 the training loss. In least squares on few columns, R is too high by
(c / 2) (R - R_0). In general the bias is written as

    bias = I (c / 2) (R - R_0)

where I is called the *inflation*. Two halves of the data, whose c is near 1 / 2, measure it: the
risk is taken to be linear in t = 1 / sqrt(1 - c) - 1, and is extrapolated to t = 0, which gives

    bias = (R_halves - R) t / (t_halves - t)

That law, in 1 / sqrt(n) for n training rows, lies between the 1 / n of least squares and the log(n)
of text. The bias is removed by shrinking all the folds' shifts by one factor. The correction is
glmalo's own.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Floats, Indices
from ..alo.losses import RowLosses
from .folds import LeftOutFolds

USUAL_INFLATION = 1.5  # the prior mean of I, whose prior variance is 1
_LEAST_INFLATION = 0.5
_MOST_INFLATION = 4.0


class Correction(NamedTuple):
    """The estimated inflation, and the factor on the folds' shifts at every lambda."""

    inflation: float = USUAL_INFLATION
    factor: float = 1.0

    @classmethod
    def of(
        cls, folds: LeftOutFolds, halves: LeftOutFolds | None, losses: RowLosses, point: Indices
    ) -> "Correction":
        """Find the correction that removes the bias at one point, the only one of `losses.full`.

        Without `halves`, the inflation is taken to be the usual one.
        """
        full = losses.full
        rows = folds.sets.rows

        def weighted_losses(shifts: Floats) -> Floats:
            return full.loss.weights[rows] * losses(shifts, rows=rows)[:, 0]

        shifts = folds.shifts(full, point, blend=-1)
        in_folds = weighted_losses(shifts)
        optimism = (in_folds - weighted_losses(0 * shifts)).sum()  # R - R_0
        least_squares_bias = folds.companion_share / 2 * optimism
        inflation = USUAL_INFLATION
        with np.errstate(all="ignore"):
            if halves is not None:
                halves_shifts = np.zeros((full.shape[0], *shifts.shape[1:]))
                halves_shifts[halves.sets.rows] = halves.shifts(full, point, blend=-1)
                in_halves = weighted_losses(halves_shifts[rows])
                shares = np.array([folds.companion_share, halves.companion_share])
                t, t_halves = (1 - shares) ** -0.5 - 1
                row_biases = (in_halves - in_folds) * t / (t_halves - t)
                inflation = _posterior_inflation(row_biases / least_squares_bias)
            # One step of the secant method finds the cut in the shifts that removes the bias.
            largest_cut = inflation * folds.companion_share / 2
            fall = (in_folds - weighted_losses((1 - largest_cut) * shifts)).sum()
            cut = largest_cut * inflation * least_squares_bias / fall
        return cls(inflation, 1 - float(np.clip(np.nan_to_num(cut), 0, largest_cut)))


def _posterior_inflation(by_row: Floats) -> float:
    """Average the measured inflation, the sum of `by_row`, with the prior, by their precisions."""
    variance = len(by_row) * by_row.var()
    mean = (by_row.sum() + variance * USUAL_INFLATION) / (1 + variance)
    mean = np.nan_to_num(mean, nan=USUAL_INFLATION)
    return float(np.clip(mean, _LEAST_INFLATION, _MOST_INFLATION))
