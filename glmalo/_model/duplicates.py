"""Columns that repeat others, as the rare words of one short document do."""

import numpy as np

from .._support import Floats, Indices

_RESOLUTION = 2.0**36  # of products that have unit variance


def duplicates(columns: Indices, products: Floats, *traits: Floats) -> Indices:
    """Those of `columns` that repeat an earlier one with the same `traits`.

    They are compared as standardised, up to sign, on the rows that have weight. Equal `products`
    with two random vectors stand for equality.
    """
    return repeats(columns, products * _RESOLUTION, *traits)


def repeats(columns: Indices, products: Floats, *traits: Floats) -> Indices:
    """Those of `columns` whose two `products` round to those of an earlier one, up to sign."""
    prints = np.rint(abs(products))
    order = prints[:, 0].argsort()
    ties = np.flatnonzero(np.diff(prints[order, 0]) == 0)
    suspects = np.union1d(order[ties], order[ties + 1])
    keys = np.column_stack([prints[suspects], *(trait[columns[suspects]] for trait in traits)])
    order = np.lexsort(keys.T)  # which is stable
    return columns[suspects[order[1:][(keys[order[1:]] == keys[order[:-1]]).all(axis=1)]]]
