"""Genotypes for R, which holds only a file's path and the rows and columns that it has chosen."""

from typing import Any

import numpy as np

import glmalo
from glmalo._input.variants import Variants
from glmalo._model.coded import PackedGenotypes
from glmalo._support import Array, Floats, Indices


def describe_file(prefix: str) -> dict[str, str | Array]:
    genotypes = _open(prefix)
    names = {"people": genotypes.people, "variants": genotypes.variants}
    return {"path": prefix} | {key: values.astype(str) for key, values in names.items()}


def is_reference(x: object) -> bool:
    return isinstance(x, dict) and "plink" in x


def opened(x: dict[str, Any]) -> glmalo.Genotypes:
    genotypes = _open(x["plink"])
    if genotypes.shape != tuple(x["shape"]):
        raise ValueError(f"{x['plink']} has changed since it was read; read it again")
    return genotypes[x["rows"], x["columns"]]


def unpacked(x: dict[str, Any]) -> Floats:
    return opened(x).to_numpy()


def describe_variants(variants: Variants | None) -> dict[str, Array] | None:
    if variants is None:
        return None
    return {name: np.array(values) for name, values in vars(variants).items()}


def product(
    x: dict[str, Any], names: Array, support: Indices, beta: Floats, means: Floats, **alleles: Array
) -> Floats:
    variants = Variants(means=means, **{key: tuple(own.tolist()) for key, own in alleles.items()})
    found = variants.found_in(opened(x), tuple(names.tolist()))
    return PackedGenotypes(found, "newx").product(support.astype(np.intp), beta, None)


def _open(prefix: str) -> glmalo.Genotypes:
    try:
        return glmalo.read_plink(prefix)
    except OSError as error:  # R shows only these as a user's error.
        raise ValueError(str(error)) from None
