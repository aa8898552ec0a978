"""Memory maps and Dask collections as storages."""

import copy
from functools import partial
from typing import Any

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, not_finite
from .._input.convert import is_dask
from .._model.loss import Loss
from .._model.problem import Problem
from .._model.storage import STORAGES, Dense, Storage, as_storage
from .._support import Features, Floats, Indices, thread_budget
from .band import Band, faults_in_band
from .dask_rows import DaskRows
from .design import StreamedDesign
from .held import HeldColumns
from .mapped_rows import MappedRows, is_large_map, mapping_of
from .passes import Pass, RowStream, join


class Streamed(Storage):
    in_memory = False
    held: HeldColumns | None = None
    warm_start: Any = None  # what the first path found, for those on much the same rows

    def __init__(self, values: Features, rows: RowStream) -> None:
        self.values, self.rows, self.name, self.shape = values, rows, rows.name, rows.shape

    def design(self, runtime: Runtime) -> Design:
        return StreamedDesign(self.rows, self.held, runtime)

    def gram_pays(self, points: int, usable: int) -> bool:
        n, p = self.shape  # with few columns, passes matter more than work
        return p <= min(n, costs.MOST_GRAM_COLUMNS / 3) or super().gram_pays(points, usable)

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
    return [Dense(band.values).product(columns, coef, chosen)]


class Mapped(Streamed):
    rows: MappedRows

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        if is_large_map(value):
            return cls(np.asarray(value), MappedRows(value, name))
        # In a copy, no writer can change it.
        return None if mapping_of(value) is None else as_storage(value.copy(order="K"), name)

    def design(self, runtime: Runtime) -> Design:
        self.held = self.held or HeldColumns(self.rows, runtime)
        return super().design(runtime)


class OnDask(Streamed):
    is_local = False

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        return cls(value, DaskRows(value, name)) if is_dask(value) else None

    def refuse(self, problem: Problem, method: str = "", clusters: bool = False) -> None:
        super().refuse(problem)
        family, factors = problem.family, problem.columns.penalty_factor.clip(max=1)
        if family.couples_rows:
            raise ValueError(
                'family="cox" does not work on Dask, since its risk sets span the chunks; '
                "use a memory map"
            )
        is_adaptive = problem.options.penalty == "adaptive"
        count = (
            1 + (~problem.excluded & (is_adaptive | (problem.options.alpha * factors == 0))).sum()
        )
        count *= problem.response.outputs if family.couples_outputs else 1
        if count > costs.MOST_SENT_ORDER:
            cause = "alpha and penalty_factor leave"
            cause = 'the ridge fit of penalty="adaptive" has' if is_adaptive else cause
            raise ValueError(
                f"{cause} {count} coefficients without an L1 penalty, but "
                f"Dask fits at most {costs.MOST_SENT_ORDER} at once; use a memory map"
            )
        if method and (clusters or problem.options.relax):
            raise ValueError(
                f"alo_glmnet does not take {'clusters' if clusters else 'relax=True'} on Dask, "
                "since each refit would take passes of its own; use cv_glmnet, or a memory map"
            )
        if method == "proximal" and not Loss.of(problem).is_quadratic:
            raise ValueError(
                'method="proximal" on Dask needs a gaussian family, since each of its refits would '
                'take passes of its own; use "exact" or "auto"'
            )


STORAGES.extend([Mapped, OnDask])
