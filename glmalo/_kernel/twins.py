"""Rows that are one observation seen several times, and so must not score each other.

Rows may also be equal by chance, as at the levels of a factor. New rows will fall there too, so
those are no twins. Chance is ruled out where the distinct rows fill only a small part of the grid
that their columns' values span, or where a column is as good as continuous.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._support import Floats, Indices
from .._tuning.medians import robust_scale

_LEAST_GROUPS = 10  # with fewer, too little would be left to tune on
_LEAST_ROOM = 10  # cells of that grid for each distinct row
_CONTINUOUS = 30  # equally common values of a column
_MOST_RESPONSES = 5  # at one x; with more, that x is a level which new rows will share
NEAR = 0.25  # standard deviations, in every column
NEAR_IN_SKETCH = 0.02  # less, since a kernel distorts larger distances
_NEIGHBOURS = 24  # the nearer half may be twins, and the rest measure the dimension
_FALSE_DISCOVERIES = 0.05
_MOST_SEARCHED = 10_000  # distinct rows; beyond that, one row hardly moves the fit
_SKETCH_COLUMNS = 8


class Twins(NamedTuple):
    originals: Indices  # for each row, the first of its twins that equals it in x and y
    groups: Indices  # equal for twins


def find_twins(x: Floats, y: Floats, near: float = NEAR) -> Twins:
    """Twins are equal or all but equal, in x and y or in x alone."""
    alone = Twins(np.arange(len(y)), np.arange(len(y)))
    distinct, labels = distinct_rows(np.column_stack([x, y]))
    if len(distinct) < _LEAST_GROUPS:
        return alone
    x = _standardised(x[distinct])
    y = y[distinct] - np.median(y[distinct])
    y = y / (robust_scale(y, np.ones(len(y))) or 1)
    both = np.column_stack([x, y.clip(-1e100, 1e100)])
    sites, site_of = distinct_rows(x)
    counts = _value_counts(x[sites])
    # Many rows at each of a few x, all with one y, are a function without noise.
    is_table = len(sites) == len(distinct) and len(labels) > _MOST_RESPONSES * len(sites)
    if counts.max() >= _CONTINUOUS or _leaves_room(counts, len(sites)):
        by_x = _components(len(sites), _near_pairs(x[sites], near))[site_of]
        rows = np.flatnonzero(np.bincount(by_x)[by_x] <= _MOST_RESPONSES)
        links = np.column_stack([rows, _firsts(by_x)[by_x[rows]]])
    elif _leaves_room(_value_counts(both), len(both)) and not is_table:
        links = np.empty((0, 2), dtype=np.intp)
    else:
        return alone
    groups = _components(len(both), np.vstack([links, _near_pairs(both, near)]))
    if groups.max() + 1 < _LEAST_GROUPS:
        groups = np.arange(len(both))
    return Twins(distinct[labels], groups[labels])


def sketch(kernel_matrix: Floats) -> Floats:
    """A few random mixtures of its columns, which stand for x. Rounding keeps equal rows equal."""
    mixing = np.random.default_rng(0).standard_normal((len(kernel_matrix), _SKETCH_COLUMNS))
    return _standardised(kernel_matrix @ mixing).round(9)


def distinct_rows(values: Floats) -> tuple[Indices, Indices]:
    """The first row of each kind, ascending, and each row's position among those."""
    values = np.add(values, 0.0, order="C")  # -0 becomes 0, so that bytes can be compared.
    as_bytes = values.view(f"V{values[0].nbytes}").ravel()
    _, firsts, labels = np.unique(as_bytes, return_index=True, return_inverse=True)
    return np.sort(firsts), firsts.argsort().argsort()[labels]


def _firsts(labels: Indices) -> Indices:
    return np.unique(labels, return_index=True)[1]


def _standardised(x: Floats) -> Floats:
    """Constant columns become 0."""
    deviations = x - x[0]
    deviations = deviations / np.maximum(abs(deviations).max(axis=0), 1e-300)
    return deviations / np.maximum(deviations.std(axis=0), 1e-300)


def _value_counts(rows: Floats) -> Floats:
    """For each column, 1 over the chance that two rows agree in it."""
    counts = [np.unique(column, return_counts=True)[1] for column in rows.T]
    return len(rows) ** 2 / np.array([each @ each for each in counts])


def _leaves_room(value_counts: Floats, distinct: int) -> bool:
    """Whether independent columns would seldom give one of the `distinct` rows twice."""
    return bool(np.log(value_counts).sum() >= np.log(_LEAST_ROOM * distinct))


def _components(count: int, links: Indices) -> Indices:
    ends = links.T.astype(np.intc)  # as SciPy's graphs need them
    graph = sp.csr_array((np.ones(len(links)), (ends[0], ends[1])), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def _near_pairs(points: Floats, near: float) -> Indices:
    """Each point with its k nearest, if the next is much farther away than chance would put it.

    In d dimensions, (distance k / distance k + 1)^d is below u with a chance of at most u.
    Benjamini and Hochberg's rule picks among those chances.
    """
    none = np.empty((0, 2), dtype=np.intp)
    if not _LEAST_GROUPS <= len(points) <= _MOST_SEARCHED:
        return none
    tree = KDTree(points)
    nearest = tree.query(points, [2], p=np.inf, distance_upper_bound=near)[0]
    suspects = np.flatnonzero(np.isfinite(nearest))
    if not len(suspects):
        return none
    half = min(_NEIGHBOURS, len(points) - 1) // 2
    distances, neighbours = tree.query(points[suspects], np.arange(2, 2 * half + 2))
    distances = np.maximum(distances, 1e-150)
    doubling = np.median(np.log2(distances[:, -1] / distances[:, half - 1]))
    dimension = np.clip(1 / max(doubling, 1e-9), 1, points.shape[1])
    chances = (distances[:, :half] / distances[:, 1 : half + 1]) ** dimension
    for k in range(half):
        is_far = abs(points[suspects] - points[neighbours[:, k]]).max(axis=1) > near
        chances[is_far, k:] = 1
    ordered = np.sort(chances.min(axis=1))
    limits = _FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / len(points)
    is_gap = chances <= limits[ordered <= limits].max(initial=-1)
    is_before_gap = is_gap[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    rows, ranks = np.nonzero(is_before_gap)
    return np.column_stack([suspects[rows], neighbours[rows, ranks]])
