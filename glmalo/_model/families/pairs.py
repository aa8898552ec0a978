"""Concordance: the weighted share of pairs of rows that a predictor puts in the right order.

The AUC and Harrell's C both have the form

    sum_(i, j) w_i w_j ([eta_i > eta_j] + [eta_i = eta_j] / 2) / sum_(i, j) w_i w_j,

over the comparable pairs (i, j), in which row i should rank higher. The kernels count these pairs
in O(n log n) with a Fenwick tree.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmalo_cy.family.concordance import ordered_pairs, pool_by_step

from ..._support import Floats, Indices


@dataclass(frozen=True)
class Pairs:
    """The comparable pairs, as a list of steps on a pool of rows.

    Step s adds changes[s] to the weight of row rows[s] in the pool. It then pairs that row, with
    the weight queries[s], with every row in the pool.
    """

    rows: Indices
    changes: Floats
    queries: Floats
    # A total weight of pairs up to this may be mere rounding, from rows that have left the pool.
    least_weight: float = 0
    ranked: Callable[[Floats], Floats] = np.asarray  # It maps eta to the values that are compared.

    def __post_init__(self) -> None:
        """Keep only the steps that affect some pair."""
        is_needed = (self.changes != 0) | (self.queries != 0)
        last_query = np.flatnonzero(self.queries).max(initial=-1)
        is_needed[last_query + 1 :] = False
        for name in "rows", "changes", "queries":
            object.__setattr__(self, name, getattr(self, name)[is_needed])

    def scores(self, eta: Floats) -> Floats:
        """Compute the concordance at each lambda. It is NaN if there is no pair."""
        return self.jackknife(eta, np.zeros(len(eta), dtype=np.intp), 1)[0]

    def by_row(self, eta: Floats) -> Floats:
        """Compute, as 2 x rows, the weight of each row's ordered pairs and of all its pairs.

        To count the pairs that a row forms while it is in the pool, the steps are run backwards
        with the ranks reversed, so that each change meets the queries that come after it.
        """
        ranks = np.unique(self.ranked(eta), return_inverse=True)[1][self.rows]
        later_queries = pool_by_step(
            ranks.max(initial=0) - ranks[::-1], self.queries[::-1].copy(), self.changes[::-1].copy()
        )[:, ::-1]
        weights = self.queries * pool_by_step(ranks, self.changes, self.queries)
        weights += self.changes * later_queries
        return np.array([np.bincount(self.rows, by_step, len(eta)) for by_step in weights])

    def jackknife(self, eta: Floats, groups: Indices, count: int) -> Floats:
        """Compute the concordance of all rows, and without each of `count` groups of rows.

        The result is (1 + count) x L, with all rows first. Each lambda takes one run of the steps.
        """
        is_kept = np.vstack([np.ones(count), 1 - np.eye(count)])
        concordances = np.full((count + 1, eta.shape[2]), np.nan)
        groups = groups[self.rows]
        for point, values in enumerate(eta[:, 0].T):
            ranks = np.unique(self.ranked(values), return_inverse=True)[1]
            ordered_by_groups, all_by_groups = ordered_pairs(
                ranks[self.rows], groups, count, self.changes, self.queries
            )
            ordered = (is_kept @ ordered_by_groups * is_kept).sum(axis=1)
            total = (is_kept @ all_by_groups * is_kept).sum(axis=1)
            np.divide(ordered, total, out=concordances[:, point], where=total > self.least_weight)
        return concordances
