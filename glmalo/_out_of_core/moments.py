"""Weighted means and variances of columns, summed band by band, and fingerprints made of them.

A column's fingerprint is its mean under weights that hash each row's position. Moving rows shifts
that by about sd / sqrt(n). Unlike a checksum, it forgives a worker that only rounds differently.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support import Floats, Indices
from .band import Band, spans

_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


class ColumnMoments(NamedTuple):
    mass: float
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, band: Band, weights: Floats, columns: Indices) -> "ColumnMoments":
        total = cls(0.0, *np.zeros((2, len(columns))))
        for rows in band.layers(len(columns)) if len(columns) and len(band) else ():
            mass = weights[rows].sum()
            parts = []
            # Rows without weight are still read, to find values that are not finite.
            shares = weights[rows] / mass if mass else np.ones(rows.stop - rows.start)
            for at in band.panels(len(columns)):
                design, places = band.design(rows, columns[at])
                parts.append(np.array(design.moments(shares))[:, places[1:]])
            total = total.merged(cls(mass, *np.concatenate(parts, axis=1)))
        return total

    @classmethod
    def of_rows(
        cls, band: Band, rows: Indices, weights: Floats, columns: Indices
    ) -> "ColumnMoments":
        total = cls(0.0, *np.zeros((2, len(columns))))
        for strip in spans(len(rows), band.strip_height(len(columns))):
            own = replace(band, values=band.tile(rows[strip], columns).values, shift=None)
            total = total.merged(cls.of(own, weights[rows[strip]], np.arange(len(columns))))
        return total

    def merged(self, other: "ColumnMoments") -> "ColumnMoments":
        """A column that is constant in both, or in the one with weight, keeps a variance of 0."""
        heavy, light = (self, other) if self.mass >= other.mass else (other, self)
        mass = self.mass + other.mass
        gap = light.mean - heavy.mean
        share = light.mass / (mass or 1)
        variance = (1 - share) * (heavy.variance + share * gap * gap) + share * light.variance
        return ColumnMoments(mass, heavy.mean + share * gap, variance)


def fingerprint(band: Band, position: int, columns: Indices) -> ColumnMoments:
    """`position` tells the band's first row from every other row of x."""
    mixed = np.arange(position, position + len(band) * bool(len(columns)), dtype=np.uint64) * _ODD
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _ODD
    weights = 0.1 + (mixed >> np.uint64(40)).astype(np.int32) / 2**24
    return ColumnMoments.of(replace(band, shift=None), weights, columns)


def changed_columns(first: ColumnMoments, found: ColumnMoments, columns: Indices) -> Indices:
    """`first` covers all columns, and `found` these."""
    mean = first.mean[columns]
    with np.errstate(invalid="ignore"):
        scatter = np.sqrt(np.maximum(first.variance[columns], 0) / first.mass)
        same = abs(found.mean - mean) <= 1e-5 * scatter + 1e-12 * abs(mean)
    return columns[~same & np.isfinite(scatter)]
