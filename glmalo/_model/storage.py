"""x as it is stored. A storage reads its raw values, and opens a design for the kernels.

All products with standardised columns, and their costs, are the design's.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design
from glmalo_cy.design.dense import DenseDesign
from glmalo_cy.design.joined import JoinedDesign
from glmalo_cy.design.sparse import SparseDesign
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, as_features, first_not_finite, not_finite
from .._input.matrix import SplitMatrix
from .._support.memory import require_indexable
from .._support.types import Array, Features, Floats, Indices, Names
from .recombination import Recombination
from .source import Source
from .thresholds import Thresholds

_LEAST_CACHE_BYTES = 1 << 20
_SPREAD = np.arange(500) * (5**0.5 - 1) / 2 % 1  # places in [0, 1) that follow no row or column


class Storage(ABC):
    """`values` is shared, never copied. No default here reads it, so it may be of any type."""

    source = Source()
    in_memory = True  # otherwise each pass over x takes all the threads
    is_sparse = False
    is_local = True  # any part of it is as easy to reach as any other

    def __init__(
        self, values: Features, name: str = "x", thresholds: Thresholds | None = None
    ) -> None:
        self.values = values
        self.name = name
        self.thresholds = thresholds or Thresholds.usual()
        self.shape: tuple[int, int] = values.shape

    @classmethod
    def open(cls, value: Any, name: str) -> "Storage | None":
        """Take what the user gave, if it is of this kind. Each of STORAGES is asked in turn."""
        return None

    @abstractmethod
    def design(self, runtime: Runtime) -> Design: ...

    @abstractmethod
    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        """Give x[rows][:, columns] @ coef, as predictions need it."""

    @abstractmethod
    def first_fault(self) -> Fault | None:
        """Find a value that is not finite."""

    @abstractmethod
    def shifted(self, shift: Floats) -> "tuple[Storage, Floats]":
        """Take about `shift` from the columns, in a copy; also give what was taken."""

    def for_fitting(self) -> "Storage":
        """The same values, in the form in which many passes are quickest."""
        return self

    def for_folds(self) -> "Storage":
        """The same values, in the form that is quickest for many fits which share it."""
        return self

    def for_joining(self) -> "Storage":
        """The same values, in a form that can lie beside other columns."""
        return self

    def preceded_by(self, first: "Storage") -> "Storage":
        """Put the columns of `first` before these."""
        return Joined(first, self)

    def for_leverages(self) -> "Storage":
        """The same values, for a path that must end where its leverages could not be had."""
        return self

    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def nbytes(self) -> int:
        """As budgets of memory count it."""
        return 8 * self.stored

    def gram_pays(self, points: int, usable: int) -> bool:
        """Whether to form all of Z'WZ at once, after which no step reads x."""
        n, p = self.shape
        if self.is_sparse and self.in_memory:
            return p**2 < 2 * self.stored
        most = min(n, costs.GRAM_COLUMNS_PER_POINT * points, self.thresholds.most_gram_columns)
        return p <= most and 3 * usable > p

    def refuse(self, problem: Any, method: str = "", clusters: bool = False) -> None:  # noqa: B027
        """Raise an error if it cannot serve this Problem, or leave its rows out by `method`."""

    def require_finite(self, names: Names, now: bool = True) -> None:
        """Unless it must be `now`, the check may wait for the next `product`."""
        if (now or self.in_memory) and (fault := self.first_fault()):
            raise not_finite(self.name, *fault, names)

    def recombined(self, recombination: Recombination) -> "Storage":
        """Replace some columns by linear combinations of others."""
        sources, targets, coef, constant = recombination
        return self.with_columns(targets, self.product(sources, coef, None) - constant)

    def with_columns(self, columns: Indices, values: Floats) -> "Storage":
        """Put `values` in the place of some columns, without a copy of the others."""
        order = np.arange(self.shape[1])
        order[columns] = self.shape[1] + np.arange(len(columns))
        return Joined(self, Dense(np.asfortranarray(values)), order)

    def strips(self, columns: Indices) -> Iterator[Array]:
        """Give x[:, columns] as dense blocks of a few rows, so that x is never copied whole."""
        identity = np.eye(len(columns))
        for rows in _strip_rows(np.arange(self.shape[0]), len(columns)):
            yield self.product(columns, identity, rows)

    def map_rows(
        self, function: Callable[["Storage", Any], Array], like: Array, offset: Any
    ) -> Any:
        """`function` of each part of x and of `offset`, lazily, with rows `like` those."""
        raise ValueError(f"lazy=True needs {self.name} on Dask")


