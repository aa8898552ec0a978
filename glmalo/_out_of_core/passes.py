"""What a memory map and a Dask collection have in common: passes over the rows."""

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

Part = TypeVar("Part")


def add(first: Any, second: Any) -> Any:
    """Sum two results, which are arrays or lists of them."""
    if isinstance(first, list):
        return [add(*pair) for pair in zip(first, second, strict=True)]
    return first + second


def join(first: list[Any], second: list[Any]) -> list[Any]:
    return first + second


@dataclass(frozen=True)
class Pass(Generic[Part]):
    """One read of x. It is sent to Dask's workers, so it should hold nothing of length n."""

    purpose: str
    task: Callable[[Band], Part]
    combine: Callable[[Part, Part], Part] = add  # earlier rows first; it changes neither
    width: int = 1  # the values that the task holds for each row
    columns: Indices | None = None  # those that the result depends on, ascending, if not all
    reads_x: bool = True  # otherwise its bands have only what was spread
    whole: bool = False  # it takes each of Dask's chunks as one band
    recurs: bool = False  # it is one of hundreds

    def over(self, band: Band) -> Part:
        """Run on any number of rows."""
        total = None
        with np.errstate(all="ignore"):
            for own in replace(band, whole=self.whole).parts(self.width):
                total = self.task(own) if total is None else self.combine(total, self.task(own))
                band.runtime.poll()
        return cast(Part, total)

    def recombined(self, recombination: Recombination, width: int) -> "Pass[Part]":
        """On copies of the bands, of `width` values a row, in which some columns are replaced."""
        task = partial(_on_recombined, recombination, self.task)
        return replace(self, task=task, width=max(self.width, width), columns=None)


def _on_recombined(recombination: Recombination, task: Callable[[Band], Part], band: Band) -> Part:
    return task(replace(band, values=recombination.applied(band.values)))


class Request(NamedTuple):
    job: Pass[Any]
    spread: Any
    shift: Floats | None

    @property
    def is_quick(self) -> bool:
        return not self.job.reads_x


Results = tuple[list[Any], ColumnMoments]  # of each request, and the fingerprint


def visit(jobs: list[Pass[Any]], bands: Iterator[Band], position: int, columns: Indices) -> Results:
    """Run each job on its band of the same rows, and take the `fingerprint` of `columns`."""

    def printed(own: Band) -> Results:  # while the part is in the cache
        found = fingerprint(own, position + own.first - band.first, columns)
        return [jobs[0].task(own)], found

    first = replace(jobs[0], task=printed, combine=partial(merged, jobs[:1]))
    results, found = first.over(band := next(bands))
    return results + [job.over(own) for job, own in zip(jobs[1:], bands, strict=True)], found


def merged(jobs: list[Pass[Any]], first: Results, second: Results) -> Results:
    with np.errstate(all="ignore"):
        parts = zip(jobs, first[0], second[0], strict=True)
        return [job.combine(a, b) for job, a, b in parts], first[1].merged(second[1])


class RowStream(ABC):
    cure: str  # for an x that changes
    shift: Floats | None = None  # taken from the columns as they are read
    recombination: Recombination | None = None  # likewise applied, before the shift
    first_reading: ColumnMoments | None = None  # the fingerprint of all columns
    nonzeros: int | None = None  # if it is sparse; the first pass counts them

    def __init__(self, name: str, shape: tuple[int, int], thresholds: Thresholds) -> None:
        self.name = name
        self.shape = shape
        self.thresholds = thresholds

    @property
    def allowance(self) -> int:
        """The bytes that any one store of Hessians or gradients may take."""
        return min(max(2 * prod(self.shape), 2**25), self.thresholds.most_store_bytes)

    def spread(self, data: Any) -> Any:
        """Put `data`, which slices by rows, beside x for later passes."""
        return data

    def derive(self, function: Callable[..., Any], *data: Any) -> Any:
        """DistributedRows `function` of `data`, which may have been spread already."""
        return self.spread(function(*data))

    def run(self, job: Pass[Part], runtime: Runtime, spread: Any = None) -> Part:
        return submit(self._request(job, spread), partial(self._run_together, runtime))

    def _request(self, job: Pass[Any], spread: Any) -> Request:
        if self.recombination is not None and job.reads_x:
            job = job.recombined(self.recombination, 1 if self.nonzeros else self.shape[1])
        return Request(job, spread, self.shift)

    def _run_together(self, runtime: Runtime, requests: list[Request]) -> list[Any]:
        columns = self._begin_pass([request.job for request in requests])
        results, found = self._run(requests, runtime, columns)
        self._end_pass(found, columns)
        return results

    @abstractmethod
    def _run(self, requests: list[Request], runtime: Runtime, columns: Indices) -> Results: ...

    def _begin_pass(self, jobs: Sequence[Pass[Any]]) -> Indices:
        """Give the columns to take the fingerprint of."""
        read = [job.columns for job in jobs if job.reads_x]
        if read:
            log_pass(next(job.purpose for job in jobs if job.reads_x))
        if any(columns is None for columns in read):
            return np.arange(self.shape[1])
        known = read if self.first_reading is not None else []
        return np.unique(np.concatenate([np.empty(0, np.intp), *known]))

    def _end_pass(self, found: ColumnMoments, columns: Indices) -> None:
        """Every column that a pass reads must be as the first pass found it."""
        if not columns.size:
            return
        self.first_reading = self.first_reading or found
        for column in changed_columns(self.first_reading, found, columns)[:1]:
            raise ValueError(
                f"{self.name} changed between two passes, in column {column}{self.cure}"
            )
