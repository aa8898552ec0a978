"""One point of the path, by proximal Newton steps (Lee, Sun and Saunders, 2014) on a working set.

With g the loss's gradient at a *centre*, and H its Hessian, each step solves the quadratic model

    minimise  g.(beta - centre) + (beta - centre)' H (beta - centre) / 2 + penalty(beta),

and halves the move until the objective does not rise. The centre is the current point, except in the
first step at a lambda, where it may be a guess that is extrapolated along the path. Once the working
set meets the KKT conditions, the candidates that violate them join it, and the steps go on.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log

from ..design.base cimport Columns
from ..hessian.base cimport PACKED
from ..hessian.packed cimport PackedHessian
from ..loss.base cimport RowLoss
from ..penalty.base cimport Face, clip, rescaled
from ..support.cholesky cimport Cholesky
from ..support.runtime cimport costs
from ..support.workspace cimport copy
from .radial cimport RadialFactor
from .working_set cimport Iterate

cdef Py_ssize_t PASSES_PER_STEP = 200
cdef int MOST_HALVINGS = 60
# The way to a concave model's minimum may start uphill, so after this many halvings it is damped.
cdef int CONCAVE_HALVINGS = 6
cdef int MOST_IDLE_STEPS = 6  # steps in a row without progress, after which the solve has stalled
cdef double PACKED_QUAD_BYTES = 52  # four rows, values and weighted values, and their column
cdef double LEAST_CANCELLING_TERM = 1e3  # A smaller term of eta rounds no more than the loss's own sum.

# What `step` achieved
cdef enum:
    FAILED
    SHORTENED
    WHOLE


cdef double loss_rounding(RowLoss loss, Columns columns, const double* beta) noexcept nogil:
    """Estimate the error in the loss that comes from rounding eta, where its terms nearly cancel."""
    cdef Py_ssize_t K = loss.outputs
    cdef Py_ssize_t i, j, k
    cdef double largest_term = 0
    cdef double column_size
    for i in range(1, columns.count):
        j = columns.index[i]
        column_size = 1 + fabs(loss.design.centre[j]) * loss.design.inverse_scale[j]
        for k in range(K):
            largest_term = max(largest_term, column_size * fabs(beta[i * K + k]))
    if largest_term > LEAST_CANCELLING_TERM:
        return DBL_EPSILON * largest_term * loss.gradient_bound()
    return 0


@cython.final
cdef class NewtonSolver(Workspace):
    """A warm-started solver for one lambda at a time.

    It keeps its Hessian from step to step, and from lambda to lambda, until a new one is worth its
    cost. Gradients are always exact, so an old Hessian slows convergence and changes nothing else.
    Steps with an old Hessian converge linearly, and Anderson's method speeds them up.
    """

    def __init__(self, Loss loss, WorkingSet working, Py_ssize_t most_passes):
        cdef bint has_intercept = working.terms[0].lower < working.terms[0].upper
        cdef bint has_groups = working.has_wide_blocks
        self.loss = loss
        self.working = working
        self.penalty = working.penalty
        self.most_passes = most_passes
        self.implicit_passes = 12
        self.anderson = Anderson()
        self.explicit = ExplicitHessian(loss)
        self.implicit = loss.implicit_hessian(has_intercept, has_groups)
        self.quadratic = QuadraticSolver(self.penalty, self.explicit, loss.runtime)
        if has_groups and self.implicit is not None:
            if self.implicit.form != PACKED and not loss.couples_outputs:
                self.quadratic.preconditioner.radial = RadialFactor(self.penalty, self.implicit)

    cdef int start(self, const double* intercept) except -1 nogil:
        """Start at the model that has only this intercept."""
        copy(intercept, self.loss.outputs, self.working.iterates[0].beta)
        self.value = self.loss.evaluate(self.working.between(0, 1), intercept)
        self.initial_value = self.value
        self.hessian_is_outdated = True
        return self.update_gradient(0, 1)

    cdef int solve(self, double lambda_, double tolerance) except -1 nogil:
        """Meet the KKT conditions on the working set and the candidates, and return an Outcome."""
        self.penalty.lambda_ = lambda_
        self.recent_entrants += 0.3 * (self.entrants - self.recent_entrants)
        self.entrants = 0
        # The errors of an old Hessian carry over to the next lambda, but not to another row's refit.
        self.anderson.has_previous = False
        if self.keeps_working_set:
            self.anderson.forget()
        cdef Py_ssize_t points = 3  # the number of solutions to extrapolate from
        if not self.penalty.convex:  # A guess across a jump in the path could lead to another minimum.
            points = 1
        elif self.loss.quadratic:
            points = 2
        cdef bint guessed = self.working.advance(lambda_, points)
        return self.converge(guessed, tolerance)

    cdef int refine(self, double tolerance) except -1 nogil:
        """Go on from where `solve` ended to a tighter tolerance, and return an Outcome."""
        self.working.recentre(self.working.candidates)
        return self.converge(False, tolerance)

    cdef int converge(self, bint guessed, double tolerance) except -1 nogil:
        """Take steps and admit candidates until the tolerance is met, and return an Outcome.

        `guessed` says that the centre is an extrapolated guess, and not the current point.
        """
        cdef Py_ssize_t first_pass = self.quadratic.passes
        cdef double lambda_ = self.penalty.lambda_
        cdef double best_violation = INFINITY
        cdef double previous_violation = INFINITY
        cdef double before, after, candidate_violation, entrant_violation
        cdef int idle_steps = 0
        cdef int progress
        cdef bint hessian_is_fresh, is_finished
        # Under a concave penalty each entry moves the fit far. So the working set is solved only to a
        # share of its entrants' violation, until no more columns enter.
        cdef double forcing = 0 if self.penalty.convex else costs.ENTRY_FORCING
        entrant_violation = self.working.admit(tolerance)
        cdef double goal = max(tolerance, forcing * entrant_violation)
        while self.quadratic.passes < self.most_passes:
            hessian_is_fresh = self.hessian_is_outdated or self.loss.quadratic
            self.update_hessian()
            before = self.objective(self.working.iterates[0].beta, self.value)
            progress = self.step(guessed, tolerance)
            after = self.objective(self.working.iterates[0].beta, self.value)
            self.violation = self.working.violation(self.working.size)

            # Judge the Hessian by the step's progress.
            if self.quadratic.hessian is self.implicit:
                self.implicit_passes = max(self.implicit_passes, self.quadratic.passes - first_pass)
            if not self.loss.quadratic:
                if progress == SHORTENED or (progress == FAILED and not guessed):
                    self.hessian_is_outdated = True
                if previous_violation < INFINITY:
                    self.note_contraction(self.violation / previous_violation)
            if self.violation < 0.9 * best_violation or before - after > 1e-12 * fabs(after):
                idle_steps = 0
            elif hessian_is_fresh:
                idle_steps += 1
            else:
                self.hessian_is_outdated = True
            guessed = False
            previous_violation = self.violation
            best_violation = min(best_violation, self.violation)
            if self.violation > goal and idle_steps < MOST_IDLE_STEPS:
                self.working.recentre(self.working.size)
                continue

            # The working set has met its goal or stalled, so check the candidates.
            self.update_gradient(self.working.size, self.working.candidates)
            candidate_violation = self.working.score(
                self.working.iterates[0].gradient, self.working.size, self.working.candidates, lambda_)
            is_finished = self.violation <= tolerance or idle_steps >= MOST_IDLE_STEPS
            if is_finished and candidate_violation <= max(tolerance, self.violation):
                self.note_passes(self.quadratic.passes - first_pass)
                self.violation = max(self.violation, candidate_violation)
                return CONVERGED if self.violation <= tolerance else STALLED
            self.working.recentre(self.working.candidates)
            entrant_violation = self.working.admit(max(tolerance, self.violation))
            goal = max(tolerance, forcing * entrant_violation)
            idle_steps = 0
            previous_violation = INFINITY
            best_violation = INFINITY
        return OUT_OF_PASSES

    cdef void note_passes(self, Py_ssize_t passes) noexcept nogil:
        """Add one lambda's passes to the moving average for the form of the Hessian that is in use."""
        if self.quadratic.hessian is self.implicit:
            self.implicit_passes += 0.3 * (passes - self.implicit_passes)
        else:
            self.explicit_passes += 0.3 * (passes - self.explicit_passes)

    cdef bint prefers_explicit(self) noexcept nogil:
        """Return whether a stored Hessian is the cheaper for one lambda, favouring the form in use."""
        cdef bint uses_explicit = self.quadratic.hessian is self.explicit
        if self.implicit is None:
            return True
        if self.hessian_form_is_fixed:
            return uses_explicit
        cdef double order = self.working.size * self.loss.outputs
        if order > self.loss.most_stored_order:
            return False
        cdef double life = costs.QUADRATIC_HESSIAN_LIFE if self.loss.quadratic else costs.HESSIAN_LIFE
        cdef double products  # with the stored matrix, for one lambda
        # With groups the Cholesky factor is never exact, and each pass also solves with it.
        if not self.working.has_wide_blocks:
            products = costs.STORED_PASS * self.explicit_passes
        elif uses_explicit:
            products = costs.GROUP_PASS * self.explicit_passes
        else:
            products = costs.GROUP_PASS * min(self.implicit_passes, costs.MOST_GROUP_PASSES)
        cdef double gradient_cost = self.loss.gradient_cost(self.working.columns())
        cdef double explicit_cost = self.renewal_cost() / life
        explicit_cost += order * order * max(costs.STORED_SOLVE, products)
        # Each column that joins takes a share of a product with x, which is half a gradient.
        explicit_cost += self.recent_entrants * costs.NEW_COLUMN_PRODUCT * gradient_cost / 2
        cdef double implicit_cost = self.implicit_passes * gradient_cost
        if self.implicit.form == PACKED:
            implicit_cost *= costs.PACKED_PASS
        return explicit_cost < implicit_cost * (1.3 if uses_explicit else 0.7)

    cdef int update_hessian(self) except -1 nogil:
        """Choose the Hessian's form, renew it if it is outdated, and extend it to the working set."""
        self.entrants += self.working.size - self.quadratic.hessian.size
        cdef bint explicit = self.prefers_explicit()
        if explicit != (self.quadratic.hessian is self.explicit):
            with gil:
                self.quadratic.hessian = self.explicit if explicit else self.implicit
            self.hessian_is_outdated = True
        cdef bint must_grow = self.quadratic.hessian.size < self.working.size
        if must_grow and not self.hessian_is_outdated and not self.keeps_working_set:
            self.hessian_is_outdated = self.working.score_idle() > 32 + self.working.size // 3
        if self.hessian_is_outdated:
            if not self.keeps_working_set:
                self.working.drop_idle()
                # Under a concave penalty, the order of a sweep decides which minimum it finds.
                if self.penalty.convex and not self.working.has_wide_blocks:
                    if self.quadratic.hessian.form == PACKED:
                        self.working.sort_by_length((<RowLoss>self.loss).design)
            self.loss.fix_curvature()
            self.quadratic.hessian.size = 0
            self.quadratic.preconditioner.reset(explicit)
            self.anderson.forget()
            self.hessian_is_outdated = False
            self.wasted_work = 0
        if self.quadratic.hessian.size < self.working.size:
            self.quadratic.hessian.extend(self.working.columns())
        return 0

    cdef int fix_hessian_form(self, bint far) except -1 nogil:
        """Renew the Hessian in the best form for many solves near this point; return if it is explicit.

        `far` says that those solves will change the face too much for a large factor to keep up.
        """
        cdef double order = self.working.size * self.loss.outputs
        cdef double rows = order if self.loss.couples_outputs else self.working.size
        cdef double gradient_cost = self.loss.gradient_cost(self.working.columns())
        cdef double most_gradients = 3.0  # the most that a product with a stored Hessian may cost
        if far and self.implicit.form == PACKED:
            most_gradients = costs.FOLD_PACKED_PRODUCT
        elif far:
            most_gradients = costs.FOLD_PRODUCT
        cdef bint explicit = (
            rows <= self.loss.most_stored_order and rows * order < most_gradients * gradient_cost)
        with gil:
            self.quadratic.hessian = self.explicit if explicit else self.implicit
        self.hessian_is_outdated = True
        self.hessian_form_is_fixed = True
        self.update_hessian()
        self.quadratic.preconditioner.reset(False)
        if explicit and (not far or rows * rows * order < costs.FOLD_FACTOR * gradient_cost):
            self.quadratic.factorise(self.working.terms, self.working.iterates[0].beta)
        return explicit

    cdef int shed(self, double most_bytes) except -1:
        """Free a stored or packed Hessian that exceeds `most_bytes`, and a stored one not in use."""
        self.shed_packed(most_bytes)
        cdef bint is_in_use = self.quadratic.hessian is self.explicit
        cdef double stored_bytes = 16.0 * self.explicit.ld * self.explicit.ld  # with its factor
        if is_in_use and stored_bytes <= most_bytes:
            return 0
        self.explicit.release(&self.explicit.entries)
        self.explicit.ld = 0
        self.explicit.size = 0
        cdef Cholesky factor = self.quadratic.preconditioner.factor
        factor.release(&factor.lower)
        factor.ld = 0
        factor.size = 0
        self.hessian_is_outdated |= is_in_use
        return 0

    cdef int shed_packed(self, double most_bytes) except -1:
        """Replace a packed Hessian by an empty one, if its copy of x exceeds `most_bytes`."""
        if self.implicit is None or self.implicit.form != PACKED:
            return 0
        cdef PackedHessian packed = <PackedHessian>self.implicit
        if PACKED_QUAD_BYTES * packed.x.room <= most_bytes:
            return 0
        self.implicit = PackedHessian(packed.design, packed.family, packed.has_intercept)
        if self.quadratic.hessian is packed:
            self.quadratic.hessian = self.implicit
            self.hessian_is_outdated = True
        return 0

    cdef void note_contraction(self, double contraction) noexcept nogil:
        """Mark the Hessian as outdated once slow steps have wasted as much work as a new one takes.

        `contraction` is the share of the violation that the last step left. A step that leaves 2% or
        less counts as wasting nothing. An implicit Hessian is renewed after any slow step.
        """
        cdef double wasted_share = 1 - log(max(contraction, 1e-300)) / log(0.02)
        cdef double order = self.working.size * self.loss.outputs
        cdef double step_cost = self.loss.gradient_cost(self.working.columns()) + 4 * order * order
        self.wasted_work += max(wasted_share, 0.0) * step_cost
        if self.wasted_work > self.renewal_cost():
            self.hessian_is_outdated = True
        elif self.quadratic.hessian is self.implicit and contraction > costs.SLOW_CONTRACTION:
            self.hessian_is_outdated = True

    cdef double renewal_cost(self) noexcept nogil:
        """Estimate the cost of a new stored Hessian on the working set, with its Cholesky factor."""
        cdef double order = self.working.size * self.loss.outputs
        return self.loss.hessian_cost(self.working.columns()) + costs.CHOLESKY * order ** 3

    cdef int step(self, bint guessed, double tolerance) except -1 nogil:
        """Minimise the model about the centre, and move towards the minimum if the objective allows.

        Return WHOLE, SHORTENED or FAILED. A guessed or accelerated step is tried only at full length.
        """
        cdef Py_ssize_t size = self.working.size * self.loss.outputs
        cdef Py_ssize_t c
        cdef Iterate current = self.working.iterates[0]
        cdef double value
        cdef int halvings
        # The objective may rise, but only by as much as rounding could explain.
        cdef double ceiling = self.objective(current.beta, self.value)
        ceiling += 1e-13 * (fabs(ceiling) + self.initial_value + self.loss.magnitude)
        if self.implicit is not None:  # Only a RowLoss has an implicit Hessian.
            ceiling += loss_rounding(<RowLoss>self.loss, self.working.columns(), current.beta)

        self.doubles(&self.trial, size)
        copy(self.working.centre.beta, size, self.trial)
        if guessed:
            self.penalty.clip_to_face(self.working.terms, current.beta, self.trial, self.working.size)
        tolerance = self.model_tolerance(tolerance)
        self.solve_model(self.working.terms, self.working.centre.gradient, tolerance)
        cdef bint model_is_exact = self.loss.quadratic and self.penalty.convex and not guessed
        cdef bint accelerated = False
        if not guessed and not self.loss.quadratic:
            accelerated = self.accelerate()

        for halvings in range(1 if guessed or accelerated else MOST_HALVINGS):
            # Where a concave penalty is flat, no step would centre the classes.
            if self.loss.couples_outputs and not self.penalty.convex:
                self.penalty.centre_classes(self.working.terms, self.trial, self.working.size)
            value = self.loss.evaluate(self.working.columns(), self.trial)
            if model_is_exact or self.objective(self.trial, value) <= ceiling:
                self.value = value
                copy(self.trial, size, current.beta)
                self.update_gradient(0, self.working.size)
                return SHORTENED if halvings else WHOLE
            if halvings >= CONCAVE_HALVINGS and not self.penalty.convex:
                self.damp(0.25 ** (halvings + 1 - CONCAVE_HALVINGS), tolerance)
                continue
            for c in range(size):
                self.trial[c] = (self.trial[c] + current.beta[c]) / 2
        self.loss.evaluate(self.working.columns(), current.beta)  # Put the loss back at this point.
        self.anderson.forget()
        return FAILED

    cdef double model_tolerance(self, double tolerance) noexcept nogil:
        """Return the tolerance for the quadratic model that starts at `trial`, given the objective's."""
        if self.loss.is_rough:  # What is left of the model's violation is a bias, so leave less.
            tolerance /= 2
        # A factor makes the last digits cheap. That is not so for norms, and with a quadratic loss no
        # later step needs those digits.
        if self.quadratic.preconditioner.factored:
            if self.penalty.piecewise_quadratic or not self.loss.quadratic:
                return tolerance * 0.3
        if self.loss.quadratic:
            return tolerance * 0.95
        cdef double violation = self.penalty.violation(
            self.working.terms, self.trial, self.working.centre.gradient, self.working.size)
        return max(0.8 * tolerance, 0.08 * violation)

    cdef int solve_model(
        self, const Term* terms, const double* gradient, double tolerance
    ) except -1 nogil:
        """Move `trial` to the minimum of the model that has these terms and this gradient."""
        cdef Py_ssize_t most_passes = min(PASSES_PER_STEP, self.most_passes - self.quadratic.passes)
        return self.quadratic.solve(
            terms, self.working.centre.beta, gradient, self.trial, tolerance, most_passes)

    cdef int damp(self, double factor, double tolerance) except -1 nogil:
        """Solve the model again with its Hessian divided by `factor`, which shortens the step.

        The Hessian itself stays, and the gradient and the penalty are multiplied by `factor` instead.
        """
        cdef Py_ssize_t size = self.working.size * self.loss.outputs
        cdef Py_ssize_t c
        self.reserve(&self.damped_terms, self.working.size * sizeof(Term))
        self.doubles(&self.damped_gradient, size)
        for c in range(self.working.size):
            self.damped_terms[c] = rescaled(self.working.terms[c], factor)
        for c in range(size):
            self.damped_gradient[c] = factor * self.working.centre.gradient[c]
        copy(self.working.centre.beta, size, self.trial)
        return self.solve_model(self.damped_terms, self.damped_gradient, factor * tolerance)

    cdef int accelerate(self) except -1 nogil:
        """Correct `trial` on its face by Anderson's method, and return whether that was possible."""
        cdef Py_ssize_t size = self.working.size * self.loss.outputs
        cdef Py_ssize_t c
        cdef Face face = self.penalty.face
        cdef double* mixed = self.quadratic.scratch
        # Without a factor the model's solutions are inexact, so the steps do not follow one fixed map.
        cdef bint is_factored = self.quadratic.preconditioner.factored
        if not is_factored or self.renewal_cost() < costs.LEAST_ACCELERATED_COST:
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
        """Return the objective at beta, where the loss is `value`."""
        return value + self.penalty.value(self.working.terms, beta, self.working.size)

    cdef int update_gradient(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """Compute the current point's gradient for the positions in [first, last)."""
        if first == last:
            return 0
        return self.loss.gradient(self.working.between(first, last),
                                  self.working.iterates[0].gradient + first * self.loss.outputs)
