"""Assigning rows to folds: drawing them as R does, or reading the ones that a user gives."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeGuard

import numpy as np

from glmalo_cy.support.shuffle import r_shuffle

from .._input.arrays import as_finite_vector
from .._input.containers import as_array
from .._input.labels import encode
from .._input.lazy import is_dask
from .._input.rows import require_same_index
from .._input.scalars import as_integer
from .._support import Array, Features, Indices, Mask, NothingToFitError, RowValues

if TYPE_CHECKING:
    import dask.array

_RowSelection: TypeAlias = slice | Sequence[int] | Array
_Pair: TypeAlias = Iterable[_RowSelection]  # the training rows, then the test rows

_TWISTER_WORDS = 624  # the size of the Mersenne Twister's state
_SKIPPED_WORDS = 51  # R discards this many values before it fills that state.


class _Splitter(Protocol):
    """An object that lists splits, as scikit-learn's `KFold` does."""

    def split(self, x: Features, y: Array | None, /) -> Iterable[_Pair]: ...


@dataclass(frozen=True)
class Splits:
    """Pairs of training and held-out rows, each with a label.

    They are given either by `foldid`, or by a pair of masks for each label in `listed`.
    """

    labels: list[int]
    foldid: Indices | None = None  # A row whose fold is not among the labels is never held out.
    listed: Sequence[tuple[Mask, Mask]] = ()

    @classmethod
    def of_folds(cls, foldid: Indices) -> "Splits":
        """Make one split for each distinct value of `foldid`."""
        return cls(np.unique(foldid).tolist(), foldid)

    @classmethod
    def of_pairs(cls, n: int, pairs: Iterable[_Pair], name: str) -> "Splits":
        """Check the (training, test) pairs of the argument `name`, and read them as splits.

        If they partition the n rows as folds do, they are stored as folds.
        """
        listed = [_read_pair(pair, n, f"split {k} of {name}") for k, pair in enumerate(pairs)]
        if not listed:
            raise ValueError(f"{name} gives no splits")
        tests = np.array([held_out for _, held_out in listed])
        tests_each_once = (tests.sum(axis=0) == 1).all()
        if tests_each_once and all((training | held_out).all() for training, held_out in listed):
            return cls.of_folds(tests.argmax(axis=0))
        return cls(list(range(len(listed))), None, listed)

    def training(self, label: int) -> Mask:
        """Mark the rows that a split trains on."""
        return self.listed[label][0] if self.foldid is None else self.foldid != label

    def held_out(self, label: int) -> Indices:
        """List the rows that a split holds out."""
        is_held_out = self.listed[label][1] if self.foldid is None else self.foldid == label
        return np.flatnonzero(is_held_out)

    @property
    def are_folds(self) -> bool:
        """Whether each row is held out by one split, and trains all the others."""
        return self.foldid is not None and bool(np.isin(self.foldid, self.labels).all())

    def fold_of_rows(self, lazy: bool) -> "Indices | dask.array.Array | None":
        """Give each row's fold, or None if the splits are not folds.

        `lazy` asks for a Dask array, which only the subclass for Dask gives.
        """
        return self.foldid

    @property
    def mean_size(self) -> float:
        """The mean number of rows that a split holds out."""
        if self.foldid is not None:
            return len(self.foldid) / len(self.labels)
        return float(np.mean([held_out.sum() for _, held_out in self.listed]))

    @property
    def repeats(self) -> float:
        """The mean number of times that a tested row is held out, which is 1 for folds."""
        if not self.listed:
            return 1.0
        counts = np.sum([held_out for _, held_out in self.listed], axis=0)
        return float(counts.sum() / np.count_nonzero(counts))

    def __getitem__(self, rows: slice) -> "Splits":
        """Restrict the splits to consecutive rows, and keep every label."""
        foldid = None if self.foldid is None else self.foldid[rows]
        return Splits(self.labels, foldid, self._listed_on(rows))

    def take(self, rows: Indices) -> "Splits":
        """Restrict the splits to some rows. A fold that has none of those rows is dropped."""
        if self.foldid is not None:
            return Splits.of_folds(self.foldid[rows])
        return replace(self, listed=self._listed_on(rows))

    def _listed_on(self, rows: slice | Indices) -> list[tuple[Mask, Mask]]:
        return [(training[rows], held_out[rows]) for training, held_out in self.listed]


