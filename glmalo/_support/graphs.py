"""Building Dask graphs. Dask is imported only once a user has given one of its collections."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from typing import Any

_FAN_IN = 4  # of the tree that combines the chunks' results
_CHUNKS_PER_MESSAGE = 64


class Sealed:
    """Keeps Dask from looking inside a value, but for its size."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return _size(self.value)


def _size(value: Any) -> int:
    from dask.sizeof import sizeof

    if is_dataclass(value):
        return _size(list(vars(value).values()))
    return sum(map(_size, value)) if isinstance(value, list | tuple) else sizeof(value)


def constant(value: Any) -> Any:
    """As part of a graph, the scheduler can send it again; scattered data would be lost."""
    import dask

    return dask.delayed(Sealed(value), traverse=False, pure=False)


def task(function: Callable[..., Any], *inputs: Any) -> Any:
    """`function` of other tasks, constants, chunks and plain numbers. Its result is sealed."""
    import dask

    return dask.delayed(_call, pure=False)(function, *inputs)


def _call(function: Callable[..., Any], *inputs: Any) -> Sealed:
    return Sealed(function(*map(unsealed, inputs)))


def unsealed(value: Any) -> Any:
    return value.value if isinstance(value, Sealed) else value


def tree(combine: Callable[..., Any], parts: Sequence[Any], *first: Any) -> Any:
    """Reduce `parts` in order, by `combine(*first, *a_few_parts)`."""
    while len(parts) > 1:
        groups = (parts[at : at + _FAN_IN] for at in range(0, len(parts), _FAN_IN))
        parts = [task(combine, *first, *group) if group[1:] else group[0] for group in groups]
    return parts[0]


def computed(*tasks: Any) -> list[Any]:
    import dask

    with _large_graphs():
        return list(map(unsealed, dask.compute(*tasks)))


def persisted(tasks: Sequence[Any]) -> list[Any]:
    import dask

    with _large_graphs():
        return list(dask.persist(*tasks))


def sent(values: Sequence[Any]) -> list[Any]:
    """Put these on the workers, a few at a time."""
    starts = range(0, len(values), _CHUNKS_PER_MESSAGE)
    groups = (values[at : at + _CHUNKS_PER_MESSAGE] for at in starts)
    return [piece for group in groups for piece in persisted(list(map(constant, group)))]


def partitions(table: Any) -> list[Any]:
    """`to_delayed`, for a frame or a series. After `from_delayed`, that gives aliases under a
    wrong key, on which Dask's optimiser of arrays fails."""
    from dask.delayed import Delayed

    parts = table.to_delayed()
    graph = {
        key: type(node)(key, node.target) if hasattr(node, "target") and node.key != key else node
        for key, node in dict(parts[0].dask).items()
    }
    return [Delayed(part.key, graph) for part in parts]


def has_cluster() -> bool:
    """Whether tasks run on workers that can spill what they hold to disk."""
    from dask.base import get_scheduler

    return hasattr(getattr(get_scheduler(), "__self__", None), "scheduler")


def as_collection(parts: Sequence[Any], lengths: Sequence[float], shape: Any, dtype: Any) -> Any:
    """A Dask array of these chunks of rows, whose lengths may be NaN. `shape` is one row's."""
    import dask
    import dask.array as da

    opened = (dask.delayed(unsealed, pure=False)(part) for part in parts)
    pairs = zip(opened, lengths, strict=True)
    return da.concatenate([da.from_delayed(part, (n, *shape), dtype) for part, n in pairs])


@contextmanager
def _large_graphs() -> Iterator[None]:
    """`catch_warnings` would put back a stale list of filters if two threads overlapped."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile("Sending large graph"), UserWarning, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)
