"""The centred kernel columns, for training rows and for new ones.

With centres c_j and their shares s_j of the weight, column j at a point u is

    k(u, c_j) - sum_l s_l k(u, c_l) - offset_j,

and the offsets give each column a mean of 0 on the training rows. Where every row is a centre,
this is H K H. Without centring the shares are 0, and a column needs no centre but its own.
"""

from dataclasses import dataclass

import numpy as np

from .._support import Array, Floats, Indices, require_memory
from .functions import Kernel

_BLOCK = 1 << 18  # kernel values computed at once
_MOST_VALUES = 1 << 26  # half a gibibyte
_MOST_DRAWN = 2000
_LEAST_DRAWN = 200


@dataclass(frozen=True)
class Centres:
    """The candidates: the distinct observations, or a sample of them."""

    rows: Indices  # ascending
    shares: Floats
    drawn: bool

    @classmethod
    def choose(cls, labels: Indices, weights: Floats, most: int | None, seed: int) -> "Centres":
        """`labels` are equal for equal rows."""
        rows = np.sort(np.unique(labels, return_index=True)[1])
        shares = np.bincount(labels, weights)[labels[rows]] / weights.sum()
        if most is None:
            most = max(_MOST_VALUES // len(labels), _LEAST_DRAWN)
            most = most if most >= len(rows) else min(most, _MOST_DRAWN)
        if len(rows) <= most:
            return cls(rows, shares, False)
        sample = np.random.default_rng(seed).choice(rows, most, replace=False, p=shares)
        return cls(np.sort(sample), np.full(most, 1 / most), True)


@dataclass(frozen=True)
class Basis:
    kernel: Kernel
    centres: Array
    shares: Floats
    offsets: Floats

    @classmethod
    def build(
        cls,
        kernel: Kernel,
        points: Floats,
        centres: Array,
        shares: Floats,
        unit_weights: Floats,
    ) -> "tuple[Basis, Floats]":
        """Give the basis, and its columns on the training rows."""
        require_memory((len(points), len(centres)), "the kernel matrix", "lower max_centres")
        matrix = np.empty((len(points), len(centres)), order="F")
        step = max(_BLOCK // len(points), 8)
        for start in range(0, len(centres), step):
            matrix[:, start : start + step] = kernel(points, centres[start : start + step])
        size = max(matrix.max(), -matrix.min())
        matrix -= (matrix @ shares)[:, None]
        offsets = unit_weights @ matrix
        matrix -= offsets
        if not max(matrix.max(), -matrix.min()) > max(1e-13 * size, 1e-290):
            cure = "; raise gamma" if kernel.has_gamma else ""
            raise ValueError(f"the kernel is constant on the rows of x, to within rounding{cure}")
        return cls(kernel, centres, shares, offsets), matrix

    def only(self, chosen: Indices) -> "Basis":
        """The same columns for these centres, if there is no centring."""
        return Basis(self.kernel, self.centres[chosen], self.shares[chosen], self.offsets[chosen])

    def columns(self, points: Floats, chosen: Indices) -> Floats:
        """Each row comes from its own point and the training means alone."""
        if not len(chosen):
            return np.empty((len(points), 0))
        if not self.shares.any() and len(chosen) < len(self.centres):
            return self.only(chosen).columns(points, np.arange(len(chosen)))
        result = np.empty((len(points), len(chosen)))
        step = max(_BLOCK // len(self.centres), 8)
        for start in range(0, len(points), step):
            values = self.kernel(points[start : start + step], self.centres)
            result[start : start + step] = values[:, chosen] - (values @ self.shares)[:, None]
        result -= self.offsets[chosen]
        return result
