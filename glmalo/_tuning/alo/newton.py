"""Approximate leave-one-out by one Newton step (Rahnama Rad and Maleki, 2020), along a path.

At a point of the path, let H be the Hessian of the objective in the free coefficients, and Z_i row
i of the design on those coefficients. Let g_i and A_i be the gradient and the Hessian of that row's
weighted loss in its linear predictors. One Newton step from the full fit, on the objective without
row i, shifts the row's linear predictors by

    s_i = (I - K_i A_i)^-1 K_i g_i,    K_i = Z_i H^-1 Z_i'

The row's leverage is h_i = tr(A_i K_i). With one output, s_i = K_i g_i / (1 - h_i). The step is
exact for ridge regression. This module chooses how H^-1 is obtained, and takes the step at each
point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, interruptible, map_tasks
from .clusters import write_cluster_shifts
from .full_fit import FullFit
from .inverses import (
    UPDATES,
    BlockInversion,
    CholeskyUpdating,
    HessianChange,
    IndefiniteHessianError,
    Refactorising,
)
from .kronecker import KroneckerRefactorising
from .row_forms import RowFormRefactorising

_InverseFactory = Callable[[LocalModel, Runtime], Refactorising]

_PANEL_COLUMNS = 96  # For ridge, the design is multiplied by this many eigenvectors at a time.


@dataclass(frozen=True)
class Estimates:
    """Every row's shifts and leverage along a path, which are filled in point by point."""

    shifts: Floats  # n x (K + 1) x L
    leverage: Floats  # n x L

    @classmethod
    def empty(cls, full: FullFit) -> "Estimates":
        """Allocate zeros for every row and point of `full`."""
        n, outputs, length = full.shape
        return cls(np.zeros((n, outputs + 1, length), order="F"), np.zeros((n, length), order="F"))


def hessian_change(full: FullFit) -> HessianChange:
    """Tell how H changes from one point of this path to the next."""
    penalty = full.objective.penalty
    if not full.loss.is_quadratic or (penalty.kernel().curves and penalty.kinked.any()):
        return HessianChange.GENERAL
    return HessianChange.RIDGE if penalty.terms["l2"].any() else HessianChange.NONE


def newton(full: FullFit, points: Indices, update: str, out: Estimates, runtime: Runtime) -> None:
    """Take Newton's step for every unit at `points`, and write the results into `out`."""
    if not points.size:
        return
    is_done_out_of_core = full.objective.source.newton_steps(full, points, update, out)
    if is_done_out_of_core:
        return
    change = hessian_change(full)
    if update == "auto" and full.takes_one_decomposition:
        _ridge_steps(full, points, out)
    elif update == "auto" and change is not HessianChange.NONE:
        # Every update is then cubic, and refactorising does the least work. It also makes the
        # points independent, so that threads can share them.
        work = full.shape[0] * (full.sizes[points] ** 2.0).mean()
        threads = runtime.threads if work > costs.LEAST_WORK_TO_SHARE else 1
        by_thread = [points[first::threads] for first in range(min(threads, len(points)))]
        task = partial(_step_along_path, full, _choose_refactorising(full, change), out)
        map_tasks(task, by_thread, runtime)
    else:
        _step_along_path(full, UPDATES.get(update, CholeskyUpdating), out, points, runtime)


def _choose_refactorising(full: FullFit, change: HessianChange) -> _InverseFactory:
    """Choose the form of refactorising that suits the structure of H and of the rows."""
    has_uncoupled_outputs = full.loss.outputs > full.loss.hessian_rows
    if change is HessianChange.GENERAL and has_uncoupled_outputs:
        return KroneckerRefactorising
    if full.couples_rows:
        return Refactorising
    return partial(RowFormRefactorising, full)


def _step_along_path(
    full: FullFit, make_inverse: _InverseFactory, out: Estimates, points: Indices, runtime: Runtime
) -> None:
    """Take the step at one point after another, with one object that follows H^-1."""
    model = full.objective.local_model(runtime)
    penalty = full.objective.penalty
    inverse = make_inverse(model, runtime)
    change = hessian_change(full)
    previous_lambda = 0.0
    # One set of columns serves all points, unless each point forms its Hessian anew anyway.
    has_columns_per_point = not full.loss.is_quadratic and make_inverse is not BlockInversion
    for point in points:
        if has_columns_per_point or point == points[0]:
            used = full.used([point] if has_columns_per_point else points)
            columns = full.columns[used]
            terms = penalty.terms.take(columns)
            model.focus(columns)
            ridge = terms["l2"].repeat(full.shape[1])
        theta = full.theta[used, :, point].ravel()
        lambda_ = full.lambdas[point]
        # A concave penalty's negative curvature may make H indefinite, as at a saddle. The second
        # attempt leaves that curvature out.
        for exact in True, False:
            curvature = penalty.curvature(terms, theta, lambda_, exact)
            model.move_to(full.eta[..., point], curvature)
            try:
                inverse.advance(curvature.free, change, ridge * (previous_lambda - lambda_))
                break
            except IndefiniteHessianError:
                if penalty.is_convex or not exact:
                    raise
        previous_lambda = lambda_
        shifts = out.shifts[..., point]
        inverse.write_steps(shifts, out.leverage[:, point])
        if full.clusters is not None:
            shifts[:] = 0
            write_cluster_shifts(full, point, model, inverse, shifts)
            continue
        if not full.couples_rows:  # So far, the last shift holds g_i + A_i s_i.
            shifts[:, -1] *= _intercept_sensitivity(full, columns, inverse)
        saturated = np.flatnonzero(np.isnan(shifts[:, 0]))  # These rows have a leverage of 1.
        if saturated.size:
            shifts[saturated, :-1] = _shifts_to_first_zero(model, inverse, theta, saturated)
            shifts[saturated, -1] = 0


