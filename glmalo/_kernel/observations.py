"""The rows that a fit sees: none of weight 0, and one for each set of exact twins."""

from dataclasses import dataclass

import numpy as np

from .._support import Floats, Indices
from .twins import NEAR, find_twins

_NEGLIGIBLE = 1e-3  # of the median weight


@dataclass(frozen=True)
class Observations:
    rows: Indices  # of x, ascending
    owners: Indices  # for each row of x, its observation; -1 at a weight of 0
    twins: Indices  # equal for twins
    weights: Floats  # sum to 1

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats, near: float = NEAR) -> "Observations":
        """`x` has only the rows of positive weight."""
        live = np.flatnonzero(weights)
        twins = find_twins(x, y[live], near)
        originals, positions = np.unique(twins.originals, return_inverse=True)
        owners = np.full(len(y), -1)
        owners[live] = positions
        totals = np.bincount(positions, weights[live])
        return cls(live[originals], owners, twins.groups[originals], totals / totals.sum())

    def truncated_weights(self) -> Floats:
        """None of n sets of twins keeps more than 1 / sqrt(n) of the weight that is left.

        A heavier one would alone set every scale and estimate of error, though it has the noise of
        one observation.
        """
        totals = np.bincount(self.twins, self.weights)
        descending = np.sort(totals)[::-1]
        root = np.sqrt(len(totals))
        # Were the k heaviest cut, the cap would be the sum of the others over sqrt(n) - k.
        cut = np.arange(int(np.ceil(root)))
        caps = descending[::-1].cumsum()[::-1][cut] / (root - cut)
        cap = caps[(descending[cut] <= caps).argmax()]
        return self.weights * (np.minimum(totals, cap) / totals)[self.twins]


def independent_rows(twins: Indices, weights: Floats) -> Indices:
    """One of each set of twins, but for those of negligible weight."""
    firsts = np.sort(np.unique(twins, return_index=True)[1])
    totals = np.bincount(twins, weights)[twins[firsts]]
    return firsts[totals > _NEGLIGIBLE * np.median(totals)]
