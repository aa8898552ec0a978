"""Assigning rows to folds."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmalo_cy.support.shuffle import r_shuffle

from .._input.arrays import as_finite_vector
from .._input.containers import as_array
from .._input.labels import encode
from .._input.lazy import is_dask
from .._input.rows import require_same_index
from .._input.scalars import as_integer
from .._support import Array, Indices, Mask, NothingToFitError


@dataclass(frozen=True)
class Splits:
    """Pairs of training and held-out rows: folds, or any others that a splitter has listed."""

    labels: list[int]
    foldid: Indices | None = None  # A row whose label is not among them is never held out.
    listed: Sequence[tuple[Mask, Mask]] = ()

    @classmethod
    def of_folds(cls, foldid: Indices) -> "Splits":
        return cls(np.unique(foldid).tolist(), foldid)

    @classmethod
    def of_pairs(cls, n: int, pairs: Iterable[Any], name: str) -> "Splits":
        listed = [_read_pair(pair, n, f"split {k} of {name}") for k, pair in enumerate(pairs)]
        if not listed:
            raise ValueError(f"{name} gives no splits")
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

    @property
    def are_folds(self) -> bool:
        """Whether each row is held out once, and trains all the others."""
        return self.foldid is not None and bool(np.isin(self.foldid, self.labels).all())

    def fold_of_rows(self, lazy: bool) -> Any:
        """None, unless they are folds."""
        return self.foldid

    @property
    def mean_size(self) -> float:
        """Of the held-out sets."""
        if self.foldid is not None:
            return len(self.foldid) / len(self.labels)
        return float(np.mean([held_out.sum() for _, held_out in self.listed]))

    @property
    def repeats(self) -> float:
        """How often a row that is tested is held out, on average. For folds it is once."""
        if not self.listed:
            return 1.0
        counts = np.sum([held_out for _, held_out in self.listed], axis=0)
        return float(counts.sum() / np.count_nonzero(counts))

    def __getitem__(self, rows: slice) -> "Splits":
        """The same splits, as far as these rows go."""
        foldid = None if self.foldid is None else self.foldid[rows]
        return Splits(self.labels, foldid, [(a[rows], b[rows]) for a, b in self.listed])

    def take(self, rows: Indices) -> "Splits":
        if self.foldid is not None:
            return Splits.of_folds(self.foldid[rows])
        return replace(self, listed=[(a[rows], b[rows]) for a, b in self.listed])


def _read_pair(pair: Any, n: int, name: str) -> tuple[Mask, Mask]:
    try:
        training, held_out = (
            np.bincount(np.arange(n)[_as_index(rows)], minlength=n) for rows in pair
        )
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a pair (training, test) of positions among the {n} rows: {error}"
        ) from None
    if not (training.any() and held_out.any()):
        raise ValueError(f"{name} must give training and test rows, but one set is empty")
    if (counts := training + held_out).max() > 1:
        raise ValueError(f"{name} must give no row twice, but repeats row {counts.argmax()}")
    return training > 0, held_out > 0


def _as_index(rows: Any) -> Any:
    return rows if isinstance(rows, slice) else np.asarray(rows) if len(rows) else slice(0)


@contextmanager
def without_fold(label: int, can_stratify: bool = False) -> Iterator[None]:
    """Name the fold in an error, since the data as a whole may be sound."""
    try:
        yield
    except NothingToFitError as error:
        cure = "set stratify=True, or " * can_stratify + "give a foldid that spreads such rows"
        raise ValueError(f"without fold {label}, {error}; {cure} over the folds") from error
    except ValueError as error:
        raise ValueError(f"without fold {label}, {error}") from error


def read_folds(
    x: Any, n: int, nfolds: Any, foldid: Any, seed: Any, y: Any = None, stratify: bool = False
) -> Splits:
    """`y` is what a splitter sees. With `stratify`, it holds the classes to spread evenly."""
    if foldid is None:
        return Splits.of_folds(draw_folds(n, nfolds, seed, y if stratify else None).astype(np.intp))
    if stratify:
        raise ValueError("stratify applies to drawn folds, so it cannot go with foldid")
    if isinstance(foldid, Splits):
        return foldid
    if hasattr(foldid, "split") and not isinstance(foldid, str | bytes):
        return Splits.of_pairs(n, _split(foldid, x, n, y), "foldid")
    if are_pairs(foldid):
        return Splits.of_pairs(n, foldid, "foldid")
    require_same_index(x=x, foldid=foldid)
    labels = as_array(foldid, "foldid")
    if labels.dtype.kind not in "biuf":  # such as the names of sites
        labels = 1 + encode(foldid, "foldid", n)[1]
    ids = as_finite_vector(labels, "foldid", n)
    return Splits(fold_labels(np.unique(ids)), ids.astype(np.intp))


def are_pairs(foldid: Any) -> bool:
    """Whether it lists each split's training and test rows."""
    first = foldid[0] if isinstance(foldid, list | tuple) and foldid else None
    return isinstance(foldid, Iterator) or (isinstance(first, list | tuple) and len(first) > 1)


