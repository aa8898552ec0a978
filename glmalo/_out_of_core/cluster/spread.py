"""Values for each row that lie on the workers, in a piece for each chunk of x."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..._input.containers import as_array
from ..._input.lazy import is_dask, joined, require_unchanged
from ..._support.graphs import computed, partitions, persisted, sent, task

View = Callable[[dict[str, Any]], Any]


@dataclass(frozen=True)
class DistributedRows:
    """Only the `sources` are stored. A task makes its own values from its pieces of those."""

    sources: dict[str, Sequence[Any]]
    view: View

    @classmethod
    def of(cls, pieces: Sequence[Any]) -> "DistributedRows":
        name = uuid.uuid4().hex
        return cls({name: pieces}, itemgetter(name))

    @classmethod
    def derived(cls, function: Callable[..., Any], *inputs: "DistributedRows") -> "DistributedRows":
        sources = {name: pieces for each in inputs for name, pieces in each.sources.items()}
        return cls(sources, partial(_applied, function, [each.view for each in inputs]))

    def tasks(self) -> list[Any]:
        """One for each chunk's values."""
        viewed = partial(_viewed, self.view, list(self.sources))
        return [task(viewed, *pieces) for pieces in zip(*self.sources.values(), strict=True)]

    def gather(self) -> list[Any]:
        return computed(*self.tasks())


def _applied(function: Callable[..., Any], views: list[View], pieces: dict[str, Any]) -> Any:
    return function(*(view(pieces) for view in views))


def _viewed(view: View, names: list[str], *pieces: Any) -> Any:
    return view(dict(zip(names, pieces, strict=True)))


def aligned(value: Any, name: str, chunks: Sequence[slice]) -> list[Any]:
    """An argument of the user's, as NumPy or pandas pieces that have the rows of x's `chunks`."""
    if not is_dask(value):
        is_kept = hasattr(value, "iloc") or isinstance(value, np.ndarray)
        value = value if is_kept else as_array(value, name)
        _require_length(name, value.shape[0] if value.ndim else 1, chunks)
        return sent([take(value, rows) for rows in chunks])
    if not value.ndim:
        _require_length(name, 1, chunks)
    if hasattr(value, "rechunk"):
        fresh = list(value.rechunk(dict.fromkeys(range(1, value.ndim), -1)).to_delayed().flat)
    else:
        fresh = partitions(value if hasattr(value, "index") else value.to_series())
    parts = persisted([task(_copied, part) for part in fresh])
    lengths = computed(*(task(len, part) for part in parts))
    _require_length(name, sum(lengths), chunks)
    computed(*(task(partial(_compare, name), *pair) for pair in zip(parts, fresh, strict=True)))
    ends = np.cumsum([0, *lengths])
    pieces = []
    for rows in chunks:
        first, last = ends.searchsorted([rows.start, rows.stop - 1], "right") - 1
        within = slice(int(rows.start - ends[first]), int(rows.stop - ends[first]))
        pieces.append(task(partial(_cut, within), *parts[first : last + 1]))
    return pieces


def _require_length(name: str, length: int, chunks: Sequence[slice]) -> None:
    if length != (n := chunks[-1].stop):
        raise ValueError(f"{name} must have {n} rows to match x, but has {length}")


def _copied(part: Any) -> Any:
    """A view would keep all of its table alive."""
    return part.toarray() if hasattr(part, "toarray") else part.copy()


def _compare(name: str, first: Any, second: Any) -> None:
    require_unchanged(name, first, _copied(second))


def _cut(rows: slice, *parts: Any) -> Any:
    return take(joined(*parts), rows)


def take(value: Any, rows: Any) -> Any:
    return value.iloc[rows] if hasattr(value, "iloc") else value[rows]
