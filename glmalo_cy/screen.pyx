"""Screening: most columns are set aside for several lambdas, then checked in one pass over x."""

cimport cython

from .slots cimport HISTORY
from .workspace cimport copy, fill

cdef double LEAST_COST_TO_SCREEN = 1e5
cdef double CANDIDATE_SCORE = 0.6


@cython.final
cdef class Screen(Workspace):
    def __init__(self, Loss loss, Slots slots):
        self.loss, self.slots, self.batch = loss, slots, min(4, loss.most_deferred)

    cdef Py_ssize_t plan(self, const double* lambdas, Py_ssize_t remaining) except -1 nogil:
        """Choose the candidates for the next few lambdas, and return how many those are.

        This is the strong rule, with each gradient's own slope in lambda in place of a bound.
        """
        cdef Py_ssize_t first = self.slots.working, last = self.slots.count, j, count = 1
        cdef Py_ssize_t most = 64 + first + last // 16
        # With few columns to set aside, each must be long enough to repay the risk of a redo.
        cdef double least = LEAST_COST_TO_SCREEN * (20 if most > (last - first) // 2 else 1)
        if self.batch < 2 or self.loss.gradient_cost(self.slots.between(first, last)) < least:
            self.slots.candidates = last
            return 1
        while count < min(self.batch, remaining) and lambdas[count] > lambdas[0] / 2:
            count += 1
        self.doubles(&self.pulls, last)
        self.slots.score(self.slots.points[0].gradient, first, last, lambdas[0])
        copy(self.slots.scores + first, last - first, self.pulls + first)
        self.slots.extrapolate(lambdas[count - 1], min(self.slots.solved, 2), last)
        self.slots.score(self.slots.centre.gradient, first, last, lambdas[count - 1])
        for j in range(first, last):
            self.slots.scores[j] = max(self.slots.scores[j], self.pulls[j])
        self.slots.candidates = self.slots.promote(first, last, CANDIDATE_SCORE, most)
        return count

    cdef Py_ssize_t check(
        self, const double* lambdas, const double* tolerances, double* violations, Py_ssize_t count
    ) except -1 nogil:
        """Check the last `count` solutions on the columns set aside, raising their `violations`.

        Returns how many stand. If not all, the columns at fault are now working.
        """
        cdef Py_ssize_t standing = count, age, i
        cdef double allowed, violation
        cdef double* gradient
        if self.slots.candidates == self.slots.count:
            return count
        self.read_deferred(count)
        for i in range(count):
            age, allowed = count - 1 - i, max(tolerances[i], violations[i])
            gradient = self.slots.points[age].gradient if age < HISTORY else self.slots.centre.gradient
            violation = self.judge(i, count, gradient, lambdas[i], allowed)
            violations[i] = max(violations[i], violation)
            if violation > allowed:
                standing = min(standing, i)
        if standing == count:
            self.batch = min(2 * self.batch, self.loss.most_deferred)
            return count
        self.batch = max(2, self.batch // 2)
        self.slots.working = self.promote_faults(self.slots.working, 1, 64 + self.slots.working)
        self.slots.candidates = max(self.slots.candidates, self.slots.working)
        self.slots.solved = 0
        return standing

    cdef int read_deferred(self, Py_ssize_t count) except -1 nogil:
        """Take the gradients of the columns set aside, at the loss's `count` deferred points."""
        cdef Py_ssize_t first = self.slots.candidates, last = self.slots.count
        self.doubles(&self.gradients, (last - first) * self.loss.most_deferred * self.loss.outputs)
        self.doubles(&self.pulls, last)
        fill(self.pulls, last, 0)
        return self.loss.deferred_gradients(self.slots.between(first, last), count, self.gradients)

    cdef double judge(
        self, Py_ssize_t point, Py_ssize_t count, double* gradient, double lambda_, double allowed
    ) noexcept nogil:
        """Copy one point's gradients out, and give their violation. Above `allowed` it is a fault."""
        cdef Py_ssize_t K = self.loss.outputs, first = self.slots.candidates, j, k
        for j in range(first, self.slots.count):
            for k in range(K):
                gradient[j * K + k] = self.gradients[((j - first) * count + point) * K + k]
        cdef double violation = self.slots.score(gradient, first, self.slots.count, lambda_)
        if violation > allowed:
            for j in range(first, self.slots.count):
                self.pulls[j] = max(self.pulls[j], self.slots.scores[j])
        return violation

    cdef Py_ssize_t promote_faults(
        self, Py_ssize_t first, double least_score, Py_ssize_t most
    ) noexcept nogil:
        """Like Slots.promote, by each column's highest score at the faults."""
        copy(self.pulls + first, self.slots.count - first, self.slots.scores + first)
        return self.slots.promote(first, self.slots.count, least_score, most)
