"""Solve a wide ridge problem in the space that the rows of x span.

Let Z be the penalised columns of the design, and D = diag(l2) their weights in the ridge term. With
the eigendecomposition Z D^-1 Z' = U S^2 U', the solution is

    theta = D^-1 Z' U S^-1 phi,

where phi solves the same problem for the (at most) n columns U S, under the penalty |phi|^2 / 2.
That holds for every family and lambda, so one decomposition serves the whole path.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._model.design import Scaling, column_panels
from .._model.objective import Objective
from .._model.storage import Dense
from .._support import Floats, interruptible
from .grid import Schedule
from .scaled import ScaledPath
from .solver import PathSolver

_MOST_WEIGHT_RATIO = 1e6  # the largest l2 over the smallest, beyond which x is not rotated
_LEAST_EIGENVALUE = 1e-14  # Directions with a smaller share of the largest eigenvalue are dropped.
_COLUMNS_AT_ONCE = 4096  # About so many coefficients are mapped back in one product.
# The rotated problem is solved so many times more closely. A column of unit variance has a
# component of about 1 / sqrt(n) on each column of U.
_TIGHTENING = 4


class RotatedPath(NamedTuple):
    """The same solutions in two sets of coordinates."""

    rotated: ScaledPath  # on the columns of the rotated objective
    unrotated: ScaledPath  # on the columns of x


class Rotation(NamedTuple):
    """The equivalent problem with at most n penalised columns, and the map back from it."""

    objective: Objective  # Its design has the unpenalised columns, then U at a mean square of 1.
    back: Floats  # theta = D^-1 Z' back @ (the coefficients of U)

    @classmethod
    def of(cls, objective: Objective) -> "Rotation | None":
        """Rotate an objective, or return None if it is not a ridge problem that gains by that."""
        if not _is_worth_rotating(objective):
            return None
        penalty = objective.penalty
        n = objective.x.shape[0]
        decompose = partial(np.linalg.eigh, _row_products(objective))
        eigenvalues, eigenvectors = interruptible(decompose, objective.runtime)
        is_kept = eigenvalues > _LEAST_EIGENVALUE * eigenvalues[-1]
        eigenvalues = eigenvalues[is_kept]
        eigenvectors = eigenvectors[:, is_kept]

        unpenalised_count = len(penalty.unpenalised)
        unpenalised = []
        if unpenalised_count:
            identity = np.eye(unpenalised_count)
            unpenalised.append(objective.design.product(penalty.unpenalised, identity))
        values = np.asfortranarray(np.hstack([*unpenalised, eigenvectors * n**0.5]))
        x = Dense(values, thresholds=objective.x.thresholds)
        width = x.shape[1]
        scaling = Scaling(centre=np.zeros(width), scale=np.ones(width), sd=np.ones(width))
        design = x.design(objective.runtime)
        design.standardise(scaling.centre, scaling.scale)

        # The new columns take over the terms of as many old columns, with new ridge weights.
        penalty = penalty.on(penalty.columns[1 : 1 + width])
        penalty.terms["l2"][unpenalised_count:-1] = n / eigenvalues
        rotated = replace(objective, x=x, design=design, scaling=scaling, penalty=penalty)
        return cls(rotated, eigenvectors * (n**0.5 / eigenvalues))

    def walk(self, solver: PathSolver, steps: Schedule) -> RotatedPath | None:
        """Solve the schedule of `solver`, which has the original objective, in the rotated space.

        Return None if that fails, or if the solutions miss their tolerances on the columns of x.
        """
        rotated_solver = PathSolver(self.objective)
        rotated_solver.null_lambda = np.inf
        rotated_solver.ends_by_fit = solver.ends_by_fit
        weight = _TIGHTENING * solver.violation_weights.max()
        rotated_solver.violation_weights = np.full(self.objective.design.p + 1, weight)
        rotated = rotated_solver.from_basis(rotated_solver.follow_schedule(steps))
        if rotated.ending in ("maxit", "stalled"):
            return None
        path = self._map_back(solver.objective, rotated)
        length = len(path.losses)
        kkt = _kkt_violations(solver, path, steps.lambdas[:length])
        if (kkt > steps.tolerances[:length]).any():
            return None
        return RotatedPath(rotated, solver.allow_for_rounding(path._replace(kkt=kkt)))

    def _map_back(self, original: Objective, rotated: ScaledPath) -> ScaledPath:
        """Convert rotated solutions to coefficients of the original columns."""
        penalty = original.penalty
        width = self.objective.design.p
        _, outputs, length = rotated.theta.shape
        phi = rotated.on(np.arange(width)).theta.reshape(width + 1, outputs * length)
        support = np.sort(penalty.columns[1:])
        unpenalised_count = len(penalty.unpenalised)
        theta = np.empty((len(support) + 1, outputs * length))
        theta[-1] = phi[-1]
        theta[np.searchsorted(support, penalty.unpenalised)] = phi[:unpenalised_count]
        dual = np.asfortranarray(self.back @ phi[unpenalised_count:-1])
        panel_count = len(penalty.penalised) // _COLUMNS_AT_ONCE + 1
        for columns in np.array_split(penalty.penalised, panel_count):
            l2 = penalty.terms["l2"][columns, None]
            rows = np.searchsorted(support, columns)
            theta[rows] = original.design.transposed_product(columns, dual) / l2
        theta = theta.reshape(-1, outputs, length)
        return rotated._replace(support=support, theta=theta, basis=None)


def _is_worth_rotating(objective: Objective) -> bool:
    """Tell whether the objective is a plain ridge on a wide x, for which Z Z' is affordable."""
    options = objective.options
    penalty = objective.penalty
    x = objective.x
    n, p = x.shape
    if options.alpha > 0 or len(penalty.penalised) < 2 * n or objective.moments is not None:
        return False
    l2 = penalty.terms["l2"][penalty.penalised]
    allows_all_columns = min(options.max_active(p), options.max_ever_active(p)) >= p
    if not (allows_all_columns and penalty.is_ridge and l2.max() <= _MOST_WEIGHT_RATIO * l2.min()):
        return False
    if x.is_sparse and n**2 > costs.NONZERO * x.stored:  # Z Z' is dense, however sparse x is.
        return False
    return x.is_local and n <= costs.MOST_ROTATED_ROWS


