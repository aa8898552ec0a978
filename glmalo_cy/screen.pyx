"""Screening: most columns are set aside for several lambdas, then checked in one pass over x."""

cimport cython

from .slots cimport HISTORY
from .workspace cimport copy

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
        if self.batch < 2 or most > (last - first) // 2 or (
            self.loss.gradient_cost(self.slots.between(first, last)) < LEAST_COST_TO_SCREEN
        ):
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
        cdef Py_ssize_t K = self.loss.outputs, first = self.slots.candidates, last = self.slots.count
        cdef Py_ssize_t standing = count, age, i, j, k
        cdef double violation
        cdef double* gradient
        if first == last:
            return count
        self.checks += 1
        self.doubles(&self.gradients, (last - first) * self.loss.most_deferred * K)
        self.loss.deferred_gradients(self.slots.between(first, last), count, self.gradients)
        for j in range(self.slots.working, last):
            self.pulls[j] = 0
        for i in range(count):
            age = count - 1 - i
            gradient = self.slots.points[age].gradient if age < HISTORY else self.slots.centre.gradient
            for j in range(first, last):
                for k in range(K):
                    gradient[j * K + k] = self.gradients[((j - first) * count + i) * K + k]
            violation = self.slots.score(gradient, first, last, lambdas[i])
            if violation > max(tolerances[i], violations[i]):
                standing = min(standing, i)
                for j in range(first, last):
                    self.pulls[j] = max(self.pulls[j], self.slots.scores[j])
            violations[i] = max(violations[i], violation)
        if standing == count:
            self.batch = min(2 * self.batch, self.loss.most_deferred)
            return count
        self.failures += 1
        self.batch = max(2, self.batch // 2)
        first = self.slots.working
        copy(self.pulls + first, last - first, self.slots.scores + first)
        self.slots.working = self.slots.promote(first, last, 1, 64 + first)
        self.slots.candidates = max(self.slots.candidates, self.slots.working)
        self.slots.solved = 0
        return standing
