"""Dask collections as a storage."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._input.arrays import not_finite
from ..._input.lazy import is_dask
from ..._model.problem import Problem
from ..._model.storage import STORAGES, Storage, require_same_rows
from ..._model.thresholds import Thresholds
from ..._support import Array
from ..._support.errors import on_some_rows
from ..._support.graphs import as_collection
from ..band import Band, faults_in_band
from ..passes import Pass
from ..storage import Streamed
from .rows import DaskRows
from .source import DaskSource
from .spread import DistributedRows, aligned


class OnDask(Streamed):
    source = DaskSource()
    is_local = False
    goes_matrix_free = True
    rows: DaskRows

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        return cls(value, DaskRows(value, name, Thresholds.usual())) if is_dask(value) else None

    def preceded_by(self, first: Storage) -> Storage:
        """Each chunk is joined to its own rows of `first` as it is read."""
        require_same_rows(first, self)
        leading = np.vstack(list(first.strips(np.arange(first.shape[1]))))
        both = self.rows.preceded_by(leading)
        return OnDask(both, DaskRows(both, self.name, self.thresholds))

    def for_leverages(self) -> Storage:
        (other := copy.copy(self)).goes_matrix_free = False
        return other

    def refuse(self, problem: Problem, method: str = "", clusters: bool = False) -> None:
        super().refuse(problem)
        family = problem.family
        factors = problem.columns.penalty_factor.clip(max=1)
        is_adaptive = problem.options.penalty == "adaptive"
        if family.couples_rows and (method or is_adaptive):
            raise ValueError(
                'family="cox" has no leverages on Dask, which leave-one-out, the criteria and '
                'penalty="adaptive" need; use glmnet or cv_glmnet, or a memory map'
            )
        is_free = is_adaptive | (problem.options.alpha * factors == 0)
        count = 1 + (is_free & ~problem.excluded).sum()
        count *= problem.response.outputs if family.couples_outputs else 1
        most = self.thresholds.most_sent_order
        if count > most and (method or problem.options.penalty != "lasso"):
            cause = "alpha and penalty_factor leave"
            cause = 'the ridge fit of penalty="adaptive" has' if is_adaptive else cause
            raise ValueError(
                f"{cause} {count} coefficients without an L1 penalty, but on Dask, leverages, MCP "
                f"and SCAD take at most {most}; use cv_glmnet with "
                'penalty="lasso", or a memory map'
            )
        if method and (clusters or problem.options.relax):
            raise ValueError(
                f"alo_glmnet does not take {'clusters' if clusters else 'relax=True'} on Dask, "
                "since each refit would take passes of its own; use cv_glmnet, or a memory map"
            )
        if method == "proximal" and not problem.loss().is_quadratic:
            raise ValueError(
                'method="proximal" on Dask needs a gaussian family, since each of its refits would '
                'take passes of its own; use "exact" or "auto"'
            )

    def lazily(self, job: Pass[Any], spread: Any, shape: Any, dtype: Any = float) -> Any:
        return as_collection(self.rows.lazily(job, spread), self.rows.lengths, shape, dtype)

    def map_rows(self, function: Callable[[Storage, Any], Array], like: Array, offset: Any) -> Any:
        spread = None
        if offset is not None:
            spread = DistributedRows.of(aligned(offset, "newoffset", self.rows.spans))
        job = Pass("predictions", partial(_mapped, function, self.name), whole=True)
        return self.lazily(job, spread, like.shape[1:], like.dtype)


def _mapped(function: Callable[[Storage, Any], Array], name: str, band: Band) -> Array:
    for fault in faults_in_band(band):
        raise not_finite(name, *fault)
    with on_some_rows(band.first.__add__):
        return np.asarray(function(band.storage, band.data))


STORAGES.append(OnDask)
