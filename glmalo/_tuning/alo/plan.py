"""Which points of a path get Newton's step, which get probes, and which are interpolated."""

from typing import NamedTuple

import numpy as np

from ..._path.grid import spaced_points
from ..._support import Array, Floats, Indices, Mask
from .full_fit import FullFit
from .inverses import SAME
from .newton import hessian_change

_KNOT_SPACING = 0.36  # in log lambda; shifts are smooth enough to interpolate across this
_ROW_WORK = 1500  # in multiply-adds, to score and judge a row at one point


class Plan(NamedTuple):
    probed: Mask
    skipped: Mask

    @classmethod
    def of(cls, full: FullFit, thrifty: bool) -> "Plan":
        """Where Newton's method is dear, `thrifty` computes only some points."""
        # Responses that are not coupled share one factor.
        orders = full.sizes * full.loss.hessian_rows // full.shape[1]
        probed = _probing_pays(full, orders)
        spacings = np.where(probed, _KNOT_SPACING, 0.0)
        if thrifty and not full.takes_one_decomposition:
            is_dear = probed | (_work(full) > full.x.thresholds.cheap_point)
            # In memory, more knots can be added near the best; out of core that would cost passes.
            spacings = np.where(is_dear, _KNOT_SPACING * (2 if full.x.in_memory else 1), 0.0)
        return cls(probed, ~spaced_points(full.lambdas, spacings))

    @property
    def methods(self) -> Array:
        methods = np.where(self.skipped, "interpolated", "newton")
        return np.where(self.probed, "probes", methods)


def _probing_pays(full: FullFit, sizes: Indices) -> Mask:
    """Whether random leverages cost less than exact ones, for active sets of these sizes."""
    design = full.objective.design
    thresholds = full.x.thresholds
    is_too_large = sizes > thresholds.most_factorised
    if not design.has_sparse_columns:
        return is_too_large
    column_cost = design.column_cost()
    exact = design.n + sizes * (column_cost + sizes / 4) / 2  # for each column
    is_cheaper = (sizes > thresholds.probing) & (exact > thresholds.probing * column_cost)
    return is_too_large | is_cheaper


def _work(full: FullFit) -> Floats:
    """Of Newton's step at each point."""
    rows, outputs, _ = full.shape
    updates = hessian_change(full) == SAME and full.clusters is None
    leverages = full.sizes**2.0 * (rows + full.sizes) / (20 if updates else 1)
    return leverages + _ROW_WORK * rows * outputs
