"""A cache that holds the working columns of a memory map in memory."""

from functools import cached_property

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.design.dense import DenseDesign
from glmalo_cy.support.runtime import Runtime

from .._support import Array, Indices
from .band import Band, exact_float
from .mapped_rows import MappedRows
from .passes import Pass

_HEADROOM = 1.4  # A set of columns is loaded only if the cache could hold this many times as many.


class HeldColumns:
    """A fixed number of slots for columns. When they run out, the least recently used is reused."""

    def __init__(self, x: MappedRows, runtime: Runtime) -> None:
        self.x = x
        self.runtime = runtime
        n, p = x.shape
        is_as_stored = x.column_shift is None and x.recombination is None
        self.dtype = exact_float(x.values.dtype) if is_as_stored else np.float64
        budget = max(x.values.nbytes // 4, x.thresholds.least_held_bytes)
        budget = min(budget, x.thresholds.most_held_bytes)
        self.capacity = min(p, budget // (n * np.dtype(self.dtype).itemsize))
        self.slots = np.full(p, -1)  # each column's slot, or -1 if it is not held
        self.clock = 0  # the number of fetches so far
        self.last_used = np.zeros(self.capacity, dtype=int)  # for each slot; 0 if it is empty
        # A column whose last gradient was large is likely to enter the working set soon.
        self.gradient_sizes = np.zeros(p)

    @cached_property
    def values(self) -> Array:
        return np.empty((self.x.shape[0], self.capacity), self.dtype, order="F")

    @cached_property
    def design(self) -> Design:
        """An unstandardised design with a column for each slot."""
        design = DenseDesign(self.values, self.runtime, 0)
        design.standardise(np.zeros(self.capacity), np.ones(self.capacity))
        return design

    def fetch(self, columns: Indices) -> Indices | None:
        """Return the slots of `columns`, after loading any that are missing.

        Return None if they are too many to hold.
        """
        slots = self.slots[columns]
        missing = columns[slots < 0]
        if len(missing) and self.capacity < min(_HEADROOM * len(columns), len(self.slots)):
            return None
        self.clock += 1
        self.last_used[slots[slots >= 0]] = self.clock
        if len(missing):
            self._load(self._with_likely_columns(missing))
        return self.slots[columns]

    def _with_likely_columns(self, missing: Indices) -> Indices:
        """Add the columns that will probably be wanted next, since each load takes a pass."""
        if self.capacity == len(self.slots):
            return np.flatnonzero(self.slots < 0)
        empty = np.count_nonzero(self.last_used == 0) - len(missing)
        reusable = (self.last_used < self.clock).sum() - len(missing)
        extra = min(max(empty // 3, self.capacity // 16), reusable)
        candidates = np.flatnonzero((self.slots < 0) & (self.gradient_sizes > 0))
        likeliest = candidates[np.argsort(-self.gradient_sizes[candidates])[:extra]]
        return np.union1d(missing, likeliest)

    def _load(self, columns: Indices) -> None:
        """Copy `columns` into the least recently used slots, in one pass."""
        slots = np.argsort(self.last_used, kind="stable")[: len(columns)]
        values = self.values
        self.slots[np.isin(self.slots, slots)] = -1

        def copy(band: Band) -> int:
            for rows, panel in band.tiles(len(columns)):
                values[band.first_row :][rows, slots[panel]] = band.read(rows, columns[panel])
            return len(band)

        self.x.run(Pass("working columns", copy, columns=columns), self.runtime)
        self.slots[columns] = slots
        self.last_used[slots] = self.clock
