"""The storage of a Dask array, and the errors for what cannot be fitted on Dask."""

import copy
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import DTypeLike

from ..._input.arrays import not_finite
from ..._input.lazy import is_dask
from ..._model.problem import Problem
from ..._model.storage import STORAGES, Storage, require_same_rows
from ..._model.thresholds import Thresholds
from ..._support import Array, RowValues
from ..._support.errors import renumber_rows_in_errors
from ..._support.graphs import as_collection
from ..band import Band, first_fault_in
from ..passes import Pass
from ..storage import Streamed
from .distributed_rows import DistributedRows, align_with_chunks
from .rows import DaskRows
from .source import DaskSource

if TYPE_CHECKING:
    import dask.array as da

_RowFunction = Callable[[Storage, "RowValues | None"], Array]  # of some rows and their offset


class OnDask(Streamed):
    """The storage of a Dask array with dense or sparse chunks."""

    source = DaskSource()
    is_local = False
    may_go_matrix_free = True
    rows: DaskRows

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        if not is_dask(value):
            return None
        x = cast("da.Array", value)  # Data frames have been encoded as arrays by now.
        return cls(x, DaskRows(x, name, Thresholds.usual()))

    def preceded_by(self, first: Storage) -> Storage:
        """Put the columns of `first` before these, by joining them to each chunk as it is read."""
        require_same_rows(first, self)
        leading = np.vstack(list(first.strips(np.arange(first.shape[1]))))
        both = self.rows.preceded_by(leading)
        return OnDask(both, DaskRows(both, self.name, self.thresholds))

    def for_leverages(self) -> Storage:
        """Return a copy whose paths end where the Hessian, which leverages need, is too large."""
        other = copy.copy(self)
        other.may_go_matrix_free = False
        return other

    def require_supported(self, problem: Problem, method: str = "", clusters: bool = False) -> None:
        super().require_supported(problem)
        if problem.family.couples_rows and (method or problem.options.penalty == "adaptive"):
            raise ValueError(
                'family="cox" has no leverages on Dask, which leave-one-out, the criteria and '
                'penalty="adaptive" need; use glmnet or cv_glmnet, or a memory map'
            )
        if method or problem.options.penalty != "lasso":
            self._require_small_hessian(problem)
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

    def _require_small_hessian(self, problem: Problem) -> None:
        """Raise an error if the coefficients that are always active are too many for a Hessian."""
        is_adaptive = problem.options.penalty == "adaptive"
        l1_factors = problem.options.alpha * problem.columns.penalty_factor.clip(max=1)
        lacks_l1 = is_adaptive | (l1_factors == 0)
        count = 1 + (lacks_l1 & ~problem.excluded).sum()
        if problem.family.couples_outputs:
            count *= problem.response.outputs
        limit = self.thresholds.most_sent_order
        if count <= limit:
            return
        if is_adaptive:
            cause = 'the ridge fit of penalty="adaptive" has'
        else:
            cause = "alpha and penalty_factor leave"
        raise ValueError(
            f"{cause} {count} coefficients without an L1 penalty, but on Dask, leverages, MCP "
            f'and SCAD take at most {limit}; use cv_glmnet with penalty="lasso", or a memory map'
        )

    def lazy_array(
        self,
        job: Pass[Array],
        row_data: object,
        row_shape: tuple[int, ...],
        dtype: DTypeLike = float,
    ) -> "da.Array":
        by_chunk = self.rows.results_by_chunk(job, row_data)
        return as_collection(by_chunk, self.rows.lengths, row_shape, dtype)

    def map_rows(self, function: _RowFunction, like: Array, offset: RowValues | None) -> "da.Array":
        offsets = None
        if offset is not None:
            offsets = DistributedRows.of(align_with_chunks(offset, "newoffset", self.rows.spans))
        job = Pass("predictions", partial(_apply_to_band, function, self.name), whole_chunks=True)
        return self.lazy_array(job, offsets, like.shape[1:], like.dtype)


def _apply_to_band(function: _RowFunction, name: str, band: Band) -> Array:
    """Check that a band is finite, and apply `function` to it and to its offset."""
    if fault := first_fault_in(band):
        raise not_finite(name, *fault)
    with renumber_rows_in_errors(band.first_row.__add__):
        return np.asarray(function(band.storage, band.row_data))


STORAGES.append(OnDask)
