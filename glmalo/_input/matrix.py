"""The model matrix, as products of the variables' columns."""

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

from .._support import Array, Features, Indices, require_memory

MOST_DENSITY = 0.2  # of a formula's sparse matrix
LEAST_SPLIT_SIZE = 2**23  # values, of a matrix that is kept in blocks
LEAST_CODED_ROWS = 2**16  # Fewer stay in the cache, where sparse columns are as quick as codes.


class Block(NamedTuple):
    """Some columns, in which row i has the values[:, i] at the places first[i] + steps."""

    width: int
    steps: Indices
    first: Indices | None = None  # None stands for 0
    values: Array | None = None  # and here for 1
    rows: Indices | None = None  # those that have values, if not all; it then joins no product

    @classmethod
    def of_numbers(cls, matrix: Array, rows: Indices | None = None) -> "Block":
        return cls(matrix.shape[1], np.arange(matrix.shape[1]), values=matrix.T, rows=rows)

    @classmethod
    def of_levels(cls, codes: Indices, count: int) -> "Block":
        """A row with a negative code has no level."""
        values = (codes >= 0)[None] if codes.min(initial=0) < 0 else None
        return cls(count, np.zeros(1, dtype=np.intp), np.maximum(codes, 0), values)

    @property
    def fits_in_bytes(self) -> bool:
        return self.values is None or self.values.dtype in (bool, np.int8)

    def times(self, other: "Block") -> "Block":
        """All products of a column of each. As in R, this one's columns vary fastest."""
        first = self.first
        if other.first is not None:
            first = self.width * other.first + (0 if first is None else first)
        steps = (self.width * other.steps[:, None] + self.steps).ravel()
        values = other.values if self.values is None else self.values
        if self.values is not None and other.values is not None:
            with np.errstate(over="ignore"):
                values = np.multiply(other.values[:, None], self.values, dtype=float)
            values = values.reshape(len(steps), -1)
        return Block(self.width * other.width, steps, first, values)


@dataclass(frozen=True)
class FactorCodes:
    """The 0/1 columns of some factors."""

    codes: NDArray[np.uint16]  # rows x factors, by columns; a row without a level has the count
    counts: Indices  # of each factor's levels

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.codes), int(self.counts.sum())

    def members(self) -> tuple[NDArray[np.intc], Indices]:
        """The rows of one column after another, and where each column's start."""
        rows = []
        sizes = []
        for codes, count in zip(self.codes.T, self.counts, strict=True):
            sizes.append(np.bincount(codes, minlength=count)[:count])
            order = codes.argsort(kind="stable")
            rows.append(order[: sizes[-1].sum()].astype(np.intc))
        return np.concatenate(rows), np.append(0, np.concatenate(sizes).cumsum())

    def tocsc(self) -> sp.csc_array:
        rows, starts = self.members()
        return sp.csc_array((np.ones(len(rows)), rows, starts), self.shape)


@dataclass(frozen=True)
class SplitMatrix:
    """The columns hstack(parts)[:, order], of which each part keeps its own form."""

    parts: tuple[Features, ...]
    order: Indices
    is_sparse: bool = False  # as one matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape[0], len(self.order)

    def whole(self) -> Features:
        if not self.is_sparse:
            return np.asarray(self)
        parts = [p.tocsc() if isinstance(p, FactorCodes) else sp.csc_array(p) for p in self.parts]
        return sp.csc_array(sp.hstack(parts, format="csc", dtype=float))[:, self.order]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        require_memory(self.shape, "the model's matrix", "use fewer terms", copies=2)
        parts = [p if isinstance(p, np.ndarray) else p.tocsc().toarray() for p in self.parts]
        return np.hstack(parts, dtype=dtype or float)[:, self.order]


def whole_matrix(matrix: Features) -> Features:
    return matrix.whole() if isinstance(matrix, SplitMatrix) else matrix


def _form(term: Sequence[Block]) -> str:
    """The form in which a term takes least room: a type of dense values, "codes" or "sparse"."""
    if len(term) > 1:
        return "float64" if all(block.first is None for block in term) else "sparse"
    (block,) = term
    if block.first is not None:
        return "codes" if block.width <= np.iinfo(np.uint16).max else "sparse"
    if block.rows is not None:
        return "sparse"
    if block.fits_in_bytes:
        return "int8"
    assert block.values is not None
    return "float32" if np.can_cast(block.values.dtype, np.float32) else "float64"


def suits_blocks(terms: Sequence[Sequence[Block]], rows: int) -> bool:
    """Whether the matrix is large, and mostly levels; or has many bytes beside other columns."""
    if rows * _width(terms) <= LEAST_SPLIT_SIZE:
        return False
    widths: Counter[str] = Counter()
    for term in terms:
        widths[_form(term)] += _width([term])
    has_many_bytes = rows * widths["int8"] > LEAST_SPLIT_SIZE and len(widths) > 1
    return has_many_bytes or (2 * widths["codes"] > widths.total() and rows >= LEAST_CODED_ROWS)


