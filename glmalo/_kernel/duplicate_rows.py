"""Finding rows that record one observation several times, and so must be left out together.

Exact duplicates are found by sorting. But rows may also be equal by chance, as at the levels of a
factor. New rows will fall there too, so such rows are not duplicates. Chance is ruled out if the
distinct rows fill only a small part of the grid that their columns' values span, or if some column
is practically continuous.

Near duplicates are found by a test on the distances r_1 <= r_2 <= ... from a point to its
neighbours. For independent points in d dimensions, P((r_k / r_(k+1))^d <= u) is at most about u.
So that ratio is a p-value for a gap after the k nearest neighbours, and the procedure of Benjamini
and Hochberg (1995) selects the gaps. This combination is glmalo's own.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._support import Floats, Indices
from .._tuning.medians import robust_scale

TOLERANCE = 0.25  # Near duplicates agree within this many standard deviations in every column.
TOLERANCE_IN_SKETCH = 0.02  # This is smaller, since a kernel distorts larger distances.

_LEAST_CLUSTERS = 10  # Fewer clusters would leave too little to tune on.
_LEAST_CELLS_PER_ROW = 10  # A grid of column values this sparse makes ties by chance rare.
_CONTINUOUS_VALUES = 30  # A column with this effective number of values counts as continuous.
_MOST_RESPONSES = 5  # An x with more responses than this is a level that new rows will share.
_NEIGHBOURS = 24  # The nearer half may be duplicates, and the farther half measures the dimension.
_FALSE_DISCOVERY_RATE = 0.05
_MOST_SEARCHED_ROWS = 10_000  # Among more distinct rows, one row hardly moves the fit.
_SKETCH_COLUMNS = 8


class Duplicates(NamedTuple):
    """The exact and the near duplicates of each row."""

    originals: Indices  # for each row, the first row of its cluster that equals it in x and y
    clusters: Indices  # equal for rows that duplicate each other, exactly or nearly


def find_duplicates(x: Floats, y: Floats, tolerance: float = TOLERANCE) -> Duplicates:
    """Cluster the rows that are equal or nearly equal, in x and y together or in x alone."""
    no_duplicates = Duplicates(np.arange(len(y)), np.arange(len(y)))
    distinct, labels = distinct_rows(np.column_stack([x, y]))
    if len(distinct) < _LEAST_CLUSTERS:
        return no_duplicates
    x = _standardise(x[distinct])
    y = y[distinct] - np.median(y[distinct])
    y = y / (robust_scale(y, np.ones(len(y))) or 1)
    xy = np.column_stack([x, y.clip(-1e100, 1e100)])

    # A site is a distinct value of x.
    sites, site_of = distinct_rows(x)
    value_counts = _effective_value_counts(x[sites])
    # Many rows at each site, which all share one y, are a function without noise.
    is_noiseless = len(sites) == len(distinct) and len(labels) > _MOST_RESPONSES * len(sites)
    if value_counts.max() >= _CONTINUOUS_VALUES or _chance_ties_are_rare(value_counts, len(sites)):
        # Rows with nearly the same x are linked, whatever their y, unless there are many of them.
        by_x = _connected_components(len(sites), _near_pairs(x[sites], tolerance))[site_of]
        first_rows = np.unique(by_x, return_index=True)[1]
        rows = np.flatnonzero(np.bincount(by_x)[by_x] <= _MOST_RESPONSES)
        links = np.column_stack([rows, first_rows[by_x[rows]]])
    elif _chance_ties_are_rare(_effective_value_counts(xy), len(xy)) and not is_noiseless:
        links = np.empty((0, 2), dtype=np.intp)
    else:
        return no_duplicates

    clusters = _connected_components(len(xy), np.vstack([links, _near_pairs(xy, tolerance)]))
    if clusters.max() + 1 < _LEAST_CLUSTERS:
        clusters = np.arange(len(xy))
    return Duplicates(distinct[labels], clusters[labels])


def sketch_kernel_matrix(matrix: Floats) -> Floats:
    """Project a precomputed kernel matrix on a few random directions, as a substitute for x.

    The result is rounded, so that equal rows stay equal.
    """
    directions = np.random.default_rng(0).standard_normal((len(matrix), _SKETCH_COLUMNS))
    return _standardise(matrix @ directions).round(9)


def distinct_rows(values: Floats) -> tuple[Indices, Indices]:
    """Find where each distinct row first occurs, and number all rows in that order."""
    values = np.add(values, 0.0, order="C")  # -0 becomes 0, so that bytes can be compared.
    as_bytes = values.view(f"V{values[0].nbytes}").ravel()
    _, firsts, labels = np.unique(as_bytes, return_index=True, return_inverse=True)
    return np.sort(firsts), firsts.argsort().argsort()[labels]


def _standardise(x: Floats) -> Floats:
    """Subtract the first row, and scale each column to variance 1. A constant column becomes 0."""
    deviations = x - x[0]
    deviations = deviations / np.maximum(abs(deviations).max(axis=0), 1e-300)
    return deviations / np.maximum(deviations.std(axis=0), 1e-300)


def _effective_value_counts(rows: Floats) -> Floats:
    """Compute, for each column, 1 over the probability that two random rows agree in it."""
    frequencies = [np.unique(column, return_counts=True)[1] for column in rows.T]
    return len(rows) ** 2 / np.array([counts @ counts for counts in frequencies])


def _chance_ties_are_rare(value_counts: Floats, distinct_count: int) -> bool:
    """Tell whether independent columns would seldom produce one of the distinct rows again."""
    return bool(np.log(value_counts).sum() >= np.log(_LEAST_CELLS_PER_ROW * distinct_count))


def _connected_components(count: int, links: Indices) -> Indices:
    """Label the components of a graph on `count` nodes, whose edges are the rows of `links`."""
    first, second = links.T.astype(np.intc)  # SciPy's graph routines need C integers.
    graph = sp.csr_array((np.ones(len(links)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def _near_pairs(points: Floats, tolerance: float) -> Indices:
    """Pair each point with its k nearest neighbours, if a significant gap follows the k-th."""
    no_pairs = np.empty((0, 2), dtype=np.intp)
    if not _LEAST_CLUSTERS <= len(points) <= _MOST_SEARCHED_ROWS:
        return no_pairs
    # The queries start from the second neighbour, since the first is the point itself.
    tree = KDTree(points)
    nearest = tree.query(points, [2], p=np.inf, distance_upper_bound=tolerance)[0]
    suspects = np.flatnonzero(np.isfinite(nearest))
    if not len(suspects):
        return no_pairs
    half = min(_NEIGHBOURS, len(points) - 1) // 2
    distances, neighbours = tree.query(points[suspects], np.arange(2, 2 * half + 2))
    distances = np.maximum(distances, 1e-150)

    # In d dimensions, twice as many neighbours reach 2^(1 / d) times as far.
    log_growth = np.median(np.log2(distances[:, -1] / distances[:, half - 1]))
    dimension = np.clip(1 / max(log_growth, 1e-9), 1, points.shape[1])
    p_values = (distances[:, :half] / distances[:, 1 : half + 1]) ** dimension
    for k in range(half):
        is_far = abs(points[suspects] - points[neighbours[:, k]]).max(axis=1) > tolerance
        p_values[is_far, k:] = 1

    ordered = np.sort(p_values.min(axis=1))
    limits = _FALSE_DISCOVERY_RATE * np.arange(1, len(ordered) + 1) / len(points)
    threshold = limits[ordered <= limits].max(initial=-1)
    is_gap = p_values <= threshold
    is_before_gap = is_gap[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    rows, ranks = np.nonzero(is_before_gap)
    return np.column_stack([suspects[rows], neighbours[rows, ranks]])
