"""What a fit keeps of its variants, and how it finds them again in another file."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._support import Array, Floats, Indices, Mask, warn
from .plink import ABSENT, REPEATED, Genotypes, positions_by_name

OTHER_ALLELES = -3  # a position, like ABSENT and REPEATED
_UNSEEN_ALLELES = ("0", ".")  # PLINK's names for one that nobody in the file has
_MOST_NAMED = 5


@dataclass(frozen=True)
class FilledGenotypes:
    """The columns of a model, as genotypes of some file. Missing ones count as the `means`."""

    genotypes: Genotypes
    names: tuple[str, ...]
    means: Floats
    sources: Indices  # each column's position in the file, or the reason why it has none
    is_swapped: Mask  # The file counts the other allele.

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.genotypes), len(self.sources)

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        self.genotypes.__array__()

    def report_lacking(self, columns: Indices, name: str) -> None:
        """Of the `columns` that a prediction uses."""
        sources = self.sources[columns]
        if (sources == REPEATED).any():
            raise ValueError(
                f"{name} cannot be matched by name, since it or the fit has several variants "
                f"named {self._listed(columns[sources == REPEATED])}; give them distinct names"
            )
        if len(columns) and (sources < 0).all():
            raise ValueError(
                f"{name} has none of the model's {len(columns)} variants with their alleles, such "
                f"as {self._listed(columns)}"
            )
        for reason, fault in (ABSENT, "lacks"), (OTHER_ALLELES, "has other alleles for"):
            if len(found := columns[sources == reason]):
                warn(
                    f"{name} {fault} {len(found)} of the model's {len(columns)} variants, which "
                    f"count as their training means: {self._listed(found)}"
                )

    def _listed(self, columns: Indices) -> str:
        listed = ", ".join(repr(self.names[column]) for column in columns[:_MOST_NAMED])
        return listed + ", ..." * (len(columns) > _MOST_NAMED)


@dataclass(frozen=True)
class Variants:
    effect_alleles: tuple[str, ...]
    other_alleles: tuple[str, ...]
    means: Floats  # of the genotypes that the training rows have

    @classmethod
    def learn(cls, genotypes: Genotypes, weights: Floats) -> "Variants":
        design = genotypes._design(np.zeros(genotypes.shape[1]), Runtime(1))
        none, one, two, _ = design.tallies(weights / weights.max())
        known = none + one + two
        means = (one + 2 * two) / np.where(known > 0, known, 1)
        return cls(tuple(genotypes.effect_alleles), tuple(genotypes.other_alleles), means)

    def found_in(self, genotypes: Genotypes, names: tuple[str, ...]) -> FilledGenotypes:
        """`names` are those of these variants."""
        sources = np.arange(len(names), dtype=np.intp)
        if tuple(genotypes.variants) != names:
            own = np.array(names, dtype=object)
            sources = positions_by_name(genotypes.variants, own)
            sources[(positions_by_name(own, own) == REPEATED) & (sources != ABSENT)] = REPEATED
        is_found = sources >= 0
        ours = np.array([self.effect_alleles, self.other_alleles], dtype=object)[:, is_found]
        theirs = np.array([genotypes.effect_alleles, genotypes.other_alleles])[:, sources[is_found]]
        is_same = _agree(ours, theirs)
        is_swapped = np.zeros(len(names), dtype=bool)
        is_swapped[is_found] = ~is_same & _agree(ours, theirs[::-1])
        sources[np.flatnonzero(is_found)[~is_same & ~is_swapped[is_found]]] = OTHER_ALLELES
        return FilledGenotypes(genotypes, names, self.means, sources, is_swapped)


def _agree(ours: Array, theirs: Array) -> Mask:
    """For pairs of alleles, 2 x variants. An unseen one may be any, if the other agrees."""
    is_equal = ours == theirs
    is_open = np.isin(ours, _UNSEEN_ALLELES) | np.isin(theirs, _UNSEEN_ALLELES)
    return is_equal.all(axis=0) | (
        (is_equal | is_open).all(axis=0) & (is_equal & ~is_open).any(axis=0)
    )