def split_matrix(terms: Sequence[Sequence[Block]], rows: int, is_sparse: bool) -> SplitMatrix:
    """Numbers stay dense in their own type, factors stay codes, and sparse columns stay sparse."""
    forms = np.array(list(map(_form, terms)))
    parts = []
    for form in np.unique(forms):
        own = list(itertools.compress(terms, forms == form))
        if form == "codes":
            parts.append(_factor_codes([block for (block,) in own], rows))
        elif form == "sparse":
            parts.append(model_matrix(own, rows, density(own, rows) < MOST_DENSITY))
        else:
            parts.append(model_matrix(own, rows, False, np.dtype(form)))
    of_columns = forms.repeat([_width([term]) for term in terms])
    return SplitMatrix(tuple(parts), of_columns.argsort(kind="stable").argsort(), is_sparse)


def _factor_codes(blocks: Sequence[Block], rows: int) -> FactorCodes:
    codes = np.empty((rows, len(blocks)), np.uint16, order="F")
    for own, block in zip(codes.T, blocks, strict=True):
        assert block.first is not None
        own[:] = block.first
        if block.values is not None:
            own[~block.values[0]] = block.width
    return FactorCodes(codes, np.array([block.width for block in blocks], np.intp))


def density(terms: Sequence[Sequence[Block]], rows: int) -> float:
    """The share of the matrix that need not be 0."""
    return _stored(terms, rows) / max(rows * _width(terms), 1)


def _width(terms: Sequence[Sequence[Block]]) -> int:
    return sum(prod(block.width for block in term) for term in terms)


def _stored(terms: Sequence[Sequence[Block]], rows: int) -> int:
    lengths = (rows if term[0].rows is None else len(term[0].rows) for term in terms)
    per_row = (prod(len(block.steps) for block in term) for term in terms)
    return sum(map(prod, zip(lengths, per_row, strict=True)))


def model_matrix(
    terms: Sequence[Sequence[Block]], rows: int, sparse: bool, dtype: DTypeLike = float
) -> Features:
    """Each term is the product of its blocks."""
    shape = rows, _width(terms)
    blocks = (reduce(Block.times, term) for term in terms)
    what = "the model's matrix"
    advice = "use fewer terms, or drop columns with many levels"
    if sparse:
        require_memory((_stored(terms, rows),), f"the nonzeros of {what}", advice, copies=6)
        return _sparse(blocks, shape)
    in_bytes = all(len(term) == 1 and term[0].fits_in_bytes for term in terms)
    if in_bytes and len(terms) == 1:
        only = terms[0][0]
        is_whole = only.first is None and only.rows is None and only.width > 1
        if is_whole and only.values is not None and only.values.dtype == bool:
            return only.values.T.view(np.int8)  # An expression made it, so it needs no copy.
    require_memory(shape, what, advice, copies=1 / 8 if in_bytes else 1)
    matrix = np.zeros(shape, np.int8 if in_bytes else dtype, order="F")
    start = 0
    for block in blocks:
        own = matrix.T[start : start + block.width]
        start += block.width
        values = 1 if block.values is None else block.values
        if block.first is None:
            own[:, slice(None) if block.rows is None else block.rows] = values
        else:
            own[block.first + block.steps[:, None], np.arange(rows)] = values
    return matrix


def _sparse(blocks: Iterable[Block], shape: tuple[int, int]) -> sp.csc_array:
    entries = [_by_columns(block, shape[0]) for block in blocks]
    values, rows, counts = map(np.concatenate, zip(*entries, strict=True))
    starts = np.append(0, counts.cumsum())
    starts = starts.astype(np.intc) if starts[-1] < 2**31 else starts
    matrix = sp.csc_array((values, rows, starts), shape, dtype=float)
    matrix.eliminate_zeros()
    return matrix


def _by_columns(block: Block, length: int) -> tuple[Array, Array, Array]:
    """The values and rows of its entries, and how many each column has."""
    count = len(block.steps)
    values = np.ones((1, length)) if block.values is None else block.values
    if block.first is None:
        rows = np.arange(length, dtype=np.intc) if block.rows is None else block.rows
        return values.ravel(), np.tile(rows, count), np.full(count, len(rows))
    columns = (block.first[:, None] + block.steps).ravel()
    by_rows = values.T.ravel(), columns, count * np.arange(length + 1)
    matrix = sp.csr_array(by_rows, (length, block.width), dtype=float).tocsc()
    return matrix.data, matrix.indices.astype(np.intc), np.diff(matrix.indptr)
