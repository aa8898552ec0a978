"""Results as data frames."""

import importlib
import importlib.util
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._input.scalars import as_choice

_BACKENDS = ("pandas", "polars", "pyarrow")


def tidy_frame(columns: dict[str, Any], backend: str | None) -> Any:
    """By default it is of the first library that is installed."""
    backend = backend or next(filter(importlib.util.find_spec, _BACKENDS), None)
    if backend is None:
        raise ImportError("a data frame needs pandas, polars or pyarrow: pip install pandas")
    library = importlib.import_module(as_choice(backend, "backend", _BACKENDS))
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    plain = {name: v.tolist() if v.dtype.hasobject else v for name, v in arrays.items()}
    return nw.from_dict(plain, backend=library).to_native()
