"""Wide ridge problems, in the space that the rows span.

With D = diag(l2) and Z D^-1 Z' = U S^2 U', the solution is theta = D^-1 Z' U S^-1 phi, where phi
solves the same problem for the n columns U S under the penalty |phi|^2 / 2. That holds for every
family, so one decomposition serves the whole path.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._model.design import Scaling, column_panels
from .._model.objective import Objective
from .._model.storage import Dense, Storage
from .._support import Floats, interruptible
from .grid import Schedule
from .solver import PathSolver, ScaledPath


class Rotation(NamedTuple):
    objective: Objective  # its design has the unpenalised columns, then U at a mean square of 1
    back: Floats  # theta = D^-1 Z' back @ (coefficients of U)

    @classmethod
    def of(cls, objective: Objective) -> "Rotation | None":
        options, penalty, (n, p) = objective.options, objective.penalty, objective.x.shape
        if options.alpha > 0 or len(penalty.penalised) < 2 * n or objective.moments is not None:
            return None
        l2 = penalty.terms["l2"][penalty.penalised]
        is_whole = min(options.most_active(p), options.most_ever_active(p)) >= p
        if not (is_whole and penalty.is_ridge and l2.max() <= 1e6 * l2.min()):
            return None
        if not _row_products_pay(objective.x):
            return None
        decompose = partial(np.linalg.eigh, _row_products(objective))
        squares, basis = interruptible(decompose, objective.runtime)
        kept = squares > 1e-14 * squares[-1]
        squares = squares[kept]
        basis = basis[:, kept]
        free = len(penalty.unpenalised)
        columns = [objective.design.product(penalty.unpenalised, np.eye(free))] if free else []
        x = Dense(
            np.asfortranarray(np.hstack([*columns, basis * n**0.5])),
            thresholds=objective.x.thresholds,
        )
        design = x.design(objective.runtime)
        ones = np.ones(x.shape[1])
        design.standardise(0 * ones, ones)
        penalty = penalty.on(penalty.columns[1 : 1 + x.shape[1]])
        penalty.terms["l2"][free:-1] = n / squares
        scaling = Scaling(0 * ones, ones, ones)
        rotated = replace(objective, x=x, design=design, scaling=scaling, penalty=penalty)
        return cls(rotated, basis * (n**0.5 / squares))

    def walk(self, solver: PathSolver, steps: Schedule) -> tuple[ScaledPath, ScaledPath] | None:
        """The rotated solutions and the real ones; None if those miss their tolerance."""
        design = solver.objective.design
        penalty = solver.objective.penalty
        own = self.objective
        # A column of unit variance has a component of about 1 / sqrt(n) on each column of U.
        tight = PathSolver(own)
        tight.null_lambda = np.inf
        tight.ends_by_fit = solver.ends_by_fit
        tight.weights = np.full(own.design.p + 1, 4 * solver.weights.max())
        rotated = tight.restored(tight.run(steps))
        _, outputs, length = rotated.theta.shape
        if rotated.ending in ("maxit", "stalled"):
            return None
        phi = rotated.on(np.arange(own.design.p)).theta.reshape(own.design.p + 1, outputs * length)
        support = np.sort(penalty.columns[1:])
        free = len(penalty.unpenalised)
        theta = np.empty((len(support) + 1, outputs * length))
        theta[-1] = phi[-1]
        theta[np.searchsorted(support, penalty.unpenalised)] = phi[:free]
        rows = np.asfortranarray(self.back @ phi[free:-1])
        for columns in np.array_split(penalty.penalised, len(penalty.penalised) // 4096 + 1):
            block = design.transposed_product(columns, rows) / penalty.terms["l2"][columns, None]
            theta[np.searchsorted(support, columns)] = block
        path = rotated._replace(
            support=support, theta=theta.reshape(-1, outputs, length), basis=None
        )
        kkt = _violations(solver, path, steps.lambdas[:length])
        if (kkt > steps.tolerances[:length]).any():
            return None
        return rotated, solver.with_rounding(path._replace(kkt=kkt))


def _row_products_pay(x: Storage) -> bool:
    """Whether to solve from Z Z', which is dense however sparse x is."""
    n = x.shape[0]
    if x.is_sparse and n**2 > costs.NONZERO * x.stored:
        return False
    return x.is_local and n <= costs.MOST_ROTATED_ROWS


def _row_products(objective: Objective) -> Floats:
    design = objective.design
    penalty = objective.penalty
    total = np.zeros((design.n, design.n))
    for columns in column_panels(design, penalty.penalised):
        values, offsets = design.standardised_columns(columns)
        block = values + offsets
        block /= np.sqrt(penalty.terms["l2"][columns])
        total += block @ block.T
        objective.runtime.poll()
    return total


def _violations(solver: PathSolver, path: ScaledPath, lambdas: Floats) -> Floats:
    """The KKT violations on the real columns, since the decomposition drops tiny directions."""
    design = solver.objective.design
    loss = solver.objective.loss
    penalty = solver.objective.penalty
    eta = loss.eta(design, np.append(design.p, path.support), np.roll(path.theta, 1, axis=0))
    loss.kernel().losses(eta, slopes := np.empty_like(eta))
    gradients = design.transposed_product(path.support, slopes.reshape((len(eta), -1), order="F"))
    terms = penalty.weighted(solver.weights).terms[path.support]
    kernel = penalty.kernel()
    kkt = path.kkt / 4
    outputs = loss.outputs
    for k in np.flatnonzero(np.isfinite(lambdas)):  # the null model stands for an infinite lambda
        theta = path.theta[:-1, :, k]
        gradient = gradients[:, k * outputs : (k + 1) * outputs]
        kkt[k] = max(kkt[k], kernel.violation_at(terms, theta.copy(), gradient.copy(), lambdas[k]))
    return kkt
