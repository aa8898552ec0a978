"""Find columns that repeat other columns, as the rare words of one short document do.

Two columns are taken to be equal if their products with two random vectors are equal, so the
columns themselves are never compared.
"""

import numpy as np

from .._support import Floats, Indices

_RESOLUTION = 2.0**36  # Products of unit variance are compared to the nearest 1 / _RESOLUTION.


def duplicates(columns: Indices, products: Floats, *traits: Floats) -> Indices:
    """Find the `columns` that repeat an earlier column with the same `traits`.

    `products` holds each standardised column's products with the two `random_probes`. The columns
    are thus compared as standardised, up to sign, on the rows that have weight. Each trait has a
    value for every column of x.
    """
    return repeats(columns, products * _RESOLUTION, *traits)


def repeats(columns: Indices, products: Floats, *traits: Floats) -> Indices:
    """Find the `columns` whose `traits` and rounded `products` equal an earlier column's.

    The two products are rounded to whole numbers, and their signs are ignored.
    """
    fingerprints = np.rint(abs(products))
    # Most columns differ in their first product already.
    by_first = fingerprints[:, 0].argsort()
    ties = np.flatnonzero(np.diff(fingerprints[by_first, 0]) == 0)
    candidates = np.union1d(by_first[ties], by_first[ties + 1])
    candidate_traits = [trait[columns[candidates]] for trait in traits]
    keys = np.column_stack([fingerprints[candidates], *candidate_traits])
    order = np.lexsort(keys.T)  # The sort is stable, so the earliest of equal columns comes first.
    equals_previous = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
    return columns[candidates[order[1:][equals_previous]]]
