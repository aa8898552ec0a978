"""Columns whose variance lies almost or wholly in one unit, so that a fit without it differs.

The weights w_i sum to 1, and a standardised column z has sum(w z^2) = 1. Let W, m1 and m2 be the
sums of w, w z and w z^2 over one unit's rows. Without that unit, the share

    r = 1 - m2 - m1^2 / (1 - W)

of the column's sum of squares is left. The last term comes from centring the column again, and is
dropped if the model has no intercept.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..._model.design import column_panels
from ..._model.objective import Objective
from ..._support import Floats, Indices
from ..alo.sets import Sets

# A column has an outlier if its sum of (w z^2)^2 exceeds this, as it does once one row has about
# 3 / 4 of the variance. The outlying unit is one that has more than this share of the variance.
_OUTLIER_SHARE = 0.6
_ROUNDING = 1e-10  # A smaller r is lost in the subtraction from 1.


def has_unit_specific_column(objective: Objective, units: Sets) -> bool:
    """Tell whether some unpenalised column varies only within one unit."""
    panels = _shares_left(objective, units, objective.penalty.unpenalised)
    return any((shares <= _ROUNDING).any() for _, shares in panels)


def variance_ratios(objective: Objective, units: Sets) -> Floats:
    """Sum 1 / r for each unit, over the penalised columns in which the unit is an outlier.

    Without the unit, such a column is standardised by a much smaller scale. If it then enters the
    model, the unit's prediction is far off. A column that is left constant does no harm.
    """
    totals = np.zeros(len(units))
    if not objective.options.standardize:
        return totals
    penalised = objective.penalty.penalised
    squared_shares = objective.design.power_sums(objective.loss.weights**2, of_squares=True)[1]
    with_outlier = penalised[squared_shares[penalised] > _OUTLIER_SHARE]
    for pair_units, shares in _shares_left(objective, units, with_outlier):
        is_outlier = (shares > _ROUNDING) & (shares < 1 - _OUTLIER_SHARE)
        totals += np.bincount(pair_units[is_outlier], 1 / shares[is_outlier], len(units))
    return totals


def _shares_left(
    objective: Objective, units: Sets, columns: Indices
) -> Iterator[tuple[Indices, Floats]]:
    """Yield the unit and r for each pair of a unit and a column in which it has stored values.

    The pairs come as two arrays for each panel of columns.
    """
    weights = objective.loss.weights
    shape = (len(units), len(weights))
    sum_by_unit = sp.csr_array((weights[units.rows], units.rows, units.starts), shape)
    unit_weights = units.sums(weights)
    for panel in column_panels(objective.design, columns):
        values, offsets = objective.design.standardised_columns(panel)
        values = sp.csr_array(values)
        # A complex sum gives both moments of the stored values with one pattern of entries.
        moments = sp.coo_array(sum_by_unit @ (values + 1j * values**2))
        offsets = offsets[moments.col]
        weight = unit_weights[moments.row]
        m1 = moments.data.real + weight * offsets
        m2 = moments.data.imag + offsets * (moments.data.real + m1)
        shares = 1 - m2
        if objective.loss.fits_intercept:
            shares -= m1**2 / np.maximum(1 - weight, _ROUNDING)
        yield moments.row, shares
