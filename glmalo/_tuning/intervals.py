"""The widths of prediction intervals, from the held-out errors but without keeping them.

The width at a level is the conformal quantile of the absolute errors: of n errors, the one of rank
ceil(level (n + 1)) (Barber et al., 2021). The errors are counted in narrow bins, which add up over
the parts of x, and only a short table of quantiles is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support import Floats, Indices

LEVELS = np.array([*np.arange(1, 20) / 20, 0.975, 0.98, 0.99, 0.995, 0.999, 0.9999])
# The bins' upper ends, in standard deviations of y. Each is 2% above the last.
_BINS_PER_OCTAVE = 32
_OCTAVES = 20  # on either side of 1
_BINS = 2 * _OCTAVES * _BINS_PER_OCTAVE + 1
_EDGES = np.append(2 ** (np.arange(_BINS - 1) / _BINS_PER_OCTAVE - _OCTAVES), np.inf)
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class IntervalWidths:
    levels: Floats  # ascending, to the highest that the rows can vouch for
    widths: Floats  # half-widths in the units of y: levels x gammas x L

    @classmethod
    def of(cls, counts: "Sequence[ErrorCounts]", sd: float) -> "IntervalWidths":
        """From each gamma's errors, and the standard deviation of y."""
        widths = sd * np.stack([own.quantiles() for own in counts], axis=1)
        return cls(table_levels(counts[0].rows), widths)

    def at(self, level: float, blend: int) -> Floats:
        """For each lambda. Between the table's levels they are interpolated."""
        if level > (most := self.levels[-1]):
            rows = round(most / (1 - most))
            raise ValueError(f"level can be at most {most:.4g} with {rows} rows")
        levels = np.append(0, self.levels)
        columns = self.widths[:, blend].T
        return np.array([np.interp(level, levels, np.append(0, widths)) for widths in columns])


def table_levels(rows: int) -> Floats:
    most = rows / (rows + 1)
    return np.append(LEVELS[most > LEVELS], most)


def conformal_ranks(masses: Floats, rows: int) -> Indices:
    """For each of the table's levels, the first of these sorted masses that completes it."""
    shares = table_levels(rows) * (rows + 1) / rows  # The new row is one of n + 1.
    cumulative = masses.cumsum()
    return cumulative.searchsorted((shares - _ROUNDING) * cumulative[-1])


class ErrorCounts(NamedTuple):
    """How many of the absolute errors lie in each bin, and with what weight: 2 x bins x L."""

    masses: Floats

    @classmethod
    def of(cls, errors: Floats, weights: Floats) -> "ErrorCounts":
        """`errors` are n x L, in standard deviations of y."""
        live = slice(None) if weights.all() else weights > 0
        masses = np.empty((2, _BINS, errors.shape[1]))
        for point, column in enumerate(errors.T):
            with np.errstate(divide="ignore", over="ignore"):
                octaves = np.log2(abs(column[live]), dtype=np.float32) + _OCTAVES
            bins = np.ceil(np.clip(octaves * _BINS_PER_OCTAVE, 0, _BINS - 1)).astype(np.intp)
            masses[0, :, point] = np.bincount(bins, minlength=_BINS)
            masses[1, :, point] = np.bincount(bins, weights[live], _BINS)
        return cls(masses)

    def merged(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(self.masses + other.masses)

    @property
    def rows(self) -> int:
        return int(self.masses[0, :, 0].sum())

    def quantiles(self) -> Floats:
        """At the table's levels, for each lambda.

        Each is the larger of the plain and the weighted one, so the interval covers new rows
        whether they are counted or weighed.
        """
        rows = self.rows
        ranks = [[conformal_ranks(own, rows) for own in masses.T] for masses in self.masses]
        return _EDGES[np.max(ranks, axis=0).T]
