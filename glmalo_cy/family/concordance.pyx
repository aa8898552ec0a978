"""Weighted counts of correctly ordered pairs of rows, for the AUC and the concordance index.

Rows enter and leave a *pool*, and each row that is queried is paired with all the rows then in the
pool. A Fenwick tree (Fenwick, 1994) holds the pool's weight by rank, so all pairs take O(n log n).
Node k of the tree holds the weight of the ranks in [k - b, k), where b is the lowest set bit of k.
"""

import numpy as np

from ..support.workspace cimport address


cdef inline void add_scaled(
    Py_ssize_t count, double factor, const double* values, double* out
) noexcept nogil:
    """Add factor * values to `out`."""
    cdef Py_ssize_t g
    for g in range(count):
        out[g] += factor * values[g]


cdef inline void add_at_rank(
    double* tree, Py_ssize_t rank_count, Py_ssize_t count, Py_ssize_t rank, double weight
) noexcept nogil:
    """Add a weight at one rank, to a tree whose nodes lie `count` apart."""
    cdef Py_ssize_t node = rank + 1
    while weight != 0 and node <= rank_count:
        tree[node * count] += weight
        node += node & -node


cdef inline void add_lower_ranks(
    const double* tree, Py_ssize_t count, Py_ssize_t rank, double factor, double* out
) noexcept nogil:
    """Add to `out`, times `factor`, each group's weight below `rank` and half of its weight at `rank`.

    That is the mean of the cumulative sums with and without ties, which share most of their nodes.
    """
    cdef Py_ssize_t with_ties = rank + 1
    add_scaled(count, factor / 2, tree + with_ties * count, out)
    with_ties &= with_ties - 1
    while rank > 0:
        add_scaled(count, factor / 2 if rank > with_ties else factor, tree + rank * count, out)
        rank &= rank - 1


def ordered_pairs(ranks, groups, Py_ssize_t count, changes, queries):
    """Run a list of steps on the pool, and return the weight of the ordered pairs and of all pairs.

    Step s concerns a row of rank ranks[s], in group groups[s] of `count` groups. It adds changes[s]
    to that row's weight in the pool, and then pairs the row, with the weight queries[s], with the
    pool. A pair is ordered if the queried row has the higher rank, and a tie counts half. Entry (g, h)
    of each result is for the queried rows of group g, paired with the pool's rows of group h.
    """
    cdef Py_ssize_t steps = ranks.size
    cdef Py_ssize_t rank_count = ranks.max(initial=0) + 1
    cdef Py_ssize_t s
    nodes = np.zeros((rank_count + 1) * count)
    weights = np.zeros(count)
    totals = np.zeros((2, count, count))
    cdef double* tree = <double*>address(nodes, "float64", nodes.size)
    cdef double* pool = <double*>address(weights, "float64", count)
    cdef double* ordered = <double*>address(totals.T, "float64", totals.size)
    cdef double* pairs = ordered + count * count
    cdef const Py_ssize_t* rank = <Py_ssize_t*>address(ranks, "intp", steps)
    cdef const Py_ssize_t* group = <Py_ssize_t*>address(groups, "intp", steps)
    cdef const double* change = <double*>address(changes, "float64", steps)
    cdef const double* query = <double*>address(queries, "float64", steps)
    with nogil:
        for s in range(steps):
            pool[group[s]] += change[s]
            add_at_rank(tree + group[s], rank_count, count, rank[s], change[s])
            if query[s] != 0:
                add_lower_ranks(tree, count, rank[s], query[s], ordered + group[s] * count)
                add_scaled(count, query[s], pool, pairs + group[s] * count)
    return totals[0], totals[1]


def pool_by_step(ranks, changes, queries):
    """Run the steps of `ordered_pairs` without groups, and return two weights for each step.

    The first row of the result is the pool's weight below the step's rank, with ties counted half,
    and the second is the pool's whole weight. Both are 0 for a step that has no query.
    """
    cdef Py_ssize_t steps = ranks.size
    cdef Py_ssize_t rank_count = ranks.max(initial=0) + 1
    cdef Py_ssize_t s
    nodes = np.zeros(rank_count + 1)
    totals = np.zeros((2, steps))
    cdef double* tree = <double*>address(nodes, "float64", nodes.size)
    cdef double* lower = <double*>address(totals.T, "float64", totals.size)
    cdef double* whole = lower + steps
    cdef const Py_ssize_t* rank = <Py_ssize_t*>address(ranks, "intp", steps)
    cdef const double* change = <double*>address(changes, "float64", steps)
    cdef const double* query = <double*>address(queries, "float64", steps)
    cdef double pool = 0
    with nogil:
        for s in range(steps):
            pool += change[s]
            add_at_rank(tree, rank_count, 1, rank[s], change[s])
            if query[s] != 0:
                add_lower_ranks(tree, 1, rank[s], 1, lower + s)
                whole[s] = pool
    return totals
