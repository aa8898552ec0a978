"""Folds of the observations, in which no row is predicted by a fit to its own duplicate."""

import numpy as np

from .._support import Features, Indices, Mask
from .._tuning.folds import Splits, draw_folds, read_folds
from .data import Data

# With fewer clusters than this, a fit suffers much from losing a fifth of its rows.
_FEW_CLUSTERS = 200


def read_kernel_folds(x: Features, data: Data, nfolds: int, foldid: object) -> Splits:
    """Draw folds that keep each cluster together, or adapt the user's `foldid` to the clusters."""
    if foldid is None:
        folds = draw_folds(data.clusters.max() + 1, nfolds, data.seed, None, "distinct rows")
        return Splits.of_folds(folds.astype(np.intp)[data.clusters])
    y = data.given.y
    return _adapt_to_clusters(read_folds(x, len(y), nfolds, foldid, data.seed, y), data)


def default_folds(data: Data) -> Splits:
    """Draw five or ten folds of clusters, which do not depend on the order of the rows."""
    cluster_count = data.clusters.max() + 1
    nfolds = 10 if cluster_count < _FEW_CLUSTERS else 5
    folds = np.random.default_rng(data.seed).permutation(cluster_count) % nfolds
    return Splits.of_folds(folds[_cluster_ranks(data)])


def _adapt_to_clusters(splits: Splits, data: Data) -> Splits:
    """Turn splits of the given rows into splits of the observations that divide no cluster.

    The splits that divide a cluster take turns. The split whose turn it is drops the cluster's
    training rows, and every other split drops its held-out rows. No row changes sides, so the
    splits still respect any time order or grouping.
    """
    training = np.array([_observation_mask(data, splits.training(k)) for k in splits.labels])
    held_out = np.array([_observation_mask(data, splits.held_out(k)) for k in splits.labels])
    is_divided = _whole_clusters(training, data.clusters) & _whole_clusters(held_out, data.clusters)
    if splits.foldid is not None and not is_divided.any():
        return splits.take(data.rows)
    # A cluster gets about one turn in each repeat of the cross-validation.
    period = np.maximum(np.round(is_divided.sum(axis=0) / splits.repeats), 1)
    has_turn = (is_divided.cumsum(axis=0) + _cluster_ranks(data)) % period == 0
    training &= ~(is_divided & has_turn)
    held_out &= ~is_divided | has_turn
    pairs = [(train, test) for train, test in zip(training, held_out, strict=True) if test.any()]
    if not pairs:
        raise ValueError("foldid holds out only rows of weight 0")
    return Splits(list(range(len(pairs))), None, pairs)


def _observation_mask(data: Data, given_rows: Indices | Mask) -> Mask:
    """Mark each observation that includes at least one of `given_rows`."""
    observations = data.given.observation_of[given_rows]
    return np.bincount(observations[observations >= 0], minlength=len(data.y)) > 0


def _whole_clusters(masks: Mask, clusters: Indices) -> Mask:
    """Extend each of the `masks` to every member of the clusters that it touches."""
    return np.array([np.bincount(clusters, mask)[clusters] > 0 for mask in masks])


def _cluster_ranks(data: Data) -> Indices:
    """Rank each observation's cluster by y and then by x, whatever the order of the rows."""
    order = np.lexsort((data.points.sum(axis=1), data.y))
    first_positions = np.unique(data.clusters[order], return_index=True)[1]
    return first_positions.argsort().argsort()[data.clusters]