def _read_pair(pair: _Pair, n: int, name: str) -> tuple[Mask, Mask]:
    """Check one split's training and test rows, and turn them into masks."""
    try:
        training, held_out = (_count_rows(rows, n) for rows in pair)
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a pair (training, test) of positions among the {n} rows: {error}"
        ) from None
    if not (training.any() and held_out.any()):
        raise ValueError(f"{name} must give training and test rows, but one set is empty")
    counts = training + held_out
    if counts.max() > 1:
        raise ValueError(f"{name} must give no row twice, but repeats row {counts.argmax()}")
    return training > 0, held_out > 0


def _count_rows(rows: _RowSelection, n: int) -> Indices:
    """Count how often each of the n rows is selected."""
    if not isinstance(rows, slice):
        # An empty list would become an array of floats, which cannot index.
        rows = np.asarray(rows) if len(rows) else slice(0)
    return np.bincount(np.arange(n)[rows], minlength=n)


@contextmanager
def without_fold(label: int, can_stratify: bool = False) -> Iterator[None]:
    """Name the fold in any error from fitting without it, since the whole data may be sound."""
    try:
        yield
    except NothingToFitError as error:
        advice = "give a foldid that spreads such rows over the folds"
        if can_stratify:
            advice = f"set stratify=True, or {advice}"
        raise ValueError(f"without fold {label}, {error}; {advice}") from error
    except ValueError as error:
        raise ValueError(f"without fold {label}, {error}") from error


def read_folds(
    x: Features,
    n: int,
    nfolds: object,
    foldid: object,
    seed: object,
    y: Array | None = None,
    stratify: bool = False,
) -> Splits:
    """Read `foldid` in any of its forms, or draw `nfolds` folds if it is None.

    `y` is passed to a splitter. With `stratify`, it holds the classes to spread evenly.
    """
    if foldid is None:
        drawn = draw_folds(n, nfolds, seed, y if stratify else None)
        return Splits.of_folds(drawn.astype(np.intp))
    if stratify:
        raise ValueError("stratify applies to drawn folds, so it cannot go with foldid")
    if isinstance(foldid, Splits):
        return foldid
    if _is_splitter(foldid):
        return Splits.of_pairs(n, _run_splitter(foldid, x, n, y), "foldid")
    if are_pairs(foldid):
        return Splits.of_pairs(n, foldid, "foldid")
    require_same_index(x=x, foldid=foldid)
    labels = as_array(foldid, "foldid")
    if labels.dtype.kind not in "biuf":  # Text, such as the names of sites, is numbered from 1.
        labels = 1 + encode(foldid, "foldid", n)[1]
    numbers = as_finite_vector(labels, "foldid", n)
    return Splits(fold_labels(np.unique(numbers)), numbers.astype(np.intp))


def _is_splitter(foldid: object) -> TypeGuard[_Splitter]:
    return hasattr(foldid, "split") and not isinstance(foldid, str | bytes)


def are_pairs(foldid: object) -> TypeGuard[Iterable[_Pair]]:
    """Tell whether `foldid` lists each split's training and test rows."""
    if isinstance(foldid, Iterator):
        return True
    if not (isinstance(foldid, list | tuple) and foldid):
        return False
    return isinstance(foldid[0], list | tuple) and len(foldid[0]) > 1


def fold_labels(labels: Array) -> list[int]:
    """Check the distinct values of foldid, and return them as integers."""
    invalid = labels[(labels < 0) | (labels % 1 != 0) | (labels > 2**53)]
    if invalid.size:
        raise ValueError(f"foldid must hold whole numbers from 0 on, or text, not {invalid[0]:g}")
    if len(labels) < 3:
        raise ValueError(f"foldid must give at least 3 folds, not {len(labels)}")
    return labels.astype(int).tolist()


