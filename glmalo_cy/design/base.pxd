from ..support.runtime cimport Runtime
from ..support.simd cimport Matrix, simd
from ..support.workspace cimport Workspace


# A list of columns. Column p is the intercept's column of ones, and may only come first.
cdef struct Columns:
    const Py_ssize_t* index
    Py_ssize_t count

# The stored values of one raw column; `rows` is NULL if there is one for every row.
cdef struct Column:
    const double* values
    const int* rows
    Py_ssize_t count

# The arguments of one product, which its threads share
cdef struct Job:
    Columns columns
    const double* source
    Py_ssize_t width
    Matrix out


cdef class Design(Workspace):
    cdef readonly Py_ssize_t n, p
    cdef readonly bint has_sparse_columns
    cdef public Py_ssize_t most_stored_order  # a larger Hessian is applied by products with x
    cdef Runtime runtime
    cdef double* centre
    cdef double* inverse_scale
    cdef Py_ssize_t* picked  # the columns whose coefficients are not 0
    cdef double* scaled  # their coefficients on the scale of x; or the sums of a product's vectors
    cdef double* loaded  # a few standardised columns, written out in full
    cdef double* weighted  # one sparse column's values, times the rows' weights
    cdef Job job

    cdef int multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil
    cdef int correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil
    cdef int load(self, Columns columns, double* out) except -1 nogil
    cdef int row(self, Py_ssize_t i, Columns columns, double* out) except -1 nogil
    cdef int view(self, Py_ssize_t j, Column* column) except -1 nogil
    cdef int extend_by_products(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil

    # A storage provides `raw_column`, and overrides any other method that it can do faster.
    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil
    cdef int raw_moments(self, const double* weights, double* mean, double* variance) except -1 nogil
    cdef int sum_powers(self, const double* weights, bint of_squares, double* out) except -1 nogil
    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil
    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil
    cdef int raw_correlate_rows(self, Columns columns, Column other, double* out) except -1 nogil
    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil
    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil
    cdef int extend_gram(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld,
        double other_work,
    ) except -1 nogil
    cdef double product_cost(self, Columns columns) noexcept nogil
    cdef double row_cost(self, Columns columns) noexcept nogil
    cdef double gram_cost(self, Columns columns) noexcept nogil


cdef inline Py_ssize_t panel_width(Py_ssize_t n) noexcept nogil:
    """Give the number of columns of n rows to write out at once, for one pass over x."""
    return max(2, min(12, (1 << 21) // n))


cdef inline Py_ssize_t row_of(Column column, Py_ssize_t e) noexcept nogil:
    """Give the row of a column's e-th stored value."""
    return e if column.rows == NULL else column.rows[e]


cdef inline double power(double z, bint squared) noexcept nogil:
    return z * z if squared else z


cdef inline void column_add(Column column, double factor, double* x) noexcept nogil:
    """Add `factor` times the column to the vector x."""
    cdef Py_ssize_t e
    if factor != 0:
        for e in range(column.count):
            x[row_of(column, e)] += factor * column.values[e]


cdef inline double column_dot(Column column, const double* x) noexcept nogil:
    cdef double even = 0
    cdef double odd = 0
    cdef Py_ssize_t e = 0
    if column.rows == NULL:
        return simd.dot(column.count, column.values, x)
    while e + 1 < column.count:
        even += column.values[e] * x[column.rows[e]]
        odd += column.values[e + 1] * x[column.rows[e + 1]]
        e += 2
    if e < column.count:
        even += column.values[e] * x[column.rows[e]]
    return even + odd


cdef inline void mirror(double* a, Py_ssize_t ld, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    """Copy columns [first, size) of a's upper triangle into its lower one."""
    cdef Py_ssize_t i, j, stop
    while first < size:
        stop = min(first + 16, size)  # a strip at a time, for the cache
        for i in range(stop):
            for j in range(max(first, i + 1), stop):
                a[i * ld + j] = a[j * ld + i]
        first = stop
