"""The Cholesky factorisation A = L L', updated as rows and columns of A enter and leave.

New rows [B C] of A add the rows [M N] to L, where M = B L^-T and N N' = C - M M'. A row leaves by
Givens rotations, and a term of rank one is taken off by hyperbolic rotations. Each costs of the
order of size^2 for one row, where a new factorisation costs size^3.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove

import numpy as np

from .blas cimport factorise, solve_transposed, syrk
from .runtime cimport Task
from .simd cimport DOUBLES, Matrix, Vectors, matrix, simd
from .workspace cimport address, copy, fill

cdef Py_ssize_t PANEL = 192
cdef Py_ssize_t FEW_ROWS = 48  # for so few, BLAS spends more on repacking L than on solving

cdef enum:
    STRIP = 8
    SHARED_STRIP = 128  # columns of L whose product with x is shared between threads


cdef void forward(
    const double* lower, Py_ssize_t size, Py_ssize_t ld, Matrix x, Py_ssize_t width
) noexcept nogil:
    """Set x = -L^-1 x, for a column-major size x width matrix, reading L once."""
    cdef const void* strip[STRIP]
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t last, i, j, k
    cdef const double* column
    cdef double* v
    cdef double inverse
    while first < size:
        last = min(first + STRIP, size)
        for j in range(first, last):
            strip[j - first] = column = lower + j * ld
            inverse = -1 / column[j]
            for k in range(width):
                v = x.data + k * x.column_step
                v[j] *= inverse
                for i in range(j + 1, last):
                    v[i] += v[j] * column[i]
        simd.combine(Vectors(&strip[0], last - first, last, size - last, DOUBLES),
                     matrix(x.data + first, 1, x.column_step), width, x.data, x.column_step)
        first = last


cdef void backward(
    const double* lower, Py_ssize_t size, Py_ssize_t ld, Matrix x, Py_ssize_t width
) noexcept nogil:
    """Set x = -L^-T x, for a column-major size x width matrix, reading L once."""
    cdef const void* strip[STRIP]
    cdef Py_ssize_t last = size
    cdef Py_ssize_t first, i, j, k
    cdef double* v
    cdef double inverse, total
    while last > 0:
        first = (last - 1) // STRIP * STRIP
        for j in range(first, last):
            strip[j - first] = lower + j * ld
        simd.dots(Vectors(&strip[0], last - first, last, size - last, DOUBLES), x.data, x.column_step,
                  width, matrix(x.data + first, 1, x.column_step))
        for j in range(last - 1, first - 1, -1):
            inverse = -1 / lower[j * ld + j]
            for k in range(width):
                v = x.data + k * x.column_step
                total = v[j]
                for i in range(last - 1, j, -1):
                    total += v[i] * lower[j * ld + i]
                v[j] = total * inverse
        last = first


cdef void solve_columns(Cholesky factor, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t first = factor.width * part // parts
    cdef Py_ssize_t count = factor.width * (part + 1) // parts
    cdef Matrix x = matrix(factor.solved + first * factor.size, 1, factor.size)
    forward(factor.lower, factor.size, factor.ld, x, count - first)
    backward(factor.lower, factor.size, factor.ld, x, count - first)


cdef void solve_new_rows(Cholesky factor, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Turn this part's share of the new rows B into B L^-T."""
    cdef Py_ssize_t size = factor.size
    cdef Py_ssize_t ld = factor.ld
    cdef Py_ssize_t total = factor.new_rows
    cdef Py_ssize_t j, k
    cdef Py_ssize_t first = total * part // parts
    cdef Py_ssize_t count = total * (part + 1) // parts - first
    cdef double* lower = factor.lower
    cdef double* rows = lower + size + first
    cdef double* x = factor.spilled + first * size
    if total > FEW_ROWS:
        solve_transposed("R", count, size, lower, ld, rows, ld)
        return
    for j in range(size):
        for k in range(count):
            x[k * size + j] = -rows[j * ld + k]
    forward(lower, size, ld, matrix(x, 1, size), count)
    for j in range(size):
        for k in range(count):
            rows[j * ld + k] = x[k * size + j]


