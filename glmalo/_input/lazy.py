"""Reading Dask collections in such a way that their rows stay paired.

Rows are paired by position. But a shuffle, such as a merge needs, delivers its rows in whatever
order the workers finish, so two computations of one collection may give different orders.
"""

import re
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from .._support import DaskCollection, Features
from .._support.graphs import computed, partitions

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd

_SHUFFLE = re.compile("shuffle|hash-?join")  # matches the names of Dask's shuffling tasks


def is_dask(value: object) -> TypeGuard[DaskCollection]:
    """Tell whether `value` is a Dask collection, without importing Dask."""
    return type(value).__module__.startswith("dask") and hasattr(value, "compute")


def _is_table(value: DaskCollection) -> "TypeGuard[dd.DataFrame | dd.Series]":
    """Tell a Dask frame or series from a Dask array."""
    return hasattr(value, "index")


def persist_together(**arguments: object) -> dict[str, Any]:
    """Persist in one graph the Dask arguments that come from a merge or a shuffle.

    Each would otherwise be shuffled separately, and get its own order of rows. All the other
    arguments are returned unchanged.
    """
    lazy = {name: value for name, value in arguments.items() if is_dask(value)}
    if len(lazy) < 2:
        return arguments
    shuffles = {name: _shuffle_tasks(value) for name, value in lazy.items()}
    shuffled = {name: lazy[name] for name, tasks in shuffles.items() if tasks}
    if len(shuffled) < 2:
        return arguments
    first, *others = shuffled
    for name in others:
        # Frames are optimised together when they are persisted, but an array's graph is final.
        are_frames = _is_table(lazy[first]) and _is_table(lazy[name])
        if not are_frames and shuffles[name] != shuffles[first]:
            raise ValueError(
                f"{first} and {name} each come from a merge or shuffle of their own, so their rows "
                "cannot be paired; call persist() on the table, and take all columns from that"
            )
    import dask

    return arguments | dict(zip(shuffled, dask.persist(*shuffled.values()), strict=True))


def _shuffle_tasks(value: DaskCollection) -> set[str]:
    """Return the names of the tasks that shuffle rows in a collection's graph."""
    optimised = value.optimize() if _is_table(value) else value
    names = {str(key[0] if isinstance(key, tuple) else key) for key in optimised.__dask_graph__()}
    return set(filter(_SHUFFLE.search, names))


def in_memory(value: object, name: str) -> Features:
    """Compute a Dask collection, and return anything else unchanged.

    A frame or a series becomes a pandas object, which keeps its names and levels. The collection
    is computed twice, to check that its rows come in a fixed order.
    """
    if not is_dask(value):
        return value
    result = _compute(value)
    require_unchanged(name, result, _compute(value))
    return result


def _compute(value: DaskCollection) -> Features:
    if _is_table(value):
        return joined(*computed(*partitions(value)))
    return value.compute()


def joined(*parts: Any) -> Any:
    """Concatenate the rows of NumPy arrays, or of pandas objects, into one of the same type."""
    if len(parts) == 1:
        return parts[0]
    if hasattr(parts[0], "iloc"):
        return _join_pandas(list(parts))
    if any(map(np.ma.isMaskedArray, parts)):
        return np.ma.concatenate(parts)
    return np.concatenate(parts)


def _join_pandas(parts: "list[pd.DataFrame | pd.Series]") -> "pd.DataFrame | pd.Series":
    """Concatenate frames or series. The categories of one column are sorted if the parts differ."""
    from dask.dataframe.dispatch import concat  # Unlike pandas' concat, it unites categories.

    if parts[0].ndim == 2 and parts[0].shape[1] == 1:
        return _join_pandas([part.iloc[:, 0] for part in parts]).to_frame()
    whole = concat(parts)
    if hasattr(whole, "cat") and any(part.dtype != whole.dtype for part in parts):
        return whole.cat.reorder_categories(whole.cat.categories.sort_values())
    return whole


def require_unchanged(name: str, first: object, second: object) -> None:
    """Raise an error if two computations of a Dask collection, or of one chunk, differ."""
    if not _are_close(first, second):
        raise ValueError(
            f"{name} changes each time that it is computed, as after a merge or shuffle, so its "
            "rows cannot be paired; call persist() on the table, and take all columns from that"
        )


def _are_close(first: object, second: object) -> bool:
    """Tell whether two containers hold the same values, up to rounding."""
    if hasattr(first, "equals") and first.equals(second):
        return True
    a = np.asarray(first)
    b = np.asarray(second)
    if a.dtype.hasobject:  # Objects are compared as text, since a missing value equals nothing.
        a = a.astype(str)
        b = b.astype(str)
    if a.dtype.kind != "f" or a.shape != b.shape:
        return bool(np.array_equal(a, b))
    finite = a[np.isfinite(a)]
    largest = abs(finite).max(initial=0)  # Dividing by this keeps the squares from overflowing.
    deviation = largest * (finite / largest).std(dtype=float) if largest else 0
    return bool(np.allclose(a, b, rtol=1e-12, atol=1e-5 * deviation, equal_nan=True))
