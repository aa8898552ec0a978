"""The Hessian as products with x, for working sets that are too large or too sparse to store it."""

from ..design.base cimport Column, Columns, column_dot, row_of
from ..support.simd cimport DOUBLES, matrix, simd
from ..support.workspace cimport fill, is_zero
from .base cimport regularised


cdef class ImplicitHessian(Hessian):
    """The Hessian H = Z' A Z, for a diagonal A that all outputs share.

    This and its subclasses read x through `Design.view`, so each is right for any design.
    `Design.hessian_type` names the one that is quickest.

    An image holds (t, shift, total), n x K, K and K numbers, with A Z v = t + A 1 shift and
    total = 1' t. Keeping the shift apart lets a sparse column be centred without filling it in.
    """

    def __init__(self, Design design, Family family, bint has_intercept):
        self.design = design
        self.family = family
        self.has_intercept = has_intercept
        self.n = design.n
        self.outputs = family.outputs
        self.spread = 1
        self.image_size = (self.n + 2) * self.outputs

    cdef int extend(self, Columns columns) except -1 nogil:
        cdef Py_ssize_t position
        self.index = columns.index
        self.doubles(&self.rows, self.n * self.outputs)
        self.doubles(&self.diagonal, columns.count * self.outputs)
        self.doubles(&self.compact, columns.count * self.outputs)
        self.doubles(&self.sums, columns.count)
        self.indices(&self.chosen, columns.count)
        for position in range(self.size, columns.count):
            self.prepare_column(position)
        self.size = columns.count
        self.product_cost = 2 * self.design.product_cost(columns) * self.outputs
        return self.design.runtime.spend(self.product_cost)

    cdef int column_sums(
        self, Py_ssize_t position, const double* weights, double mass, double* total, double* out
    ) except -1 nogil:
        """Write sum w x to `total` and sum w z^2 to `out`, for one column. `mass` is sum w."""
        cdef Py_ssize_t j = self.index[position]
        cdef Py_ssize_t e
        cdef double centre = self.design.centre[j]
        cdef double first = 0
        cdef double second = 0
        cdef double w
        cdef double moments[2]
        cdef Column column
        self.design.view(j, &column)
        if column.rows == NULL and column.count > 0:
            simd.column_moments(self.n, column.values, DOUBLES, centre, weights, moments)
            first = moments[0] + centre * mass
            second = moments[1]
        else:
            second = centre * centre * mass
            for e in range(column.count):
                w = weights[row_of(column, e)] * column.values[e]
                first += w
                second += w * (column.values[e] - 2 * centre)
        total[0] = first
        out[0] = regularised(second * self.design.inverse_scale[j] ** 2, mass)
        return 0

    cdef int prepare_column(self, Py_ssize_t position) except -1 nogil:
        """Compute the diagonal of H, and any sums that products need, for one new column."""
        cdef double* diagonal = self.diagonal + position * self.outputs
        if position == 0:
            self.mass = simd.sum(self.n, self.family.diagonal)
        self.column_sums(position, self.family.diagonal, self.mass, self.sums + position, diagonal)
        fill(diagonal, self.outputs, diagonal[0])
        return 0

    cdef int weigh(self, const double* v, double* out) except -1 nogil:
        """Set out = A v. If the family couples its rows, a diagonal bound takes the place of A."""
        return Family.apply_curvature(self.family, v, out)

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t k
        self.design.multiply(Columns(self.index, self.size), v, self.outputs, self.rows)
        self.weigh(self.rows, image)
        for k in range(K):
            image[self.n * K + k] = 0
            image[(self.n + 1) * K + k] = simd.sum(self.n, image + k * self.n)
        return simd.dot(self.n * self.outputs, self.rows, image)

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        cdef Py_ssize_t j = self.index[position]
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t k, e
        cdef const double* a = self.family.diagonal
        cdef double* t
        cdef double raw
        cdef Column column
        self.design.view(j, &column)
        for k in range(K):
            raw = change[k] * self.design.inverse_scale[j]
            t = image + k * self.n
            for e in range(column.count):
                t[row_of(column, e)] += raw * a[row_of(column, e)] * column.values[e]
            image[self.n * K + k] -= raw * self.design.centre[j]
            image[(self.n + 1) * K + k] += raw * self.sums[position]
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        cdef Py_ssize_t j = self.index[position]
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t k
        cdef double shift, total
        cdef Column column
        self.design.view(j, &column)
        for k in range(K):
            shift = image[self.n * K + k]
            total = image[(self.n + 1) * K + k]
            out[k] = self.design.inverse_scale[j] * (
                column_dot(column, image + k * self.n) + shift * self.sums[position]
                - self.design.centre[j] * (total + shift * self.mass))
        return 0

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, k
        cdef const double* rows = image
        if not is_zero(image + self.n * K, K):
            for k in range(K):
                fill(self.rows + k * self.n, self.n, image[self.n * K + k])
            self.weigh(self.rows, self.rows)
            simd.axpy(self.n * K, 1, image, self.rows)
            rows = self.rows
        for i in range(count):
            self.chosen[i] = self.index[positions[i]]
        self.design.correlate(Columns(self.chosen, count), rows, K, matrix(self.compact, K, 1))
        for i in range(count):
            for k in range(K):
                out[positions[i] * K + k] = self.compact[i * K + k]
        return 0


