"""The working set: the blocks of columns, ordered by how much attention each gets.

    [0, size)               in the quadratic model; position 0 is the intercept
    [size, candidates)      at 0, and checked at each lambda
    [candidates, count)     at 0, and checked for several lambdas at once
"""

cimport cython
from libc.math cimport INFINITY

import numpy as np

from ..design.base cimport Column, Columns, Design
from ..penalty.base cimport block_width
from ..support.runtime cimport costs
from ..support.workspace cimport address, copy, fill, is_zero

from ..penalty.base import TERM


cdef double cutoff(
    const double* scores, Py_ssize_t size, double least, Py_ssize_t most, double* ranked
) noexcept nogil:
    """The rule of every working set: take the `most` highest scores that reach `least`, with ties.

    Gives the lowest score that is taken. A block's columns tie, so they stay together.
    """
    cdef Py_ssize_t low = 0, high = -1, k = most - 1, i, j
    cdef double pivot
    for j in range(size):
        ranked[high + 1] = scores[j]
        high += scores[j] >= least
    if high < most:
        return least
    while low < high:  # Hoare's selection
        pivot, i, j = ranked[k], low, high
        while i <= j:
            while ranked[i] > pivot:
                i += 1
            while ranked[j] < pivot:
                j -= 1
            if i <= j:
                ranked[i], ranked[j] = ranked[j], ranked[i]
                i, j = i + 1, j - 1
        if j < k:
            low = i
        if k < i:
            high = j
    return ranked[k]


def strongest(scores, double least, Py_ssize_t most):
    """Give the positions that `cutoff` takes."""
    ranked = np.empty(scores.size)
    return np.flatnonzero(scores >= cutoff(
        <double*>address(scores, "float64", scores.size), scores.size, least, most,
        <double*>address(ranked, "float64", scores.size)))


