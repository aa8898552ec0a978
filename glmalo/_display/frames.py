"""Building data frames of results, in pandas, Polars or Arrow."""

import importlib
import importlib.util
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal

import narwhals.stable.v1 as nw
import numpy as np

from .._input.scalars import as_choice
from .._support import Array, DataFrame

_BACKENDS = ("pandas", "polars", "pyarrow")
# Every backend can hold a column of any one of these types.
_PORTABLE_TYPES = {str, bytes, bool, int, float, date, datetime, timedelta, Decimal}


def tidy_frame(
    columns: Mapping[str, object], backend: str | None, like: object = None
) -> DataFrame:
    """Build a data frame with `backend`, which by default is the first library that is installed.

    If both the result and `like` are pandas frames, the result takes the index of `like`.
    """
    backend = backend or next(filter(importlib.util.find_spec, _BACKENDS), None)
    if backend is None:
        raise ImportError("a data frame needs pandas, polars or pyarrow: pip install pandas")
    library = importlib.import_module(as_choice(backend, "backend", _BACKENDS))
    converted = {name: _as_column(values, backend) for name, values in columns.items()}
    frame = nw.from_dict(converted, backend=library).to_native()
    if backend == "pandas" and isinstance(like, library.DataFrame):
        frame.index = like.index
    return frame


def _as_column(values: object, backend: str) -> Array | list[object]:
    """Convert values to a column. Objects that only pandas could hold become text elsewhere."""
    array = np.asarray(values)
    if not array.dtype.hasobject:
        return array
    items = array.tolist()
    if backend == "pandas":
        return items
    types = set(map(type, items)) - {type(None)}
    overflows_int64 = types == {int} and max(map(abs, items)) >= 2**63
    if len(types) > 1 or not types <= _PORTABLE_TYPES or overflows_int64:
        return [str(item) for item in items]
    return items
