"""Fits that leave one row out, each started from the full fit and solved by the one solver."""

cimport cython

import numpy as np

from .design cimport Design
from .downdate cimport SharedHessian
from .expansion cimport Expansion
from .family cimport Family
from .loss cimport RowLoss
from .newton cimport CONVERGED, OUT_OF_PASSES, NewtonSolver
from .penalty cimport Penalty
from .screen cimport Screen
from .slots cimport Slots
from .workspace cimport Workspace, address, copy, is_zero

cdef Py_ssize_t PASSES_PER_ROW = 5000
cdef double WORKING_SCORE = 0.93, CANDIDATE_SCORE = 0.6


@cython.final
cdef class Refitter(Workspace):
    """`weights` must be the family's own array, in which one entry at a time is set to 0.

    If `proximal`, the loss is replaced by its second-order expansion at the full fit.
    """

    cdef Design design
    cdef Family family
    cdef Expansion expansion
    cdef RowLoss loss
    cdef Slots slots
    cdef NewtonSolver solver
    cdef SharedHessian shared
    cdef Screen screen
    cdef double* weights
    cdef Py_ssize_t n, outputs, working
    cdef double lambda_, tolerance, slack
    cdef bint explicit
    # The full fit
    cdef double* beta
    cdef double* gradient  # by column
    cdef double* eta
    cdef double* residual
    cdef double* z
    cdef double* allowed  # the tolerance of each refit in a batch

    def __init__(
        self, Design design, Family family, offset, weights, Penalty penalty, columns, terms,
        bint proximal,
    ):
        self.design, self.family, self.n, self.outputs = design, family, design.n, family.outputs
        self.weights = self.borrow_doubles(weights, self.n)
        if proximal and not family.quadratic:
            self.expansion = Expansion(family)
        self.loss = RowLoss(design, family if self.expansion is None else self.expansion, offset)
        self.slots = Slots(penalty, columns, terms)
        self.solver = NewtonSolver(self.loss, self.slots, 0)
        self.solver.keeps_working_set = True
        self.screen = Screen(self.loss, self.slots)
        self.shared = SharedHessian(self.solver.quadratic.preconditioner)
        self.doubles(&self.gradient, (design.p + 1) * self.outputs)
        self.doubles(&self.allowed, self.loss.most_deferred)
        self.doubles(&self.eta, self.n * self.outputs)
        self.doubles(&self.residual, self.n * self.outputs)

    def start(self, theta, eta, double lambda_, double tolerance, double slack):
        """Take up the full fit, once. `theta` is K x (p + 1), the intercept last.

        A refit may stop at `slack` times the KKT violation that it starts with.
        """
        cdef Py_ssize_t size = self.n * self.outputs
        cdef double* values = <double*>address(theta, "float64", (self.design.p + 1) * self.outputs)
        copy(<double*>address(eta, "float64", size), size, self.eta)
        self.lambda_, self.tolerance, self.slots.penalty.lambda_ = lambda_, tolerance, lambda_
        self.slack = slack
        with nogil:
            self.solver.first_value = self.family.evaluate(self.eta, self.residual)
            self.choose_columns(values)
            self.polish()

    cdef int choose_columns(self, const double* theta) except -1 nogil:
        cdef Py_ssize_t K = self.outputs, count = self.slots.count, j
        for j in range(count):
            copy(theta + self.slots.column[j] * K, K, self.slots.points[0].beta + j * K)
        self.use_weights()
        self.solver.update_gradient(0, count)
        self.slots.score(self.slots.points[0].gradient, 1, count, self.lambda_)
        self.slots.working = 1
        for j in range(count):
            copy(self.slots.points[0].gradient + j * K, K, self.gradient + self.slots.column[j] * K)
            if j > 0 and not is_zero(self.slots.points[0].beta + j * K, K):
                self.slots.swap(self.slots.working, j)
                self.slots.working += 1
        j = self.slots.working
        self.slots.working = self.slots.promote(j, count, WORKING_SCORE, 24 + j // 3)
        self.slots.candidates = count
        if self.loss.most_deferred > 1 and 4 * j + 400 < count:
            self.slots.candidates = self.slots.promote(self.slots.working, count, CANDIDATE_SCORE,
                                                       100 + j)
        return 0

    cdef int polish(self) except -1 nogil:
        """Solve the full fit more closely than any refit, and keep it with its exact Hessian."""
        cdef Py_ssize_t K = self.outputs, j
        self.solver.outdated, self.solver.most_passes = True, PASSES_PER_ROW
        self.solver.solve(self.lambda_, self.tolerance / 4)
        self.working = self.slots.working
        self.doubles(&self.beta, self.working * K)
        self.doubles(&self.z, self.working)
        copy(self.slots.points[0].beta, self.working * K, self.beta)
        copy(self.loss.eta, self.n * K, self.eta)
        self.use_weights()
        copy(self.loss.residual, self.n * K, self.residual)
        self.solver.update_gradient(0, self.slots.candidates)
        for j in range(self.slots.candidates):
            copy(self.slots.points[0].gradient + j * K, K, self.gradient + self.slots.column[j] * K)
        self.explicit = self.solver.settle_hessian()
        if self.explicit:
            self.shared.save()
        return 0

    cdef int use_weights(self) except -1 nogil:
        """Put the loss at the full fit's eta, under the weights as they now are."""
        self.family.reweigh()
        copy(self.eta, self.n * self.outputs, self.loss.eta)
        if self.expansion is not None:
            self.expansion.expand_at(self.eta)
        else:
            self.family.expand(self.eta)
        self.solver.value = self.loss.family.evaluate(self.eta, self.loss.residual)
        return 0

    def refit(self, rows):
        """Give a column for each row: its K linear predictors, one more figure, and success.

        That figure is the change in the first intercept, or for Cox the row's share of the loss.
        """
        cdef Py_ssize_t count = rows.size, height = self.outputs + 2, done = 0, batch, i
        results, queue = np.zeros((height, count), order="F"), np.arange(count, dtype=np.intp)
        cdef double* out = <double*>address(results, "float64", height * count)
        cdef const Py_ssize_t* row = <Py_ssize_t*>address(rows, "intp", count)
        cdef Py_ssize_t* waiting = <Py_ssize_t*>address(queue, "intp", count)
        with nogil:
            while done < count:
                batch = min(self.loss.most_deferred, count - done)
                for i in range(batch):
                    self.solve_row(row[waiting[done + i]], out + waiting[done + i] * height, i)
                done += self.check(waiting + done, batch)
        return results

    cdef int solve_row(self, Py_ssize_t i, double* out, Py_ssize_t position) except -1 nogil:
        cdef Py_ssize_t K = self.outputs, j, k
        cdef double weight = self.weights[i], rest = 0
        cdef double* gradient = self.slots.points[0].gradient
        self.slots.rewind(self.working, self.beta, self.gradient)
        self.design.row(i, self.slots.between(0, self.working), self.z)
        if self.explicit:
            self.family.expand(self.eta)
            self.shared.restore_without(self.family, i, self.z)
        self.weights[i] = 0
        self.use_weights()
        if self.family.couples_rows:
            self.solver.update_gradient(0, self.working)
        else:
            for j in range(self.working):
                for k in range(K):
                    gradient[j * K + k] -= self.z[j] * self.residual[k * self.n + i]
        self.solver.outdated, self.solver.debt = not self.explicit, 0
        self.solver.most_passes = self.solver.quadratic.passes + PASSES_PER_ROW
        self.allowed[position] = max(self.tolerance, self.slack * self.slots.penalty.violation(
            self.slots.terms, self.beta, gradient, self.working))
        cdef int outcome = self.solver.solve(self.lambda_, self.allowed[position])
        for k in range(K):
            out[k] = self.loss.eta[k * self.n + i]
        out[K] = self.slots.points[0].beta[0] - self.beta[0]
        out[K + 1] = outcome == CONVERGED or (outcome != OUT_OF_PASSES and self.solver.violation < 1e-5)
        if self.slots.candidates < self.slots.count:
            self.loss.defer(position)
        if self.family.couples_rows:
            rest = self.family.evaluate(self.loss.eta, self.loss.residual)
        self.weights[i] = weight
        self.family.reweigh()
        if self.family.couples_rows:
            out[K] = self.family.evaluate(self.loss.eta, self.loss.residual) - rest
        return 0

    cdef Py_ssize_t check(self, Py_ssize_t* batch, Py_ssize_t count) except -1 nogil:
        """Check a batch on the other columns, in one pass; those at fault become candidates.

        Returns how many of the refits stand, and moves them to the front.
        """
        cdef Py_ssize_t standing = 0, i
        if self.slots.candidates == self.slots.count:
            return count
        self.screen.read_deferred(count)
        for i in range(count):
            if self.screen.judge(i, count, self.slots.centre.gradient, self.lambda_,
                                 self.allowed[i]) <= self.allowed[i]:
                batch[standing], batch[i] = batch[i], batch[standing]
                standing += 1
        if standing < count:
            self.slots.candidates = self.screen.promote_faults(self.slots.candidates, WORKING_SCORE,
                                                               self.slots.count)
        return standing