def _row_products(objective: Objective) -> Floats:
    """Compute Z D^-1 Z', a panel of columns at a time."""
    design = objective.design
    penalty = objective.penalty
    total = np.zeros((design.n, design.n))
    for columns in column_panels(design, penalty.penalised):
        values, offsets = design.standardised_columns(columns)
        panel = values + offsets
        panel /= np.sqrt(penalty.terms["l2"][columns])
        total += panel @ panel.T
        objective.runtime.poll()
    return total


def _kkt_violations(solver: PathSolver, path: ScaledPath, lambdas: Floats) -> Floats:
    """Compute the KKT violations on the columns of x, since the rotation drops tiny directions."""
    design = solver.objective.design
    loss = solver.objective.loss
    penalty = solver.objective.penalty
    eta = loss.eta(design, np.append(design.p, path.support), np.roll(path.theta, 1, axis=0))
    row_gradients = np.empty_like(eta)
    loss.kernel().losses(eta, row_gradients)
    row_gradients = row_gradients.reshape((len(eta), -1), order="F")
    gradients = design.transposed_product(path.support, row_gradients)
    terms = penalty.weighted(solver.violation_weights).terms[path.support]
    kernel = penalty.kernel()
    kkt = path.kkt / _TIGHTENING
    outputs = loss.outputs
    for point in np.flatnonzero(np.isfinite(lambdas)):  # An infinite lambda has the null model.
        theta = path.theta[:-1, :, point].copy()
        gradient = gradients[:, point * outputs : (point + 1) * outputs].copy()
        kkt[point] = max(kkt[point], kernel.violation_at(terms, theta, gradient, lambdas[point]))
    return kkt
