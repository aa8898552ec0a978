"""The Hessian as products with a copy of dense working columns, in half precision."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from ..design.base cimport Column, Columns, Design, row_of
from ..family.base cimport Family
from ..support.runtime cimport Task, share
from ..support.simd cimport HALF_ROWS, HALVES, Half, simd
from ..support.workspace cimport fill, is_zero
from .base cimport regularised
from .implicit cimport ImplicitHessian

cdef Py_ssize_t NONE = -1
cdef double LEAST_WEIGHT = 1e-9  # a standardised value is under 1 / sqrt(weight); halves end at 65504


def suits_halves(Family family, bint has_intercept):
    """Tell whether half precision can hold the standardised columns.

    They must be centred, and no row may have so small a weight that its value could overflow.
    """
    cdef const double* weights = family.weights
    cdef double least = LEAST_WEIGHT * simd.sum(family.n, weights)
    cdef Py_ssize_t i
    if not (has_intercept or family.couples_rows):
        return False
    for i in range(family.n):
        if 0 < weights[i] < least:
            return False
    return True


cdef inline double unit_of(const double* values, Py_ssize_t count) noexcept nogil:
    """Give a divisor that brings the values into single precision's range, whatever y's scale."""
    cdef double largest = 1e-300
    cdef Py_ssize_t i
    for i in range(count):
        largest = max(largest, fabs(values[i]))
    return largest


cdef void combine_part(HalfHessian self, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t K = self.outputs
    cdef Py_ssize_t first = share(self.selected, part, parts)
    cdef float* table = self.tables + part * self.height * K
    memset(table, 0, self.height * K * sizeof(float))
    simd.half_combine(self.selection + first, share(self.selected, part + 1, parts) - first,
                      self.height, self.compact + first * K, K, table)


cdef void dots_part(HalfHessian self, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t K = self.outputs
    cdef Py_ssize_t first = share(self.selected, part, parts)
    simd.half_dots(self.selection + first, share(self.selected, part + 1, parts) - first,
                   self.height, self.tables, K, self.compact + first * K)


@cython.final
cdef class HalfHessian(ImplicitHessian):
    """A Hessian on a standardised copy of the working columns, so that an image is just A Z v.

    Groups bring in several times more columns than there are rows, and products with those wait on
    memory. The copy does not depend on A, so a column keeps its *slot* for as long as it is in the
    working set.
    """

    cdef Half* values  # `height` for each slot
    cdef Py_ssize_t* slots  # each column's slot, or NONE
    cdef Py_ssize_t* slot_columns  # the column in each slot
    cdef Py_ssize_t slot_count, first_free_slot
    cdef Py_ssize_t height  # n, padded with zeros
    cdef const Half** selection  # the columns of the product that the threads share
    cdef Py_ssize_t selected
    cdef float* tables  # height x K, for each thread

    def __init__(self, Design design, Family family, bint has_intercept):
        super().__init__(design, family, has_intercept)
        self.image_size = self.n * self.outputs
        self.height = (self.n + HALF_ROWS - 1) // HALF_ROWS * HALF_ROWS
        self.indices(&self.slots, self.design.p + 1)
        cdef Py_ssize_t j
        for j in range(self.design.p + 1):
            self.slots[j] = NONE

    cdef int extend(self, Columns columns) except -1 nogil:
        self.reserve(&self.values, columns.count * self.height * sizeof(Half))
        self.indices(&self.slot_columns, columns.count)
        self.reserve(&self.selection, columns.count * sizeof(void*))
        if self.size == 0:
            self.free_other_slots(columns)
            self.mass = simd.sum(self.n, self.family.diagonal)
        ImplicitHessian.extend(self, columns)
        self.product_cost /= 2
        return 0

    cdef void free_other_slots(self, Columns columns) noexcept nogil:
        """Free the slots of all the columns that are not listed."""
        cdef Py_ssize_t i, j, slot
        for slot in range(self.slot_count):
            self.slot_columns[slot] = NONE
        for i in range(columns.count):
            if self.slots[columns.index[i]] != NONE:
                self.slot_columns[self.slots[columns.index[i]]] = columns.index[i]
        for j in range(self.design.p + 1):
            if self.slots[j] != NONE and self.slot_columns[self.slots[j]] == NONE:
                self.slots[j] = NONE
        self.first_free_slot = 0

    cdef int store_column(self, Py_ssize_t j) except -1 nogil:
        """Copy column j into the first free slot."""
        cdef Py_ssize_t slot = self.first_free_slot
        cdef Py_ssize_t e
        cdef double centre = self.design.centre[j]
        cdef double inverse = self.design.inverse_scale[j]
        cdef Column column
        while slot < self.slot_count and self.slot_columns[slot] != NONE:
            slot += 1
        self.slots[j] = slot
        self.slot_columns[slot] = j
        self.first_free_slot = slot + 1
        self.slot_count = max(self.slot_count, slot + 1)
        self.design.view(j, &column)
        if column.count < self.n:
            fill(self.rows, self.n, -centre * inverse)
        for e in range(column.count):
            self.rows[row_of(column, e)] = (column.values[e] - centre) * inverse
        memset(self.values + slot * self.height + self.n, 0, (self.height - self.n) * sizeof(Half))
        simd.to_halves(self.n, self.rows, self.values + slot * self.height)
        return 0

    cdef inline const Half* column_at(self, Py_ssize_t position) noexcept nogil:
        return self.values + self.slots[self.index[position]] * self.height

    cdef int prepare_column(self, Py_ssize_t position) except -1 nogil:
        cdef double moments[2]
        if self.slots[self.index[position]] == NONE:
            self.store_column(self.index[position])
        simd.column_moments(self.n, self.column_at(position), HALVES, 0, self.family.diagonal, moments)
        fill(self.diagonal + position * self.outputs, self.outputs, regularised(moments[1], self.mass))
        return 0

    cdef Py_ssize_t select(self, Py_ssize_t count) except -1 nogil:
        """Prepare a product with the first `count` selected columns, and give its number of parts."""
        cdef double work = <double>count * self.image_size / 4
        cdef Py_ssize_t parts = self.design.runtime.parts_for(work)
        self.selected = count
        self.reserve(&self.tables, parts * self.height * self.outputs * sizeof(float))
        self.design.runtime.spend(work)
        return parts

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i, j, k
        cdef double unit = unit_of(v, self.size * K)
        cdef double inverse = 1 / unit
        cdef double* eta
        for j in range(self.size):
            self.selection[count] = self.column_at(j)
            for k in range(K):
                self.compact[count * K + k] = v[j * K + k] * inverse
            count += not is_zero(v + j * K, K)
        cdef Py_ssize_t parts = self.select(count)
        self.design.runtime.run(<Task>combine_part, <void*>self, parts)
        fill(self.rows, self.image_size, 0)
        for k in range(parts * K):
            eta = self.rows + k % K * self.n
            for i in range(self.n):
                eta[i] += unit * self.tables[k * self.height + i]
        self.weigh(self.rows, image)
        return simd.dot(self.image_size, self.rows, image)

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t k
        for k in range(self.outputs):
            simd.half_axpy(n, change[k], self.family.diagonal, self.column_at(position), image + k * n)
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        cdef double moments[2]
        cdef Py_ssize_t k
        for k in range(self.outputs):
            simd.column_moments(self.n, self.column_at(position), HALVES, 0, image + k * self.n, moments)
            out[k] = moments[0]
        return 0

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t parts = self.select(count)
        cdef Py_ssize_t i, k
        cdef double unit = unit_of(image, self.image_size)
        cdef double inverse = 1 / unit
        for i in range(count):
            self.selection[i] = self.column_at(positions[i])
        memset(self.tables, 0, self.height * K * sizeof(float))
        for k in range(K):
            for i in range(self.n):
                self.tables[k * self.height + i] = <float>(image[k * self.n + i] * inverse)
        self.design.runtime.run(<Task>dots_part, <void*>self, parts)
        for i in range(count):
            for k in range(K):
                out[positions[i] * K + k] = unit * self.compact[i * K + k]
        return 0
