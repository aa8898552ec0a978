"""Reading Dask collections so that their rows stay paired."""

import re
from typing import Any

import numpy as np

from .._support.graphs import computed, partitions

# The tasks of Dask's shuffles, which deliver rows in whatever order the workers finish
_SHUFFLE = re.compile("shuffle|hash-?join")


def is_dask(value: Any) -> bool:
    return type(value).__module__.startswith("dask") and hasattr(value, "compute")


def together(**arguments: Any) -> dict[str, Any]:
    """After a merge or a shuffle, compute the Dask collections among them once, and in one graph.

    Each would otherwise get a shuffle of its own, and so another order of rows.
    """
    lazy = {name: value for name, value in arguments.items() if is_dask(value)}
    shuffles = {name: _shuffles(value) for name, value in lazy.items()} if len(lazy) > 1 else {}
    shuffled = {name: lazy[name] for name, tasks in shuffles.items() if tasks}
    if len(shuffled) < 2:
        return arguments
    first, *others = shuffled
    for name in others:
        are_frames = hasattr(lazy[first], "index") and hasattr(lazy[name], "index")
        if not are_frames and shuffles[name] != shuffles[first]:  # An array's graph is settled.
            raise ValueError(
                f"{first} and {name} each come from a merge or shuffle of their own, so their rows "
                "cannot be paired; call persist() on the table, and take all columns from that"
            )
    import dask

    return arguments | dict(zip(shuffled, dask.persist(*shuffled.values()), strict=True))


def _shuffles(value: Any) -> set[str]:
    graph = (value.optimize() if hasattr(value, "index") else value).__dask_graph__()
    names = {str(key[0] if isinstance(key, tuple) else key) for key in graph}
    return set(filter(_SHUFFLE.search, names))


def in_memory(value: Any, name: str) -> Any:
    """The same container where possible, since it may know its names and levels."""
    if not is_dask(value):
        return value
    first = _computed(value)
    require_unchanged(name, first, _computed(value))
    return first


def _computed(value: Any) -> Any:
    return joined(*computed(*partitions(value))) if hasattr(value, "index") else value.compute()


def joined(*parts: Any) -> Any:
    """The rows of all the parts. Categories that differ among them have no declared order."""
    if len(parts) == 1:
        return parts[0]
    if not hasattr(parts[0], "iloc"):
        return (np.ma if any(map(np.ma.isMaskedArray, parts)) else np).concatenate(parts)
    from dask.dataframe.dispatch import concat  # which unites categories

    if parts[0].ndim == 2 and parts[0].shape[1] == 1:
        return joined(*(part.iloc[:, 0] for part in parts)).to_frame()
    whole = concat(list(parts))
    if hasattr(whole, "cat") and any(part.dtype != whole.dtype for part in parts):
        return whole.cat.reorder_categories(whole.cat.categories.sort_values())
    return whole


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
    a = np.asarray(first)
    b = np.asarray(second)
    if a.dtype.hasobject:  # a missing value equals nothing
        a = a.astype(str)
        b = b.astype(str)
    if a.dtype.kind != "f" or a.shape != b.shape:
        return bool(np.array_equal(a, b))
    finite = a[np.isfinite(a)]
    size = abs(finite).max(initial=0)  # squares could overflow
    spread = size * (finite / size).std(dtype=float) if size else 0
    return bool(np.allclose(a, b, rtol=1e-12, atol=1e-5 * spread, equal_nan=True))
