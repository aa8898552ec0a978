"""The penalty of a fit that standardises again without some rows, as a fold of CV does.

In the full fit's coordinates only the terms change. If the set has the weight W and column j keeps
r_j times its standard deviation, the penalty is 1 - W times that of the coefficients r_j theta_j.
"""

from typing import NamedTuple

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.penalty.base import rescaled_terms
from glmalo_cy.support.runtime import Runtime

from ..._model.duplicates import repeats
from ..._model.objective import Objective
from ..._model.sums import random_probes
from ..._support import Floats, Terms
from .full_fit import FullFit
from .sets import Sets

_RARE = 0.2  # the concentration of a word in five rows
_RESOLUTION = 2.0**28
_ROUNDING = 1e-11  # of a variance that comes by subtraction from a mean square of 1


class Rescaled(NamedTuple):
    stretches: Floats  # r, sets x p; 0 for a column that is left constant, or a copy
    gains: Floats  # of l1 and l2, sets x 2

    @classmethod
    def of(cls, full: FullFit, sets: Sets, runtime: Runtime) -> "Rescaled":
        objective = full.objective
        design, weights = objective.design.twin(runtime), objective.loss.weights
        variance = (objective.scaling.sd / objective.scaling.scale) ** 2
        mean = np.zeros(design.p)
        if not objective.scaling.centre.any():
            mean = design.transposed_product(np.arange(design.p), weights[:, None])[:, 0]
        kept = np.maximum(1 - sets.sums(weights), 1e-300)[:, None]
        sums = design.power_sums(sets.rows, sets.starts, weights)
        left = _variance_without(sums, mean, kept)
        means = -sums[0]  # of the rows that stay
        varies = left > np.minimum(_ROUNDING, 1e-6 * variance)
        left /= np.where(variance > 0, variance, np.inf)
        stretches = np.sqrt(left * varies if objective.options.standardize else varies, dtype=float)
        stretches = np.where(objective.scaling.is_intercept, 1, stretches)
        if design.has_sparse_columns or full.concentration.max() > _RARE:
            _drop_new_copies(objective, design, sets, means, stretches)
        gains = kept * np.column_stack([np.ones(len(sets)), _ridge_gains(objective, sets, kept)])
        return cls(np.ascontiguousarray(stretches), gains)

    def terms(self, s: int, whole: Terms) -> Terms:
        """Those of set s, from the full fit's."""
        return rescaled_terms(whole, self.stretches[s], *self.gains[s])


def _variance_without(sums: Floats, mean: Floats | float, kept: Floats) -> Floats:
    """From the sets' sums of w u and w u^2, which are overwritten. Over all rows, w u^2 is 1."""
    sums[0] -= mean
    np.subtract(1, sums[1], out=sums[1])
    sums /= kept
    return sums[1] - sums[0] ** 2


def _drop_new_copies(
    objective: Objective, design: Design, sets: Sets, means: Floats, stretches: Floats
) -> None:
    """Without a set, columns may come to repeat each other. The full fit's choice among them was
    made by the set's rows, so it must not stand: as in any fit, only the first is kept."""
    if not (columns := objective.penalty.interchangeable).size:
        return
    probes, l1 = random_probes(objective.loss.weights), objective.penalty.terms["l1"][columns]
    whole, totals = (
        design.transposed_product(columns, probes),
        probes.sum(axis=0) - sets.sums(probes),
    )
    parts = [design.power_sums(sets.rows, sets.starts, probe.copy())[0] for probe in probes.T]
    totals *= objective.scaling.centre.any()
    for s, own in enumerate(stretches):
        products = whole - np.column_stack([part[s].take(columns) for part in parts])
        products -= np.outer(means[s].take(columns), totals[s])
        costs = own.take(columns) * l1 / l1.min()
        varies = np.flatnonzero(costs)
        own[repeats(columns[varies], products[varies] * (_RESOLUTION / costs[varies, None]))] = 0


def _ridge_gains(objective: Objective, sets: Sets, kept: Floats) -> Floats:
    """R divides the gaussian ridge term by sd(y)."""
    loss = objective.loss
    if loss.target is None or loss.family.has_output_axis:
        return np.ones(len(sets))
    y = loss.target.values / loss.target.ridge_scale
    sums = np.array([sets.sums(loss.weights[:, None] * y**power) for power in (1, 2)])
    sums[0] *= loss.fits_intercept
    return np.maximum(_variance_without(sums, 0.0, kept)[:, 0], _ROUNDING) ** -0.5
