"""A band: the consecutive rows of x that one task reads, on a local thread or on a Dask worker.

A task cuts its band into pieces that are small enough to copy. A *strip* is a few rows of all the
columns that the task uses. A *tile* is some rows of some of those columns.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design
from glmalo_cy.design.dense import DenseDesign, is_readable
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, first_not_finite
from .._model.design import Scaling
from .._model.storage import Dense, Sparse, Storage, by_columns
from .._model.thresholds import Thresholds
from .._support import Array, Floats, Indices, Matrix

_LEAST_ROWS = 256  # in a part of a band, or in a strip
_MOST_PART_ROWS = 2**16
_LEAST_COLUMNS = 16  # in a tile


def spans(length: int, step: int) -> Iterator[slice]:
    """Cut `range(length)` into consecutive slices of at most `step` items."""
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


@dataclass(frozen=True)
class Band:
    """Consecutive rows of a dense x, with the values that a pass needs for those rows.

    In every method, `columns` must ascend and must not include the intercept.
    """

    values: Matrix  # as stored, of any real type
    first_row: int  # its number in all of x
    row_data: Any  # these rows of whatever the pass was given, such as a Loss or the weights
    column_shift: Floats | None  # subtracted from the columns as they are read
    runtime: Runtime
    thresholds: Thresholds
    is_indivisible: bool = False  # true if the rows must stay together, as a stratum's must

    def __len__(self) -> int:
        return self.values.shape[0]

    @property
    def storage(self) -> Storage:
        """The stored values, from which `column_shift` is not subtracted."""
        return Dense(self.values, thresholds=self.thresholds)

    def parts(self, width: int) -> Iterator["Band"]:
        """Split the band to bound the memory of a task that holds `width` values for each row."""
        height = len(self) if self.is_indivisible else self._part_height(width)
        if height >= len(self):
            return iter([self])
        return map(self.take, spans(len(self), height))

    def _part_height(self, width: int) -> int:
        return min(max(self.thresholds.band // width, _LEAST_ROWS), _MOST_PART_ROWS)

    def take(self, rows: slice) -> "Band":
        """Return some of the rows as a band of their own."""
        row_data = None if self.row_data is None else self.row_data[rows]
        first_row = self.first_row + rows.start
        return replace(self, values=self.values[rows], first_row=first_row, row_data=row_data)

    def read(self, rows: slice | Indices, columns: Indices) -> Array:
        """Read a tile in a form that the kernels accept.

        It is a view where possible, and otherwise a copy in the narrowest type that is exact.
        """
        are_consecutive = len(columns) > 0 and columns[-1] - columns[0] == len(columns) - 1
        if are_consecutive:
            tile = self.values[rows, columns[0] : columns[-1] + 1]
        elif isinstance(rows, slice):
            tile = self.values[rows][:, columns]
        else:
            tile = self.values[np.ix_(rows, columns)]
        if self.column_shift is not None:
            tile = np.subtract(tile, self.column_shift[columns], dtype=float)
        return tile if is_readable(tile) else np.array(tile, exact_float(tile.dtype))

    def tile(self, rows: slice | Indices, columns: Indices) -> Dense | Sparse:
        """Read a tile as a storage, with `column_shift` subtracted."""
        return Dense(self.read(rows, columns))

    def _raw_design(self, rows: slice | Indices, columns: Indices) -> Design:
        return DenseDesign(self.read(rows, columns), self.runtime, 0)

    def design(
        self, rows: slice | Indices, columns: Indices, scaling: Scaling | None = None
    ) -> tuple[Design, Indices]:
        """Open a design on a tile, which is standardised only if `scaling` is given.

        Also return the positions in that design of the intercept, and then of `columns`.
        """
        if len(columns) and 4 * len(columns) > 3 * (columns[-1] - columns[0]):
            # Including the few columns in between costs less than gathering the wanted ones.
            covered = np.arange(columns[0], columns[-1] + 1)
            positions = columns - columns[0]
        else:
            covered = columns
            positions = np.arange(len(columns))
        design = self._raw_design(rows, covered)
        if scaling is None:
            design.standardise(np.zeros(len(covered)), np.ones(len(covered)))
        else:
            design.standardise(scaling.centre[covered], scaling.scale[covered])
        return design, np.append(len(covered), positions)

    def strips(self, width: int, for_gram: bool = False) -> Iterator[slice]:
        """Cut the rows into strips, for a task that uses `width` columns."""
        height = len(self) if self.is_indivisible else self.strip_height(width, for_gram)
        return spans(len(self), height)

    def strip_height(self, width: int, for_gram: bool = False) -> int:
        """Choose the rows in a strip. One that yields a Gram matrix has at least 2 `width` rows."""
        height = max(self.thresholds.tile // max(width, _LEAST_COLUMNS), _LEAST_ROWS)
        return max(height, 2 * width) if for_gram else height

    def tiles(self, width: int) -> Iterator[tuple[slice, slice]]:
        """Cover `width` columns with tiles, in the order in which the values are stored.

        Each tile is a slice of the rows, and a slice of the positions among those columns.
        """
        return itertools.product(self.tile_rows(width), self.tile_columns(width))

    def tile_rows(self, width: int) -> Iterator[slice]:
        return spans(len(self), self._tile_height(width))

    def tile_columns(self, width: int) -> Iterator[slice]:
        return spans(width, max(self.thresholds.tile // self._tile_height(width), _LEAST_COLUMNS))

    def _tile_height(self, width: int) -> int:
        return len(self) if by_columns(self.values) else min(self.strip_height(width), len(self))

    def transposed_product(
        self, columns: Indices, other: Floats, scaling: Scaling | None = None
    ) -> Floats:
        """Compute x[:, columns]' other, on standardised columns if `scaling` is given."""
        result = np.zeros((len(columns), other.shape[1]))
        for rows, panel in self.tiles(len(columns)):
            design, positions = self.design(rows, columns[panel], scaling)
            result[panel] += design.transposed_product(positions[1:], other[rows])
        return result