@cython.final
cdef class WorkingSet(Workspace):
    def __init__(self, Penalty penalty, columns, terms):
        """`columns` starts with the intercept. It and `terms` are reordered in place."""
        cdef Py_ssize_t i
        self.penalty, self.outputs, self.count = penalty, penalty.outputs, columns.size
        self.column = <Py_ssize_t*>self.borrow(columns, "intp", self.count)
        self.terms = <Term*>self.borrow(terms, TERM, self.count)
        for i in range(1, self.count):
            self.has_wide_blocks |= self.terms[i].block == self.terms[i - 1].block
        self.size = self.candidates = 1
        self.make_room()

    cdef int make_room(self) except -1 nogil:
        """Give the centre and each iterate their arrays, full of zeros."""
        cdef Py_ssize_t size = self.count * self.outputs, i
        self.doubles(&self.storage, 2 * (HISTORY + 1) * size)
        fill(self.storage, 2 * (HISTORY + 1) * size, 0)
        self.centre.beta, self.centre.gradient = self.storage, self.storage + size
        for i in range(HISTORY):
            self.iterates[i].beta = self.storage + (2 * i + 2) * size
            self.iterates[i].gradient = self.storage + (2 * i + 3) * size
        self.doubles(&self.scores, self.count)
        return self.doubles(&self.ranked, self.count)

    cdef int park(self) except -1 nogil:
        """For a pause, keep only the gradients and the working columns' coefficients."""
        if self.parked == NULL:
            self.doubles(&self.parked, (HISTORY + 1) * (self.size + self.count) * self.outputs)
            self.exchange_parked(True)
            self.release(&self.storage)
            self.release(&self.scores)
            self.release(&self.ranked)
        return 0

    cdef int unpark(self) except -1 nogil:
        if self.parked != NULL:
            self.make_room()
            self.exchange_parked(False)
            self.release(&self.parked)
        return 0

    cdef void exchange_parked(self, bint is_parking) noexcept nogil:
        cdef Py_ssize_t used = self.size * self.outputs, total = self.count * self.outputs, i
        cdef double* kept
        cdef Iterate own
        for i in range(HISTORY + 1):
            own = self.iterates[i] if i < HISTORY else self.centre
            kept = self.parked + i * (used + total)
            if is_parking:
                copy(own.beta, used, kept)
                copy(own.gradient, total, kept + used)
            else:
                copy(kept, used, own.beta)
                copy(kept + used, total, own.gradient)

    cdef Columns between(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        return Columns(self.column + first, last - first)

    cdef Columns columns(self) noexcept nogil:
        return self.between(0, self.size)

    cdef double violation(self, Py_ssize_t last) noexcept nogil:
        return self.penalty.violation(self.terms, self.iterates[0].beta, self.iterates[0].gradient, last)

    cdef void swap(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, k
        cdef double* values
        if a == b:
            return
        self.column[a], self.column[b] = self.column[b], self.column[a]
        self.terms[a], self.terms[b] = self.terms[b], self.terms[a]
        self.scores[a], self.scores[b] = self.scores[b], self.scores[a]
        for i in range(2 * (HISTORY + 1)):
            values = self.storage + i * self.count * K
            for k in range(K):
                values[a * K + k], values[b * K + k] = values[b * K + k], values[a * K + k]

    cdef Py_ssize_t promote(
        self, Py_ssize_t first, Py_ssize_t last, double least_score, Py_ssize_t most
    ) noexcept nogil:
        """Move the blocks of [first, last) that `cutoff` takes to its front; return where they end."""
        cdef Py_ssize_t i, j, end = first, rest, width
        least_score = cutoff(self.scores + first, last - first, least_score, most, self.ranked)
        if not self.has_wide_blocks:
            for j in range(first, last):
                if self.scores[j] >= least_score:
                    self.swap(end, j)
                    end += 1
            return end
        j = first
        while j < last:  # blocks of one width can simply change places
            width = block_width(self.terms + j, last - j)
            if self.scores[j] >= least_score:
                if block_width(self.terms + first, last - first) != width:
                    break
                for i in range(width):
                    self.swap(first + i, j + i)
                first += width
            j += width
        if j == last:
            return first
        end = first
        for j in range(first, last):  # the rest must keep their order, so all get new places
            end += self.scores[j] >= least_score
        end, rest = first, end
        for j in range(first, last):
            self.ranked[j] = end if self.scores[j] >= least_score else rest
            end, rest = (end + 1, rest) if self.scores[j] >= least_score else (end, rest + 1)
        for j in range(first, last):
            while self.ranked[j] != j:
                rest = <Py_ssize_t>self.ranked[j]
                self.swap(j, rest)
                self.ranked[j], self.ranked[rest] = self.ranked[rest], rest
        return end

    cdef void mark_used(self, Py_ssize_t last, Py_ssize_t depth) noexcept nogil:
        """Score a block as infinite if it is nonzero in one of the first `depth` stored arrays."""
        cdef Py_ssize_t K = self.outputs, j = 1, width = 1, i
        while j < last:
            if self.has_wide_blocks:
                width = block_width(self.terms + j, last - j)
            for i in range(depth):
                if not is_zero(self.storage + (2 * i * self.count + j) * K, width * K):
                    fill(self.scores + j, width, INFINITY)
            j += width

    cdef void start_from(self, const double* theta) noexcept nogil:
        """Take coefficients that are indexed by column, with their nonzero blocks as the set."""
        cdef Py_ssize_t K = self.outputs, j
        for j in range(self.count):
            copy(theta + self.column[j] * K, K, self.iterates[0].beta + j * K)
        fill(self.scores, self.count, 0)
        self.mark_used(self.count, 2)
        self.size, self.candidates = self.promote(1, self.count, 1, self.count), self.count

    cdef double score(
        self, const double* gradient, Py_ssize_t first, Py_ssize_t last, double lambda_
    ) noexcept nogil:
        """Set the scores of columns at 0, as Penalty defines them; return their worst violation."""
        return self.penalty.score(self.terms + first, gradient + first * self.outputs,
                                  last - first, lambda_, self.scores + first)

    cdef void extrapolate(self, double lambda_, Py_ssize_t order, Py_ssize_t last) noexcept nogil:
        """Set the centre by the polynomial in lambda through the last `order` solutions.

        The gradient is smooth in beta, even where the path has a kink. So the extrapolated
        gradient is that of the extrapolated beta: exactly for squared loss, and else closely.
        """
        cdef Py_ssize_t K = self.outputs, i, other
        cdef double share
        self.recentre(last)
        for i in range(1, order):
            share = 1
            for other in range(order):
                if other != i:
                    share *= (lambda_ - self.iterates[other].lambda_) / (
                        self.iterates[i].lambda_ - self.iterates[other].lambda_)
            add_difference(self.size * K, share, self.iterates[i].beta, self.iterates[0].beta,
                           self.centre.beta)
            add_difference(last * K, share, self.iterates[i].gradient, self.iterates[0].gradient,
                           self.centre.gradient)

    cdef bint advance(self, double lambda_, Py_ssize_t order) noexcept nogil:
        """Start on a new lambda; returns whether the centre is a guess, not the current point."""
        cdef Py_ssize_t K = self.outputs, i
        cdef double step = self.iterates[0].lambda_ - lambda_
        if not step > 0:
            self.solved = 0
        elif self.solved > 1 and step > 3 * (self.iterates[1].lambda_ - self.iterates[0].lambda_):
            self.solved = 1
        order = min(order, self.solved)
        self.extrapolate(lambda_, order, self.candidates)
        cdef Iterate recycled = self.iterates[HISTORY - 1]
        for i in range(HISTORY - 1, 0, -1):
            self.iterates[i] = self.iterates[i - 1]
        self.iterates[0], self.iterates[0].lambda_ = recycled, lambda_
        copy(self.iterates[1].beta, self.size * K, recycled.beta)
        copy(self.iterates[1].gradient, self.candidates * K, recycled.gradient)
        self.solved = min(self.solved + 1, <Py_ssize_t>HISTORY)
        return order > 1

    cdef void rewind(
        self, Py_ssize_t size, const double* beta, const double* gradient
    ) noexcept nogil:
        """Go back to an earlier working set and its `beta`. `gradient` is indexed by column."""
        cdef Py_ssize_t K = self.outputs, i, j, k
        for i in range(HISTORY + 1):
            fill(self.storage + 2 * i * self.count * K, self.size * K, 0)
        self.size = size
        copy(beta, size * K, self.iterates[0].beta)
        for j in range(self.candidates):
            for k in range(K):
                self.iterates[0].gradient[j * K + k] = gradient[self.column[j] * K + k]

    cdef void return_to(self, const double* theta) noexcept nogil:
        """Take coefficients that are indexed by column, and work on any that are set aside."""
        cdef Py_ssize_t K = self.outputs, j
        for j in range(self.count):
            copy(theta + self.column[j] * K, K, self.centre.beta + j * K)
        fill(self.scores, self.count, 0)
        self.mark_used(self.count, 1)
        self.size = self.promote(self.size, self.count, 1, self.count)
        self.candidates = max(self.candidates, self.size)
        copy(self.centre.beta, self.size * K, self.iterates[0].beta)

    cdef void recentre(self, Py_ssize_t last) noexcept nogil:
        copy(self.iterates[0].beta, self.size * self.outputs, self.centre.beta)
        copy(self.iterates[0].gradient, last * self.outputs, self.centre.gradient)

    cdef double admit(self, double tolerance) noexcept nogil:
        """Put the candidates that violate at the centre to work, with some that soon will.

        Gives their worst violation, or 0 if there was no need.
        """
        cdef Py_ssize_t j, violators = 0
        cdef double worst = self.score(
            self.centre.gradient, self.size, self.candidates, self.penalty.lambda_)
        if worst <= tolerance:
            return 0
        for j in range(self.size, self.candidates):
            violators += self.scores[j] > 1
        self.size = self.promote(
            self.size, self.candidates, costs.NEARLY_ACTIVE,
            min(violators, 16 + self.size) + 4 + self.size // 16)
        return worst

    cdef Py_ssize_t score_idle(self) noexcept nogil:
        """Score the working columns, those in use as infinite; return how many are idle."""
        cdef Py_ssize_t idle = 0, j
        self.score(self.centre.gradient, 1, self.size, self.penalty.lambda_)
        self.mark_used(self.size, HISTORY + 1)
        for j in range(1, self.size):
            idle += self.scores[j] < costs.NEARLY_ACTIVE
        return idle

    cdef void purge(self) noexcept nogil:
        """Return the idle working columns to the candidates."""
        self.score_idle()
        self.size = self.promote(1, self.size, costs.NEARLY_ACTIVE, self.size)

    cdef int sort_by_length(self, Design design) except -1 nogil:
        """Put long working columns first, and short ones beside others of their length.

        The processor can then predict where a loop over a sparse column ends. This is a bucket sort
        in place, which moves only those that are in the wrong bucket. Blocks must be single columns.
        """
        cdef Py_ssize_t[LENGTHS] unsorted, ends
        cdef Py_ssize_t first = 1, j, bucket, home
        cdef Column column
        for bucket in range(LENGTHS):
            ends[bucket] = 0
        for j in range(1, self.size):
            design.view(self.column[j], &column)
            # Each length up to 8 has a bucket, and then each number of quads.
            bucket = max(LENGTHS - 1 - min(column.count, 6 + (column.count + 3) // 4), 0)
            self.ranked[j] = bucket
            ends[bucket] += 1
        for bucket in range(LENGTHS):
            unsorted[bucket] = first
            first = ends[bucket] = first + ends[bucket]
        for bucket in range(LENGTHS):
            while unsorted[bucket] < ends[bucket]:
                j = unsorted[bucket]
                home = <Py_ssize_t>self.ranked[j]
                while home != bucket and self.ranked[unsorted[home]] == home:
                    unsorted[home] += 1
                self.swap(j, unsorted[home])
                self.ranked[j] = self.ranked[unsorted[home]]
                unsorted[home] += 1
        return 0


cdef inline void add_difference(
    Py_ssize_t count, double share, const double* a, const double* b, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += share * (a[i] - b[i])
