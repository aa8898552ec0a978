"""The storages that keep x in codes: factors, and genotypes at two bits each."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.design.levels import LevelsDesign
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import Fault
from .._input.matrix import FactorCodes
from .._input.plink import Genotypes
from .._input.variants import FilledGenotypes
from .._support import Array, Floats, Indices
from .storage import STORAGES, Sparse, Storage

_LEAST_SHARE_OF_SPAN = 0.25  # of the file's rows that a fit reads; fewer are packed into a copy
_BYTES_AT_ONCE = 1 << 22  # of such a copy


class Levels(Storage):
    """Factors, with a 0/1 column for each level."""

    values: FactorCodes
    is_sparse = True

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        return cls(value, name) if isinstance(value, FactorCodes) else None

    def design(self, runtime: Runtime) -> Design:
        return LevelsDesign(self.values.codes, self.values.counts, lambda: self._members, runtime)

    @cached_property
    def _members(self) -> tuple[Array, Indices, Floats]:
        """Each column's rows, where those start, and enough ones to be any column's values."""
        rows, starts = self.values.members()
        return rows, starts, np.ones(np.diff(starts).max())

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        codes = self.values.codes
        counts = self.values.counts
        eta = np.zeros((self.shape[0] if rows is None else len(rows), coef.shape[1]))
        for factor, (start, count) in enumerate(zip(counts.cumsum() - counts, counts, strict=True)):
            is_own = (columns >= start) & (columns < start + count)
            if is_own.any():
                table = np.zeros((count + 1, coef.shape[1]))
                table[columns[is_own] - start] = coef[is_own]
                eta += table[codes[:, factor] if rows is None else codes[rows, factor]]
        return eta

    def first_fault(self) -> Fault | None:
        return None

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        return Sparse(self.values.tocsc(), self.name, self.thresholds).shifted(shift)

    @property
    def stored(self) -> int:
        return self.values.codes.size


class PackedGenotypes(Storage):
    values: FilledGenotypes

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        return cls(value, name) if isinstance(value, FilledGenotypes) else None

    def design(self, runtime: Runtime) -> Design:
        x = self.values
        if x.is_swapped.any() or (x.sources < 0).any():
            raise ValueError(f"to fit again, {self.name} needs all the fit's variants and alleles")
        return self._in_order._design(x.means, runtime)

    @cached_property
    def _in_order(self) -> Genotypes:
        return self.values.genotypes[:, self.values.sources]

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        """Where the alleles are swapped, the model's count is 2 less the file's."""
        x = self.values
        is_used = coef.any(axis=1)
        columns = columns[is_used]
        coef = coef[is_used]
        x.report_lacking(columns, self.name)
        is_found = x.sources[columns] >= 0
        constant = x.means[columns[~is_found]] @ coef[~is_found]
        columns = columns[is_found]
        coef = coef[is_found]
        people = slice(None) if rows is None else rows
        genotypes = x.genotypes[people, x.sources[columns]]
        if not (len(columns) and len(genotypes)):
            return np.zeros((len(genotypes), coef.shape[1])) + constant
        is_swapped = x.is_swapped[columns]
        fills = np.where(is_swapped, 2 - x.means[columns], x.means[columns])
        design = genotypes._design(fills, Runtime(1))
        design.standardise(np.where(is_swapped, 2.0, 0.0), np.where(is_swapped, -1.0, 1.0))
        return np.ascontiguousarray(design.product(np.arange(len(columns)), coef)) + constant

    def first_fault(self) -> Fault | None:
        return None

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        """The few columns that are all but constant are unpacked."""
        columns = np.flatnonzero(shift)
        values = self.product(columns, np.eye(len(columns)), None) - shift[columns]
        return self.with_columns(columns, values), shift

    def for_fitting(self) -> Storage:
        """A packed copy, if its rows lie thinly among the file's."""
        genotypes = self.values.genotypes
        rows = genotypes._rows
        if len(rows) >= _LEAST_SHARE_OF_SPAN * (np.ptp(rows) + 1):
            return self
        padded = np.append(rows, rows[-1:].repeat(-len(rows) % 4))
        bed = np.zeros((genotypes.shape[1], len(padded) // 4), np.uint8)
        step = 1 + _BYTES_AT_ONCE // len(padded)
        for start in range(0, len(bed), step):
            some = slice(start, start + step)
            for place in range(4):
                bed[some] |= genotypes._codes(padded[place::4], some) << 2 * place
        packed = replace(
            genotypes, _bed=bed, _rows=np.arange(len(rows)), _columns=np.arange(len(bed))
        )
        return PackedGenotypes(replace(self.values, genotypes=packed), self.name, self.thresholds)

    @property
    def nbytes(self) -> int:
        return self.stored // 4


STORAGES.extend([Levels, PackedGenotypes])
