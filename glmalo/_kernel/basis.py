"""The basis functions: centred kernel columns, for training rows and for new rows.

With a kernel k, centres c_j and their shares s_j of the weight, column j at a point u is

    k(u, c_j) - sum_l s_l k(u, c_l) - offset_j,

where the offsets give each column a weighted mean of 0 on the training rows. If every row is a
centre, this is the doubly centred kernel matrix H K H, for the centring matrix H. With
`centred=False` the shares are 0, so a column depends on its own centre only.
"""

from dataclasses import dataclass

import numpy as np

from .._support import Array, Floats, Indices, require_memory
from .functions import Kernel

_VALUES_AT_ONCE = 1 << 18  # kernel values that are computed in one call
_MOST_VALUES = 1 << 26  # in the kernel matrix by default, which is half a gibibyte
# These bound the default number of candidates, when the candidates are a random sample.
_LEAST_DRAWN = 200
_MOST_DRAWN = 2000


@dataclass(frozen=True)
class Candidates:
    """The observations that may become centres: one for each distinct point, or a sample."""

    rows: Indices  # positions among the observations, ascending
    shares: Floats  # each candidate's weight in the row means of the kernel matrix
    are_drawn: bool  # whether the candidates are a random sample

    @classmethod
    def choose(
        cls, point_labels: Indices, weights: Floats, max_count: int | None, seed: int
    ) -> "Candidates":
        """Take every distinct point, or draw `max_count` points in proportion to their weights.

        Equal points have equal `point_labels`. By default the count is limited by memory.
        """
        rows = np.sort(np.unique(point_labels, return_index=True)[1])
        shares = np.bincount(point_labels, weights)[point_labels[rows]] / weights.sum()
        if max_count is None:
            max_count = max(_MOST_VALUES // len(point_labels), _LEAST_DRAWN)
            if max_count < len(rows):
                max_count = min(max_count, _MOST_DRAWN)
        if len(rows) <= max_count:
            return cls(rows, shares, are_drawn=False)
        sample = np.random.default_rng(seed).choice(rows, max_count, replace=False, p=shares)
        return cls(np.sort(sample), np.full(max_count, 1 / max_count), are_drawn=True)


@dataclass(frozen=True)
class Basis:
    """A kernel with the centres, shares and offsets that define its columns at any point."""

    kernel: Kernel
    centres: Array  # points; for a precomputed kernel, column indices
    shares: Floats
    offsets: Floats

    @classmethod
    def build(
        cls, kernel: Kernel, points: Floats, centres: Array, shares: Floats, weights: Floats
    ) -> "tuple[Basis, Floats]":
        """Build the basis and its columns at the training `points`, whose `weights` sum to 1."""
        require_memory((len(points), len(centres)), "the kernel matrix", "lower max_centres")
        matrix = np.empty((len(points), len(centres)), order="F")
        batch_size = max(_VALUES_AT_ONCE // len(points), 8)
        for start in range(0, len(centres), batch_size):
            batch = slice(start, start + batch_size)
            matrix[:, batch] = kernel(points, centres[batch])
        rounding_level = max(1e-13 * largest_magnitude(matrix), 1e-290)
        matrix -= (matrix @ shares)[:, None]
        offsets = weights @ matrix
        matrix -= offsets
        if not largest_magnitude(matrix) > rounding_level:
            advice = "; raise gamma" if kernel.has_gamma else ""
            raise ValueError(f"the kernel is constant on the rows of x, to within rounding{advice}")
        return cls(kernel, centres, shares, offsets), matrix

    def restricted_to(self, chosen: Indices) -> "Basis":
        """Drop all but the `chosen` centres. Their columns stay the same only if shares are 0."""
        return Basis(self.kernel, self.centres[chosen], self.shares[chosen], self.offsets[chosen])

    def columns(self, points: Floats, chosen: Indices) -> Floats:
        """Evaluate the `chosen` columns at `points`, centred with the training means."""
        if not len(chosen):
            return np.empty((len(points), 0))
        if not self.shares.any() and len(chosen) < len(self.centres):
            return self.restricted_to(chosen).columns(points, np.arange(len(chosen)))
        result = np.empty((len(points), len(chosen)))
        batch_size = max(_VALUES_AT_ONCE // len(self.centres), 8)
        for start in range(0, len(points), batch_size):
            batch = slice(start, start + batch_size)
            values = self.kernel(points[batch], self.centres)
            result[batch] = values[:, chosen] - (values @ self.shares)[:, None]
        result -= self.offsets[chosen]
        return result


def largest_magnitude(matrix: Floats) -> float:
    """Find the largest absolute value, without the copy that `abs` would make."""
    return max(matrix.max(), -matrix.min())
