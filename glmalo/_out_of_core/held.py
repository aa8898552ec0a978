"""The working columns of a memory map, held in memory while there is room."""

from functools import cached_property

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.design.dense import DenseDesign
from glmalo_cy.support.runtime import Runtime

from .._support import Array, Indices
from .band import Band, exact_float
from .mapped_rows import MappedRows
from .passes import Pass


class HeldColumns:
    """When room runs out, the columns that were used longest ago make way."""

    def __init__(self, x: MappedRows, runtime: Runtime) -> None:
        (n, p), self.x, self.runtime = x.shape, x, runtime
        is_as_stored = x.shift is None and x.recombination is None
        self.dtype = exact_float(x.values.dtype) if is_as_stored else np.float64
        room = max(x.values.nbytes // 4, x.thresholds.least_held_bytes)
        room = min(room, x.thresholds.most_held_bytes)
        self.capacity = min(p, room // (n * np.dtype(self.dtype).itemsize))
        self.places = np.full(p, -1)
        self.last_used = np.zeros(self.capacity, dtype=int)
        self.clock = 0
        self.pulls = np.zeros(p)  # each column's last gradient, which says how soon it is wanted

    @cached_property
    def values(self) -> Array:
        return np.empty((self.x.shape[0], self.capacity), self.dtype, order="F")

    @cached_property
    def design(self) -> Design:
        design = DenseDesign(self.values, self.runtime, 0)
        design.standardise(np.zeros(self.capacity), np.ones(self.capacity))
        return design

    def find(self, columns: Indices) -> Indices | None:
        """The places of `columns` in `design`; None if they are too many to hold."""
        places = self.places[columns]
        missing = columns[places < 0]
        if len(missing) and self.capacity < min(1.4 * len(columns), len(self.places)):
            return None
        self.clock += 1
        self.last_used[places[places >= 0]] = self.clock
        if len(missing):
            self.load(missing)
        return self.places[columns]

    def load(self, missing: Indices) -> None:
        """A load may take a pass over the file, so the likeliest next columns come along."""
        free = np.count_nonzero(self.last_used == 0) - len(missing)
        spare = min(
            max(free // 3, self.capacity // 16), (self.last_used < self.clock).sum() - len(missing)
        )
        likely = np.flatnonzero((self.places < 0) & (self.pulls > 0))
        columns = np.union1d(missing, likely[np.argsort(-self.pulls[likely])[:spare]])
        if self.capacity == len(self.places):
            columns = np.flatnonzero(self.places < 0)
        stale = np.argsort(self.last_used, kind="stable")[: len(columns)]
        values = self.values
        self.places[np.isin(self.places, stale)] = -1

        def copy(band: Band) -> int:
            for rows, at in band.tiles(len(columns)):
                values[band.first :][rows, stale[at]] = band.read(rows, columns[at])
            return len(band)

        self.x.run(Pass("working columns", copy, columns=columns), self.runtime)
        self.places[columns], self.last_used[stale] = stale, self.clock