class Dense(Storage):
    """A NumPy matrix of any real type."""

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        x = as_features(value, name, keep=("float32", "int8", "uint8", "bool"))
        if x.dtype == np.uint8:
            x = x.view(np.int8) if x.max(initial=0) < 128 else as_features(x, name)
        return cls(x, name)

    def design(self, runtime: Runtime) -> Design:
        return DenseDesign(self.values, runtime, max(self.values.nbytes // 4, _LEAST_CACHE_BYTES))

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        chosen = np.arange(self.shape[0]) if rows is None else rows
        eta = np.empty((len(chosen), coef.shape[1]))
        start = 0
        for some in _strip_rows(chosen, len(columns)):
            np.matmul(self._gather(some, columns), coef, out=eta[start : start + len(some)])
            start += len(some)
        return eta

    def first_fault(self) -> Fault | None:
        return first_not_finite(self.values)

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        shift = shift.astype(np.result_type(self.values.dtype, np.float32))
        return Dense(self.values - shift, thresholds=self.thresholds), shift

    def for_fitting(self) -> Storage:
        """A sparse copy, if it is mostly zeros, as a one-hot table is."""
        x = self.values if by_columns(self.values) else self.values.T
        if x.size < costs.LEAST_COMPRESSED:
            return self
        sample = x.flat[(_SPREAD * x.size).astype(int)]
        if np.count_nonzero(sample) > costs.MOST_DENSITY * min(x.itemsize / 4, 1) * sample.size:
            return self
        places = np.flatnonzero(x.T != 0)
        starts = places.searchsorted(len(x) * np.arange(x.shape[1] + 1))
        parts = x.T.flat[places].astype(float), places % len(x), starts
        matrix = sp.csc_array(parts, x.shape)
        return Sparse(matrix if x is self.values else matrix.T.tocsc(), self.name, self.thresholds)

    def for_folds(self) -> Storage:
        """A copy by columns, if x is tall. Each fold would else gather most of them for itself."""
        n, p = self.shape
        is_affordable = self.values.nbytes <= costs.MOST_TRANSPOSED_BYTES
        if by_columns(self.values) or p > n or not is_affordable:
            return self
        return self._by_columns

    @cached_property
    def _by_columns(self) -> Storage:
        return Dense(np.asfortranarray(self.values), self.name, self.thresholds)

    def strips(self, columns: Indices) -> Iterator[Array]:
        for rows in _strip_rows(np.arange(self.shape[0]), len(columns)):
            yield self._gather(rows, columns)

    def _gather(self, rows: Indices, columns: Indices) -> Array:
        """One flat `take` is quicker than two-dimensional indexing."""
        x = self.values
        if x.flags.c_contiguous:
            return x.reshape(-1).take(rows[:, None] * x.shape[1] + columns)
        if x.flags.f_contiguous:
            return x.T.reshape(-1).take(columns[:, None] * len(x) + rows).T
        return x.T[np.ix_(columns, rows)].T if by_columns(x) else x[np.ix_(rows, columns)]


class Sparse(Storage):
    """A SciPy matrix of doubles in compressed columns, with sorted and distinct rows."""

    is_sparse = True

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        if sp.issparse(value) and value.ndim == 2:
            return cls(as_features(value, name), name)
        return None

    def design(self, runtime: Runtime) -> Design:
        require_indexable(self.shape[0], "rows in a sparse x")
        return SparseDesign(*self._by_columns, self.shape[0], self._row_arrays, runtime)

    @cached_property
    def _by_columns(self) -> tuple[Array, Array, Array]:
        return _kernel_arrays(self.values)

    @cached_property
    def _by_rows(self) -> sp.csr_array:
        """A copy, which all folds share."""
        return self.values.tocsr()

    def _row_arrays(self) -> tuple[Array, Array, Array]:
        require_indexable(self.shape[1], "columns in a sparse x")
        return _kernel_arrays(self._by_rows)

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        return (self.values if rows is None else self._by_rows[rows])[:, columns] @ coef

    def first_fault(self) -> Fault | None:
        return first_not_finite(self.values)

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        """The zeros of a shifted column are then stored too."""
        x = self.values
        counts = np.diff(self.values.indptr)
        if (counts[shift != 0] == x.shape[0]).all():  # the rows need no copy
            values = x.data - np.repeat(shift, counts)
            matrix = sp.csc_array((values, x.indices, x.indptr), x.shape)
        else:
            ones = sp.csc_array(np.ones((x.shape[0], 1)))
            matrix = sp.csc_array(x - ones @ sp.csc_array(shift[None])).sorted_indices()
        return Sparse(matrix, thresholds=self.thresholds), shift

    @property
    def stored(self) -> int:
        return self.values.nnz

    def strips(self, columns: Indices) -> Iterator[Array]:
        by_rows = self.values[:, columns].tocsr()
        for rows in _strip_rows(np.arange(self.shape[0]), len(columns)):
            yield by_rows[rows].toarray()


class Joined(Storage):
    """Two storages side by side, as the columns hstack([first, second])[:, order].

    `order` takes no column twice. By default it takes them all as they lie.
    """

    def __init__(self, first: Storage, second: Storage, order: Indices | None = None) -> None:
        require_same_rows(first, second)
        self.first = first.for_joining()
        self.second = second.for_joining()
        self.order = np.arange(first.shape[1] + second.shape[1]) if order is None else order
        self.values = first.values, second.values
        self.name = second.name
        self.thresholds = first.thresholds
        self.shape = first.shape[0], len(self.order)
        self.is_sparse = first.is_sparse or second.is_sparse

    def design(self, runtime: Runtime) -> Design:
        first = self.first.design(runtime)
        second = self.second.design(runtime)
        return JoinedDesign(first, second, self.order, runtime)

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        sources = self.order[columns]
        width = self.first.shape[1]
        in_first = sources < width
        eta = self.first.product(sources[in_first], coef[in_first], rows)
        eta += self.second.product(sources[~in_first] - width, coef[~in_first], rows)
        return eta

    def first_fault(self) -> Fault | None:
        for part, start in (self.first, 0), (self.second, self.first.shape[1]):
            if fault := part.first_fault():
                (row, source), value = fault
                return (row, int(np.argmax(self.order == start + source))), value
        return None

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        """Only a part that has a shift is copied."""
        parts = [self.first, self.second]
        taken = np.zeros(self.first.shape[1] + self.second.shape[1])
        taken[self.order] = shift
        for side, own in enumerate(np.split(taken, [self.first.shape[1]])):
            if own.any():
                parts[side], own[:] = parts[side].shifted(own)
        return Joined(parts[0], parts[1], self.order), taken[self.order]

    def for_fitting(self) -> Storage:
        return Joined(self.first.for_fitting(), self.second.for_fitting(), self.order)

    @property
    def stored(self) -> int:
        return self.first.stored + self.second.stored

    @property
    def nbytes(self) -> int:
        return self.first.nbytes + self.second.nbytes

    def refuse(self, problem: Any, method: str = "", clusters: bool = False) -> None:
        self.first.refuse(problem, method, clusters)
        self.second.refuse(problem, method, clusters)


STORAGES: list[type[Storage]] = [Dense, Sparse]  # the last has the first say


def as_storage(value: Any, name: str) -> Storage:
    if isinstance(value, Storage):
        return value
    if isinstance(value, SplitMatrix):
        *others, last = (as_storage(part, name) for part in value.parts)
        if not others:
            return last
        joined = Joined(reduce(Joined, others), last, value.order)
        joined.values = value
        return joined
    return next(filter(None, (kind.open(value, name) for kind in reversed(STORAGES))))


def require_same_rows(first: Storage, second: Storage) -> None:
    if first.shape[0] != second.shape[0]:
        raise ValueError(
            f"{second.name} must have {first.shape[0]} rows to match {first.name}, "
            f"but has {second.shape[0]}"
        )


def by_columns(values: Array) -> bool:
    return abs(values.strides[0]) < abs(values.strides[1])


def _kernel_arrays(x: sp.csc_array | sp.csr_array) -> tuple[Array, Array, Array]:
    return x.data, np.ascontiguousarray(x.indices, np.intc), x.indptr.astype(np.int64)


def _strip_rows(rows: Indices, width: int) -> list[Indices]:
    """Split `rows` into strips whose `width` columns stay in the cache."""
    height = max(256, (1 << 17) // max(width, 1))
    return np.split(rows, range(height, len(rows), height))
