"""One point of the path, by proximal Newton steps on a growing working set."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log

from ..design.base cimport Columns
from ..hessian.base cimport PACKED
from ..hessian.packed cimport PackedHessian
from ..loss.base cimport RowLoss
from ..penalty.base cimport Face, clip, rescaled
from ..support.runtime cimport costs
from ..support.workspace cimport copy
from .radial cimport RadialFactor
from .working_set cimport Iterate

cdef Py_ssize_t PASSES_PER_STEP = 200
cdef int MOST_HALVINGS = 60
cdef int CONCAVE_HALVINGS = 6  # beyond these, the way to a concave model's minimum may start uphill
cdef int MOST_IDLE_STEPS = 6
cdef double PACKED_QUAD_BYTES = 52  # four rows, values and weighted values, and their column
cdef double LEAST_CANCELLING_TERM = 1e3  # a smaller one rounds no more than the loss's own sum

# What `step` achieved
cdef enum:
    FAILED
    SHORTENED
    WHOLE


cdef double loss_rounding(RowLoss loss, Columns columns, const double* beta) noexcept nogil:
    """What the rounding of eta adds to that of the loss, if the terms of eta all but cancel."""
    cdef Py_ssize_t K = loss.outputs, i, j, k
    cdef double terms = 0, size
    for i in range(1, columns.count):
        j = columns.index[i]
        size = 1 + fabs(loss.design.centre[j]) * loss.design.inverse_scale[j]
        for k in range(K):
            terms = max(terms, size * fabs(beta[i * K + k]))
    return DBL_EPSILON * terms * loss.gradient_bound() if terms > LEAST_CANCELLING_TERM else 0


@cython.final
cdef class NewtonSolver(Workspace):
    """The Hessian is kept, from step to step and from lambda to lambda, while it still serves.

    Gradients are always exact, so an old Hessian slows convergence and changes nothing else.
    Its steps converge linearly, which Anderson's method speeds up.
    """

    def __init__(self, Loss loss, WorkingSet working, Py_ssize_t most_passes):
        cdef bint has_intercept = working.terms[0].lower < working.terms[0].upper
        cdef bint has_groups = working.has_wide_blocks
        self.loss = loss
        self.working = working
        self.penalty = working.penalty
        self.most_passes = most_passes
        self.passes_per_point = 12
        self.anderson = Anderson()
        self.explicit = ExplicitHessian(loss)
        self.implicit = loss.implicit_hessian(has_intercept, has_groups)
        self.quadratic = QuadraticSolver(self.penalty, self.explicit, loss.runtime)
        if has_groups and self.implicit is not None:
            if self.implicit.form != PACKED and not loss.couples_outputs:
                self.quadratic.preconditioner.radial = RadialFactor(self.penalty, self.implicit)

    cdef int start(self, const double* intercept) except -1 nogil:
        copy(intercept, self.loss.outputs, self.working.iterates[0].beta)
        self.value = self.first_value = self.loss.evaluate(self.working.between(0, 1), intercept)
        self.outdated = True
        return self.update_gradient(0, 1)

    cdef int solve(self, double lambda_, double tolerance) except -1 nogil:
        """Meet the KKT conditions on all candidates; returns an Outcome."""
        self.penalty.lambda_ = lambda_
        self.growth += 0.3 * (self.entrants - self.growth)
        self.entrants = 0
        # The errors of an old Hessian carry over to the next lambda, but not to another row's refit.
        self.anderson.has_last = False
        if self.keeps_working_set:
            self.anderson.forget()
        # A concave penalty's path jumps, and a guess across a jump could lead to another minimum.
        cdef Py_ssize_t order = 1 if not self.penalty.convex else 2 if self.loss.quadratic else 3
        return self.converge(self.working.advance(lambda_, order), tolerance)

    cdef int refine(self, double tolerance) except -1 nogil:
        """Solve again, more tightly, from where `solve` ended."""
        self.working.recentre(self.working.candidates)
        return self.converge(False, tolerance)

    cdef int converge(self, bint guessed, double tolerance) except -1 nogil:
        cdef Py_ssize_t first_pass = self.quadratic.passes
        cdef double best = INFINITY, previous = INFINITY, before, after, outside
        cdef double lambda_ = self.penalty.lambda_
        cdef int idle_steps = 0, progress
        cdef double* usual
        cdef bint fresh
        # Under a concave penalty each entry moves the fit far, so all come before it is solved closely.
        cdef double roughness = 0 if self.penalty.convex else costs.ENTRY_FORCING
        cdef double goal = max(tolerance, roughness * self.working.admit(tolerance))
        while self.quadratic.passes < self.most_passes:
            fresh = self.outdated or self.loss.quadratic
            self.update_hessian()
            before = self.objective(self.working.iterates[0].beta, self.value)
            progress = self.step(guessed, tolerance)
            after = self.objective(self.working.iterates[0].beta, self.value)
            self.violation = self.working.violation(self.working.size)
            if self.quadratic.hessian is self.implicit:
                self.passes_per_point = max(self.passes_per_point, self.quadratic.passes - first_pass)
            if not self.loss.quadratic:
                self.outdated |= progress == SHORTENED or (progress == FAILED and not guessed)
                if previous < INFINITY:
                    self.charge(self.violation / previous)
            if self.violation < 0.9 * best or before - after > 1e-12 * fabs(after):
                idle_steps = 0
            elif fresh:
                idle_steps += 1
            else:
                self.outdated = True
            guessed, previous, best = False, self.violation, min(best, self.violation)
            if self.violation > goal and idle_steps < MOST_IDLE_STEPS:
                self.working.recentre(self.working.size)
                continue
            self.update_gradient(self.working.size, self.working.candidates)
            outside = self.working.score(self.working.iterates[0].gradient, self.working.size,
                                         self.working.candidates, lambda_)
            if outside <= max(tolerance, self.violation) and (
                self.violation <= tolerance or idle_steps >= MOST_IDLE_STEPS
            ):
                usual = &self.passes_per_point if self.quadratic.hessian is self.implicit else (
                    &self.stored_passes_per_point)
                usual[0] += 0.3 * (self.quadratic.passes - first_pass - usual[0])
                self.violation = max(self.violation, outside)
                return CONVERGED if self.violation <= tolerance else STALLED
            self.working.recentre(self.working.candidates)
            goal = max(tolerance, roughness * self.working.admit(max(tolerance, self.violation)))
            idle_steps, previous, best = 0, INFINITY, INFINITY
        return OUT_OF_PASSES

    cdef bint prefers_explicit(self) noexcept nogil:
        """Compare the two forms' costs for one lambda, leaning towards the one in use."""
        if self.implicit is None:
            return True
        if self.settled:
            return self.quadratic.hessian is self.explicit
        cdef double order = self.working.size * self.loss.outputs
        if order > self.loss.most_stored_order:
            return False
        cdef double life = costs.QUADRATIC_HESSIAN_LIFE if self.loss.quadratic else costs.HESSIAN_LIFE
        cdef double passes = costs.STORED_PASS * self.stored_passes_per_point
        if self.working.has_wide_blocks:  # the factor is never exact, and each pass also solves with it
            passes = costs.GROUP_PASS * (
                self.stored_passes_per_point if self.quadratic.hessian is self.explicit
                else min(self.passes_per_point, costs.MOST_GROUP_PASSES))
        cdef double stored = self.renewal_cost() / life + order * order * max(costs.STORED_SOLVE, passes)
        cdef double gradient = self.loss.gradient_cost(self.working.columns())
        cdef double products = self.passes_per_point * gradient
        # Each column that joins takes a share of a product with x, which is half a gradient.
        stored += self.growth * costs.NEW_COLUMN_PRODUCT * gradient / 2
        if self.implicit.form == PACKED:
            products *= costs.PACKED_PASS
        return stored < products * (1.3 if self.quadratic.hessian is self.explicit else 0.7)

    cdef int update_hessian(self) except -1 nogil:
        """Make the Hessian cover the working set, starting afresh if that is due."""
        self.entrants += self.working.size - self.quadratic.hessian.size
        cdef bint explicit = self.prefers_explicit()
        if explicit != (self.quadratic.hessian is self.explicit):
            with gil:
                self.quadratic.hessian = self.explicit if explicit else self.implicit
            self.outdated = True
        if self.quadratic.hessian.size < self.working.size and not (
            self.outdated or self.keeps_working_set
        ):
            self.outdated = self.working.score_idle() > 32 + self.working.size // 3
        if self.outdated:
            if not self.keeps_working_set:
                self.working.purge()
                # Under a concave penalty, the order of a sweep decides which minimum it finds.
                if self.quadratic.hessian.form == PACKED and self.penalty.convex and (
                    not self.working.has_wide_blocks
                ):
                    self.working.sort_by_length((<RowLoss>self.loss).design)
            self.loss.fix_curvature()
            self.quadratic.hessian.size = 0
            self.quadratic.preconditioner.reset(explicit)
            self.anderson.forget()
            self.outdated, self.debt = False, 0
        if self.quadratic.hessian.size < self.working.size:
            self.quadratic.hessian.extend(self.working.columns())
        return 0

    cdef int fix_hessian_form(self, bint far) except -1 nogil:
        """Renew the Hessian for many solves near this point; return whether it is explicit.

        `far` ones change the face too much for a large factor to keep up.
        """
        cdef double order = self.working.size * self.loss.outputs
        cdef double rows = order if self.loss.couples_outputs else self.working.size
        cdef double gradient = self.loss.gradient_cost(self.working.columns())
        cdef double worth = 3.0 if not far else (
            costs.FOLD_PACKED_PRODUCT if self.implicit.form == PACKED else costs.FOLD_PRODUCT)
        cdef bint explicit = rows <= self.loss.most_stored_order and rows * order < worth * gradient
        with gil:
            self.quadratic.hessian = self.explicit if explicit else self.implicit
        self.outdated = self.settled = True
        self.update_hessian()
        self.quadratic.preconditioner.reset(False)
        if explicit and (not far or rows * rows * order < costs.FOLD_FACTOR * gradient):
            self.quadratic.factorise(self.working.terms, self.working.iterates[0].beta)
        return explicit

    cdef int shed(self, double most_bytes) except -1:
        """Free each form of the Hessian that takes more than this, and a stored one that is idle."""
        self.shed_packed(most_bytes)
        cdef bint is_in_use = self.quadratic.hessian is self.explicit
        if is_in_use and 16.0 * self.explicit.ld * self.explicit.ld <= most_bytes:
            return 0
        self.explicit.release(&self.explicit.entries)
        self.explicit.ld = self.explicit.size = 0
        self.quadratic.preconditioner.factor.release(&self.quadratic.preconditioner.factor.lower)
        self.quadratic.preconditioner.factor.ld = self.quadratic.preconditioner.factor.size = 0
        self.outdated |= is_in_use
        return 0

    cdef int shed_packed(self, double most_bytes) except -1:
        if self.implicit is None or self.implicit.form != PACKED:
            return 0
        cdef PackedHessian packed = <PackedHessian>self.implicit
        if PACKED_QUAD_BYTES * packed.x.room <= most_bytes:
            return 0
        self.implicit = PackedHessian(packed.design, packed.family, packed.has_intercept)
        if self.quadratic.hessian is packed:
            self.quadratic.hessian = self.implicit
            self.outdated = True
        return 0

    cdef void charge(self, double contraction) noexcept nogil:
        """Renew the Hessian once slow steps have wasted as much work as a new one takes."""
        cdef double wasted = 1 - log(max(contraction, 1e-300)) / log(0.02)
        cdef double order = self.working.size * self.loss.outputs
        cdef double step = self.loss.gradient_cost(self.working.columns()) + 4 * order * order
        self.debt += max(wasted, 0.0) * step
        self.outdated |= self.debt > self.renewal_cost() or (
            self.quadratic.hessian is self.implicit and contraction > costs.SLOW_CONTRACTION)

    cdef double renewal_cost(self) noexcept nogil:
        cdef double order = self.working.size * self.loss.outputs
        return self.loss.hessian_cost(self.working.columns()) + costs.CHOLESKY * order ** 3

    cdef int step(self, bint guessed, double tolerance) except -1 nogil:
        """Minimise the model about the centre, and go towards that as far as the objective falls."""
        cdef Py_ssize_t size = self.working.size * self.loss.outputs, c
        cdef Iterate current = self.working.iterates[0], centre = self.working.centre
        cdef double value, ceiling = self.objective(current.beta, self.value)
        cdef int halvings
        ceiling += 1e-13 * (fabs(ceiling) + self.first_value + self.loss.magnitude)
        cdef double cancelled = 0
        if self.implicit is not None:  # as for any loss that is read from the rows
            cancelled = loss_rounding(<RowLoss>self.loss, self.working.columns(), current.beta)
        self.doubles(&self.trial, size)
        copy(centre.beta, size, self.trial)
        if guessed:
            self.penalty.follow(self.working.terms, current.beta, self.trial, self.working.size)
        if self.loss.is_rough:  # What is left of the model's violation is a bias, so leave less.
            tolerance /= 2
        # A factor makes the last digits cheap; but not for norms, and there no later step needs them.
        if self.quadratic.preconditioner.factored and (
            self.penalty.piecewise_quadratic or not self.loss.quadratic
        ):
            tolerance *= 0.3
        elif self.loss.quadratic:
            tolerance *= 0.95
        else:
            tolerance = max(0.8 * tolerance, 0.08 * self.penalty.violation(
                self.working.terms, self.trial, centre.gradient, self.working.size))
        self.solve_model(self.working.terms, centre.gradient, tolerance)
        cdef bint is_exact = self.loss.quadratic and self.penalty.convex and not guessed
        cdef bint mixed = not (guessed or self.loss.quadratic) and self.accelerate()
        for halvings in range(1 if guessed or mixed else MOST_HALVINGS):
            if self.loss.couples_outputs and not self.penalty.convex:  # where it is flat, no step would
                self.penalty.centre_classes(self.working.terms, self.trial, self.working.size)
            value = self.loss.evaluate(self.working.columns(), self.trial)
            if is_exact or self.objective(self.trial, value) <= ceiling + cancelled:
                self.value = value
                copy(self.trial, size, current.beta)
                self.update_gradient(0, self.working.size)
                return SHORTENED if halvings else WHOLE
            if halvings >= CONCAVE_HALVINGS and not self.penalty.convex:
                self.damp(0.25 ** (halvings + 1 - CONCAVE_HALVINGS), tolerance)
                continue
            for c in range(size):
                self.trial[c] = (self.trial[c] + current.beta[c]) / 2
        self.loss.evaluate(self.working.columns(), current.beta)
        self.anderson.forget()
        return FAILED

    cdef int solve_model(
        self, const Term* terms, const double* gradient, double tolerance
    ) except -1 nogil:
        return self.quadratic.solve(terms, self.working.centre.beta, gradient, self.trial, tolerance,
                                    min(PASSES_PER_STEP, self.most_passes - self.quadratic.passes))

    cdef int damp(self, double share, double tolerance) except -1 nogil:
        """Solve the model again with its Hessian over `share`, by scaling all the rest."""
        cdef Py_ssize_t size = self.working.size * self.loss.outputs, c
        self.reserve(&self.damped_terms, self.working.size * sizeof(Term))
        self.doubles(&self.damped_gradient, size)
        for c in range(self.working.size):
            self.damped_terms[c] = rescaled(self.working.terms[c], share)
        for c in range(size):
            self.damped_gradient[c] = share * self.working.centre.gradient[c]
        copy(self.working.centre.beta, size, self.trial)
        return self.solve_model(self.damped_terms, self.damped_gradient, share * tolerance)

    cdef int accelerate(self) except -1 nogil:
        """Correct `trial` on its face for the Hessian's age; return whether it changed."""
        cdef Py_ssize_t size = self.working.size * self.loss.outputs, c
        cdef Face face = self.penalty.face
        cdef double* mixed = self.quadratic.distances
        # Without a factor the solves are inexact, and so no fixed map.
        if not self.quadratic.preconditioner.factored or (
            self.renewal_cost() < costs.LEAST_ACCELERATED_COST
        ):
            self.anderson.forget()
            return False
        copy(self.trial, size, mixed)
        if not self.anderson.mix(size, self.working.centre.beta, mixed):
            return False
        for c in range(size):
            if face.weight[c] > 0:
                self.trial[c] = clip(mixed[c], face.low[c], face.high[c])
        return True

    cdef double objective(self, const double* beta, double value) noexcept nogil:
        return value + self.penalty.value(self.working.terms, beta, self.working.size)

    cdef int update_gradient(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        if first == last:
            return 0
        return self.loss.gradient(self.working.between(first, last),
                                  self.working.iterates[0].gradient + first * self.loss.outputs)
