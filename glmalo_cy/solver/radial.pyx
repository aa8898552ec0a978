"""A correction to the diagonal preconditioner for groups, along the directions in which norms are flat.

A group's norm does not curve along the group's own unit vector u = b / |b|, its *radial* direction. On
wide x those directions are as badly conditioned as a lasso's active set, and no more in number, while
the penalty's curvature dominates all others. So with U holding each active group's u, and H the loss's
Hessian, the preconditioner's inverse gains

    U (U' H U)^-1 U'.
"""

cimport cython
from libc.math cimport sqrt

from ..design.base cimport Columns
from ..penalty.base cimport Penalty
from ..support.blas cimport gemm, syrk
from ..support.runtime cimport costs
from ..support.workspace cimport copy

# The diagonal of U' H U is raised by this share, since there may be more groups than rows of x.
cdef double JITTER = 1e-4


@cython.final
cdef class RadialFactor(Workspace):
    """A Cholesky factor of U' H U that gains and loses rows as groups enter and leave the face.

    Each row keeps the u and the relative curvatures from when it was added, which costs few extra
    steps. The outputs must not be coupled.
    """

    def __init__(self, Penalty penalty, ImplicitHessian hessian):
        self.face = &penalty.face
        self.hessian = hessian
        self.factor = Cholesky(hessian.design.runtime)
        self.image_size = hessian.n * hessian.outputs
        cdef Py_ssize_t key
        self.indices(&self.row_of_key, hessian.design.p)
        for key in range(hessian.design.p):
            self.row_of_key[key] = -1

    cdef bint note_extra_step(self, Py_ssize_t steps) noexcept nogil:
        """Note that `steps` steps have not reached the face's minimum, so another is needed.

        Once such steps have cost enough, empty the factor for `update` to rebuild, and return true.
        """
        cdef double groups = 0
        cdef Py_ssize_t i
        for i in range(self.face.norm_count):
            groups += self.face.norms[i].layer > 0
        cdef double building_cost = groups * groups * (
            costs.GRAM_PRODUCT * self.image_size + costs.CHOLESKY * groups)
        if steps >= costs.RADIAL_STEPS:
            self.wasted_work += self.hessian.product_cost
        if groups < 2 or self.wasted_work < building_cost * (costs.RADIAL_LIFE if self.in_use else 1):
            return False
        self.clear(self.factor.size)
        self.wasted_work = 0
        self.in_use = 2 * groups * groups < self.hessian.product_cost
        return True

    cdef void clear(self, Py_ssize_t size) noexcept nogil:
        """Empty the factor, and forget the keys of its first `size` rows."""
        cdef Py_ssize_t i
        for i in range(size):
            self.row_of_key[self.keys[i]] = -1
        self.factor.size = 0

    cdef int update(self) except -1 nogil:
        """Give the factor one row for each group on the face. If that fails, stop using the factor."""
        cdef Face* face = self.face
        cdef Py_ssize_t size = self.factor.size
        cdef Py_ssize_t most_rows = size + face.norm_count
        cdef Py_ssize_t i, c, key
        cdef double squares
        cdef Norm* norm
        self.indices(&self.keys, most_rows)
        self.indices(&self.row_norms, most_rows)
        self.indices(&self.leaving, most_rows)
        self.doubles(&self.gathered, most_rows)
        self.doubles(&self.directions, face.size * self.hessian.outputs)
        for i in range(size):
            self.row_norms[i] = -1
        for i in range(face.norm_count):
            norm = face.norms + i
            if norm.layer == 0:  # This is one column's norm, and not a group's.
                continue
            squares = 0
            for c in range(norm.first, norm.last):
                self.directions[c] = face.beta[c] if face.weight[c] > 0 else 0
                squares += self.directions[c] ** 2
            if squares == 0:
                continue
            for c in range(norm.first, norm.last):
                self.directions[c] /= sqrt(squares)
            key = self.hessian.index[norm.first // self.hessian.outputs]
            if self.row_of_key[key] < 0:
                self.row_of_key[key] = size
                self.keys[size] = key
                size += 1
            self.row_norms[self.row_of_key[key]] = i
        if not self.append_rows(size):
            self.clear(size)
            self.in_use = False
        return self.remove_rows()

    cdef int append_rows(self, Py_ssize_t size) except -1 nogil:
        """Extend the factor to `size` rows, and return whether it stays positive definite."""
        cdef Py_ssize_t old_size = self.factor.size
        cdef Py_ssize_t n = self.hessian.n
        cdef Py_ssize_t K = self.hessian.outputs
        cdef Py_ssize_t length = self.image_size
        cdef Py_ssize_t i, k, e
        cdef const Norm* norm
        cdef Columns columns
        cdef double* image
        if size == old_size:
            return True
        self.doubles(&self.images, size * length)
        self.doubles(&self.root_weights, n)
        for e in range(n):
            self.root_weights[e] = sqrt(self.hessian.family.diagonal[e] / self.hessian.mass)
        for i in range(old_size, size):
            norm = self.face.norms + self.row_norms[i]
            image = self.images + i * length
            columns = Columns(self.hessian.index + norm.first // K, (norm.last - norm.first) // K)
            self.hessian.design.multiply(columns, self.directions + norm.first, K, image)
            for k in range(K):
                for e in range(n):
                    image[k * n + e] *= self.root_weights[e]

        # The new rows of the matrix are inner products of images, and go below the factor.
        self.factor.make_room(size)
        cdef double* lower = self.factor.lower
        cdef Py_ssize_t ld = self.factor.ld
        cdef Py_ssize_t count = size - old_size
        cdef double* new_images = self.images + old_size * length
        gemm("TN", count, old_size, length, 1, new_images, length, self.images, length, 0,
             lower + old_size, ld)
        syrk("LT", count, length, 1, new_images, length, 0, lower + old_size * (ld + 1), ld)
        for i in range(old_size, size):
            norm = self.face.norms + self.row_norms[i]
            lower[i * (ld + 1)] *= 1 + JITTER
            lower[i * (ld + 1)] += self.face.ridge[norm.first] / self.hessian.mass
        return self.factor.append(count)

    cdef int remove_rows(self) except -1 nogil:
        """Remove the rows of the groups that have left the face."""
        cdef Py_ssize_t length = self.image_size
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i
        for i in range(self.factor.size):
            if self.row_norms[i] < 0:
                self.leaving[count] = i
                self.row_of_key[self.keys[i]] = -1
                count += 1
            elif count:
                self.keys[i - count] = self.keys[i]
                self.row_norms[i - count] = self.row_norms[i]
                self.row_of_key[self.keys[i]] = i - count
                copy(self.images + i * length, length, self.images + (i - count) * length)
        return self.factor.remove(self.leaving, count) if count else 0

    cdef int add(self, const double* r, double* out) except -1 nogil:
        """Add U (U' H U)^-1 U' r to the free coefficients of `out`."""
        cdef Py_ssize_t i, c
        cdef const Norm* norm
        cdef double along
        for i in range(self.factor.size):
            norm = self.face.norms + self.row_norms[i]
            along = 0
            for c in range(norm.first, norm.last):
                along += self.directions[c] * r[c]
            self.gathered[i] = along / self.hessian.mass
        self.factor.solve(self.gathered, 1)
        for i in range(self.factor.size):
            norm = self.face.norms + self.row_norms[i]
            for c in range(norm.first, norm.last):
                out[c] += self.gathered[i] * self.directions[c] if self.face.weight[c] > 0 else 0
        return 0
