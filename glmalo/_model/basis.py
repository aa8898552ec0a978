"""A well-conditioned basis for columns that are nearly dependent, such as the powers of a year.

A Hessian squares the condition of its columns, and a small gradient along a weak direction can
hide a large gain. Where neither a penalty nor a limit acts, any basis of the same span gives the
same fit. So with sqrt(W) Z = Q R, pivoted, each column with a small pivot gives way to its own
column of Q, which is what the columns before it do not explain.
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
_WEAK_PIVOT = 1e-2  # of columns with a mean square of 1
# A column counts as dependent if its pivot could be the decomposition's own rounding, or if the
# rounding of x would make up more than this share of the new column.
_LEAST_PIVOT = 1e-12
_MOST_ROUNDING = 1e-2


class Basis(NamedTuple):
    objective: Objective  # on the new columns, with the dependent ones held at 0
    kept: Indices  # the independent columns, of which the last are replaced
    transform: Floats  # the new columns are Z[:, kept] @ transform
    columns: Indices  # the kept ones, then the dependent ones
    expansion: Floats  # the old Z[:, columns] is the new Z[:, kept] @ expansion

    @classmethod
    def of(cls, objective: Objective, columns: Indices) -> "Basis | None":
        """For those of `columns` that have no limits; None if they are well conditioned."""
        terms = objective.penalty.terms
        is_free = np.isinf(terms["lower"][columns]) & np.isinf(terms["upper"][columns])
        columns = np.sort(columns[is_free])
        if not 2 <= len(columns) <= costs.MOST_ORTHOGONALISED:
            return None
        factor, columns = _pivoted_factor(objective, columns)
        transform = _weak_directions(factor, cancellation(objective.scaling, columns))
        rank, weak = transform.shape
        if not weak:
            return None
        new_factor = np.hstack([factor[:rank, : rank - weak], np.eye(rank)[:, rank - weak :]])
        expansion = solve_triangular(new_factor, factor[:rank])
        recombined = _recombined(objective, columns[:rank], transform)
        penalty = objective.penalty.only(
            np.setdiff1d(objective.penalty.columns[1:], columns[rank:])
        )
        return cls(
            replace(recombined, penalty=penalty), columns[:rank], transform, columns, expansion
        )

    @property
    def growth(self) -> float:
        """The most by which a gradient on the old columns can exceed those on the new."""
        return float(abs(self.expansion).sum(axis=0).max())

    def restored(self, theta: Floats) -> Floats:
        """The coefficients of the old `kept` columns, from those of the new."""
        strong = len(self.kept) - self.transform.shape[1]
        old = np.tensordot(self.transform, theta[strong:], 1)
        old[:strong] += theta[:strong]
        return old


def cancellation(scaling: Scaling, columns: Indices) -> Floats:
    """The size of each column as it is stored, over its size as it is fitted."""
    return 1 + abs(scaling.centre[columns]) / scaling.scale[columns]


def _pivoted_factor(objective: Objective, columns: Indices) -> tuple[Floats, Indices]:
    """R, and the columns in its order."""
    factor = objective.source.triangular_factor(objective, columns)
    is_centred = objective.loss.fits_intercept or not objective.loss.family.has_intercept
    factor, order = qr(factor[int(is_centred) :, 1:], mode="r", pivoting=True)
    return factor, columns[order]


def _weak_directions(factor: Floats, sizes: Floats) -> Floats:
    """The columns of R^-1 whose pivots are small, but stand clear of the rounding of x."""
    pivots = abs(factor.diagonal())
    strong = np.count_nonzero(pivots > _WEAK_PIVOT)
    rank = int(np.count_nonzero(pivots > _LEAST_PIVOT))
    if rank == strong:
        return np.empty((rank, 0))
    transform = solve_triangular(factor[:rank, :rank], np.eye(rank)[:, strong:])
    is_clear = ROUNDOFF * np.linalg.norm(sizes[:rank, None] * transform, axis=0) < _MOST_ROUNDING
    weak = np.count_nonzero(np.logical_and.accumulate(is_clear))
    return transform[: strong + weak, :weak]


def _recombined(objective: Objective, kept: Indices, transform: Floats) -> Objective:
    old = objective.scaling
    loss = objective.loss
    targets = kept[len(kept) - transform.shape[1] :]
    coef = transform / old.scale[kept, None]
    x = objective.x.recombined(Recombination(kept, targets, coef, old.centre[kept] @ coef))
    stays = ~np.isin(np.arange(x.shape[1]), targets)
    scale = np.where(stays, old.scale, 1)
    shifted = x
    shift = np.where(stays, old.shift, 0)
    if shift.any():
        shifted, shift = x.shifted(shift)
    scaling = Scaling(old.centre * stays, scale, np.where(stays, old.sd, 1), shift)
    design = shifted.design(objective.runtime)
    design.standardise(scaling.centre - shift, scale)
    moments = None
    if objective.moments is not None and loss.target is not None:
        products = design.cross_products(loss.weights, loss.weighted_target)
        moments = Moments.of(*products, loss.target)
    return replace(objective, x=x, design=design, scaling=scaling, moments=moments)
