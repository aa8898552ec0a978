"""Assigning rows to folds."""

from typing import Any

import numpy as np

from glmalo_cy.shuffle import r_permutation

from .._input.arrays import as_finite_vector
from .._input.scalars import as_integer
from .._types import Indices


def read_folds(n: int, nfolds: Any, foldid: Any, seed: Any) -> Indices:
    """Each row's fold. Drawn folds are numbered from 1, so that R can use them as they are."""
    if foldid is not None:
        ids = as_finite_vector(foldid, "foldid", n)
        labels = np.unique(ids)
        if labels[0] not in (0, 1) or (np.diff(labels) != 1).any():
            raise ValueError("foldid must number the folds from 0 or 1, without gaps")
        if len(labels) < 3:
            raise ValueError(f"foldid must give at least 3 folds, not {len(labels)}")
        return ids.astype(np.intp)
    count = as_integer(nfolds, "nfolds", least=3)
    if count > n:
        raise ValueError(f"nfolds must be at most the number of rows ({n}), not {count}")
    if seed is None:
        return np.random.default_rng().permutation(n) % count + 1
    return r_sample(n, as_integer(seed, "seed")) % count + 1


def r_sample(n: int, seed: int) -> Indices:
    """R's `set.seed(seed); sample(n) - 1`."""
    words = []
    for _ in range(675):  # R fills the generator from a congruential one, less its first 51 values
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    generator = np.random.MT19937(0)
    key = np.array(words[51:], dtype=np.uint32)
    generator.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    outputs = generator.random_raw(2 * n)
    while (permutation := r_permutation(n, outputs)) is None:
        outputs = np.concatenate([outputs, generator.random_raw(len(outputs))])
    return permutation
