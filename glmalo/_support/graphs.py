"""Helpers that build and compute Dask graphs.

Dask is imported only once a user has passed one of its collections.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import DTypeLike

if TYPE_CHECKING:
    import dask.array
    import dask.dataframe
    from dask.delayed import Delayed

_FAN_IN = 4  # the number of results that one task of a reduction combines
_CHUNKS_PER_MESSAGE = 64


class _Sealed:
    """A wrapper that keeps Dask from looking inside a value, but reports the value's size."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return _size(self.value)


def _size(value: object) -> int:
    """Estimate the bytes that a value takes, including the fields of a dataclass."""
    from dask.sizeof import sizeof

    if is_dataclass(value):
        return _size(list(vars(value).values()))
    return sum(map(_size, value)) if isinstance(value, list | tuple) else sizeof(value)


def _unsealed(value: object) -> object:
    return value.value if isinstance(value, _Sealed) else value


def constant(value: object) -> "Delayed":
    """Put a value into a graph, for tasks to share.

    If a worker fails, the scheduler can send such a value again, whereas scattered data is lost.
    """
    import dask

    return dask.delayed(_Sealed(value), traverse=False, pure=False)


def task(function: Callable[..., object], *inputs: object) -> "Delayed":
    """Delay a call of `function`, whose inputs are other tasks, constants, chunks or numbers.

    The result is sealed against Dask's inspection. Later tasks and `computed` unwrap it.
    """
    import dask

    return dask.delayed(_call, pure=False)(function, *inputs)


def _call(function: Callable[..., object], *inputs: object) -> _Sealed:
    return _Sealed(function(*map(_unsealed, inputs)))


def tree(combine: Callable[..., object], parts: Sequence["Delayed"], *first: object) -> "Delayed":
    """Reduce `parts` in order, by a tree of tasks that call `combine(*first, *a_few_parts)`."""
    while len(parts) > 1:
        groups = (parts[start : start + _FAN_IN] for start in range(0, len(parts), _FAN_IN))
        parts = [task(combine, *first, *group) if len(group) > 1 else group[0] for group in groups]
    return parts[0]


def computed(*tasks: "Delayed") -> list[Any]:
    """Run the tasks in one graph, and return their results."""
    import dask

    with _allow_large_graphs():
        return list(map(_unsealed, dask.compute(*tasks)))


def persisted(tasks: Sequence["Delayed"]) -> list["Delayed"]:
    """Run the tasks in one graph, and leave their results on the workers."""
    import dask

    with _allow_large_graphs():
        return list(dask.persist(*tasks))


def sent(values: Sequence[object]) -> list["Delayed"]:
    """Send the values to the workers, a few in each message."""
    on_workers = []
    for start in range(0, len(values), _CHUNKS_PER_MESSAGE):
        batch = values[start : start + _CHUNKS_PER_MESSAGE]
        on_workers += persisted([constant(value) for value in batch])
    return on_workers


def partitions(table: "dask.dataframe.DataFrame | dask.dataframe.Series") -> list["Delayed"]:
    """Return the partitions of a Dask frame or series as tasks.

    This is `to_delayed` with a repair. For a table made by `from_delayed`, `to_delayed` gives
    aliases that carry the wrong key, on which Dask's optimiser of arrays fails.
    """
    from dask.delayed import Delayed

    parts = table.to_delayed()
    graph = dict(parts[0].dask)
    for key, node in graph.items():
        if hasattr(node, "target") and node.key != key:
            graph[key] = type(node)(key, node.target)
    return [Delayed(part.key, graph) for part in parts]


def has_cluster() -> bool:
    """Tell whether tasks run on a distributed cluster, whose workers can spill data to disk."""
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return hasattr(client, "scheduler")


def as_collection(
    parts: Sequence["Delayed"], lengths: Sequence[float], shape: tuple[int, ...], dtype: DTypeLike
) -> "dask.array.Array":
    """Stack chunks of rows into a Dask array.

    `lengths` holds the number of rows in each chunk, or NaN if that is unknown. `shape` is the
    shape of one row.
    """
    import dask
    import dask.array as da

    chunks = []
    for part, length in zip(parts, lengths, strict=True):
        values = dask.delayed(_unsealed, pure=False)(part)
        chunks.append(da.from_delayed(values, (length, *shape), dtype))
    return da.concatenate(chunks)


@contextmanager
def _allow_large_graphs() -> Iterator[None]:
    """Silence Dask's warning about sending a large graph.

    The filter is added and removed by hand, since `warnings.catch_warnings` would restore a stale
    list of filters if two threads overlapped.
    """
    filters: Any = warnings.filters  # It is a list, although its stub calls it read-only.
    entry = ("ignore", re.compile("Sending large graph"), UserWarning, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # The filters were reset in the meantime.
            filters.remove(entry)
