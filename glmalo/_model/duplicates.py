"""Columns that repeat others, as the rare words of one short document do."""

from functools import singledispatch

import numpy as np

from glmalo_cy.design.base import Design

from .._support import Floats, Indices

_RESOLUTION = 2.0**36  # of products that have unit variance


def duplicates(design: Design, weights: Floats, columns: Indices, *traits: Floats) -> Indices:
    """Those of `columns` that repeat an earlier one with the same `traits`.

    They are compared as standardised, up to sign, on the rows that have weight. Equal products
    with two random vectors stand for equality.
    """
    return repeats(columns, probe_products(design, weights, columns) * _RESOLUTION, *traits)


@singledispatch
def probe_products(design: Design, weights: Floats, columns: Indices) -> Floats:
    return design.transposed_product(columns, random_probes(weights))


def random_probes(weights: Floats, seed: int = 0) -> Floats:
    return (np.random.default_rng(seed).standard_normal((2, len(weights))) * np.sqrt(weights)).T


def repeats(columns: Indices, products: Floats, *traits: Floats) -> Indices:
    """Those of `columns` whose two `products` round to those of an earlier one, up to sign."""
    prints = np.rint(abs(products))
    order = prints[:, 0].argsort()
    ties = np.flatnonzero(np.diff(prints[order, 0]) == 0)
    suspects = np.union1d(order[ties], order[ties + 1])
    keys = np.column_stack([prints[suspects], *(trait[columns[suspects]] for trait in traits)])
    order = np.lexsort(keys.T)  # which is stable
    return columns[suspects[order[1:][(keys[order[1:]] == keys[order[:-1]]).all(axis=1)]]]
