"""What the solver knows of each column, ordered by how much attention the column gets.

    [0, working)            in the quadratic model; slot 0 is the intercept
    [working, candidates)   at 0, and checked at each lambda
    [candidates, count)     at 0, and checked for several lambdas at once
"""

cimport cython
from libc.math cimport INFINITY

from .design cimport columns_at
from .workspace cimport copy, fill, is_zero

# A column whose pull is this share of its threshold is likely to enter soon.
cdef double NEARLY_ACTIVE = 0.85


cdef double kth_largest(double* values, Py_ssize_t count, Py_ssize_t k) noexcept nogil:
    """Hoare's selection; k counts from 0, and `values` is reordered."""
    cdef Py_ssize_t low = 0, high = count - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < k:
            low = i
        if k < i:
            high = j
    return values[k]


@cython.final
cdef class Slots(Workspace):
    def __init__(self, Penalty penalty, columns, terms):
        """`columns` starts with the intercept; `terms` has the five fields of each one's Term."""
        cdef Py_ssize_t i, size
        self.penalty, self.outputs, self.count = penalty, penalty.outputs, columns.size
        self.column = <Py_ssize_t*>self.borrow(columns, "intp", self.count)
        self.terms = <Term*>self.borrow(terms, "float64", 5 * self.count)
        self.working = self.candidates = 1
        size = self.count * self.outputs
        self.doubles(&self.storage, 2 * (HISTORY + 1) * size)
        fill(self.storage, 2 * (HISTORY + 1) * size, 0)
        self.centre.beta, self.centre.gradient = self.storage, self.storage + size
        for i in range(HISTORY):
            self.points[i].beta = self.storage + (2 * i + 2) * size
            self.points[i].gradient = self.storage + (2 * i + 3) * size
        self.doubles(&self.scores, self.count)
        self.doubles(&self.ranked, self.count)

    cdef Columns between(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        return columns_at(self.column + first, last - first)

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
        """Move the best of [first, last) to its front, and return where they end.

        These are about the `most` highest scores that reach `least_score`, and all infinite ones.
        """
        cdef Py_ssize_t j, count = 0
        for j in range(first, last):
            self.ranked[count] = self.scores[j]
            count += self.scores[j] >= least_score
        if count > most:
            least_score = kth_largest(self.ranked, count, most - 1)
        for j in range(first, last):
            if self.scores[j] >= least_score:
                self.swap(first, j)
                first += 1
        return first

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
                    share *= (lambda_ - self.points[other].lambda_) / (
                        self.points[i].lambda_ - self.points[other].lambda_)
            add_difference(self.working * K, share, self.points[i].beta, self.points[0].beta,
                           self.centre.beta)
            add_difference(last * K, share, self.points[i].gradient, self.points[0].gradient,
                           self.centre.gradient)

    cdef bint advance(self, double lambda_, Py_ssize_t order) noexcept nogil:
        """Start on a new lambda; returns whether the centre is a guess, not the current point."""
        cdef Py_ssize_t K = self.outputs, i
        cdef double step = self.points[0].lambda_ - lambda_
        if not step > 0:
            self.solved = 0
        elif self.solved > 1 and step > 3 * (self.points[1].lambda_ - self.points[0].lambda_):
            self.solved = 1
        order = min(order, self.solved)
        self.extrapolate(lambda_, order, self.candidates)
        cdef Point recycled = self.points[HISTORY - 1]
        for i in range(HISTORY - 1, 0, -1):
            self.points[i] = self.points[i - 1]
        self.points[0], self.points[0].lambda_ = recycled, lambda_
        copy(self.points[1].beta, self.working * K, recycled.beta)
        copy(self.points[1].gradient, self.candidates * K, recycled.gradient)
        self.solved = min(self.solved + 1, <Py_ssize_t>HISTORY)
        return order > 1

    cdef void rewind(
        self, Py_ssize_t working, const double* beta, const double* gradient
    ) noexcept nogil:
        """Go back to an earlier working set and its `beta`. `gradient` is indexed by column."""
        cdef Py_ssize_t K = self.outputs, i, j, k
        for i in range(HISTORY + 1):
            fill(self.storage + 2 * i * self.count * K, self.working * K, 0)
        self.working = working
        copy(beta, working * K, self.points[0].beta)
        for j in range(self.candidates):
            for k in range(K):
                self.points[0].gradient[j * K + k] = gradient[self.column[j] * K + k]

    cdef void recentre(self, Py_ssize_t last) noexcept nogil:
        copy(self.points[0].beta, self.working * self.outputs, self.centre.beta)
        copy(self.points[0].gradient, last * self.outputs, self.centre.gradient)

    cdef void admit(self, double tolerance) noexcept nogil:
        """Put the candidates that violate at the centre to work, with some that soon will."""
        cdef Py_ssize_t j, violators = 0
        if self.score(self.centre.gradient, self.working, self.candidates,
                      self.penalty.lambda_) <= tolerance:
            return
        for j in range(self.working, self.candidates):
            violators += self.scores[j] > 1
        self.working = self.promote(
            self.working, self.candidates, NEARLY_ACTIVE,
            min(violators, 16 + self.working) + 4 + self.working // 16)

    cdef Py_ssize_t score_idle(self) noexcept nogil:
        """Score the working columns, those in use as infinite; return how many are idle."""
        cdef Py_ssize_t K = self.outputs, idle = 0, i, j
        self.score(self.centre.gradient, 1, self.working, self.penalty.lambda_)
        for j in range(1, self.working):
            for i in range(HISTORY + 1):
                if not is_zero(self.storage + (2 * i * self.count + j) * K, K):
                    self.scores[j] = INFINITY
            idle += self.scores[j] < NEARLY_ACTIVE
        return idle

    cdef void purge(self) noexcept nogil:
        """Return the idle working columns to the candidates."""
        self.score_idle()
        self.working = self.promote(1, self.working, NEARLY_ACTIVE, self.working)


cdef inline void add_difference(
    Py_ssize_t count, double share, const double* a, const double* b, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += share * (a[i] - b[i])
