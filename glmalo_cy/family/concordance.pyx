"""Weighted counts of correctly ordered pairs, in O(n log n) by a Fenwick tree."""

import numpy as np

from ..support.workspace cimport address


cdef inline void add_scaled(
    Py_ssize_t count, double factor, const double* values, double* out
) noexcept nogil:
    cdef Py_ssize_t g
    for g in range(count):
        out[g] += factor * values[g]


cdef inline void add_at_rank(
    double* tree, Py_ssize_t distinct, Py_ssize_t count, Py_ssize_t rank, double weight
) noexcept nogil:
    """The tree's nodes lie `count` apart."""
    cdef Py_ssize_t node = rank + 1
    while weight != 0 and node <= distinct:
        tree[node * count] += weight
        node += node & -node


cdef inline void add_lower_ranks(
    const double* tree, Py_ssize_t count, Py_ssize_t rank, double factor, double* out
) noexcept nogil:
    """Add each group's weight below `rank`, and half of that at it.

    That is the mean of two sums over the tree's nodes, whose paths soon join.
    """
    cdef Py_ssize_t with_ties = rank + 1
    add_scaled(count, factor / 2, tree + with_ties * count, out)
    with_ties &= with_ties - 1
    while rank > 0:
        add_scaled(count, factor / 2 if rank > with_ties else factor, tree + rank * count, out)
        rank &= rank - 1


def ordered_pairs(ranks, groups, Py_ssize_t count, changes, queries):
    """Play a list of steps on a pool of rows; give the weight of ordered pairs, and of all pairs.

    Step s concerns a row of rank ranks[s], in group groups[s] of `count`. It adds changes[s] to
    that row's weight in the pool, then pairs the row, with weight queries[s], with the pool. A pair
    is ordered if the row has the higher rank; a tie counts half. Entry (g, h) of each result is for
    the rows of group g, paired with those of group h in the pool.
    """
    cdef Py_ssize_t steps = ranks.size, distinct = ranks.max(initial=0) + 1, s
    nodes = np.zeros((distinct + 1) * count)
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
            add_at_rank(tree + group[s], distinct, count, rank[s], change[s])
            if query[s] != 0:
                add_lower_ranks(tree, count, rank[s], query[s], ordered + group[s] * count)
                add_scaled(count, query[s], pool, pairs + group[s] * count)
    return totals[0], totals[1]


def pool_by_step(ranks, changes, queries):
    """Play the same steps. Give the pool's weight below each query's rank, and all of it."""
    cdef Py_ssize_t steps = ranks.size, distinct = ranks.max(initial=0) + 1, s
    nodes = np.zeros(distinct + 1)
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
            add_at_rank(tree, distinct, 1, rank[s], change[s])
            if query[s] != 0:
                add_lower_ranks(tree, 1, rank[s], 1, lower + s)
                whole[s] = pool
    return totals
