"""Results as data frames."""

import importlib
import importlib.util
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._input.scalars import as_choice

_BACKENDS = ("pandas", "polars", "pyarrow")
_PORTABLE = {str, bytes, bool, int, float, date, datetime, timedelta, Decimal}


def tidy_frame(columns: dict[str, Any], backend: str | None, like: Any = None) -> Any:
    """By default it is of the first library that is installed.

    If it and the frame that it is `like` are both of pandas, they share their index.
    """
    backend = backend or next(filter(importlib.util.find_spec, _BACKENDS), None)
    if backend is None:
        raise ImportError("a data frame needs pandas, polars or pyarrow: pip install pandas")
    library = importlib.import_module(as_choice(backend, "backend", _BACKENDS))
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    plain = {name: v.tolist() if v.dtype.hasobject else v for name, v in arrays.items()}
    for name in (name for name, v in arrays.items() if v.dtype.hasobject and backend != "pandas"):
        kinds = set(map(type, plain[name])) - {type(None)}
        is_huge = kinds == {int} and max(map(abs, plain[name])) >= 2**63
        if len(kinds) > 1 or not kinds <= _PORTABLE or is_huge:  # only pandas holds any object
            plain[name] = list(map(str, plain[name]))
    frame = nw.from_dict(plain, backend=library).to_native()
    if backend == "pandas" and isinstance(like, library.DataFrame):
        frame.index = like.index
    return frame
