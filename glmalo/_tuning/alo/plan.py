"""Which points of a path get exact leverages, which get probes, and which are interpolated.

With n rows and m active coefficients, exact leverages cost about m^2 (n + m) multiply-adds, or a
twentieth of that where the Cholesky factor can be updated. Probes need only products with x, so
they take over where m is too large to factorise, or where they are cheaper on a sparse x.
Shifts change smoothly with lambda, so expensive steps are taken only at some *computed points*.
"""

from typing import NamedTuple

import numpy as np

from ..._path.grid import spaced_points
from ..._support import Array, Floats, Indices, Mask
from .full_fit import FullFit
from .inverses import HessianChange
from .newton import hessian_change

_SPACING = 0.36  # Shifts can be interpolated across this distance in log lambda.
_SCORING_WORK = 1500  # the multiply-adds to score one row at one point, and to estimate its error
_UPDATE_SAVING = 20  # Updating the factor takes about this many times less work than a new one.


class Plan(NamedTuple):
    """The way in which each point gets its shifts."""

    probed: Mask  # whether the point's leverages are too expensive to compute exactly
    skipped: Mask  # whether the point is interpolated between computed ones

    @classmethod
    def of(cls, full: FullFit, thrifty: bool) -> "Plan":
        """Plan the steps along a path.

        Points that need probes are always thinned out. With `thrifty`, so are those whose exact
        leverages are expensive.
        """
        # The order of the matrix to factorise is smaller where uncoupled responses share a factor.
        orders = full.sizes * full.loss.hessian_rows // full.shape[1]
        probed = _needs_probes(full, orders)
        spacings = np.where(probed, _SPACING, 0.0)
        if thrifty and not full.takes_one_decomposition:
            is_expensive = probed | (_exact_step_work(full) > full.x.thresholds.cheap_point)
            # In memory, points can be added later near the best. Out of core that costs passes.
            spacing = 2 * _SPACING if full.x.in_memory else _SPACING
            spacings = np.where(is_expensive, spacing, 0.0)
        return cls(probed, ~spaced_points(full.lambdas, spacings))

    @property
    def methods(self) -> Array:
        """The name that a result reports for each point."""
        methods = np.where(self.skipped, "interpolated", "newton")
        return np.where(self.probed, "probes", methods)


def _needs_probes(full: FullFit, orders: Indices) -> Mask:
    """Tell for which `orders` the Hessian is too large to factorise, or probes are cheaper."""
    design = full.objective.design
    thresholds = full.x.thresholds
    is_too_large = orders > thresholds.most_factorised
    if not design.has_sparse_columns:
        return is_too_large
    # Both costs are for one active column. The probes take `probing` products with it.
    column_cost = design.column_cost()
    exact_cost = design.n + orders * (column_cost + orders / 4) / 2
    probes_cost = thresholds.probing * column_cost
    return is_too_large | ((orders > thresholds.probing) & (exact_cost > probes_cost))


def _exact_step_work(full: FullFit) -> Floats:
    """Estimate the multiply-adds of exact leverages and of scoring the rows, at each point."""
    rows, outputs, _ = full.shape
    can_update = hessian_change(full) is HessianChange.NONE and full.clusters is None
    leverage_work = full.sizes**2.0 * (rows + full.sizes) / (_UPDATE_SAVING if can_update else 1)
    return leverage_work + _SCORING_WORK * rows * outputs
