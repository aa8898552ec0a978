"""Genotypes in PLINK's files."""

import tempfile
from pathlib import Path

import numpy as np

import glmalo

FOLDER = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def write_plink(counts, names=None, alleles=None):
    """Give the prefix of new files. `counts` has NaN for a missing genotype."""
    n, p = counts.shape
    prefix = Path(tempfile.mkdtemp(dir=FOLDER.name), "data.v1")
    codes = np.array([3, 2, 0, 1])[np.nan_to_num(counts.T, nan=3).astype(int)]
    fours = np.pad(codes, [(0, 0), (0, -n % 4)]).reshape(p, -1, 4)
    Path(f"{prefix}.bed").write_bytes(
        b"\x6c\x1b\x01" + (fours @ [1, 4, 16, 64]).astype("u1").tobytes()
    )
    variants = zip(names or [f"rs{j}" for j in range(p)], alleles or ["A G"] * p, strict=True)
    Path(f"{prefix}.bim").write_text("".join(f"1 {name} 0 7 {pair}\n" for name, pair in variants))
    Path(f"{prefix}.fam").write_text("".join(f"f\tp{i}\t0\t0\t0\t-9\n" for i in range(n)))
    return prefix


def in_plink(*arguments, **options):
    return glmalo.read_plink(write_plink(*arguments, **options))
