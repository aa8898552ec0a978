"""Arguments with a value for each row must list the rows in one order."""

from typing import Any, NamedTuple

import numpy as np

from .._support import warn
from .._support.graphs import computed, task, tree
from .lazy import is_dask

_BASE = 0x9E3779B97F4A7C15
_MODULUS = 2**64


def require_same_index(**arguments: Any) -> None:
    """Rows are paired by position, which would be a mistake if pandas labels them otherwise."""
    indexed = {name: value for name, value in arguments.items() if _has_index(value)}
    if len(indexed) < 2:
        return
    (first, reference), *others = indexed.items()
    wanted = None
    for name, value in others:
        fault = f"{name} has a different index from {first}"
        if not (is_dask(reference) or is_dask(value)):
            if len(value.index) != len(reference.index) or _same_labels(
                value.index, reference.index
            ):
                continue
            raise ValueError(
                f"{fault}; pair the rows by label with {name}.loc[{first}.index], "
                f"or by position with {name}.to_numpy()"
            )
        wanted = wanted or _Digest.of(reference.index)
        found = _Digest.of(value.index)
        if found.length != wanted.length or found.in_order == wanted.in_order:
            continue
        cure = f"take both from one frame after persist(), or pair by position with {name}.values"
        if not (found.counts_rows or wanted.counts_rows) or found.any_order == wanted.any_order:
            raise ValueError(f"{fault}; {cure}")
        warn(f"{fault}, so their rows may not line up; {cure}")


class _Digest(NamedTuple):
    """Hashes of an index, which Dask's workers take where it lies."""

    length: int = 0
    in_order: int = 0  # sum of hash(label i) _BASE^(i + 1)
    any_order: int = 0
    only_counts: bool = True  # Dask numbers each partition's rows anew, if they have no labels
    ends: tuple[int, int] = (0, 0)  # the first and last label, if so

    @classmethod
    def of(cls, index: Any) -> "_Digest":
        if is_dask(index):
            return computed(tree(_joined, [task(cls.of, part) for part in index.to_delayed()]))[0]
        if not len(index):
            return cls()
        from pandas.util import hash_array, hash_pandas_object

        labels = index.to_numpy()
        if labels.dtype.kind == "f" and (labels % 1 == 0).all():  # pandas takes these as equal
            labels = labels.astype(np.int64)
        is_whole = labels.dtype.kind in "iu"
        hashes = hash_array(labels.astype(int)) if is_whole else hash_pandas_object(index).values
        powers = np.full(len(index), _BASE, np.uint64).cumprod()
        sums = int(hashes @ powers), int(hashes.sum())
        if not is_whole:
            return cls(len(index), *sums, only_counts=False)
        counts = ((labels[1:] == 0) | (np.diff(labels) == 1)).all()
        return cls(len(index), *sums, bool(counts), (int(labels[0]), int(labels[-1])))

    @property
    def counts_rows(self) -> bool:
        return self.only_counts and self.ends[0] == 0


def _joined(*parts: _Digest) -> _Digest:
    total = _Digest()
    for part in (part for part in parts if part.length):
        follows = not total.length or part.ends[0] in (0, total.ends[1] + 1)
        total = _Digest(
            total.length + part.length,
            (total.in_order + part.in_order * pow(_BASE, total.length, _MODULUS)) % _MODULUS,
            (total.any_order + part.any_order) % _MODULUS,
            total.only_counts and part.only_counts and follows,
            ((total if total.length else part).ends[0], part.ends[1]),
        )
    return total


def _same_labels(first: Any, second: Any) -> bool:
    """`equals` alone is false across pandas' nullable types."""
    return bool(first.equals(second) or first.astype(object).equals(second.astype(object)))


def _has_index(value: Any) -> bool:
    return hasattr(getattr(value, "index", None), "compute" if is_dask(value) else "equals")
