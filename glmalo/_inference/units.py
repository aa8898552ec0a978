"""The independent units of the data: its rows, or else clusters of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design

from .._model.design import column_panels
from .._support import Floats, Indices


@dataclass(frozen=True)
class Units:
    clusters: Indices | None  # each row's, counted from 0

    @cached_property
    def _members(self) -> sp.csr_array:
        """Clusters x rows."""
        assert self.clusters is not None
        rows = np.arange(len(self.clusters))
        return sp.csr_array((np.ones(len(rows)), (self.clusters, rows)))

    def sums(self, by_row: Floats) -> Floats:
        return by_row if self.clusters is None else self._members @ by_row

    def gradient_errors(self, design: Design, columns: Indices, slopes: Floats) -> Floats:
        """The robust standard error of each column's gradient: the norm of its units' parts."""
        totals = self.sums(slopes)
        squares = []
        for panel in column_panels(design, columns):
            values, offsets = design.standardised_columns(panel)
            parts = self.sums(values * slopes[:, None])
            squares.append(np.ones(len(totals)) @ (parts * parts))
            if design.has_sparse_columns:  # Their centres are yet to be taken off.
                squares[-1] += offsets * (2 * (totals @ parts) + offsets * (totals @ totals))
        return np.sqrt(np.maximum(np.concatenate(squares), 0))
