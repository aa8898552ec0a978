"""Leaving rows out by refitting, at one point of the path."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from glmalo_cy.refit import Refitter
from glmalo_cy.runtime import Runtime

from .._lockstep.left_out import leave_out
from .._lockstep.rounds import MOST_ORDER
from .._path.compiled import WEIGHT, kernel_penalty, kernel_terms
from .._path.grid import kkt_tolerance
from .._types import Floats, Indices, Mask
from .setting import Setting


def open_refits(
    setting: Setting, point: int, method: str, rough: bool, runtime: Runtime
) -> Callable[[Indices], tuple[Floats, Mask]]:
    """A function from rows to their shifts, and whether each refit converged.

    `method` is "proximal" or "exact"; `rough` is enough for a sample of rows.
    """
    objective = setting.objective
    exact = method == "exact" or objective.target is not None
    if setting.in_blocks and objective.rereads_x and exact and not setting.is_cox:
        small = setting.sizes[point] < MOST_ORDER / 2
        if small or not objective.problem.x.is_local:
            return partial(_in_lockstep, setting, point, _tolerance(setting, point, rough))
    return _Refits(setting, point, method, rough, runtime)


def _tolerance(setting: Setting, point: int, rough: bool) -> float:
    # One row moves the gradient by about 1 / n, and that must be resolved too.
    thresh, lambda_ = setting.objective.problem.settings.thresh, setting.lambdas[point]
    tolerance = kkt_tolerance(thresh) * min(1, 1000 / setting.design.n)
    if 1e4 * lambda_ < setting.lambda_max:  # so deep, it must also be small beside lambda
        tolerance *= max(1e4 * lambda_ / setting.lambda_max, 1e-3)
    return max(tolerance * (1 if rough else 0.1), 1e-12)


def _coefficients(setting: Setting, point: int) -> Floats:
    """Of all columns, the intercept last."""
    theta = np.zeros((setting.design.p + 1, setting.shape[1]))
    theta[setting.columns] = setting.theta[..., point]
    return theta


def _in_lockstep(
    setting: Setting, point: int, tolerance: float, rows: Indices
) -> tuple[Floats, Mask]:
    theta, lambda_ = _coefficients(setting, point), setting.lambdas[point]
    shifts, converged = leave_out(setting.objective, setting.table, theta, lambda_, tolerance, rows)
    shifts -= np.column_stack([setting.eta[rows, :, point], np.full(len(rows), theta[-1, 0])])
    return shifts, converged


class _Refits:
    def __init__(
        self, setting: Setting, point: int, method: str, rough: bool, runtime: Runtime
    ) -> None:
        objective, proximal = setting.objective, method == "proximal"
        self.setting, self.point = setting, point
        weights = objective.problem.unit_weights.copy()
        kernel, offset = objective.family_kernel(weights, exact=proximal)
        columns, terms = kernel_terms(objective, setting.terms)
        terms[WEIGHT] = setting.weights[columns]
        design, penalty = setting.design.twin(runtime), kernel_penalty(objective)
        self.kernel = Refitter(design, kernel, offset, weights, penalty, columns, terms, proximal)
        self.kernel.start(
            _coefficients(setting, point).T,
            setting.eta[..., point],
            setting.lambdas[point],
            _tolerance(setting, point, rough),
            0.005 * rough,
        )

    def __call__(self, rows: Indices) -> tuple[Floats, Mask]:
        results, setting = self.kernel.refit(np.ascontiguousarray(rows)).T, self.setting
        shifts = results[:, :-1]
        shifts[:, :-1] -= setting.eta[rows, :, self.point]
        if setting.is_cox:
            shifts[:, -1] -= setting.cox_losses[rows, self.point]
        return shifts, results[:, -1] > 0


def failed_share(losses: Floats, converged: Mask, risk: float) -> float:
    """The share of the risk that rests on refits that did not converge."""
    failed = float(losses[~converged].sum())
    return failed / risk if 0 < failed < risk else float(failed > 0)


def refit_cost(setting: Setting) -> Floats:
    """The work of one refit at each point, in multiply-adds, as fitted to measured times."""
    (n, outputs, _), x = setting.shape, setting.objective.problem.x
    per_column = 4 * x.nnz / x.shape[1] + 40 if sp.issparse(x) else n
    sizes, steps = setting.sizes + 30.0, 1 if setting.objective.target is not None else 2
    solving = np.minimum(12 * sizes**2, 60 * per_column * sizes)
    passes = 6 * per_column * sizes + 100 * n * outputs
    return steps * (solving + passes) + (0.3 * per_column + 20) * setting.design.p * outputs + 5e4
