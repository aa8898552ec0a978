# Part of sparse.pyx: the Gram matrix Z'WZ = sum_i w_i z_i z_i', summed over the pairs of nonzero
# values in each row. Most columns are centred afterwards, so that their zeros cost nothing.

cdef Py_ssize_t ROW_BLOCK = 2048


cdef inline void append_to_row(
    SparseDesign design, Py_ssize_t row, Py_ssize_t c, double value
) noexcept nogil:
    cdef Py_ssize_t at = design.row_ends[row]
    design.row_ends[row] += 1
    design.row_columns[at] = c
    design.row_values[at] = value


cdef int transpose_block(
    SparseDesign design, Columns columns, Py_ssize_t first, Py_ssize_t last
) except -1 nogil:
    """Lay out rows [first, last) of the scaled columns row by row, and move the cursors on.

    A column that is centred first has a value in every row.
    """
    cdef Py_ssize_t full_columns = 0
    cdef Py_ssize_t c, e, i, j
    cdef double value
    cdef Column column
    for i in range(last - first + 1):
        design.row_ends[i] = 0
    for c in range(columns.count):
        if design.is_centred_first(columns.index[c]):
            full_columns += 1
            continue
        column = design.column(columns.index[c])
        e = design.cursors[c]
        while e < column.count and column.rows[e] < last:
            design.row_ends[column.rows[e] - first + 1] += 1
            e += 1
    for i in range(last - first):
        design.row_ends[i + 1] += design.row_ends[i] + full_columns
    design.indices(&design.row_columns, design.row_ends[last - first])
    design.doubles(&design.row_values, design.row_ends[last - first])
    for c in range(columns.count):
        j = columns.index[c]
        column = design.column(j)
        e = design.cursors[c]
        if design.is_centred_first(j):
            for i in range(first, last):
                value = 0
                if e < column.count and column.rows[e] == i:
                    value = column.values[e]
                    e += 1
                append_to_row(design, i - first, c, (value - design.centre[j]) * design.inverse_scale[j])
        while e < column.count and column.rows[e] < last:
            append_to_row(design, column.rows[e] - first, c, column.values[e] * design.inverse_scale[j])
            e += 1
        design.cursors[c] = e
    return 0


def transposed_blocks(SparseDesign design, columns):
    """Yield each block of rows as the values, columns and starts of a CSR matrix."""
    cdef Py_ssize_t count = columns.size
    cdef Py_ssize_t first, last, c, stored
    cdef const Py_ssize_t* index = <Py_ssize_t*>address(columns, "intp", count)
    design.indices(&design.cursors, count)
    design.indices(&design.row_ends, ROW_BLOCK + 1)
    for c in range(count):
        design.cursors[c] = 0
    for first in range(0, design.n, ROW_BLOCK):
        last = min(first + ROW_BLOCK, design.n)
        with nogil:
            transpose_block(design, Columns(index, count), first, last)
        starts = np.zeros(last - first + 1, dtype=np.intp)
        starts[1:] = copied(design.row_ends, "intp", last - first)
        stored = starts[last - first]
        values = copied(design.row_values, float, stored)
        yield values, copied(design.row_columns, "intp", stored), starts


