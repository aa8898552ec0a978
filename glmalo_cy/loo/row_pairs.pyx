"""Each row's reach K_i = Z_i H^-1 Z_i' from the pairs of its own values.

K_i is the sum of z_a z_b T_ab over the columns a >= b, where T_ab comes from two K x K blocks of
H^-1. For dense rows that is one matrix product, and a sparse row reads only a few of the T_ab.
"""

cimport cython

from ..design.base cimport Columns, mirror
from ..support.blas cimport gemm, syrk
from ..support.runtime cimport Runtime, costs
from ..support.simd cimport padded, simd
from ..support.workspace cimport Workspace, address, fill
from .row_steps cimport RowSteps, triangle

cdef Py_ssize_t BAND = 192  # rows whose K_i are held at once
cdef Py_ssize_t PANEL = 192  # columns of one matrix product


@cython.final
cdef class RowPairs(Workspace):
    """Hands each band's K_i to `steps`. The first column is the intercept's, and holds 1."""

    cdef RowSteps steps
    cdef Runtime runtime
    cdef Py_ssize_t outputs, count
    cdef Py_ssize_t entries, ld  # of a lower triangle of K x K, and from one T_ab to the next
    cdef double* inverse
    cdef double* table  # T
    cdef double* reach  # of a band
    cdef double* values  # of a band, or of one row
    cdef double* products
    cdef int* pairs  # those of one sparse row, as places in the table

    def __init__(self, RowSteps steps):
        self.steps, self.runtime, self.outputs = steps, steps.loss.runtime, steps.outputs
        self.entries = triangle(self.outputs)
        self.ld = padded(self.entries) if self.outputs > 1 else 1
        self.doubles(&self.reach, BAND * self.entries)

    def tabulate(self, root, places, offsets):
        """Take H^-1 = root root', where `root` is 0 from K places below its diagonal.

        Coordinate j * K + k has the row places[j * K + k] of it, or -1. The rows' values will
        lack the `offsets`, of which there is one for each column after the intercept.
        """
        cdef Py_ssize_t order = len(root)
        self.count = offsets.size + 1
        cdef const double* factor = <double*>address(root, "float64", order * order)
        cdef const Py_ssize_t* place = <Py_ssize_t*>address(places, "intp", self.count * self.outputs)
        cdef const double* offset = <double*>address(offsets, "float64", self.count - 1)
        self.doubles(&self.inverse, order * order)
        self.doubles(&self.table, triangle(self.count) * self.ld)
        with nogil:
            self.square(factor, order)
            self.gather(place, order)
            self.absorb(offset)

    cdef int square(self, const double* root, Py_ssize_t order) except -1 nogil:
        cdef Py_ssize_t first = 0, width, height
        fill(self.inverse, order * order, 0)
        while first < order:
            width = min(PANEL // 2, order - first)
            height = min(first + width + self.outputs, order)
            syrk("UN", height, width, 1, root + first * order, order, 1, self.inverse, order)
            self.runtime.spend(costs.GRAM_PRODUCT * width * height * height)
            first += width
        mirror(self.inverse, order, 0, order)
        return 0

    cdef int gather(self, const Py_ssize_t* place, Py_ssize_t order) except -1 nogil:
        """T_ab = V_ab + V_ba for the blocks V of H^-1, and T_aa = V_aa."""
        cdef Py_ssize_t K = self.outputs, a, b, k, other
        cdef double* out
        fill(self.table, triangle(self.count) * self.ld, 0)
        for a in range(self.count):
            for b in range(a + 1):
                out = self.table + (triangle(a) + b) * self.ld
                for k in range(K):
                    for other in range(k + 1):
                        out[other] = self.entry(place[a * K + k], place[b * K + other], order)
                        if a != b:
                            out[other] += self.entry(place[a * K + other], place[b * K + k], order)
                    out += k + 1
            self.runtime.spend(costs.NONZERO * a * self.entries)
        return 0

    cdef inline double entry(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t order) noexcept nogil:
        return self.inverse[i * order + j] if i >= 0 and j >= 0 else 0

    cdef void absorb(self, const double* offsets) noexcept nogil:
        """With z = u + offsets, move the terms that are linear in u, or constant, to the intercept."""
        cdef Py_ssize_t ld = self.ld, a, b, e
        cdef double* table = self.table
        cdef double* row
        cdef double* linear
        cdef double across
        for a in range(1, self.count):
            row = table + triangle(a) * ld
            for e in range(self.entries):
                across = 0
                for b in range(a):
                    across += row[(b + 1) * ld + e] * offsets[b]
                row[e] += across
                table[e] += offsets[a - 1] * row[e]
            for b in range(1, a + 1 if offsets[a - 1] != 0 else 0):
                linear = table + triangle(b) * ld
                for e in range(self.entries):
                    linear[e] += offsets[a - 1] * row[b * ld + e]

    def step_dense_rows(self, columns):
        """Step all rows of the design, on these columns."""
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", self.count), self.count)
        cdef Py_ssize_t first = 0, height
        self.doubles(&self.values, (BAND + 1) * self.count)
        self.doubles(&self.products, BAND * PANEL)
        with nogil:
            while first < self.steps.n:
                height = min(BAND, self.steps.n - first)
                self.load_band(chosen, first, height)
                self.multiply_band(height)
                self.steps.take(first, height, self.reach, height)
                first += height

    cdef int load_band(self, Columns columns, Py_ssize_t first, Py_ssize_t height) except -1 nogil:
        cdef double* row = self.values + BAND * self.count
        cdef Py_ssize_t i, a
        for i in range(height):
            self.steps.loss.design.row(first + i, columns, row)
            for a in range(self.count):
                self.values[a * height + i] = row[a]
        return 0

    cdef int multiply_band(self, Py_ssize_t height) except -1 nogil:
        cdef Py_ssize_t done = 0, width = 0, a, b, i
        cdef double* out
        for a in range(self.count):
            for b in range(a + 1):
                out = self.products + width * height
                for i in range(height):
                    out[i] = self.values[a * height + i] * self.values[b * height + i]
                width += 1
                if width == PANEL or done + width == triangle(self.count):
                    gemm("NT", height, self.entries, width, 1, self.products, height,
                         self.table + done * self.ld, self.ld, done > 0, self.reach, height)
                    self.runtime.spend(costs.GRAM_PRODUCT * height * self.entries * width)
                    done += width
                    width = 0
        return 0

    def step_sparse_rows(self, Py_ssize_t first, values, columns, starts):
        """Step the rows from `first` on: a sorted CSR matrix of the columns after the intercept."""
        cdef Py_ssize_t rows = starts.size - 1, done = 0, height, i, length
        cdef const double* value = <double*>address(values, "float64", values.size)
        cdef const Py_ssize_t* column = <Py_ssize_t*>address(columns, "intp", values.size)
        cdef const Py_ssize_t* start = <Py_ssize_t*>address(starts, "intp", rows + 1)
        cdef double work
        self.doubles(&self.values, self.ld)
        with nogil:
            while done < rows:
                height = min(BAND, rows - done)
                work = 0
                for i in range(height):
                    length = start[i + 1] - start[i]
                    if self.outputs == 1:
                        self.reach[i] = self.one_output(value + start[i], column + start[i], length)
                    else:
                        self.several_outputs(value + start[i], column + start[i], length, i, height)
                    work += length * length
                self.runtime.spend(work)
                self.steps.take(first + done, height, self.reach, height)
                start += height
                done += height

    cdef inline double one_output(
        self, const double* values, const Py_ssize_t* columns, Py_ssize_t length
    ) noexcept nogil:
        cdef double total = self.table[0], inner
        cdef const double* row
        cdef Py_ssize_t a, b
        for a in range(length):
            row = self.table + triangle(columns[a] + 1)
            inner = row[0]
            for b in range(a + 1):
                inner += values[b] * row[columns[b] + 1]
            total += values[a] * inner
        return total

    cdef int several_outputs(
        self, const double* values, const Py_ssize_t* columns, Py_ssize_t length, Py_ssize_t i,
        Py_ssize_t height,
    ) except -1 nogil:
        """Write row i of the band."""
        cdef Py_ssize_t count = 1, a, b, e, row
        self.doubles(&self.products, triangle(length + 1))
        self.reserve(&self.pairs, triangle(length + 1) * sizeof(int))
        self.pairs[0], self.products[0] = 0, 1
        for a in range(length):
            row = triangle(columns[a] + 1)
            self.pairs[count], self.products[count] = <int>row, values[a]
            count += 1
            for b in range(a + 1):
                self.pairs[count + b] = <int>(row + columns[b] + 1)
                self.products[count + b] = values[a] * values[b]
            count += a + 1
        self.runtime.spend(<double>count * self.ld)
        simd.gather_rows(count, self.products, self.pairs, self.table, self.ld, self.values)
        for e in range(self.entries):
            self.reach[e * height + i] = self.values[e]
        return 0
