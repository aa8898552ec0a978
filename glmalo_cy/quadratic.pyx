"""The one solver: a penalised quadratic on the working set.

    minimise  g . (beta - centre) + (beta - centre)' H (beta - centre) / 2 + penalty(beta)

Coordinate descent finds the *face*: the coefficients that are neither 0 nor at a limit. There the
objective is smooth, and preconditioned conjugate gradients finish, in one step if the
preconditioner is an exact Cholesky factor. Every step of either kind lowers the objective.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isnan

from .simd cimport simd
from .workspace cimport fill

# Without a factor, the face is solved only to this share of the last sweep's violation, since the
# next sweep may change it.
cdef double FACE_FORCING = 0.1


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
        cdef double worst
        self.make_room()
        self.face.terms, self.face.beta, self.centre_gradient = terms, beta, centre_gradient
        for c in range(self.size):
            self.direction[c] = beta[c] - centre[c]
        self.hessian.multiply(self.direction, self.image)
        while self.passes < last_pass:
            worst = self.sweep(tolerance)
            if worst <= tolerance:
                break
            self.descend(tolerance / 2 if self.preconditioner.factored
                         else max(tolerance / 2, FACE_FORCING * worst), last_pass)
        return 0

    cdef int make_room(self) except -1 nogil:
        self.size = self.hessian.size * self.outputs
        self.doubles(&self.image, self.hessian.image_size)
        self.doubles(&self.direction_image, self.hessian.image_size)
        self.doubles(&self.direction, self.size)
        self.doubles(&self.gradient, self.size)
        self.doubles(&self.residual, self.size)
        self.doubles(&self.last_residual, self.size)
        self.doubles(&self.newton_step, self.size)
        self.doubles(&self.distances, self.size)
        self.doubles(&self.targets, self.size)
        self.indices(&self.face.slots, self.hessian.size)
        return self.reserve(&self.face.free, self.size)

    cdef double sweep(self, double tolerance) except? -1 nogil:
        """Give a proximal step to each column that violates the tolerance; return the worst."""
        cdef Py_ssize_t K = self.outputs, j, k
        cdef double* g = self.column_scratch
        cdef double* h = g + K
        cdef double* change = h + K
        cdef double* b
        cdef double worst = 0, violation
        for j in range(self.hessian.size):
            b = self.face.beta + j * K
            self.hessian.read(j, self.image, g)
            for k in range(K):
                g[k] += self.centre_gradient[j * K + k]
            violation = self.penalty.violation(self.face.terms + j, b, g, 1)
            if violation <= tolerance:
                continue
            worst = max(worst, violation)
            for k in range(K):
                h[k], change[k] = self.hessian.spread * self.hessian.diagonal[j * K + k], b[k]
            self.penalty.step(self.face.terms + j, b, g, h, tolerance)
            for k in range(K):
                change[k] = b[k] - change[k]
            self.hessian.add(j, change, self.image)
        self.passes += 1
        self.runtime.spend(self.hessian.product_cost)
        return worst

    cdef Py_ssize_t find_face(self) noexcept nogil:
        """Returns the number of free coordinates."""
        cdef Py_ssize_t K = self.outputs, total = 0, count, j, k
        self.face.count = 0
        for j in range(self.hessian.size):
            self.penalty.mark_free(self.face.terms + j, self.face.beta + j * K, self.face.free + j * K)
            count = 0
            for k in range(K):
                count += self.face.free[j * K + k]
            self.face.slots[self.face.count] = j
            self.face.count += count > 0
            total += count
        return total

    cdef double measure_face(self) except? -1 nogil:
        """Set `gradient` (the quadratic's) and `residual` (the objective's, negated) on the face.

        Returns the largest relative residual.
        """
        cdef Py_ssize_t K = self.outputs, i, j, c
        cdef double worst = 0
        self.hessian.read_face(self.face, self.image, self.gradient)
        for i in range(self.face.count):
            j = self.face.slots[i]
            for c in range(j * K, (j + 1) * K):
                self.gradient[c] += self.centre_gradient[c]
                self.last_residual[c], self.residual[c] = self.residual[c], self.gradient[c]
        self.penalty.add_gradient(self.face, self.residual)
        for i in range(self.face.count):
            j = self.face.slots[i]
            for c in range(j * K, (j + 1) * K):
                self.residual[c] = -self.residual[c] if self.face.free[c] else 0
                worst = max(worst, self.face.terms[j].weight * fabs(self.residual[c]))
        return worst

    cdef int descend(self, double goal, Py_ssize_t last_pass) except -1 nogil:
        """Conjugate gradients (Polak-Ribiere) on the face, which shrinks as coefficients leave."""
        cdef Py_ssize_t free_count = self.find_face(), whole_steps = 0, left = 0, c
        cdef bint can_factor = self.hessian is self.preconditioner.explicit, restart = True
        cdef double progress, last_progress = 0, carried
        fill(self.residual, self.size, 0)
        fill(self.last_residual, self.size, 0)
        fill(self.newton_step, self.size, 0)
        fill(self.direction, self.size, 0)
        while self.passes < last_pass and self.measure_face() > goal:
            if can_factor and whole_steps > 0 and left == 0:
                restart |= self.preconditioner.charge(free_count, whole_steps)
            if restart:
                self.preconditioner.follow(self.face)
            self.preconditioner.apply(self.hessian, self.face, self.residual, self.newton_step)
            progress = simd.dot(self.size, self.residual, self.newton_step)
            carried = 0
            if not restart:
                carried = progress - simd.dot(self.size, self.last_residual, self.newton_step)
                carried = max(carried / last_progress, 0.0)
                if not carried * simd.dot(self.size, self.residual, self.direction) > -progress / 2:
                    carried = 0
            for c in range(self.size):
                self.direction[c] = self.newton_step[c] + carried * self.direction[c]
            self.passes += 1
            left = self.search()
            if left < 0:
                break
            last_progress, free_count = progress, free_count - left
            whole_steps += left == 0
            restart = left > 0 and self.preconditioner.factored
        return 0

    cdef double line_minimum(self, double slope, double curvature, double limit) noexcept nogil:
        """The best distance in [0, limit], given the quadratic's derivatives along `direction`."""
        cdef double low = 0, high = INFINITY, distance = 0, first, second, initial = 0
        cdef int iteration
        for iteration in range(30):
            first, second = slope + distance * curvature, curvature
            self.penalty.along(self.face, self.direction, distance, &first, &second)
            if iteration == 0:
                initial = first
                if not first < 0:
                    return 0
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

    cdef Py_ssize_t search(self) except -2 nogil:
        """Go to the first minimum along `direction`, bending where a coefficient leaves the face.

        Returns how many left, or -1 if there was no way down.
        """
        cdef Py_ssize_t K = self.outputs, left = 0, nearest, i, j, c
        cdef double curvature = self.hessian.multiply(self.direction, self.direction_image)
        cdef double slope = 0, travelled = 0, first_curvature = curvature, limit, distance, d
        cdef double* column = self.column_scratch
        for i in range(self.face.count):
            for c in range(self.face.slots[i] * K, (self.face.slots[i] + 1) * K):
                slope += self.gradient[c] * self.direction[c]
        self.penalty.breakpoints(self.face, self.direction, self.distances, self.targets)
        while True:
            limit, nearest = INFINITY, -1
            for i in range(self.face.count):
                for c in range(self.face.slots[i] * K, (self.face.slots[i] + 1) * K):
                    if self.distances[c] < limit:
                        limit, nearest = self.distances[c], c
            limit = max(limit - travelled, 0.0)
            distance = self.line_minimum(slope, curvature, limit)
            if not distance < INFINITY or (distance == 0 and limit > 0):
                return left if left > 0 else -1
            simd.axpy(self.size, distance, self.direction, self.face.beta)
            simd.axpy(self.hessian.image_size, distance, self.direction_image, self.image)
            if distance < limit:
                return left
            travelled += distance
            j, c, d = nearest // K, nearest % K, self.direction[nearest]
            if not isnan(self.targets[nearest]):
                self.face.beta[nearest] = self.targets[nearest]
            self.face.free[nearest], self.direction[nearest] = False, 0
            self.distances[nearest] = INFINITY
            left += 1
            self.hessian.read(j, self.image, column)
            slope += distance * curvature - d * (column[c] + self.centre_gradient[nearest])
            self.hessian.read(j, self.direction_image, column)
            curvature += d * (d * self.hessian.diagonal[nearest] - 2 * column[c])
            # Once most of the direction is gone, the rest is lost in rounding.
            curvature = max(curvature, 1e-3 * first_curvature)
            fill(column, K, 0)
            column[c] = -d
            self.hessian.add(j, column, self.direction_image)
            self.runtime.spend(10.0 * self.size + self.hessian.image_size)
