"""The effective degrees of freedom along a path: the trace of the hat matrix,

    df = tr((G + P)^-1 G)

G is the loss's Hessian in the free coefficients, those that are neither 0 nor at a limit, and P is
the penalty's. For the lasso P = 0, and df is the rank of the free columns (Tibshirani and Taylor,
2012). A concave penalty's negative curvature is left out of P, so MCP and SCAD count as the lasso
does.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpotri, dpstrf

from ..._model.penalty import Curvature
from ..._support import Floats, Indices
from ..alo.curve import Method
from ..alo.full_fit import FullFit
from ..alo.risk import leave_one_out
from ..risk import measure_name

_LEAST_PIVOT = 1e-10  # In a matrix with a unit diagonal, a smaller pivot marks a dependent column.


def degrees_of_freedom(full: FullFit) -> Floats:
    """Compute df at every point of a path."""
    penalty = full.objective.penalty
    has_grouped_outputs = full.loss.family.grouped and full.shape[1] > 1
    has_curvature = penalty.terms["l2"].any() or penalty.has_groups or has_grouped_outputs
    if not has_curvature:
        return _ranks(full)
    # The trace is also the sum of the rows' leverages. For plain ridge one decomposition gives them
    # at every point, and probes estimate them where the Hessian is too large to factorise.
    by_leverages = full.is_plain_ridge | (full.sizes > full.x.thresholds.most_factorised)
    df = np.empty(full.shape[2])
    if by_leverages.any():
        df[by_leverages] = _summed_leverages(full.at(np.flatnonzero(by_leverages)))
    if not by_leverages.all():
        rest = full.at(np.flatnonzero(~by_leverages))
        used = [rest.used([point]) for point in range(rest.shape[2])]
        hessians = full.objective.source.hessians(full.objective, rest.columns, rest.theta, used)
        df[~by_leverages] = [_trace(rest, point, hessian) for point, hessian in enumerate(hessians)]
    return df


def _summed_leverages(full: FullFit) -> Floats:
    key = measure_name(full.loss.family, "default")
    risk = leave_one_out(full, Method(key, "newton", keep=True))
    assert risk.leverage is not None
    return risk.leverage.sum(axis=0)


def _penalty_curvature(full: FullFit, used: Indices, point: int) -> Curvature:
    """Find the penalty's curvature at one point, on the `used` rows of theta."""
    penalty = full.objective.penalty
    theta = full.theta[used, :, point].ravel()
    terms = penalty.terms.take(full.columns[used])
    return penalty.curvature(terms, theta, full.lambdas[point], exact=False)


def _trace(full: FullFit, point: int, loss_hessian: Floats) -> float:
    """Compute df at one point as rank(H) - tr(H^-1 P), where H = G + P.

    H may be singular, so it is inverted on an independent subset of the coefficients.
    """
    curvature = _penalty_curvature(full, full.used([point]), point)
    free = np.flatnonzero(curvature.free)
    # Outputs that are not coupled each have a copy of the loss's Hessian.
    rows, copies = np.divmod(free, full.shape[1] // full.loss.hessian_rows)
    penalty_hessian = _penalty_hessian(curvature, free)
    hessian = loss_hessian[np.ix_(rows, rows)] * (copies[:, None] == copies) + penalty_hessian
    factor, independent, scale = _pivoted_cholesky(hessian)
    full.objective.runtime.poll()
    if not independent.size:
        return 0
    # tr(H^-1 P) is the sum of the products of their entries, of which these are the upper triangle.
    products = np.triu(dpotri(factor)[0]) * scale * scale[:, None]
    products *= penalty_hessian[np.ix_(independent, independent)]
    return max(float(len(independent) - 2 * products.sum() + products.trace()), 0)


def _penalty_hessian(curvature: Curvature, free: Indices) -> Floats:
    """Form P as a dense matrix on the `free` coefficients."""
    hessian = np.diag(curvature.diagonal[free])
    for radial, owner in zip(curvature.radial[:, free], curvature.owner[:, free], strict=True):
        if radial.any():
            hessian -= np.outer(radial, radial) * (owner[:, None] == owner)
    return hessian


def _pivoted_cholesky(matrix: Floats) -> tuple[Floats, Indices, Floats]:
    """Scale a matrix to a unit diagonal, and factorise it on a largest set of independent columns.

    The results are the upper factor, those columns, and the factors by which they were scaled.
    """
    if not matrix.size:
        return matrix, np.empty(0, dtype=np.intp), np.empty(0)
    scale = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf) ** -0.5
    factor, pivots, rank, _ = dpstrf(matrix * scale * scale[:, None], tol=_LEAST_PIVOT)
    independent = pivots[:rank] - 1  # LAPACK counts from 1.
    return factor[:rank, :rank], independent, scale[independent]


def _ranks(full: FullFit) -> Floats:
    """Compute df for P = 0: the ranks of the free columns, summed over the outputs."""
    ranks = np.zeros(full.shape[2])
    for points in _factorisable_runs(full):
        finder = _RankFinder(full, full.used(points))
        for point in points:
            used = full.used([point])
            is_free = _penalty_curvature(full, used, point).free.reshape(len(used), -1)
            ranks[point] = sum(finder.rank(used[of_output]) for of_output in is_free.T)
            if full.loss.family.couples_outputs:  # A change common to all classes has no effect.
                ranks[point] -= finder.rank(used[is_free.all(axis=1)])
    return ranks


def _factorisable_runs(full: FullFit) -> Iterator[list[int]]:
    """Split the path into runs of points whose active columns are few enough to factorise together.

    A point that has too many by itself forms a run of its own.
    """
    points: list[int] = []
    is_in_run = np.zeros(len(full.columns), dtype=bool)
    for point in range(full.shape[2]):
        is_active = np.count_nonzero(full.theta[..., point], axis=1) > 0
        if points and np.count_nonzero(is_in_run | is_active) > full.x.thresholds.most_factorised:
            yield points
            points = []
            is_in_run = is_active
        points.append(point)
        is_in_run = is_in_run | is_active
    yield points


class _RankFinder:
    """The ranks of subsets of some columns, which are named by their `rows` in theta.

    If the columns are too many to factorise, they are taken to be independent.
    """

    def __init__(self, full: FullFit, rows: Indices) -> None:
        self.full = full
        self.rows = rows
        self.most_rank = int(np.count_nonzero(full.loss.weights))
        self.gram: Floats | None = None  # It is kept only if some of the columns are dependent.
        if 1 < len(rows) <= full.x.thresholds.most_factorised:
            gram = self._gram()
            if _rank(gram) < len(rows):
                self.gram = gram

    def _gram(self) -> Floats:
        objective = self.full.objective
        columns = self.full.columns[self.rows]
        if objective.moments is None:
            return objective.design.weighted_gram(columns, objective.loss.weights)
        return objective.moments.on(columns)

    def rank(self, rows: Indices) -> int:
        """Find the rank of the columns that these rows of theta belong to."""
        self.full.objective.runtime.poll()
        if self.gram is None:
            return min(len(rows), self.most_rank)
        positions = self.rows.searchsorted(rows)
        return _rank(self.gram[np.ix_(positions, positions)])


def _rank(gram: Floats) -> int:
    return len(_pivoted_cholesky(gram)[1])
