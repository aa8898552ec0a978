"""Measures that are a weighted share of pairs of rows in the right order: the AUC, and C."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmalo_cy.family.concordance import ordered_pairs, pool_by_step

from ..._support import Floats, Indices


@dataclass(frozen=True)
class Pairs:
    """The pairs to compare, as the steps that `ordered_pairs` plays on a pool of rows."""

    rows: Indices
    changes: Floats
    queries: Floats
    least_weight: float = 0  # of all pairs; as little may be rounding from rows that left the pool
    ranked: Callable[[Floats], Floats] = np.asarray  # what is compared, given a linear predictor

    def __post_init__(self) -> None:
        """Keep only the steps that bear on some pair."""
        is_needed = (self.changes != 0) | (self.queries != 0)
        is_needed[np.flatnonzero(self.queries).max(initial=-1) + 1 :] = False
        for name in "rows", "changes", "queries":
            object.__setattr__(self, name, getattr(self, name)[is_needed])

    def scores(self, eta: Floats) -> Floats:
        """At each lambda; NaN if there is no pair."""
        return self.jackknife(eta, np.zeros(len(eta), dtype=np.intp), 1)[0]

    def by_row(self, eta: Floats) -> Floats:
        """The weight of the ordered pairs that each row is part of, and of all its pairs.

        Played backwards, with the ranks reversed, each change meets the queries after it.
        """
        ranks = np.unique(self.ranked(eta), return_inverse=True)[1][self.rows]
        steps = self.queries[::-1].copy(), self.changes[::-1].copy()
        later = pool_by_step(ranks.max(initial=0) - ranks[::-1], *steps)[:, ::-1]
        weights = self.queries * pool_by_step(ranks, self.changes, self.queries)
        weights += self.changes * later
        return np.array([np.bincount(self.rows, own, len(eta)) for own in weights])

    def jackknife(self, eta: Floats, groups: Indices, count: int) -> Floats:
        """The scores of all rows, and below them those without each group, from one pass."""
        is_kept = np.vstack([np.ones(count), 1 - np.eye(count)])
        scores = np.full((count + 1, eta.shape[2]), np.nan)
        groups = groups[self.rows]
        for k, values in enumerate(eta[:, 0].T):
            ranks = np.unique(self.ranked(values), return_inverse=True)[1]
            by_groups = ordered_pairs(ranks[self.rows], groups, count, self.changes, self.queries)
            ordered, pairs = ((is_kept @ table * is_kept).sum(axis=1) for table in by_groups)
            np.divide(ordered, pairs, out=scores[:, k], where=pairs > self.least_weight)
        return scores
