"""The design of genotypes as PLINK stores them, at two bits each. They are read where they lie."""

cimport cython
from libc.stdint cimport uint8_t

import numpy as np

from ..support.runtime cimport Runtime, Task, costs, share
from ..support.simd cimport Genotypes, Matrix, matrix, simd
from ..support.workspace cimport address, fill
from .base cimport Column, Columns, Design, Job

cdef enum:
    PANEL = 48  # variants that take turns on one run of the rows
    STRETCH = 4096  # bytes, over the number of vectors, whose rows stay in the cache
    LEAST_STORED_ORDER = 600
    MISSING = 1  # The codes 0, 2 and 3 stand for two copies, one and none.


@cython.final
cdef class GenotypeDesign(Design):
    """A design on some `rows` and `columns` of a .bed file, which is given as variants x bytes.

    Entry (i, j) counts the copies of a variant's first allele, or is fills[j] if that is missing.
    Products run over the *span* of the file's rows from the first that is used to the last.
    """

    cdef tuple arguments
    cdef const uint8_t* bed  # from the span's first byte on
    cdef Py_ssize_t step  # from one variant to the next
    cdef Py_ssize_t length  # of the span, in bytes
    cdef const Py_ssize_t* places  # of the rows, in the span
    cdef bint is_unbroken  # Row i has the place i.
    cdef const Py_ssize_t* variants
    cdef const double* fills
    cdef const uint8_t** selection
    cdef double* selected_fills
    cdef double* spread  # the product's vectors, with a value for each row of the span
    cdef double* unpacked
    cdef Py_ssize_t unpacked_column

    def __init__(self, bed, rows, columns, fills, Runtime runtime):
        super().__init__(rows.size, columns.size, runtime)
        first_byte = rows.min() // 4
        self.step = bed.shape[1]
        self.length = rows.max() // 4 + 1 - first_byte
        has_columns = self.p == 0 or 0 <= columns.min() <= columns.max() < len(bed)
        if first_byte < 0 or first_byte + self.length > self.step or not has_columns:
            raise ValueError("the kernel was given rows or columns that the file lacks")
        self.arguments = bed, rows, columns, fills
        self.bed = <uint8_t*>self.borrow(bed.T, "uint8", bed.size) + <Py_ssize_t>first_byte
        places = rows - 4 * first_byte
        self.places = <Py_ssize_t*>self.borrow(places, "intp", self.n)
        self.is_unbroken = np.array_equal(places, np.arange(self.n))
        self.variants = <Py_ssize_t*>self.borrow(columns, "intp", self.p)
        self.fills = self.borrow_doubles(fills, self.p)
        self.unpacked_column = -1
        # A stored Hessian and its factor may take a sixty-fourth of the room that the genotypes do.
        affordable = max(int((<double>self.n * self.p) ** 0.5) // 64, LEAST_STORED_ORDER)
        self.most_stored_order = min(self.most_stored_order, affordable)

    def reopen(self, Runtime runtime):
        return GenotypeDesign(*self.arguments, runtime)

    def shed(self):
        Design.shed(self)
        self.release(&self.spread)
        self.release(&self.selection)
        self.release(&self.selected_fills)

    def column_cost(self):
        return costs.GENOTYPE * 4 * self.length

    def tallies(self, weights):
        """Give the weight of each column's rows with 0, 1 and 2 copies, and with none known; 4 x p."""
        by_code = np.empty((self.p, 4))
        cdef const double* w = <double*>address(weights, "float64", self.n)
        cdef double* out = <double*>address(by_code.T, "float64", by_code.size)
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t count
        with nogil:
            self.spread_out(w, 1)
            while first < self.p:
                count = self.batch(self.p - first, 2)
                self.job = Job(Columns(self.variants + first, count), NULL, 1,
                               matrix(out + 4 * first, 4, 1))
                self.run(<Task>tally_part, 2.0 * count)
                first += count
        return by_code.T[[3, 2, 0, MISSING]]

    def moments(self, weights):
        tallies = self.tallies(weights)
        values = self.distinct_values()
        # Taken about its most common value, a constant column has sums of exactly 0.
        origin = np.take_along_axis(values, tallies.argmax(axis=0)[None], axis=0)[0]
        shift = (tallies * (values - origin)).sum(axis=0)
        return origin + shift, (tallies * np.square(values - origin - shift)).sum(axis=0)

    def power_sums(self, weights, bint of_squares=False):
        centre = np.asarray(<double[:self.p]>self.centre)
        inverse_scale = np.asarray(<double[:self.p]>self.inverse_scale)
        powers = ((self.distinct_values() - centre) * inverse_scale) ** (1 + of_squares)
        weighted = self.tallies(weights) * powers
        return np.array([weighted.sum(axis=0), (weighted * powers).sum(axis=0)])

    cdef distinct_values(self):
        """Give the four values that `tallies` counts in each column: 0, 1, 2 and its fill."""
        return np.vstack([np.arange(3.0)[:, None].repeat(self.p, axis=1), self.arguments[3]])

    cdef Py_ssize_t batch(self, Py_ssize_t left, Py_ssize_t width) noexcept nogil:
        """Give the number of columns to take between two checks for Ctrl-C."""
        return min(left, 1024 + (1 << 27) // (self.length * width))

    cdef int run(self, Task task, double products) except -1 nogil:
        cdef double work = costs.GENOTYPE * 4 * self.length * products
        self.runtime.run(task, <void*>self, self.runtime.parts_for(work))
        return self.runtime.spend(work)

    cdef int select(self, Columns columns) except -1 nogil:
        cdef Py_ssize_t c
        self.reserve(&self.selection, columns.count * sizeof(void*))
        self.doubles(&self.selected_fills, columns.count)
        for c in range(columns.count):
            self.selection[c] = self.bed + self.variants[columns.index[c]] * self.step
            self.selected_fills[c] = self.fills[columns.index[c]]
        return 0

    cdef int clear_spread(self, Py_ssize_t width) except -1 nogil:
        self.doubles(&self.spread, 4 * self.length * width)
        fill(self.spread, 4 * self.length * width, 0)
        return 0

    cdef int spread_out(self, const double* values, Py_ssize_t width) except -1 nogil:
        """Put the rows' values in their places. A row may be there twice."""
        cdef Py_ssize_t i, k
        self.clear_spread(width)
        for k in range(width):
            for i in range(self.n):
                self.spread[4 * self.length * k + self.places[i]] += values[k * self.n + i]
        return 0

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t count
        self.spread_out(other, width)
        while first < columns.count:
            count = self.batch(columns.count - first, width)
            self.job = Job(Columns(columns.index + first, count), NULL, width,
                           matrix(out.data + first * out.row_step, out.row_step, out.column_step))
            self.select(self.job.columns)
            self.run(<Task>dots_part, <double>count * width)
            first += count
        return 0

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t count, i, k
        self.clear_spread(width)
        while first < columns.count:
            count = self.batch(columns.count - first, width)
            self.job = Job(Columns(columns.index + first, count), coef + first * width, width,
                           matrix(self.spread, 1, 4 * self.length))
            self.select(self.job.columns)
            self.run(<Task>combine_part, <double>count * width)
            first += count
        for k in range(width):
            for i in range(self.n):
                out[k * self.n + i] += self.spread[4 * self.length * k + self.places[i]]
        return 0

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        cdef const uint8_t* data = self.bed + self.variants[j] * self.step
        cdef Py_ssize_t height = 4 * self.length
        cdef Py_ssize_t i
        cdef double one = 1
        self.doubles(&self.unpacked, height + self.n)
        cdef double* values = self.unpacked if self.is_unbroken else self.unpacked + height
        column[0] = Column(values, NULL, self.n)
        if j == self.unpacked_column:  # Coordinate descent reads a column, and then adds it.
            return 0
        self.unpacked_column = j
        fill(self.unpacked, height, 0)
        cdef Genotypes variant = Genotypes(&data, self.fills + j, 1, 0, self.length)
        simd.genotype_combine(variant, &one, 0, self.unpacked)
        for i in range(0 if self.is_unbroken else self.n):
            values[i] = self.unpacked[self.places[i]]
        return 0

    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil:
        cdef Py_ssize_t place = self.places[i]
        cdef int code = (self.bed[self.variants[j] * self.step + place // 4] >> (2 * (place % 4))) & 3
        return self.fills[j] if code == MISSING else 2 if code == 0 else 3 - code

    cdef double product_cost(self, Columns columns) noexcept nogil:
        return 4.0 * self.length * (costs.GENOTYPE * columns.count + 1)

    cdef double gram_cost(self, Columns columns) noexcept nogil:
        cdef double product = costs.NEW_COLUMN_PRODUCT * self.product_cost(columns)
        return columns.count * (product + costs.GRAM_PACKING * self.n)


cdef void tally_part(GenotypeDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Tally this part's share of the job's columns, which are numbered as in the file."""
    cdef Columns variants = design.job.columns
    cdef Py_ssize_t c
    for c in range(share(variants.count, part, parts), share(variants.count, part + 1, parts)):
        simd.genotype_tallies(design.bed + variants.index[c] * design.step, design.length,
                              design.spread, design.job.out.data + 4 * c)


cdef inline Genotypes panel_at(
    GenotypeDesign design, Py_ssize_t column, Py_ssize_t last, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Give up to PANEL of the selected columns, on one run of the bytes from `start` to `stop`."""
    cdef Py_ssize_t length = min(max(STRETCH // design.job.width, 256), stop - start)
    return Genotypes(design.selection + column, design.selected_fills + column,
                     min(<Py_ssize_t>PANEL, last - column), start, length)


cdef void dots_part(GenotypeDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Add x' source to the job's `out`, for this part's columns."""
    cdef Job job = design.job
    cdef Py_ssize_t column = share(job.columns.count, part, parts)
    cdef Py_ssize_t start
    cdef Py_ssize_t last = share(job.columns.count, part + 1, parts)
    cdef Genotypes panel
    cdef Matrix out = job.out
    while column < last:
        out.data = job.out.data + column * out.row_step
        start = 0
        while start < design.length:
            panel = panel_at(design, column, last, start, design.length)
            simd.genotype_dots(panel, design.spread, 4 * design.length, job.width, out)
            start += panel.length
        column += PANEL


cdef void combine_part(GenotypeDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Compute x coef on this part's rows."""
    cdef Job job = design.job
    cdef Py_ssize_t stop = share(design.length, part + 1, parts)
    cdef Py_ssize_t column = 0
    cdef Py_ssize_t start, k
    cdef Genotypes panel
    while column < job.columns.count:
        start = share(design.length, part, parts)
        while start < stop:
            panel = panel_at(design, column, job.columns.count, start, stop)
            for k in range(job.width):
                simd.genotype_combine(panel, job.source + column * job.width + k, job.width,
                                      job.out.data + k * job.out.column_step)
            start += panel.length
        column += PANEL
