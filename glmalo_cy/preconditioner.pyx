"""An approximate inverse of the Hessian on the face: its diagonal, or a Cholesky factor."""

cimport cython
from libc.string cimport memset

from .runtime cimport Runtime
from .workspace cimport fill, is_zero

# What a factor costs on each face, in triangular solves, its upkeep included
cdef double EXACT_SOLVES = 3, AGED_SOLVES = 8


cdef inline double factorising_cost(double size) noexcept nogil:
    return size * size * (0.05 * size + 6)


@cython.final
cdef class Preconditioner(Workspace):
    """The factor follows the face, but keeps the penalty's curvature as each row found it.

    So it is exact for the lasso, and ages as a ridge term or a group's direction moves. It is
    built, or rebuilt, once the iterations that it would have saved have cost as much as it does.

    It has the rows of the stored Hessian. Outputs that share those also share the factor, and
    then a group's curvature enters by its mean over all directions.
    """

    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.penalty, self.explicit, self.factor = penalty, explicit, Cholesky(runtime)

    cdef void reset(self, bint keep_factoring) noexcept nogil:
        self.factor.size, self.debt = 0, 0
        self.factored &= keep_factoring

    cdef bint charge(self, Py_ssize_t free_count, Py_ssize_t steps, bint exact) noexcept nogil:
        """Note that `steps` whole steps have not reached the face's minimum.

        `exact` says that a factor would not age. Returns whether a new one is now worth its cost.
        """
        cdef double product = self.explicit.product_cost + 30.0 * free_count + 2000
        cdef double rows = <double>free_count / self.explicit.copies, solve = rows * free_count
        cdef double upkeep = (EXACT_SOLVES if exact else AGED_SOLVES) * solve
        if self.factored:
            self.debt += product + solve
        elif steps * product > upkeep:
            self.debt += product
            self.plain_steps = max(self.plain_steps, steps)
        if self.debt < factorising_cost(rows):
            return False
        self.reset(True)
        self.factored = self.plain_steps * product > upkeep
        return True

    cdef int follow(self, Hessian hessian, Face* face) except -1 nogil:
        """Make ready for `face`."""
        cdef Py_ssize_t K = self.penalty.outputs, i, j, c
        self.size, self.diagonal = hessian.size * K, hessian.diagonal
        self.indices(&self.members, self.size)
        self.indices(&self.leaving, self.size)
        self.doubles(&self.gathered, self.size)
        self.doubles(&self.inverse_diagonal, self.size)
        self.doubles(&self.added, self.size)
        self.reserve(&self.is_member, self.size)
        if self.factored:
            self.drop_fixed(face)
        while self.factored and not self.take_in(face):  # rounding has made it indefinite
            self.jitter = max(1e-11, 100 * self.jitter)
            self.factor.size = 0
            if self.jitter > 1:
                self.factored, self.jitter = False, 0
        if self.factored:
            return 0
        for c in range(self.size):
            self.inverse_diagonal[c] = 1 / (hessian.diagonal[c] + face.ridge[c])
        for i in range(face.count if self.penalty.grouped else 0):
            j = face.slots[i]
            self.added[j] = self.mean_curvature(face, j)
            for c in range(j * K, (j + 1) * K):
                self.inverse_diagonal[c] = 1 / (hessian.diagonal[c] + self.added[j])
        return 0

    cdef bint is_free(self, Face* face, Py_ssize_t row) noexcept nogil:
        return not is_zero(face.weight + row * self.explicit.copies, self.explicit.copies)

    cdef double curvature(self, Face* face, Py_ssize_t row, Py_ssize_t other) noexcept nogil:
        """The penalty's share of an entry of the matrix, for two rows of one column of x."""
        cdef Py_ssize_t K = self.penalty.outputs, j = row // K
        if self.explicit.copies > 1:
            return self.mean_curvature(face, row)
        return self.penalty.curvature(face.terms + j, face.beta + j * K, row % K, other % K)

    cdef double mean_curvature(self, Face* face, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t K = self.penalty.outputs, k
        cdef double total = 0
        for k in range(K):
            total += self.penalty.curvature(face.terms + j, face.beta + j * K, k, k)
        return total / K

    cdef int drop_fixed(self, Face* face) except -1 nogil:
        cdef Py_ssize_t size = self.factor.size, count = 0, i
        cdef double rotations = 0
        for i in range(size):
            if self.is_free(face, self.members[i]):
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

    cdef int take_in(self, Face* face) except -1 nogil:
        """Append the free rows that the factor lacks; false if that fails."""
        cdef Py_ssize_t block = self.penalty.outputs // self.explicit.copies
        cdef Py_ssize_t old = self.factor.size, size = old, i, j, c, ld
        cdef const double* entries
        cdef double* row
        memset(self.is_member, 0, self.size)
        for i in range(old):
            self.is_member[self.members[i]] = True
        for i in range(face.count):
            for c in range(face.slots[i] * block, (face.slots[i] + 1) * block):
                if not self.is_member[c] and self.is_free(face, c):
                    self.members[size] = c
                    size += 1
        self.factor.make_room(size)
        ld = self.factor.ld
        for i in range(old, size):
            c, row = self.members[i], self.factor.lower + i
            entries = self.explicit.entries + c * self.explicit.ld
            for j in range(old):
                row[j * ld] = entries[self.members[j]]
            row += i * ld - i
            for j in range(i, size):
                row[j] = entries[self.members[j]]
            # Curvature among new rows only, so that what is added to H is positive semidefinite.
            j = i
            while j < size and self.members[j] // block == c // block:
                row[j] += self.curvature(face, c, self.members[j])
                j += 1
            row[i] *= 1 + self.jitter
            self.added[c] = row[i] - entries[c]
        return self.factor.append(size - old)

    cdef void apply(self, Face* face, const double* r, double* out) noexcept nogil:
        """out = M^-1 r, where r is 0 wherever a coefficient is not free."""
        cdef Py_ssize_t copies = self.explicit.copies, i, k, c
        if self.factored:
            fill(out, self.size, 0)
            for k in range(copies):
                for i in range(self.factor.size):
                    self.gathered[i] = r[self.members[i] * copies + k]
                self.factor.solve(self.gathered)
                for i in range(self.factor.size):
                    c = self.members[i] * copies + k
                    out[c] = self.gathered[i] if face.weight[c] > 0 else 0
        else:
            for i in range(self.size):
                out[i] = r[i] * self.inverse_diagonal[i]
        if self.penalty.grouped and (copies > 1 or not self.factored):
            for i in range(face.count):
                self.release_radius(face, face.slots[i], r, out)

    cdef void release_radius(
        self, Face* face, Py_ssize_t j, const double* r, double* out
    ) noexcept nogil:
        """A group's norm does not curve along its own direction, so add back the step lost there."""
        cdef Py_ssize_t K = self.penalty.outputs, c
        cdef double length = 0, outward = 0, h = 0, gain
        for c in range(j * K, (j + 1) * K):
            h += self.diagonal[c] / K
            length += face.beta[c] * face.beta[c]
            outward += face.beta[c] * r[c]
        gain = max(1 / (h + face.ridge[j * K]) - 1 / (h + self.added[j]), 0.0)
        for c in range(j * K, (j + 1) * K):
            if face.weight[c] > 0 and length > 0:
                out[c] += gain * outward / length * face.beta[c]

    cdef bint image_of(self, Face* face, const double* r, const double* z, double* image) noexcept nogil:
        """Write the image of z = M^-1 r, if that is cheaper than a product with H.

        On the face H z = r - (M - H) z, so only the rows off it need computing.
        """
        cdef Py_ssize_t i, c
        if not self.factored or self.penalty.grouped or self.explicit.copies > 1 or (
            2 * self.factor.size < self.size
        ):
            return False
        for i in range(self.factor.size):
            c = self.members[i]
            image[c] = r[c] - self.added[c] * z[c]
        self.explicit.complete(z, face.weight, image)
        return True
