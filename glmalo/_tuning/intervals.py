"""Jackknife prediction intervals (Barber, Candès, Ramdas and Tibshirani, 2021).

An interval's *width*, its distance on either side of the prediction, is a conformal quantile of
the absolute held-out errors: of n errors, the one of rank ceil(level (n + 1)).

The errors themselves are not kept. They are counted in narrow bins on a log scale, which add up
over folds and over the parts of x, and a result keeps only a short table of quantiles.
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
_BINS_PER_OCTAVE = 32  # Each bin's upper end is 2.2% above that of the bin before it.
_OCTAVES = 500  # An error below 2^-500 counts as 0, and one above 2^500 as infinite.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class IntervalWidths:
    """The table of widths that a tuned result keeps."""

    levels: Floats  # ascending, up to the highest that n rows allow, n / (n + 1)
    widths: Floats  # levels x gammas x K x L; NaN at the points that are to be interpolated

    @classmethod
    def of(cls, tables: Sequence[Floats]) -> "IntervalWidths":
        """Stack the tables that `ErrorCounts.table` gives, one for each gamma."""
        rows = int(np.nanmax(tables[0][0]))
        levels = table_levels(rows)
        return cls(levels, np.stack([table[1 : 1 + len(levels)] for table in tables], axis=1))

    def at(self, level: float, blend: int, lambdas: Floats, s: Floats) -> Floats:
        """Interpolate each output's width at one `level` and one `s`.

        `blend` is the position of gamma, and `lambdas` is the path's grid.
        """
        highest = self.levels[-1]
        if level > highest:
            rows = round(highest / (1 - highest))
            raise ValueError(f"level can be at most {highest:.4g} with {rows} rows")
        is_known = ~np.isnan(self.widths[0, blend, 0])
        table = between(self.widths[:, blend][..., is_known], *interpolation(lambdas[is_known], s))
        levels = np.append(0, self.levels)
        by_output = table[..., 0].T
        return np.array([np.interp(level, levels, np.append(0, widths)) for widths in by_output])


def table_levels(rows: int) -> Floats:
    """List the levels that are tabulated for this many rows."""
    highest = rows / (rows + 1)
    return np.append(LEVELS[highest > LEVELS], highest)


def conformal_ranks(masses: Floats, rows: int) -> Indices:
    """Find, for each tabulated level, the position at which the cumulative mass reaches it.

    The first axis of `masses` is in ascending order of error. In the result it lists the levels.
    """
    shares = table_levels(rows) * (rows + 1) / rows  # The new row is one of n + 1.
    cumulative = masses.cumsum(axis=0)
    total = cumulative[-1]
    return np.array([(cumulative < (share - _ROUNDING) * total).sum(axis=0) for share in shares])


class ErrorScale(NamedTuple):
    """The way in which a family's errors are measured and put into bins."""

    family: Family
    unit: Floats  # Each output's errors are divided by this, so the bins ignore the unit of y.

    @classmethod
    def of(cls, loss: Loss) -> "ErrorScale | None":
        """Find the scale for a loss, or None if its family has no prediction intervals."""
        if loss.family.noise is None:
            return None
        if loss.target is None:
            return cls(loss.family, np.array([loss.family.ridge_scale]))
        return cls(loss.family, np.sqrt(np.where(loss.target.squares > 0, loss.target.squares, 1)))

    def counts(self, response: Response, eta: Floats) -> "ErrorCounts":
        """Count the errors of the predictors `eta`, rows x K x points, on the scale of y."""
        assert self.family.noise is not None
        weights = response.weights
        rows = slice(None) if weights.all() else weights > 0
        # The errors are turned into the numbers of their bins in place.
        with np.errstate(all="ignore"):
            errors = self.family.noise.errors(
                response.y[rows, :, None], self.family.mean(eta[rows])
            )
            errors /= self.unit[:, None]
            octaves = np.log2(errors, out=errors)
        np.fmin(octaves, _OCTAVES, out=octaves)  # This counts NaN as infinite.
        np.maximum(octaves, -_OCTAVES, out=octaves)
        octaves *= _BINS_PER_OCTAVE
        np.ceil(octaves, out=octaves)
        return ErrorCounts.of(octaves.astype(np.intp), weights[rows], self.unit)


class ErrorCounts(NamedTuple):
    """The number of errors in each bin, and their total weight."""

    bins: Indices  # the numbers of the bins that are not empty, ascending
    masses: Floats  # bins x (count, weight) x K x points
    unit: Floats

    @classmethod
    def of(cls, bins: Indices, weights: Floats, unit: Floats) -> "ErrorCounts":
        """Count the errors, given the bin of each as rows x K x points."""
        shape = bins.shape[1:]
        columns = shape[0] * shape[1]
        lowest = bins.min(initial=0)
        bins = bins.reshape(len(bins), columns) - lowest
        is_used = np.bincount(bins.ravel("K")) > 0
        # Each error gets its flat position in a table of the used bins by the columns.
        cells = ((is_used.cumsum() - 1) * columns)[bins]
        cells += np.arange(columns)
        size = int(is_used.sum()) * columns
        counts = np.bincount(cells.ravel(), minlength=size)
        if len(weights) and np.ptp(weights):
            weighted = np.bincount(cells.ravel(), weights.repeat(columns), size)
        else:  # All rows have the first one's weight, if there are any rows.
            weighted = counts * weights[:1].sum()
        masses: Floats = np.stack([counts.reshape(-1, *shape), weighted.reshape(-1, *shape)], 1)
        return cls(np.flatnonzero(is_used) + lowest, masses, unit)

    @classmethod
    def summed(cls, parts: "Sequence[ErrorCounts]") -> "ErrorCounts":
        """Add up the counts of several sets of rows."""
        bins = np.unique(np.concatenate([part.bins for part in parts]))
        masses = np.zeros((len(bins), *parts[0].masses.shape[1:]))
        for part in parts:
            masses[bins.searchsorted(part.bins)] += part.masses
        return cls(bins, masses, parts[0].unit)

    def table(self) -> Floats:
        """Tabulate the number of rows, then the width at each level: (1 + levels) x K x points.

        A width is the larger of the plain and the weighted quantile, so that the interval covers
        new rows whether they are counted or weighted.
        """
        rows = int(self.masses[:, 0, 0, 0].sum())
        octaves = self.bins / _BINS_PER_OCTAVE
        upper_ends = 2**octaves
        upper_ends[octaves <= -_OCTAVES] = 0
        upper_ends[octaves >= _OCTAVES] = np.inf
        ranks = conformal_ranks(self.masses, rows).max(axis=1)
        widths = upper_ends[ranks] * self.unit[:, None]
        return np.concatenate([np.full((1, *widths.shape[1:]), rows), widths])