cdef int whole_gram(
    SparseDesign design, Columns columns, const double* weights, double* out, Py_ssize_t ld
) except -1 nogil:
    """Write the upper triangle of the Gram matrix, transposing x a block of rows at a time."""
    cdef Py_ssize_t m = columns.count
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t last, start, stop, i, a, b
    cdef double total = simd.sum(design.n, weights)
    cdef double weighted
    cdef double* target
    design.indices(&design.cursors, m)
    design.indices(&design.row_ends, ROW_BLOCK + 1)
    design.doubles(&design.sums, 2 * m)
    cdef double* centres = design.sums + m
    for a in range(m):
        design.cursors[a] = 0
        design.sums[a] = 0
        centres[a] = design.centre[columns.index[a]] * design.inverse_scale[columns.index[a]]
        if design.is_centred_first(columns.index[a]):
            centres[a] = 0
        fill(out + a * ld, a + 1, 0)
    while first < design.n:
        last = min(first + ROW_BLOCK, design.n)
        stop = 0
        transpose_block(design, columns, first, last)
        for i in range(first, last):
            start = stop
            stop = design.row_ends[i - first]
            if weights[i] == 0:
                continue
            for a in range(start, stop):
                weighted = weights[i] * design.row_values[a]
                target = out + design.row_columns[a] * ld
                design.sums[design.row_columns[a]] += weighted
                for b in range(start, a + 1):
                    target[design.row_columns[b]] += weighted * design.row_values[b]
            design.runtime.spend(3.0 * (stop - start) * (stop - start + 10))
        first = last
    # sum w (u - c)(v - d) = sum w u v - c sum w v - d (sum w u - c sum w)
    for a in range(m):
        simd.axpy(a + 1, -centres[a], design.sums, out + a * ld)
        simd.axpy(a + 1, centres[a] * total - design.sums[a], centres, out + a * ld)
    return 0


cdef int borrow_rows(SparseDesign design) except -1:
    """Take up the copy of x in compressed rows."""
    values, columns, starts = design.by_rows()
    design.transposed.values = design.borrow_doubles(values, design.starts[design.p])
    design.transposed.places = <int*>design.borrow(columns, "intc", design.starts[design.p])
    design.transposed.starts = <int64_t*>design.borrow(starts, "int64", design.n + 1)
    design.doubles(&design.row_totals, design.p + 1)
    fill(design.row_totals, design.p + 1, 0)
    return 0


cdef int is_quicker_by_rows(
    SparseDesign design, Columns new, Py_ssize_t size, double other_work
) except -1 nogil:
    """Tell whether the products of `new` with `size` columns are quicker to find from their rows.

    x is transposed only once that would have saved as much as it costs. Each design keeps its own
    count, so that a fold's result does not depend on which other folds have run.
    """
    cdef double stored = design.starts[design.p]
    # A row's values are added where a column's are only read, and fuller rows come up more often.
    cdef double row = 3 * costs.NONZERO * stored / design.n + costs.SPARSE_COLUMN
    cdef double work = design.nonzeros(new) * row + 2 * costs.NONZERO * new.count * size
    cdef Py_ssize_t c
    for c in range(new.count):
        if design.is_centred_first(new.index[c]):
            return False
    if work >= other_work:
        return False
    design.missed_saving += other_work - work
    if design.transposed.starts == NULL and design.missed_saving > costs.TRANSPOSITION * stored:
        with gil:
            borrow_rows(design)
    return design.transposed.starts != NULL


cdef int gram_column(
    SparseDesign design, Columns columns, const double* weights, double* out, Py_ssize_t ld
) except -1 nogil:
    """Write the last column of the Gram matrix, whose first row is known for the other columns."""
    cdef Py_ssize_t last = columns.count - 1
    cdef Py_ssize_t j = columns.index[last]
    cdef Py_ssize_t a, e, at, i
    cdef Column column = design.column(j)
    cdef Compressed x = design.transposed
    cdef double* totals = design.row_totals
    cdef double* target = out + last * ld
    cdef double total = 0
    cdef double weighted, product
    for a in range(columns.count):
        totals[columns.index[a]] = 0
    for e in range(column.count):
        if e + 8 < column.count:
            prefetch(x.starts + column.rows[e + 8])
            prefetch(x.places + x.starts[column.rows[e + 4]])
            prefetch(x.values + x.starts[column.rows[e + 4]])
        i = column.rows[e]
        weighted = weights[i] * column.values[e]
        total += weighted
        for at in range(x.starts[i], x.starts[i + 1]):
            totals[x.places[at]] += weighted * x.values[at]
    # sum w z (x - c) = sum w z x - c sum w z, and the last sum is z's product with the intercept.
    for a in range(columns.count):
        i = columns.index[a]
        product = (totals[i] - design.centre[i] * total) * design.inverse_scale[i]
        target[a] = (product - design.centre[j] * out[a * ld]) * design.inverse_scale[j]
    return design.runtime.spend(costs.NONZERO * column.count * design.starts[design.p] / design.n)
