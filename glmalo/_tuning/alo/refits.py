"""Leaving sets of rows out by refitting, at one point of the path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from glmalo_cy.loo.refit import Refitter
from glmalo_cy.support.runtime import Runtime

from ..._path.grid import kkt_tolerance
from ..._support import Floats, Mask
from .full_fit import FullFit
from .rescaling import Rescaled
from .sets import Sets

_ROUGH = 0.03  # of the gradient that a set leaves on a typical column; folds are noisier than that


class Request(NamedTuple):
    point: int
    tolerance: float  # the least that will be asked for
    proximal: bool = False
    far: bool = False  # the sets have many rows


# From sets and their tolerances to shifts, rows x (K + 1) x gammas, and whether each set converged
Refits = Callable[[Sets, Floats, Rescaled | None], tuple[Floats, Mask]]


def open_refits(full: FullFit, request: Request, runtime: Runtime) -> Refits:
    if (shared := full.objective.source.refits(full, request)) is not None:
        return shared
    loss, penalty, (point, tolerance, proximal, far) = full.loss, full.objective.penalty, request
    weights, design = loss.weights.copy(), full.objective.design.twin(runtime)
    rows = design, loss.kernel(weights, exact=proximal), loss.kernel_offset, weights
    kernel = Refitter(*rows, penalty.kernel(), penalty.columns, penalty.terms, proximal)
    if full.relaxes(point):
        kernel.relax(full.gammas, 1e-3 * kkt_tolerance(full.objective.options.thresh))
    kernel.start(
        full.coefficients(point).T, full.eta[..., point], full.lambdas[point], tolerance, far
    )

    def refit(sets: Sets, tolerances: Floats, rescaled: Rescaled | None) -> tuple[Floats, Mask]:
        shifts, converged = kernel.refit(sets.rows, sets.starts, tolerances, *rescaled or ())
        shifts[:, :-1] -= full.eta[sets.rows, :, point, None]
        if full.couples_rows:
            shifts[:, -1] -= full.row_losses[sets.rows, point, None]
        return shifts, converged

    return refit


def fine_tolerance(full: FullFit, point: int) -> float:
    # One row moves the gradient by about 1 / n, and that must be resolved too.
    tolerance = 0.1 * kkt_tolerance(full.objective.options.thresh) * min(1, 1000 / full.shape[0])
    if (depth := 1e4 * full.lambdas[point]) < full.lambda_max:  # it must be small beside lambda too
        tolerance *= max(depth / full.lambda_max, 1e-3)
    return max(tolerance, 1e-12)


def rough_tolerances(full: FullFit, point: int, alone: bool) -> Callable[[Sets], Floats]:
    """Small beside what leaving each set out does to the gradient, and beside lambda."""
    squares = np.square(full.loss.kernel().derivatives(full.eta[..., point])[1]).mean(axis=1)
    squares += 0.1 * squares.mean()
    unit, depth = full.objective.penalty.terms["weight"][-1], np.inf
    if 0 < full.lambdas[point] < full.lambda_max:
        depth = full.lambdas[point] / full.lambda_max
    # A set's pull on a sparse column that it touches is far above the typical one.
    share = _ROUGH * (0.25 if alone else 4 if full.objective.design.has_sparse_columns else 1)
    least = fine_tolerance(full, point)
    return lambda sets: np.maximum(
        share * np.minimum(unit * np.sqrt(sets.sums(squares)), depth), least
    )


def failed_share(losses: Floats, converged: Mask) -> Floats:
    """The share of each risk that rests on refits that did not converge; `losses` are the sets'."""
    failed, risks = losses[~converged].sum(axis=0), losses.sum(axis=0)
    with np.errstate(all="ignore"):
        return np.where((failed > 0) & (failed < risks), failed / risks, failed > 0)


def refit_cost(full: FullFit) -> Floats:
    """The work of one refit at each point, in multiply-adds, as fitted to measured times."""
    (n, outputs, _), per_column = full.shape, full.objective.design.column_cost()
    sizes, steps = full.sizes + 30.0, 1 if full.loss.is_quadratic else 2
    solving = np.minimum(12 * sizes**2, 60 * per_column * sizes)
    passes = 6 * per_column * sizes + 100 * n * outputs
    return steps * (solving + passes) + (0.3 * per_column + 20) * full.x.shape[1] * outputs + 5e4
