"""Leaving rows out by refitting, at one point of the path."""

import numpy as np

from glmalo_cy.refit import Refitter
from glmalo_cy.runtime import Runtime

from .._path.compiled import WEIGHT, kernel_penalty, kernel_terms
from .._path.grid import kkt_tolerance
from .._types import Floats, Indices, Mask
from .setting import Setting


class PointRefits:
    """`method` is "proximal" or "exact"; `rough` is enough for a sample of rows."""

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
        theta = np.zeros((design.p + 1, setting.shape[1]))
        theta[setting.columns] = setting.theta[..., point]
        # One row moves the gradient by about 1 / n, and that must be resolved too.
        tolerance = kkt_tolerance(objective.problem.settings.thresh) * min(1, 1000 / design.n)
        lambda_, eta = setting.lambdas[point], setting.eta[..., point]
        if 1e4 * lambda_ < setting.lambda_max:  # so deep, it must also be small beside lambda
            tolerance *= max(1e4 * lambda_ / setting.lambda_max, 1e-3)
        self.kernel.start(
            theta.T, eta, lambda_, max(tolerance * (1 if rough else 0.1), 1e-12), 0.005 * rough
        )

    def __call__(self, rows: Indices) -> tuple[Floats, Mask]:
        """The rows' shifts, and whether each refit converged."""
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
    per_column = n if isinstance(x, np.ndarray) else 4 * x.nnz / x.shape[1] + 40
    sizes, steps = setting.sizes + 30.0, 1 if setting.objective.target is not None else 2
    solving = np.minimum(12 * sizes**2, 60 * per_column * sizes)
    passes = 6 * per_column * sizes + 100 * n * outputs
    return steps * (solving + passes) + (0.3 * per_column + 20) * setting.design.p * outputs + 5e4
