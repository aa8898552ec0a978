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

    def gradient_errors(self, design: Design, slopes: Floats) -> Floats:
        """The robust standard error of each column's gradient: the norm of its units' parts."""
        if self.clusters is None:
            return np.sqrt(design.power_sums(np.square(slopes))[1].clip(min=0))
        members = self._members
        weighted = sp.csr_array((slopes[members.indices], members.indices, members.indptr))
        totals = self.sums(slopes)
        squares = []
        for panel in column_panels(design, np.arange(design.p)):
            values, offsets = design.standardised_columns(panel)
            parts = weighted @ values
            across = offsets * (2 * (parts.T @ totals) + offsets * (totals @ totals))
            squares.append((parts**2).sum(axis=0) + across)
        return np.sqrt(np.concatenate(squares).clip(min=0))
