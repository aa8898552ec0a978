"""A memory-mapped file."""

import functools
import mmap
from typing import Any

import numpy as np

from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import refuse_missing_genotypes
from .._model.thresholds import Thresholds
from .._support import Array, Indices, map_tasks
from .band import Band, spans
from .passes import Request, Results, RowStream, merged, visit


def mapping_of(value: Any) -> mmap.mmap | None:
    """The mapped file that an array views, if any."""
    owner = _first_view(value).base if isinstance(value, np.ndarray) else None
    return owner if isinstance(owner, mmap.mmap) else None


def _first_view(array: Array) -> Array:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def is_large_map(value: Any) -> bool:
    """Whether `value` is a real matrix that views a mapped file, and is worth reading in blocks."""
    if mapping_of(value) is None or isinstance(value, np.ma.MaskedArray):
        return False
    # joblib hands its workers a map of any large array, which was in memory before.
    if "joblib_memmapping_folder" in str(getattr(_first_view(value), "filename", "")):
        return False
    return value.ndim == 2 and value.dtype.kind in "biuf" and value.size >= costs.LEAST_STREAMED


class MappedRows(RowStream):
    cure = "; its file was rewritten during the fit, so wait for the writer, or fit on a copy"

    def __init__(self, values: Array, name: str, thresholds: Thresholds) -> None:
        super().__init__(name, (values.shape[0], values.shape[1]), thresholds)
        self.values = np.asarray(values)
        self.file_size = _file_size(values)
        self.require_whole_file()
        refuse_missing_genotypes(self.values, name)

    def _run(self, requests: list[Request], runtime: Runtime, columns: Indices) -> Results:
        jobs = [request.job for request in requests]

        def task(rows: slice, runtime: Runtime) -> Results:
            whole = (
                Band(self.values, 0, spread, shift, runtime, self.thresholds)
                for _, spread, shift in requests
            )
            return visit(jobs, (band.take(rows) for band in whole), rows.start, columns)

        self.require_whole_file()
        n = self.shape[0]
        shares = list(spans(n, -(-n // runtime.threads)))
        return functools.reduce(functools.partial(merged, jobs), map_tasks(task, shares, runtime))

    def require_whole_file(self) -> None:
        """Reading past the end of a file that has shrunk would kill the process."""
        size = _file_size(self.values)
        if size < self.file_size:
            raise ValueError(f"{self.name} lost {self.file_size - size:,} bytes{self.cure}")


def _file_size(values: Array) -> int:
    mapping = mapping_of(values)
    try:
        return 0 if mapping is None else mapping.size()
    except (OSError, ValueError):  # anonymous memory has no file
        return 0
