"""The base class of storages that are read by passes, and the storage of a memory map."""

import copy
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from glmalo_cy.design.base import Design
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, not_finite
from .._model.problem import Problem
from .._model.recombination import Recombination
from .._model.storage import STORAGES, Dense, Storage, as_storage
from .._model.thresholds import Thresholds
from .._support import Array, Floats, Indices, thread_budget
from .band import Band, first_fault_in
from .design import StreamedDesign
from .held import HeldColumns
from .mapped_rows import MappedRows, is_large_map, mapping_of
from .passes import Pass, RowStream, join_lists
from .path import WarmStart
from .source import StreamedSource

if TYPE_CHECKING:
    import dask.array as da


class Streamed(Storage):
    """A storage that reads x only by passes over `rows`."""

    source = StreamedSource()
    in_memory = False
    held: HeldColumns | None = None
    warm_start: WarmStart | None = None  # the first path, from which its folds start
    keeps_warm_start = True
    may_go_matrix_free = False  # whether a path may go on once its Hessian is too large to send

    def __init__(self, values: "Array | da.Array", rows: RowStream) -> None:
        self.values = values
        self.rows = rows
        self.name = rows.name
        self.shape = rows.shape
        self.thresholds = rows.thresholds

    @property
    def is_sparse(self) -> bool:  # type: ignore[override]
        return self.rows.nonzeros is not None

    @property
    def stored(self) -> int:
        return self.rows.nonzeros or super().stored

    def design(self, runtime: Runtime) -> Design:
        return StreamedDesign(self.rows, self.held, runtime)

    def should_form_gram(self, points: int, usable: int) -> bool:
        n, p = self.shape
        # With few columns, saving passes matters more than saving arithmetic.
        has_few_columns = p <= min(n, self.thresholds.most_gram_columns / 3)
        return has_few_columns or super().should_form_gram(points, usable)

    def require_supported(self, problem: Problem, method: str = "", clusters: bool = False) -> None:
        if callable(problem.options.exclude):
            raise TypeError(
                "exclude cannot be a function for a memory map or Dask, since it would be handed "
                "x in memory; give the columns themselves"
            )

    def first_fault(self) -> Fault | None:
        job = Pass("a value that is not finite", first_fault_in, _earlier_fault)
        return self.rows.run(job, Runtime(1))

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        rows = copy.copy(self.rows)
        rows.column_shift = shift
        return type(self)(self.values, rows), shift

    def recombined(self, recombination: Recombination) -> Storage:
        other = copy.copy(self)
        other.rows = copy.copy(self.rows)
        other.rows.recombination = recombination
        other.held = None
        other.warm_start = None
        return other

    def lazy_array(
        self,
        job: Pass[Array],
        row_data: object,
        row_shape: tuple[int, ...],
        dtype: DTypeLike = float,
    ) -> "da.Array":
        """Return the job's results for each row as a Dask array. Only x on Dask can do this."""
        raise NotImplementedError

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        """Compute x[rows][:, columns] @ coef in one pass.

        If `rows` is None, x may be new data, so the same pass checks that it is finite.
        """
        is_wanted = None
        if rows is not None:
            is_wanted = self.rows.distribute(np.isin(np.arange(self.shape[0]), rows))
        task = partial(_checked_product, columns, coef)
        job = Pass("predictions", task, join_lists, coef.shape[1], columns)
        with thread_budget(None) as runtime:
            parts = self.rows.run(job, runtime, is_wanted)
        products = []
        for part in parts:
            if isinstance(part, tuple):
                raise not_finite(self.name, *part)
            products.append(part)
        return np.concatenate(products)


def _earlier_fault(first: Fault | None, second: Fault | None) -> Fault | None:
    return first or second


def _checked_product(columns: Indices, coef: Floats, band: Band) -> list[Floats | Fault]:
    """Multiply the wanted rows of a band. If all are wanted, return any fault in them instead."""
    if band.row_data is not None:
        return [band.storage.product(columns, coef, np.flatnonzero(band.row_data))]
    if fault := first_fault_in(band):
        return [fault]
    return [band.storage.product(columns, coef, None)]


class Mapped(Streamed):
    """The storage of a large memory map."""

    rows: MappedRows

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        if not isinstance(value, np.ndarray) or mapping_of(value) is None:
            return None
        if is_large_map(value):
            return cls(np.asarray(value), MappedRows(value, name, Thresholds.usual()))
        # Every other map is copied, so that no writer can change it during the fit.
        return as_storage(value.copy(order="K"), name)

    def for_joining(self) -> Storage:
        """Open the map as a dense array, which the kernels read directly."""
        return Dense.open(self.values, self.name) or self

    def design(self, runtime: Runtime) -> Design:
        if self.held is None:
            self.held = HeldColumns(self.rows, runtime)
        return super().design(runtime)


STORAGES.append(Mapped)