def _intercept_sensitivity(
    full: FullFit, columns: Indices, inverse: Refactorising
) -> Floats | float:
    """Compute the intercept's entry of H^-1 Z_i' for each row, or give 0 if it is not needed.

    The intercept moves by that entry times g_i + A_i s_i. Only measures that rank rows need it.
    """
    if not (full.tracks_intercept and full.loss.fits_intercept):
        return 0.0
    unit_vector = (inverse.coordinates == 0)[:, None].astype(float)
    inverse_column = inverse.solve(unit_vector)
    order = inverse.coordinates.argsort()
    design = full.objective.design.twin(Runtime(1))
    return design.product(columns[inverse.coordinates[order]], inverse_column[order])[:, 0]


def _shifts_to_first_zero(
    model: LocalModel, inverse: Refactorising, theta: Floats, rows: Indices
) -> Floats:
    """Compute the shifts of rows of leverage 1, for which Newton's step is infinite.

    Such a row alone determines some coefficients. Without it they move along H^-1 Z_i' g_i, and the
    step is ended where the first coefficient other than an intercept reaches 0.
    """
    coordinates = inverse.coordinates
    values, gradients = model.rows(rows)
    outputs = gradients.shape[1]
    is_of_output = coordinates % outputs == np.arange(outputs)[:, None]
    z = values[:, None, coordinates // outputs] * is_of_output
    directions = inverse.solve(np.einsum("ikc,ik->ci", z, gradients)).T
    start = theta[coordinates]
    is_shrinking = (directions * start < 0) & (coordinates >= outputs)
    distances = np.full(directions.shape, np.inf)
    np.divide(-start, directions, out=distances, where=is_shrinking)
    step_sizes = np.nan_to_num(distances.min(axis=1), posinf=0)
    return np.einsum("ikc,ic->ik", z, directions) * step_sizes[:, None]


def _diagonalise(gram: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    """Find m and B for which B' gram B = diag(m) and B' (gram + diag(ridge)) B = I."""
    whitener = np.linalg.inv(np.linalg.cholesky(gram + np.diag(ridge)))
    eigenvalues, eigenvectors = np.linalg.eigh(whitener @ gram @ whitener.T)
    return eigenvalues, whitener.T @ eigenvectors


def _ridge_steps(full: FullFit, points: Indices, out: Estimates) -> None:
    """Take the step for ridge regression at all `points`, from one eigendecomposition.

    Here H = G + lambda D, for the Gram matrix G and a diagonal D. Let c be a typical lambda. With
    B' G B = diag(m) and B' (G + c D) B = I, the inverse is B diag(m + (1 - m) lambda / c)^-1 B'.
    """
    objective = full.objective
    n, outputs, _ = full.shape
    first = 0 if full.loss.fits_intercept else 1
    columns = full.columns[first:]
    used = np.arange(first, len(full.columns))
    (gram,) = objective.source.hessians(objective, full.columns, full.theta[..., :1], [used])
    ridge = objective.penalty.terms["l2"][columns]
    lambdas = full.lambdas[points]
    ordinary = lambdas[(lambdas > 0) & (lambdas < full.finite_big_lambda)]
    typical = np.median(ordinary) if ordinary.size else 1.0
    m, basis = interruptible(partial(_diagonalise, gram, typical * ridge), objective.runtime)
    one_less_m = typical * (ridge @ basis**2)  # Subtracting m from 1 would lose digits.
    diagonals = 1 / (np.maximum(m, 1e-14)[:, None] + np.outer(one_less_m, lambdas / typical))
    # At an infinite lambda, only the unpenalised directions are left.
    diagonals[:, lambdas >= 1e-5 * full.finite_big_lambda] = (one_less_m < 1e-12)[:, None]
    k = np.zeros((n, len(points)))  # K_i, which is the same number for every output
    for start in range(0, len(columns), _PANEL_COLUMNS):
        panel = slice(start, start + _PANEL_COLUMNS)
        rotated = objective.design.product(columns, basis[:, panel])
        k += np.square(rotated, out=rotated) @ diagonals[panel]
    leverage = k * full.loss.weights[:, None]
    assert full.loss.target is not None
    residuals = full.eta[..., points] - full.loss.target.values[:, :, None]
    odds = leverage / np.where(leverage < 1 - 1e-7, 1 - leverage, np.inf)
    out.shifts[:, :-1, points] = residuals * odds[:, None]
    out.leverage[:, points] = outputs * leverage
