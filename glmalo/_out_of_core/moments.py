"""Weighted means and variances of columns, merged band by band, and fingerprints made of them.

A column's *fingerprint* is its mean under weights that are a hash of each row's position.
Reordering the rows moves that mean by about sd / sqrt(n). Unlike a checksum, it tolerates a worker
that only rounds differently.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support import Floats, Indices
from .band import Band, spans

_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


class ColumnMoments(NamedTuple):
    """The weighted means and variances of some columns, over some rows."""

    total_weight: float
    mean: Floats
    variance: Floats

    @classmethod
    def empty(cls, width: int) -> "ColumnMoments":
        """Return the moments of `width` columns over no rows."""
        return cls(0.0, np.zeros(width), np.zeros(width))

    @classmethod
    def of(cls, band: Band, weights: Floats, columns: Indices) -> "ColumnMoments":
        """Compute the moments of `columns` over all rows of a band."""
        total = cls.empty(len(columns))
        if not len(columns) or not len(band):
            return total
        for rows in band.tile_rows(len(columns)):
            weight = weights[rows].sum()
            # Rows without weight are still read, to find values that are not finite.
            shares = weights[rows] / weight if weight else np.ones(rows.stop - rows.start)
            by_panel = []
            for panel in band.tile_columns(len(columns)):
                design, positions = band.design(rows, columns[panel])
                by_panel.append(np.array(design.moments(shares))[:, positions[1:]])
            mean, variance = np.concatenate(by_panel, axis=1)
            total = total.merged(cls(weight, mean, variance))
        return total

    @classmethod
    def of_rows(
        cls, band: Band, rows: Indices, weights: Floats, columns: Indices
    ) -> "ColumnMoments":
        """Compute the moments of `columns` over the given rows of a band."""
        total = cls.empty(len(columns))
        for strip in spans(len(rows), band.strip_height(len(columns))):
            tile = replace(band, values=band.tile(rows[strip], columns).values, column_shift=None)
            total = total.merged(cls.of(tile, weights[rows[strip]], np.arange(len(columns))))
        return total

    def merged(self, other: "ColumnMoments") -> "ColumnMoments":
        """Pool the moments of two sets of rows.

        A column that is constant on all the rows with weight keeps a variance of exactly 0.
        """
        heavy, light = (self, other) if self.total_weight >= other.total_weight else (other, self)
        total_weight = self.total_weight + other.total_weight
        gap = light.mean - heavy.mean
        share = light.total_weight / (total_weight or 1)
        variance = (1 - share) * (heavy.variance + share * gap * gap) + share * light.variance
        return ColumnMoments(total_weight, heavy.mean + share * gap, variance)


def fingerprint(band: Band, position: int, columns: Indices) -> ColumnMoments:
    """Take the fingerprint of `columns` on a band, whose rows are numbered from `position`.

    The numbers need not be the rows' own, but no two rows of x may share one.
    """
    if not len(columns):
        return ColumnMoments.empty(0)
    hashes = np.arange(position, position + len(band), dtype=np.uint64) * _HASH_MULTIPLIER
    hashes = (hashes ^ (hashes >> np.uint64(32))) * _HASH_MULTIPLIER
    weights = 0.1 + (hashes >> np.uint64(40)).astype(np.int32) / 2**24
    return ColumnMoments.of(replace(band, column_shift=None), weights, columns)


def changed_columns(first: ColumnMoments, latest: ColumnMoments, columns: Indices) -> Indices:
    """Find those of `columns` whose fingerprint has changed by more than rounding.

    `first` covers all columns of x, and `latest` only `columns`.
    """
    mean = first.mean[columns]
    with np.errstate(invalid="ignore"):
        standard_error = np.sqrt(np.maximum(first.variance[columns], 0) / first.total_weight)
        is_same = abs(latest.mean - mean) <= 1e-5 * standard_error + 1e-12 * abs(mean)
    return columns[~is_same & np.isfinite(standard_error)]