@cython.final
cdef class Cholesky(Workspace):
    """The lower triangular L with A = L L', which is column-major in `lower`."""

    def __init__(self, Runtime runtime):
        self.runtime = runtime

    cdef int make_room(self, Py_ssize_t size) except -1 nogil:
        if size <= self.ld:
            return 0
        cdef Py_ssize_t j, ld = ((size + size // 4 + 16) & ~15) + 8  # no power of two, for the cache
        self.doubles(&self.lower, ld * ld)
        for j in range(self.size - 1, 0, -1):
            memmove(self.lower + j * ld + j, self.lower + j * self.ld + j,
                    (self.size - j) * sizeof(double))
        self.ld = ld
        return 0

    cdef int append(self, Py_ssize_t count) except -1 nogil:
        """Take in `count` rows of A, which the caller wrote below the factor.

        Returns whether A is still positive definite. If not, the factor holds a leading block.
        """
        cdef double* rows
        cdef double* corner
        cdef double work
        while count > 0:
            self.new_rows = min(count, PANEL)
            rows = self.lower + self.size
            corner = rows + self.size * self.ld
            work = 0.15 * self.new_rows * self.size * self.size
            self.doubles(&self.spilled, min(count, FEW_ROWS) * self.size)
            self.runtime.run(<Task>solve_new_rows, <void*>self,
                             min(self.runtime.parts_for(work), 1 + self.new_rows // 9))
            syrk("LN", self.new_rows, self.size, -1, rows, self.ld, 1, corner, self.ld)
            if not factorise(self.new_rows, corner, self.ld):
                return False
            self.size += self.new_rows
            count -= self.new_rows
            self.runtime.spend(work)
        return True

    cdef int remove(self, const Py_ssize_t* positions, Py_ssize_t count) except -1 nogil:
        """Delete the rows and columns of A at `positions`, which ascend, in one pass over L.

        A deleted column of L is a rank-one term, which rotations fold into the later columns.
        """
        cdef Py_ssize_t size = self.size - count
        cdef Py_ssize_t gone = 0
        cdef Py_ssize_t j, d, start, stop
        cdef double* source
        cdef double* target
        cdef double* term
        cdef double radius
        self.doubles(&self.spilled, count * size)
        for j in range(self.size):
            source = self.lower + j * self.ld
            if gone < count and positions[gone] == j:
                target = self.spilled + gone * size
                gone += 1
                start = j + 1
            else:
                target = self.lower + (j - gone) * self.ld
                start = j
            for d in range(gone, count + 1):
                stop = positions[d] if d < count else self.size
                if target + start - d != source + start:
                    memmove(target + start - d, source + start, (stop - start) * sizeof(double))
                start = stop + 1
            if gone > 0 and positions[gone - 1] == j:
                continue
            target += j - gone
            for d in range(gone):
                term = self.spilled + d * size + j - gone
                radius = sqrt(target[0] * target[0] + term[0] * term[0])
                simd.rotate(size - j + gone, target[0] / radius, term[0] / radius, target, term)
        self.size = size
        return self.runtime.spend(<double>count * size * size)

    cdef int solve(self, double* x, Py_ssize_t width) except -1 nogil:
        """Set x = A^-1 x, for a column-major x. The threads share its columns, or else L's rows."""
        cdef Py_ssize_t size = self.size
        cdef Py_ssize_t count = (size + SHARED_STRIP - 1) // SHARED_STRIP
        cdef Py_ssize_t step, j
        cdef Py_ssize_t parts = self.runtime.parts_for(<double>SHARED_STRIP * size * width / 2)
        if parts == 1 or width >= 3 * parts:
            self.solved = x
            self.width = width
            self.runtime.run(<Task>solve_columns, <void*>self, parts)
            return 0
        cdef const void* strip[SHARED_STRIP]
        cdef Py_ssize_t first, last
        cdef Vectors below
        cdef Matrix own
        for step in range(2 * count):  # The strips go down for L, and back up for its transpose.
            first = min(step, 2 * count - 1 - step) * SHARED_STRIP
            last = min(first + SHARED_STRIP, size)
            own = matrix(x + first, 1, size)
            for j in range(first, last):
                strip[j - first] = self.lower + j * self.ld
            below = Vectors(&strip[0], last - first, last, size - last, DOUBLES)
            if step < count:
                forward(self.lower + first * (self.ld + 1), last - first, self.ld, own, width)
                self.runtime.combine(below, own, width, matrix(x, 1, size))
            else:
                self.runtime.dots(below, matrix(x, 1, size), width, own)
                backward(self.lower + first * (self.ld + 1), last - first, self.ld, own, width)
        return 0

    cdef int assign(self, Cholesky other) except -1 nogil:
        """Become a copy of another factor."""
        cdef Py_ssize_t j
        self.size = 0
        self.make_room(other.size)
        self.size = other.size
        for j in range(self.size):
            copy(other.lower + j * other.ld + j, self.size - j, self.lower + j * self.ld + j)
        return 0

    cdef bint downdate(self, double* term, Py_ssize_t first) noexcept nogil:
        """Take term term' off A. `term` must be 0 before `first`, and is overwritten.

        If A stops being safely positive definite, the factor keeps only a leading block.
        """
        cdef Py_ssize_t j
        cdef double* column
        cdef double ratio
        for j in range(first, self.size):
            column = self.lower + j * self.ld + j
            ratio = term[j] / column[0]
            if not ratio * ratio < 1 - 1e-6:
                self.size = j
                return False
            simd.unrotate(self.size - j, sqrt(1 - ratio * ratio), ratio, column, term + j)
        return True

    # These methods are for Python. Matrices are column-major.

    def clear(self):
        self.size = 0

    def grow(self, rows):
        """Append the last rows of A; return whether it is still positive definite."""
        cdef Py_ssize_t count = rows.shape[0]
        cdef Py_ssize_t size = self.size + count
        cdef Py_ssize_t j
        cdef const double* values = <double*>address(rows, "float64", count * size)
        cdef bint definite
        with nogil:
            self.make_room(size)
            for j in range(size):
                copy(values + j * count, count, self.lower + j * self.ld + self.size)
            definite = self.append(count)
        return definite

    def shrink(self, positions):
        """Delete the rows and columns of A at `positions`, which must ascend."""
        cdef Py_ssize_t count = positions.size
        cdef const Py_ssize_t* at = <Py_ssize_t*>address(positions, "intp", count)
        with nogil:
            self.remove(at, count)

    def lower_diagonal(self, amounts):
        """Take diag(amounts) off A, and tell whether A is still positive definite."""
        cdef const double* amount = <double*>address(amounts, "float64", self.size)
        cdef Py_ssize_t size = self.size
        cdef Py_ssize_t j
        with nogil:
            self.doubles(&self.spilled, size)
            for j in range(size):
                if amount[j] > 0 and self.size == size:
                    fill(self.spilled, size, 0)
                    self.spilled[j] = sqrt(amount[j])
                    self.downdate(self.spilled, j)
                    self.runtime.spend((size - j) * (size - j))
        return self.size == size

    def whiten(self, columns):
        """Give L^-1 columns."""
        cdef Py_ssize_t width = columns.shape[1]
        result = np.asfortranarray(-columns)
        cdef double* x = <double*>address(result, "float64", self.size * width)
        with nogil:
            forward(self.lower, self.size, self.ld, matrix(x, 1, self.size), width)
        return result

    def unwhiten(self, columns):
        """Give L^-T columns."""
        cdef Py_ssize_t width = columns.shape[1]
        result = np.array(columns, order="F")
        cdef double* x = <double*>address(result, "float64", self.size * width)
        with nogil:
            solve_transposed("L", self.size, width, self.lower, self.ld, x, self.size)
        return result

    def inverse_columns(self, Py_ssize_t first):
        """Give the columns of L^-T from `first` on."""
        cdef Py_ssize_t size = self.size
        cdef Py_ssize_t start = first
        cdef Py_ssize_t stop, j
        result = np.zeros((size, size - first), order="F")
        cdef double* x = <double*>address(result, "float64", size * (size - first))
        with nogil:
            for j in range(first, size):
                x[(j - first) * size + j] = 1
            while start < size:  # Below `stop` these columns are 0.
                stop = min(start + PANEL // 2, size)
                solve_transposed("L", stop, stop - start, self.lower, self.ld,
                                 x + (start - first) * size, size)
                self.runtime.spend(0.15 * (stop - start) * stop * stop)
                start = stop
        return result
