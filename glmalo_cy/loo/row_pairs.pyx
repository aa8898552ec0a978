"""Each row's quadratic form K_i = Z_i H^-1 Z_i', from the pairs of the row's own values.

This is another way to the K_i of leverage.pyx. Let z be the row's values, and V_ab the block of H^-1
for the columns a and b, which has an entry for each pair of outputs. Then

    K_i = sum over a >= b of z_a z_b T_ab,  where T_ab = V_ab + V_ba and T_aa = V_aa.

For dense rows that is one matrix product, and a sparse row reads only a few of the T_ab.
"""

cimport cython

from ..design.base cimport Columns, mirror
from ..support.blas cimport gemm, syrk
from ..support.runtime cimport Runtime, costs
from ..support.simd cimport padded, simd
from ..support.workspace cimport Workspace, address, fill
from .row_steps cimport RowSteps, triangle

cdef Py_ssize_t BATCH = 192  # the number of rows whose K_i are held at once
cdef Py_ssize_t PANEL = 192  # the number of pairs of columns in one matrix product


@cython.final
cdef class RowPairs(Workspace):
    """The table T, from which the rows' K_i are computed and handed to `steps`, a batch at a time.

    The first column is the intercept's, so every row has the value 1 there.
    """

    cdef RowSteps steps
    cdef Runtime runtime
    cdef Py_ssize_t outputs
    cdef Py_ssize_t count  # the number of columns, with the intercept
    cdef Py_ssize_t entries  # the number of entries in the lower triangle of a K_i or a T_ab
    cdef Py_ssize_t ld  # the distance in `table` from one T_ab to the next
    cdef double* inverse  # H^-1
    cdef double* table  # the lower triangle of each T_ab, in the order triangle(a) + b
    cdef double* forms  # the batch's K_i, with a column for each entry
    cdef double* values  # a batch's dense rows, or one sparse row's K_i
    cdef double* products  # the z_a z_b of a batch of dense rows, or of one sparse row
    cdef int* pairs  # the places in `table` of one sparse row's pairs

    def __init__(self, RowSteps steps):
        self.steps = steps
        self.runtime = steps.loss.runtime
        self.outputs = steps.outputs
        self.entries = triangle(self.outputs)
        self.ld = padded(self.entries) if self.outputs > 1 else 1
        self.doubles(&self.forms, BATCH * self.entries)

    def tabulate(self, root, places, offsets):
        """Build the table for H^-1 = root root'.

        `root` is upper triangular, apart from up to outputs - 1 diagonals below the main one. Output k
        of column j has the row places[j * outputs + k] of it, or -1 if it is not free. The rows' values
        will be given without the `offsets`, of which there is one for each column after the intercept.
        """
        cdef Py_ssize_t order = len(root)
        self.count = offsets.size + 1
        cdef const double* factor = <double*>address(root, "float64", order * order)
        cdef const Py_ssize_t* place = <Py_ssize_t*>address(places, "intp", self.count * self.outputs)
        cdef const double* offset = <double*>address(offsets, "float64", self.count - 1)
        self.doubles(&self.inverse, order * order)
        self.doubles(&self.table, triangle(self.count) * self.ld)
        with nogil:
            self.form_inverse(factor, order)
            self.fill_table(place, order)
            self.absorb_offsets(offset)

    cdef int form_inverse(self, const double* root, Py_ssize_t order) except -1 nogil:
        """Set `inverse` to root root', a few columns of `root` at a time so as to skip its zeros."""
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t width, height
        fill(self.inverse, order * order, 0)
        while first < order:
            width = min(PANEL // 2, order - first)
            height = min(first + width + self.outputs, order)
            syrk("UN", height, width, 1, root + first * order, order, 1, self.inverse, order)
            self.runtime.spend(costs.GRAM_PRODUCT * width * height * height)
            first += width
        mirror(self.inverse, order, 0, order)
        return 0

    cdef int fill_table(self, const Py_ssize_t* place, Py_ssize_t order) except -1 nogil:
        """Set each T_ab from the blocks of `inverse`."""
        cdef Py_ssize_t outputs = self.outputs
        cdef Py_ssize_t a, b, k, other
        cdef const Py_ssize_t* places_a
        cdef const Py_ssize_t* places_b
        cdef double* out
        fill(self.table, triangle(self.count) * self.ld, 0)
        for a in range(self.count):
            places_a = place + a * outputs
            for b in range(a + 1):
                places_b = place + b * outputs
                out = self.table + (triangle(a) + b) * self.ld
                for k in range(outputs):
                    for other in range(k + 1):
                        out[other] = self.inverse_entry(places_a[k], places_b[other], order)
                        if a != b:
                            out[other] += self.inverse_entry(places_a[other], places_b[k], order)
                    out += k + 1
            self.runtime.spend(costs.NONZERO * a * self.entries)
        return 0

    cdef inline double inverse_entry(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t order) noexcept nogil:
        """Return an entry of H^-1, or 0 if either place is -1."""
        return self.inverse[i * order + j] if i >= 0 and j >= 0 else 0

    cdef void absorb_offsets(self, const double* offsets) noexcept nogil:
        """Change the table so that it gives K_i from the values u = z - offsets.

        The new terms are constant or linear in u, so they join the T_ab that involve the intercept.
        """
        cdef Py_ssize_t ld = self.ld
        cdef Py_ssize_t a, b, e
        cdef double* table = self.table
        cdef double* row
        cdef double* linear
        cdef double total
        for a in range(1, self.count):
            row = table + triangle(a) * ld
            for e in range(self.entries):
                total = 0
                for b in range(a):
                    total += row[(b + 1) * ld + e] * offsets[b]
                row[e] += total
                table[e] += offsets[a - 1] * row[e]
            if offsets[a - 1] == 0:
                continue
            for b in range(1, a + 1):
                linear = table + triangle(b) * ld
                for e in range(self.entries):
                    linear[e] += offsets[a - 1] * row[b * ld + e]

    def step_dense_rows(self, columns):
        """Take the step of every row, reading its values on these columns from the design."""
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", self.count), self.count)
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t height
        self.doubles(&self.values, (BATCH + 1) * self.count)
        self.doubles(&self.products, BATCH * PANEL)
        with nogil:
            while first < self.steps.n:
                height = min(BATCH, self.steps.n - first)
                self.load_batch(chosen, first, height)
                self.multiply_batch(height)
                self.steps.step_rows(first, height, self.forms, height)
                first += height

    cdef int load_batch(self, Columns columns, Py_ssize_t first, Py_ssize_t height) except -1 nogil:
        """Copy `height` rows of the design to `values`, as a column-major matrix."""
        cdef double* row = self.values + BATCH * self.count
        cdef Py_ssize_t i, a
        for i in range(height):
            self.steps.loss.design.row(first + i, columns, row)
            for a in range(self.count):
                self.values[a * height + i] = row[a]
        return 0

    cdef int multiply_batch(self, Py_ssize_t height) except -1 nogil:
        """Set `forms` for the rows in `values`, by one matrix product for each panel of pairs."""
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t width = 0
        cdef Py_ssize_t a, b, i
        cdef double* out
        for a in range(self.count):
            for b in range(a + 1):
                out = self.products + width * height
                for i in range(height):
                    out[i] = self.values[a * height + i] * self.values[b * height + i]
                width += 1
                if width == PANEL or done + width == triangle(self.count):
                    gemm("NT", height, self.entries, width, 1, self.products, height,
                         self.table + done * self.ld, self.ld, 1 if done > 0 else 0, self.forms, height)
                    self.runtime.spend(costs.GRAM_PRODUCT * height * self.entries * width)
                    done += width
                    width = 0
        return 0

    def step_sparse_rows(self, Py_ssize_t first, values, columns, starts):
        """Take the step of some rows from row `first` on.

        The arrays are those of a CSR matrix, with sorted indices, of the columns after the intercept.
        """
        cdef Py_ssize_t rows = starts.size - 1
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t height, i, length
        cdef const double* value = <double*>address(values, "float64", values.size)
        cdef const Py_ssize_t* column = <Py_ssize_t*>address(columns, "intp", values.size)
        cdef const Py_ssize_t* start = <Py_ssize_t*>address(starts, "intp", rows + 1)
        cdef double work
        self.doubles(&self.values, self.ld)
        with nogil:
            while done < rows:
                height = min(BATCH, rows - done)
                work = 0
                for i in range(height):
                    length = start[i + 1] - start[i]
                    if self.outputs == 1:
                        self.forms[i] = self.scalar_form(value + start[i], column + start[i], length)
                    else:
                        self.write_matrix_form(value + start[i], column + start[i], length, i, height)
                    work += length * length
                self.runtime.spend(work)
                self.steps.step_rows(first + done, height, self.forms, height)
                start += height
                done += height

    cdef inline double scalar_form(
        self, const double* values, const Py_ssize_t* columns, Py_ssize_t length
    ) noexcept nogil:
        """Return the K_i of a sparse row, where there is one output."""
        cdef double total = self.table[0]
        cdef double inner
        cdef const double* row
        cdef Py_ssize_t a, b
        for a in range(length):
            row = self.table + triangle(columns[a] + 1)
            inner = row[0]
            for b in range(a + 1):
                inner += values[b] * row[columns[b] + 1]
            total += values[a] * inner
        return total

    cdef int write_matrix_form(
        self, const double* values, const Py_ssize_t* columns, Py_ssize_t length, Py_ssize_t i,
        Py_ssize_t height,
    ) except -1 nogil:
        """Write the K_i of a sparse row as row i of `forms`, where there are several outputs."""
        cdef Py_ssize_t count = 1
        cdef Py_ssize_t a, b, e, row
        self.doubles(&self.products, triangle(length + 1))
        self.reserve(&self.pairs, triangle(length + 1) * sizeof(int))
        self.pairs[0] = 0  # The first pair is the intercept with itself.
        self.products[0] = 1
        for a in range(length):
            row = triangle(columns[a] + 1)
            self.pairs[count] = <int>row
            self.products[count] = values[a]
            count += 1
            for b in range(a + 1):
                self.pairs[count + b] = <int>(row + columns[b] + 1)
                self.products[count + b] = values[a] * values[b]
            count += a + 1
        self.runtime.spend(<double>count * self.ld)
        simd.gather_rows(count, self.products, self.pairs, self.table, self.ld, self.values)
        for e in range(self.entries):
            self.forms[e * height + i] = self.values[e]
        return 0
