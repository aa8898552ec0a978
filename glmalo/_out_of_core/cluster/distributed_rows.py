"""Values for each row that stay on the workers, in one piece for each chunk of x."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from ..._input.containers import as_array
from ..._input.lazy import is_dask, joined, require_unchanged
from ..._support import Array, Indices
from ..._support.graphs import computed, partitions, persisted, sent, task

if TYPE_CHECKING:
    import pandas as pd
    from dask.delayed import Delayed

Piece: TypeAlias = Union[Array, "pd.Series", "pd.DataFrame"]  # some rows of a user's argument
View: TypeAlias = Callable[[dict[str, object]], object]


@dataclass(frozen=True)
class DistributedRows:
    """Values for each row, which are stored on the workers or derived there when they are needed.

    Only the `sources` are stored. A task applies `view` to its own chunk's piece of each source.
    """

    sources: dict[str, Sequence["Delayed"]]  # by a unique name
    view: View

    @classmethod
    def of(cls, pieces: Sequence["Delayed"]) -> "DistributedRows":
        """Wrap stored values, which have one piece for each chunk."""
        name = uuid.uuid4().hex
        return cls({name: pieces}, itemgetter(name))

    @classmethod
    def derived(
        cls, function: Callable[..., object], *inputs: "DistributedRows"
    ) -> "DistributedRows":
        """Apply `function` to each chunk's part of the `inputs`, without storing the results."""
        sources = {name: pieces for rows in inputs for name, pieces in rows.sources.items()}
        return cls(sources, partial(_apply_to_views, function, [rows.view for rows in inputs]))

    def tasks(self) -> list["Delayed"]:
        """Make a task for each chunk's values."""
        evaluate = partial(_evaluate_view, self.view, list(self.sources))
        return [task(evaluate, *pieces) for pieces in zip(*self.sources.values(), strict=True)]


def _apply_to_views(
    function: Callable[..., object], views: list[View], pieces: dict[str, object]
) -> object:
    return function(*(view(pieces) for view in views))


def _evaluate_view(view: View, names: list[str], *pieces: object) -> object:
    return view(dict(zip(names, pieces, strict=True)))


def align_with_chunks(value: Any, name: str, chunks: Sequence[slice]) -> list["Delayed"]:
    """Cut a user's argument into NumPy or pandas pieces, with the rows of each of x's `chunks`."""
    if is_dask(value):
        return _align_collection(value, name, chunks)
    if not (hasattr(value, "iloc") or isinstance(value, np.ndarray)):
        value = as_array(value, name)
    _require_length(name, value.shape[0] if value.ndim else 1, chunks)
    return sent([take_rows(value, rows) for rows in chunks])


def _align_collection(value: Any, name: str, chunks: Sequence[slice]) -> list["Delayed"]:
    """Align a Dask array, frame, series or index. It is computed twice, to see if it changes."""
    if not value.ndim:
        _require_length(name, 1, chunks)
    if hasattr(value, "rechunk"):  # It is an array, whose chunks must hold whole rows.
        whole_rows = dict.fromkeys(range(1, value.ndim), -1)
        uncomputed = list(value.rechunk(whole_rows).to_delayed().flat)
    else:
        uncomputed = partitions(value if hasattr(value, "index") else value.to_series())
    stored = persisted([task(_dense_copy, part) for part in uncomputed])
    lengths = computed(*(task(len, part) for part in stored))
    _require_length(name, sum(lengths), chunks)
    compare = partial(_require_same_values, name)
    computed(*(task(compare, *pair) for pair in zip(stored, uncomputed, strict=True)))

    starts = np.cumsum([0, *lengths])
    pieces = []
    for rows in chunks:
        first, last = starts.searchsorted([rows.start, rows.stop - 1], "right") - 1
        within = slice(int(rows.start - starts[first]), int(rows.stop - starts[first]))
        pieces.append(task(partial(_take_from_joined, within), *stored[first : last + 1]))
    return pieces


def _require_length(name: str, length: int, chunks: Sequence[slice]) -> None:
    n = chunks[-1].stop
    if length != n:
        raise ValueError(f"{name} must have {n} rows to match x, but has {length}")


def _dense_copy(part: Piece) -> Piece:
    """Copy a piece, since a view would keep the whole of its table in memory."""
    return part.toarray() if hasattr(part, "toarray") else part.copy()


def _require_same_values(name: str, stored: Piece, recomputed: Piece) -> None:
    require_unchanged(name, stored, _dense_copy(recomputed))


def _take_from_joined(rows: slice, *parts: Piece) -> Piece:
    return take_rows(joined(*parts), rows)


def take_rows(value: Piece, rows: slice | Indices) -> Piece:
    """Take rows by their position, whatever the index of a pandas object says."""
    return value.iloc[rows] if hasattr(value, "iloc") else value[rows]
