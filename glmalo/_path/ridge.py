"""Wide ridge problems, in the space that the rows span.

With D = diag(l2) and Z D^-1 Z' = U S^2 U', the solution is theta = D^-1 Z' U S^-1 phi, where phi
solves the same problem for the n columns U S under the penalty |phi|^2 / 2. That holds for every
family, so one decomposition serves the whole path.
"""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design import Design

from .._blocks import Blocks, MappedBlocks
from .._threads import interruptible
from .._types import Features, Floats
from .compiled import Walk, fit_null
from .design import wrap
from .grid import Schedule
from .objective import Objective, PenaltyTerms


@dataclass(frozen=True)
class Rotation:
    """The design has the unpenalised columns, then U at a mean square of 1."""

    design: Design
    terms: PenaltyTerms
    back: Floats  # theta = D^-1 Z' back @ (coefficients of U)

    @classmethod
    def of(cls, objective: Objective, terms: PenaltyTerms) -> "Rotation | None":
        settings, (n, p) = objective.problem.settings, objective.problem.x.shape
        if settings.alpha > 0 or len(terms.penalised) < 2 * n or objective.design is None:
            return None
        x, l2 = objective.problem.x, terms.l2[terms.penalised]
        limited = np.isfinite(terms.lower).any() or np.isfinite(terms.upper).any()
        if limited or min(settings.dfmax, settings.pmax) < p or l2.max() > 1e6 * l2.min():
            return None
        if isinstance(x, Blocks) and not x.is_local:
            return None  # its n x n products would take all of x to every worker
        if n > 4000 or (sp.issparse(x) and n * n > 4 * x.nnz):
            return None  # products with x are cheaper
        decompose = partial(np.linalg.eigh, _row_products(objective, terms))
        squares, basis = interruptible(decompose, objective.runtime)
        kept = squares > 1e-14 * squares[-1]
        squares, basis, free = squares[kept], basis[:, kept], len(terms.unpenalised)
        columns = [objective.design.product(terms.unpenalised, np.eye(free))] if free else []
        count = free + len(squares)
        design = wrap(np.asfortranarray(np.hstack([*columns, basis * n**0.5])), objective.runtime)
        design.standardise(np.zeros(count), np.ones(count))
        ones = np.ones(count)
        rotated = PenaltyTerms(
            penalised=np.arange(free, count),
            unpenalised=np.arange(free),
            unit=ones,
            strength=ones,
            l1=0 * ones,
            l2=np.concatenate([np.zeros(free), n / squares]),
            lower=-np.inf * ones,
            upper=np.inf * ones,
        )
        return cls(design, rotated, basis * (n**0.5 / squares))

    def walk(
        self, objective: Objective, terms: PenaltyTerms, steps: Schedule, weights: Floats
    ) -> tuple[Walk, Walk] | None:
        """The rotated solutions and the real ones; None if those miss their tolerance."""
        assert objective.design is not None
        # A column of unit variance has a component of about 1 / sqrt(n) on each column of U.
        tight = np.full(self.design.p + 1, 4 * weights.max())
        null = fit_null(objective, objective.row_loss(self.design), self.terms)
        rotated = null.walk(steps, np.inf, tight)
        _, outputs, length = rotated.theta.shape
        if rotated.ending in ("maxit", "stalled"):
            return None
        free, phi = len(terms.unpenalised), np.zeros((self.design.p, outputs * length))
        phi[rotated.support] = rotated.theta[:-1].reshape(len(rotated.support), outputs * length)
        support = np.union1d(terms.unpenalised, terms.penalised)
        theta = np.empty((len(support) + 1, outputs * length))
        theta[-1], theta[np.searchsorted(support, terms.unpenalised)] = (
            rotated.theta[-1].ravel(),
            phi[:free],
        )
        rows = np.asfortranarray(self.back @ phi[free:])
        for columns in np.array_split(terms.penalised, len(terms.penalised) // 4096 + 1):
            block = objective.design.transposed_product(columns, rows) / terms.l2[columns, None]
            theta[np.searchsorted(support, columns)] = block
        walk = rotated._replace(support=support, theta=theta.reshape(-1, outputs, length))
        kkt = _violations(objective, terms, walk, steps.lambdas[:length], weights)
        if (kkt > steps.tolerances[:length]).any():
            return None
        return rotated, walk._replace(kkt=kkt)


def _row_products(objective: Objective, terms: PenaltyTerms) -> Floats:
    x, scaling = objective.problem.x, objective.scaling
    if isinstance(x, MappedBlocks):
        x = cast(Features, x.values)
    total = np.zeros((x.shape[0], x.shape[0]))
    for columns in np.array_split(terms.penalised, len(terms.penalised) // 512 + 1):
        block = x[:, columns].toarray() if sp.issparse(x) else x[:, columns]
        block = block - scaling.centre[columns]
        block /= scaling.scale[columns] * np.sqrt(terms.l2[columns])
        total += block @ block.T
        objective.runtime.poll()
    return total


def _violations(
    objective: Objective, terms: PenaltyTerms, walk: Walk, lambdas: Floats, weights: Floats
) -> Floats:
    """The KKT violations on the real columns, since the decomposition drops tiny directions."""
    design, theta = objective.design, walk.theta[:-1]
    assert design is not None
    eta = design.product(walk.support, theta.reshape(len(theta), -1)).reshape(-1, *theta.shape[1:])
    kernel, offset = objective.family_kernel()
    eta += walk.theta[-1] + (0 if offset is None else offset[:, :, None])
    slopes = np.stack([kernel.derivatives(np.asfortranarray(at.T))[1] for at in eta.T], axis=2)
    slopes, worst = np.asfortranarray(slopes.reshape(len(eta), -1)), np.zeros(len(lambdas))
    solved = np.isfinite(lambdas)  # the null model stands for an infinite lambda
    for start in range(0, len(theta), 4096):
        columns, block = walk.support[start : start + 4096], theta[start : start + 4096]
        gradient = terms.l2[columns, None, None] * np.where(solved, lambdas, 0) * block
        gradient += design.transposed_product(columns, slopes).reshape(block.shape)
        sizes = np.linalg.norm(gradient, axis=1) if objective.grouped else abs(gradient).max(axis=1)
        worst = np.maximum(worst, (sizes * weights[columns, None]).max(axis=0))
    return np.maximum(worst * solved, walk.kkt / 4)
