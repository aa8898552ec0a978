"""The model matrix, as products of the variables' columns."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._support import Features, Floats, Indices, require_memory

_LEAST_ZEROS_PER_VALUE = 4  # for a sparse matrix


class Block(NamedTuple):
    """Some columns, in which row i has the values[:, i] at the places first[i] + steps."""

    width: int
    steps: Indices
    first: Indices | None = None  # None stands for 0
    values: Floats | None = None  # and here for 1

    @classmethod
    def of_numbers(cls, matrix: Floats) -> "Block":
        return cls(matrix.shape[1], np.arange(matrix.shape[1]), values=matrix.T)

    @classmethod
    def of_levels(cls, codes: Indices, count: int) -> "Block":
        """A row with a negative code has no level."""
        values = (codes >= 0)[None].astype(float) if codes.min(initial=0) < 0 else None
        return cls(count, np.zeros(1, dtype=np.intp), np.maximum(codes, 0), values)

    def times(self, other: "Block") -> "Block":
        """All products of a column of each. As in R, this one's columns vary fastest."""
        first, values = self.first, other.values if self.values is None else self.values
        if other.first is not None:
            first = self.width * other.first + (0 if first is None else first)
        steps = (self.width * other.steps[:, None] + self.steps).ravel()
        if self.values is not None and other.values is not None:
            with np.errstate(over="ignore"):
                values = (other.values[:, None] * self.values).reshape(len(steps), -1)
        return Block(self.width * other.width, steps, first, values)


def model_matrix(terms: Sequence[Sequence[Block]], rows: int) -> Features:
    """Each term is the product of its blocks. The result is sparse if most of it is 0."""
    width = sum(np.prod([b.width for b in term], dtype=object) for term in terms)
    stored = sum(np.prod([len(b.steps) for b in term], dtype=object) for term in terms)
    is_sparse = width > (1 + _LEAST_ZEROS_PER_VALUE) * stored
    shape, advice = (rows, stored if is_sparse else width), "use fewer terms"
    require_memory(shape, "the formula's matrix", advice, copies=3 if is_sparse else 1)
    blocks = (reduce(Block.times, term) for term in terms)
    start, every_row = 0, np.arange(rows)
    if not is_sparse:
        matrix = np.zeros(shape, order="F")
        for block in blocks:
            own, start = matrix.T[start : start + block.width], start + block.width
            if block.first is None:
                own[:] = block.values
            else:
                values = 1 if block.values is None else block.values
                own[block.first + block.steps[:, None], every_row] = values
        return matrix
    return sp.csc_array(sp.hstack([_sparse(block, rows) for block in blocks], format="csc"))


def _sparse(block: Block, rows: int) -> sp.csc_array:
    count = len(block.steps)
    first = np.zeros(rows, dtype=np.intp) if block.first is None else block.first
    values = np.ones(rows) if block.values is None else block.values.T.ravel()
    parts = values, (first[:, None] + block.steps).ravel(), count * np.arange(rows + 1)
    columns = sp.csr_array(parts, (rows, block.width)).tocsc()
    columns.eliminate_zeros()
    return columns
