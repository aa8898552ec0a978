"""Some consecutive rows of x, where a task runs: on a thread here, or on a Dask worker."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.design.dense import DenseDesign, is_readable
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, first_not_finite
from .._model.design import Scaling
from .._model.storage import Dense, Sparse, Storage, by_columns
from .._model.thresholds import Thresholds
from .._support import Array, Features, Floats, Indices


def spans(length: int, step: int) -> Iterator[slice]:
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


@dataclass(frozen=True)
class Band:
    """`columns` always ascend, and do not include the intercept."""

    values: Features  # as stored, of any real type
    first: int  # the number of its first row
    data: Any  # what was spread over the rows for this pass
    shift: Floats | None  # taken from the values as they are read
    runtime: Runtime
    thresholds: Thresholds
    whole: bool = False  # its rows must not be parted, as those of a stratum

    def __len__(self) -> int:
        return self.values.shape[0]

    @property
    def storage(self) -> Storage:
        """Without the shift."""
        return Dense(self.values, thresholds=self.thresholds)

    def parts(self, width: int) -> Iterator["Band"]:
        """For a task that holds `width` values for each row."""
        height = len(self) if self.whole else self._part_height(width)
        return map(self.take, spans(len(self), height)) if height < len(self) else iter([self])

    def _part_height(self, width: int) -> int:
        return min(max(self.thresholds.band // width, 256), 2**16)

    def take(self, rows: slice) -> "Band":
        data = None if self.data is None else self.data[rows]
        return replace(self, values=self.values[rows], first=self.first + rows.start, data=data)

    def read(self, rows: slice | Indices, columns: Indices) -> Array:
        """Values that the kernels can take: a view where possible, in the narrowest exact type."""
        across: slice | Indices = columns
        if len(columns) and columns[-1] - columns[0] == len(columns) - 1:
            across = slice(columns[0], columns[-1] + 1)
        if isinstance(across, slice):
            tile = self.values[rows, across]
        elif isinstance(rows, slice):
            tile = self.values[rows][:, columns]
        else:
            tile = self.values[np.ix_(rows, columns)]
        if self.shift is not None:
            tile = np.subtract(tile, self.shift[columns], dtype=float)
        return tile if is_readable(tile) else np.array(tile, exact_float(tile.dtype))

    def tile(self, rows: slice | Indices, columns: Indices) -> Storage:
        return Dense(self.read(rows, columns))

    def _open(self, rows: slice | Indices, columns: Indices) -> Design:
        return DenseDesign(self.read(rows, columns), self.runtime, 0)

    def design(
        self, rows: slice | Indices, columns: Indices, scaling: Scaling | None = None
    ) -> tuple[Design, Indices]:
        """A design on these rows, and the places in it of the intercept and then of `columns`."""
        covered = columns
        if len(columns) and 4 * len(columns) > 3 * (columns[-1] - columns[0]):
            covered = np.arange(columns[0], columns[-1] + 1)  # a few more cost less than a gather
        design = self._open(rows, covered)
        if scaling is None:
            design.standardise(np.zeros(len(covered)), np.ones(len(covered)))
        else:
            design.standardise(scaling.centre[covered], scaling.scale[covered])
        places = np.arange(len(columns)) if covered is columns else columns - columns[0]
        return design, np.append(len(covered), places)

    def strips(self, width: int, square: bool = False) -> Iterator[slice]:
        """Rows to take at once, on `width` columns; `square` if each strip gives a Gram matrix."""
        return spans(len(self), len(self) if self.whole else self.strip_height(width, square))

    def strip_height(self, width: int, square: bool = False) -> int:
        return max(self.thresholds.tile // max(width, 16), 256, 2 * width * square)

    def tiles(self, count: int) -> Iterator[tuple[slice, slice]]:
        """Rows, and places among `count` columns, that cover them in the order of the file."""
        return itertools.product(self.layers(count), self.panels(count))

    def layers(self, count: int) -> Iterator[slice]:
        return spans(len(self), self._tile_height(count))

    def panels(self, count: int) -> Iterator[slice]:
        return spans(count, max(self.thresholds.tile // self._tile_height(count), 16))

    def _tile_height(self, count: int) -> int:
        return len(self) if by_columns(self.values) else min(self.strip_height(count), len(self))

    def transposed_product(
        self, columns: Indices, other: Floats, scaling: Scaling | None = None
    ) -> Floats:
        result = np.zeros((len(columns), other.shape[1]))
        for rows, places in self.tiles(len(columns)):
            design, at = self.design(rows, columns[places], scaling)
            result[places] += design.transposed_product(at[1:], other[rows])
        return result


class SparseBand(Band):
    """Its values are compressed columns, which are read whole."""

    @property
    def storage(self) -> Storage:
        return Sparse(self.values, thresholds=self.thresholds)

    def _part_height(self, width: int) -> int:
        # Each part has results for all columns, so the parts are few.
        return max(4 * self.thresholds.band // width, 256)

    def tile(self, rows: slice | Indices, columns: Indices) -> Storage:
        values = self.values if len(columns) == self.values.shape[1] else self.values[:, columns]
        if not isinstance(rows, slice) or rows.indices(len(self)) != (0, len(self), 1):
            values = values[rows].sorted_indices()
        if self.shift is not None:  # only columns that are all but full have one
            return Sparse(values).shifted(self.shift[columns])[0]
        return Sparse(values)

    def _open(self, rows: slice | Indices, columns: Indices) -> Design:
        return self.tile(rows, columns).design(self.runtime)

    def strip_height(self, width: int, square: bool = False) -> int:
        return len(self)

    def transposed_product(
        self, columns: Indices, other: Floats, scaling: Scaling | None = None
    ) -> Floats:
        """Most of a million columns are empty here, so opening a design would cost the most."""
        result = self.tile(slice(None), columns).values.T @ np.ascontiguousarray(other)
        if scaling is not None:
            result -= np.outer(scaling.centre[columns], other.sum(axis=0))
            result /= scaling.scale[columns, None]
        return result

    def panels(self, count: int) -> Iterator[slice]:
        return spans(count, max(count, 1))

    def _tile_height(self, count: int) -> int:
        return len(self)


def exact_float(dtype: np.dtype) -> type[np.floating]:
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def faults_in_band(band: Band) -> list[Fault]:
    found = first_not_finite(band.values)
    return [((band.first + found[0][0], found[0][1]), found[1])] if found else []
