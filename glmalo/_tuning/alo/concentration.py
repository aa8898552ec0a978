"""How much of its columns' variance each row holds.

With z a standardised value and w its row's weight, the row holds w z^2 of that column's variance.
That is about 3 / n if the columns are normal, and 1 / m of a word in m rows.
"""

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design

from ..._model.design import column_panels
from ..._support import Floats, Indices
from .full_fit import FullFit

_LEAST_LEVERAGE = 0.05


class Concentration:
    """Over the columns of a design that have been active so far."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._seen = np.empty(0, dtype=np.intp)
        self._powers = np.zeros((2, 1))

    def add(self, columns: Indices, leverage: Floats) -> "Concentration":
        """These columns give the rows this leverage. If that is low, they are not worth a pass."""
        if leverage.max(initial=0) > _LEAST_LEVERAGE:
            columns = np.setdiff1d(columns, self._seen)
            self._powers = self._powers + _row_powers(self._design, columns)
            self._seen = np.append(self._seen, columns)
        return self

    def of_units(self, full: FullFit) -> Floats:
        """The mean of a row's w z^2, weighted by itself; for a cluster, the mean over its rows."""
        weights = full.loss.weights
        shares = weights * self._powers[1] / np.maximum(self._powers[0], 1e-300)
        return full.units.sums(weights * shares) / full.unit_weights


def _row_powers(design: Design, columns: Indices) -> Floats:
    """Each row's sums of z^2 and of z^4 over some columns."""
    totals = np.zeros((2, design.n))
    for panel in column_panels(design, columns):
        values, offsets = design.standardised_columns(panel)
        if not sp.issparse(values):
            squares = np.square(values, out=values)
            totals += squares.sum(axis=1), np.einsum("ij,ij->i", squares, squares)
            continue
        absent = offsets.repeat(np.diff(values.indptr))  # z, if the value had not been stored
        stored = values.data + absent
        for total in totals:
            stored *= stored
            absent *= absent
            offsets = offsets * offsets
            total += np.bincount(values.indices, stored - absent, design.n) + offsets.sum()
    return np.maximum(totals, 0)
