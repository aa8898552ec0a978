"""The held-out error of a set of rows, in a form that adds up over the parts of x.

Every risk is a ratio, sum(T) / sum(U). A unit, such as a row or a fold, has a total loss T and a
size U, which is its weight or, for Cox, that of its events.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from .._model.families.base import Measure, Response
from .._support import Floats, Indices
from .intervals import ErrorCounts

_GROUPS = 1021  # A standard error from so many is good to 2%. A prime shares no period with data.


class Scatter(NamedTuple):
    """The least-squares line through the origin of the units' totals on their sizes."""

    units: int
    norm: float  # of the sizes
    slope: Floats
    residual: Floats  # the root sum of squares about that line

    @classmethod
    def of(cls, totals: Floats, sizes: Floats) -> "Scatter":
        """`totals` have a row for each unit, and a column for each lambda."""
        norm = float(dnrm2(sizes)) if len(sizes) else 0.0
        direction = sizes / (norm or 1)
        projection = direction @ totals
        residuals = np.multiply(direction[:, None], projection, out=np.empty_like(totals, float))
        residuals -= totals
        scale = np.where(projection != 0, abs(projection), 1)  # The squares could overflow.
        residuals /= scale
        residual = scale * np.sqrt(np.einsum("ul,ul->l", residuals, residuals))
        return cls(len(sizes), norm, projection / (norm or 1), residual)

    def about(self, risk: Floats) -> Floats:
        """The root sum of squares of T - risk U."""
        return np.hypot(self.residual, (self.slope - risk) * self.norm)

    def merged(self, other: "Scatter") -> "Scatter":
        norm = float(np.hypot(self.norm, other.norm))
        share = (other.norm / (norm or 1)) ** 2
        slope = (1 - share) * self.slope + share * other.slope
        residual = np.hypot(self.about(slope), other.about(slope))
        return Scatter(self.units + other.units, norm, slope, residual)


class Groups(NamedTuple):
    """The units dealt round a fixed number of groups, whose sums stand in for them."""

    totals: Floats  # groups x lambdas
    sizes: Floats

    @classmethod
    def of(cls, losses: Floats, weights: Floats, sizes: Floats) -> "Groups":
        """Units of weight 0 have no part in them."""
        units = np.flatnonzero(weights)
        places = units % _GROUPS
        with np.errstate(all="ignore"):
            totals = [np.bincount(places, (own * weights)[units], _GROUPS) for own in losses.T]
        summed = np.bincount(places, sizes[units], _GROUPS)
        return cls(np.array(totals, float).T, summed.astype(float))

    def merged(self, other: "Groups", first_row: int) -> "Groups":
        """`other` counts its rows from `first_row`."""
        return Groups(
            *(a + np.roll(b, first_row, axis=0) for a, b in zip(self, other, strict=True))
        )


@dataclass(frozen=True)
class Tally:
    """The error of one set of rows at each lambda."""

    total: Floats  # NaN where the set has no score
    size: float
    scatter: Scatter | None = None  # if the loss is a sum over rows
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
        """`rows` are their numbers in x. A loss that is undefined counts as infinite.

        The scatter is found only for a standard error `by_rows`.
        """
        live = np.flatnonzero(weights)
        sizes = (weights if sizes is None else sizes)[live]
        infinite_row = np.full(losses.shape[1], -1)
        with np.errstate(all="ignore"):
            totals = weights[live, None] * (losses if weights.all() else losses[live])
            total = np.ones(len(live)) @ totals
            scatter = Scatter.of(totals, sizes) if by_rows else None
        if (infinite := ~np.isfinite(total)).any():
            total[infinite] = np.inf
            worst = np.nan_to_num(totals[:, infinite], nan=np.inf).argmax(axis=0)
            infinite_row[infinite] = (live if rows is None else rows[live])[worst]
        return cls(total, float(sizes.sum()), scatter, infinite_row)

    @classmethod
    def of_score(cls, score: Floats, size: float) -> "Tally":
        return cls(score * size, size)

    @property
    def mean(self) -> Floats:
        return self.total / (self.size or np.nan)

    def merged(self, other: "Tally", first_row: int = 0) -> "Tally":
        """The tally of both sets. `other` counts its rows from `first_row`."""
        total = self.total + other.total
        size = self.size + other.size
        if self.infinite_row is None or other.infinite_row is None:
            return Tally(total, size)
        errors = self.errors and other.errors and ErrorCounts.summed([self.errors, other.errors])
        later = np.where(other.infinite_row < 0, -1, first_row + other.infinite_row)
        infinite_row = np.where(self.infinite_row < 0, later, self.infinite_row)
        if self.scatter is None or other.scatter is None:
            return Tally(total, size, None, infinite_row, errors)
        with np.errstate(all="ignore"):
            return Tally(total, size, self.scatter.merged(other.scatter), infinite_row, errors)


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
        return Tally(measure.total(response, eta) if has_rows else np.zeros(eta.shape[2]), size)
    assert measure.row_loss is not None
    with np.errstate(all="ignore"):
        losses = measure.row_loss(response.y, eta) if len(eta) else eta[:, 0]
    return Tally.of_rows(losses, response.weights, rows, by_rows=by_rows)
