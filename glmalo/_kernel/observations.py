"""The observations that a fit sees: the rows of positive weight, with exact duplicates merged."""

from dataclasses import dataclass

import numpy as np

from .._support import Floats, Indices
from .duplicate_rows import TOLERANCE, find_duplicates

_NEGLIGIBLE_WEIGHT = 1e-3  # relative to the median weight of a cluster


@dataclass(frozen=True)
class Observations:
    """The correspondence between the rows of x and the observations."""

    rows: Indices  # each observation's first row in x, ascending
    observation_of: Indices  # each row's observation; -1 for a row of weight 0
    clusters: Indices  # equal for observations that duplicate each other
    weights: Floats  # each observation's total weight; they sum to 1

    @classmethod
    def of(
        cls, x: Floats, y: Floats, weights: Floats, tolerance: float = TOLERANCE
    ) -> "Observations":
        """Merge duplicates. Unlike `y` and `weights`, `x` has only the rows of positive weight."""
        present = np.flatnonzero(weights)
        duplicates = find_duplicates(x, y[present], tolerance)
        originals, positions = np.unique(duplicates.originals, return_inverse=True)
        observation_of = np.full(len(y), -1)
        observation_of[present] = positions
        totals = np.bincount(positions, weights[present])
        clusters = duplicates.clusters[originals]
        return cls(present[originals], observation_of, clusters, totals / totals.sum())

    def truncated_weights(self) -> Floats:
        """Cap the weights, so that none of n clusters has over 1 / sqrt(n) of the remaining weight.

        A heavier cluster would determine every scale and every estimate of error by itself,
        although it is as noisy as any single observation.
        """
        totals = np.bincount(self.clusters, self.weights)
        descending = np.sort(totals)[::-1]
        root_n = np.sqrt(len(totals))
        # If the k heaviest clusters are capped, the cap is the others' sum over sqrt(n) - k.
        k = np.arange(int(np.ceil(root_n)))
        sums_of_others = descending[::-1].cumsum()[::-1][k]
        caps = sums_of_others / (root_n - k)
        cap = caps[(descending[k] <= caps).argmax()]
        return self.weights * (np.minimum(totals, cap) / totals)[self.clusters]


def independent_rows(clusters: Indices, weights: Floats) -> Indices:
    """Select the first observation of each cluster, except for clusters of negligible weight."""
    firsts = np.sort(np.unique(clusters, return_index=True)[1])
    totals = np.bincount(clusters, weights)[clusters[firsts]]
    return firsts[totals > _NEGLIGIBLE_WEIGHT * np.median(totals)]
