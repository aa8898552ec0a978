"""A well-conditioned basis for columns that are nearly dependent, such as the powers of a year.

A Hessian squares the condition number of its columns, and a small gradient along a weak direction
can hide a large fall in the loss. Where neither a penalty nor a limit acts, any basis of the same
span gives the same fit. The basis here comes from the QR decomposition with column pivoting,

    sqrt(W) Z = Q R,

for the weights W and the standardised columns Z. Each column with a small pivot R_jj is replaced by
its column of Z R^-1, which is the part of it that the earlier columns do not explain, rescaled.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from glmalo_cy.support import costs

from .._support import Floats, Indices
from .design import Scaling
from .objective import Moments, Objective
from .recombination import Recombination

ROUNDOFF = float(np.finfo(float).eps) / 2
_WEAK_PIVOT = 1e-2  # A column of mean square 1 is replaced if its pivot is no larger.
# A column counts as dependent if its pivot is so small that it could be the decomposition's own
# rounding, or if the rounding of x would make up too large a share of the new column.
_LEAST_PIVOT = 1e-12
_MOST_ROUNDING_SHARE = 1e-2


class Basis(NamedTuple):
    """An objective on better conditioned columns, and the maps between its columns and the old."""

    objective: Objective  # on the new columns, with the dependent columns held at 0
    kept: Indices  # the independent columns, of which the last few are replaced
    transform: Floats  # The replacements are Z[:, kept] @ transform.
    columns: Indices  # the kept columns, then the dependent columns
    expansion: Floats  # The old Z[:, columns] is the new Z[:, kept] @ expansion.

    @classmethod
    def of(cls, objective: Objective, columns: Indices) -> "Basis | None":
        """Find a better basis for those of `columns` that have no limits.

        Return None if no column needs replacing, or if there are too many to decompose.
        """
        terms = objective.penalty.terms
        is_free = np.isinf(terms["lower"][columns]) & np.isinf(terms["upper"][columns])
        columns = np.sort(columns[is_free])
        if not 2 <= len(columns) <= costs.MOST_ORTHOGONALISED:
            return None
        factor, columns = _pivoted_factor(objective, columns)
        transform = _weak_directions(factor, cancellation(objective.scaling, columns))
        rank, weak_count = transform.shape
        if not weak_count:
            return None
        strong_count = rank - weak_count
        new_factor = np.hstack([factor[:rank, :strong_count], np.eye(rank)[:, strong_count:]])
        expansion = solve_triangular(new_factor, factor[:rank])
        kept = columns[:rank]
        dependent = columns[rank:]
        recombined = _with_replaced_columns(objective, kept, transform)
        penalty = objective.penalty.only(np.setdiff1d(objective.penalty.columns[1:], dependent))
        return cls(replace(recombined, penalty=penalty), kept, transform, columns, expansion)

    @property
    def growth(self) -> float:
        """The largest factor by which a gradient on the old columns can exceed those on the new."""
        return float(abs(self.expansion).sum(axis=0).max())

    def restored(self, theta: Floats) -> Floats:
        """Convert the coefficients of the new `kept` columns to coefficients of the old."""
        strong_count = len(self.kept) - self.transform.shape[1]
        old = np.tensordot(self.transform, theta[strong_count:], 1)
        old[:strong_count] += theta[:strong_count]
        return old


def cancellation(scaling: Scaling, columns: Indices) -> Floats:
    """Compute the factor by which centring magnifies the relative rounding error of each column."""
    return 1 + abs(scaling.centre[columns]) / scaling.scale[columns]


def _pivoted_factor(objective: Objective, columns: Indices) -> tuple[Floats, Indices]:
    """Compute R with column pivoting, and return it with `columns` in the order of its pivots."""
    factor = objective.source.triangular_factor(objective, columns)
    is_centred = objective.loss.fits_intercept or not objective.loss.family.has_intercept
    # The first column is the constant. Dropping the first row too projects the constant out.
    factor = factor[1:, 1:] if is_centred else factor[:, 1:]
    factor, order = qr(factor, mode="r", pivoting=True)
    return factor, columns[order]


def _weak_directions(factor: Floats, magnifications: Floats) -> Floats:
    """Compute the columns of R^-1 whose pivots are small, but well above the rounding of x.

    The result has a row for each independent column. `magnifications` are the `cancellation`.
    """
    pivots = abs(factor.diagonal())
    strong_count = np.count_nonzero(pivots > _WEAK_PIVOT)
    rank = int(np.count_nonzero(pivots > _LEAST_PIVOT))
    if rank == strong_count:
        return np.empty((rank, 0))
    transform = solve_triangular(factor[:rank, :rank], np.eye(rank)[:, strong_count:])
    rounding_shares = ROUNDOFF * np.linalg.norm(magnifications[:rank, None] * transform, axis=0)
    is_accurate = rounding_shares < _MOST_ROUNDING_SHARE
    weak_count = np.count_nonzero(np.logical_and.accumulate(is_accurate))
    return transform[: strong_count + weak_count, :weak_count]


def _with_replaced_columns(objective: Objective, kept: Indices, transform: Floats) -> Objective:
    """Replace the last of the `kept` columns by Z[:, kept] @ transform, and rebuild the design."""
    old = objective.scaling
    loss = objective.loss
    replaced = kept[len(kept) - transform.shape[1] :]
    coef = transform / old.scale[kept, None]
    x = objective.x.recombined(Recombination(kept, replaced, coef, old.centre[kept] @ coef))

    # The new columns are already standardised.
    is_unchanged = ~np.isin(np.arange(x.shape[1]), replaced)
    scale = np.where(is_unchanged, old.scale, 1)
    shift = np.where(is_unchanged, old.shift, 0)
    shifted_x = x
    if shift.any():
        shifted_x, shift = x.shifted(shift)
    scaling = Scaling(old.centre * is_unchanged, scale, np.where(is_unchanged, old.sd, 1), shift)
    design = shifted_x.design(objective.runtime)
    design.standardise(scaling.centre - shift, scale)

    moments = None
    if objective.moments is not None and loss.target is not None:
        gram, products = design.cross_products(loss.weights, loss.weighted_target)
        moments = Moments.of(gram, products, loss.target)
    return replace(objective, x=x, design=design, scaling=scaling, moments=moments)
