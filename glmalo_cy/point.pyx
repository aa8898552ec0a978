"""Single points, for a caller that holds the coefficients itself: judging one, and solving one.

Coefficients and gradients are row-major, with K values for each column of the table of terms.
"""

cimport cython

import numpy as np

from .loss cimport Loss
from .newton cimport NewtonSolver
from .penalty cimport Penalty, Term
from .slots cimport Slots
from .workspace cimport Workspace, address, copy, is_zero


@cython.final
cdef class Referee(Workspace):
    """A penalty, with the Term of every column."""

    cdef Penalty penalty
    cdef const Term* terms
    cdef Py_ssize_t count

    def __init__(self, Penalty penalty, terms):
        self.penalty, self.count = penalty, terms.shape[1]
        self.terms = <Term*>self.borrow(terms, "float64", 5 * self.count)

    cdef double* values(self, array) except NULL:
        return <double*>address(array.T, "float64", self.count * self.penalty.outputs)

    def unit_penalty(self, theta):
        """Give the penalty at lambda = 1."""
        self.penalty.lambda_ = 1
        return self.penalty.value(self.terms, self.values(theta), self.count)

    def violation(self, theta, gradient, double lambda_):
        self.penalty.lambda_ = lambda_
        return self.penalty.violation(self.terms, self.values(theta), self.values(gradient), self.count)

    def scores(self, gradient, double lambda_):
        """Give each column's score as if it were at 0, where it stays if that is at most 1."""
        scores = np.empty(self.count)
        self.penalty.score(self.terms, self.values(gradient), self.count, lambda_,
                           <double*>address(scores, "float64", self.count))
        return scores

    def settle(self, theta):
        """Give multinomial coefficients their standard shift, in place."""
        cdef double* values = self.values(theta)
        cdef Py_ssize_t K = self.penalty.outputs, j
        for j in range(self.count):
            if not is_zero(values + j * K, K):
                self.penalty.settle(self.terms + j, values + j * K)


def solve_point(
    Loss loss, Penalty penalty, terms, start, double lambda_, double tolerance, Py_ssize_t most_passes
):
    """Go from the feasible `start` to the solution, and give it with the number of passes.

    `terms` and `start` cover the intercept, then all of the loss's columns.
    """
    cdef Py_ssize_t count = loss.p + 1, K = loss.outputs, j
    columns, theta = np.roll(np.arange(count, dtype=np.intp), 1), np.array(start, order="C")
    cdef Slots slots = Slots(penalty, columns, np.array(terms, order="F"))
    cdef NewtonSolver solver = NewtonSolver(loss, slots, most_passes)
    cdef double* values = <double*>address(theta.T, "float64", count * K)
    with nogil:
        copy(values, count * K, slots.points[0].beta)
        for j in range(1, count):
            if not is_zero(slots.points[0].beta + j * K, K):
                slots.swap(slots.working, j)
                slots.working += 1
        slots.candidates = count
        solver.value = loss.evaluate(slots.between(0, slots.working), slots.points[0].beta)
        solver.outdated = True
        solver.update_gradient(0, count)
        solver.solve(lambda_, tolerance)
        for j in range(count):
            copy(slots.points[0].beta + j * K, K, values + (slots.column[j] + 1) % count * K)
    return theta, solver.quadratic.passes
