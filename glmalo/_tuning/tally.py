"""The held-out error of a set of rows, in a form that adds up over the parts of x.

Every risk is a ratio, sum(T) / sum(U). A unit, such as a row or a fold, has a total loss T and a
size U, which is its weight or, for Cox, the weight of its events.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from .._model.families.base import Measure, Response
from .._support import Floats, Indices
from .intervals import ErrorCounts

# A standard error from this many groups is good to 2%. A prime shares no period with the data.
_GROUP_COUNT = 1021


class Scatter(NamedTuple):
    """The least-squares line through the origin of the units' totals T on their sizes U.

    It gives sum((T - m U)^2) for any m, so the standard error can be found once the risk m is
    known, without keeping the units.
    """

    units: int
    norm: float  # sqrt(sum(U^2))
    slope: Floats
    residual: Floats  # sqrt(sum((T - slope U)^2))

    @classmethod
    def of(cls, totals: Floats, sizes: Floats) -> "Scatter":
        """Fit the line at each lambda. `totals` is units x lambdas."""
        norm = float(dnrm2(sizes)) if len(sizes) else 0.0
        direction = sizes / (norm or 1)
        projection = direction @ totals
        residuals = np.multiply(direction[:, None], projection, out=np.empty_like(totals, float))
        residuals -= totals
        scale = np.where(projection != 0, abs(projection), 1)  # Unscaled squares could overflow.
        residuals /= scale
        residual = scale * np.sqrt(np.einsum("ul,ul->l", residuals, residuals))
        return cls(len(sizes), norm, projection / (norm or 1), residual)

    def about(self, risk: Floats) -> Floats:
        """Compute sqrt(sum((T - risk U)^2))."""
        return np.hypot(self.residual, (self.slope - risk) * self.norm)

    def merged(self, other: "Scatter") -> "Scatter":
        """Combine the lines of two disjoint sets of units."""
        norm = float(np.hypot(self.norm, other.norm))
        share = (other.norm / (norm or 1)) ** 2
        slope = (1 - share) * self.slope + share * other.slope
        residual = np.hypot(self.about(slope), other.about(slope))
        return Scatter(self.units + other.units, norm, slope, residual)


class Groups(NamedTuple):
    """The sums of T and U over a fixed number of groups, to which the units are assigned in turn.

    The groups replace the units in the standard error of a difference between two lambdas.
    """

    totals: Floats  # groups x lambdas
    sizes: Floats

    @classmethod
    def of(cls, losses: Floats, weights: Floats, sizes: Floats) -> "Groups":
        """Sum the units' weighted losses and their sizes. Units of weight 0 are ignored."""
        units = np.flatnonzero(weights)
        groups = units % _GROUP_COUNT
        with np.errstate(all="ignore"):
            totals = [
                np.bincount(groups, (at_point * weights)[units], _GROUP_COUNT)
                for at_point in losses.T
            ]
        group_sizes = np.bincount(groups, sizes[units], _GROUP_COUNT)
        return cls(np.array(totals, float).T, group_sizes.astype(float))

    def merged(self, other: "Groups", first_row: int) -> "Groups":
        """Add the groups of `other`, whose row 0 is the row `first_row` here."""
        totals = self.totals + np.roll(other.totals, first_row, axis=0)
        sizes = self.sizes + np.roll(other.sizes, first_row, axis=0)
        return Groups(totals, sizes)


@dataclass(frozen=True)
class Tally:
    """The error of one set of rows at each lambda."""

    total: Floats  # T, or NaN where the set has no score
    size: float  # U
    scatter: Scatter | None = None  # for a standard error over rows, if the loss is a sum over them
    infinite_row: Indices | None = None  # the first row whose loss is infinite, or -1
    errors: ErrorCounts | None = None  # for prediction intervals

    @classmethod
    def of_rows(
        cls,
        losses: Floats,
        weights: Floats,
        rows: Indices | None = None,
        sizes: Floats | None = None,
        by_rows: bool = True,
    ) -> "Tally":
        """Add up `losses`, which is rows x lambdas. An undefined loss counts as infinite.

        `rows` are the rows' numbers in x, and `sizes` are their U, by default their weights. The
        scatter is found only if the standard error is to be taken `by_rows`.
        """
        weighted = np.flatnonzero(weights)
        sizes = (weights if sizes is None else sizes)[weighted]
        infinite_row = np.full(losses.shape[1], -1)
        with np.errstate(all="ignore"):
            totals = weights[weighted, None] * (losses if weights.all() else losses[weighted])
            total = np.ones(len(weighted)) @ totals
            scatter = Scatter.of(totals, sizes) if by_rows else None
        is_infinite = ~np.isfinite(total)
        if is_infinite.any():
            total[is_infinite] = np.inf
            worst = np.nan_to_num(totals[:, is_infinite], nan=np.inf).argmax(axis=0)
            row_numbers = weighted if rows is None else rows[weighted]
            infinite_row[is_infinite] = row_numbers[worst]
        return cls(total, float(sizes.sum()), scatter, infinite_row)

    @classmethod
    def of_score(cls, score: Floats, size: float) -> "Tally":
        """Make the tally of a set that is scored as a whole, as by the AUC."""
        return cls(score * size, size)

    @property
    def mean(self) -> Floats:
        """The ratio T / U, or NaN for a set of size 0."""
        return self.total / (self.size or np.nan)

    def merged(self, other: "Tally", first_row: int = 0) -> "Tally":
        """Add the tally of a disjoint set, whose row 0 is the row `first_row` here."""
        total = self.total + other.total
        size = self.size + other.size
        if self.infinite_row is None or other.infinite_row is None:
            return Tally(total, size)
        renumbered = np.where(other.infinite_row < 0, -1, first_row + other.infinite_row)
        infinite_row = np.where(self.infinite_row < 0, renumbered, self.infinite_row)
        errors = None
        if self.errors is not None and other.errors is not None:
            errors = ErrorCounts.summed([self.errors, other.errors])
        scatter = None
        if self.scatter is not None and other.scatter is not None:
            with np.errstate(all="ignore"):
                scatter = self.scatter.merged(other.scatter)
        return Tally(total, size, scatter, infinite_row, errors)


def tally_rows(
    measure: Measure,
    response: Response,
    eta: Floats,
    rows: Indices | None = None,
    by_rows: bool = True,
) -> Tally:
    """Score the linear predictors of a set of rows, whose numbers in x are `rows`."""
    size = float(measure.sizes(response).sum())
    if measure.score is not None:
        return Tally.of_score(measure.score(response, eta), size)
    if measure.total is not None:
        has_rows = response.weights.any()
        total = measure.total(response, eta) if has_rows else np.zeros(eta.shape[2])
        return Tally(total, size)
    assert measure.row_loss is not None
    with np.errstate(all="ignore"):
        losses = measure.row_loss(response.y, eta) if len(eta) else eta[:, 0]
    return Tally.of_rows(losses, response.weights, rows, by_rows=by_rows)
