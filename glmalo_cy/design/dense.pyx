"""The design of a dense x, which is read where it lies.

Its values may be float64, float32, int8 or booleans, with contiguous rows or contiguous columns.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport sqrt
from libc.stdint cimport int8_t

from ..support.runtime cimport Runtime, Task, costs, share, stretch
from ..support.simd cimport BYTES, DOUBLES, FLOATS, Matrix, Vectors, matrix, simd
from ..support.workspace cimport fill
from .base cimport Column, Columns, Design, Job, column_dot, power

from ..hessian.half import HalfHessian, suits_halves

ctypedef fused real:
    double
    float
    int8_t

cdef enum:
    BLAS_WIDTH = 12  # from this many vectors on, a product repays packing for BLAS
    BLAS_ROWS = 192
    ROW_BATCH = 64  # rows of a row-major x that go to one vector loop


cdef bint has_contiguous_columns(x):
    return x.flags.f_contiguous or (x.strides[0] == x.itemsize and x.strides[1] >= len(x) * x.itemsize)


def is_readable(x):
    """Tell whether DenseDesign can take the matrix x, which may be a block of a larger one."""
    return x.dtype in ("float64", "float32", "int8", "bool") and x.flags.aligned and (
        has_contiguous_columns(x) or has_contiguous_columns(x.T))


cdef inline double value_at(const void* x, Py_ssize_t at, int type) noexcept nogil:
    if type == BYTES:
        return (<const int8_t*>x)[at]
    return (<const float*>x)[at] if type == FLOATS else (<const double*>x)[at]


@cython.final
cdef class DenseDesign(Design):
    """A dense design. A column-major x is read by columns.

    Row-major x is read by rows when much of it is wanted. A few columns are slow to reach that
    way, so they are copied into a cache of at most `cache_bytes`.
    """

    cdef object array
    cdef char* x
    cdef bint by_rows
    cdef int type
    cdef Py_ssize_t itemsize, cache_bytes, cache_room
    cdef Py_ssize_t step  # from one row to the next if `by_rows`, and else from column to column
    cdef const void** stored  # each column's contiguous values, or NULL
    cdef const void** selection  # the same, for the columns of the present product
    cdef Py_ssize_t* missing  # the columns that are about to be cached
    cdef Py_ssize_t* live_rows  # the rows of positive weight
    cdef Py_ssize_t* block_rows  # the block of them that a Gram matrix is taking in
    cdef Py_ssize_t height  # the number of rows in that block
    cdef double* scratch

    def __init__(self, x, Runtime runtime, Py_ssize_t cache_bytes):
        super().__init__(x.shape[0], x.shape[1], runtime)
        if not is_readable(x):
            raise ValueError("the kernel needs aligned values, with contiguous rows or columns")
        self.by_rows = not has_contiguous_columns(x)
        self.type = {8: DOUBLES, 4: FLOATS, 1: BYTES}[x.itemsize]
        self.array = x
        self.itemsize = x.itemsize
        self.cache_bytes = cache_bytes
        self.x = <char*><size_t>x.__array_interface__["data"][0]
        self.step = max(x.strides[not self.by_rows] // x.itemsize, x.shape[self.by_rows])
        self.cache_room = cache_bytes // (self.n * self.itemsize)
        self.reserve(&self.stored, self.p * sizeof(void*))
        cdef Py_ssize_t j
        for j in range(self.p):
            self.stored[j] = NULL if self.by_rows else self.x + j * self.step * self.itemsize

    def reopen(self, Runtime runtime):
        return DenseDesign(self.array, runtime, self.cache_bytes)

    def hessian_type(self, family, has_intercept, has_groups):
        """Choose half precision for groups, whose many columns make products wait on memory."""
        waits_on_memory = has_groups and self.type == DOUBLES
        if waits_on_memory and not family.couples_outputs and suits_halves(family, has_intercept):
            return HalfHessian
        return Design.hessian_type(self, family, has_intercept, has_groups)

    def __dealloc__(self):
        cdef Py_ssize_t j
        if self.by_rows and self.stored != NULL:
            for j in range(self.p):
                PyMem_RawFree(<void*>self.stored[j])

    cdef void run(self, Task task, double work) noexcept nogil:
        self.runtime.run(task, <void*>self, self.runtime.parts_for(work))

    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil:
        cdef Py_ssize_t at = i * self.step + j if self.by_rows else j * self.step + i
        return value_at(self.x, at, self.type)

    cdef int raw_correlate_rows(self, Columns columns, Column other, double* out) except -1 nogil:
        if self.by_rows or self.type != DOUBLES:
            return Design.raw_correlate_rows(self, columns, other, out)
        cdef Py_ssize_t c
        for c in range(columns.count):
            out[c] += column_dot(other, <const double*>self.stored[columns.index[c]])
        return 0

    cdef int select(self, Columns columns, bint always) except -1 nogil:
        """Point `selection` at the contiguous values of each column, and tell whether that was done.

        It is not done if the cache would overflow, unless `always` is set.
        """
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i
        self.reserve(&self.selection, columns.count * sizeof(void*))
        if self.by_rows:
            self.indices(&self.missing, columns.count)
            for i in range(columns.count):
                self.missing[count] = columns.index[i]
                count += self.stored[columns.index[i]] == NULL
        if count > 0:
            if count > self.cache_room and not always:
                return False
            self.cache_room -= count
            for i in range(count):
                self.stored[self.missing[i]] = PyMem_RawMalloc(self.n * self.itemsize)
                if self.stored[self.missing[i]] == NULL:
                    raise MemoryError("no memory is left for the working columns of x")
            self.job.columns = Columns(self.missing, count)
            self.run(<Task>cache_columns, 8.0 * self.n * count)
        for i in range(columns.count):
            self.selection[i] = self.stored[columns.index[i]]
        return True

    cdef int load(self, Columns columns, double* out) except -1 nogil:
        cdef Py_ssize_t i, c, j
        cdef Column column
        cdef double centre, inverse, value
        if self.by_rows:
            for i in range(self.n):  # One pass over x serves all the columns.
                for c in range(columns.count):
                    j = columns.index[c]
                    value = self.raw_entry(i, j) if j < self.p else 0
                    out[c * self.n + i] = (value - self.centre[j]) * self.inverse_scale[j]
            return 0
        for c in range(columns.count):
            j = columns.index[c]
            centre = self.centre[j]
            inverse = self.inverse_scale[j]
            self.view(j, &column)
            fill(out + c * self.n, self.n - column.count, 1)  # The intercept has no stored values.
            for i in range(column.count):
                out[c * self.n + i] = (column.values[i] - centre) * inverse
        return self.runtime.spend(<double>self.n * columns.count)

    cdef int raw_moments(self, const double* weights, double* mean, double* variance) except -1 nogil:
        # Sums are taken about the heaviest row. It is never far from the mean, and it makes the
        # sums of a constant column exactly 0.
        cdef Py_ssize_t heaviest = 0
        cdef Py_ssize_t i, j
        for i in range(self.n):
            if weights[i] > weights[heaviest]:
                heaviest = i
        self.doubles(&self.scratch, 3 * self.p)
        for j in range(self.p):
            self.scratch[j] = self.raw_entry(heaviest, j)
        fill(self.scratch + self.p, 2 * self.p, 0)
        self.job.source = weights
        self.run(<Task>sum_moments, <double>self.n * self.p)
        for j in range(self.p):
            mean[j] = self.scratch[j] + self.scratch[self.p + j]
            variance[j] = self.scratch[2 * self.p + j] - self.scratch[self.p + j] ** 2
        return self.runtime.spend(<double>self.n * self.p)

    cdef int sum_powers(self, const double* weights, bint of_squares, double* out) except -1 nogil:
        cdef double work = 3.0 * self.n * self.p
        self.job = Job(Columns(NULL, 0), weights, 1 + of_squares, matrix(out, self.p, 1))
        self.run(<Task>powers_part, work)
        return self.runtime.spend(work)

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef bint contiguous = self.select(columns, False)
        cdef double work = <double>self.n * (columns.count if contiguous else self.p) * width
        self.job = Job(columns, coef, width, matrix(out, 1, self.n))
        if width >= BLAS_WIDTH and columns.count >= BLAS_WIDTH:
            self.doubles(&self.scratch, self.runtime.parts_for(work) * BLAS_ROWS * columns.count)
            self.run(<Task>multiply_blocks, work)
        elif contiguous:
            return self.runtime.combine(Vectors(self.selection, columns.count, 0, self.n, self.type),
                                        matrix(coef, width, 1), width, self.job.out)
        else:
            self.doubles(&self.scratch, self.p * width)
            fill(self.scratch, self.p * width, 0)
            for i in range(columns.count):
                for k in range(width):
                    self.scratch[k * self.p + columns.index[i]] = coef[i * width + k]
            self.job.source = NULL
            self.run(<Task>sweep_rows, work)
        return self.runtime.spend(work)

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        cdef Py_ssize_t size = self.p * width
        cdef Py_ssize_t i, k, part, parts
        cdef double work = <double>self.n * size
        if self.select(columns, False):
            return self.runtime.dots(Vectors(self.selection, columns.count, 0, self.n, self.type),
                                     matrix(other, 1, self.n), width, out)
        parts = min(self.runtime.parts_for(work), 1 + self.n // (16 * width))  # Each has its own sums.
        self.job = Job(columns, other, width, out)
        self.doubles(&self.scratch, parts * size)
        self.runtime.run(<Task>sweep_rows, <void*>self, parts)
        for part in range(1, parts):
            simd.axpy(size, 1, self.scratch + part * size, self.scratch)
        for k in range(width):
            for i in range(columns.count):
                out.data[i * out.row_step + k * out.column_step] += (
                    self.scratch[k * self.p + columns.index[i]])
        return self.runtime.spend(work)

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        cdef Py_ssize_t i
        if self.stored[j] == NULL:
            self.select(Columns(&j, 1), True)
        column[0] = Column(<const double*>self.stored[j], NULL, self.n)
        if self.type != DOUBLES:
            self.doubles(&self.scratch, self.n)
            for i in range(self.n):
                self.scratch[i] = value_at(self.stored[j], i, self.type)
            column.values = self.scratch
        return 0

    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        # A block of rows is centred before it is squared, which keeps the digits.
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t live = 0
        cdef Py_ssize_t m = columns.count
        cdef Py_ssize_t i
        cdef Py_ssize_t block = min(self.n, max(256, min(2048, 65536 // m)))
        self.indices(&self.live_rows, self.n)
        for i in range(self.n):
            self.live_rows[live] = i
            live += weights[i] > 0
        for i in range(m):
            fill(out + i * ld, i + 1, 0)
        self.doubles(&self.scratch, (block + 8) * (m + 1))
        cdef double* roots = self.scratch + m * (block + 8)
        self.job = Job(columns, roots, block + 8, matrix(out, 1, ld))
        while done < live:
            self.block_rows = self.live_rows + done
            self.height = min(block, live - done)
            for i in range(self.height):
                roots[i] = sqrt(weights[self.block_rows[i]])
            self.run(<Task>pack_block, costs.GRAM_PACKING * self.height * m)
            self.run(<Task>square_block, costs.GRAM_PRODUCT * self.height * m * m)
            self.runtime.spend(self.gram_cost(columns) * self.height / self.n)
            done += block
        return 0


cdef void sum_moments(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Sum the weighted deviations from an origin, and their squares, for this part's columns."""
    cdef Py_ssize_t p = design.p
    cdef Py_ssize_t first = share(p, part, parts)
    cdef Py_ssize_t last = share(p, part + 1, parts)
    cdef Py_ssize_t i
    cdef double* origin = design.scratch
    cdef double sums[2]
    for i in range(design.n if design.by_rows else 0):
        simd.row_moments(last - first, design.x + (i * design.step + first) * design.itemsize,
                         design.type, origin + first, design.job.source[i], origin + p + first,
                         origin + 2 * p + first)
    for i in range(first, 0 if design.by_rows else last):
        simd.column_moments(design.n, design.stored[i], design.type, origin[i], design.job.source,
                            sums)
        origin[p + i] = sums[0]
        origin[2 * p + i] = sums[1]


