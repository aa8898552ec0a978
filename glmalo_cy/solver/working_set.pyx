"""The working set, and the solver's coefficients and gradients.

All columns are kept in one order, in which a block's columns are neighbours. A *position* is a place in
that order, and the positions fall into three ranges:

    [0, size)            the working set, which is in the quadratic model; position 0 is the intercept
    [size, candidates)   the candidates, which are 0 and are checked at each lambda
    [candidates, count)  the columns set aside, which are 0 and are checked for several lambdas at once

Blocks move between the ranges by their scores, which `Penalty.score` defines.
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
    const double* scores, Py_ssize_t size, double least, Py_ssize_t most, double* scratch
) noexcept nogil:
    """Return the threshold that takes the `most` highest scores that reach `least`, with any ties.

    Every working set grows by this rule. A block's columns tie, so they stay together. `scratch` has
    room for `size` values, and may be `scores` itself.
    """
    cdef Py_ssize_t low = 0
    cdef Py_ssize_t high = -1
    cdef Py_ssize_t k = most - 1
    cdef Py_ssize_t i, j
    cdef double pivot
    for j in range(size):  # Collect the scores that reach `least`, without a branch.
        scratch[high + 1] = scores[j]
        high += scores[j] >= least
    if high < most:
        return least
    while low < high:  # Hoare's selection puts the score of rank k, in descending order, in its place.
        pivot = scratch[k]
        i = low
        j = high
        while i <= j:
            while scratch[i] > pivot:
                i += 1
            while scratch[j] < pivot:
                j -= 1
            if i <= j:
                scratch[i], scratch[j] = scratch[j], scratch[i]
                i += 1
                j -= 1
        if j < k:
            low = i
        if k < i:
            high = j
    return scratch[k]


def strongest(scores, double least, Py_ssize_t most):
    """Return the indices of the `most` highest scores that reach `least`, with any ties."""
    scratch = np.empty(scores.size)
    cdef const double* values = <double*>address(scores, "float64", scores.size)
    cdef double* room = <double*>address(scratch, "float64", scores.size)
    return np.flatnonzero(scores >= cutoff(values, scores.size, least, most, room))


@cython.final
cdef class WorkingSet(Workspace):
    """The order of the columns, and the recent points of the path in that order."""

    def __init__(self, Penalty penalty, columns, terms):
        """Start with the intercept alone, which must be the first of `columns`.

        `terms` has one term for each of `columns`, and both are reordered in place.
        """
        cdef Py_ssize_t i
        self.penalty = penalty
        self.outputs = penalty.outputs
        self.count = columns.size
        self.column = <Py_ssize_t*>self.borrow(columns, "intp", self.count)
        self.terms = <Term*>self.borrow(terms, TERM, self.count)
        for i in range(1, self.count):
            self.has_wide_blocks |= self.terms[i].block == self.terms[i - 1].block
        self.size = 1
        self.candidates = 1
        self.make_room()

    cdef int make_room(self) except -1 nogil:
        """Allocate the arrays, with zeros for the centre and each iterate."""
        cdef Py_ssize_t size = self.count * self.outputs
        cdef Py_ssize_t i
        self.doubles(&self.storage, 2 * (HISTORY + 1) * size)
        fill(self.storage, 2 * (HISTORY + 1) * size, 0)
        self.centre.beta = self.storage
        self.centre.gradient = self.storage + size
        for i in range(HISTORY):
            self.iterates[i].beta = self.storage + (2 * i + 2) * size
            self.iterates[i].gradient = self.storage + (2 * i + 3) * size
        self.doubles(&self.scores, self.count)
        return self.doubles(&self.scratch, self.count)

    cdef int park(self) except -1 nogil:
        """Free memory for a pause, keeping only the gradients and the working columns' coefficients."""
        if self.parked == NULL:
            self.doubles(&self.parked, (HISTORY + 1) * (self.size + self.count) * self.outputs)
            self.copy_parked(True)
            self.release(&self.storage)
            self.release(&self.scores)
            self.release(&self.scratch)
        return 0

    cdef int unpark(self) except -1 nogil:
        """Undo `park`, if it was called."""
        if self.parked != NULL:
            self.make_room()
            self.copy_parked(False)
            self.release(&self.parked)
        return 0

    cdef void copy_parked(self, bint is_parking) noexcept nogil:
        """Copy the iterates and the centre to `parked`, or else back from it."""
        cdef Py_ssize_t beta_size = self.size * self.outputs
        cdef Py_ssize_t gradient_size = self.count * self.outputs
        cdef Py_ssize_t i
        cdef double* saved
        cdef Iterate point
        for i in range(HISTORY + 1):
            point = self.iterates[i] if i < HISTORY else self.centre
            saved = self.parked + i * (beta_size + gradient_size)
            if is_parking:
                copy(point.beta, beta_size, saved)
                copy(point.gradient, gradient_size, saved + beta_size)
            else:
                copy(saved, beta_size, point.beta)
                copy(saved + beta_size, gradient_size, point.gradient)

    cdef Columns between(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Return the columns at the positions in [first, last)."""
        return Columns(self.column + first, last - first)

    cdef Columns columns(self) noexcept nogil:
        """Return the working columns."""
        return self.between(0, self.size)

    cdef double violation(self, Py_ssize_t last) noexcept nogil:
        """Return the current point's KKT violation over the positions below `last`."""
        return self.penalty.violation(self.terms, self.iterates[0].beta, self.iterates[0].gradient, last)

    cdef void swap(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Exchange the columns at two positions, with all that is stored about them."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, k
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
        cdef Py_ssize_t end = first
        cdef Py_ssize_t i, j, width
        least_score = cutoff(self.scores + first, last - first, least_score, most, self.scratch)
        if not self.has_wide_blocks:
            for j in range(first, last):
                if self.scores[j] >= least_score:
                    self.swap(end, j)
                    end += 1
            return end
        j = first
        while j < last:
            width = block_width(self.terms + j, last - j)
            if self.scores[j] >= least_score:
                # Only blocks of one width can simply change places.
                if block_width(self.terms + end, last - end) != width:
                    return self.promote_in_order(end, last, least_score)
                for i in range(width):
                    self.swap(end + i, j + i)
                end += width
            j += width
        return end

    cdef Py_ssize_t promote_in_order(
        self, Py_ssize_t first, Py_ssize_t last, double least_score
    ) noexcept nogil:
        """Move the columns that reach `least_score` to the front, and return where they end.

        Both they and the others keep their order, so no block is split.
        """
        cdef double* destination = self.scratch
        cdef Py_ssize_t next_taken = first
        cdef Py_ssize_t next_other = first
        cdef Py_ssize_t j, target
        for j in range(first, last):
            next_other += self.scores[j] >= least_score
        for j in range(first, last):
            if self.scores[j] >= least_score:
                destination[j] = next_taken
                next_taken += 1
            else:
                destination[j] = next_other
                next_other += 1
        for j in range(first, last):
            while destination[j] != j:
                target = <Py_ssize_t>destination[j]
                self.swap(j, target)
                destination[j] = destination[target]
                destination[target] = target
        return next_taken

    cdef void mark_nonzero(self, Py_ssize_t last, Py_ssize_t points) noexcept nogil:
        """Give an infinite score to each block before `last` that is nonzero at some stored point.

        Only the first `points` in `storage` count. The very first is the centre.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = 1
        cdef Py_ssize_t width = 1
        cdef Py_ssize_t i
        while j < last:
            if self.has_wide_blocks:
                width = block_width(self.terms + j, last - j)
            for i in range(points):
                if not is_zero(self.storage + (2 * i * self.count + j) * K, width * K):
                    fill(self.scores + j, width, INFINITY)
            j += width

    cdef void start_from(self, const double* theta) noexcept nogil:
        """Start a new working set at the coefficients `theta`, which are indexed by column.

        Their nonzero blocks become the working set, and all the others become candidates.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j
        for j in range(self.count):
            copy(theta + self.column[j] * K, K, self.iterates[0].beta + j * K)
        fill(self.scores, self.count, 0)
        self.mark_nonzero(self.count, 2)
        self.size = self.promote(1, self.count, 1, self.count)
        self.candidates = self.count

    cdef double score(
        self, const double* gradient, Py_ssize_t first, Py_ssize_t last, double lambda_
    ) noexcept nogil:
        """Set the scores in [first, last), taking the blocks as 0, and return their worst violation."""
        return self.penalty.score(self.terms + first, gradient + first * self.outputs,
                                  last - first, lambda_, self.scores + first)

    cdef void extrapolate(self, double lambda_, Py_ssize_t points, Py_ssize_t last) noexcept nogil:
        """Set the centre by the polynomial in lambda through the latest `points` solutions.

        The centre's gradient is set for the positions below `last`. The gradient is smooth in beta,
        even where the path has a kink. So the extrapolated gradient is that of the extrapolated beta:
        exactly for squared error, and otherwise closely.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, other
        cdef double weight  # of solution i, in Lagrange's formula
        self.recentre(last)
        for i in range(1, points):
            weight = 1
            for other in range(points):
                if other != i:
                    weight *= (lambda_ - self.iterates[other].lambda_) / (
                        self.iterates[i].lambda_ - self.iterates[other].lambda_)
            add_difference(self.size * K, weight, self.iterates[i].beta, self.iterates[0].beta,
                           self.centre.beta)
            add_difference(last * K, weight, self.iterates[i].gradient, self.iterates[0].gradient,
                           self.centre.gradient)

    cdef bint advance(self, double lambda_, Py_ssize_t points) noexcept nogil:
        """Start on a new lambda, with a centre that is extrapolated from at most `points` solutions.

        Return whether the centre is a guess, and not the current point.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i
        # Extrapolation is safe only for a smaller lambda, after a step not much longer than the last.
        cdef double step = self.iterates[0].lambda_ - lambda_
        if not step > 0:
            self.solved_count = 0
        elif self.solved_count > 1 and step > 3 * (self.iterates[1].lambda_ - self.iterates[0].lambda_):
            self.solved_count = 1
        points = min(points, self.solved_count)
        self.extrapolate(lambda_, points, self.candidates)
        # The oldest iterate's arrays take the new point, which starts as a copy of the last solution.
        cdef Iterate recycled = self.iterates[HISTORY - 1]
        for i in range(HISTORY - 1, 0, -1):
            self.iterates[i] = self.iterates[i - 1]
        self.iterates[0] = recycled
        self.iterates[0].lambda_ = lambda_
        copy(self.iterates[1].beta, self.size * K, recycled.beta)
        copy(self.iterates[1].gradient, self.candidates * K, recycled.gradient)
        self.solved_count = min(self.solved_count + 1, <Py_ssize_t>HISTORY)
        return points > 1

    cdef void rewind(
        self, Py_ssize_t size, const double* beta, const double* gradient
    ) noexcept nogil:
        """Go back to an earlier working set, which is the first `size` positions of this one.

        `beta` is indexed by position, and `gradient` by column.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, j, k
        for i in range(HISTORY + 1):
            fill(self.storage + 2 * i * self.count * K, self.size * K, 0)
        self.size = size
        copy(beta, size * K, self.iterates[0].beta)
        for j in range(self.candidates):
            for k in range(K):
                self.iterates[0].gradient[j * K + k] = gradient[self.column[j] * K + k]

    cdef void return_to(self, const double* theta) noexcept nogil:
        """Move to the coefficients `theta`, indexed by column, and admit any of its nonzero blocks."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j
        for j in range(self.count):
            copy(theta + self.column[j] * K, K, self.centre.beta + j * K)
        fill(self.scores, self.count, 0)
        self.mark_nonzero(self.count, 1)
        self.size = self.promote(self.size, self.count, 1, self.count)
        self.candidates = max(self.candidates, self.size)
        copy(self.centre.beta, self.size * K, self.iterates[0].beta)

    cdef void recentre(self, Py_ssize_t last) noexcept nogil:
        """Make the current point the centre, with its gradient for the positions below `last`."""
        copy(self.iterates[0].beta, self.size * self.outputs, self.centre.beta)
        copy(self.iterates[0].gradient, last * self.outputs, self.centre.gradient)

    cdef double admit(self, double tolerance) noexcept nogil:
        """Admit the candidates that violate the KKT conditions most at the centre, and some near them.

        Return their worst violation. If none exceeds the tolerance, admit none and return 0.
        """
        cdef Py_ssize_t violators = 0
        cdef Py_ssize_t j
        cdef double worst = self.score(
            self.centre.gradient, self.size, self.candidates, self.penalty.lambda_)
        if worst <= tolerance:
            return 0
        for j in range(self.size, self.candidates):
            violators += self.scores[j] > 1
        cdef Py_ssize_t most = min(violators, 16 + self.size) + 4 + self.size // 16
        self.size = self.promote(self.size, self.candidates, costs.NEARLY_ACTIVE, most)
        return worst

    cdef Py_ssize_t score_idle(self) noexcept nogil:
        """Score the working columns, and return how many of them are idle.

        A column is *idle* if its block is 0 at every stored point, and is not near entering.
        """
        cdef Py_ssize_t idle = 0
        cdef Py_ssize_t j
        self.score(self.centre.gradient, 1, self.size, self.penalty.lambda_)
        self.mark_nonzero(self.size, HISTORY + 1)
        for j in range(1, self.size):
            idle += self.scores[j] < costs.NEARLY_ACTIVE
        return idle

    cdef void drop_idle(self) noexcept nogil:
        """Move the idle working columns back among the candidates."""
        self.score_idle()
        self.size = self.promote(1, self.size, costs.NEARLY_ACTIVE, self.size)

    cdef int sort_by_length(self, Design design) except -1 nogil:
        """Put the long working columns first, and each short one beside others of its length.

        The processor can then predict where a loop over a sparse column ends. This is a bucket sort
        in place, which moves only the columns in the wrong bucket. Blocks must be single columns.
        """
        cdef Py_ssize_t[LENGTH_BUCKETS] unsorted  # each bucket's first position that is not yet sorted
        cdef Py_ssize_t[LENGTH_BUCKETS] ends
        cdef double* bucket_at = self.scratch  # the bucket in which each position's column belongs
        cdef Py_ssize_t first = 1
        cdef Py_ssize_t j, bucket, home
        cdef Column column
        for bucket in range(LENGTH_BUCKETS):
            ends[bucket] = 0
        for j in range(1, self.size):
            design.view(self.column[j], &column)
            # Each length up to 8 has a bucket, and then each number of quads has one.
            bucket = max(LENGTH_BUCKETS - 1 - min(column.count, 6 + (column.count + 3) // 4), 0)
            bucket_at[j] = bucket
            ends[bucket] += 1
        for bucket in range(LENGTH_BUCKETS):
            unsorted[bucket] = first
            ends[bucket] += first
            first = ends[bucket]
        for bucket in range(LENGTH_BUCKETS):
            while unsorted[bucket] < ends[bucket]:
                j = unsorted[bucket]
                home = <Py_ssize_t>bucket_at[j]
                while home != bucket and bucket_at[unsorted[home]] == home:
                    unsorted[home] += 1
                self.swap(j, unsorted[home])
                bucket_at[j] = bucket_at[unsorted[home]]
                unsorted[home] += 1
        return 0


cdef inline void add_difference(
    Py_ssize_t count, double factor, const double* a, const double* b, double* out
) noexcept nogil:
    """Add factor * (a - b) to `out`."""
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += factor * (a[i] - b[i])
