"""The design: the solver's view of x, as products with standardised columns.

The standardised column is z_j = (x_j - centre_j) / scale_j. It is never formed, since

    Z b   = x (b / scale) - sum_j b_j centre_j / scale_j
    z_j'v = (x_j'v - centre_j sum_i v_i) / scale_j

So each storage needs only products with its raw columns, and a sparse x stays sparse.
"""

import numpy as np
import scipy.sparse as sp

from ..support.runtime cimport costs
from ..support.simd cimport matrix
from ..support.workspace cimport address, fill, is_zero


cdef inline Py_ssize_t pick_nonzero(
    Design design, Columns columns, const double* coef, Py_ssize_t width, double* constant
) noexcept nogil:
    """Write Z coef as x[:, picked] scaled + constant, and give the number picked."""
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t i, j, k
    cdef double scaled
    for i in range(columns.count):
        j = design.picked[count] = columns.index[i]
        for k in range(width):
            scaled = design.scaled[count * width + k] = coef[i * width + k] * design.inverse_scale[j]
            constant[k] -= scaled * design.centre[j]
        count += (j != design.p) & (not is_zero(coef + i * width, width))
    return count


cdef inline void standardise_products(
    Design design, Columns columns, Py_ssize_t width, Matrix out
) noexcept nogil:
    """Turn the products x_j'v in `out` into z_j'v. The sums of v are in `design.scaled`."""
    cdef Py_ssize_t i, j, k
    cdef double centre, inverse
    cdef double* entries
    for i in range(columns.count):
        j = columns.index[i]
        entries = out.data + i * out.row_step
        centre = design.centre[j]
        inverse = design.inverse_scale[j]
        for k in range(width):
            entries[k * out.column_step] = (
                entries[k * out.column_step] - centre * design.scaled[k]) * inverse


