"""The one solver: a penalised quadratic on the working set.

    minimise  g . (beta - centre) + (beta - centre)' H (beta - centre) / 2 + penalty(beta)

Coordinate steps find the *face*: the coefficients that are neither 0 nor at a limit. There the
objective is smooth, and preconditioned conjugate gradients finish, in one step if the
preconditioner is an exact Cholesky factor. Every step of either kind lowers the objective.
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
    STUCK
    NEARER
    SOLVED


@cython.final
cdef class QuadraticSolver(Workspace):
    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.runtime, self.penalty, self.hessian = runtime, penalty, explicit
        self.outputs, self.face = penalty.outputs, &penalty.face
        self.preconditioner = Preconditioner(penalty, explicit, runtime)
        self.doubles(&self.column_scratch, self.outputs)

    cdef int solve(
        self, const Term* terms, const double* centre, const double* centre_gradient, double* beta,
        double tolerance, Py_ssize_t most_passes,
    ) except -1 nogil:
        """Improve the feasible `beta` until it meets the tolerance or the passes run out."""
        cdef Py_ssize_t c, last_pass = self.passes + most_passes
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
        """Build the factor on beta's face, whatever it costs."""
        self.preconditioner.factored = True
        self.penalty.open_face(terms, beta, self.hessian.size)
        return self.preconditioner.follow(self.hessian)

    cdef int make_room(self) except -1 nogil:
        cdef Py_ssize_t size = self.hessian.size * self.outputs
        self.size = size
        self.doubles(&self.gradient, 6 * size)
        fill(self.gradient, size, 0)
        self.direction, self.residual = self.gradient + size, self.gradient + 2 * size
        self.last_residual, self.newton_step = self.gradient + 3 * size, self.gradient + 4 * size
        self.distances = self.gradient + 5 * size
        self.doubles(&self.image, self.hessian.image_size)
        self.doubles(&self.direction_image, self.hessian.image_size)
        return self.indices(&self.listed, size)

    cdef int sweep_all(self, double tolerance) except -1 nogil:
        """Sweep for as long as that is the quickest way; return whether it converged."""
        cdef double reviewed = INFINITY, crowding = 0
        cdef bint dear = self.hessian.form == PACKED  # a visit costs as much as a step
        cdef Py_ssize_t sweeps = 0, i, j
        # The nearer the free columns come to spanning the rows, the more over-relaxation pays.
        for i in range(self.face.count if dear and self.penalty.convex else 0):
            j = self.face.columns[i]
            crowding += (self.hessian.diagonal[j] / (self.hessian.diagonal[j] + self.face.ridge[j])) ** 2
        cdef Sweep exact = Sweep(self.listed, 1, self.centre_gradient, self.image, NULL, 0, 0, 1, 0, 0)
        cdef Sweep sweep = Sweep(
            self.listed, 0, self.centre_gradient, self.image, NULL, (0.3 if dear else 0.1) * tolerance,
            (0.5 if dear else 0.1) * tolerance,
            1 + costs.OVER_RELAXATION * min(crowding / self.hessian.effective_rows, 1.0), 0, 0)
        cdef bint with_zeros
        if dear:  # the intercept then stays at its minimum
            self.listed[0] = 0
            self.penalty.sweep(self.hessian, &exact)
        while True:
            with_zeros, sweep.count = not dear or sweeps % 3 == 0 or sweep.worst < 3 * tolerance, 0
            for j in range(self.hessian.size):
                self.listed[sweep.count] = j
                sweep.count += with_zeros | (self.face.beta[j] != 0)
            self.penalty.sweep(self.hessian, &sweep)
            self.passes += 1
            if 0.8 * sweep.worst <= tolerance:  # it was measured before the steps that reduced it
                return True
            if sweeps % costs.SWEEPS_PER_REVIEW == 0:
                if sweeps > 4 * costs.SWEEPS_PER_REVIEW or not (
                    sweep.worst < costs.SLOWEST_PROGRESS * reviewed
                ):
                    return False
                reviewed = sweep.worst
            # Where few still move, they are usually near copies of each other, and need many steps.
            if dear and sweep.moved <= costs.FEW_MOVED * sweep.count:
                for _ in range(costs.SWEEPS_PER_REVIEW):
                    sweep.count = sweep.moved
                    self.penalty.sweep(self.hessian, &sweep)
            sweeps += 1

    cdef Py_ssize_t sweep_off_face(self, double tolerance) except -1 nogil:
        """Give a proximal step to each block that violates off the face; return how many moved.

        Unless the penalty is piecewise quadratic, no other step brings a block to 0, so all get one.
        """
        cdef Sweep sweep = Sweep(self.listed, 0, self.centre_gradient, self.image, self.gradient,
                                 tolerance, tolerance, 1, 0, 0)
        cdef Py_ssize_t K = self.outputs, j, k
        cdef bint fixed
        for j in range(self.hessian.size):
            fixed = not self.penalty.piecewise_quadratic
            for k in range(K):
                fixed |= self.face.weight[j * K + k] == 0
            self.listed[sweep.count] = j
            sweep.count += fixed
        self.hessian.read_many(self.listed, sweep.count, self.image, self.gradient)
        self.penalty.sweep(self.hessian, &sweep)
        self.passes += 1
        self.runtime.spend(self.hessian.product_cost)
        return sweep.moved

    cdef double measure_face(self) except? -1 nogil:
        """Set `residual`, and give its largest relative entry."""
        cdef double* residual = self.last_residual
        cdef Face face = self.face[0]
        cdef Py_ssize_t m = self.penalty.joint, c
        cdef double worst = 0, squares
        self.residual, self.last_residual = residual, self.residual
        self.hessian.read_many(face.columns, face.count, self.image, self.gradient)
        for c in range(self.size):
            residual[c] = self.gradient[c] + self.centre_gradient[c]
        self.penalty.add_gradient(residual)
        for c in range(self.size):
            residual[c] += face.linear[c] + face.ridge[c] * face.beta[c]
            residual[c] = -residual[c] if face.weight[c] > 0 else 0
        if m == 1:
            return simd.largest(self.size, face.weight, residual)
        for c in range(face.size):  # as in the KKT conditions, a column's outputs count together
            squares = simd.dot(m, residual + c * m, residual + c * m)
            worst = max(worst, face.terms[c].weight ** 2 * squares)
        return sqrt(worst)

    cdef int descend(self, double tolerance, Py_ssize_t last_pass) except -1 nogil:
        """Conjugate gradients on the face, which shrinks as coefficients leave."""
        cdef Py_ssize_t whole_steps = 0, left = 0
        cdef bint exact = self.penalty.piecewise_quadratic and is_zero(self.face.ridge, self.size)
        cdef double progress, last_progress = 0, violation = self.measure_face()
        cdef double goal = max(tolerance, costs.FACE_FORCING * violation)
        while self.passes < last_pass and violation > (
            tolerance if self.preconditioner.factored else goal
        ):
            if whole_steps > 0 and left == 0:
                if self.preconditioner.charge(self.hessian, whole_steps, exact):
                    last_progress = 0
            if last_progress == 0 or self.face.has_moved:
                self.preconditioner.follow(self.hessian)
            self.preconditioner.apply(self.residual, self.newton_step)
            progress = simd.dot(self.size, self.residual, self.newton_step)
            self.passes += 1
            left = self.search(self.turn(progress, last_progress))
            if left < 0:
                return STUCK
            last_progress = 0 if left > 0 and self.preconditioner.factored else progress
            whole_steps += left == 0 or not self.preconditioner.factored
            violation = self.measure_face()
        return SOLVED if violation <= tolerance else NEARER

    cdef double turn(self, double progress, double last_progress) except? -1 nogil:
        """Set the next direction d and its image, by Polak and Ribiere's rule, and give d' H d.

        No `last_progress` means a restart.
        """
        cdef double carried = 0
        cdef double* image = self.distances
        if last_progress > 0:
            carried = progress - simd.dot(self.size, self.last_residual, self.newton_step)
            carried = max(carried / last_progress, 0.0)
            if not carried * simd.dot(self.size, self.residual, self.direction) > -progress / 2:
                carried = 0
        cdef bint known = self.preconditioner.image_of(self.residual, self.newton_step, image)
        if carried > 0:
            simd.axpy(self.size, carried, self.direction, self.newton_step)
        self.direction, self.newton_step = self.newton_step, self.direction
        if not known:
            return self.hessian.multiply(self.direction, self.direction_image)
        if carried > 0:
            simd.axpy(self.size, carried, self.direction_image, image)
        copy(image, self.size, self.direction_image)
        self.runtime.spend(self.hessian.product_cost)
        return simd.dot(self.size, self.direction, image)

    cdef Py_ssize_t search(self, double curvature) except -2 nogil:
        """Go to the first minimum along `direction`, bending where a coefficient leaves the face.

        Returns how many left, or -1 if there was no way down.
        """
        cdef Face face = self.face[0]
        cdef const double* d = self.direction
        cdef double slope = -simd.dot(self.size, self.residual, d), other_slope = 0, other_curvature = 0
        cdef Py_ssize_t left = 0, count, nearest, i, c
        for c in range(self.size):
            self.distances[c] = face.ridge[c] * d[c]
        cdef double travelled = 0, bend = simd.dot(self.size, self.distances, d)
        cdef double least_curvature = 1e-3 * (curvature + max(bend, 0.0))
        curvature += bend
        self.penalty.aim(d)
        self.penalty.add_along(0, &other_slope, &other_curvature)
        cdef double reach = self.line_minimum(
            0, slope - other_slope, curvature, INFINITY, slope, curvature + other_curvature)
        cdef double distance = reach
        slope -= other_slope
        if not reach > 0:
            return -1
        self.penalty.brake(d, reach)
        count = self.list_crossings(reach)
        while left < count:
            nearest = left
            for i in range(left + 1, count):
                if self.distances[self.listed[i]] < self.distances[self.listed[nearest]]:
                    nearest = i
            c, self.listed[nearest] = self.listed[nearest], self.listed[left]
            if self.distances[c] > distance:
                break
            slope += (self.distances[c] - travelled) * curvature
            travelled = self.distances[c]
            self.halt(c, travelled, &slope, &curvature)
            # Once most of the direction is gone, the rest of its curvature is lost in rounding.
            curvature = max(curvature, least_curvature)
            other_slope, other_curvature = slope, curvature
            self.penalty.add_along(travelled, &other_slope, &other_curvature)
            distance = self.line_minimum(
                travelled, slope, curvature, reach, other_slope, other_curvature)
            left += 1
        if not distance < INFINITY:
            return -1
        for c in range(self.size):
            face.beta[c] = clip(face.beta[c] + distance * d[c], face.low[c], face.high[c])
        self.hessian.accumulate(distance, self.direction_image, self.image)
        self.face.free_count -= left
        return left

    cdef double line_minimum(
        self, double start, double slope, double curvature, double limit, double first, double second
    ) noexcept nogil:
        """The best distance in [start, limit].

        At `start`, the quadratic part has the derivatives `slope` and `curvature`, and the whole
        objective has `first` and `second`.
        """
        cdef double low = start, high = INFINITY, distance = start, initial = first
        if not first < 0:
            return start
        for _ in range(30):
            second = max(second, 0.2 * curvature)  # where a concave norm would undo it
            if fabs(first) < -0.01 * initial or (first < 0 and distance == limit):
                return distance
            if first < 0:
                low = distance
            else:
                high = distance
            distance = min(distance - first / second, limit) if second > 0 else limit
            if self.penalty.piecewise_quadratic or distance == INFINITY:  # the line is a parabola
                return distance
            if not low < distance < high:
                distance = (low + high) / 2
            first, second = slope + (distance - start) * curvature, curvature
            self.penalty.add_along(distance, &first, &second)
        return low

    cdef Py_ssize_t list_crossings(self, double distance) noexcept nogil:
        """List the coefficients that leave the face within `distance`, with their `distances`."""
        cdef Face face = self.face[0]
        cdef Py_ssize_t count = 0, c
        cdef const double* direction = self.direction
        cdef double* crosses = self.distances
        cdef double d, end
        for c in range(self.size):  # apart, so that it vectorises
            end = face.beta[c] + distance * direction[c]
            crosses[c] = direction[c] if (end <= face.low[c]) | (end >= face.high[c]) else 0
        for c in range(self.size):
            d = crosses[c]
            if d != 0:
                self.distances[c] = ((face.high[c] if d > 0 else face.low[c]) - face.beta[c]) / d
                self.listed[count] = c
                count += self.distances[c] <= distance and self.distances[c] < INFINITY
        return count

    cdef int halt(self, Py_ssize_t c, double distance, double* slope, double* curvature) except -1 nogil:
        """Fix coefficient c on the edge that it reaches at `distance`, and drop it from the line."""
        cdef Py_ssize_t K = self.outputs, j = c // K, k = c % K
        cdef double* column = self.column_scratch
        cdef double d = self.direction[c], bend
        cdef double end = self.face.high[c] if d > 0 else self.face.low[c]
        self.penalty.halt(c, end, d)
        self.face.beta[c], self.face.weight[c], self.direction[c] = end, 0, 0
        self.hessian.read(j, self.direction_image, column)
        bend = column[k]
        self.hessian.read(j, self.image, column)
        slope[0] -= d * (self.centre_gradient[c] + column[k] + distance * bend + self.face.linear[c]
                         + self.face.ridge[c] * self.face.beta[c])
        curvature[0] += d * (d * (self.hessian.diagonal[c] - self.face.ridge[c]) - 2 * bend)
        fill(column, K, 0)
        column[k] = -d
        self.hessian.add(j, column, self.direction_image)
        column[k] = distance * d
        self.hessian.add(j, column, self.image)
        return self.runtime.spend(self.size)
