"""Passes over the rows of x, which memory maps and Dask collections have in common.

A pass applies a task to every band and combines the results. It also takes a fingerprint of the
columns that it reads, so that an x which changes during a fit raises an error.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.recombination import Recombination
from .._model.thresholds import Thresholds
from .._support import Floats, Indices
from .._support.progress import log_pass
from .band import Band
from .lockstep import submit
from .moments import ColumnMoments, changed_columns, fingerprint

Part = TypeVar("Part")  # the result of a task on some rows
Item = TypeVar("Item")
Results = tuple[list[Part], ColumnMoments]  # a result for each pass, and the fingerprint

_LEAST_STORE_BYTES = 2**25


def add_lists(first: list[Floats], second: list[Floats]) -> list[Floats]:
    """Add two lists of arrays, item by item."""
    return [a + b for a, b in zip(first, second, strict=True)]


def join_lists(first: list[Item], second: list[Item]) -> list[Item]:
    return first + second


@dataclass(frozen=True)
class Pass(Generic[Part]):
    """The work of one read of x. It is sent to Dask's workers, so nothing in it has length n."""

    purpose: str  # for the log
    task: Callable[[Band], Part]
    # It gets the result of the earlier rows first, and must change neither argument.
    combine: Callable[[Part, Part], Part] = operator.add
    width: int = 1  # the number of values that the task holds for each row
    columns: Indices | None = None  # the ascending columns to take the fingerprint of, if not all
    reads_x: bool = True  # if false, the task needs only the bands' `row_data`
    whole_chunks: bool = False  # if true, each of Dask's chunks is one indivisible band
    is_repeated: bool = False  # true if hundreds of such passes will follow

    def run_on(self, band: Band) -> Part:
        """Run the task on a band of any size, one part of it at a time."""
        parts = replace(band, is_indivisible=self.whole_chunks).parts(self.width)
        with np.errstate(all="ignore"):
            total = self.task(next(parts))
            band.runtime.poll()
            for part in parts:
                total = self.combine(total, self.task(part))
                band.runtime.poll()
        return total

    def recombined(self, recombination: Recombination, width: int) -> "Pass[Part]":
        """Make the task read copies of the bands, in which `recombination` replaces some columns.

        A copy has `width` values for each row.
        """
        task = partial(_on_recombined, recombination, self.task)
        return replace(self, task=task, width=max(self.width, width), columns=None)


def _on_recombined(recombination: Recombination, task: Callable[[Band], Part], band: Band) -> Part:
    return task(replace(band, values=recombination.applied(band.values)))


class PassRequest(NamedTuple):
    """A pass that one fit asks for. The requests of several fits may share a read of x."""

    job: Pass[Any]
    row_data: Any  # what the stream's `distribute` returned, or None
    column_shift: Floats | None

    @property
    def reads_x(self) -> bool:
        return self.job.reads_x


def run_on_bands(
    jobs: Sequence[Pass[Part]], bands: Iterator[Band], position: int, columns: Indices
) -> Results[Part]:
    """Run each job on its own band of the same rows, and take the fingerprint of `columns`.

    `position` identifies the first of those rows, as `fingerprint` requires.
    """
    first_job, *other_jobs = jobs
    first_band = next(bands)

    def run_with_fingerprint(part: Band) -> Results[Part]:
        # Doing both at once lets the task find the part in the cache.
        moments = fingerprint(part, position + part.first_row - first_band.first_row, columns)
        return [first_job.task(part)], moments

    fingerprinting = Pass(
        first_job.purpose,
        run_with_fingerprint,
        partial(merge_results, [first_job]),
        first_job.width,
        whole_chunks=first_job.whole_chunks,
    )
    results, moments = fingerprinting.run_on(first_band)
    others = [job.run_on(band) for job, band in zip(other_jobs, bands, strict=True)]
    return results + others, moments


