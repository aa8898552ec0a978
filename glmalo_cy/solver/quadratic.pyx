"""The solver of every quadratic model: coordinate descent, finished by conjugate gradients.

With g and H the loss's gradient and Hessian at the centre, on the working set, the problem is to

    minimise  g.(beta - centre) + (beta - centre)' H (beta - centre) / 2 + penalty(beta).

Coordinate descent (Friedman, Hastie and Tibshirani, 2010) finds the *face*: the coefficients that are
neither 0 nor at a limit. There the objective is smooth, and preconditioned conjugate gradients finish,
in one step if the preconditioner is an exact Cholesky factor. Every step of either kind lowers the
objective.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..hessian.base cimport PACKED
from ..penalty.base cimport Sweep, clip
from ..support.runtime cimport costs
from ..support.simd cimport simd
from ..support.workspace cimport copy, fill, is_zero

# What `descend` achieved
cdef enum:
    STUCK  # it found no way down
    NEARER  # the face does not yet meet the tolerance
    SOLVED  # the face meets the tolerance


@cython.final
cdef class QuadraticSolver(Workspace):
    """A solver of penalised quadratics, which keeps its preconditioner from one solve to the next."""

    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.runtime = runtime
        self.penalty = penalty
        self.hessian = explicit
        self.outputs = penalty.outputs
        self.face = &penalty.face
        self.preconditioner = Preconditioner(penalty, explicit, runtime)
        self.doubles(&self.column_scratch, self.outputs)

    cdef int solve(
        self, const Term* terms, const double* centre, const double* centre_gradient, double* beta,
        double tolerance, Py_ssize_t most_passes,
    ) except -1 nogil:
        """Improve the feasible `beta` in place, until it meets the tolerance or the passes run out."""
        cdef Py_ssize_t last_pass = self.passes + most_passes
        cdef Py_ssize_t c
        cdef int state = NEARER
        self.make_room()
        self.centre_gradient = centre_gradient
        for c in range(self.size):
            self.direction[c] = beta[c] - centre[c]
        self.hessian.multiply(self.direction, self.image)
        self.penalty.open_face(terms, beta, self.hessian.size)
        if self.penalty.piecewise_quadratic and (self.sweeps_first or self.hessian.form == PACKED):
            if self.sweep_all(tolerance):
                return self.runtime.spend(10 * self.hessian.product_cost)
            self.penalty.find_face()
        while self.passes < last_pass:
            if self.sweep_off_face(tolerance) > 0:
                self.penalty.find_face()
            elif state != NEARER:
                break
            state = self.descend(tolerance, last_pass)
        return 0

    cdef int factorise(self, const Term* terms, double* beta) except -1 nogil:
        """Build the preconditioner's Cholesky factor on beta's face, whatever it costs."""
        self.preconditioner.factored = True
        self.penalty.open_face(terms, beta, self.hessian.size)
        return self.preconditioner.update(self.hessian)

    cdef int make_room(self) except -1 nogil:
        """Allocate the arrays for the columns that the Hessian covers."""
        cdef Py_ssize_t size = self.hessian.size * self.outputs
        self.size = size
        self.doubles(&self.product, 6 * size)
        fill(self.product, size, 0)
        self.direction = self.product + size
        self.residual = self.product + 2 * size
        self.last_residual = self.product + 3 * size
        self.newton_step = self.product + 4 * size
        self.scratch = self.product + 5 * size
        self.doubles(&self.image, self.hessian.image_size)
        self.doubles(&self.direction_image, self.hessian.image_size)
        return self.indices(&self.listed, size)

    cdef double over_relaxation(self) noexcept nogil:
        """Return the factor by which `sweep_all` lengthens its steps.

        The nearer the free columns come to spanning the rows, the more over-relaxation helps. A column
        counts for less if a ridge term shrinks it.
        """
        cdef double effective_columns = 0
        cdef double diagonal
        cdef Py_ssize_t i, j
        if self.hessian.form == PACKED and self.penalty.convex:
            for i in range(self.face.free_column_count):
                j = self.face.free_columns[i]
                diagonal = self.hessian.diagonal[j]
                effective_columns += (diagonal / (diagonal + self.face.ridge[j])) ** 2
        return 1 + costs.OVER_RELAXATION * min(effective_columns / self.hessian.effective_rows, 1.0)

    cdef int sweep_all(self, double tolerance) except -1 nogil:
        """Sweep all columns for as long as that is the quickest way, and return whether it converged."""
        # With a packed Hessian, to read a column's gradient costs as much as to move its coefficient.
        cdef bint is_packed = self.hessian.form == PACKED
        cdef double reviewed_violation = INFINITY
        cdef Py_ssize_t sweeps = 0
        cdef Py_ssize_t j
        cdef bint with_zeros
        cdef Sweep intercept_sweep = Sweep(
            columns=self.listed, count=1, centre_gradient=self.centre_gradient, image=self.image,
            earlier_product=NULL, tolerance=0, tolerance_at_zero=0, over_relaxation=1,
            worst_violation=0, moved_count=0,
        )
        cdef Sweep sweep = intercept_sweep
        sweep.tolerance = (0.3 if is_packed else 0.1) * tolerance
        sweep.tolerance_at_zero = (0.5 if is_packed else 0.1) * tolerance
        sweep.over_relaxation = self.over_relaxation()
        if is_packed:  # Move the intercept to its minimum, where the later steps keep it.
            self.listed[0] = 0
            self.penalty.sweep(self.hessian, &intercept_sweep)
        while True:
            with_zeros = not is_packed or sweeps % 3 == 0 or sweep.worst_violation < 3 * tolerance
            sweep.count = 0
            for j in range(self.hessian.size):
                self.listed[sweep.count] = j
                sweep.count += with_zeros | (self.face.beta[j] != 0)
            self.penalty.sweep(self.hessian, &sweep)
            self.passes += 1
            # Each violation was measured before the step that reduced it.
            if 0.8 * sweep.worst_violation <= tolerance:
                return True
            if sweeps % costs.SWEEPS_PER_REVIEW == 0:
                if sweeps > 4 * costs.SWEEPS_PER_REVIEW:
                    return False
                if not sweep.worst_violation < costs.SLOWEST_PROGRESS * reviewed_violation:
                    return False
                reviewed_violation = sweep.worst_violation
            # The few columns that still move are usually near copies, which need many steps.
            if is_packed and sweep.moved_count <= costs.FEW_MOVED * sweep.count:
                for _ in range(costs.SWEEPS_PER_REVIEW):
                    sweep.count = sweep.moved_count
                    self.penalty.sweep(self.hessian, &sweep)
            sweeps += 1

    cdef Py_ssize_t sweep_off_face(self, double tolerance) except -1 nogil:
        """Give a proximal step to each violating block off the face, and return how many columns moved.

        Under a penalty on norms no other step brings a block to 0, so blocks on the face get one too.
        """
        cdef Sweep sweep = Sweep(
            columns=self.listed, count=0, centre_gradient=self.centre_gradient, image=self.image,
            earlier_product=self.product, tolerance=tolerance, tolerance_at_zero=tolerance,
            over_relaxation=1, worst_violation=0, moved_count=0,
        )
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j, k
        cdef bint is_visited
        for j in range(self.hessian.size):
            is_visited = not self.penalty.piecewise_quadratic
            for k in range(K):
                is_visited |= self.face.weight[j * K + k] == 0
            self.listed[sweep.count] = j
            sweep.count += is_visited
        self.hessian.read_many(self.listed, sweep.count, self.image, self.product)
        self.penalty.sweep(self.hessian, &sweep)
        self.passes += 1
        self.runtime.spend(self.hessian.product_cost)
        return sweep.moved_count

    cdef double update_residual(self) except? -1 nogil:
        """Compute a new `residual`, and return the relative KKT violation on the face."""
        self.residual, self.last_residual = self.last_residual, self.residual
        cdef double* residual = self.residual
        cdef Face face = self.face[0]
        cdef Py_ssize_t m = self.penalty.joint_outputs
        cdef Py_ssize_t c, j
        cdef double worst_square = 0
        cdef double squares
        self.hessian.read_many(face.free_columns, face.free_column_count, self.image, self.product)
        for c in range(self.size):
            residual[c] = self.product[c] + self.centre_gradient[c]
        self.penalty.add_gradient(residual)
        for c in range(self.size):
            residual[c] += face.linear[c] + face.ridge[c] * face.beta[c]
            residual[c] = -residual[c] if face.weight[c] > 0 else 0
        if m == 1:
            return simd.largest(self.size, face.weight, residual)
        for j in range(face.size):  # As in the KKT conditions, a column's joint outputs count together.
            squares = simd.dot(m, residual + j * m, residual + j * m)
            worst_square = max(worst_square, face.terms[j].weight ** 2 * squares)
        return sqrt(worst_square)

    cdef int descend(self, double tolerance, Py_ssize_t last_pass) except -1 nogil:
        """Run conjugate gradients on the face, which shrinks as coefficients leave it.

        Without a Cholesky factor, stop once the violation has fallen by a fixed share. Return STUCK,
        NEARER or SOLVED.
        """
        cdef Py_ssize_t whole_steps = 0
        cdef Py_ssize_t left_count = 0  # the coefficients that left the face in the last step
        cdef bint factor_stays_exact = (
            self.penalty.piecewise_quadratic and is_zero(self.face.ridge, self.size))
        cdef double decrement  # r' M^-1 r, for the residual r and the preconditioner M
        cdef double last_decrement = 0  # 0 restarts the conjugate directions
        cdef double curvature
        cdef double violation = self.update_residual()
        cdef double loose_tolerance = max(tolerance, costs.FACE_FORCING * violation)
        while self.passes < last_pass:
            if not violation > (tolerance if self.preconditioner.factored else loose_tolerance):
                break
            if whole_steps > 0 and left_count == 0:
                if self.preconditioner.note_extra_step(self.hessian, whole_steps, factor_stays_exact):
                    last_decrement = 0
            if last_decrement == 0 or self.face.curvature_is_stale:
                self.preconditioner.update(self.hessian)
            self.preconditioner.apply(self.residual, self.newton_step)
            decrement = simd.dot(self.size, self.residual, self.newton_step)
            self.passes += 1
            curvature = self.next_direction(decrement, last_decrement)
            left_count = self.line_search(curvature)
            if left_count < 0:
                return STUCK
            if left_count > 0 and self.preconditioner.factored:  # The factor must follow the face.
                last_decrement = 0
            else:
                last_decrement = decrement
                whole_steps += 1
            violation = self.update_residual()
        return SOLVED if violation <= tolerance else NEARER

    cdef double next_direction(self, double decrement, double last_decrement) except? -1 nogil:
        """Set the next direction d and its image, by Polak and Ribiere's rule, and return d' H d.

        A `last_decrement` of 0 means a restart.
        """
        cdef double momentum = 0  # the multiple of the last direction that is added to `newton_step`
        cdef double* image = self.scratch
        if last_decrement > 0:
            momentum = decrement - simd.dot(self.size, self.last_residual, self.newton_step)
            momentum = max(momentum / last_decrement, 0.0)
            # The new direction must keep at least half of the slope of `newton_step`.
            if not momentum * simd.dot(self.size, self.residual, self.direction) > -decrement / 2:
                momentum = 0
        cdef bint has_image = self.preconditioner.image_of(self.residual, self.newton_step, image)
        if momentum > 0:
            simd.axpy(self.size, momentum, self.direction, self.newton_step)
        self.direction, self.newton_step = self.newton_step, self.direction
        if not has_image:
            return self.hessian.multiply(self.direction, self.direction_image)
        if momentum > 0:
            simd.axpy(self.size, momentum, self.direction_image, image)
        copy(image, self.size, self.direction_image)
        self.runtime.spend(self.hessian.product_cost)
        return simd.dot(self.size, self.direction, image)

    cdef Py_ssize_t line_search(self, double curvature) except -2 nogil:
        """Go to the first minimum along the direction d, where `curvature` is d' H d.

        A coefficient that reaches an edge of the face stays there, and the others go on. Return how
        many left the face in that way, or -1 if there was no way down.
        """
        cdef Face face = self.face[0]
        cdef const double* d = self.direction
        cdef Py_ssize_t nearest, i, c

        # `slope` and `curvature` become the derivatives of the quadratic part of the objective, which is
        # all but the penalty on norms. The totals are those of the whole objective.
        for c in range(self.size):
            self.scratch[c] = face.ridge[c] * d[c]
        cdef double ridge_curvature = simd.dot(self.size, self.scratch, d)
        cdef double least_curvature = 1e-3 * (curvature + max(ridge_curvature, 0.0))
        curvature += ridge_curvature
        cdef double norms_slope = 0
        cdef double norms_curvature = 0
        self.penalty.set_direction(d)
        self.penalty.add_derivatives(0, &norms_slope, &norms_curvature)
        cdef double total_slope = -simd.dot(self.size, self.residual, d)
        cdef double total_curvature = curvature + norms_curvature
        cdef double slope = total_slope - norms_slope
        cdef double step_size = self.line_minimum(
            0, slope, curvature, INFINITY, total_slope, total_curvature)
        if not step_size > 0:
            return -1

        # Take the edges that this step crosses in order, and find the minimum again after each.
        self.penalty.limit_shrinkage(d, step_size)
        cdef double* distances = self.scratch
        cdef Py_ssize_t count = self.list_crossings(step_size, distances)
        cdef Py_ssize_t left_count = 0
        cdef double travelled = 0
        cdef double distance = step_size
        while left_count < count:
            nearest = left_count
            for i in range(left_count + 1, count):
                if distances[self.listed[i]] < distances[self.listed[nearest]]:
                    nearest = i
            c = self.listed[nearest]
            self.listed[nearest] = self.listed[left_count]
            if distances[c] > distance:
                break
            slope += (distances[c] - travelled) * curvature
            travelled = distances[c]
            self.fix_coefficient(c, travelled, &slope, &curvature)
            # Once most of the direction is gone, the rest of its curvature is lost in rounding.
            curvature = max(curvature, least_curvature)
            total_slope = slope
            total_curvature = curvature
            self.penalty.add_derivatives(travelled, &total_slope, &total_curvature)
            distance = self.line_minimum(
                travelled, slope, curvature, step_size, total_slope, total_curvature)
            left_count += 1
        if not distance < INFINITY:
            return -1
        for c in range(self.size):
            face.beta[c] = clip(face.beta[c] + distance * d[c], face.low[c], face.high[c])
        self.hessian.accumulate(distance, self.direction_image, self.image)
        self.face.free_count -= left_count
        return left_count

    cdef double line_minimum(
        self, double start, double slope, double curvature, double limit, double total_slope,
        double total_curvature,
    ) noexcept nogil:
        """Return the best distance in [start, limit], by Newton's method with bisection as a guard.

        At `start`, the quadratic part of the objective has the derivatives `slope` and `curvature`,
        and the whole objective has `total_slope` and `total_curvature`.
        """
        cdef double low = start
        cdef double high = INFINITY
        cdef double distance = start
        cdef double initial_slope = total_slope
        if not total_slope < 0:
            return start
        for _ in range(30):
            # A concave penalty on a norm could cancel the curvature.
            total_curvature = max(total_curvature, 0.2 * curvature)
            if fabs(total_slope) < -0.01 * initial_slope or (total_slope < 0 and distance == limit):
                return distance
            if total_slope < 0:
                low = distance
            else:
                high = distance
            if total_curvature > 0:
                distance = min(distance - total_slope / total_curvature, limit)
            else:
                distance = limit
            # Without norms the objective is a parabola on the line, so one step is exact.
            if self.penalty.piecewise_quadratic or distance == INFINITY:
                return distance
            if not low < distance < high:
                distance = (low + high) / 2
            total_slope = slope + (distance - start) * curvature
            total_curvature = curvature
            self.penalty.add_derivatives(distance, &total_slope, &total_curvature)
        return low

    cdef Py_ssize_t list_crossings(self, double step_size, double* distances) noexcept nogil:
        """Put in `listed` the coefficients that a step takes to an edge of the face; return how many.

        Write to `distances` how far along the direction each of them reaches its edge.
        """
        cdef Face face = self.face[0]
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t c
        cdef const double* direction = self.direction
        cdef double d, end
        # A first loop, which vectorises, marks each crossing with the coefficient's direction.
        for c in range(self.size):
            end = face.beta[c] + step_size * direction[c]
            distances[c] = direction[c] if (end <= face.low[c]) | (end >= face.high[c]) else 0
        for c in range(self.size):
            d = distances[c]
            if d != 0:
                end = face.high[c] if d > 0 else face.low[c]
                distances[c] = (end - face.beta[c]) / d
                self.listed[count] = c
                count += distances[c] <= step_size and distances[c] < INFINITY
        return count

    cdef int fix_coefficient(
        self, Py_ssize_t c, double distance, double* slope, double* curvature
    ) except -1 nogil:
        """Fix coefficient c on the edge that it reaches at `distance`, and drop it from the direction.

        Update the images, and the `slope` and `curvature` of the quadratic part along the direction.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = c // K
        cdef Py_ssize_t k = c % K
        cdef double* column = self.column_scratch
        cdef double d = self.direction[c]
        cdef double end = self.face.high[c] if d > 0 else self.face.low[c]
        self.penalty.fix_coefficient(c, end, d)
        self.face.beta[c] = end
        self.face.weight[c] = 0
        self.direction[c] = 0
        self.hessian.read(j, self.direction_image, column)
        cdef double gradient_rate = column[k]  # entry c of H times the direction
        self.hessian.read(j, self.image, column)
        cdef double gradient = self.centre_gradient[c] + column[k] + distance * gradient_rate
        slope[0] -= d * (gradient + self.face.linear[c] + self.face.ridge[c] * self.face.beta[c])
        curvature[0] += d * (d * (self.hessian.diagonal[c] - self.face.ridge[c]) - 2 * gradient_rate)
        fill(column, K, 0)
        column[k] = -d
        self.hessian.add(j, column, self.direction_image)
        column[k] = distance * d
        self.hessian.add(j, column, self.image)
        return self.runtime.spend(self.size)
