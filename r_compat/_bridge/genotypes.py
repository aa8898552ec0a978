"""Genotypes for R, which holds only a reference to them: a path, rows and columns."""

import numpy as np

import glmalo
from glmalo._input.variants import Variants
from glmalo._model.coded import PackedGenotypes
from glmalo._support import Array, Floats, Indices

from .wire import RList


def describe_file(prefix: str) -> dict[str, str | Array]:
    """Give the names of the people and the variants in a set of PLINK files."""
    genotypes = _open(prefix)
    names = {"people": genotypes.people, "variants": genotypes.variants}
    return {"path": prefix} | {key: values.astype(str) for key, values in names.items()}


def is_reference(x: object) -> bool:
    """Tell whether R has sent a reference to genotypes in place of a matrix."""
    return isinstance(x, dict) and "plink" in x


def open_reference(x: RList) -> glmalo.Genotypes:
    """Open the genotypes that R refers to, if the files still have the shape that R saw."""
    genotypes = _open(x["plink"])
    if genotypes.shape != tuple(x["shape"]):
        raise ValueError(f"{x['plink']} has changed since it was read; read it again")
    return genotypes[x["rows"], x["columns"]]


def unpack(x: RList) -> Floats:
    """Give the genotypes that R refers to as a dense matrix."""
    return open_reference(x).to_numpy()


def describe_variants(variants: Variants | None) -> dict[str, Array] | None:
    """Give what a fit keeps of its variants, as arrays for R."""
    if variants is None:
        return None
    return {name: np.array(values) for name, values in vars(variants).items()}


def product(
    x: RList, names: Array, support: Indices, beta: Floats, means: Floats, **alleles: Array
) -> Floats:
    """Multiply new genotypes by a fit's coefficients, after finding the fit's variants in them."""
    variants = Variants(
        means=means, **{key: tuple(values.tolist()) for key, values in alleles.items()}
    )
    matched = variants.found_in(open_reference(x), tuple(names.tolist()))
    return PackedGenotypes(matched, "newx").product(support.astype(np.intp), beta, None)


def _open(prefix: str) -> glmalo.Genotypes:
    try:
        return glmalo.read_plink(prefix)
    except OSError as error:  # `serve` would report it as an internal error.
        raise ValueError(str(error)) from None
