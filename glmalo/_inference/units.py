"""The independent *units* of the data, which are its rows, or else clusters of rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design

from .._model.design import column_panels
from .._support import Floats, Indices


@dataclass(frozen=True)
class Units:
    """The assignment of rows to units."""

    clusters: Indices | None  # each row's cluster, counted from 0; None if each row is a unit

    @cached_property
    def _membership(self) -> sp.csr_array:
        """A matrix of indicators, clusters x rows."""
        assert self.clusters is not None
        rows = np.arange(len(self.clusters))
        return sp.csr_array((np.ones(len(rows)), (self.clusters, rows)))

    def sums(self, by_row: Floats) -> Floats:
        """Sum the rows of an array within each unit."""
        return by_row if self.clusters is None else self._membership @ by_row

    def gradient_errors(self, design: Design, columns: Indices, slopes: Floats) -> Floats:
        """Compute the robust standard error of each column's gradient.

        It is the 2-norm of the units' parts of that gradient. `slopes` holds the loss's derivative
        in each row's eta.
        """
        unit_slopes = self.sums(slopes)
        squares = []
        for panel in column_panels(design, columns):
            values, offsets = design.standardised_columns(panel)
            parts = self.sums(values * slopes[:, None])
            squares.append(np.ones(len(unit_slopes)) @ (parts * parts))
            if design.has_sparse_columns:  # These are centred only once `offsets` is added.
                cross_terms = 2 * (unit_slopes @ parts)
                squares[-1] += offsets * (cross_terms + offsets * (unit_slopes @ unit_slopes))
        return np.sqrt(np.maximum(np.concatenate(squares), 0))
