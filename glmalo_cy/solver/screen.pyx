"""Screening: most columns are set aside for a batch of lambdas, and then checked in one pass over x.

It builds on the strong rules of Tibshirani and others (2012), which bound how fast a gradient can
change with lambda. Here each gradient is extrapolated along its own slope in lambda instead. A block
at 0 has the *score* (the least lambda that holds it at 0) / lambda, and the blocks whose scores come
near 1 at either end of the batch become candidates. The check then tests the KKT conditions of all
other blocks at every point of the batch.
"""

cimport cython
from libc.math cimport INFINITY

from ..support.runtime cimport costs
from ..support.workspace cimport copy, fill
from .working_set cimport HISTORY


@cython.final
cdef class Screen(Workspace):
    """The choice of a working set's candidates, and the check of the columns that are set aside."""

    def __init__(self, Loss loss, WorkingSet working):
        self.loss = loss
        self.working = working
        self.batch_size = min(4, loss.most_deferred)

    cdef Py_ssize_t plan(self, const double* lambdas, Py_ssize_t remaining) except -1 nogil:
        """Choose the candidates for the next few of the `remaining` lambdas; return how many lambdas."""
        cdef Py_ssize_t first = self.working.size
        cdef Py_ssize_t last = self.working.count
        cdef Py_ssize_t most_candidates = 64 + first + last // 16
        cdef Py_ssize_t j
        # Screening must save enough to repay the risk of solving points again.
        cdef double least_cost = costs.LEAST_COST_TO_SCREEN
        if most_candidates > (last - first) // 2:
            least_cost *= 20
        if self.loss.is_rough:
            least_cost = max(
                least_cost, costs.ROUGH_SCREENING * self.loss.gradient_cost(self.working.columns()))
        cdef double outside_cost = self.loss.gradient_cost(self.working.between(first, last))
        if self.batch_size < 2 or outside_cost < least_cost:
            self.working.candidates = last
            return 1

        cdef Py_ssize_t count = 1
        while count < min(self.batch_size, remaining) and lambdas[count] > lambdas[0] / 2:
            count += 1
        self.doubles(&self.highest_scores, last)
        self.working.score(self.working.iterates[0].gradient, first, last, lambdas[0])
        copy(self.working.scores + first, last - first, self.highest_scores + first)
        cdef Py_ssize_t points = min(self.working.solved_count, 2 if self.working.penalty.convex else 1)
        self.working.extrapolate(lambdas[count - 1], points, last)
        self.working.score(self.working.centre.gradient, first, last, lambdas[count - 1])
        for j in range(first, last):
            self.working.scores[j] = max(self.working.scores[j], self.highest_scores[j])
        self.working.candidates = self.working.promote(
            first, last, costs.CANDIDATE_SCORE, most_candidates)
        if self.loss.is_rough:
            self.doubles(&self.planning_gradient, last * self.loss.outputs)
            copy(self.working.iterates[0].gradient, last * self.loss.outputs, self.planning_gradient)
            self.planning_lambda = self.working.iterates[0].lambda_
        return count

    cdef Py_ssize_t check(
        self, const double* lambdas, const double* tolerances, double* violations, Py_ssize_t count
    ) except -1 nogil:
        """Check the last `count` solutions on the columns set aside, and raise their `violations`.

        Return the number of points before the first that fails. If one fails, the violating columns
        join the working set. Under a concave penalty the path must go on from the first failure, so
        the current gradient is left at that point.
        """
        cdef Py_ssize_t passed = count
        cdef Py_ssize_t age, i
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
            # The latest points' gradients go to their iterates, and the centre's array takes the rest.
            age = count - 1 - i if convex else 0
            gradient = (self.working.iterates[age] if age < HISTORY else self.working.centre).gradient
            allowed = max(tolerances[i], violations[i])
            violation = self.check_point(i, count, gradient, lambdas[i], allowed)
            violations[i] = max(violations[i], violation)
            if violation > allowed:
                passed = min(passed, i)
                if not convex:
                    break
        if passed == count:
            self.batch_size = min(2 * self.batch_size, self.loss.most_deferred)
            return count
        self.batch_size = max(2, self.batch_size // 2)
        self.working.size = self.promote_violators(self.working.size, 1, 64 + self.working.size)
        self.working.candidates = max(self.working.candidates, self.working.size)
        self.working.solved_count = 0
        return passed

    cdef int interpolate(self, const double* lambdas, Py_ssize_t count) except -1 nogil:
        """Approximate the `gradients` by one product with x, where `read_deferred` takes `count`.

        They are exact at the last point, and linear in lambda between it and `planning_lambda`.
        """
        cdef Py_ssize_t K = self.loss.outputs
        cdef Py_ssize_t first = self.working.candidates
        cdef Py_ssize_t last = self.working.count
        cdef Py_ssize_t j, k, point
        cdef double* latest = self.working.centre.gradient
        cdef double span = self.planning_lambda - lambdas[count - 1]
        cdef double share, change
        self.make_room()
        self.loss.gradient(self.working.between(first, last), latest + first * K)
        for point in range(count):
            share = (lambdas[point] - lambdas[count - 1]) / span if 0 < span < INFINITY else 0
            for k in range(K):
                for j in range(first, last):
                    change = share * (self.planning_gradient[j * K + k] - latest[j * K + k])
                    self.gradients[((j - first) * count + point) * K + k] = latest[j * K + k] + change
        return 0

    cdef int read_deferred(self, Py_ssize_t count) except -1 nogil:
        """Compute the `gradients` of the columns set aside, at the loss's `count` deferred points."""
        self.make_room()
        return self.loss.deferred_gradients(
            self.working.between(self.working.candidates, self.working.count), count, self.gradients)

    cdef void shed(self) noexcept nogil:
        """Free the screen's arrays, which are not needed between a check and the next plan."""
        self.release(&self.gradients)
        self.release(&self.highest_scores)
        self.release(&self.planning_gradient)

    cdef int make_room(self) except -1 nogil:
        """Allocate the arrays for a check, and set the `highest_scores` to 0."""
        cdef Py_ssize_t set_aside = self.working.count - self.working.candidates
        self.doubles(&self.gradients, set_aside * self.loss.most_deferred * self.loss.outputs)
        self.doubles(&self.highest_scores, self.working.count)
        fill(self.highest_scores, self.working.count, 0)
        return 0

    cdef double check_point(
        self, Py_ssize_t point, Py_ssize_t count, double* gradient, double lambda_, double allowed
    ) noexcept nogil:
        """Copy one of the `count` points' gradients to `gradient`, and return their KKT violation.

        If that exceeds `allowed`, the point fails, and its scores raise the `highest_scores`.
        """
        cdef Py_ssize_t K = self.loss.outputs
        cdef Py_ssize_t first = self.working.candidates
        cdef Py_ssize_t j, k
        for k in range(K):
            for j in range(first, self.working.count):
                gradient[j * K + k] = self.gradients[((j - first) * count + point) * K + k]
        cdef double violation = self.working.score(gradient, first, self.working.count, lambda_)
        if violation > allowed:
            for j in range(first, self.working.count):
                self.highest_scores[j] = max(self.highest_scores[j], self.working.scores[j])
        return violation

    cdef Py_ssize_t promote_violators(
        self, Py_ssize_t first, double least_score, Py_ssize_t most
    ) noexcept nogil:
        """Call `WorkingSet.promote` with each column's highest score at the points that failed."""
        copy(self.highest_scores + first, self.working.count - first, self.working.scores + first)
        return self.working.promote(first, self.working.count, least_score, most)
