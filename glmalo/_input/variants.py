"""What a fit keeps of its genetic variants, and how it finds them again in another PLINK file."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._support import Array, Floats, Indices, Mask, warn
from .plink import ABSENT, REPEATED, Genotypes, positions_by_name

OTHER_ALLELES = -3  # Like ABSENT and REPEATED, this replaces the position of an unmatched variant.
_UNSEEN_ALLELES = ("0", ".")  # PLINK's names for an allele that nobody in the file has
_MOST_NAMED = 5  # the number of variants that a message names


@dataclass(frozen=True)
class FilledGenotypes:
    """A model's variants, matched to a file. A missing genotype counts as its variant's mean."""

    genotypes: Genotypes
    names: tuple[str, ...]
    means: Floats
    sources: Indices  # each variant's position in `genotypes`, or a negative reason for none
    is_swapped: Mask  # whether the file counts the model's other allele

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.genotypes), len(self.sources)

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        self.genotypes.__array__()

    def report_lacking(self, columns: Indices, name: str) -> None:
        """Warn of unmatched variants among the `columns` that a prediction uses.

        Raise an error instead if a name is ambiguous, or if none of the variants is matched.
        """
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
            unmatched = columns[sources == reason]
            if len(unmatched):
                warn(
                    f"{name} {fault} {len(unmatched)} of the model's {len(columns)} variants, "
                    f"which count as their training means: {self._listed(unmatched)}"
                )

    def _listed(self, columns: Indices) -> str:
        listed = ", ".join(repr(self.names[column]) for column in columns[:_MOST_NAMED])
        return f"{listed}, ..." if len(columns) > _MOST_NAMED else listed


@dataclass(frozen=True)
class Variants:
    """The alleles and the mean genotype of each variant in a fit."""

    effect_alleles: tuple[str, ...]
    other_alleles: tuple[str, ...]
    means: Floats  # the weighted means of the training genotypes that are not missing

    @classmethod
    def learn(cls, genotypes: Genotypes, weights: Floats) -> "Variants":
        design = genotypes._design(np.zeros(genotypes.shape[1]), Runtime(1))
        # For each variant, these are the total weights of the people with 0, 1 and 2 copies.
        no_copies, one_copy, two_copies, _ = design.tallies(weights / weights.max())
        known = no_copies + one_copy + two_copies
        means = (one_copy + 2 * two_copies) / np.where(known > 0, known, 1)
        return cls(tuple(genotypes.effect_alleles), tuple(genotypes.other_alleles), means)

    def found_in(self, genotypes: Genotypes, names: tuple[str, ...]) -> FilledGenotypes:
        """Match these variants, which have the given `names`, to a file by name and alleles."""
        sources = np.arange(len(names), dtype=np.intp)
        if tuple(genotypes.variants) != names:
            model_names = np.array(names, dtype=object)
            sources = positions_by_name(genotypes.variants, model_names)
            is_repeated_in_model = positions_by_name(model_names, model_names) == REPEATED
            sources[is_repeated_in_model & (sources != ABSENT)] = REPEATED
        matched = np.flatnonzero(sources >= 0)
        in_model = np.array([self.effect_alleles, self.other_alleles], dtype=object)[:, matched]
        in_file = np.array([genotypes.effect_alleles, genotypes.other_alleles])[:, sources[matched]]
        is_same = _alleles_agree(in_model, in_file)
        is_swapped = np.zeros(len(names), dtype=bool)
        is_swapped[matched] = ~is_same & _alleles_agree(in_model, in_file[::-1])
        sources[matched[~is_same & ~is_swapped[matched]]] = OTHER_ALLELES
        return FilledGenotypes(genotypes, names, self.means, sources, is_swapped)


def _alleles_agree(first: Array, second: Array) -> Mask:
    """Compare two arrays of allele pairs, each of shape 2 x variants.

    An unseen allele matches any allele, provided that the pair's other allele is seen and agrees.
    """
    is_equal = first == second
    is_unseen = np.isin(first, _UNSEEN_ALLELES) | np.isin(second, _UNSEEN_ALLELES)
    has_no_conflict = (is_equal | is_unseen).all(axis=0)
    has_seen_match = (is_equal & ~is_unseen).any(axis=0)
    return is_equal.all(axis=0) | (has_no_conflict & has_seen_match)
