# Part of dense.pyx: the work that copies a block of rows and hands it to BLAS.

from ..support.blas cimport gemm, syrk


cdef void copy_rows(
    DenseDesign design, const real* x, Columns columns, Py_ssize_t first, Py_ssize_t count, double* out
) noexcept nogil:
    """Copy `count` rows of some raw columns to `out`, in the memory order of x."""
    cdef Py_ssize_t i, c
    cdef const real* values
    if design.by_rows:
        for i in range(count):
            values = x + (first + i) * design.step
            for c in range(columns.count):
                out[i * columns.count + c] = values[columns.index[c]]
    else:
        for c in range(columns.count):
            values = x + columns.index[c] * design.step + first
            for i in range(count):
                out[c * count + i] = values[i]


cdef void multiply_blocks(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Add x coef to the job's `out`, on this part's rows, a block of rows at a time."""
    cdef Job job = design.job
    cdef Py_ssize_t n = design.n
    cdef Py_ssize_t m = job.columns.count
    cdef Py_ssize_t count
    cdef Py_ssize_t start = share(n, part, parts)
    cdef Py_ssize_t last = share(n, part + 1, parts)
    cdef double* block = design.scratch + part * BLAS_ROWS * m
    while start < last:
        count = min(<Py_ssize_t>BLAS_ROWS, last - start)
        if design.type == BYTES:
            copy_rows(design, <const int8_t*>design.x, job.columns, start, count, block)
        elif design.type == FLOATS:
            copy_rows(design, <const float*>design.x, job.columns, start, count, block)
        else:
            copy_rows(design, <const double*>design.x, job.columns, start, count, block)
        gemm("TT" if design.by_rows else "NT", count, job.width, m, 1, block,
             m if design.by_rows else count, job.source, job.width, 1, job.out.data + start, n)
        start += count


cdef void pack(DenseDesign design, const real* x, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Set scratch[:, first:last] = diag(source) Z[rows, columns[first:last]]."""
    cdef Job job = design.job
    cdef const Py_ssize_t* rows = design.block_rows
    cdef Py_ssize_t start = 0
    cdef Py_ssize_t stop, c, i, j, step
    cdef Py_ssize_t strip = 16 if design.by_rows else design.height
    cdef bint unbroken = rows[design.height - 1] - rows[0] == design.height - 1
    cdef const real* column
    cdef double* target
    cdef double centre, inverse
    while start < design.height:
        stop = min(start + strip, design.height)
        for c in range(first, last):
            j = job.columns.index[c]
            target = design.scratch + c * job.width
            if j == design.p:
                for i in range(start, stop):
                    target[i] = job.source[i]
                continue
            centre = design.centre[j]
            inverse = design.inverse_scale[j]
            column = <const real*>design.stored[j]
            step = 1
            if column == NULL:
                column = x + j
                step = design.step
            if unbroken and step == 1:
                column += rows[0]
                for i in range(start, stop):
                    target[i] = (column[i] - centre) * inverse * job.source[i]
            else:
                for i in range(start, stop):
                    target[i] = (column[rows[i] * step] - centre) * inverse * job.source[i]
        start = stop


cdef void pack_block(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t count = design.job.columns.count
    cdef Py_ssize_t first = share(count, part, parts)
    cdef Py_ssize_t last = share(count, part + 1, parts)
    if design.type == BYTES:
        pack(design, <const int8_t*>design.x, first, last)
    elif design.type == FLOATS:
        pack(design, <const float*>design.x, first, last)
    else:
        pack(design, <const double*>design.x, first, last)


cdef void square_block(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Add scratch' scratch to this part's panel of the upper triangle. The panels have equal areas."""
    cdef Job job = design.job
    cdef Py_ssize_t first = <Py_ssize_t>(job.columns.count * sqrt(<double>part / parts))
    cdef Py_ssize_t last = <Py_ssize_t>(job.columns.count * sqrt((part + 1.0) / parts))
    cdef const double* block = design.scratch
    cdef const double* panel = block + first * job.width
    cdef Py_ssize_t ld = job.out.column_step
    cdef double* out = job.out.data + first * ld
    gemm("TN", first, last - first, design.height, 1, block, job.width, panel, job.width, 1, out, ld)
    syrk("UT", last - first, design.height, 1, panel, job.width, 1, out + first, ld)