class SparseBand(Band):
    """A band in compressed sparse columns. One strip, or one tile, covers all of it."""

    values: sp.csc_array

    @property
    def storage(self) -> Storage:
        return Sparse(self.values, thresholds=self.thresholds)

    def _part_height(self, width: int) -> int:
        # Each part has results for all columns, so it pays to have few parts.
        return max(4 * self.thresholds.band // width, _LEAST_ROWS)

    def tile(self, rows: slice | Indices, columns: Indices) -> Dense | Sparse:
        values = self.values if len(columns) == self.values.shape[1] else self.values[:, columns]
        has_all_rows = isinstance(rows, slice) and rows.indices(len(self)) == (0, len(self), 1)
        if not has_all_rows:
            values = values[rows].sorted_indices()
        if self.column_shift is None:
            return Sparse(values)
        # Only columns with hardly any zeros are shifted, so the tile stays sparse.
        shifted, _ = Sparse(values).shifted(self.column_shift[columns])
        assert isinstance(shifted, Sparse)
        return shifted

    def _raw_design(self, rows: slice | Indices, columns: Indices) -> Design:
        return self.tile(rows, columns).design(self.runtime)

    def strip_height(self, width: int, for_gram: bool = False) -> int:
        return len(self)

    def transposed_product(
        self, columns: Indices, other: Floats, scaling: Scaling | None = None
    ) -> Floats:
        # In a band of a very wide x most columns are empty, so opening a design would cost more
        # than SciPy's whole product.
        result = self.tile(slice(None), columns).values.T @ np.ascontiguousarray(other)
        if scaling is not None:
            result -= np.outer(scaling.centre[columns], other.sum(axis=0))
            result /= scaling.scale[columns, None]
        return result

    def tile_columns(self, width: int) -> Iterator[slice]:
        return spans(width, max(width, 1))

    def _tile_height(self, width: int) -> int:
        return len(self)


def exact_float(dtype: np.dtype) -> type[np.floating]:
    """Choose single precision if it holds every value of `dtype` exactly, and else double."""
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def first_fault_in(band: Band) -> Fault | None:
    """Find a value of the band that is not finite, and number its row as in all of x."""
    fault = first_not_finite(band.values)
    if fault is None:
        return None
    (row, column), value = fault
    return (band.first_row + row, column), value
