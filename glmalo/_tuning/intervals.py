"""The widths of prediction intervals, from the held-out errors but without keeping them.

The width at a level is the conformal quantile of the absolute errors: of n errors, the one of rank
ceil(level (n + 1)) (Barber et al., 2021). The errors are counted in narrow bins, which add up over
the parts of x, and only a short table of quantiles is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.coefficients import between, interpolation
from .._model.families.base import Family, Response
from .._model.loss import Loss
from .._support import Floats, Indices

LEVELS = np.array([*np.arange(1, 20) / 20, 0.975, 0.98, 0.99, 0.995, 0.999, 0.9999])
_BINS_PER_OCTAVE = 32  # Each bin's upper end is 2% above the last.
_OCTAVES = 500  # on either side of 1; an error beyond them counts as 0, or as infinite
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class IntervalWidths:
    levels: Floats  # ascending, to the highest that the rows can vouch for
    widths: Floats  # levels x gammas x K x L; NaN at the points that are to be interpolated

    @classmethod
    def of(cls, tables: Sequence[Floats]) -> "IntervalWidths":
        """From each gamma's `ErrorCounts.table`."""
        rows = int(np.nanmax(tables[0][0]))
        levels = table_levels(rows)
        return cls(levels, np.stack([table[1 : 1 + len(levels)] for table in tables], axis=1))

    def at(self, level: float, blend: int, lambdas: Floats, s: Floats) -> Floats:
        """For each output, at one `s`. Between the table's levels they are interpolated."""
        if level > (most := self.levels[-1]):
            rows = round(most / (1 - most))
            raise ValueError(f"level can be at most {most:.4g} with {rows} rows")
        known = ~np.isnan(self.widths[0, blend, 0])
        table = between(self.widths[:, blend][..., known], *interpolation(lambdas[known], s))
        levels = np.append(0, self.levels)
        return np.array([np.interp(level, levels, np.append(0, own)) for own in table[..., 0].T])


def table_levels(rows: int) -> Floats:
    most = rows / (rows + 1)
    return np.append(LEVELS[most > LEVELS], most)


def conformal_ranks(masses: Floats, rows: int) -> Indices:
    """For each of the table's levels, the first of these sorted masses that completes it.

    They are sorted along their first axis, which the levels take the place of.
    """
    shares = table_levels(rows) * (rows + 1) / rows  # The new row is one of n + 1.
    cumulative = masses.cumsum(axis=0)
    return np.array(
        [(cumulative < (share - _ROUNDING) * cumulative[-1]).sum(0) for share in shares]
    )


class ErrorScale(NamedTuple):
    """How a family's errors are measured."""

    family: Family
    unit: Floats  # of each output, so that the bins do not depend on that of y

    @classmethod
    def of(cls, loss: Loss) -> "ErrorScale | None":
        if loss.family.noise is None:
            return None
        if loss.target is None:
            return cls(loss.family, np.array([loss.family.ridge_scale]))
        return cls(loss.family, np.sqrt(np.where(loss.target.squares > 0, loss.target.squares, 1)))

    def counts(self, response: Response, eta: Floats) -> "ErrorCounts":
        """`eta` is rows x K x points, on the scale of y."""
        assert self.family.noise is not None
        weights = response.weights
        live = slice(None) if weights.all() else weights > 0
        with np.errstate(all="ignore"):
            errors = self.family.noise.errors(
                response.y[live, :, None], self.family.mean(eta[live])
            )
            errors /= self.unit[:, None]
            octaves = np.log2(errors, out=errors)
        octaves = np.maximum(np.fmin(octaves, _OCTAVES, out=octaves), -_OCTAVES, out=octaves)
        octaves *= _BINS_PER_OCTAVE
        return ErrorCounts.of(
            np.ceil(octaves, out=octaves).astype(np.intp), weights[live], self.unit
        )


class ErrorCounts(NamedTuple):
    """How many of the errors lie in each bin, and with what weight."""

    bins: Indices  # those that have any, ascending
    masses: Floats  # bins x 2 x K x points
    unit: Floats

    @classmethod
    def of(cls, bins: Indices, weights: Floats, unit: Floats) -> "ErrorCounts":
        """From each error's bin, rows x K x points."""
        shape = bins.shape[1:]
        columns = shape[0] * shape[1]
        least = bins.min(initial=0)
        bins = bins.reshape(len(bins), columns) - least
        is_used = np.bincount(bins.ravel("K")) > 0
        places = ((is_used.cumsum() - 1) * columns)[bins]
        places += np.arange(columns)
        size = int(is_used.sum()) * columns
        counts = np.bincount(places.ravel(), minlength=size)
        if np.ptp(weights) if len(weights) else False:
            masses = np.bincount(places.ravel(), weights.repeat(columns), size)
        else:
            masses = counts * weights[:1].sum()
        both: Floats = np.stack([counts.reshape(-1, *shape), masses.reshape(-1, *shape)], axis=1)
        return cls(np.flatnonzero(is_used) + least, both, unit)

    @classmethod
    def summed(cls, parts: "Sequence[ErrorCounts]") -> "ErrorCounts":
        bins = np.unique(np.concatenate([part.bins for part in parts]))
        masses = np.zeros((len(bins), *parts[0].masses.shape[1:]))
        for part in parts:
            masses[bins.searchsorted(part.bins)] += part.masses
        return cls(bins, masses, parts[0].unit)

    def table(self) -> Floats:
        """The number of rows, and below that the quantile at each level; each is K x points.

        A quantile is the larger of the plain and the weighted one, so the interval covers new rows
        whether they are counted or weighed.
        """
        rows = int(self.masses[:, 0, 0, 0].sum())
        octaves = self.bins / _BINS_PER_OCTAVE
        edges = np.where(octaves < _OCTAVES, 2**octaves * (octaves > -_OCTAVES), np.inf)
        widths = edges[conformal_ranks(self.masses, rows).max(axis=1)] * self.unit[:, None]
        return np.concatenate([np.full((1, *widths.shape[1:]), rows), widths])