cdef void transpose(
    DenseDesign design, const real* x, Columns columns, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    """Copy rows [first, last) of a row-major x into the cached columns."""
    cdef Py_ssize_t i, c, stop
    cdef real* target
    while first < last:
        stop = min(first + 16, last)
        for c in range(columns.count):
            target = <real*>design.stored[columns.index[c]]
            for i in range(first, stop):
                target[i] = x[i * design.step + columns.index[c]]
        first = stop


cdef void cache_columns(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t first = share(design.n, part, parts)
    cdef Py_ssize_t last = share(design.n, part + 1, parts)
    if design.type == BYTES:
        transpose(design, <const int8_t*>design.x, design.job.columns, first, last)
    elif design.type == FLOATS:
        transpose(design, <const float*>design.x, design.job.columns, first, last)
    else:
        transpose(design, <const double*>design.x, design.job.columns, first, last)


cdef void sweep_rows(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Multiply by this part's rows of a row-major x.

    If the job has a source, this part's share of `scratch` becomes x' source. Otherwise x scratch is
    added to the job's `out`.
    """
    cdef Job job = design.job
    cdef double* sums = design.scratch + part * design.p * job.width
    cdef const void* rows[ROW_BATCH]
    cdef Py_ssize_t row = share(design.n, part, parts)
    cdef Py_ssize_t last = share(design.n, part + 1, parts)
    cdef Py_ssize_t i, count, start, length
    fill(sums, 0 if job.source == NULL else design.p * job.width, 0)
    while row < last:
        count = min(<Py_ssize_t>ROW_BATCH, last - row)
        for i in range(count):
            rows[i] = design.x + (row + i) * design.step * design.itemsize
        start = 0
        while start < design.p:
            length = min(stretch(job.width), design.p - start)
            if job.source == NULL:
                simd.dots(Vectors(&rows[0], count, start, length, design.type), design.scratch,
                          design.p, job.width, matrix(job.out.data + row, 1, design.n))
            else:
                simd.combine(Vectors(&rows[0], count, start, length, design.type),
                             matrix(job.source + row, 1, design.n), job.width, sums, design.p)
            start += length
        row += count


include "dense_blocks.pxi"
include "dense_powers.pxi"
