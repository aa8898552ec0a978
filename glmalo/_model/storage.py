"""x as it is stored: its design for the kernels, its products, and what those cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from glmalo_cy.design.base import Design
from glmalo_cy.design.dense import DenseDesign
from glmalo_cy.design.sparse import SparseDesign
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault, as_features, first_not_finite, not_finite
from .._support.memory import require_indexable
from .._support.types import Array, Features, Floats, Indices, Mask, Names
from .recombination import Recombination
from .source import Source

_LEAST_CACHE_BYTES = 1 << 20
_MOST_CENTRE_PER_SCALE = 4  # as in a sparse design's Gram matrix
_SPREAD = np.arange(500) * (5**0.5 - 1) / 2 % 1  # places in [0, 1) that follow no row or column


class Storage(ABC):
    """`values` is shared, never copied. The defaults suit a NumPy matrix of any real type."""

    source = Source()
    in_memory = True  # otherwise each pass over x takes all the threads
    stored_cost = costs.GRAM_PRODUCT  # of one value, in a product with many vectors
    is_sparse = False
    is_local = True  # any part of it is as easy to reach as any other

    def __init__(self, values: Features, name: str = "x") -> None:
        self.values, self.name, self.shape = values, name, values.shape

    @classmethod
    @abstractmethod
    def open(cls, value: Any, name: str) -> "Storage | None":
        """Take what the user gave, if it is of this kind."""

    @abstractmethod
    def design(self, runtime: Runtime) -> Design: ...

    def for_fitting(self) -> "Storage":
        """The same values, in the form in which many passes are quickest."""
        return self

    def for_leverages(self) -> "Storage":
        """The same values, for a path that must end where its leverages could not be had."""
        return self

    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def most_mean_per_sd(self) -> float:
        """Products are centred afterwards, which loses log10(mean / sd) digits."""
        return 100 if self.is_sparse else 1e5  # sparse Hessians work in single precision

    @property
    def column_cost(self) -> float:
        """Of a product with one column, in multiply-adds."""
        return self.shape[0]

    def stored_in(self, columns: Indices) -> int:
        return self.shape[0] * len(columns)

    def gram_pays(self, points: int, usable: int) -> bool:
        """Whether to form all of Z'WZ at once, after which no step reads x."""
        n, p = self.shape
        most = min(n, costs.GRAM_COLUMNS_PER_POINT * points, costs.MOST_GRAM_COLUMNS)
        return p <= most and 3 * usable > p

    def row_products_pay(self) -> bool:
        """Whether to solve a wide ridge problem from Z Z'."""
        return self.is_local and self.shape[0] <= costs.MOST_ROTATED_ROWS

    def probing_pays(self, sizes: Floats) -> Mask:
        """Whether random leverages cost less than exact ones, for active sets of these sizes."""
        return sizes > costs.MOST_FACTORISED

    def refuse(self, problem: Any, method: str = "", clusters: bool = False) -> None:  # noqa: B027
        """Raise an error if it cannot serve this Problem, or leave its rows out by `method`."""

    def first_fault(self) -> Fault | None:
        return first_not_finite(self.values)

    def require_finite(self, names: Names, now: bool = True) -> None:
        """Unless it must be `now`, the check may wait for the next `product`."""
        if (now or self.in_memory) and (fault := self.first_fault()):
            raise not_finite(self.name, *fault, names)

    def shifted(self, shift: Floats) -> "tuple[Storage, Floats]":
        """Take about `shift` from the columns, in a copy; also give what was taken."""
        shift = shift.astype(np.result_type(self.values.dtype, np.float32))
        return Dense(self.values - shift), shift

    def recombined(self, recombination: Recombination) -> "Storage":
        """A copy, with some columns replaced."""
        return Dense(recombination.applied(self.values))

    def columns(self, columns: Indices) -> Array:
        return self.values[:, columns]

    def strips(self, columns: Indices, rows: Indices | None = None) -> Iterator[Array]:
        """x[rows][:, columns], a few rows at a time, so that x is never copied whole."""
        x = self.values
        for some in self._strip_rows(len(columns), rows):
            # One flat `take` gathers faster than two-dimensional indexing.
            if x.flags.c_contiguous:
                yield x.reshape(-1).take(some[:, None] * x.shape[1] + columns)
            elif x.flags.f_contiguous:
                yield x.T.reshape(-1).take(columns[:, None] * len(x) + some).T
            else:
                yield x.T[np.ix_(columns, some)].T if by_columns(x) else x[np.ix_(some, columns)]

    def _strip_rows(self, width: int, rows: Indices | None) -> list[Indices]:
        chosen = np.arange(self.shape[0]) if rows is None else rows
        step = max(256, (1 << 17) // max(width, 1))
        return np.split(chosen, range(step, len(chosen), step))

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        eta, end = np.empty((self.shape[0] if rows is None else len(rows), coef.shape[1])), 0
        for strip in self.strips(columns, rows):
            np.matmul(strip, coef, out=eta[end : (end := end + len(strip))])
        return eta

    def map_rows(
        self, function: Callable[["Storage", Any], Array], like: Array, offset: Any
    ) -> Any:
        """`function` of each part of x and of `offset`, lazily, with rows `like` those."""
        raise ValueError(f"lazy=True needs {self.name} on Dask")

    def row_squares(self, columns: Indices, centre: Floats, weights: Floats) -> Floats:
        """Each row's weighted sum of (x - centre)^2 over `columns`."""
        return np.concatenate([(strip - centre) ** 2 @ weights for strip in self.strips(columns)])

    def scaled_rows(self, columns: Indices, centre: Floats, scale: Floats) -> tuple[Any, Floats]:
        """(x - centre) / scale on `columns`, as a CSR matrix plus an offset for each column."""
        values = (self.columns(columns) - centre[columns]) / scale[columns]
        return sp.csr_array(values), np.zeros(len(columns))


class Dense(Storage):
    @classmethod
    def open(cls, value: Any, name: str) -> Storage:
        x = as_features(value, name, keep=("float32", "int8", "uint8", "bool"))
        if x.dtype == np.uint8:
            x = x.view(np.int8) if x.max(initial=0) < 128 else as_features(x, name)
        return cls(x, name)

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
        return Sparse(matrix if x is self.values else matrix.T.tocsc(), self.name)

    def design(self, runtime: Runtime) -> Design:
        return DenseDesign(self.values, runtime, max(self.values.nbytes // 4, _LEAST_CACHE_BYTES))


class Sparse(Storage):
    stored_cost = 1.0
    is_sparse = True

    @classmethod
    def open(cls, value: Any, name: str) -> Storage | None:
        return (
            cls(as_features(value, name), name) if sp.issparse(value) and value.ndim == 2 else None
        )

    def design(self, runtime: Runtime) -> Design:
        x, n = self.values, self.shape[0]
        require_indexable(n, "rows in a sparse x")
        rows = np.ascontiguousarray(x.indices, np.intc)
        return SparseDesign(x.data, rows, x.indptr.astype(np.int64), n, runtime)

    @property
    def stored(self) -> int:
        return self.values.nnz

    @property
    def column_cost(self) -> float:
        return costs.NONZERO * self.stored / self.shape[1] + costs.SPARSE_COLUMN

    def stored_in(self, columns: Indices) -> int:
        return int(np.diff(self.values.indptr)[columns].sum())

    def gram_pays(self, points: int, usable: int) -> bool:
        return self.shape[1] ** 2 < 2 * self.stored

    def row_products_pay(self) -> bool:
        return super().row_products_pay() and self.shape[0] ** 2 <= costs.NONZERO * self.stored

    def probing_pays(self, sizes: Floats) -> Mask:
        exact = self.shape[0] + sizes * (self.column_cost + sizes / 4) / 2  # for each column
        cheaper = (sizes > costs.PROBING) & (exact > costs.PROBING * self.column_cost)
        return super().probing_pays(sizes) | cheaper

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        """The zeros of a shifted column are then stored too."""
        x, counts = self.values, np.diff(self.values.indptr)
        if (counts[shift != 0] == x.shape[0]).all():  # the rows need no copy
            values = x.data - np.repeat(shift, counts)
            return Sparse(sp.csc_array((values, x.indices, x.indptr), x.shape)), shift
        ones = sp.csc_array(np.ones((x.shape[0], 1)))
        return Sparse(sp.csc_array(x - ones @ sp.csc_array(shift[None])).sorted_indices()), shift

    def recombined(self, recombination: Recombination) -> Storage:
        return Sparse(recombination.applied(self.values))

    def columns(self, columns: Indices) -> Array:
        return self.values[:, columns].toarray()

    def strips(self, columns: Indices, rows: Indices | None = None) -> Iterator[Array]:
        by_rows = self.values[:, columns].tocsr()
        return (by_rows[some].toarray() for some in self._strip_rows(len(columns), rows))

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        part = self.values[:, columns]
        return (part if rows is None else part[rows]) @ coef

    def row_squares(self, columns: Indices, centre: Floats, weights: Floats) -> Floats:
        part, centre = self._partly_centred(columns, centre, weights**-0.5)
        squares = part.power(2) @ weights - 2 * part @ (centre * weights) + centre**2 @ weights
        return np.maximum(squares, 0)

    def scaled_rows(self, columns: Indices, centre: Floats, scale: Floats) -> tuple[Any, Floats]:
        part, centre = self._partly_centred(columns, centre[columns], scale[columns])
        rows = part.tocsr()
        rows.data /= scale[columns][rows.indices]
        return rows, -centre / scale[columns]

    def _partly_centred(
        self, columns: Indices, centre: Floats, scale: Floats
    ) -> tuple[sp.csc_array, Floats]:
        """A copy of `columns`, and what is left of their centres. Those that would lose digits if
        they were centred after squaring have few zeros, and are centred now."""
        shift = centre * (abs(centre) > _MOST_CENTRE_PER_SCALE * scale)
        part = Sparse(self.values[:, columns])
        return (part.shifted(shift)[0] if shift.any() else part).values, centre - shift


STORAGES: list[type[Storage]] = [Dense, Sparse]  # the last has the first say


def as_storage(value: Any, name: str) -> Storage:
    return next(filter(None, (kind.open(value, name) for kind in reversed(STORAGES))))


def by_columns(values: Array) -> bool:
    return abs(values.strides[0]) < abs(values.strides[1])
