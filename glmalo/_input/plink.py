"""PLINK 1's binary files: a .bed of genotypes, a .bim of variants and a .fam of people."""

import os
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glmalo_cy.design.genotypes import GenotypeDesign
from glmalo_cy.support.runtime import Runtime

from .._support import Array, Floats, Indices, require_memory
from .containers import as_array

_MAGIC = b"\x6c\x1b"
_BY_VARIANT = b"\x01"
_HEADER_BYTES = 3
_COLUMNS = 6  # of a .bim, and of a .fam
Choice = slice | int | str | ArrayLike


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes:
    """People x variants, from `read_plink`. Each value counts the copies of the effect allele.

    ``genotypes[people]`` and ``genotypes[people, variants]`` choose by slices, positions, masks or
    names, without reading the file. The result always has both axes.

    Attributes
    ----------
    shape : tuple
    people, families : ndarray, shape (n,)
        The .fam's IDs, as text.
    variants, chromosomes, positions : ndarray, shape (p,)
        The .bim's names, chromosomes and base-pair positions.
    effect_alleles, other_alleles : ndarray, shape (p,)
        Its first and second alleles.
    """

    people: Array
    families: Array
    variants: Array
    chromosomes: Array
    positions: Array
    effect_alleles: Array
    other_alleles: Array
    _bed: NDArray[np.uint8] = field(repr=False)  # the file's variants x their bytes
    _rows: Indices = field(repr=False)  # in the file
    _columns: Indices = field(repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"Genotypes of {self.shape[0]:,} people at {self.shape[1]:,} variants"

    def __getitem__(self, key: Choice | tuple[Choice, Choice]) -> "Genotypes":
        keys = key if isinstance(key, tuple) else (key, slice(None))
        if len(keys) != 2:
            raise IndexError("genotypes have two axes: people and variants")
        rows = _chosen(keys[0], self.people, "people")
        columns = _chosen(keys[1], self.variants, "variants")
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _OF_PEOPLE},
            **{name: getattr(self, name)[columns] for name in _OF_VARIANTS},
        )

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        raise TypeError(
            "genotypes stay packed, and only glmnet's models read them so; to_numpy() unpacks them"
        )

    def to_numpy(self) -> Floats:
        """Unpack the genotypes, with NaN for a missing one.

        Examples
        --------
        >>> import glmalo
        >>> glmalo.read_plink("cohort")[:100, "rs123"].to_numpy()  # doctest: +SKIP
        """
        require_memory(self.shape, "the genotypes", "choose fewer people or variants", copies=1.2)
        return np.array([2, np.nan, 1, 0])[self._codes(self._rows, slice(None))].T

    def _codes(self, file_rows: Indices, variants: slice) -> Array:
        """Read the two-bit codes, variants x people. The first person has a byte's lowest bits."""
        shifts = (2 * (file_rows % 4)).astype(np.uint8)
        return self._bed[np.ix_(self._columns[variants], file_rows // 4)] >> shifts & 3

    def _design(self, fills: Floats, runtime: Runtime) -> GenotypeDesign:
        rows = np.ascontiguousarray(self._rows)
        columns = np.ascontiguousarray(self._columns)
        return GenotypeDesign(self._bed, rows, columns, np.ascontiguousarray(fills), runtime)


_OF_PEOPLE = "people", "families", "_rows"
_OF_VARIANTS = "variants", "chromosomes", "positions", "effect_alleles", "other_alleles", "_columns"


def read_plink(prefix: "str | os.PathLike[str]") -> Genotypes:
    """Map the genotypes of a PLINK file set, as an x for `glmnet` and its ways of tuning.

    They stay at two bits each, and in the file. In a fit, a missing genotype counts as the mean of
    the training rows.

    Parameters
    ----------
    prefix : str or path-like
        Of the files ``prefix.bed``, ``prefix.bim`` and ``prefix.fam``. It may end in ``.bed``.

    Returns
    -------
    Genotypes

    Examples
    --------
    >>> import glmalo, pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    >>> prefix = pathlib.Path(folder.name, "tiny")
    >>> _ = prefix.with_suffix(".bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b01_10_00]))
    >>> _ = prefix.with_suffix(".bim").write_text("1 rs1 0 1000 A G")
    >>> _ = prefix.with_suffix(".fam").write_text("f a 0 0 1 -9\\nf b 0 0 2 -9\\ng c 0 0 1 -9")
    >>> glmalo.read_plink(prefix).to_numpy().ravel().tolist()
    [2.0, 1.0, nan]
    >>> folder.cleanup()
    """
    prefix = os.fsdecode(prefix).removesuffix(".bed")
    path = f"{prefix}.bed"
    with open(path, "rb") as file:
        header = file.read(_HEADER_BYTES)
    if header[:2] != _MAGIC or header[2:] not in (_BY_VARIANT, b"\x00"):
        raise ValueError(f"{path} is no PLINK 1 .bed file, since it lacks the magic number")
    if header[2:] != _BY_VARIANT:
        raise ValueError(
            f"{path} is in people-major order; rewrite it by variants with plink --make-bed"
        )
    families, people, *_ = _read_columns(f"{prefix}.fam")
    chromosomes, variants, _, positions, effect, other = _read_columns(f"{prefix}.bim")
    shape = len(variants), (len(people) + 3) // 4
    if (size := os.path.getsize(path)) != (expected := _HEADER_BYTES + shape[0] * shape[1]):
        raise ValueError(
            f"{path} has {size:,} bytes, but the .bim's {len(variants):,} variants and the .fam's "
            f"{len(people):,} people need {expected:,}"
        )
    try:
        positions = positions.astype(float).astype(np.int64)  # R may have written 1e+05.
    except ValueError as error:
        raise ValueError(f"{prefix}.bim has a position that is no number: {error}") from None
    return Genotypes(
        people=people,
        families=families,
        variants=variants,
        chromosomes=chromosomes,
        positions=positions,
        effect_alleles=effect,
        other_alleles=other,
        _bed=np.asarray(np.memmap(path, np.uint8, "r", _HEADER_BYTES, shape)),
        _rows=np.arange(len(people), dtype=np.intp),
        _columns=np.arange(len(variants), dtype=np.intp),
    )


def require_same_people(genotypes: Genotypes, **arguments: object) -> None:
    """Rows are paired by position, which would be a mistake if pandas names other people."""
    people = genotypes.people.tolist()
    for name, value in arguments.items():
        if not hasattr(value, "iloc") or len(index := value.index) != len(people):  # type: ignore[attr-defined]
            continue
        labels = list(map(str, index.get_level_values(-1)))
        names_people = index.get_level_values(-1).inferred_type == "string" and set(labels) & set(
            people
        )
        if labels != people and (names_people or set(labels) == set(people)):
            raise ValueError(
                f"{name} lists other people than the genotypes, or in another order; pair the rows "
                f"by name with {name}.loc[genotypes.people], or by position with {name}.to_numpy()"
            )


def _read_columns(path: str) -> list[Array]:
    if not os.path.getsize(path):
        raise ValueError(f"{path} is empty")
    try:
        table = np.loadtxt(path, dtype=object, comments=None, ndmin=2, encoding="utf-8-sig")
    except ValueError as error:
        raise ValueError(f"{path} cannot be read as a table: {error}") from None
    if table.shape[1] != _COLUMNS:
        raise ValueError(f"{path} must have {_COLUMNS} columns, but has {table.shape[1]}")
    return [column.copy() for column in table.T]


def _chosen(key: Choice, names: Array, axis: str) -> slice | Indices:
    if isinstance(key, slice):
        return key
    wanted = np.atleast_1d(as_array(key, f"the choice of {axis}"))
    if wanted.ndim != 1:
        raise IndexError(f"the choice of {axis} must be a vector, not of shape {wanted.shape}")
    if wanted.dtype.kind in "biu" or not wanted.size:
        return np.arange(len(names))[wanted if wanted.size else []]
    if not all(isinstance(name, str) for name in wanted.tolist()):
        raise IndexError(f"{axis} are chosen by whole positions, a mask or names")
    places = positions_by_name(names, wanted)
    for place, name in zip(places[places < 0][:1], wanted[places < 0].tolist(), strict=False):
        fault = "none" if place == ABSENT else "several"
        raise KeyError(f"{fault} of the {axis} have the name {name!r}")
    return places


ABSENT = -1
REPEATED = -2


def positions_by_name(names: Array, wanted: Array) -> Indices:
    """Each one's position among `names`, or else ABSENT or REPEATED."""
    places: dict[str, int] = {}
    for place, name in enumerate(names.tolist()):
        places[name] = REPEATED if name in places else place
    return np.array([places.get(name, ABSENT) for name in wanted.tolist()], dtype=np.intp)
