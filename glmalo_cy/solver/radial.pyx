"""A factor of the Hessian along the groups' own directions, where their norms do not curve."""

cimport cython
from libc.math cimport sqrt

from ..design.base cimport Columns
from ..penalty.base cimport Penalty
from ..support.blas cimport gemm, syrk
from ..support.runtime cimport costs
from ..support.workspace cimport copy

cdef double JITTER = 1e-4  # there may be more groups than rows


@cython.final
cdef class RadialFactor(Workspace):
    """It adds U (U' H U)^-1 U' to a preconditioner, where U has the unit vector u of each group.

    On wide x those directions are as badly conditioned as a lasso's active set, and no more in
    number; the penalty's own curvature rules the rest. Rows keep the u and the weights that they
    came with, but for the total weight, and that costs few steps. Outputs must not be coupled.
    """

    def __init__(self, Penalty penalty, ImplicitHessian hessian):
        self.face = &penalty.face
        self.hessian, self.factor = hessian, Cholesky(hessian.design.runtime)
        self.length = hessian.n * hessian.outputs
        cdef Py_ssize_t key
        self.indices(&self.rows, hessian.design.p)
        for key in range(hessian.design.p):
            self.rows[key] = -1

    cdef bint charge(self, Py_ssize_t steps) noexcept nogil:
        """Note a step, the last of `steps` on one face; returns whether it is now built anew."""
        cdef double count = 0
        cdef Py_ssize_t i
        for i in range(self.face.norm_count):
            count += self.face.norms[i].level > 0
        cdef double cost = count * count * (costs.GRAM_PRODUCT * self.length + costs.CHOLESKY * count)
        if steps >= costs.RADIAL_STEPS:
            self.debt += self.hessian.product_cost
        if count < 2 or self.debt < cost * (costs.RADIAL_LIFE if self.in_use else 1):
            return False
        for i in range(self.factor.size):
            self.rows[self.keys[i]] = -1
        self.factor.size, self.debt = 0, 0
        self.in_use = 2 * count * count < self.hessian.product_cost
        return True

    cdef int follow(self) except -1 nogil:
        """Give a row to each group on the face."""
        cdef Face* face = self.face
        cdef Py_ssize_t size = self.factor.size, most = size + face.norm_count, i, c, key
        cdef double squares
        cdef Norm* norm
        self.indices(&self.keys, most)
        self.indices(&self.norms, most)
        self.indices(&self.leaving, most)
        self.doubles(&self.gathered, most)
        self.doubles(&self.directions, face.size * self.hessian.outputs)
        for i in range(size):
            self.norms[i] = -1
        for i in range(face.norm_count):
            norm, squares = face.norms + i, 0
            if norm.level == 0:
                continue
            for c in range(norm.first, norm.last):
                self.directions[c] = face.beta[c] if face.weight[c] > 0 else 0
                squares += self.directions[c] ** 2
            if squares == 0:
                continue
            for c in range(norm.first, norm.last):
                self.directions[c] /= sqrt(squares)
            key = self.hessian.index[norm.first // self.hessian.outputs]
            if self.rows[key] < 0:
                self.rows[key], self.keys[size] = size, key
                size += 1
            self.norms[self.rows[key]] = i
        if not self.take_in(size):
            for i in range(size):
                self.rows[self.keys[i]] = -1
            self.factor.size, self.in_use = 0, False
        return self.drop_left()

    cdef int take_in(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t old = self.factor.size, n = self.hessian.n, K = self.hessian.outputs, i, k, e, ld
        cdef const Norm* norm
        cdef double* image
        if size == old:
            return True
        self.doubles(&self.images, size * self.length)
        self.doubles(&self.roots, n)
        for e in range(n):
            self.roots[e] = sqrt(self.hessian.family.diagonal[e] / self.hessian.mass)
        for i in range(old, size):
            norm, image = self.face.norms + self.norms[i], self.images + i * self.length
            self.hessian.design.multiply(
                Columns(self.hessian.index + norm.first // K, (norm.last - norm.first) // K),
                self.directions + norm.first, K, image)
            for k in range(K):
                for e in range(n):
                    image[k * n + e] *= self.roots[e]
        self.factor.make_room(size)
        cdef double* lower = self.factor.lower
        ld, image = self.factor.ld, self.images + old * self.length
        gemm("TN", size - old, old, self.length, 1, image, self.length, self.images, self.length, 0,
             lower + old, ld)
        syrk("LT", size - old, self.length, 1, image, self.length, 0, lower + old * (ld + 1), ld)
        for i in range(old, size):
            norm = self.face.norms + self.norms[i]
            lower[i * (ld + 1)] *= 1 + JITTER
            lower[i * (ld + 1)] += self.face.ridge[norm.first] / self.hessian.mass
        return self.factor.append(size - old)

    cdef int drop_left(self) except -1 nogil:
        cdef Py_ssize_t count = 0, i
        for i in range(self.factor.size):
            if self.norms[i] < 0:
                self.leaving[count], self.rows[self.keys[i]] = i, -1
                count += 1
            elif count:
                self.keys[i - count], self.norms[i - count] = self.keys[i], self.norms[i]
                self.rows[self.keys[i]] = i - count
                copy(self.images + i * self.length, self.length, self.images + (i - count) * self.length)
        return self.factor.remove(self.leaving, count) if count else 0

    cdef int add(self, const double* r, double* out) except -1 nogil:
        """out += U (U' H U)^-1 U' r, on the free coefficients."""
        cdef Py_ssize_t i, c
        cdef const Norm* norm
        cdef double along
        for i in range(self.factor.size):
            norm, along = self.face.norms + self.norms[i], 0
            for c in range(norm.first, norm.last):
                along += self.directions[c] * r[c]
            self.gathered[i] = along / self.hessian.mass
        self.factor.solve(self.gathered, 1)
        for i in range(self.factor.size):
            norm = self.face.norms + self.norms[i]
            for c in range(norm.first, norm.last):
                out[c] += self.gathered[i] * self.directions[c] if self.face.weight[c] > 0 else 0
        return 0
