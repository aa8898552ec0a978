"""Leaving each unit out at one point of the path, by a refit that starts from the full fit."""

from collections.abc import Callable
from typing import NamedTuple

from glmalo_cy.loo.refit import Refitter
from glmalo_cy.support.runtime import Runtime

from ..._path.grid import kkt_tolerance
from ..._support import Floats, Mask
from .full_fit import FullFit
from .sets import Sets


class Request(NamedTuple):
    point: int
    tolerance: float
    proximal: bool

    @classmethod
    def of(cls, full: FullFit, point: int, proximal: bool) -> "Request":
        # One row moves the gradient by about 1 / n, and that must be resolved too.
        tolerance = 0.1 * kkt_tolerance(full.objective.options.thresh)
        tolerance *= min(1, 1000 / full.shape[0])
        # It must be small beside lambda too.
        if (depth := 1e4 * full.lambdas[point]) < full.lambda_max:
            tolerance *= max(depth / full.lambda_max, 1e-3)
        return cls(point, max(tolerance, 1e-12), proximal)


# From sets to their shifts, rows x (K + 1) x gammas, and whether each set's fit converged
Refits = Callable[[Sets], tuple[Floats, Mask]]


def open_refits(full: FullFit, request: Request, runtime: Runtime) -> Refits:
    if (shared := full.objective.source.refits(full, request)) is not None:
        return shared
    point, tolerance, proximal = request
    loss = full.loss
    penalty = full.objective.penalty
    weights = loss.weights.copy()
    design = full.objective.design.twin(runtime)
    rows = design, loss.kernel(weights, exact=proximal), loss.kernel_offset, weights
    kernel = Refitter(*rows, penalty.kernel(), penalty.columns, penalty.terms, proximal)
    if len(full.gammas) > 1 and full.is_relaxed[point]:
        kernel.relax(full.gammas, 1e-3 * kkt_tolerance(full.objective.options.thresh))
    are_large = len(full.units) < full.shape[0] / 4
    theta = full.coefficients(point).T
    kernel.start(theta, full.eta[..., point], full.lambdas[point], tolerance, are_large)

    def refit(sets: Sets) -> tuple[Floats, Mask]:
        shifts, converged = kernel.refit(sets.rows, sets.starts)
        shifts[:, :-1] -= full.eta[sets.rows, :, point, None]
        if full.couples_rows:
            shifts[:, -1] -= full.row_losses[sets.rows, point, None]
        return shifts, converged

    return refit
