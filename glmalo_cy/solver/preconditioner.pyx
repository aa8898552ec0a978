"""An approximate inverse of the Hessian on the face: its diagonal, or a Cholesky factor."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memchr, memset

from ..penalty.base cimport Norm, block_width
from ..support.runtime cimport Runtime, costs
from ..support.simd cimport simd
from ..support.workspace cimport fill, is_zero


cdef inline double factorising_cost(double size) noexcept nogil:
    return size * size * (costs.CHOLESKY * size + costs.STORED_SOLVE)


@cython.final
cdef class Preconditioner(Workspace):
    """The factor follows the face, but keeps the penalty's curvature as each row found it.

    So it is exact for the lasso, and ages as a ridge term or a norm moves; the rows of a norm that
    has moved far are taken in again. It is built, or rebuilt, once the iterations that it would
    have saved have cost as much as it does.

    It has the rows of the stored Hessian. Outputs that share those also share the factor, and
    then, as without a factor, norms enter by Sherman and Morrison's formula on the diagonal.
    A concave penalty's bend is left out, so that M stays positive definite.
    """

    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.penalty, self.explicit, self.factor = penalty, explicit, Cholesky(runtime)
        self.face = &penalty.face

    cdef void reset(self, bint keep_factoring) noexcept nogil:
        self.factor.size, self.debt = 0, 0
        self.factored &= keep_factoring

    cdef bint charge(self, Hessian hessian, Py_ssize_t steps, bint exact) noexcept nogil:
        """Note that `steps` whole steps have not reached the face's minimum.

        `exact` says that a factor would not age. Returns whether a new one is now worth its cost.
        """
        if hessian is not self.explicit:
            return self.radial is not None and self.radial.charge(steps)
        cdef Py_ssize_t free_count = self.face.free_count
        cdef double product = self.explicit.product_cost + 30.0 * free_count + 2000
        cdef double rows = <double>free_count / self.explicit.copies, solve = rows * free_count
        cdef double upkeep = (costs.EXACT_SOLVES if exact else costs.AGED_SOLVES) * solve
        if self.explicit.copies > 1 and not self.penalty.piecewise_quadratic:
            upkeep = costs.SHARED_SOLVES * solve
            if self.factored and self.face.norm_count:  # a new one would be no better
                return False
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

    cdef int follow(self, Hessian hessian) except -1 nogil:
        """Make ready for the penalty's face."""
        cdef Face* face = self.face
        cdef Py_ssize_t c
        self.size = hessian.size * self.penalty.outputs
        self.indices(&self.members, self.size)
        self.indices(&self.leaving, self.size)
        self.doubles(&self.gathered, self.size)
        self.doubles(&self.inverse_diagonal, self.size)
        self.doubles(&self.added, self.size)
        self.reserve(&self.is_member, self.size)
        self.reserve(&self.is_aged, self.size)
        self.doubles(&self.stiffness, self.size)
        for c in range(self.size):
            self.stiffness[c] = max(face.ridge[c], 0.0)
        if face.norm_count:
            self.penalty.find_curvature(False)
            for c in range(self.size):
                self.stiffness[c] += face.across[c] + face.across[self.size + c]
        self.uses_radial = False
        if hessian is not self.explicit and self.radial is not None and self.radial.in_use:
            self.radial.follow()
            self.uses_radial = self.radial.in_use
        if self.factored:
            self.mark_aged()
            self.drop_fixed()
        while self.factored and not self.take_in():  # rounding has made it indefinite
            self.jitter = max(1e-11, 100 * self.jitter)
            self.factor.size = 0
            if self.jitter > 1:
                self.factored, self.jitter = False, 0
        if self.factored and (self.explicit.copies == 1 or not face.norm_count):
            return 0
        for c in range(self.size):
            self.inverse_diagonal[c] = 1 / (hessian.diagonal[c] + self.stiffness[c])
        return self.find_radii()

    cdef bint is_free(self, Py_ssize_t row) noexcept nogil:
        return not is_zero(self.face.weight + row * self.explicit.copies, self.explicit.copies)

    cdef double added_now(self, Py_ssize_t row) noexcept nogil:
        """The penalty's share of the row's diagonal entry."""
        cdef Py_ssize_t copies = self.explicit.copies
        if copies > 1:
            return simd.sum(copies, self.stiffness + row * copies) / copies
        if not self.face.norm_count:
            return self.stiffness[row]
        return self.stiffness[row] - self.face.radial[row] ** 2 - self.face.radial[self.size + row] ** 2

    cdef void mark_aged(self) noexcept nogil:
        """Mark the blocks whose norms now curve much more, or much less, than the factor has it."""
        cdef Py_ssize_t rows = self.penalty.outputs // self.explicit.copies, i, j, row, width
        cdef double floor, now, then
        memset(self.is_aged, 0, self.face.size)
        if not self.face.norm_count:
            return
        for i in range(self.factor.size):
            row = self.members[i]
            floor = costs.AGED_FLOOR * self.explicit.diagonal[row * self.explicit.copies]
            now, then = floor + self.added_now(row), floor + self.added[row]
            self.is_aged[row // rows] |= max(now, then) > costs.AGED_RATIO * min(now, then)
        j = 0
        while j < self.face.size:
            width = block_width(self.face.terms + j, self.face.size - j)
            if memchr(self.is_aged + j, True, width) != NULL:
                memset(self.is_aged + j, True, width)
            j += width

    cdef int drop_fixed(self) except -1 nogil:
        cdef Py_ssize_t size = self.factor.size, rows = self.penalty.outputs // self.explicit.copies
        cdef Py_ssize_t count = 0, i
        cdef double rotations = 0
        for i in range(size):
            if self.is_free(self.members[i]) and not self.is_aged[self.members[i] // rows]:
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

    cdef int take_in(self) except -1 nogil:
        """Append the free rows that the factor lacks; false if that fails."""
        cdef Face* face = self.face
        cdef Py_ssize_t K = self.penalty.outputs, copies = self.explicit.copies, block = K // copies
        cdef Py_ssize_t old = self.factor.size, size = old, i, j, c, ld, level
        cdef const double* entries
        cdef double* row
        memset(self.is_member, 0, self.size)
        for i in range(old):
            self.is_member[self.members[i]] = True
        for i in range(face.count):
            for c in range(face.columns[i] * block, (face.columns[i] + 1) * block):
                if not self.is_member[c] and self.is_free(c):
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
            row[i] += self.added_now(c)
            # Curvature among new rows only, so that what is added to H is positive semidefinite.
            j = i + 1
            while face.norm_count and copies == 1 and j < size and (
                face.terms[self.members[j] // K].block == face.terms[c // K].block
            ):
                for level from 0 <= level <= self.size by self.size:
                    if face.owner[level + c] == face.owner[level + self.members[j]]:
                        row[j] -= face.radial[level + c] * face.radial[level + self.members[j]]
                j += 1
            row[i] *= 1 + self.jitter
            self.added[c] = row[i] - entries[c]
        return self.factor.append(size - old)

    cdef int apply(self, const double* r, double* out) except -1 nogil:
        """out = M^-1 r, where r is 0 wherever a coefficient is not free."""
        cdef Py_ssize_t copies = self.explicit.copies, size = self.factor.size, i, k, c
        if self.factored:
            fill(out, self.size, 0)
            for i in range(size):
                for k in range(copies):
                    self.gathered[k * size + i] = r[self.members[i] * copies + k]
            self.factor.solve(self.gathered, copies)
            for i in range(size):
                for k in range(copies):
                    c = self.members[i] * copies + k
                    out[c] = self.gathered[k * size + i] if self.face.weight[c] > 0 else 0
        else:
            for i in range(self.size):
                out[i] = r[i] * self.inverse_diagonal[i]
        if self.uses_radial:
            self.release_radii(r, out, 0)
            self.radial.add(r, out)
        elif copies > 1 or not self.factored:
            self.release_radii(r, out, self.size)
        return 0

    cdef int find_radii(self) except -1 nogil:
        """(M - u u')^-1 = M^-1 + v v', with v = M^-1 u / sqrt(1 - u' M^-1 u), level by level."""
        cdef Face* face = self.face
        cdef Py_ssize_t level, i, c
        cdef const double* u
        cdef double* v
        cdef double rest
        cdef Norm norm
        if not face.norm_count:
            return 0
        self.doubles(&self.radii, 2 * self.size)
        for level from 0 <= level <= self.size by self.size:
            u, v = face.radial + level, self.radii + level
            for c in range(self.size):
                v[c] = u[c] * self.inverse_diagonal[c] if face.weight[c] > 0 else 0
            self.release_radii(u, v, level - 1)
            for i in range(face.norm_count):
                norm, rest = face.norms[i], 1
                if norm.level == level:
                    for c from norm.first <= c < norm.last by norm.step:
                        rest -= u[c] * v[c]
                    rest = 1 / sqrt(max(rest, 1e-14))
                    for c from norm.first <= c < norm.last by norm.step:
                        v[c] *= rest
        return 0

    cdef void release_radii(self, const double* r, double* out, Py_ssize_t top) noexcept nogil:
        """A norm does not curve along its own direction, so add back the step lost there.

        This takes the norms whose level is at most `top`.
        """
        cdef const double* weight = self.face.weight
        cdef const double* v
        cdef Py_ssize_t i, c
        cdef double along
        cdef Norm norm
        for i in range(self.face.norm_count):
            norm, along = self.face.norms[i], 0
            if norm.level <= top:
                v = self.radii + norm.level
                for c from norm.first <= c < norm.last by norm.step:
                    along += v[c] * r[c]
                for c from norm.first <= c < norm.last by norm.step:
                    out[c] += along * v[c] if weight[c] > 0 else 0

    cdef int image_of(self, const double* r, const double* z, double* image) except -1 nogil:
        """Write the image of z = M^-1 r, if that is cheaper than a product with H.

        On the face H z = r - (M - H) z, so only the rows off it need computing.
        """
        cdef Py_ssize_t i, c
        if not (self.factored and self.penalty.piecewise_quadratic) or self.explicit.copies > 1 or (
            2 * self.factor.size < self.size
        ):
            return False
        for i in range(self.factor.size):
            c = self.members[i]
            image[c] = r[c] - self.added[c] * z[c]
        self.explicit.complete(z, self.face.weight, image)
        return True
