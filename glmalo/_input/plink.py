"""Reading PLINK 1's binary files: a .bed of genotypes, a .bim of variants and a .fam of people.

After its header, a .bed file holds one variant after another, with four people in each byte. The
two-bit codes 0, 2 and 3 mean two, one and no copies of the effect allele, and 1 means missing.
"""

import os
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glmalo_cy.design.genotypes import GenotypeDesign
from glmalo_cy.support.runtime import Runtime

from .._support import Array, Floats, Indices, require_memory
from .containers import RowIndexable, as_array

_MAGIC = b"\x6c\x1b"
_BY_VARIANT = b"\x01"  # The third byte of the header gives the order of the genotypes.
_BY_PERSON = b"\x00"
_HEADER_BYTES = 3
_TEXT_COLUMNS = 6  # the number of columns in a .bim file, and in a .fam file
# The fields of Genotypes that have an entry for each person, and for each variant
_PERSON_FIELDS = ("people", "families", "_rows")
_VARIANT_FIELDS = (
    "variants",
    "chromosomes",
    "positions",
    "effect_alleles",
    "other_alleles",
    "_columns",
)
# The results of `positions_by_name` for a name that has no single position
ABSENT = -1
REPEATED = -2
Choice = slice | int | str | ArrayLike  # a selection of people or of variants


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes(RowIndexable):
    """A matrix of genotypes from `read_plink`, with a row per person and a column per variant.

    Each value counts the copies of the effect allele. ``genotypes[people]`` and
    ``genotypes[people, variants]`` select by slices, positions, masks or names, without reading the
    file. The result always has both axes.

    Attributes
    ----------
    shape : tuple
        The numbers of people and of variants, (n, p).
    people, families : ndarray, shape (n,)
        The IDs of the people and of their families in the .fam file, as text.
    variants, chromosomes, positions : ndarray, shape (p,)
        The names, chromosomes and base-pair positions of the variants in the .bim file.
    effect_alleles, other_alleles : ndarray, shape (p,)
        The first and the second allele of each variant in the .bim file.
    """

    people: Array
    families: Array
    variants: Array
    chromosomes: Array
    positions: Array
    effect_alleles: Array
    other_alleles: Array
    _bed: NDArray[np.uint8] = field(repr=False)  # the whole file, with a row of bytes per variant
    _rows: Indices = field(repr=False)  # the people's positions in the file
    _columns: Indices = field(repr=False)  # the variants' positions in the file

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
        rows = _select(keys[0], self.people, "people")
        columns = _select(keys[1], self.variants, "variants")
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _PERSON_FIELDS},
            **{name: getattr(self, name)[columns] for name in _VARIANT_FIELDS},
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
        copies_by_code = np.array([2, np.nan, 1, 0])
        return copies_by_code[self._codes(self._rows, slice(None))].T

    def _codes(self, file_rows: Indices, variants: slice) -> Array:
        """Read the two-bit codes of some people, as a matrix with a row for each variant."""
        # The first of a byte's four people has its lowest bits.
        shifts = (2 * (file_rows % 4)).astype(np.uint8)
        byte_positions = np.ix_(self._columns[variants], file_rows // 4)
        return (self._bed[byte_positions] >> shifts) & 0b11

    def _design(self, fills: Floats, runtime: Runtime) -> GenotypeDesign:
        """Open the genotypes for the kernels. A missing one counts as its variant's fill."""
        rows = np.ascontiguousarray(self._rows)
        columns = np.ascontiguousarray(self._columns)
        return GenotypeDesign(self._bed, rows, columns, np.ascontiguousarray(fills), runtime)


def read_plink(prefix: "str | os.PathLike[str]") -> Genotypes:
    """Open the genotypes of a PLINK file set, as an x for `glmnet` and the functions that tune it.

    The file is memory-mapped, and the genotypes stay packed at two bits each. In a fit, a missing
    genotype counts as the mean of its variant on the training rows.

    Parameters
    ----------
    prefix : str or path-like
        The common start of the paths ``prefix.bed``, ``prefix.bim`` and ``prefix.fam``. The path
        of the .bed file is accepted too.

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
    if header[:2] != _MAGIC or header[2:] not in (_BY_VARIANT, _BY_PERSON):
        raise ValueError(f"{path} is not a PLINK 1 .bed file, since it lacks the magic number")
    if header[2:] != _BY_VARIANT:
        raise ValueError(
            f"{path} is in people-major order; rewrite it by variants with plink --make-bed"
        )
    families, people, *_ = _read_columns(f"{prefix}.fam")
    chromosomes, variants, _, positions, effect, other = _read_columns(f"{prefix}.bim")
    bytes_per_variant = (len(people) + 3) // 4
    shape = (len(variants), bytes_per_variant)
    size = os.path.getsize(path)
    expected = _HEADER_BYTES + len(variants) * bytes_per_variant
    if size != expected:
        raise ValueError(
            f"{path} has {size:,} bytes, but the .bim's {len(variants):,} variants and the .fam's "
            f"{len(people):,} people need {expected:,}"
        )
    try:
        positions = positions.astype(float).astype(np.int64)  # R may have written 1e+05.
    except ValueError as error:
        raise ValueError(f"{prefix}.bim has a position that is not a number: {error}") from None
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
    """Raise an error if a pandas argument is indexed by other people, or in another order.

    Rows are paired by position, so such an argument would be paired with the wrong genotypes.
    """
    people = genotypes.people.tolist()
    for name, value in arguments.items():
        index = getattr(value, "index", None) if hasattr(value, "iloc") else None
        if index is None or len(index) != len(people):
            continue
        ids = index.get_level_values(-1)  # An index of several levels ends with the person.
        labels = list(map(str, ids))
        if labels == people:
            continue
        # Numbers may just count the rows, so they are taken as IDs only if all of them match.
        has_text_ids = ids.inferred_type == "string" and not set(labels).isdisjoint(people)
        if has_text_ids or set(labels) == set(people):
            raise ValueError(
                f"{name} lists other people than the genotypes, or in another order; pair the rows "
                f"by name with {name}.loc[genotypes.people], or by position with {name}.to_numpy()"
            )


def _read_columns(path: str) -> list[Array]:
    """Read the columns of a .bim or .fam file as text."""
    if not os.path.getsize(path):
        raise ValueError(f"{path} is empty")
    try:
        table = np.loadtxt(path, dtype=object, comments=None, ndmin=2, encoding="utf-8-sig")
    except ValueError as error:
        raise ValueError(f"{path} cannot be read as a table: {error}") from None
    if table.shape[1] != _TEXT_COLUMNS:
        raise ValueError(f"{path} must have {_TEXT_COLUMNS} columns, but has {table.shape[1]}")
    return [column.copy() for column in table.T]


def _select(key: Choice, names: Array, axis: str) -> slice | Indices:
    """Turn a selection along one axis, whose entries have these `names`, into an index."""
    if isinstance(key, slice):
        return key
    wanted = np.atleast_1d(as_array(key, f"the choice of {axis}"))
    if wanted.ndim != 1:
        raise IndexError(f"the choice of {axis} must be a vector, not of shape {wanted.shape}")
    if wanted.dtype.kind in "biu" or not wanted.size:
        return np.arange(len(names))[wanted if wanted.size else []]
    if not all(isinstance(name, str) for name in wanted.tolist()):
        raise IndexError(f"{axis} are chosen by whole positions, a mask or names")
    positions = positions_by_name(names, wanted)
    unmatched = np.flatnonzero(positions < 0)
    if unmatched.size:
        first = unmatched[0]
        how_many = "none" if positions[first] == ABSENT else "several"
        raise KeyError(f"{how_many} of the {axis} have the name {wanted.tolist()[first]!r}")
    return positions


def positions_by_name(names: Array, wanted: Array) -> Indices:
    """Return the position of each wanted name among `names`, or else ABSENT or REPEATED."""
    position_of: dict[str, int] = {}
    for position, name in enumerate(names.tolist()):
        position_of[name] = REPEATED if name in position_of else position
    return np.array([position_of.get(name, ABSENT) for name in wanted.tolist()], dtype=np.intp)
