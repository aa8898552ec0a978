# Part of base.pyx: the Hessian of the multinomial loss, which couples the classes.
#
# With p a row's probabilities and e_k the unit vectors, the row's curvature is
#
#     diag(p) - p p' = sum over pairs of classes k < l of p_k p_l (e_k - e_l)(e_k - e_l)'.
#
# So the Hessian needs one Gram matrix for each pair of classes, with the row weights w p_k p_l. They are
# computed pair by pair, or all at once if that is cheaper, as it is with many classes. All at once is
# one product of two tall matrices: one holds the product of each pair of columns of Z, and the other
# holds the weights of each pair of classes.

cdef enum:
    PAIR_ROWS = 96  # the rows of the two tall matrices that are formed at a time
    MOST_LOADED = 1 << 23  # the values of Z that may be written out for that product

# This is added to each weight in single precision, because subnormal products are slow.
cdef double LEAST_FLOAT = 1e-25

ctypedef fused real:
    double
    float


cdef inline Py_ssize_t triangle(Py_ssize_t size) noexcept nogil:
    """Count the entries in one triangle of a square matrix, with its diagonal."""
    return size * (size + 1) // 2


cdef double cost_pair_by_pair(RowLoss loss, Columns columns) noexcept nogil:
    """Estimate the cost of a separate Gram matrix for each pair of classes."""
    return triangle(loss.outputs - 1) * loss.design.gram_cost(columns)


cdef double cost_of_all_pairs(RowLoss loss, Columns columns, Py_ssize_t first) noexcept nogil:
    """Estimate the cost of `sum_all_pairs`, or return infinity if it would take too much memory."""
    if loss.design.n * columns.count > MOST_LOADED:
        return INFINITY
    cdef double column_pairs = triangle(columns.count) - triangle(first)
    cdef double class_pairs = triangle(loss.outputs - 1)
    cdef double multiplying = 1.5 * costs.GRAM_PRODUCT * column_pairs * class_pairs
    cdef double packing = costs.GRAM_PACKING * (2 * column_pairs + class_pairs + columns.count)
    return loss.design.n * (multiplying + packing)


cdef void add_pairs(
    RowLoss loss, Py_ssize_t row, Py_ssize_t last, real* scratch, real* sums
) noexcept nogil:
    """Add to `sums` the product of the two tall matrices, over the rows in [row, last)."""
    cdef Py_ssize_t n = loss.design.n
    cdef Py_ssize_t class_pairs = triangle(loss.outputs - 1)
    cdef Py_ssize_t column_pairs = triangle(loss.last_new) - triangle(loss.first_new)
    cdef Py_ssize_t count, i, a, b
    cdef const double* left
    cdef const double* right
    cdef real* target
    cdef real* weights
    while row < last:
        count = min(<Py_ssize_t>PAIR_ROWS, last - row)
        target = scratch
        for a in range(loss.first_new, loss.last_new):
            for b in range(a + 1):
                left = loss.loaded + a * n + row
                right = loss.loaded + b * n + row
                for i in range(count):
                    target[i] = <real>(left[i] * right[i])
                target += count
        for a in range(loss.outputs):
            for b in range(a):
                left = loss.family.diagonal + a * n + row
                right = loss.family.probability + b * n + row
                for i in range(count):
                    target[i] = <real>(left[i] * right[i] + (LEAST_FLOAT if real is float else 0))
                target += count
        weights = scratch + column_pairs * count
        if real is float:
            add_float_products(column_pairs, class_pairs, count, scratch, weights, sums)
        else:
            gemm("TN", column_pairs, class_pairs, count, 1, scratch, count, weights, count, 1, sums,
                 column_pairs)
        row += count


