"""Passes over a memory-mapped file, in which each thread reads its own share of the rows."""

import mmap
from functools import partial, reduce

import numpy as np

from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import refuse_missing_genotypes
from .._model.thresholds import Thresholds
from .._support import Array, Indices, map_tasks
from .band import Band, spans
from .passes import PassRequest, Results, RowStream, merge_results, run_on_bands


def mapping_of(array: Array) -> mmap.mmap | None:
    """Find the mapped file of which an array is a view, if there is one."""
    owner = _base_array(array).base
    return owner if isinstance(owner, mmap.mmap) else None


def _base_array(array: Array) -> Array:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def is_large_map(value: object) -> bool:
    """Tell whether `value` is a real matrix in a mapped file, large enough to read in bands."""
    if not isinstance(value, np.ndarray) or isinstance(value, np.ma.MaskedArray):
        return False
    if mapping_of(value) is None:
        return False
    # joblib hands its workers a map of any large array, although that array fits in memory.
    if "joblib_memmapping_folder" in str(getattr(_base_array(value), "filename", "")):
        return False
    return value.ndim == 2 and value.dtype.kind in "biuf" and value.size >= costs.LEAST_STREAMED


class MappedRows(RowStream):
    """The rows of a memory map."""

    advice_on_change = (
        "; its file was rewritten during the fit, so wait for the writer, or fit on a copy"
    )

    def __init__(self, values: Array, name: str, thresholds: Thresholds) -> None:
        super().__init__(name, (values.shape[0], values.shape[1]), thresholds)
        self.values = np.asarray(values)
        self.file_size = _file_size(values)
        self._require_whole_file()
        refuse_missing_genotypes(self.values, name)

    def _run(
        self, requests: list[PassRequest], runtime: Runtime, columns: Indices
    ) -> Results[object]:
        jobs = [request.job for request in requests]

        def run_on_share(rows: slice, runtime: Runtime) -> Results[object]:
            bands = (
                Band(self.values, 0, row_data, column_shift, runtime, self.thresholds).take(rows)
                for _, row_data, column_shift in requests
            )
            return run_on_bands(jobs, bands, rows.start, columns)

        self._require_whole_file()
        n = self.shape[0]
        rows_per_thread = -(-n // runtime.threads)  # rounded up
        results = map_tasks(run_on_share, list(spans(n, rows_per_thread)), runtime)
        return reduce(partial(merge_results, jobs), results)

    def _require_whole_file(self) -> None:
        """Raise an error if the file has shrunk, since reading past its end kills the process."""
        lost = self.file_size - _file_size(self.values)
        if lost > 0:
            raise ValueError(f"{self.name} lost {lost:,} bytes{self.advice_on_change}")


def _file_size(values: Array) -> int:
    mapping = mapping_of(values)
    try:
        return 0 if mapping is None else mapping.size()
    except (OSError, ValueError):  # A map of anonymous memory has no file.
        return 0
