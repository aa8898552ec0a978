"""The share of the active columns' variance that each row holds, which `trust` reads.

Row i, with weight w_i and standardised values z_ij, holds the share w_i z_ij^2 of the variance of
column j. Its *concentration* is the mean of those shares over the active columns, weighted by
themselves:

    c_i = w_i sum_j z_ij^4 / sum_j z_ij^2

That is about 3 / n if the columns are normal, and 1 / m if the row has a word that is in m rows.
"""

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design

from ..._model.design import column_panels
from ..._support import Floats, Indices
from .full_fit import FullFit

_LEAST_LEVERAGE = 0.05


class Concentration:
    """The rows' concentrations over the columns of a design that have been active so far."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._included = np.empty(0, dtype=np.intp)
        self._power_sums = np.zeros((2, 1))

    def add(self, columns: Indices, leverage: Floats) -> "Concentration":
        """Include some active columns, which give the rows this `leverage`, and return `self`.

        While every leverage is low, the columns are not worth a pass over x, and are skipped.
        """
        if leverage.max(initial=0) > _LEAST_LEVERAGE:
            columns = np.setdiff1d(columns, self._included)
            self._power_sums = self._power_sums + _row_power_sums(self._design, columns)
            self._included = np.append(self._included, columns)
        return self

    def of_units(self, full: FullFit) -> Floats:
        """Compute each unit's concentration. A cluster has the weighted mean over its rows."""
        weights = full.loss.weights
        squares, fourth_powers = self._power_sums
        by_row = weights * fourth_powers / np.maximum(squares, 1e-300)
        return full.units.sums(weights * by_row) / full.unit_weights


def _row_power_sums(design: Design, columns: Indices) -> Floats:
    """Compute each row's sums of z^2 and of z^4 over some columns, as 2 x n."""
    totals = np.zeros((2, design.n))
    for panel in column_panels(design, columns):
        values, offsets = design.standardised_columns(panel)
        if not sp.issparse(values):
            squares = np.square(values, out=values)
            totals[0] += squares.sum(axis=1)
            totals[1] += np.einsum("ij,ij->i", squares, squares)
            continue
        # Where nothing is stored, z is the column's offset. So each row gets the sum over the
        # offsets, with a correction for each of its stored values.
        unstored = offsets.repeat(np.diff(values.indptr))
        stored = values.data + unstored
        for total in totals:  # Squaring once gives z^2, and squaring again gives z^4.
            stored *= stored
            unstored *= unstored
            offsets = offsets * offsets
            total += np.bincount(values.indices, stored - unstored, design.n) + offsets.sum()
    return np.maximum(totals, 0)
