# Part of dense.pyx: `Design.power_sums`, which reads x in the order in which it lies in memory.
# The job's `width` holds the power of z that is summed, 1 or 2.


cdef void powers_by_rows(
    DenseDesign design, const real* x, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const double* centre = design.centre
    cdef const double* inverse = design.inverse_scale
    cdef bint of_squares = design.job.width == 2
    cdef double* sums = design.job.out.data
    cdef double* squares = sums + design.p
    cdef const real* row
    cdef Py_ssize_t i, j
    cdef double u, w
    for i in range(design.n):
        row = x + i * design.step
        w = design.job.source[i]
        for j in range(first, last):
            u = power((row[j] - centre[j]) * inverse[j], of_squares)
            sums[j] += w * u
            squares[j] += w * u * u


cdef void powers_by_columns(
    DenseDesign design, const real* x, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const double* weights = design.job.source
    cdef bint of_squares = design.job.width == 2
    cdef const real* column
    cdef Py_ssize_t i, j
    cdef double u, centre, inverse, total, squares
    for j in range(first, last):
        column = x + j * design.step
        centre = design.centre[j]
        inverse = design.inverse_scale[j]
        total = squares = 0
        for i in range(design.n):
            u = power((column[i] - centre) * inverse, of_squares)
            total += weights[i] * u
            squares += weights[i] * u * u
        design.job.out.data[j] = total
        design.job.out.data[design.p + j] = squares


cdef void powers(DenseDesign design, const real* x, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    if design.by_rows:
        powers_by_rows(design, x, first, last)
    else:
        powers_by_columns(design, x, first, last)


cdef void powers_part(DenseDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t first = share(design.p, part, parts)
    cdef Py_ssize_t last = share(design.p, part + 1, parts)
    if design.type == BYTES:
        powers(design, <const int8_t*>design.x, first, last)
    elif design.type == FLOATS:
        powers(design, <const float*>design.x, first, last)
    else:
        powers(design, <const double*>design.x, first, last)
