"""Assigning rows to folds."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo_cy.shuffle import r_permutation

from .._input.arrays import as_finite_vector
from .._input.features import require_same_index
from .._input.scalars import as_integer
from .._types import Indices, Mask


@dataclass(frozen=True)
class Splits:
    """Pairs of training and held-out rows: folds, or any others that a splitter has listed."""

    labels: list[int]
    foldid: Indices | None = None
    listed: Sequence[tuple[Mask, Mask]] = ()

    @classmethod
    def of_folds(cls, foldid: Indices) -> "Splits":
        return cls(np.unique(foldid).tolist(), foldid)

    @classmethod
    def of_pairs(cls, n: int, pairs: Iterable[tuple[Any, Any]]) -> "Splits":
        listed = []
        for pair in pairs:
            training, held_out = (np.bincount(np.arange(n)[rows], minlength=n) for rows in pair)
            if (training + held_out).max() > 1 or not (training.any() and held_out.any()):
                raise ValueError("cv must give training and test rows, and no row twice in a split")
            listed.append((training > 0, held_out > 0))
        if not listed:
            raise ValueError("cv gives no splits")
        tests = np.array([held_out for _, held_out in listed])
        if (tests.sum(axis=0) == 1).all() and all((a | b).all() for a, b in listed):
            return cls.of_folds(tests.argmax(axis=0))
        return cls(list(range(len(listed))), None, listed)

    def training(self, label: int) -> Mask:
        return self.listed[label][0] if self.foldid is None else self.foldid != label

    def held_out(self, label: int) -> Indices:
        return np.flatnonzero(
            self.listed[label][1] if self.foldid is None else self.foldid == label
        )

    def take(self, rows: Indices) -> "Splits":
        if self.foldid is not None:
            return Splits.of_folds(self.foldid[rows])
        return replace(self, listed=[(a[rows], b[rows]) for a, b in self.listed])


@contextmanager
def without_fold(label: int) -> Iterator[None]:
    """Name the fold in an error, since the data as a whole may be sound."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"without fold {label}, {error}") from error


def read_folds(x: Any, n: int, nfolds: Any, foldid: Any, seed: Any) -> Splits:
    require_same_index(x=x, foldid=foldid)
    return foldid if isinstance(foldid, Splits) else Splits.of_folds(_ids(n, nfolds, foldid, seed))


def _ids(n: int, nfolds: Any, foldid: Any, seed: Any) -> Indices:
    """Each row's fold. Drawn folds are numbered from 1, so that R can use them as they are."""
    if foldid is not None:
        ids = as_finite_vector(foldid, "foldid", n)
        labels = np.unique(ids)
        if labels[0] not in (0, 1) or (np.diff(labels) != 1).any():
            raise ValueError("foldid must number the folds from 0 or 1, without gaps")
        if len(labels) < 3:
            raise ValueError(f"foldid must give at least 3 folds, not {len(labels)}")
        return ids.astype(np.intp)
    count = as_integer(nfolds, "nfolds", least=3)
    if count > n:
        raise ValueError(f"nfolds must be at most the number of rows ({n}), not {count}")
    if seed is None:
        return np.random.default_rng().permutation(n) % count + 1
    return r_sample(n, as_integer(seed, "seed")) % count + 1


def r_sample(n: int, seed: int) -> Indices:
    """R's `set.seed(seed); sample(n) - 1`."""
    words = []
    for _ in range(675):  # R fills the generator from a congruential one, less its first 51 values
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    generator = np.random.MT19937(0)
    key = np.array(words[51:], dtype=np.uint32)
    generator.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    outputs = generator.random_raw(2 * n)
    while (permutation := r_permutation(n, outputs)) is None:
        outputs = np.concatenate([outputs, generator.random_raw(len(outputs))])
    return permutation
