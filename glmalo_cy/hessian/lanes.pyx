"""The Hessian of coupled classes on sparse x, with a row's classes side by side in a vector."""

cimport cython
from libc.string cimport memset

from ..design.base cimport Columns, Design
from ..family.base cimport Family
from ..support.simd cimport Quads, aligned, padded, simd
from ..support.workspace cimport fill, is_zero
from .implicit cimport CoupledImplicitHessian
from .quads cimport QuadColumns, quads_of


@cython.final
cdef class LaneHessian(CoupledImplicitHessian):
    """A multinomial Hessian in which one visit to a nonzero of x serves all the classes.

    An image holds the shift and the total of ImplicitHessian, and then t as a row-major table in
    single precision. The curvature is applied in double precision, since it cancels where a class is
    nearly certain.
    """

    cdef QuadColumns x
    cdef Py_ssize_t width  # the number of classes, padded to whole vectors
    cdef double* probabilities  # p, row by row
    cdef double* row_weights
    cdef double* centres  # scaled like the values
    cdef float* by_column  # coefficients or products, a row for each column

    def __init__(self, Design design, Family family, bint has_intercept):
        super().__init__(design, family, has_intercept)
        self.x = QuadColumns()
        self.width = padded(self.outputs)
        self.image_size = 2 * self.width + 8 + self.n * self.width // 2

    cdef inline float* table_of(self, const double* image) noexcept nogil:
        return <float*>aligned(<double*>image + 2 * self.width)

    cdef int extend(self, Columns columns) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, k
        self.doubles(&self.centres, columns.count)
        self.reserve(&self.by_column, columns.count * self.width * sizeof(float))
        if self.size == 0:
            self.doubles(&self.probabilities, n * self.width)
            self.doubles(&self.row_weights, n)
            fill(self.probabilities, n * self.width, 0)
            fill(self.row_weights, n, 0)
            for i in range(n):
                for k in range(self.outputs):
                    self.probabilities[i * self.width + k] = self.family.probability[k * n + i]
                    self.row_weights[i] += self.family.diagonal[k * n + i]
        return CoupledImplicitHessian.extend(self, columns)

    cdef int prepare_column(self, Py_ssize_t position) except -1 nogil:
        cdef Py_ssize_t j = self.index[position]
        self.x.put(position, self.design, j, self.row_weights)
        self.centres[position] = self.design.centre[j] * self.design.inverse_scale[j]
        return CoupledImplicitHessian.prepare_column(self, position)

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t used = 0
        cdef Py_ssize_t j, k
        cdef float* table = self.table_of(image)
        memset(image, 0, self.image_size * sizeof(double))
        memset(self.by_column, 0, self.size * self.width * sizeof(float))
        for j in range(self.size):
            self.chosen[used] = j
            used += not is_zero(v + j * K, K)
            for k in range(K):
                self.by_column[j * self.width + k] = <float>v[j * K + k]
                image[k] -= v[j * K + k] * self.centres[j]
        if 2 * used > self.size:
            simd.scatter_lanes(self.x.all, self.by_column, self.width, table)
        else:
            for j in range(used):
                simd.scatter_lanes(quads_of(self.x, self.chosen[j]), self.by_column, self.width, table)
        self.design.runtime.spend(self.product_cost)
        return self.weigh_table(image, image)

    cdef double weigh_table(self, const double* shift, double* image) noexcept nogil:
        """Turn a table of Z v, less `shift`, into the image of v; give v' H v."""
        cdef double form = simd.weigh_lanes(self.n, self.width, self.probabilities, self.row_weights,
                                            shift, self.table_of(image), image + self.width)
        fill(image, self.width, 0)
        return form

    cdef void accumulate(self, double factor, const double* other, double* image) noexcept nogil:
        cdef const float* source = self.table_of(other)
        cdef float* target = self.table_of(image)
        cdef float rounded = <float>factor
        cdef Py_ssize_t i
        simd.axpy(2 * self.width, factor, other, image)
        for i in range(self.n * self.width):
            target[i] += rounded * source[i]

    cdef void weigh_row(self, Py_ssize_t i, const double* v) noexcept nogil:
        cdef const double* p = self.probabilities + i * self.width
        cdef double mean = 0
        cdef Py_ssize_t k
        for k in range(self.outputs):
            mean += p[k] * v[k]
        for k in range(self.outputs):
            self.product[k] = self.row_weights[i] * p[k] * (v[k] - mean)

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        cdef Quads x = quads_of(self.x, position)
        cdef Py_ssize_t k, e
        cdef float* row
        for e in range(4 * x.count):
            self.weigh_row(x.rows[e], change)
            row = self.table_of(image) + x.rows[e] * self.width
            for k in range(self.outputs):
                row[k] += <float>(x.values[e] * self.product[k])
                image[self.width + k] += x.values[e] * self.product[k]
        for k in range(self.outputs):
            image[k] -= change[k] * self.centres[position]
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        cdef Quads x = quads_of(self.x, position)
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t k, e
        cdef float* sums = self.by_column + position * self.width
        memset(sums, 0, self.width * sizeof(float))
        simd.gather_lanes(x, self.table_of(image), self.width, self.by_column)
        for k in range(K):
            out[k] = sums[k] - self.centres[position] * (
                image[self.width + k] + simd.dot(K, self.masses + k * K, image))
        for e in range(0 if is_zero(image, K) else 4 * x.count):
            self.weigh_row(x.rows[e], image)
            for k in range(K):
                out[k] += x.values[e] * self.product[k]
        return 0

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t i, j, k
        if not is_zero(image, K):  # Take the shift into a copy of the table.
            self.doubles(&self.rows, self.image_size)
            memset(self.rows, 0, self.image_size * sizeof(double))
            self.weigh_table(image, self.rows)
            self.accumulate(1, image, self.rows)
            image = self.rows
        memset(self.by_column, 0, self.size * self.width * sizeof(float))
        if 2 * count > self.size:
            simd.gather_lanes(self.x.all, self.table_of(image), self.width, self.by_column)
        for i in range(count):
            j = positions[i]
            if 2 * count <= self.size:
                simd.gather_lanes(quads_of(self.x, j), self.table_of(image), self.width, self.by_column)
            for k in range(K):
                out[j * K + k] = self.by_column[j * self.width + k] - (
                    self.centres[j] * image[self.width + k])
        return 0