cdef class CoupledImplicitHessian(ImplicitHessian):
    """The Hessian of coupled classes, where row i has the K x K curvature diag(a_i) - a_i p_i'."""

    def __init__(self, Design design, Family family, bint has_intercept):
        super().__init__(design, family, has_intercept)
        self.spread = 2
        self.doubles(&self.product, self.outputs)

    cdef int prepare_column(self, Py_ssize_t position) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, k, other
        cdef double unused
        if position == 0:
            self.doubles(&self.variances, n * K)
            self.doubles(&self.masses, K * K)
            for i in range(n * K):
                self.variances[i] = self.family.diagonal[i] * (1 - self.family.probability[i])
            for k in range(K):
                for other in range(K):
                    self.masses[k * K + other] = -simd.dot(
                        n, self.family.diagonal + k * n, self.family.probability + other * n)
                self.masses[k * K + k] = simd.sum(n, self.variances + k * n)
        for k in range(K):
            self.column_sums(position, self.variances + k * n, self.masses[k * K + k], &unused,
                             self.diagonal + position * K + k)
        return 0

    cdef int weigh(self, const double* v, double* out) except -1 nogil:
        return self.family.apply_curvature(v, out)

    cdef void weigh_row(self, Py_ssize_t i, const double* v) noexcept nogil:
        """Set `product` to A_i v, where A_i is the curvature of row i."""
        cdef Py_ssize_t k
        cdef double mean = 0
        for k in range(self.outputs):
            mean += self.family.probability[k * self.n + i] * v[k]
        for k in range(self.outputs):
            self.product[k] = self.family.diagonal[k * self.n + i] * (v[k] - mean)

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        cdef Py_ssize_t j = self.index[position]
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, k, e
        cdef double inverse = self.design.inverse_scale[j]
        cdef double value
        cdef Column column
        self.design.view(j, &column)
        for e in range(column.count):
            i = row_of(column, e)
            self.weigh_row(i, change)
            for k in range(K):
                value = column.values[e] * inverse * self.product[k]
                image[k * self.n + i] += value
                image[(self.n + 1) * K + k] += value
        for k in range(K):
            image[self.n * K + k] -= change[k] * inverse * self.design.centre[j]
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        cdef Py_ssize_t j = self.index[position]
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, k, e
        cdef const double* shift = image + self.n * K
        cdef Column column
        self.design.view(j, &column)
        for k in range(K):
            out[k] = -self.design.centre[j] * (shift[K + k] + simd.dot(K, self.masses + k * K, shift))
        for e in range(column.count):
            i = row_of(column, e)
            self.weigh_row(i, shift)
            for k in range(K):
                out[k] += column.values[e] * (image[k * self.n + i] + self.product[k])
        for k in range(K):
            out[k] *= self.design.inverse_scale[j]
        return 0
