"""An approximate inverse of the Hessian on the face: its diagonal, or a Cholesky factor."""

cimport cython
from libc.string cimport memset

from .runtime cimport Runtime


cdef inline double factorising_cost(double size) noexcept nogil:
    return size * size * (0.05 * size + 6)


@cython.final
cdef class Preconditioner(Workspace):
    """The factor follows the face, but keeps the penalty's curvature as each row found it.

    So it is exact for the lasso, and ages as a ridge term or a group's direction moves. It is
    built, or rebuilt, once the iterations that it would have saved have cost as much as it does.
    """

    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.penalty, self.explicit, self.factor = penalty, explicit, Cholesky(runtime)

    cdef void reset(self, bint keep_factoring) noexcept nogil:
        self.factor.size, self.debt = 0, 0
        self.factored &= keep_factoring

    cdef bint charge(self, Py_ssize_t free_count, Py_ssize_t iteration) noexcept nogil:
        """Note that `iteration` whole steps have not reached the face's minimum.

        Returns whether a new factor is now worth its cost.
        """
        cdef double product = self.explicit.product_cost + 100.0 * free_count
        cdef double solve = <double>free_count * free_count
        if self.factored:
            self.debt += product + solve
        elif iteration * product > solve:
            self.debt += product
        if self.debt < factorising_cost(free_count):
            return False
        self.reset(True)
        self.factored = True
        return True

    cdef int follow(self, Face face) except -1 nogil:
        if not self.factored:
            return 0
        cdef Py_ssize_t coordinates = self.explicit.size * self.penalty.outputs
        self.indices(&self.members, coordinates)
        self.indices(&self.leaving, coordinates)
        self.doubles(&self.gathered, coordinates)
        self.reserve(&self.is_member, coordinates)
        self.drop_fixed(face)
        while not self.take_in(face):  # rounding has made it indefinite
            self.jitter = max(1e-11, 100 * self.jitter)
            self.factor.size = 0
            if self.jitter > 1:
                self.factored, self.jitter = False, 0
                break
        return 0

    cdef int drop_fixed(self, Face face) except -1 nogil:
        cdef Py_ssize_t size = self.factor.size, count = 0, i
        cdef double rotations = 0
        for i in range(size):
            if face.free[self.members[i]]:
                self.members[i - count] = self.members[i]
            else:
                self.leaving[count] = i
                count += 1
                rotations += 0.7 * (size - i) * (size - i)
        if count == 0:
            return 0
        if rotations < factorising_cost(size - count) - factorising_cost(self.leaving[0]):
            return self.factor.remove(self.leaving, count)
        self.factor.size = self.leaving[0]
        return 0

    cdef int take_in(self, Face face) except -1 nogil:
        """Append the free coordinates that the factor lacks; false if that fails."""
        cdef Py_ssize_t K = self.penalty.outputs, old = self.factor.size, size = old, i, j, c, ld
        cdef double* row
        memset(self.is_member, 0, self.explicit.size * K)
        for i in range(old):
            self.is_member[self.members[i]] = True
        for i in range(face.count):
            for c in range(face.slots[i] * K, (face.slots[i] + 1) * K):
                if face.free[c] and not self.is_member[c]:
                    self.members[size] = c
                    size += 1
        self.factor.make_room(size)
        ld = self.factor.ld
        for i in range(old, size):
            c, row = self.members[i], self.factor.lower + i
            self.explicit.gather(c, self.members, old, row, ld)
            self.explicit.gather(c, self.members + i, size - i, row + i * ld, 1)
            # Curvature among new rows only, so that what is added to H is positive semidefinite.
            j = i
            while j < size and self.members[j] // K == c // K:
                row[i * ld + j - i] += self.penalty.curvature(
                    face.terms + c // K, face.beta + c // K * K, c % K, self.members[j] % K)
                j += 1
            row[i * ld] *= 1 + self.jitter
        return self.factor.append(size - old)

    cdef void apply(self, Hessian hessian, Face face, const double* r, double* out) noexcept nogil:
        """out = M^-1 r on the face's columns; r is 0 wherever a coordinate is not free."""
        cdef Py_ssize_t K = self.penalty.outputs, i, j, k
        for i in range(face.count):
            j = face.slots[i]
            for k in range(K):
                out[j * K + k] = 0 if self.factored else r[j * K + k] / (
                    hessian.diagonal[j * K + k]
                    + self.penalty.curvature(face.terms + j, face.beta + j * K, k, k))
        if self.factored:
            for i in range(self.factor.size):
                self.gathered[i] = r[self.members[i]]
            self.factor.solve(self.gathered)
            for i in range(self.factor.size):
                out[self.members[i]] = self.gathered[i]
