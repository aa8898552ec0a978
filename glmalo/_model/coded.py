"""The storages that keep x as codes: the levels of factors, and genotypes at two bits each."""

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

# If a fit uses a smaller share of the rows that it spans in a file, its rows are packed in a copy.
_LEAST_SHARE_OF_SPAN = 0.25
_GENOTYPES_AT_ONCE = 1 << 22  # About so many genotypes are packed in one step.


class Levels(Storage):
    """Factors, stored as one code for each row, and fitted as a 0/1 column for each level."""

    values: FactorCodes
    is_sparse = True

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        return cls(value, name) if isinstance(value, FactorCodes) else None

    def design(self, runtime: Runtime) -> Design:
        return LevelsDesign(self.values.codes, self.values.counts, lambda: self._members, runtime)

    @cached_property
    def _members(self) -> tuple[Array, Indices, Floats]:
        """The columns in compressed form: their rows, their starts, and ones for the longest."""
        rows, starts = self.values.members()
        return rows, starts, np.ones(np.diff(starts).max())

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        codes = self.values.codes
        counts = self.values.counts
        eta = np.zeros((self.shape[0] if rows is None else len(rows), coef.shape[1]))
        starts = counts.cumsum() - counts
        for factor, (start, count) in enumerate(zip(starts, counts, strict=True)):
            in_factor = (columns >= start) & (columns < start + count)
            if in_factor.any():
                effects = np.zeros((count + 1, coef.shape[1]))  # The last is for "no level".
                effects[columns[in_factor] - start] = coef[in_factor]
                row_codes = codes[:, factor] if rows is None else codes[rows, factor]
                eta += effects[row_codes]
        return eta

    def first_fault(self) -> Fault | None:
        return None

    def shifted(self, shift: Floats) -> tuple[Storage, Floats]:
        return Sparse(self.values.tocsc(), self.name, self.thresholds).shifted(shift)

    @property
    def stored(self) -> int:
        return self.values.codes.size


class PackedGenotypes(Storage):
    """PLINK's genotypes, four to a byte, with each variant's mean for its missing values."""

    values: FilledGenotypes

    @classmethod
    def open(cls, value: object, name: str) -> Storage | None:
        return cls(value, name) if isinstance(value, FilledGenotypes) else None

    def design(self, runtime: Runtime) -> Design:
        x = self.values
        if x.is_swapped.any() or (x.sources < 0).any():
            raise ValueError(f"to fit again, {self.name} needs all the fit's variants and alleles")
        return self._in_model_order._design(x.means, runtime)

    @cached_property
    def _in_model_order(self) -> Genotypes:
        return self.values.genotypes[:, self.values.sources]

    def product(self, columns: Indices, coef: Floats, rows: Indices | None) -> Floats:
        """Compute x[rows][:, columns] @ coef, for a file that may differ from the training file.

        A variant that the file lacks counts as its training mean. Where the file's alleles are
        swapped, the model's count is 2 minus the file's count.
        """
        x = self.values
        is_used = coef.any(axis=1)
        columns = columns[is_used]
        coef = coef[is_used]
        x.report_lacking(columns, self.name)
        in_file = x.sources[columns] >= 0
        constant = x.means[columns[~in_file]] @ coef[~in_file]
        columns = columns[in_file]
        coef = coef[in_file]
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
        """Unpack only the columns that are shifted, which are the few that are nearly constant."""
        columns = np.flatnonzero(shift)
        values = self.product(columns, np.eye(len(columns)), None) - shift[columns]
        return self.with_columns(columns, values), shift

    def for_fitting(self) -> Storage:
        """Pack the rows into a copy, if they are spread thinly among the file's rows."""
        genotypes = self.values.genotypes
        rows = genotypes._rows
        if len(rows) >= _LEAST_SHARE_OF_SPAN * (np.ptp(rows) + 1):
            return self
        padded = np.append(rows, rows[-1:].repeat(-len(rows) % 4))
        bed = np.zeros((genotypes.shape[1], len(padded) // 4), np.uint8)
        step = 1 + _GENOTYPES_AT_ONCE // len(padded)
        for start in range(0, len(bed), step):
            variants = slice(start, start + step)
            for place in range(4):
                bed[variants] |= genotypes._codes(padded[place::4], variants) << 2 * place
        packed = replace(
            genotypes, _bed=bed, _rows=np.arange(len(rows)), _columns=np.arange(len(bed))
        )
        return PackedGenotypes(replace(self.values, genotypes=packed), self.name, self.thresholds)

    @property
    def nbytes(self) -> int:
        return self.stored // 4


STORAGES.extend([Levels, PackedGenotypes])
