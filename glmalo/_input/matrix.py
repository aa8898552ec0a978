"""Building the model matrix from the columns of its variables.

A term is the row-wise Kronecker product of its variables: it has a column for each way to choose
one column of every variable, and that column is the product of the chosen ones. The order of the
columns is that of R's `model.matrix`. A factor is held as one code per row until the end, so that
a sparse model matrix is built without a dense copy.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike, NDArray

from .._support import Array, Indices, Matrix, require_memory

MOST_DENSITY = 0.2  # A formula's matrix is sparse if a smaller share of it can be nonzero.
LEAST_SPLIT_SIZE = 2**23  # Only a matrix with more values than this may become a SplitMatrix.
LEAST_CODED_ROWS = 2**16  # Fewer rows stay in the cache, where sparse columns are as fast as codes.


class CompactColumns(NamedTuple):
    """The columns of a variable or a term, stored without the zeros that a factor implies.

    Row i has the `values[:, i]` in the columns `first[i] + offsets`, and 0 in the other columns.
    """

    width: int
    offsets: Indices
    first: Indices | None = None  # None means 0 for every row.
    values: Array | None = None  # None means 1 for every row.
    # For a sparse column, the rows that have values. Such a column cannot be part of a product.
    rows: Indices | None = None

    @classmethod
    def of_numbers(cls, matrix: Array, rows: Indices | None = None) -> "CompactColumns":
        return cls(matrix.shape[1], np.arange(matrix.shape[1]), values=matrix.T, rows=rows)

    @classmethod
    def of_levels(cls, codes: Indices, count: int) -> "CompactColumns":
        """Describe the 0/1 columns of a factor. A row with a negative code is 0 in all of them."""
        values = (codes >= 0)[None] if codes.min(initial=0) < 0 else None
        return cls(count, np.zeros(1, dtype=np.intp), np.maximum(codes, 0), values)

    @property
    def fits_in_bytes(self) -> bool:
        return self.values is None or self.values.dtype in (bool, np.int8)

    def times(self, other: "CompactColumns") -> "CompactColumns":
        """Form the interaction with `other`. As in R, the columns of `self` vary fastest."""
        first = self.first
        if other.first is not None:
            first = self.width * other.first + (0 if first is None else first)
        offsets = (self.width * other.offsets[:, None] + self.offsets).ravel()
        values = other.values if self.values is None else self.values
        if self.values is not None and other.values is not None:
            with np.errstate(over="ignore"):
                values = np.multiply(other.values[:, None], self.values, dtype=float)
            values = values.reshape(len(offsets), -1)
        return CompactColumns(self.width * other.width, offsets, first, values)


Term = Sequence[CompactColumns]  # the variables whose product is the term


@dataclass(frozen=True)
class FactorCodes:
    """The 0/1 columns of some factors, stored as one code for each row and factor."""

    # Rows x factors, in column-major order. A row without a level has the factor's count as code.
    codes: NDArray[np.uint16]
    counts: Indices  # the number of levels of each factor

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.codes), int(self.counts.sum())

    def members(self) -> tuple[NDArray[np.intc], Indices]:
        """Return the rows that have each level, as the `indices` and `indptr` of a CSC matrix."""
        rows = []
        sizes = []
        for codes, count in zip(self.codes.T, self.counts, strict=True):
            level_sizes = np.bincount(codes, minlength=count)[:count]
            order = codes.argsort(kind="stable")
            rows.append(order[: level_sizes.sum()].astype(np.intc))
            sizes.append(level_sizes)
        return np.concatenate(rows), np.append(0, np.concatenate(sizes).cumsum())

    def tocsc(self) -> sp.csc_array:
        rows, starts = self.members()
        return sp.csc_array((np.ones(len(rows)), rows, starts), self.shape)


@dataclass(frozen=True)
class SplitMatrix:
    """The matrix hstack(parts)[:, order], in which each part keeps its own form of storage."""

    parts: tuple[Matrix | FactorCodes, ...]
    order: Indices
    is_sparse: bool = False  # whether `whole` returns a sparse matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape[0], len(self.order)

    def whole(self) -> Matrix:
        """Join the parts into one matrix of doubles."""
        if not self.is_sparse:
            return np.asarray(self)
        parts = [
            part.tocsc() if isinstance(part, FactorCodes) else sp.csc_array(part)
            for part in self.parts
        ]
        return sp.csc_array(sp.hstack(parts, format="csc", dtype=float))[:, self.order]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        require_memory(self.shape, "the model's matrix", "use fewer terms", copies=2)
        parts = [
            part if isinstance(part, np.ndarray) else part.tocsc().toarray() for part in self.parts
        ]
        return np.hstack(parts, dtype=dtype or float)[:, self.order]


def whole_matrix(matrix: Matrix | SplitMatrix) -> Matrix:
    """Join the parts of a SplitMatrix, and return any other matrix unchanged."""
    return matrix.whole() if isinstance(matrix, SplitMatrix) else matrix


def _smallest_form(term: Term) -> str:
    """Name the form in which a term takes least memory: "codes", "sparse" or a dense dtype."""
    if len(term) > 1:
        has_factor = any(variable.first is not None for variable in term)
        return "sparse" if has_factor else "float64"
    (variable,) = term
    if variable.first is not None:
        return "codes" if variable.width <= np.iinfo(np.uint16).max else "sparse"
    if variable.rows is not None:
        return "sparse"
    if variable.fits_in_bytes:
        return "int8"
    assert variable.values is not None
    return "float32" if np.can_cast(variable.values.dtype, np.float32) else "float64"


def is_worth_splitting(terms: Sequence[Term], rows: int) -> bool:
    """Tell whether the terms are better kept as a SplitMatrix than as one matrix.

    The matrix must be large. It must also either consist mostly of factors, or have many one-byte
    values beside columns of another form.
    """
    if rows * _total_width(terms) <= LEAST_SPLIT_SIZE:
        return False
    widths: Counter[str] = Counter()
    for term in terms:
        widths[_smallest_form(term)] += _term_width(term)
    has_many_bytes = rows * widths["int8"] > LEAST_SPLIT_SIZE and len(widths) > 1
    is_mostly_factors = 2 * widths["codes"] > widths.total()
    return has_many_bytes or (is_mostly_factors and rows >= LEAST_CODED_ROWS)


def split_matrix(terms: Sequence[Term], rows: int, is_sparse: bool) -> SplitMatrix:
    """Build the model matrix with one part for each form of storage.

    Numbers stay dense in their own dtype, factors stay codes, and sparse columns stay sparse.
    """
    term_forms = np.array([_smallest_form(term) for term in terms])
    parts: list[Matrix | FactorCodes] = []
    for form in np.unique(term_forms):
        chosen = list(itertools.compress(terms, term_forms == form))
        if form == "codes":
            parts.append(_factor_codes([factor for (factor,) in chosen], rows))
        elif form == "sparse":
            parts.append(model_matrix(chosen, rows, sparse=density(chosen, rows) < MOST_DENSITY))
        else:
            parts.append(model_matrix(chosen, rows, sparse=False, dtype=np.dtype(form)))
    column_forms = term_forms.repeat([_term_width(term) for term in terms])
    order = column_forms.argsort(kind="stable").argsort()
    return SplitMatrix(tuple(parts), order, is_sparse)


def _factor_codes(factors: Sequence[CompactColumns], rows: int) -> FactorCodes:
    codes = np.empty((rows, len(factors)), np.uint16, order="F")
    for column, factor in zip(codes.T, factors, strict=True):
        assert factor.first is not None
        column[:] = factor.first
        if factor.values is not None:
            has_level = factor.values[0]
            column[~has_level] = factor.width
    return FactorCodes(codes, np.array([factor.width for factor in factors], np.intp))


def density(terms: Sequence[Term], rows: int) -> float:
    """Return the share of the model matrix that can be nonzero."""
    return _count_entries(terms, rows) / max(rows * _total_width(terms), 1)


def _term_width(term: Term) -> int:
    return prod(variable.width for variable in term)


def _total_width(terms: Sequence[Term]) -> int:
    return sum(map(_term_width, terms))


def _count_entries(terms: Sequence[Term], rows: int) -> int:
    """Count the entries of the model matrix that can be nonzero."""
    total = 0
    for term in terms:
        stored_rows = rows if term[0].rows is None else len(term[0].rows)
        total += stored_rows * prod(len(variable.offsets) for variable in term)
    return total


def model_matrix(
    terms: Sequence[Term], rows: int, sparse: bool, dtype: DTypeLike = float
) -> Matrix:
    """Build the model matrix as one sparse or dense matrix.

    A dense matrix has the given `dtype`, or int8 if all its columns are known to fit in one byte.
    """
    shape = (rows, _total_width(terms))
    products = (reduce(CompactColumns.times, term) for term in terms)
    what = "the model's matrix"
    advice = "use fewer terms, or drop columns with many levels"
    if sparse:
        require_memory((_count_entries(terms, rows),), f"the nonzeros of {what}", advice, copies=6)
        return _sparse_matrix(products, shape)
    in_bytes = all(len(term) == 1 and term[0].fits_in_bytes for term in terms)
    if in_bytes and len(terms) == 1:
        only = terms[0][0]
        is_dense_matrix = only.first is None and only.rows is None and only.width > 1
        if is_dense_matrix and only.values is not None and only.values.dtype == bool:
            # Such a matrix was made by an expression and is not the user's, so it needs no copy.
            return only.values.T.view(np.int8)
    require_memory(shape, what, advice, copies=1 / 8 if in_bytes else 1)
    matrix = np.zeros(shape, np.int8 if in_bytes else dtype, order="F")
    start = 0
    for product in products:
        columns = matrix.T[start : start + product.width]
        start += product.width
        values = 1 if product.values is None else product.values
        if product.first is not None:
            columns[product.first + product.offsets[:, None], np.arange(rows)] = values
        elif product.rows is not None:
            columns[:, product.rows] = values
        else:
            columns[:] = values
    return matrix


def _sparse_matrix(products: Iterable[CompactColumns], shape: tuple[int, int]) -> sp.csc_array:
    entries = [_csc_entries(product, shape[0]) for product in products]
    values, rows, counts = map(np.concatenate, zip(*entries, strict=True))
    starts = np.append(0, counts.cumsum())
    if starts[-1] < 2**31:
        starts = starts.astype(np.intc)
    matrix = sp.csc_array((values, rows, starts), shape, dtype=float)
    matrix.eliminate_zeros()
    return matrix


def _csc_entries(product: CompactColumns, length: int) -> tuple[Array, Array, Array]:
    """Return a term's values and their rows, column by column, and the count in each column."""
    per_row = len(product.offsets)
    values = np.ones((1, length)) if product.values is None else product.values
    if product.first is None:
        rows = np.arange(length, dtype=np.intc) if product.rows is None else product.rows
        return values.ravel(), np.tile(rows, per_row), np.full(per_row, len(rows))
    columns = (product.first[:, None] + product.offsets).ravel()
    row_starts = per_row * np.arange(length + 1)
    shape = (length, product.width)
    matrix = sp.csr_array((values.T.ravel(), columns, row_starts), shape, dtype=float).tocsc()
    return matrix.data, matrix.indices.astype(np.intc), np.diff(matrix.indptr)
