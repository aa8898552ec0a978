"""The preconditioner of conjugate gradients: a Cholesky factor, or else a corrected diagonal.

It applies M^-1, where M approximates the objective's Hessian on the face,

    H + diag(ridge + across) - sum over norms of radial radial'.

H is the loss's Hessian, and `Face` in penalty/base.pxd defines the rest. A concave penalty's negative
curvature is left out, so that M stays positive definite.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memchr, memset

from ..penalty.base cimport Norm, block_width
from ..support.runtime cimport Runtime, costs
from ..support.simd cimport simd
from ..support.workspace cimport fill, is_zero


cdef inline double factorising_cost(double size) noexcept nogil:
    """Estimate the cost of a new Cholesky factor with this many rows."""
    return size * size * (costs.CHOLESKY * size + costs.STORED_SOLVE)


@cython.final
cdef class Preconditioner(Workspace):
    """An approximate inverse of the Hessian on the face.

    The factor gains and loses rows as the face changes, and each row keeps the penalty's curvature from
    when it was added. So the factor is exact for the lasso, and ages as a ridge term or a norm changes.
    The rows of a norm that has changed much are computed again. The whole factor is built, or rebuilt,
    once the steps that it would have saved have cost as much as it does.

    The factor's rows are rows of the stored Hessian, so outputs that share those also share the factor.
    Then, as without a factor, the norms enter by Sherman and Morrison's formula on the diagonal.
    """

    def __init__(self, Penalty penalty, ExplicitHessian explicit, Runtime runtime):
        self.penalty = penalty
        self.explicit = explicit
        self.factor = Cholesky(runtime)
        self.face = &penalty.face

    cdef void reset(self, bint keep_factoring) noexcept nogil:
        """Empty the factor. Unless `keep_factoring`, go back to the diagonal."""
        self.factor.size = 0
        self.wasted_work = 0
        self.factored &= keep_factoring

    cdef bint note_extra_step(self, Hessian hessian, Py_ssize_t steps, bint stays_exact) noexcept nogil:
        """Note that `steps` whole steps have not reached the face's minimum, so another is needed.

        `stays_exact` says that a factor would not age. Return whether the preconditioner has been
        reset, in which case `update` must be called.
        """
        if hessian is not self.explicit:
            return self.radial is not None and self.radial.note_extra_step(steps)
        cdef Py_ssize_t free_count = self.face.free_count
        cdef double rows = <double>free_count / self.explicit.copies
        cdef double step_cost = self.explicit.product_cost + 30.0 * free_count + 2000
        cdef double solve_cost = rows * free_count
        # The upkeep is what a factor costs on each face, once it has been built.
        cdef double upkeep = (costs.EXACT_SOLVES if stays_exact else costs.AGED_SOLVES) * solve_cost
        if self.explicit.copies > 1 and not self.penalty.piecewise_quadratic:
            upkeep = costs.SHARED_SOLVES * solve_cost
            if self.factored and self.face.norm_count:  # A new factor would be no better.
                return False
        if self.factored:
            self.wasted_work += step_cost + solve_cost
        elif steps * step_cost > upkeep:
            self.wasted_work += step_cost
            self.most_plain_steps = max(self.most_plain_steps, steps)
        if self.wasted_work < factorising_cost(rows):
            return False
        self.reset(True)
        self.factored = self.most_plain_steps * step_cost > upkeep
        return True

    cdef int update(self, Hessian hessian) except -1 nogil:
        """Bring the preconditioner up to date with the penalty's face."""
        cdef Face* face = self.face
        cdef Py_ssize_t c
        self.size = hessian.size * self.penalty.outputs
        self.indices(&self.hessian_rows, self.size)
        self.indices(&self.leaving, self.size)
        self.doubles(&self.gathered, self.size)
        self.doubles(&self.inverse_diagonal, self.size)
        self.doubles(&self.added_diagonal, self.size)
        self.reserve(&self.in_factor, self.size)
        self.reserve(&self.is_aged, self.size)
        self.doubles(&self.penalty_diagonal, self.size)
        for c in range(self.size):
            self.penalty_diagonal[c] = max(face.ridge[c], 0.0)
        if face.norm_count:
            self.penalty.find_curvature(False)
            for c in range(self.size):
                self.penalty_diagonal[c] += face.across[c] + face.across[self.size + c]
        self.uses_radial = False
        if hessian is not self.explicit and self.radial is not None and self.radial.in_use:
            self.radial.update()
            self.uses_radial = self.radial.in_use
        if self.factored:
            self.mark_aged()
            self.remove_rows()
        while self.factored and not self.append_rows():  # Rounding has made the matrix indefinite.
            self.jitter = max(1e-11, 100 * self.jitter)
            self.factor.size = 0
            if self.jitter > 1:
                self.factored = False
                self.jitter = 0
        if self.factored and (self.explicit.copies == 1 or not face.norm_count):
            return 0
        for c in range(self.size):
            self.inverse_diagonal[c] = 1 / (hessian.diagonal[c] + self.penalty_diagonal[c])
        return self.find_corrections()

    cdef bint is_free(self, Py_ssize_t row) noexcept nogil:
        """Return whether a row of the stored Hessian serves any free coefficient."""
        return not is_zero(self.face.weight + row * self.explicit.copies, self.explicit.copies)

    cdef double penalty_curvature(self, Py_ssize_t row) noexcept nogil:
        """Return what the penalty now adds to the diagonal entry of a row of the stored Hessian."""
        cdef Py_ssize_t copies = self.explicit.copies
        cdef const double* radial = self.face.radial
        if copies > 1:
            return simd.sum(copies, self.penalty_diagonal + row * copies) / copies
        if not self.face.norm_count:
            return self.penalty_diagonal[row]
        return self.penalty_diagonal[row] - radial[row] ** 2 - radial[self.size + row] ** 2

    cdef void mark_aged(self) noexcept nogil:
        """Mark the blocks whose norms now curve much more, or much less, than they do in the factor."""
        cdef Py_ssize_t column_rows = self.penalty.outputs // self.explicit.copies
        cdef Py_ssize_t i, j, row, width
        cdef double floor, now, then
        memset(self.is_aged, 0, self.face.size)
        if not self.face.norm_count:
            return
        for i in range(self.factor.size):
            row = self.hessian_rows[i]
            floor = costs.AGED_FLOOR * self.explicit.diagonal[row * self.explicit.copies]
            now = floor + self.penalty_curvature(row)
            then = floor + self.added_diagonal[row]
            self.is_aged[row // column_rows] |= max(now, then) > costs.AGED_RATIO * min(now, then)
        j = 0
        while j < self.face.size:  # One aged column marks its whole block.
            width = block_width(self.face.terms + j, self.face.size - j)
            if memchr(self.is_aged + j, True, width) != NULL:
                memset(self.is_aged + j, True, width)
            j += width

    cdef int remove_rows(self) except -1 nogil:
        """Remove the factor's rows that are aged or no longer free.

        If the rotations for that would cost more than new rows, cut the factor at the first such row.
        """
        cdef Py_ssize_t size = self.factor.size
        cdef Py_ssize_t column_rows = self.penalty.outputs // self.explicit.copies
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i, row
        cdef double rotation_cost = 0
        for i in range(size):
            row = self.hessian_rows[i]
            if self.is_free(row) and not self.is_aged[row // column_rows]:
                self.hessian_rows[i - count] = row
            else:
                self.leaving[count] = i
                count += 1
                rotation_cost += 0.7 * (size - i) * (size - i)
        if count == 0:
            return 0
        if rotation_cost < factorising_cost(size - count) - factorising_cost(self.leaving[0]):
            return self.factor.remove(self.leaving, count)
        self.factor.size = self.leaving[0]
        return 0

    cdef int append_rows(self) except -1 nogil:
        """Append the free rows that the factor lacks, and return whether it stays positive definite."""
        cdef Face* face = self.face
        cdef Py_ssize_t K = self.penalty.outputs
        cdef Py_ssize_t copies = self.explicit.copies
        cdef Py_ssize_t column_rows = K // copies
        cdef Py_ssize_t old_size = self.factor.size
        cdef Py_ssize_t size = old_size
        cdef Py_ssize_t i, j, row, other, layer
        cdef const double* entries
        cdef double* factor_row
        cdef double* factor_column
        memset(self.in_factor, 0, self.size)
        for i in range(old_size):
            self.in_factor[self.hessian_rows[i]] = True
        for i in range(face.free_column_count):
            j = face.free_columns[i]
            for row in range(j * column_rows, (j + 1) * column_rows):
                if not self.in_factor[row] and self.is_free(row):
                    self.hessian_rows[size] = row
                    size += 1

        # Write the new rows of M's lower triangle below the factor.
        self.factor.make_room(size)
        cdef Py_ssize_t ld = self.factor.ld
        for i in range(old_size, size):
            row = self.hessian_rows[i]
            entries = self.explicit.entries + row * self.explicit.ld
            factor_row = self.factor.lower + i
            for j in range(old_size):
                factor_row[j * ld] = entries[self.hessian_rows[j]]
            factor_column = self.factor.lower + i * ld
            for j in range(i, size):
                factor_column[j] = entries[self.hessian_rows[j]]
            factor_column[i] += self.penalty_curvature(row)
            # The norms couple only new rows, so that what is added to H is positive semidefinite.
            if face.norm_count and copies == 1:
                for j in range(i + 1, size):
                    other = self.hessian_rows[j]
                    if face.terms[other // K].block != face.terms[row // K].block:
                        break
                    for layer from 0 <= layer <= self.size by self.size:
                        if face.owner[layer + row] == face.owner[layer + other]:
                            factor_column[j] -= face.radial[layer + row] * face.radial[layer + other]
            factor_column[i] *= 1 + self.jitter
            self.added_diagonal[row] = factor_column[i] - entries[row]
        return self.factor.append(size - old_size)

    cdef int apply(self, const double* r, double* out) except -1 nogil:
        """Write M^-1 r to `out`. r must be 0 wherever a coefficient is not free."""
        cdef Py_ssize_t copies = self.explicit.copies
        cdef Py_ssize_t size = self.factor.size
        cdef Py_ssize_t i, k, c
        if self.factored:
            fill(out, self.size, 0)
            for i in range(size):
                for k in range(copies):
                    self.gathered[k * size + i] = r[self.hessian_rows[i] * copies + k]
            self.factor.solve(self.gathered, copies)
            for i in range(size):
                for k in range(copies):
                    c = self.hessian_rows[i] * copies + k
                    out[c] = self.gathered[k * size + i] if self.face.weight[c] > 0 else 0
        else:
            for i in range(self.size):
                out[i] = r[i] * self.inverse_diagonal[i]
        if self.uses_radial:  # The radial factor replaces the corrections for the groups' norms.
            self.add_corrections(r, out, 0)
            self.radial.add(r, out)
        elif copies > 1 or not self.factored:
            self.add_corrections(r, out, self.size)
        return 0

    cdef int find_corrections(self) except -1 nogil:
        """Compute each norm's correction v to the inverse diagonal, one layer of norms at a time.

        For a norm whose `radial` is u, Sherman and Morrison's formula gives
        (M - u u')^-1 = M^-1 + v v', with v = M^-1 u / sqrt(1 - u' M^-1 u).
        """
        cdef Face* face = self.face
        cdef Py_ssize_t layer, i, c
        cdef const double* u
        cdef double* v
        cdef double remainder, scale
        cdef Norm norm
        if not face.norm_count:
            return 0
        self.doubles(&self.corrections, 2 * self.size)
        for layer from 0 <= layer <= self.size by self.size:
            u = face.radial + layer
            v = self.corrections + layer
            for c in range(self.size):
                v[c] = u[c] * self.inverse_diagonal[c] if face.weight[c] > 0 else 0
            self.add_corrections(u, v, layer - 1)
            for i in range(face.norm_count):
                norm = face.norms[i]
                if norm.layer == layer:
                    remainder = 1
                    for c from norm.first <= c < norm.last by norm.step:
                        remainder -= u[c] * v[c]
                    scale = 1 / sqrt(max(remainder, 1e-14))
                    for c from norm.first <= c < norm.last by norm.step:
                        v[c] *= scale
        return 0

    cdef void add_corrections(self, const double* r, double* out, Py_ssize_t last_layer) noexcept nogil:
        """Add v v' r to `out`, for each norm whose layer is at most `last_layer`.

        A norm does not curve along its own direction, so the diagonal alone steps too short there.
        """
        cdef const double* weight = self.face.weight
        cdef const double* v
        cdef Py_ssize_t i, c
        cdef double along
        cdef Norm norm
        for i in range(self.face.norm_count):
            norm = self.face.norms[i]
            if norm.layer <= last_layer:
                v = self.corrections + norm.layer
                along = 0
                for c from norm.first <= c < norm.last by norm.step:
                    along += v[c] * r[c]
                for c from norm.first <= c < norm.last by norm.step:
                    out[c] += along * v[c] if weight[c] > 0 else 0

    cdef int image_of(self, const double* r, const double* z, double* image) except -1 nogil:
        """Write the image of z = M^-1 r if that is cheaper than a product with H; return whether it is.

        On the face H z = r - (M - H) z, so only the rows off the face need a product.
        """
        cdef Py_ssize_t i, row
        if not (self.factored and self.penalty.piecewise_quadratic):
            return False
        if self.explicit.copies > 1 or 2 * self.factor.size < self.size:
            return False
        for i in range(self.factor.size):
            row = self.hessian_rows[i]
            image[row] = r[row] - self.added_diagonal[row] * z[row]
        self.explicit.complete(z, self.face.weight, image)
        return True
