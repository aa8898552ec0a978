"""A path's degrees of freedom: the trace of its hat matrix, tr((G + P)^-1 G).

G is the loss's Hessian in the free coefficients, and P the penalty's. A concave bend is left out,
so MCP and SCAD count as the lasso does.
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

_LEAST_PIVOT = 1e-10  # of a matrix with a unit diagonal; a smaller one is a dependent column


def degrees_of_freedom(full: FullFit) -> Floats:
    penalty = full.objective.penalty
    family = full.loss.family
    is_flat = not (penalty.terms["l2"].any() or penalty.has_groups)
    if is_flat and not (family.grouped and full.shape[1] > 1):
        return _ranks(full)
    # For plain ridge, one decomposition gives the leverages at every point.
    by_leverages = full.is_plain_ridge | (full.sizes > full.x.thresholds.most_factorised)
    freedom = np.empty(full.shape[2])
    if by_leverages.any():
        freedom[by_leverages] = _summed_leverages(full.at(np.flatnonzero(by_leverages)))
    if not by_leverages.all():
        rest = full.at(np.flatnonzero(~by_leverages))
        used = [rest.used([point]) for point in range(rest.shape[2])]
        source = full.objective.source
        hessians = enumerate(source.hessians(full.objective, rest.columns, rest.theta, used))
        freedom[~by_leverages] = [_trace(rest, point, hessian) for point, hessian in hessians]
    return freedom


def _summed_leverages(full: FullFit) -> Floats:
    key = measure_name(full.loss.family, "default")
    risk = leave_one_out(full, Method(key, "newton", keep=True))
    assert risk.leverage is not None
    return risk.leverage.sum(axis=0)


def _curvature(full: FullFit, used: Indices, point: int) -> Curvature:
    penalty = full.objective.penalty
    theta = full.theta[used, :, point].ravel()
    terms = penalty.terms.take(full.columns[used])
    return penalty.curvature(terms, theta, full.lambdas[point], exact=False)


def _trace(full: FullFit, point: int, hessian: Floats) -> float:
    """rank(H) - tr(H^-1 P), on a basis of the coefficients, since H = G + P may be singular."""
    bent = _curvature(full, full.used([point]), point)
    members = np.flatnonzero(bent.free)
    rows, outputs = np.divmod(members, full.shape[1] // full.loss.hessian_rows)
    penalty = _penalty_hessian(bent, members)
    whole = hessian[np.ix_(rows, rows)] * (outputs[:, None] == outputs) + penalty
    factor, basis, scale = _pivoted_cholesky(whole)
    full.objective.runtime.poll()
    if not basis.size:
        return 0
    upper = np.triu(dpotri(factor)[0]) * scale * scale[:, None]  # of the inverse
    upper *= penalty[np.ix_(basis, basis)]
    return max(float(len(basis) - 2 * upper.sum() + upper.trace()), 0)


def _penalty_hessian(bent: Curvature, members: Indices) -> Floats:
    hessian = np.diag(bent.diagonal[members])
    for radial, owner in zip(bent.radial[:, members], bent.owner[:, members], strict=True):
        if radial.any():
            hessian -= np.outer(radial, radial) * (owner[:, None] == owner)
    return hessian


def _pivoted_cholesky(matrix: Floats) -> tuple[Floats, Indices, Floats]:
    """The upper factor on independent columns, those columns, and what they were scaled by."""
    if not matrix.size:
        return matrix, np.empty(0, dtype=np.intp), np.empty(0)
    scale = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf) ** -0.5
    factor, order, rank, _ = dpstrf(matrix * scale * scale[:, None], tol=_LEAST_PIVOT)
    return factor[:rank, :rank], order[:rank] - 1, scale[order[:rank] - 1]


def _ranks(full: FullFit) -> Floats:
    """With P = 0 the trace is the rank of the free columns."""
    ranks = np.zeros(full.shape[2])
    for points in _runs(full):
        span = _Span(full, full.used(points))
        for point in points:
            used = full.used([point])
            free = _curvature(full, used, point).free.reshape(len(used), -1)
            ranks[point] = sum(span.rank(used[own]) for own in free.T)
            if full.loss.family.couples_outputs:  # a shift of all classes changes nothing
                ranks[point] -= span.rank(used[free.all(axis=1)])
    return ranks


def _runs(full: FullFit) -> Iterator[list[int]]:
    """Consecutive points whose columns can be factorised together, or else a single one."""
    points: list[int] = []
    seen = np.zeros(len(full.columns), dtype=bool)
    for point in range(full.shape[2]):
        used = np.count_nonzero(full.theta[..., point], axis=1) > 0
        if points and np.count_nonzero(seen | used) > full.x.thresholds.most_factorised:
            yield points
            points = []
            seen = used
        points.append(point)
        seen = seen | used
    yield points


class _Span:
    """The ranks of sets among some rows of theta. Too many to factorise count as independent."""

    def __init__(self, full: FullFit, rows: Indices) -> None:
        self.full = full
        self.rows = rows
        self.most = int(np.count_nonzero(full.loss.weights))
        self.gram = self._gram() if 1 < len(rows) <= full.x.thresholds.most_factorised else None
        if self.gram is not None and len(_pivoted_cholesky(self.gram)[1]) == len(rows):
            self.gram = None

    def _gram(self) -> Floats:
        objective = self.full.objective
        columns = self.full.columns[self.rows]
        if objective.moments is None:
            return objective.design.weighted_gram(columns, objective.loss.weights)
        return objective.moments.on(columns)

    def rank(self, rows: Indices) -> int:
        self.full.objective.runtime.poll()
        if self.gram is None:
            return min(len(rows), self.most)
        places = self.rows.searchsorted(rows)
        return len(_pivoted_cholesky(self.gram[np.ix_(places, places)])[1])