cdef class Design(Workspace):
    """An n x (p + 1) matrix Z: the columns (x_j - centre_j) / scale_j, then a column of ones.

    Z is never formed. A storage provides products with raw columns, and this class corrects them.
    A design holds scratch memory, so it serves one thread at a time.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t p, Runtime runtime):
        self.n = n
        self.p = p
        self.runtime = runtime
        self.most_stored_order = costs.MOST_STORED_ORDER

    def moments(self, weights):
        """Give each raw column's mean and variance under `weights`, which sum to 1.

        A column that is constant on the rows of positive weight has a variance of exactly 0.
        """
        mean = np.empty(self.p)
        variance = np.empty(self.p)
        cdef double* w = <double*>address(weights, "float64", self.n)
        cdef double* first = <double*>address(mean, "float64", self.p)
        cdef double* second = <double*>address(variance, "float64", self.p)
        with nogil:
            self.raw_moments(w, first, second)
        return mean, variance

    def standardise(self, centre, scale):
        """Fix the centre and scale of each column."""
        # As a raw column of zeros, the intercept needs no special treatment.
        self.centre = self.borrow_doubles(np.append(centre, -1.0), self.p + 1)
        self.inverse_scale = self.borrow_doubles(np.append(1 / scale, 1.0), self.p + 1)

    def twin(self, Runtime runtime):
        """Give a copy of this design for another thread. It shares x, the centres and the scales."""
        cdef Design other = self.reopen(runtime)
        other.centre = self.centre
        other.inverse_scale = self.inverse_scale
        other.most_stored_order = self.most_stored_order
        other.borrowed.append(self)
        return other

    def shed(self):
        """Free the scratch space of the products."""
        self.release(&self.loaded)
        self.release(&self.picked)
        self.release(&self.scaled)

    def hessian_type(self, family, has_intercept, has_groups):
        """Give the subclass of ImplicitHessian that applies Z' A Z most quickly on this storage."""
        from ..hessian import implicit  # It is built on this module, so it cannot be loaded first.

        if family.couples_outputs:
            return implicit.CoupledImplicitHessian
        return implicit.ImplicitHessian

    def weighted_gram(self, columns, weights):
        """Give Z[:, columns]' diag(weights) Z[:, columns]."""
        cdef Py_ssize_t size = columns.size
        gram = np.empty((size, size), order="F")
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", size), size)
        cdef double* w = <double*>address(weights, "float64", self.n)
        cdef double* square = <double*>address(gram, "float64", size * size)
        with nogil:
            self.gram(chosen, w, square, size)
            mirror(square, size, 0, size)
        return gram

    def cross_products(self, weights, responses):
        """Give Z' diag(weights) Z and Z' responses, with the intercept first."""
        order = np.roll(np.arange(self.p + 1, dtype=np.intp), 1)
        products = self.transposed_product(order, responses)
        return self.weighted_gram(order, weights), np.asfortranarray(products)

    def power_sums(self, weights, bint of_squares=False):
        """Give each column's sums of w u and of w u^2, as a 2 x p matrix.

        Here u is the standardised value z, or z^2 if `of_squares` is set.
        """
        sums = np.zeros((2, self.p))
        cdef double* w = <double*>address(weights, "float64", self.n)
        cdef double* out = <double*>address(sums.T, "float64", sums.size)
        with nogil:
            self.sum_powers(w, of_squares, out)
        return sums

    def product(self, columns, coef):
        """Give Z[:, columns] coef."""
        cdef Py_ssize_t count = columns.size
        cdef Py_ssize_t width = coef.shape[1]
        coef = np.ascontiguousarray(coef)
        result = np.empty((self.n, width), order="F")
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", count), count)
        cdef double* values = <double*>address(coef.T, "float64", count * width)
        cdef double* out = <double*>address(result, "float64", self.n * width)
        with nogil:
            self.multiply(chosen, values, width, out)
        return result

    def transposed_product(self, columns, other):
        """Give Z[:, columns]' other."""
        cdef Py_ssize_t count = columns.size
        cdef Py_ssize_t width = other.shape[1]
        other = np.asfortranarray(other)
        result = np.empty((count, width))
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", count), count)
        cdef double* values = <double*>address(other, "float64", self.n * width)
        cdef Matrix out = matrix(<double*>address(result.T, "float64", count * width), width, 1)
        with nogil:
            self.correlate(chosen, values, width, out)
        return result

    def standardised_columns(self, columns):
        """Give Z[:, columns] as a matrix, and an offset that each of its columns still lacks.

        The offsets let a sparse design give a sparse matrix. The intercept cannot be asked for.
        """
        cdef Py_ssize_t count = columns.size
        values = np.empty((self.n, count), order="F")
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", count), count)
        cdef double* out = <double*>address(values, "float64", self.n * count)
        with nogil:
            self.load(chosen, out)
        return values, np.zeros(count)

    def standardised_rows(self, columns):
        """Give `standardised_columns` in bands of rows, each as the three arrays of a CSR matrix.

        The design can do nothing else until the last band has been read.
        """
        values, offsets = self.standardised_columns(columns)
        rows = sp.csr_array(values)
        rows.sort_indices()
        return [(rows.data, rows.indices.astype(np.intp), rows.indptr.astype(np.intp))], offsets

    def stored_in(self, columns):
        """Count the values that these columns store."""
        return self.n * columns.size

    def column_cost(self):
        """Give the mean work of a product with one column."""
        return float(self.n)

    cdef int multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        """Set out = Z[:, columns] coef, where `coef` is row-major and `out` is column-major."""
        cdef Py_ssize_t count, k
        self.indices(&self.picked, columns.count)
        self.doubles(&self.scaled, (columns.count + 1) * width)
        cdef double* constant = self.scaled + columns.count * width
        fill(constant, width, 0)
        if width == 1:  # This case is compiled apart, without the inner loops.
            count = pick_nonzero(self, columns, coef, 1, constant)
        else:
            count = pick_nonzero(self, columns, coef, width, constant)
        for k in range(width):
            fill(out + k * self.n, self.n, constant[k])
        return self.raw_multiply(Columns(self.picked, count), self.scaled, width, out)

    cdef int correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        """Set out = Z[:, columns]' other, where `other` is column-major."""
        cdef Py_ssize_t skip = columns.count > 0 and columns.index[0] == self.p
        cdef Py_ssize_t i, k
        self.doubles(&self.scaled, width)
        for k in range(width):
            self.scaled[k] = simd.sum(self.n, other + k * self.n)
        if out.row_step == width and out.column_step == 1:
            fill(out.data, columns.count * width, 0)
        else:
            for k in range(width):
                for i in range(columns.count):
                    out.data[i * out.row_step + k * out.column_step] = 0
        self.raw_correlate(Columns(columns.index + skip, columns.count - skip), other, width,
                           matrix(out.data + skip * out.row_step, out.row_step, out.column_step))
        if width == 1:  # This case is compiled apart, without the inner loop.
            standardise_products(self, columns, 1, out)
        else:
            standardise_products(self, columns, width, out)
        return 0

    cdef int load(self, Columns columns, double* out) except -1 nogil:
        """Write the columns Z[:, columns] to `out`, which is column-major."""
        cdef double one = 1
        cdef Py_ssize_t i
        for i in range(columns.count):
            self.multiply(Columns(columns.index + i, 1), &one, 1, out + i * self.n)
        return 0

    cdef int row(self, Py_ssize_t i, Columns columns, double* out) except -1 nogil:
        """Write the row Z[i, columns] to `out`."""
        cdef Py_ssize_t c, j
        for c in range(columns.count):
            j = columns.index[c]
            out[c] = (self.raw_entry(i, j) if j < self.p else 0) - self.centre[j]
            out[c] *= self.inverse_scale[j]
        return 0

    def reopen(self, Runtime runtime):
        """Give a new design on the same storage."""
        raise NotImplementedError

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        """Point `column` at the stored values of x[:, j], for j < p, until the design's next call."""
        raise NotImplementedError

    cdef int view(self, Py_ssize_t j, Column* column) except -1 nogil:
        """Do as `raw_column` does, for any j. The intercept's raw column is empty."""
        column[0] = Column(NULL, NULL, 0)
        return self.raw_column(j, column) if j < self.p else 0

    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil:
        """Give x[i, j], by a binary search of the column's rows."""
        cdef Column column
        self.raw_column(j, &column)
        cdef Py_ssize_t low = 0
        cdef Py_ssize_t high = column.count
        cdef Py_ssize_t middle
        while low < high:
            middle = (low + high) // 2
            if row_of(column, middle) == i:
                return column.values[middle]
            if row_of(column, middle) < i:
                low = middle + 1
            else:
                high = middle
        return 0

    cdef int raw_moments(self, const double* weights, double* mean, double* variance) except -1 nogil:
        """Write each raw column's weighted mean and variance, as `moments` gives them."""
        cdef Py_ssize_t live = 0
        cdef Py_ssize_t i, j, e, seen
        cdef double w, covered, origin, total, squares
        cdef Column column
        for i in range(self.n):
            live += weights[i] > 0
        for j in range(self.p):
            self.raw_column(j, &column)
            seen = 0
            covered = 0
            origin = 0
            total = 0
            squares = 0
            if column.count >= live:  # Summed about a stored value, a constant column has sum 0.
                for e in range(column.count):
                    origin = column.values[e] if weights[row_of(column, e)] > 0 else origin
            for e in range(column.count):
                w = weights[row_of(column, e)]
                covered += w
                seen += w > 0
                total += w * (column.values[e] - origin)
            mean[j] = total + origin * (covered if seen < live else 1)
            for e in range(column.count):
                w = weights[row_of(column, e)] * (column.values[e] - mean[j])
                squares += w * (column.values[e] - mean[j])
            variance[j] = squares + (max(1 - covered, 0.0) * mean[j] ** 2 if seen < live else 0)
            self.runtime.spend(3 * costs.NONZERO * column.count)
        return 0

    cdef int sum_powers(self, const double* weights, bint of_squares, double* out) except -1 nogil:
        # Each sum starts as if the column were all zeros, and the stored values correct that.
        cdef double mass = simd.sum(self.n, weights)
        cdef double zero, u, w
        cdef Py_ssize_t j, e
        cdef Column column
        for j in range(self.p):
            self.raw_column(j, &column)
            zero = power(-self.centre[j] * self.inverse_scale[j], of_squares) * (column.count < self.n)
            out[j] = mass * zero
            out[self.p + j] = mass * zero * zero
            for e in range(column.count):
                u = power((column.values[e] - self.centre[j]) * self.inverse_scale[j], of_squares)
                w = weights[row_of(column, e)]
                out[j] += w * (u - zero)
                out[self.p + j] += w * (u * u - zero * zero)
            self.runtime.spend(3 * costs.NONZERO * column.count)
        return 0

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        """Add x[:, columns] coef to `out`."""
        cdef Py_ssize_t i, k
        cdef Column column
        for i in range(columns.count):
            self.raw_column(columns.index[i], &column)
            for k in range(width):
                column_add(column, coef[i * width + k], out + k * self.n)
        return self.runtime.spend(self.product_cost(columns) * width)

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        """Add x[:, columns]' other to `out`."""
        cdef Py_ssize_t i, k
        cdef Column column
        for i in range(columns.count):
            self.raw_column(columns.index[i], &column)
            for k in range(width):
                out.data[i * out.row_step + k * out.column_step] += column_dot(
                    column, other + k * self.n)
        return self.runtime.spend(self.product_cost(columns) * width)

    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Write the upper triangle of Z[:, columns]' diag(weights) Z[:, columns]; weights >= 0."""
        return self.extend_by_products(columns, 0, weights, out, ld)

    cdef int extend_by_products(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Extend the upper triangle of a Gram matrix by columns[first:], through products with x.

        Entries below the diagonal may be written too.
        """
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t count, i, c
        self.doubles(&self.loaded, n * min(panel_width(n), columns.count - first))
        while first < columns.count:
            count = min(panel_width(n), columns.count - first)
            self.load(Columns(columns.index + first, count), self.loaded)
            for c in range(count):
                for i in range(n):
                    self.loaded[c * n + i] *= weights[i]
            self.correlate(Columns(columns.index, first + count), self.loaded, count,
                           matrix(out + first * ld, 1, ld))
            first += count
        return 0

    cdef int extend_gram(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld,
        double other_work,
    ) except -1 nogil:
        """Extend a Gram matrix by the sparse columns[first:], reading only their nonzero rows.

        This is done only if it takes less work than `other_work`, and the result tells whether it
        was. The first column must be the intercept.
        """
        cdef Py_ssize_t b, a, e, i, j
        cdef double rows = 0
        cdef double total
        cdef double* entries
        cdef Column column
        if not self.has_sparse_columns:
            return False
        for b in range(first, columns.count):
            self.raw_column(columns.index[b], &column)
            if column.rows == NULL:
                return False
            rows += column.count
        if rows * self.row_cost(columns) > other_work:
            return False
        for b in range(first, columns.count):
            j = columns.index[b]
            self.raw_column(j, &column)
            self.doubles(&self.weighted, column.count)
            total = 0
            for e in range(column.count):
                self.weighted[e] = weights[column.rows[e]] * column.values[e]
                total += self.weighted[e]
            entries = out + b * ld
            fill(entries, b + 1, 0)
            self.raw_correlate_rows(Columns(columns.index + 1, b),
                                    Column(self.weighted, column.rows, column.count), entries + 1)
            # z_i' W z_j = (z_i' W x_j - centre_j z_i' W 1) / scale_j, and the first row has z_i' W 1.
            for a in range(b + 1):
                i = columns.index[a]
                entries[a] = (entries[a] - self.centre[i] * total) * self.inverse_scale[i]
                entries[a] = (entries[a] - self.centre[j] * out[a * ld]) * self.inverse_scale[j]
        self.runtime.spend(rows * self.row_cost(columns))
        return True

    cdef int raw_correlate_rows(self, Columns columns, Column other, double* out) except -1 nogil:
        """Add x[:, columns]' other to `out`, for a sparse vector `other`."""
        cdef Py_ssize_t c, e
        cdef double total
        for c in range(columns.count):
            total = 0
            for e in range(other.count):
                total += other.values[e] * self.raw_entry(other.rows[e], columns.index[c])
            out[c] += total
        return 0

    cdef double row_cost(self, Columns columns) noexcept nogil:
        """Estimate the work of reading one row of these columns. A sparse column must be searched."""
        return costs.SCATTERED_VALUE * columns.count * (10 if self.has_sparse_columns else 1)

    cdef double product_cost(self, Columns columns) noexcept nogil:
        """Estimate the work of multiplying these columns by one vector."""
        return <double>self.n * columns.count

    cdef double gram_cost(self, Columns columns) noexcept nogil:
        """Estimate the work of forming the Gram matrix of these columns."""
        return <double>self.n * columns.count * (costs.GRAM_PACKING + costs.GRAM_PRODUCT * columns.count)