cdef void sum_part_of_pairs(RowLoss loss, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Compute the product over one part of the rows, as a task for a thread.

    A rough path uses single precision, which takes half the time.
    """
    cdef Py_ssize_t class_pairs = triangle(loss.outputs - 1)
    cdef Py_ssize_t column_pairs = triangle(loss.last_new) - triangle(loss.first_new)
    cdef Py_ssize_t size = column_pairs * class_pairs
    cdef Py_ssize_t first = share(loss.design.n, part, parts)
    cdef Py_ssize_t last = share(loss.design.n, part + 1, parts)
    cdef Py_ssize_t i
    cdef double* sums = loss.sums + part * size
    cdef double* scratch = loss.pair_weights + part * PAIR_ROWS * (column_pairs + class_pairs)
    fill(sums, size, 0)
    if not loss.is_rough:
        add_pairs(loss, first, last, scratch, sums)
        return
    cdef float* float_sums = loss.float_sums + part * size
    memset(float_sums, 0, size * sizeof(float))
    add_pairs(loss, first, last, <float*>scratch, float_sums)
    for i in range(size):
        sums[i] = float_sums[i]


cdef int sum_all_pairs(RowLoss loss, Columns columns, Py_ssize_t first) except -1 nogil:
    """Write each pair of classes' Gram matrix into `loss.sums`, as a packed triangle from `first` on."""
    cdef Py_ssize_t column_pairs = triangle(columns.count) - triangle(first)
    cdef Py_ssize_t class_pairs = triangle(loss.outputs - 1)
    cdef Py_ssize_t size = column_pairs * class_pairs
    cdef double work = cost_of_all_pairs(loss, columns, first)
    cdef Py_ssize_t parts = loss.runtime.parts_for(work)
    cdef Py_ssize_t part
    loss.doubles(&loss.loaded, loss.design.n * columns.count)
    loss.doubles(&loss.sums, parts * size)
    loss.doubles(&loss.pair_weights, parts * PAIR_ROWS * (column_pairs + class_pairs))
    if loss.is_rough:
        loss.reserve(&loss.float_sums, parts * size * sizeof(float))
    loss.design.load(columns, loss.loaded)
    loss.first_new = first
    loss.last_new = columns.count
    loss.runtime.run(<Task>sum_part_of_pairs, <void*>loss, parts)
    for part in range(1, parts):
        simd.axpy(size, 1, loss.sums + part * size, loss.sums)
    return loss.runtime.spend(work)


cdef int class_hessian(
    RowLoss loss, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
) except -1 nogil:
    """Implement `Loss.hessian` for coupled classes, by the cheaper of the two methods."""
    cdef Py_ssize_t n = loss.design.n
    cdef Py_ssize_t m = columns.count
    cdef Py_ssize_t K = loss.outputs
    cdef Py_ssize_t packed_start = 0
    cdef Py_ssize_t i, j, k, other
    cdef double separate_cost = cost_pair_by_pair(loss, columns) * min(3.0 * (m - first) / m, 1.0)
    cdef bint all_at_once = cost_of_all_pairs(loss, columns, first) < separate_cost
    cdef const double* gram_column
    cdef double* entries  # the K x K entries for the columns i and j
    if all_at_once:
        sum_all_pairs(loss, columns, first)
    else:
        loss.doubles(&loss.pair_weights, n)
        loss.doubles(&loss.pair_gram, m * m)
    for j in range(first * K, m * K):
        fill(out + j * ld, (j // K + 1) * K, 0)
    for k in range(K):
        for other in range(k):
            if not all_at_once:
                for i in range(n):
                    loss.pair_weights[i] = (
                        loss.family.diagonal[k * n + i] * loss.family.probability[other * n + i])
                loss.weighted_gram(columns, first, loss.pair_weights, loss.pair_gram, m)
            for j in range(first, m):
                gram_column = loss.sums + packed_start if all_at_once else loss.pair_gram + j * m
                packed_start += j + 1
                for i in range(j + 1):
                    entries = out + j * K * ld + i * K
                    entries[k * ld + k] += gram_column[i]
                    entries[other * ld + other] += gram_column[i]
                    entries[k * ld + other] = entries[other * ld + k] = -gram_column[i]
    return 0
