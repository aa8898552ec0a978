"""Columns whose variance lies almost or wholly in one unit, so that a fit without it differs."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..._model.design import column_panels
from ..._model.objective import Objective
from ..._support import Floats, Indices
from ..alo.sets import Sets

_OUTLIER = 0.6  # a column's sum of (w z^2)^2, where one row has about 3/4 of its variance
_ROUNDING = 1e-10  # of a variance that comes by subtraction from 1


def has_own_effects(objective: Objective, units: Sets) -> bool:
    """Whether some unpenalised column varies only within one unit."""
    lefts = _variances_left(objective, units, objective.penalty.unpenalised)
    return any((left <= _ROUNDING).any() for _, left in lefts)


def stretches(objective: Objective, units: Sets) -> Floats:
    """For each unit, the sum of the factors by which a column's variance falls without it.

    Such a column, if it enters the fit without the unit, gives it a wild prediction. One that is
    left constant does no harm.
    """
    totals = np.zeros(len(units))
    if not objective.options.standardize:
        return totals
    columns = objective.penalty.penalised
    concentration = objective.design.power_sums(objective.loss.weights**2, of_squares=True)[1]
    for owners, left in _variances_left(
        objective, units, columns[concentration[columns] > _OUTLIER]
    ):
        is_stretched = (left > _ROUNDING) & (left < 1 - _OUTLIER)
        totals += np.bincount(owners[is_stretched], 1 / left[is_stretched], len(units))
    return totals


def _variances_left(
    objective: Objective, units: Sets, columns: Indices
) -> Iterator[tuple[Indices, Floats]]:
    """For the pairs of a unit and a column in which it has values: the unit, and the share of the
    column's variance that is left without it. They come a panel of columns at a time."""
    weights = objective.loss.weights
    summing = sp.csr_array(
        (weights[units.rows], units.rows, units.starts), (len(units), len(weights))
    )
    unit_weights = units.sums(weights)
    for panel in column_panels(objective.design, columns):
        values, offsets = objective.design.standardised_columns(panel)
        values = sp.csr_array(values)
        # A complex sum gives both moments with one pattern of entries.
        moments = sp.coo_array(summing @ (values + 1j * values**2))
        offsets = offsets[moments.col]
        own = unit_weights[moments.row]
        first = moments.data.real + own * offsets
        second = moments.data.imag + offsets * (moments.data.real + first)
        recentring = objective.loss.fits_intercept * first**2 / np.maximum(1 - own, _ROUNDING)
        yield moments.row, 1 - second - recentring