def folds_of_clusters(
    clusters: RowValues, n: int, nfolds: object, seed: object, classes: Indices | None = None
) -> Splits:
    """Draw folds of whole clusters, and spread the rows' `classes` as far as the clusters allow."""
    names, codes = encode(clusters, "clusters", n)
    cluster_classes = None
    if classes is not None:  # The clusters are sorted by their rarest class, then by its count.
        rarest, counts = rarest_classes(codes, classes)
        cluster_classes = rarest * (n + 1) + counts
    folds = draw_folds(len(names), nfolds, seed, cluster_classes, "clusters")
    return Splits.of_folds(folds.astype(np.intp)[codes])


def rarest_classes(clusters: Indices, classes: Indices) -> tuple[Indices, Indices]:
    """Find each cluster's rarest class, and its number of rows in that class.

    The rarest class is the one that the fewest clusters have. Rows without weight have the class
    -1, and a cluster with no other rows gets -1 for both results.
    """
    has_weight = classes >= 0
    pairs, counts = np.unique(
        [clusters[has_weight], classes[has_weight]], axis=1, return_counts=True
    )
    pair_clusters, pair_classes = pairs
    clusters_per_class = np.bincount(pair_classes)
    order = np.lexsort((pair_classes, clusters_per_class[pair_classes]))
    present, first_positions = np.unique(pair_clusters[order], return_index=True)
    rarest_pairs = order[first_positions]
    rarest = np.full(clusters.max() + 1, -1)
    rarest[present] = pair_classes[rarest_pairs]
    rarest_counts = np.full(len(rarest), -1)
    rarest_counts[present] = counts[rarest_pairs]
    return rarest, rarest_counts


def rows_for_splitter(x: Features, n: int) -> Features:
    """Give x if scikit-learn can count its rows without computing it, or else n empty rows."""
    return x if hasattr(x, "shape") and not is_dask(x) else np.empty((n, 0))


def _run_splitter(splitter: _Splitter, x: Features, n: int, y: Array | None) -> list[_Pair]:
    try:
        return list(splitter.split(rows_for_splitter(x, n), y))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"foldid could not split the rows: {str(error).rstrip('.')}. If it needs more than "
            "x and y, give its splits instead: foldid=splitter.split(x, y, groups)"
        ) from error


def fold_count(nfolds: object, n: int, units: str = "rows") -> int:
    """Check that `nfolds` is a whole number from 3 to n. `units` names what n counts."""
    count = as_integer(nfolds, "nfolds", least=3)
    if count > n:
        raise ValueError(f"nfolds must be at most the number of {units} ({n}), not {count}")
    return count


def draw_folds(
    n: int, nfolds: object, seed: object, classes: Indices | None, units: str = "rows"
) -> Array:
    """Draw a fold for each of n rows, and spread any `classes` evenly over the folds.

    The folds are numbered from 1, so that R can use them as they are, in the smallest integer type.
    """
    count = fold_count(nfolds, n, units)
    labels = np.arange(1, count + 1, dtype=np.min_scalar_type(count))
    cycle = np.tile(labels, math.ceil(n / count))[:n]
    if classes is None:
        return _shuffle(cycle, seed)
    # The rows take the folds in turn, class after class, and in random order within a class.
    ranks = np.lexsort((_shuffle(np.arange(n), seed), classes)).argsort()
    return cycle[ranks]


def _shuffle(items: Array, seed: object) -> Array:
    """Shuffle `items` as R's `set.seed(seed); sample(items)` does. The array is overwritten."""
    if seed is None:
        np.random.default_rng().shuffle(items)
        return items
    # R fills the Mersenne Twister's state from a linear congruential generator.
    word = as_integer(seed, "seed")
    words = []
    for _ in range(_SKIPPED_WORDS + _TWISTER_WORDS):
        word = (69069 * word + 1) % 2**32
        words.append(word)
    key = np.array(words[_SKIPPED_WORDS:], dtype=np.uint32)
    generator = np.random.MT19937(0)
    generator.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": _TWISTER_WORDS}}
    return r_shuffle(items, generator)
