"""A path's degrees of freedom: the trace of its hat matrix, tr((G + P)^-1 G).

G is the loss's Hessian in the free coefficients, and P the penalty's. A concave bend is left out,
so MCP and SCAD count as the lasso does.
"""

import numpy as np
from scipy.linalg.lapack import dpotri, dpstrf

from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.support import costs

from ..._model.penalty import Curvature
from ..._support import Floats, Indices
from ..alo.full_fit import FullFit
from ..alo.risk import leave_one_out
from ..risk import measure_name

_LEAST_PIVOT = 1e-10  # of a matrix with a unit diagonal; a smaller one is a dependent column


def degrees_of_freedom(full: FullFit) -> Floats:
    objective, points = full.objective, range(full.shape[2])
    penalty, family = objective.penalty, full.loss.family
    is_flat = not (penalty.terms["l2"].any() or penalty.has_groups)
    if is_flat and not (family.grouped and full.shape[1] > 1):
        return _ranks(full)
    if full.is_plain_ridge or not full.x.in_memory or full.sizes.max() > costs.MOST_FACTORISED:
        key = measure_name(family, "default")
        (risk,) = leave_one_out(objective.x, full, key, "newton", "auto", 0, True)
        assert risk.leverage is not None
        return risk.leverage.sum(axis=0)
    model = objective.local_model(objective.runtime)
    return np.array([_trace(full, model, point) for point in points])


def _curvature(full: FullFit, used: Indices, point: int) -> Curvature:
    penalty, theta = full.objective.penalty, full.theta[used, :, point].ravel()
    terms = penalty.terms.take(full.columns[used])
    return penalty.curvature(terms, theta, full.lambdas[point], exact=False)


def _trace(full: FullFit, model: LocalModel, point: int) -> float:
    """rank(H) - tr(H^-1 P), on a basis of the coefficients, since H = G + P may be singular."""
    model.focus(full.columns[used := full.used([point])])
    model.move_to(full.eta[..., point], bent := _curvature(full, used, point))
    members = np.flatnonzero(bent.free)
    factor, basis, scale = _pivoted_cholesky(model.block(members, members))
    full.objective.runtime.poll()
    if not basis.size:
        return 0
    members, inverse = members[basis], np.triu(dpotri(factor)[0]) * scale * scale[:, None]
    shrunk = inverse.diagonal() @ bent.diagonal[members]
    for radial, owner in zip(bent.radial[:, members], bent.owner[:, members], strict=True):
        if radial.any():  # the inverse is held as its upper half
            half = radial @ (inverse * (owner[:, None] == owner)) @ radial
            shrunk -= 2 * half - inverse.diagonal() @ radial**2
    return max(float(len(members) - shrunk), 0)


def _pivoted_cholesky(matrix: Floats) -> tuple[Floats, Indices, Floats]:
    """The upper factor on independent columns, those columns, and what they were scaled by."""
    if not matrix.size:
        return matrix, np.empty(0, dtype=np.intp), np.empty(0)
    scale = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf) ** -0.5
    factor, order, rank, _ = dpstrf(matrix * scale * scale[:, None], tol=_LEAST_PIVOT)
    return factor[:rank, :rank], order[:rank] - 1, scale[order[:rank] - 1]


def _ranks(full: FullFit) -> Floats:
    """With P = 0 the trace is the rank of the free columns. Very many are taken as independent."""
    loss, runtime, count = full.loss, full.objective.runtime, len(full.columns)
    gram = None
    if full.x.in_memory and count <= costs.MOST_RANKED:
        gram = full.objective.design.weighted_gram(full.columns, loss.weights)
        gram = None if len(_pivoted_cholesky(gram)[1]) == count else gram

    def rank(columns: Indices) -> int:
        runtime.poll()
        if gram is None:
            return min(len(columns), int(np.count_nonzero(loss.weights)))
        return len(_pivoted_cholesky(gram[np.ix_(columns, columns)])[1])

    ranks = np.zeros(full.shape[2])
    for point in range(len(ranks)):
        used = full.used([point])
        free = _curvature(full, used, point).free.reshape(len(used), -1)
        ranks[point] = sum(rank(used[own]) for own in free.T)
        if loss.family.couples_outputs:  # a shift of all classes changes nothing
            ranks[point] -= rank(used[free.all(axis=1)])
    return ranks
