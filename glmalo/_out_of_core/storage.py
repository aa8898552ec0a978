"""What all streamed storages share, and that of a memory map."""

import copy
from functools import partial
from typing import Any

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, not_finite
from .._model.problem import Problem
from .._model.recombination import Recombination
from .._model.storage import STORAGES, Dense, Storage, as_storage
from .._model.thresholds import Thresholds
from .._support import Features, Floats, Indices, thread_budget
from .band import Band, faults_in_band
from .design import StreamedDesign
from .held import HeldColumns
from .mapped_rows import MappedRows, is_large_map, mapping_of
from .passes import Pass, RowStream, join
from .path import WarmStart
from .source import StreamedSource


class Streamed(Storage):
    source = StreamedSource()
    in_memory = False
    held: HeldColumns | None = None
    warm_start: WarmStart | None = (
        None  # what the first path found, for those on much the same rows
    )
    keeps_warm_start = True
    goes_matrix_free = False  # once a Hessian would be too large to send

    def __init__(self, values: Features, rows: RowStream) -> None:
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

    def gram_pays(self, points: int, usable: int) -> bool:
        n, p = self.shape  # with few columns, passes matter more than work
        most = min(n, self.thresholds.most_gram_columns / 3)
        return p <= most or super().gram_pays(points, usable)

    def refuse(self, problem: Problem, method: str = "", clusters: bool = False) -> None:
        if callable(problem.options.exclude):
            raise TypeError(
                "exclude cannot be a function for a memory map or Dask, since it would be handed "
                "x in memory; give the columns themselves"
            )

    def first_fault(self) -> Fault | None:
        job = Pass("a value that is not finite", faults_in_band, lambda a, b: a or b)
        return next(iter(self.rows.run(job, Runtime(1))), None)

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        (rows := copy.copy(self.rows)).shift = shift
        return type(self)(self.values, rows), shift

    def recombined(self, recombination: Recombination) -> Storage:
        other = copy.copy(self)
        other.rows = copy.copy(self.rows)
        other.rows.recombination = recombination
        other.held = other.warm_start = None
        return other

    def lazily(self, job: Pass[Any], spread: Any, shape: Any, dtype: Any = float) -> Any:
        """The job's results, of `shape` for each row, as a Dask array."""
        raise NotImplementedError

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        """Without `rows`, x may be new, so it is checked in the same pass."""
        wanted = None if rows is None else self.rows.spread(np.isin(np.arange(self.shape[0]), rows))
        job = Pass("predictions", partial(_product, columns, coef), join, coef.shape[1], columns)
        with thread_budget(None) as runtime:
            parts = self.rows.run(job, runtime, wanted)
        for part in parts:
            if isinstance(part, tuple):
                raise not_finite(self.name, *part)
        return np.concatenate(parts)


def _product(columns: Indices, coef: Floats, band: Band) -> list[Any]:
    if band.data is None and (faults := faults_in_band(band)):
        return faults
    chosen = None if band.data is None else np.flatnonzero(band.data)
    return [band.storage.product(columns, coef, chosen)]


class Mapped(Streamed):
    rows: MappedRows

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        if is_large_map(value):
            return cls(np.asarray(value), MappedRows(value, name, Thresholds.usual()))
        # In a copy, no writer can change it.
        return None if mapping_of(value) is None else as_storage(value.copy(order="K"), name)

    def for_joining(self) -> Storage:
        """The kernels then read the map where it lies, as they do an array."""
        return Dense.open(self.values, self.name) or self

    def design(self, runtime: Runtime) -> Design:
        self.held = self.held or HeldColumns(self.rows, runtime)
        return super().design(runtime)


STORAGES.append(Mapped)
