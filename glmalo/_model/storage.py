"""The forms in which x can be stored: dense, sparse, or two such parts side by side.

A storage reads the raw values of x, and opens a design for the compiled kernels. All products with
standardised columns, and the estimates of their costs, belong to the design.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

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
from .._support.types import Array, Floats, Indices, Names, RowValues
from .recombination import Recombination
from .source import Source
from .thresholds import Thresholds

if TYPE_CHECKING:
    import dask.array

    from .problem import Problem

_LEAST_CACHE_BYTES = 1 << 20
# Positions in [0, 1) at which x is sampled. Multiples of the golden ratio follow no row or column.
_SAMPLE_POSITIONS = np.arange(500) * (5**0.5 - 1) / 2 % 1


class Storage(ABC):
    """The matrix x in one stored form.

    `values` is shared with the caller, and never copied. Each subclass says what type it has; the
    methods here read only its shape.
    """

    source = Source()
    in_memory = True  # If false, each pass over x takes all the threads.
    is_sparse = False
    is_local = True  # Every part of x is as easy to reach as any other, unlike on a cluster.

    def __init__(self, values: Any, name: str = "x", thresholds: Thresholds | None = None) -> None:
        self.values = values
        self.name = name
        self.thresholds = thresholds or Thresholds.usual()
        self.shape: tuple[int, int] = values.shape

    @classmethod
    def open(cls, value: object, name: str) -> "Storage | None":
        """Wrap the user's argument `name`, or return None if this class does not take its type."""
        return None

    @abstractmethod
    def design(self, runtime: Runtime) -> Design:
        """Open the compiled view of x, whose columns are yet to be standardised."""

    @abstractmethod
    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        """Compute x[rows][:, columns] @ coef on the raw values, as predictions need."""

    @abstractmethod
    def first_fault(self) -> Fault | None:
        """Find a value that is not finite, with its row and column."""

    @abstractmethod
    def shifted(self, shift: Floats) -> "tuple[Storage, Floats]":
        """Subtract `shift` from the columns, in a copy.

        Also return what was subtracted, which may be `shift` rounded to the precision of x.
        """

    def for_fitting(self) -> "Storage":
        """Return x in the form in which many passes are quickest."""
        return self

    def for_folds(self) -> "Storage":
        """Return x in the form that is quickest when many fits share it."""
        return self

    def for_joining(self) -> "Storage":
        """Return x in a form that can be a part of a `Joined`."""
        return self

    def preceded_by(self, first: "Storage") -> "Storage":
        """Put the columns of `first` before those of x."""
        return Joined(first, self)

    def for_leverages(self) -> "Storage":
        """Return x in a form whose path ends where its leverages could no longer be computed."""
        return self

    @property
    def stored(self) -> int:
        """The number of stored values."""
        return self.shape[0] * self.shape[1]

    @property
    def nbytes(self) -> int:
        """The size of x, as the budgets of memory count it."""
        return 8 * self.stored

    def should_form_gram(self, points: int, usable: int) -> bool:
        """Decide whether to form the whole Gram matrix at once, after which no step reads x.

        The path has `points` values of lambda, and at most `usable` columns can enter it.
        """
        n, p = self.shape
        if self.is_sparse and self.in_memory:
            return p**2 < 2 * self.stored
        limit = min(n, costs.GRAM_COLUMNS_PER_POINT * points, self.thresholds.most_gram_columns)
        return p <= limit and 3 * usable > p

    def require_supported(  # noqa: B027
        self, problem: "Problem", method: str = "", clusters: bool = False
    ) -> None:
        """Raise an error if this storage cannot serve `problem`.

        For leave-one-out, `method` is its method, and `clusters` says whether it has clusters.
        """

    def require_finite(self, names: Names, now: bool = True) -> None:
        """Raise an error if x has a value that is not finite.

        Unless `now` is set, an x that is not in memory is checked during its next `product`.
        """
        if not (now or self.in_memory):
            return
        if fault := self.first_fault():
            raise not_finite(self.name, *fault, names)

    def recombined(self, recombination: Recombination) -> "Storage":
        """Replace some columns by linear combinations of columns."""
        sources, targets, coef, constant = recombination
        return self.with_columns(targets, self.product(sources, coef, None) - constant)

    def with_columns(self, columns: Indices, values: Floats) -> "Storage":
        """Put `values` in the place of some columns, without copying the other columns."""
        order = np.arange(self.shape[1])
        order[columns] = self.shape[1] + np.arange(len(columns))
        return Joined(self, Dense(np.asfortranarray(values)), order)

    def strips(self, columns: Indices) -> Iterator[Array]:
        """Yield x[:, columns] as dense strips of a few rows, so that x is never copied whole."""
        identity = np.eye(len(columns))
        for rows in _split_into_strips(np.arange(self.shape[0]), len(columns)):
            yield self.product(columns, identity, rows)

    def map_rows(
        self,
        function: Callable[["Storage", RowValues | None], Array],
        like: Array,
        offset: RowValues | None,
    ) -> "dask.array.Array":
        """Apply `function` lazily to each band of x and the same rows of `offset`.

        The rows of the result have the shape and type of the rows of `like`.
        """
        raise ValueError(f"lazy=True needs {self.name} on Dask")


