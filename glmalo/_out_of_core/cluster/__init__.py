"""Dask: x in chunks of rows, with y and the other rows' values beside them on the workers."""

from . import storage
