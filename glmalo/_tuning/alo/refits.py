"""Leaving each unit out at one point of the path, by a refit that starts from the full fit.

A refit sets the unit's weights to 0, and minimises either that objective or, for "proximal", the
loss's quadratic expansion plus the penalty (see `methods`). If Z_i is row i of the design and theta
holds the coefficients, the row's shift is

    s_i = Z_i (theta without the unit - theta)

The compiled `Refitter` does the work. This module chooses its tolerance and reads its results.
"""

from collections.abc import Callable
from typing import NamedTuple

from glmalo_cy.loo.refit import Refitter
from glmalo_cy.support.runtime import Runtime

from ..._path.grid import kkt_tolerance
from ..._support import Floats, Mask
from .full_fit import FullFit
from .sets import Sets


class Request(NamedTuple):
    """The point at which to refit, how closely, and whether to take only the proximal step."""

    point: int
    tolerance: float
    proximal: bool

    @classmethod
    def of(cls, full: FullFit, point: int, proximal: bool) -> "Request":
        """Choose a tolerance that resolves the effect of a single row."""
        tolerance = 0.1 * kkt_tolerance(full.objective.options.thresh)
        # One row moves the gradient by about 1 / n.
        tolerance *= min(1, 1000 / full.shape[0])
        # Far down the path, the tolerance must also stay small beside lambda.
        scaled_lambda = 1e4 * full.lambdas[point]
        if scaled_lambda < full.lambda_max:
            tolerance *= max(scaled_lambda / full.lambda_max, 1e-3)
        return cls(point, max(tolerance, 1e-12), proximal)


# Such a function leaves out each set in turn. It gives the shifts of the sets' rows, as
# rows x (K + 1) x gammas, and whether each set's refit has converged.
Refits = Callable[[Sets], tuple[Floats, Mask]]


def open_refits(full: FullFit, request: Request, runtime: Runtime) -> Refits:
    """Prepare the refits at one point, and return the function that runs them."""
    out_of_core_refits = full.objective.source.refits(full, request)
    if out_of_core_refits is not None:
        return out_of_core_refits
    point, tolerance, proximal = request
    loss = full.loss
    penalty = full.objective.penalty
    weights = loss.weights.copy()  # The refitter changes these in place, and the loss reads them.
    refitter = Refitter(
        full.objective.design.twin(runtime),
        loss.kernel(weights, exact=proximal),
        loss.kernel_offset,
        weights,
        penalty.kernel(),
        penalty.columns,
        penalty.terms,
        proximal,
    )
    if len(full.gammas) > 1 and full.is_relaxed[point]:
        refitter.relax(full.gammas, 1e-3 * kkt_tolerance(full.objective.options.thresh))
    has_large_units = len(full.units) < full.shape[0] / 4
    theta = full.coefficients(point).T
    refitter.start(theta, full.eta[..., point], full.lambdas[point], tolerance, has_large_units)

    def refit(sets: Sets) -> tuple[Floats, Mask]:
        shifts, converged = refitter.refit(sets.rows, sets.starts)
        shifts[:, :-1] -= full.eta[sets.rows, :, point, None]
        if full.couples_rows:
            shifts[:, -1] -= full.row_losses[sets.rows, point, None]
        return shifts, converged

    return refit
