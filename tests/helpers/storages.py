"""Storages with thresholds of their own, by which small data takes the methods of large data."""

from dataclasses import replace

import numpy as np

from glmalo._model.storage import as_storage
from glmalo._model.thresholds import Thresholds
from glmalo._out_of_core.cluster.rows import DaskRows
from glmalo._out_of_core.cluster.storage import OnDask
from glmalo._out_of_core.mapped_rows import MappedRows
from glmalo._out_of_core.storage import Mapped


def in_memory(x, **changes):
    usual = as_storage(x, "x")
    return type(usual)(usual.values, "x", replace(Thresholds.usual(), **changes))


def streamed_map(x, **changes):
    """A memory map is read in passes, however small it is. The storage serves one fit."""
    rows = MappedRows(x, "x", replace(Thresholds.usual(), **changes))
    return Mapped(np.asarray(x), rows)


def streamed_chunks(x, **changes):
    """The storage of a Dask array serves one fit."""
    rows = DaskRows(x, "x", replace(Thresholds.usual(), **changes))
    return OnDask(x, rows)
