"""The check that the arguments with a value for each row list the rows in the same order.

Rows are paired by position, which is a mistake if their pandas indices disagree. An index on Dask
is compared by hashes, so that its labels can stay on the workers.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support import warn
from .._support.graphs import computed, task, tree
from .lazy import is_dask

if TYPE_CHECKING:
    import pandas as pd

_BASE = 0x9E3779B97F4A7C15  # the base of a polynomial hash
_MODULUS = 2**64


def require_same_index(**arguments: object) -> None:
    """Raise an error if the pandas or Dask indices of the arguments disagree.

    Indices of different lengths pass, since other checks report a wrong number of rows.
    """
    indices = {}
    for name, value in arguments.items():
        index = _index_of(value)
        if index is not None:
            indices[name] = index
    if len(indices) < 2:
        return
    (first, reference), *others = indices.items()
    expected = None
    for name, index in others:
        fault = f"{name} has a different index from {first}"
        if not (is_dask(reference) or is_dask(index)):
            if len(index) == len(reference) and not _same_labels(index, reference):
                raise ValueError(
                    f"{fault}; pair the rows by label with {name}.loc[{first}.index], "
                    f"or by position with {name}.to_numpy()"
                )
            continue
        expected = expected or _Digest.of(reference)
        actual = _Digest.of(index)
        if actual.length != expected.length or actual.ordered_hash == expected.ordered_hash:
            continue
        advice = f"take both from one frame after persist(), or pair by position with {name}.values"
        both_have_labels = not (actual.is_default_index or expected.is_default_index)
        is_permutation = actual.unordered_hash == expected.unordered_hash
        if both_have_labels or is_permutation:
            raise ValueError(f"{fault}; {advice}")
        warn(f"{fault}, so their rows may not line up; {advice}")


class _Digest(NamedTuple):
    """A summary of an index, which can be computed for each partition and then combined."""

    length: int = 0
    ordered_hash: int = 0  # the sum over the rows i of hash(label i) * _BASE^(i + 1)
    unordered_hash: int = 0  # the sum of the labels' hashes
    # Whether each label is 0, or 1 more than the label before. If the rows have no labels, Dask
    # numbers those of each partition from 0.
    is_consecutive: bool = True
    first_label: int = 0  # This and the next are set only for whole numbers.
    last_label: int = 0

    @classmethod
    def of(cls, index: "pd.Index") -> "_Digest":
        """Summarise a pandas index, or a Dask index on its workers."""
        if is_dask(index):
            parts = [task(cls.of, part) for part in index.to_delayed()]
            return computed(tree(_combine_digests, parts))[0]
        if not len(index):
            return cls()
        from pandas.util import hash_array, hash_pandas_object

        labels = index.to_numpy()
        if labels.dtype.kind == "f" and (labels % 1 == 0).all():  # To pandas, 1.0 is the label 1.
            labels = labels.astype(np.int64)
        is_whole = labels.dtype.kind in "iu"
        hashes = hash_array(labels.astype(int)) if is_whole else hash_pandas_object(index).values
        powers = np.full(len(index), _BASE, np.uint64).cumprod()
        digest = cls(len(index), int(hashes @ powers), int(hashes.sum()), is_consecutive=False)
        if not is_whole:
            return digest
        return digest._replace(
            is_consecutive=bool(((labels[1:] == 0) | (np.diff(labels) == 1)).all()),
            first_label=int(labels[0]),
            last_label=int(labels[-1]),
        )

    @property
    def is_default_index(self) -> bool:
        """Whether the index only numbers the rows, as a whole or within each partition."""
        return self.is_consecutive and self.first_label == 0


def _combine_digests(*parts: _Digest) -> _Digest:
    """Summarise the concatenation of indices, from their own summaries."""
    total = _Digest()
    for part in parts:
        if not part.length:
            continue
        is_first = not total.length
        continues = is_first or part.first_label in (0, total.last_label + 1)
        shifted_hash = part.ordered_hash * pow(_BASE, total.length, _MODULUS)
        total = _Digest(
            length=total.length + part.length,
            ordered_hash=(total.ordered_hash + shifted_hash) % _MODULUS,
            unordered_hash=(total.unordered_hash + part.unordered_hash) % _MODULUS,
            is_consecutive=total.is_consecutive and part.is_consecutive and continues,
            first_label=part.first_label if is_first else total.first_label,
            last_label=part.last_label,
        )
    return total


def _same_labels(first: "pd.Index", second: "pd.Index") -> bool:
    """Compare two indices, also as objects, since `equals` is false across nullable dtypes."""
    return bool(first.equals(second) or first.astype(object).equals(second.astype(object)))


def _index_of(value: object) -> "pd.Index | None":
    """Return the index of a pandas or Dask object, or None for anything else."""
    index = getattr(value, "index", None)  # For a list, this is a method.
    return index if hasattr(index, "compute" if is_dask(value) else "equals") else None
