"""Screening: most columns are set aside for several lambdas, then checked in one pass over x."""

cimport cython
from libc.math cimport INFINITY

from ..support.runtime cimport costs
from ..support.workspace cimport copy, fill
from .working_set cimport HISTORY


@cython.final
cdef class Screen(Workspace):
    def __init__(self, Loss loss, WorkingSet working):
        self.loss, self.working, self.batch = loss, working, min(4, loss.most_deferred)

    cdef Py_ssize_t plan(self, const double* lambdas, Py_ssize_t remaining) except -1 nogil:
        """Choose the candidates for the next few lambdas, and return how many those are.

        This is the strong rule, with each gradient's own slope in lambda in place of a bound.
        """
        cdef Py_ssize_t first = self.working.size, last = self.working.count, j, count = 1
        cdef Py_ssize_t most = 64 + first + last // 16
        # With few columns to set aside, each must be long enough to repay the risk of a redo.
        cdef double least = costs.LEAST_COST_TO_SCREEN * (20 if most > (last - first) // 2 else 1)
        if self.loss.is_rough:
            least = max(least, costs.ROUGH_SCREENING * self.loss.gradient_cost(self.working.columns()))
        if self.batch < 2 or self.loss.gradient_cost(self.working.between(first, last)) < least:
            self.working.candidates = last
            return 1
        while count < min(self.batch, remaining) and lambdas[count] > lambdas[0] / 2:
            count += 1
        self.doubles(&self.pulls, last)
        self.working.score(self.working.iterates[0].gradient, first, last, lambdas[0])
        copy(self.working.scores + first, last - first, self.pulls + first)
        cdef Py_ssize_t order = min(self.working.solved, 2 if self.working.penalty.convex else 1)
        self.working.extrapolate(lambdas[count - 1], order, last)
        self.working.score(self.working.centre.gradient, first, last, lambdas[count - 1])
        for j in range(first, last):
            self.working.scores[j] = max(self.working.scores[j], self.pulls[j])
        self.working.candidates = self.working.promote(first, last, costs.CANDIDATE_SCORE, most)
        if self.loss.is_rough:
            self.doubles(&self.anchor, last * self.loss.outputs)
            copy(self.working.iterates[0].gradient, last * self.loss.outputs, self.anchor)
            self.anchor_lambda = self.working.iterates[0].lambda_
        return count

    cdef Py_ssize_t check(
        self, const double* lambdas, const double* tolerances, double* violations, Py_ssize_t count
    ) except -1 nogil:
        """Check the last `count` solutions on the columns set aside, raising their `violations`.

        Returns how many stand. If not all, the columns at fault are now working. Under a concave
        penalty the path must go on from the first fault, so the gradients are left at that point.
        """
        cdef Py_ssize_t standing = count, age, i
        cdef double allowed, violation
        cdef double* gradient
        cdef bint convex = self.working.penalty.convex
        if self.working.candidates == self.working.count:
            return count
        if self.loss.is_rough:
            self.interpolate(lambdas, count)
        else:
            self.read_deferred(count)
        for i in range(count):
            age, allowed = (count - 1 - i) * convex, max(tolerances[i], violations[i])
            gradient = (self.working.iterates[age] if age < HISTORY else self.working.centre).gradient
            violation = self.judge(i, count, gradient, lambdas[i], allowed)
            violations[i] = max(violations[i], violation)
            if violation > allowed:
                standing = min(standing, i)
                if not convex:
                    break
        if standing == count:
            self.batch = min(2 * self.batch, self.loss.most_deferred)
            return count
        self.batch = max(2, self.batch // 2)
        self.working.size = self.promote_faults(self.working.size, 1, 64 + self.working.size)
        self.working.candidates = max(self.working.candidates, self.working.size)
        self.working.solved = 0
        return standing

    cdef int interpolate(self, const double* lambdas, Py_ssize_t count) except -1 nogil:
        """Stand in for `read_deferred`, by one product where that takes `count`.

        The gradients are exact at the last point, and linear in lambda since the `anchor`.
        """
        cdef Py_ssize_t K = self.loss.outputs, first = self.working.candidates, last = self.working.count
        cdef Py_ssize_t j, k, point
        cdef double* latest = self.working.centre.gradient
        cdef double span = self.anchor_lambda - lambdas[count - 1], share
        self.make_room()
        self.loss.gradient(self.working.between(first, last), latest + first * K)
        for point in range(count):
            share = (lambdas[point] - lambdas[count - 1]) / span if 0 < span < INFINITY else 0
            for k in range(K):
                for j in range(first, last):
                    self.gradients[((j - first) * count + point) * K + k] = latest[j * K + k] + share * (
                        self.anchor[j * K + k] - latest[j * K + k])
        return 0

    cdef int read_deferred(self, Py_ssize_t count) except -1 nogil:
        """Take the gradients of the columns set aside, at the loss's `count` deferred points."""
        cdef Py_ssize_t first = self.working.candidates, last = self.working.count
        self.make_room()
        return self.loss.deferred_gradients(self.working.between(first, last), count, self.gradients)

    cdef void shed(self) noexcept nogil:
        """Between a check and the next plan, it needs no memory."""
        self.release(&self.gradients)
        self.release(&self.pulls)
        self.release(&self.anchor)

    cdef int make_room(self) except -1 nogil:
        cdef Py_ssize_t aside = self.working.count - self.working.candidates
        self.doubles(&self.gradients, aside * self.loss.most_deferred * self.loss.outputs)
        self.doubles(&self.pulls, self.working.count)
        fill(self.pulls, self.working.count, 0)
        return 0

    cdef double judge(
        self, Py_ssize_t point, Py_ssize_t count, double* gradient, double lambda_, double allowed
    ) noexcept nogil:
        """Copy one point's gradients out, and give their violation. Above `allowed` it is a fault."""
        cdef Py_ssize_t K = self.loss.outputs, first = self.working.candidates, j, k
        for k in range(K):
            for j in range(first, self.working.count):
                gradient[j * K + k] = self.gradients[((j - first) * count + point) * K + k]
        cdef double violation = self.working.score(gradient, first, self.working.count, lambda_)
        if violation > allowed:
            for j in range(first, self.working.count):
                self.pulls[j] = max(self.pulls[j], self.working.scores[j])
        return violation

    cdef Py_ssize_t promote_faults(
        self, Py_ssize_t first, double least_score, Py_ssize_t most
    ) noexcept nogil:
        """Like WorkingSet.promote, by each column's highest score at the faults."""
        copy(self.pulls + first, self.working.count - first, self.working.scores + first)
        return self.working.promote(first, self.working.count, least_score, most)