def fold_labels(labels: Array) -> list[int]:
    """Check the distinct values of foldid."""
    for wrong in labels[(labels < 0) | (labels % 1 != 0) | (labels > 2**53)][:1]:
        raise ValueError(f"foldid must hold whole numbers from 0 on, or text, not {wrong:g}")
    if len(labels) < 3:
        raise ValueError(f"foldid must give at least 3 folds, not {len(labels)}")
    return labels.astype(int).tolist()


def folds_of_clusters(
    clusters: Any, n: int, nfolds: Any, seed: Any, classes: Indices | None = None
) -> Splits:
    """Any `classes` of the rows are shared out, as far as whole clusters allow."""
    names, codes = encode(clusters, "clusters", n)
    kinds = None
    if classes is not None:
        rarest, counts = rarest_classes(codes, classes)
        kinds = rarest * (n + 1) + counts
    folds = draw_folds(len(names), nfolds, seed, kinds, "clusters")
    return Splits.of_folds(folds.astype(np.intp)[codes])


def rarest_classes(clusters: Indices, classes: Indices) -> tuple[Indices, Indices]:
    """Each cluster's class that the fewest clusters have, and its number of rows in that class.

    The class -1 is for rows without weight, and for clusters that have no others.
    """
    live = classes >= 0
    pairs, counts = np.unique([clusters[live], classes[live]], axis=1, return_counts=True)
    order = np.lexsort((pairs[1], np.bincount(pairs[1])[pairs[1]]))
    owners, firsts = np.unique(pairs[0, order], return_index=True)
    found = np.full((2, clusters.max() + 1), -1)
    found[:, owners] = pairs[1, order[firsts]], counts[order[firsts]]
    return found[0], found[1]


def rows_for_splitter(x: Any, n: int) -> Any:
    """x, if scikit-learn can count its rows without computing it."""
    return x if hasattr(x, "shape") and not is_dask(x) else np.empty((n, 0))


def _split(splitter: Any, x: Any, n: int, y: Any) -> list[Any]:
    try:
        return list(splitter.split(rows_for_splitter(x, n), y))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"foldid could not split the rows: {str(error).rstrip('.')}. If it needs more than "
            "x and y, give its splits instead: foldid=splitter.split(x, y, groups)"
        ) from error


def fold_count(nfolds: Any, n: int, units: str = "rows") -> int:
    count = as_integer(nfolds, "nfolds", least=3)
    if count > n:
        raise ValueError(f"nfolds must be at most the number of {units} ({n}), not {count}")
    return count


def draw_folds(
    n: int, nfolds: Any, seed: Any, classes: Indices | None, units: str = "rows"
) -> Array:
    """Each row's fold, numbered from 1 so that R can use them as they are, in few bytes."""
    count = fold_count(nfolds, n, units)
    dealt = np.tile(np.arange(1, count + 1, dtype=np.min_scalar_type(count)), -(-n // count))[:n]
    if classes is None:
        return _shuffled(dealt, seed)
    # Dealt round the folds, one class after another
    return dealt[np.lexsort((_shuffled(np.arange(n), seed), classes)).argsort()]


def _shuffled(items: Array, seed: Any) -> Array:
    """R's `set.seed(seed); sample(items)`. `items` is overwritten."""
    if seed is None:
        np.random.default_rng().shuffle(items)
        return items
    seed = as_integer(seed, "seed")
    words = []
    for _ in range(675):  # R fills the generator from a congruential one, less its first 51 values
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    generator = np.random.MT19937(0)
    key = np.array(words[51:], dtype=np.uint32)
    generator.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    return r_shuffle(items, generator)
