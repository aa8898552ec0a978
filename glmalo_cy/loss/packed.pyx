"""A compact copy of sparse working columns, for coordinate descent with one output."""

cimport cython

from ..design.base cimport Column
from ..support.simd cimport simd
from .base cimport RowLoss
from .hessian cimport PACKED, regularised


@cython.final
cdef class PackedHessian(ImplicitHessian):
    """A sweep visits each column once, where a gradient step visits it twice, and over-relaxed
    sweeps need half as many passes on loosely correlated columns.

    The intercept follows each step. Otherwise a column that separates its rows, which then have no
    curvature, would be left with its centring alone: a copy of the intercept.

    Single precision is enough, since the outer steps use exact gradients.
    """

    def __init__(self, RowLoss loss, bint has_intercept):
        super().__init__(loss)
        self.form, self.has_intercept = PACKED, has_intercept

    cdef int measure(self, Py_ssize_t position) except -1 nogil:
        cdef const double* a = self.family.diagonal
        cdef Py_ssize_t j = self.index[position], start = 0, count, e, row
        cdef double inverse = self.design.inverse_scale[j], total = 0, squares = 0, value
        cdef double centre = self.design.centre[j] * inverse
        cdef Column column
        if position == 0:
            self.mass = simd.sum(self.n, a)
            self.effective_rows = self.mass * self.mass / simd.dot(self.n, a, a)
        else:
            start = self.packed[position - 1].start + self.packed[position - 1].count
        self.design.view(j, &column)
        count = (column.count + 3) & ~3
        self.reserve(&self.packed, (position + 1) * sizeof(PackedColumn))
        self.reserve(&self.packed_rows, (start + count) * sizeof(int))
        self.reserve(&self.values, (start + count) * sizeof(float))
        self.reserve(&self.weighted, (start + count) * sizeof(float))
        count = start
        for e in range(column.count):  # rows without curvature, such as a held-out fold, are left out
            row, value = column.rows[e], column.values[e] * inverse
            self.packed_rows[count] = <int>row
            self.values[count], self.weighted[count] = <float>value, <float>(a[row] * value)
            count += a[row] != 0
            total += a[row] * value
            squares += a[row] * value * value
        while count % 4:
            self.packed_rows[count] = (count + position) % self.n
            self.values[count] = self.weighted[count] = 0
            count += 1
        self.sums[position] = total / inverse
        self.diagonal[position] = regularised(
            squares + centre * (centre * self.mass - 2 * total), self.mass)
        cdef PackedColumn* packed = self.packed + position
        packed[0] = PackedColumn(start, count - start, centre, total, 0, self.diagonal[position])
        if self.has_intercept and position > 0 and self.mass > 0:
            packed.mean = total / self.mass - centre
            # The margin covers the rounding of the values, where the variance nearly cancels.
            packed.pivot = regularised(squares * (1 + 1e-6) - total * total / self.mass, self.mass)
        return 0