def merge_results(
    jobs: Sequence[Pass[Part]], earlier: Results[Part], later: Results[Part]
) -> Results[Part]:
    """Combine the jobs' results, and the fingerprints, of two consecutive sets of rows."""
    earlier_parts, earlier_moments = earlier
    later_parts, later_moments = later
    with np.errstate(all="ignore"):
        by_job = zip(jobs, earlier_parts, later_parts, strict=True)
        return [job.combine(a, b) for job, a, b in by_job], earlier_moments.merged(later_moments)


class RowStream(ABC):
    """An x that is read by passes over its rows. A subclass supplies `_run`."""

    advice_on_change: str  # the end of the error message for an x that changes
    column_shift: Floats | None = None  # subtracted from the columns as they are read
    recombination: Recombination | None = None  # applied as x is read, before the shift
    first_fingerprint: ColumnMoments | None = None  # of all columns, from the first pass
    nonzeros: int | None = None  # counted by the first pass, if x is sparse

    def __init__(self, name: str, shape: tuple[int, int], thresholds: Thresholds) -> None:
        self.name = name
        self.shape = shape
        self.thresholds = thresholds

    @property
    def store_bytes(self) -> int:
        """The memory that any one store of Hessians or gradients may take."""
        quarter_of_x = 2 * prod(self.shape)  # if x held doubles
        return min(max(quarter_of_x, _LEAST_STORE_BYTES), self.thresholds.most_store_bytes)

    def distribute(self, data: object) -> object:
        """Put `data`, which can be sliced by rows, beside the rows of x for later passes."""
        return data

    def derive(self, function: Callable[..., object], *data: object) -> object:
        """Distribute `function(*data)`. Some of `data` may have been distributed already."""
        return self.distribute(function(*data))

    def run(self, job: Pass[Part], runtime: Runtime, row_data: object = None) -> Part:
        """Make a pass, in which each band gets its rows of the distributed `row_data`."""
        request = self._request(job, row_data)
        return cast(Part, submit(request, partial(self._run_together, runtime)))

    def _request(self, job: Pass[Part], row_data: object) -> PassRequest:
        if self.recombination is not None and job.reads_x:
            copy_width = 1 if self.nonzeros else self.shape[1]
            job = job.recombined(self.recombination, copy_width)
        return PassRequest(job, row_data, self.column_shift)

    def _run_together(self, runtime: Runtime, requests: list[PassRequest]) -> list[object]:
        """Serve several requests by one read of x, and check that x has not changed."""
        reading = [request for request in requests if request.reads_x]
        if reading:
            log_pass(reading[0].job.purpose)
        columns = self._columns_to_check(reading)
        results, moments = self._run(requests, runtime, columns)
        if columns.size:
            self._require_unchanged(moments, columns)
        return results

    @abstractmethod
    def _run(
        self, requests: list[PassRequest], runtime: Runtime, columns: Indices
    ) -> Results[object]:
        """Run the requests on every band, and take the fingerprint of `columns`."""

    def _columns_to_check(self, requests: list[PassRequest]) -> Indices:
        """Choose the columns to take the fingerprint of. The first one must cover all of them."""
        column_sets = [request.job.columns for request in requests]
        subsets = [columns for columns in column_sets if columns is not None]
        if len(subsets) < len(column_sets):
            return np.arange(self.shape[1])
        if self.first_fingerprint is None or not subsets:
            return np.empty(0, np.intp)
        return np.unique(np.concatenate([np.empty(0, np.intp), *subsets]))

    def _require_unchanged(self, moments: ColumnMoments, columns: Indices) -> None:
        """Raise an error unless `columns` have the fingerprint that the first pass found."""
        if self.first_fingerprint is None:
            self.first_fingerprint = moments
        changed = changed_columns(self.first_fingerprint, moments, columns)
        if changed.size:
            raise ValueError(
                f"{self.name} changed between two passes, in column {changed[0]}"
                f"{self.advice_on_change}"
            )
