"""Whatever holds values, as a NumPy array."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support import Array, require_memory

_WIDE_INTEGERS = ("Int128", "UInt128")


def is_dask(value: Any) -> bool:
    return type(value).__module__.startswith("dask") and hasattr(value, "compute")


def as_array(value: Any, name: str) -> Array:
    """`np.asarray`, also for what that refuses or does slowly."""
    value = in_memory(value, name)
    if sp.issparse(value):
        require_memory(value.shape, f"{name} as a dense array", "use fewer rows or columns")
        return value.toarray()
    if numpy_kinds(value) > {"b"}:  # pandas would mix booleans and numbers as objects
        return value.to_numpy(float)
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def numpy_kinds(frame: Any) -> set[str]:
    """The kinds of a pandas frame's columns, if all are NumPy's booleans or real numbers."""
    dtypes = set(frame.dtypes) if hasattr(frame, "iloc") and frame.ndim == 2 else ()
    is_plain = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)
    return {dtype.kind for dtype in dtypes} if is_plain else set()


def in_memory(value: Any, name: str) -> Any:
    """The same container where possible, since it may know its names and levels."""
    if is_dask(value):
        return _computed(value, name)
    return _narrowed(value) if type(value).__module__.startswith("polars") else value


def _computed(value: Any, name: str) -> Any:
    first, second = value.compute(), value.compute()
    require_unchanged(name, first, second)
    return first


def require_unchanged(name: str, first: Any, second: Any) -> None:
    """Compare two readings of a Dask collection, or of one of its chunks."""
    if not _is_same(first, second):
        raise ValueError(
            f"{name} changes each time that it is computed, as after a merge or shuffle, so its "
            "rows cannot be paired; call persist() on the table, and take all columns from that"
        )


def _is_same(first: Any, second: Any) -> bool:
    """Up to rounding."""
    if hasattr(first, "equals") and first.equals(second):
        return True
    a, b = np.asarray(first), np.asarray(second)
    if a.dtype.hasobject:  # a missing value equals nothing
        a, b = a.astype(str), b.astype(str)
    if a.dtype.kind != "f" or a.shape != b.shape:
        return bool(np.array_equal(a, b))
    finite = a[np.isfinite(a)]
    size = abs(finite).max(initial=0)  # squares could overflow
    spread = size * (finite / size).std(dtype=float) if size else 0
    return bool(np.allclose(a, b, rtol=1e-12, atol=1e-5 * spread, equal_nan=True))


def _narrowed(value: Any) -> Any:
    """NumPy has no integers of 128 bits."""
    import polars as pl

    if isinstance(value, pl.DataFrame):
        wide = [name for name, dtype in value.schema.items() if str(dtype) in _WIDE_INTEGERS]
        return value.cast(dict.fromkeys(wide, pl.Float64)) if wide else value
    if not isinstance(value, pl.Series) or str(value.dtype) not in _WIDE_INTEGERS:
        return value
    narrow = value.cast(pl.Int64, strict=False)
    exact = narrow.null_count() == value.null_count()
    return narrow if exact else np.array(value.to_list(), dtype=object)
