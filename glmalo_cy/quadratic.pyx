"""The one solver: a penalised quadratic on the working set.

    minimise  g . (beta - centre) + (beta - centre)' H (beta - centre) / 2 + penalty(beta)

Coordinate steps find the *face*: the coefficients that are neither 0 nor at a limit. There the
objective is smooth, and preconditioned conjugate gradients finish, in one step if the
preconditioner is an exact Cholesky factor. Every step of either kind lowers the objective.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from .penalty cimport clip
from .simd cimport simd
from .workspace cimport copy, fill, is_zero

# Without a factor, one descent cuts the face's violation only by this much, since the next sweep
# may change the face.
cdef double FACE_FORCING = 0.15

# What `descend` achieved
cdef enum:
    STUCK
    NEARER
    SOLVED


@cython.final
cdef class QuadraticSolver(Workspace):
    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.runtime, self.penalty, self.hessian = runtime, penalty, explicit
        self.outputs = penalty.outputs
        self.preconditioner = Preconditioner(penalty, explicit, runtime)
        self.doubles(&self.column_scratch, 3 * self.outputs)

    cdef int solve(
        self, const Term* terms, const double* centre, const double* centre_gradient, double* beta,
        double tolerance, Py_ssize_t most_passes,
    ) except -1 nogil:
        """Improve the feasible `beta` until it meets the tolerance or the passes run out."""
        cdef Py_ssize_t c, last_pass = self.passes + most_passes
        cdef int state = NEARER
        self.make_room()
        self.face.terms, self.face.beta, self.centre_gradient = terms, beta, centre_gradient
        for c in range(self.size):
            self.direction[c] = beta[c] - centre[c]
        self.hessian.multiply(self.direction, self.image)
        self.penalty.find_face(&self.face, self.hessian.size)
        if self.hessian.relaxes:
            if self.hessian.relax(&self.face, self.penalty.lambda_, centre_gradient, self.image,
                                  tolerance, &self.passes):
                return self.runtime.spend(10 * self.hessian.product_cost)
            self.penalty.find_face(&self.face, self.hessian.size)
        while self.passes < last_pass:
            if self.sweep(tolerance) > 0:
                self.penalty.find_face(&self.face, self.hessian.size)
            elif state != NEARER:
                break
            state = self.descend(tolerance, last_pass)
        return 0

    cdef int factorise(self, const Term* terms, double* beta) except -1 nogil:
        """Build the factor on beta's face, whatever it costs."""
        self.make_room()
        self.face.terms, self.face.beta, self.preconditioner.factored = terms, beta, True
        self.penalty.find_face(&self.face, self.hessian.size)
        return self.preconditioner.follow(self.hessian, &self.face)

    cdef int make_room(self) except -1 nogil:
        cdef Py_ssize_t size = self.hessian.size * self.outputs, i
        cdef double** arrays[11]
        arrays[:] = [
            &self.face.weight, &self.face.linear, &self.face.ridge, &self.face.low, &self.face.high,
            &self.direction, &self.gradient, &self.residual, &self.last_residual,
            &self.newton_step, &self.distances,
        ]
        self.size = size
        self.doubles(&self.vectors, 11 * size)
        for i in range(11):
            arrays[i][0] = self.vectors + i * size
        fill(self.gradient, size, 0)
        self.doubles(&self.image, self.hessian.image_size)
        self.doubles(&self.direction_image, self.hessian.image_size)
        self.indices(&self.listed, size)
        return self.indices(&self.face.slots, self.hessian.size)

    cdef Py_ssize_t sweep(self, double tolerance) except -1 nogil:
        """Give a proximal step to each column that violates off the face; return how many moved.

        A group gets one on the face too, since no other step can bring it to 0.
        """
        cdef Py_ssize_t K = self.outputs, count = 0, moved = 0, i, j, k
        cdef double* g = self.column_scratch
        cdef double* h = g + K
        cdef double* change = h + K
        cdef double* b
        cdef bint fixed
        for j in range(self.hessian.size):
            fixed = self.penalty.grouped
            for k in range(K):
                fixed |= self.face.weight[j * K + k] == 0
            self.listed[count] = j
            count += fixed
        self.hessian.read_many(self.listed, count, self.image, self.gradient)
        for i in range(count):
            j = self.listed[i]
            b = self.face.beta + j * K
            for k in range(K):
                g[k] = self.gradient[j * K + k] + self.centre_gradient[j * K + k]
            if self.penalty.violation(self.face.terms + j, b, g, 1) <= tolerance:
                continue
            self.hessian.read(j, self.image, g)  # earlier steps have changed it
            for k in range(K):
                g[k] += self.centre_gradient[j * K + k]
                h[k], change[k] = self.hessian.spread * self.hessian.diagonal[j * K + k], b[k]
            self.penalty.step(self.face.terms + j, b, g, h, tolerance)
            for k in range(K):
                change[k] = b[k] - change[k]
            if not is_zero(change, K):
                self.hessian.add(j, change, self.image)
                moved += 1
        self.passes += 1
        self.runtime.spend(self.hessian.product_cost)
        return moved

    cdef double measure_face(self) except? -1 nogil:
        """Set `residual`, and give its largest relative entry."""
        cdef double* residual = self.last_residual
        cdef Face face = self.face
        cdef Py_ssize_t c
        self.residual, self.last_residual = residual, self.residual
        self.hessian.read_many(face.slots, face.count, self.image, self.gradient)
        for c in range(self.size):
            residual[c] = self.gradient[c] + self.centre_gradient[c]
        self.penalty.add_norm_gradients(&face, residual)
        for c in range(self.size):
            residual[c] += face.linear[c] + face.ridge[c] * face.beta[c]
            residual[c] = -residual[c] if face.weight[c] > 0 else 0
        return simd.largest(self.size, face.weight, residual)

    cdef int descend(self, double tolerance, Py_ssize_t last_pass) except -1 nogil:
        """Conjugate gradients on the face, which shrinks as coefficients leave."""
        cdef Py_ssize_t whole_steps = 0, left = 0
        cdef bint can_factor = self.hessian is self.preconditioner.explicit
        cdef bint exact = not self.penalty.grouped and is_zero(self.face.ridge, self.size)
        cdef double progress, last_progress = 0, violation = self.measure_face()
        cdef double goal = max(tolerance, FACE_FORCING * violation)
        while self.passes < last_pass and violation > (
            tolerance if self.preconditioner.factored else goal
        ):
            if can_factor and whole_steps > 0 and left == 0:
                if self.preconditioner.charge(self.face.free_count, whole_steps, exact):
                    last_progress = 0
            if last_progress == 0:
                self.preconditioner.follow(self.hessian, &self.face)
            self.preconditioner.apply(&self.face, self.residual, self.newton_step)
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
        cdef bint known = self.preconditioner.image_of(
            &self.face, self.residual, self.newton_step, image)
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
        cdef Face face = self.face
        cdef const double* d = self.direction
        cdef double slope = -simd.dot(self.size, self.residual, d), norms_slope = 0, unused = 0
        cdef Py_ssize_t left = 0, count, nearest, i, c
        for c in range(self.size):
            self.distances[c] = face.ridge[c] * d[c]
        curvature += simd.dot(self.size, self.distances, d)
        self.penalty.add_norms_along(&face, d, 0, &norms_slope, &unused)
        slope -= norms_slope
        cdef double travelled = 0, least_curvature = 1e-3 * curvature
        cdef double reach = self.line_minimum(0, slope, curvature, INFINITY), distance = reach
        if not reach > 0:
            return -1
        self.penalty.brake(&face, d)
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
            distance = self.line_minimum(travelled, slope, curvature, reach)
            left += 1
        if not distance < INFINITY:
            return -1
        for c in range(self.size):
            face.beta[c] = clip(face.beta[c] + distance * d[c], face.low[c], face.high[c])
        simd.axpy(self.hessian.image_size, distance, self.direction_image, self.image)
        self.face.free_count -= left
        return left

    cdef double line_minimum(
        self, double start, double slope, double curvature, double limit
    ) noexcept nogil:
        """The best distance in [start, limit], given the derivatives at `start` but for norms."""
        cdef double low = start, high = INFINITY, distance = start, first, second, initial = 0
        cdef int iteration
        for iteration in range(30):
            first, second = slope + (distance - start) * curvature, curvature
            self.penalty.add_norms_along(&self.face, self.direction, distance, &first, &second)
            if iteration == 0:
                initial = first
                if not first < 0:
                    return start
            if fabs(first) < -0.01 * initial or (first < 0 and distance == limit):
                return distance
            if first < 0:
                low = distance
            else:
                high = distance
            distance = min(distance - first / second, limit) if second > 0 else limit
            if not self.penalty.grouped or distance == INFINITY:  # else the line is no parabola
                return distance
            if not low < distance < high:
                distance = (low + high) / 2
        return low

    cdef Py_ssize_t list_crossings(self, double distance) noexcept nogil:
        """List the coefficients that leave the face within `distance`, with their `distances`."""
        cdef Face face = self.face
        cdef Py_ssize_t count = 0, c
        cdef double d, end
        for c in range(self.size):
            d = self.direction[c]
            end = face.beta[c] + distance * d
            if ((end <= face.low[c]) | (end >= face.high[c])) & (d != 0):
                self.distances[c] = ((face.high[c] if d > 0 else face.low[c]) - face.beta[c]) / d
                self.listed[count] = c
                count += self.distances[c] <= distance and self.distances[c] < INFINITY
        return count

    cdef int halt(self, Py_ssize_t c, double distance, double* slope, double* curvature) except -1 nogil:
        """Fix coefficient c on the edge that it reaches at `distance`, and drop it from the line."""
        cdef Py_ssize_t K = self.outputs, j = c // K, k = c % K
        cdef double* column = self.column_scratch
        cdef double d = self.direction[c], bend
        self.face.beta[c] = self.face.high[c] if d > 0 else self.face.low[c]
        self.face.weight[c], self.direction[c] = 0, 0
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