class Dense(Storage):
    """A NumPy matrix of any real type."""

    values: Array

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        x = as_features(value, name, keep=("float32", "int8", "uint8", "bool"))
        if x.dtype == np.uint8:
            x = x.view(np.int8) if x.max(initial=0) < 128 else as_features(x, name)
        return cls(x, name)

    def design(self, runtime: Runtime) -> Design:
        cache_bytes = max(self.values.nbytes // 4, _LEAST_CACHE_BYTES)
        return DenseDesign(self.values, runtime, cache_bytes)

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        if rows is None:
            rows = np.arange(self.shape[0])
        eta = np.empty((len(rows), coef.shape[1]))
        start = 0
        for strip in _split_into_strips(rows, len(columns)):
            stop = start + len(strip)
            np.matmul(self._gather(strip, columns), coef, out=eta[start:stop])
            start = stop
        return eta

    def first_fault(self) -> Fault | None:
        return first_not_finite(self.values)

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        shift = shift.astype(np.result_type(self.values.dtype, np.float32))
        return Dense(self.values - shift, thresholds=self.thresholds), shift

    def for_fitting(self) -> Storage:
        """Make a sparse copy if a sample shows x to be mostly zeros, as a one-hot table is."""
        is_column_major = by_columns(self.values)
        x = self.values if is_column_major else self.values.T
        if x.size < costs.LEAST_COMPRESSED:
            return self
        sample = x.flat[(_SAMPLE_POSITIONS * x.size).astype(int)]
        most_density = costs.MOST_DENSITY * min(x.itemsize / 4, 1)
        if np.count_nonzero(sample) > most_density * sample.size:
            return self
        nonzero = np.flatnonzero(x.T != 0)
        column_starts = nonzero.searchsorted(len(x) * np.arange(x.shape[1] + 1))
        values = x.T.flat[nonzero].astype(float)
        matrix = sp.csc_array((values, nonzero % len(x), column_starts), x.shape)
        if not is_column_major:
            matrix = matrix.T.tocsc()
        return Sparse(matrix, self.name, self.thresholds)

    def for_folds(self) -> Storage:
        """Make one column-major copy of a tall x, or each fold would gather most columns itself."""
        n, p = self.shape
        is_affordable = self.values.nbytes <= costs.MOST_TRANSPOSED_BYTES
        if by_columns(self.values) or p > n or not is_affordable:
            return self
        return self._column_major

    @cached_property
    def _column_major(self) -> Storage:
        return Dense(np.asfortranarray(self.values), self.name, self.thresholds)

    def strips(self, columns: Indices) -> Iterator[Array]:
        for rows in _split_into_strips(np.arange(self.shape[0]), len(columns)):
            yield self._gather(rows, columns)

    def _gather(self, rows: Indices, columns: Indices) -> Array:
        """Copy x[rows][:, columns]. One flat `take` is quicker than two-dimensional indexing."""
        x = self.values
        if x.flags.c_contiguous:
            return x.reshape(-1).take(rows[:, None] * x.shape[1] + columns)
        if x.flags.f_contiguous:
            return x.T.reshape(-1).take(columns[:, None] * len(x) + rows).T
        return x.T[np.ix_(columns, rows)].T if by_columns(x) else x[np.ix_(rows, columns)]


class Sparse(Storage):
    """A SciPy matrix of doubles in compressed columns, each with sorted and distinct rows."""

    values: sp.csc_array
    is_sparse = True

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        if sp.issparse(value) and getattr(value, "ndim", None) == 2:
            return cls(as_features(value, name), name)
        return None

    def design(self, runtime: Runtime) -> Design:
        require_indexable(self.shape[0], "rows in a sparse x")
        values, rows, starts = self._column_arrays
        return SparseDesign(values, rows, starts, self.shape[0], self._row_arrays, runtime)

    @cached_property
    def _column_arrays(self) -> tuple[Array, Array, Array]:
        return _kernel_arrays(self.values)

    @cached_property
    def _by_rows(self) -> sp.csr_array:
        """A copy of x in compressed rows, which all folds share."""
        return self.values.tocsr()

    def _row_arrays(self) -> tuple[Array, Array, Array]:
        require_indexable(self.shape[1], "columns in a sparse x")
        return _kernel_arrays(self._by_rows)

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        if rows is None:
            return self.values[:, columns] @ coef
        return self._by_rows[rows][:, columns] @ coef

    def first_fault(self) -> Fault | None:
        return first_not_finite(self.values)

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        """Subtract `shift` in a copy, which also stores what were the zeros of those columns."""
        x = self.values
        counts = np.diff(x.indptr)
        if (counts[shift != 0] == x.shape[0]).all():  # The row indices need no copy.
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
        for rows in _split_into_strips(np.arange(self.shape[0]), len(columns)):
            yield by_rows[rows].toarray()


class Joined(Storage):
    """Two storages side by side, as the columns hstack([first, second])[:, order].

    `order` takes no column twice. By default it takes all the columns in their stored order.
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
                column = int(np.argmax(self.order == start + source))
                return (row, column), value
        return None

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        """Subtract `shift`, and copy only a part in which it is not all 0."""
        first = self.first
        second = self.second
        width = first.shape[1]
        subtracted = np.zeros(width + second.shape[1])
        subtracted[self.order] = shift
        if subtracted[:width].any():
            first, subtracted[:width] = first.shifted(subtracted[:width])
        if subtracted[width:].any():
            second, subtracted[width:] = second.shifted(subtracted[width:])
        return Joined(first, second, self.order), subtracted[self.order]

    def for_fitting(self) -> Storage:
        return Joined(self.first.for_fitting(), self.second.for_fitting(), self.order)

    @property
    def stored(self) -> int:
        return self.first.stored + self.second.stored

    @property
    def nbytes(self) -> int:
        return self.first.nbytes + self.second.nbytes

    def require_supported(
        self, problem: "Problem", method: str = "", clusters: bool = False
    ) -> None:
        self.first.require_supported(problem, method, clusters)
        self.second.require_supported(problem, method, clusters)


# `as_storage` tries these from last to first. `Dense` takes whatever the others decline.
STORAGES: list[type[Storage]] = [Dense, Sparse]


def as_storage(value: object, name: str) -> Storage:
    """Wrap the matrix that the user gave as the argument `name` in the storage that suits it."""
    if isinstance(value, Storage):
        return value
    if isinstance(value, SplitMatrix):
        *others, last = (as_storage(part, name) for part in value.parts)
        if not others:
            return last
        joined = Joined(reduce(Joined, others), last, value.order)
        joined.values = value
        return joined
    attempts = (storage_type.open(value, name) for storage_type in reversed(STORAGES))
    return next(storage for storage in attempts if storage is not None)


def require_same_rows(first: Storage, second: Storage) -> None:
    if first.shape[0] != second.shape[0]:
        raise ValueError(
            f"{second.name} must have {first.shape[0]} rows to match {first.name}, "
            f"but has {second.shape[0]}"
        )


def by_columns(values: Array) -> bool:
    """Tell whether a column's values lie closer together in memory than a row's."""
    return abs(values.strides[0]) < abs(values.strides[1])


def _kernel_arrays(x: sp.csc_array | sp.csr_array) -> tuple[Array, Array, Array]:
    """Return a sparse matrix's values, indices and pointers, in the types that the kernels take."""
    return x.data, np.ascontiguousarray(x.indices, np.intc), x.indptr.astype(np.int64)


def _split_into_strips(rows: Indices, width: int) -> list[Indices]:
    """Split `rows` into strips whose `width` columns stay in the cache."""
    height = max(256, (1 << 17) // max(width, 1))
    return np.split(rows, range(height, len(rows), height))
