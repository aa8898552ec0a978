# Part of base.pyx: the Hessian where classes are coupled.
#
# diag(p) - p p' is the sum over pairs k < l of p_k p_l (e_k - e_l)(e_k - e_l)'. So the Hessian takes
# a Gram matrix for each pair of classes. With many classes, all come from one product of two tall
# matrices: the products of each pair of columns, and the weights of each pair of classes.

cdef enum:
    PAIR_ROWS = 96  # of those two matrices at once
    MOST_LOADED = 1 << 23

cdef double LEAST_FLOAT = 1e-25  # is added to a weight, since subnormal products are slow

ctypedef fused real:
    double
    float


cdef inline Py_ssize_t triangle(Py_ssize_t size) noexcept nogil:
    return size * (size + 1) // 2


cdef double cost_pair_by_pair(RowLoss loss, Columns columns) noexcept nogil:
    return triangle(loss.outputs - 1) * loss.design.gram_cost(columns)


cdef double cost_of_all_pairs(RowLoss loss, Columns columns, Py_ssize_t first) noexcept nogil:
    cdef double products = triangle(columns.count) - triangle(first), pairs = triangle(loss.outputs - 1)
    if loss.design.n * columns.count > MOST_LOADED:
        return INFINITY
    return loss.design.n * (1.5 * costs.GRAM_PRODUCT * products * pairs + costs.GRAM_PACKING * (
        2 * products + pairs + columns.count))


cdef void add_pairs(
    RowLoss loss, Py_ssize_t row, Py_ssize_t last, real* block, real* sums
) noexcept nogil:
    cdef Py_ssize_t n = loss.design.n, pairs = triangle(loss.outputs - 1), count, i, a, b
    cdef Py_ssize_t products = triangle(loss.last_new) - triangle(loss.first_new)
    cdef const double* first
    cdef const double* second
    cdef real* target
    while row < last:
        count, target = min(<Py_ssize_t>PAIR_ROWS, last - row), block
        for a in range(loss.first_new, loss.last_new):
            for b in range(a + 1):
                first, second = loss.loaded + a * n + row, loss.loaded + b * n + row
                for i in range(count):
                    target[i] = <real>(first[i] * second[i])
                target += count
        for a in range(loss.outputs):
            for b in range(a):
                first, second = loss.family.diagonal + a * n + row, loss.family.probability + b * n + row
                for i in range(count):
                    target[i] = <real>(first[i] * second[i] + (LEAST_FLOAT if real is float else 0))
                target += count
        if real is float:
            add_float_products(products, pairs, count, block, block + products * count, sums)
        else:
            gemm("TN", products, pairs, count, 1, block, count, block + products * count, count, 1,
                 sums, products)
        row += count


cdef void multiply_pairs(RowLoss loss, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """A rough path does with single precision, which takes half the time."""
    cdef Py_ssize_t pairs = triangle(loss.outputs - 1), i
    cdef Py_ssize_t products = triangle(loss.last_new) - triangle(loss.first_new)
    cdef Py_ssize_t row = share(loss.design.n, part, parts), last = share(loss.design.n, part + 1, parts)
    cdef double* sums = loss.sums + part * products * pairs
    cdef double* block = loss.pair_weights + part * PAIR_ROWS * (products + pairs)
    fill(sums, products * pairs, 0)
    if not loss.is_rough:
        add_pairs(loss, row, last, block, sums)
        return
    cdef float* rounded = loss.float_sums + part * products * pairs
    memset(rounded, 0, products * pairs * sizeof(float))
    add_pairs(loss, row, last, <float*>block, rounded)
    for i in range(products * pairs):
        sums[i] = rounded[i]


cdef int sum_all_pairs(RowLoss loss, Columns columns, Py_ssize_t first) except -1 nogil:
    """Write the packed triangle of each pair of classes into `sums`."""
    cdef Py_ssize_t products = triangle(columns.count) - triangle(first), part
    cdef Py_ssize_t pairs = triangle(loss.outputs - 1)
    cdef double work = cost_of_all_pairs(loss, columns, first)
    cdef Py_ssize_t parts = loss.runtime.parts_for(work)
    loss.doubles(&loss.loaded, loss.design.n * columns.count)
    loss.doubles(&loss.sums, parts * products * pairs)
    loss.doubles(&loss.pair_weights, parts * PAIR_ROWS * (products + pairs))
    loss.reserve(&loss.float_sums, loss.is_rough * parts * products * pairs * sizeof(float))
    loss.design.load(columns, loss.loaded)
    loss.first_new, loss.last_new = first, columns.count
    loss.runtime.run(<Task>multiply_pairs, <void*>loss, parts)
    for part in range(1, parts):
        simd.axpy(products * pairs, 1, loss.sums + part * products * pairs, loss.sums)
    return loss.runtime.spend(work)


cdef int class_hessian(
    RowLoss loss, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
) except -1 nogil:
    cdef Py_ssize_t n = loss.design.n, m = columns.count, K = loss.outputs, at = 0, i, j, k, other
    cdef double by_pairs = cost_pair_by_pair(loss, columns) * min(3.0 * (m - first) / m, 1.0)
    cdef bint at_once = cost_of_all_pairs(loss, columns, first) < by_pairs
    cdef const double* values
    cdef double* block
    if at_once:
        sum_all_pairs(loss, columns, first)
    else:
        loss.doubles(&loss.pair_weights, n)
        loss.doubles(&loss.pair_gram, m * m)
    for j in range(first * K, m * K):
        fill(out + j * ld, (j // K + 1) * K, 0)
    for k in range(K):
        for other in range(k):
            if not at_once:
                for i in range(n):
                    loss.pair_weights[i] = (
                        loss.family.diagonal[k * n + i] * loss.family.probability[other * n + i])
                loss.weighted_gram(columns, first, loss.pair_weights, loss.pair_gram, m)
            for j in range(first, m):
                values = loss.sums + at if at_once else loss.pair_gram + j * m
                at += j + 1
                for i in range(j + 1):
                    block = out + j * K * ld + i * K
                    block[k * ld + k] += values[i]
                    block[other * ld + other] += values[i]
                    block[k * ld + other] = block[other * ld + k] = -values[i]
    return 0
