"""The design of a sparse x in compressed columns. Its work is in proportion to the nonzeros."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t

import numpy as np
import scipy.sparse as sp

from ..support.runtime cimport Runtime, Task, costs
from ..support.simd cimport Matrix, aligned, matrix, padded, simd
from ..support.workspace cimport address, copied, fill
from .base cimport Column, Columns, Design, Job, column_add, column_dot

from ..hessian.packed import sparse_hessian_type


cdef extern from *:
    """
    #ifdef __GNUC__
    #define glmalo_prefetch(address) __builtin_prefetch(address)
    #else
    #define glmalo_prefetch(address)
    #endif
    """
    void prefetch "glmalo_prefetch"(const void* address) noexcept nogil


# Centring a Gram matrix afterwards multiplies its rounding by (centre / scale)^2. A column beyond
# this ratio has zeros on at most 1 / 17 of the weight, so it costs little to centre it first.
cdef double MOST_CENTRE_PER_SCALE = 4

cdef struct Compressed:
    const double* values
    const int* places
    const int64_t* starts


@cython.final
cdef class SparseDesign(Design):
    """A sparse design, on the arrays of a SciPy CSC matrix with sorted, distinct row indices.

    `by_rows` is a function that gives the same three arrays for x in compressed rows.
    """

    cdef tuple arrays
    cdef object by_rows
    cdef Compressed transposed  # those arrays, once they have been asked for
    cdef double missed_saving  # the work that they would have saved until then
    cdef const double* values
    cdef const int* rows
    cdef const int64_t* starts
    # One block of rows, transposed, for Gram matrices
    cdef Py_ssize_t* cursors
    cdef Py_ssize_t* row_ends
    cdef Py_ssize_t* row_columns
    cdef double* row_values
    cdef double* sums
    cdef double* row_totals  # a weighted sum of rows
    cdef Py_ssize_t* splits  # where each part's columns begin
    cdef Py_ssize_t threads  # the number of threads that share the parts
    cdef double* scratch

    def __init__(self, values, rows, starts, Py_ssize_t n, by_rows, Runtime runtime):
        super().__init__(n, starts.size - 1, runtime)
        self.has_sparse_columns = True
        self.arrays = values, rows, starts
        self.by_rows = by_rows
        self.values = self.borrow_doubles(values, values.size)
        self.rows = <int*>self.borrow(rows, "intc", values.size)
        self.starts = <int64_t*>self.borrow(starts, "int64", self.p + 1)

    def reopen(self, Runtime runtime):
        return SparseDesign(*self.arrays, self.n, self.by_rows, runtime)

    def shed(self):
        Design.shed(self)
        self.release(&self.scratch)

    def hessian_type(self, family, has_intercept, has_groups):
        return sparse_hessian_type(family)

    def stored_in(self, columns):
        starts = self.arrays[2]
        return int((starts[columns + 1] - starts[columns]).sum())

    def column_cost(self):
        return costs.NONZERO * self.starts[self.p] / self.p + costs.SPARSE_COLUMN

    def standardised_columns(self, columns):
        """Give a sparse matrix and offsets. A column that is centred first is full, with no offset."""
        cdef Py_ssize_t count = columns.size
        cdef Py_ssize_t c, j
        cdef const Py_ssize_t* index = <Py_ssize_t*>address(columns, "intp", count)
        starts = np.zeros(count + 1, dtype=np.intp)
        cdef Py_ssize_t* start = <Py_ssize_t*>address(starts, "intp", count + 1)
        for c in range(count):
            j = index[c]
            start[c + 1] = start[c] + (self.n if self.is_centred_first(j) else self.column(j).count)
        values = np.empty(start[count])
        rows = np.empty(start[count], dtype=np.intp)
        offsets = np.empty(count)
        cdef double* value = <double*>address(values, "float64", values.size)
        cdef Py_ssize_t* row = <Py_ssize_t*>address(rows, "intp", rows.size)
        cdef double* offset = <double*>address(offsets, "float64", count)
        with nogil:
            for c in range(count):
                offset[c] = self.write_scaled(index[c], value + start[c], row + start[c])
        return sp.csc_array((values, rows, starts), (self.n, count)), offsets

    def standardised_rows(self, columns):
        cdef Py_ssize_t count = columns.size
        cdef Py_ssize_t c, j
        cdef const Py_ssize_t* index = <Py_ssize_t*>address(columns, "intp", count)
        offsets = np.empty(count)
        cdef double* offset = <double*>address(offsets, "float64", count)
        for c in range(count):
            j = index[c]
            offset[c] = 0 if self.is_centred_first(j) else -self.centre[j] * self.inverse_scale[j]
        return transposed_blocks(self, columns), offsets

    cdef double write_scaled(self, Py_ssize_t j, double* values, Py_ssize_t* rows) noexcept nogil:
        """Write one of `standardised_columns`, and give its offset."""
        cdef Column column = self.column(j)
        cdef double centre = self.centre[j]
        cdef double inverse = self.inverse_scale[j]
        cdef Py_ssize_t i, e
        if not self.is_centred_first(j):
            for e in range(column.count):
                rows[e] = column.rows[e]
                values[e] = column.values[e] * inverse
            return -centre * inverse
        for i in range(self.n):
            rows[i] = i
            values[i] = -centre * inverse
        for e in range(column.count):
            values[column.rows[e]] = (column.values[e] - centre) * inverse
        return 0

    cdef inline Column column(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t count = self.starts[j + 1] - self.starts[j] if j < self.p else 0
        return Column(self.values + self.starts[j], self.rows + self.starts[j], count)

    cdef inline Column visit(self, Columns columns, Py_ssize_t i) noexcept nogil:
        """Give column i of a list, and prefetch the next ones, which lie scattered in memory."""
        cdef Column ahead
        cdef int line
        if i + 8 < columns.count:
            prefetch(self.starts + columns.index[i + 8])
            ahead = self.column(columns.index[i + 4])
            prefetch(ahead.rows)
            prefetch(ahead.rows + 16)
            for line in range(4):
                prefetch(ahead.values + 8 * line)
        return self.column(columns.index[i])

    cdef inline double cost(self, Columns columns, Py_ssize_t i) noexcept nogil:
        return costs.NONZERO * self.column(columns.index[i]).count + costs.SPARSE_COLUMN

    cdef double sampled_cost(self, Columns columns) noexcept nogil:
        """Estimate the work of a product. The first columns, often the fullest, count exactly."""
        cdef Py_ssize_t i = 0
        cdef Py_ssize_t step
        cdef double total = 0
        while i < columns.count:
            step = min(1 + i // 64, columns.count - i)
            total = total + step * self.cost(columns, i)
            i = i + step
        return total

    cdef int run(self, Task task, Py_ssize_t parts, Py_ssize_t threads) except -1 nogil:
        """Run the job's task in parts that have equal shares of the nonzeros."""
        cdef Columns columns = self.job.columns
        cdef Py_ssize_t i = 0
        cdef Py_ssize_t step, part
        cdef double total = self.sampled_cost(columns) if parts > 1 else 0
        cdef double done = 0
        self.indices(&self.splits, parts + 1)
        for part in range(parts):
            while done < total * part / parts and i < columns.count:
                step = min(1 + i // 64, columns.count - i)
                done = done + step * self.cost(columns, i)
                i = i + step
            self.splits[part] = i
        self.splits[parts] = columns.count
        self.threads = threads
        self.runtime.run_on(threads, task, <void*>self, parts)
        return 0

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        column[0] = self.column(j)
        return 0

    cdef double nonzeros(self, Columns columns) noexcept nogil:
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i
        for i in range(columns.count):
            count += self.column(columns.index[i]).count
        return count

    cdef double product_cost(self, Columns columns) noexcept nogil:
        return costs.NONZERO * self.nonzeros(columns) + costs.SPARSE_COLUMN * columns.count + self.n

    cdef double gram_cost(self, Columns columns) noexcept nogil:
        cdef double nonzeros = self.nonzeros(columns)
        return nonzeros * (30 + 3 * nonzeros / self.n) + 4.0 * columns.count * columns.count

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        cdef Py_ssize_t size = self.n * width
        cdef Py_ssize_t part
        cdef double work = self.sampled_cost(columns) * width
        cdef Py_ssize_t parts = min(self.runtime.parts_for(work), <Py_ssize_t>(1 + work / (8 * size)))
        self.job = Job(columns, coef, width, matrix(out, 1, self.n))
        if width > 2 and self.cost_by_rows(work / width) < self.cost_by_columns():
            return self.multiply_by_rows(parts, work)
        self.doubles(&self.scratch, (parts > 1) * parts * size)
        self.run(<Task>multiply_columns, parts, parts)
        for part in range(parts if parts > 1 else 0):
            simd.axpy(size, 1, self.scratch + part * size, out)
        return self.runtime.spend(work + size)

    cdef double cost_by_rows(self, double product) noexcept nogil:
        """Estimate the job's work if each visit to a nonzero serves a whole row of the result."""
        return padded(self.job.width) * (costs.LANE * product + costs.NONZERO * self.n)

    cdef double cost_by_columns(self) noexcept nogil:
        """Estimate the job's work if each nonzero coefficient takes a visit of its own."""
        cdef Py_ssize_t i = 0
        cdef Py_ssize_t step, k, used
        cdef double total = 0
        while i < self.job.columns.count:
            step = min(1 + i // 64, self.job.columns.count - i)
            used = 0
            for k in range(self.job.width):
                used += self.job.source[i * self.job.width + k] != 0
            total = total + step * used * self.cost(self.job.columns, i)
            i = i + step
        return total

    cdef int multiply_by_rows(self, Py_ssize_t parts, double work) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t ld = padded(self.job.width)
        cdef Py_ssize_t part, i, k
        self.doubles(&self.scratch, parts * (n + 1) * ld + 8)
        cdef double* table = aligned(self.scratch)
        cdef double* out = self.job.out.data
        self.run(<Task>multiply_transposed, parts, parts)
        for part in range(1, parts):
            simd.axpy(n * ld, 1, table + part * (n + 1) * ld, table)
        for i in range(n):
            for k in range(self.job.width):
                out[k * n + i] += table[i * ld + k]
        return self.runtime.spend(work)

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        cdef double work = self.sampled_cost(columns) * width
        cdef Py_ssize_t threads = self.runtime.parts_for(work)
        cdef Py_ssize_t i, k, ld
        cdef Py_ssize_t parts = threads * costs.PARTS_PER_THREAD if threads > 1 else 1
        cdef double* table
        self.job = Job(columns, other, width, out)
        if width < 3 or work < 8.0 * self.n * width:
            self.run(<Task>correlate_columns, parts, threads)
        else:  # With `other` row-major, one visit to a nonzero serves all its columns.
            ld = padded(width)
            self.doubles(&self.scratch, (self.n + 2 * parts) * ld + 8)
            table = aligned(self.scratch)
            for i in range(self.n):
                for k in range(8):
                    table[(i + 1) * ld - 8 + k] = 0
                for k in range(width):
                    table[i * ld + k] = other[k * self.n + i]
            self.run(<Task>correlate_transposed, parts, threads)
        return self.runtime.spend(work)

    cdef inline bint is_centred_first(self, Py_ssize_t j) noexcept nogil:
        """Tell whether column j has so large a mean that it must be centred before it is squared."""
        return fabs(self.centre[j]) * self.inverse_scale[j] > MOST_CENTRE_PER_SCALE

    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        return whole_gram(self, columns, weights, out, ld)

    cdef int extend_gram(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld,
        double other_work,
    ) except -1 nogil:
        cdef Py_ssize_t count
        cdef Columns new = Columns(columns.index + first, columns.count - first)
        if not is_quicker_by_rows(self, new, columns.count, other_work):
            return False
        for count in range(first + 1, columns.count + 1):
            gram_column(self, Columns(columns.index, count), weights, out, ld)
        return True


cdef inline void warm_cache(SparseDesign design, const double* rows, Py_ssize_t part) noexcept nogil:
    """Read `rows` once in order. If another core wrote them, scattered reads would each wait."""
    if design.threads > 1 and part < design.threads:
        simd.sum(design.n * design.job.width, rows)


cdef void correlate_columns(SparseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Job job = design.job
    cdef Py_ssize_t n = design.n
    cdef Py_ssize_t i, k
    cdef Column column
    warm_cache(design, job.source, part)
    for i in range(design.splits[part], design.splits[part + 1]):
        column = design.visit(job.columns, i)
        for k in range(job.width):
            job.out.data[i * job.out.row_step + k * job.out.column_step] += (
                column_dot(column, job.source + k * n))


cdef void correlate_transposed(SparseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Job job = design.job
    cdef Py_ssize_t ld = padded(job.width)
    cdef Py_ssize_t i, k
    cdef double* table = aligned(design.scratch)
    cdef double* sums = table + (design.n + 2 * part) * ld
    cdef Column column
    warm_cache(design, table, part)
    for i in range(design.splits[part], design.splits[part + 1]):
        column = design.visit(job.columns, i)
        simd.gather_rows(column.count, column.values, column.rows, table, ld, sums)
        for k in range(job.width):
            job.out.data[i * job.out.row_step + k * job.out.column_step] += sums[k]


cdef void multiply_transposed(SparseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Multiply into this part's own row-major table, whose last row holds the coefficients."""
    cdef Job job = design.job
    cdef Py_ssize_t ld = padded(job.width)
    cdef Py_ssize_t i, k
    cdef double* table = aligned(design.scratch) + part * (design.n + 1) * ld
    cdef double* coef = table + design.n * ld
    cdef Column column
    fill(table, (design.n + 1) * ld, 0)
    for i in range(design.splits[part], design.splits[part + 1]):
        column = design.visit(job.columns, i)
        for k in range(job.width):
            coef[k] = job.source[i * job.width + k]
        simd.scatter_rows(column.count, column.values, column.rows, coef, ld, table)


cdef void multiply_columns(SparseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Multiply into this part's own share of `scratch`, or into `out` if there is one part."""
    cdef Job job = design.job
    cdef Py_ssize_t n = design.n
    cdef Py_ssize_t i, k
    cdef double* out = design.scratch + part * n * job.width if parts > 1 else job.out.data
    cdef Column column
    fill(out, n * job.width if parts > 1 else 0, 0)
    for i in range(design.splits[part], design.splits[part + 1]):
        column = design.visit(job.columns, i)
        for k in range(job.width):
            column_add(column, job.source[i * job.width + k], out + k * n)


include "sparse_gram.pxi"
