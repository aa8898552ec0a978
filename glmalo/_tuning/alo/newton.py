"""Classic ALO along a path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, interruptible, map_tasks
from .clusters import cluster_shifts
from .full_fit import FullFit
from .inverses import (
    ANY,
    RIDGE,
    SAME,
    UPDATES,
    BlockInversion,
    CholeskyUpdating,
    Indefinite,
    Refactorising,
)
from .kronecker import KroneckerRefactorising
from .row_forms import RowFormRefactorising

Strategy = Callable[[LocalModel, Runtime], Refactorising]


@dataclass(frozen=True)
class Estimates:
    """Each row's shifts, n x (K + 1) x L, and leverage, n x L; filled in point by point."""

    shifts: Floats
    leverage: Floats

    @classmethod
    def empty(cls, full: FullFit) -> "Estimates":
        n, outputs, length = full.shape
        return cls(np.zeros((n, outputs + 1, length), order="F"), np.zeros((n, length), order="F"))


def hessian_change(full: FullFit) -> str:
    """How the Hessian moves from one point to the next."""
    penalty = full.objective.penalty
    if not full.loss.is_quadratic or (penalty.kernel().curves and penalty.kinked.any()):
        return ANY
    return RIDGE if penalty.terms["l2"].any() else SAME


def newton(full: FullFit, points: Indices, update: str, out: Estimates, runtime: Runtime) -> None:
    if not points.size or full.objective.source.newton_steps(full, points, update, out):
        return
    change = hessian_change(full)
    if update == "auto" and full.takes_one_decomposition:
        _ridge(full, points, out)
    elif update == "auto" and change != SAME:  # all three are then cubic, and this has least to do
        work = full.shape[0] * (full.sizes[points] ** 2.0).mean()
        parts = runtime.threads if work > costs.LEAST_WORK_TO_SHARE else 1
        shares = [points[part::parts] for part in range(parts) if part < len(points)]
        shared = change == ANY and full.loss.outputs > full.loss.hessian_rows
        strategy: Strategy = (
            Refactorising if full.couples_rows else partial(RowFormRefactorising, full)
        )
        strategy = KroneckerRefactorising if shared else strategy
        map_tasks(partial(_walk, full, strategy, out), shares, runtime)
    else:
        _walk(full, UPDATES.get(update, CholeskyUpdating), out, points, runtime)


def _walk(
    full: FullFit, strategy: Strategy, out: Estimates, points: Indices, runtime: Runtime
) -> None:
    model = full.objective.local_model(runtime)
    penalty = full.objective.penalty
    inverse = strategy(model, runtime)
    change = hessian_change(full)
    previous = 0.0
    # One set of columns serves all points, unless each has to form its Hessian anew anyway.
    separate = not full.loss.is_quadratic and strategy is not BlockInversion
    for point in points:
        if separate or point == points[0]:
            used = full.used([point] if separate else points)
            terms = penalty.terms.take(columns := full.columns[used])
            model.focus(columns)
            ridge = terms["l2"].repeat(full.shape[1])
        theta = full.theta[used, :, point].ravel()
        lambda_ = full.lambdas[point]
        for exact in True, False:  # a concave penalty's bend may leave no inverse, as at a saddle
            model.move_to(
                full.eta[..., point], bent := penalty.curvature(terms, theta, lambda_, exact)
            )
            try:
                inverse.follow(bent.free, change, ridge * (previous - lambda_))
                break
            except Indefinite:
                if penalty.is_convex or not exact:
                    raise
        shifts = out.shifts[..., point]
        previous = lambda_
        inverse.finish(shifts, out.leverage[:, point])
        if full.clusters is not None:
            shifts[:] = 0
            cluster_shifts(full, point, model, inverse, shifts)
            continue
        if not full.couples_rows:
            shifts[:, -1] *= _intercept_reach(full, columns, inverse)
        if (alone := np.flatnonzero(np.isnan(shifts[:, 0]))).size:
            shifts[alone, :-1] = _first_breakpoints(model, inverse, theta, alone)
            shifts[alone, -1] = 0


def _intercept_reach(full: FullFit, columns: Indices, inverse: Refactorising) -> Floats | float:
    """How far the intercept moves for a unit force on each row. Only the AUC needs to know."""
    if not (full.tracks_intercept and full.loss.fits_intercept):
        return 0.0
    column = inverse.solve((inverse.members == 0)[:, None].astype(float))
    order = inverse.members.argsort()
    design = full.objective.design.twin(Runtime(1))
    return design.product(columns[inverse.members[order]], column[order])[:, 0]


def _first_breakpoints(
    model: LocalModel, inverse: Refactorising, theta: Floats, rows: Indices
) -> Floats:
    """A row of leverage 1 has coefficients to itself. Newton's step is then infinite, but the
    fit stops when the first of them reaches 0."""
    members, (values, gradients) = inverse.members, model.rows(rows)
    outputs = gradients.shape[1]
    z = values[:, None, members // outputs] * (members % outputs == np.arange(outputs)[:, None])
    directions = inverse.solve(np.einsum("ikc,ik->ci", z, gradients)).T
    start = theta[members]
    shrinking = (directions * start < 0) & (members >= outputs)
    distances = np.divide(-start, directions, out=np.full(z[:, 0].shape, np.inf), where=shrinking)
    nearest = np.nan_to_num(distances.min(axis=1), posinf=0)
    return np.einsum("ikc,ic->ik", z, directions) * nearest[:, None]


def _diagonalise(gram: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    whitener = np.linalg.inv(np.linalg.cholesky(gram + np.diag(ridge)))
    shares, vectors = np.linalg.eigh(whitener @ gram @ whitener.T)
    return shares, whitener.T @ vectors


def _ridge(full: FullFit, points: Indices, out: Estimates) -> None:
    """With B' G B = diag(m) and B' (G + c D) B = I, H^-1 = B diag(m + (1 - m) lambda / c)^-1 B'."""
    objective, (n, outputs, _) = full.objective, full.shape
    columns = full.columns[int(not full.loss.fits_intercept) :]
    used = np.arange(len(full.columns) - len(columns), len(full.columns))
    (gram,) = objective.source.hessians(objective, full.columns, full.theta[..., :1], [used])
    ridge = objective.penalty.terms["l2"][columns]
    lambdas = full.lambdas[points]
    usable = lambdas[(lambdas > 0) & (lambdas < full.endless_lambda)]
    middle = np.median(usable) if usable.size else 1.0
    shares, basis = interruptible(partial(_diagonalise, gram, middle * ridge), objective.runtime)
    penalised = middle * (ridge @ basis**2)  # 1 - m, without the cancellation
    weights = 1 / (np.maximum(shares, 1e-14)[:, None] + np.outer(penalised, lambdas / middle))
    weights[:, lambdas >= 1e-5 * full.endless_lambda] = (penalised < 1e-12)[:, None]
    reach = np.zeros((n, len(points)))
    for start in range(0, len(columns), 96):
        block = full.objective.design.product(columns, basis[:, start : start + 96])
        reach += np.square(block, out=block) @ weights[start : start + 96]
    leverage = reach * full.loss.weights[:, None]
    assert full.loss.target is not None
    residuals = full.eta[..., points] - full.loss.target.values[:, :, None]
    odds = leverage / np.where(leverage < 1 - 1e-7, 1 - leverage, np.inf)
    out.shifts[:, :-1, points] = residuals * odds[:, None]
    out.leverage[:, points] = outputs * leverage
