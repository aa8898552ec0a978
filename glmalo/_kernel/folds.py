"""Folds of the observations, in which no row is scored by a fit to its twin."""

import numpy as np

from .._support import Features, Indices, Mask
from .._tuning.folds import Splits, draw_folds, read_folds
from .data import Data

_FEW_ROWS = 200  # Below that, a fit suffers much from losing a fifth of them.


def read_kernel_folds(x: Features, data: Data, nfolds: int, foldid: object) -> Splits:
    """Drawn folds keep twins together. Given ones may part them, and then lose some rows."""
    if foldid is None:
        folds = draw_folds(data.twins.max() + 1, nfolds, data.seed, None, "distinct rows")
        return Splits.of_folds(folds.astype(np.intp)[data.twins])
    given = data.given
    return _without_twins(read_folds(x, len(given.y), nfolds, foldid, data.seed, given.y), data)


def own_folds(data: Data) -> Splits:
    """For a call that asks for no folds. They keep twins together, and ignore the rows' order."""
    count = data.twins.max() + 1
    nfolds = 10 if count < _FEW_ROWS else 5
    folds = np.random.default_rng(data.seed).permutation(count) % nfolds
    return Splits.of_folds(folds[_ranks(data)])


def _without_twins(splits: Splits, data: Data) -> Splits:
    """Twins that several splits part are scored by one of those, and only trained on by the rest.

    No row changes sides, so the splits keep whatever order or groups they respect.
    """
    owners = data.given.owners
    count = len(data.y)
    training = np.array([_any(count, owners[splits.training(k)]) for k in splits.labels])
    held_out = np.array([_any(count, owners[splits.held_out(k)]) for k in splits.labels])
    is_parted = _with_twins(training, data.twins) & _with_twins(held_out, data.twins)
    if splits.foldid is not None and not is_parted.any():
        return splits.take(data.rows)
    period = np.maximum(np.round(is_parted.sum(axis=0) / splits.repeats), 1)
    has_turn = (is_parted.cumsum(axis=0) + _ranks(data)) % period == 0
    training &= ~(is_parted & has_turn)
    held_out &= ~is_parted | has_turn
    pairs = [pair for pair in zip(training, held_out, strict=True) if pair[1].any()]
    if not pairs:
        raise ValueError("foldid holds out only rows of weight 0")
    return Splits(list(range(len(pairs))), None, pairs)


def _any(count: int, owners: Indices) -> Mask:
    """Which of `count` observations own one of some rows."""
    return np.bincount(owners[owners >= 0], minlength=count) > 0


def _with_twins(masks: Mask, twins: Indices) -> Mask:
    return np.array([np.bincount(twins, mask)[twins] > 0 for mask in masks])


def _ranks(data: Data) -> Indices:
    """Of each observation's set of twins, by value, so that the order of the rows has no say."""
    order = np.lexsort((data.points.sum(axis=1), data.y))
    firsts = np.unique(data.twins[order], return_index=True)[1]
    return firsts.argsort().argsort()[data.twins]
