"""The Hessian as products with a copy of dense working columns, in single precision."""

cimport cython

from ..design.base cimport Column, Columns
from ..support.simd cimport FLOATS, Vectors, matrix, simd
from ..support.workspace cimport copy, fill, is_zero
from .base cimport RowLoss
from .hessian cimport regularised
from .implicit cimport ImplicitHessian


@cython.final
cdef class SingleHessian(ImplicitHessian):
    """Groups bring in several times more columns than there are rows, and products with those
    wait on memory. The copy is standardised, so an image is just A Z v.
    """

    cdef float* values
    cdef const void** selection

    def __init__(self, RowLoss loss):
        super().__init__(loss)
        self.image_size = self.n * self.outputs

    cdef int extend(self, Columns columns) except -1 nogil:
        self.reserve(&self.values, columns.count * self.n * sizeof(float))
        self.reserve(&self.selection, columns.count * sizeof(void*))
        ImplicitHessian.extend(self, columns)
        self.product_cost /= 2
        return 0

    cdef int measure(self, Py_ssize_t position) except -1 nogil:
        cdef Py_ssize_t j = self.index[position], i
        cdef double centre = self.design.centre[j], inverse = self.design.inverse_scale[j]
        cdef double moments[2]
        cdef float* z = self.values + position * self.n
        cdef Column column
        self.design.view(j, &column)
        if position == 0:
            self.mass = simd.sum(self.n, self.family.diagonal)
            for i in range(self.n):
                z[i] = 1
        for i in range(column.count):
            z[i] = <float>((column.values[i] - centre) * inverse)
        simd.column_moments(self.n, z, FLOATS, 0, self.family.diagonal, moments)
        fill(self.diagonal + position * self.outputs, self.outputs, regularised(moments[1], self.mass))
        return 0

    cdef int times(self, Py_ssize_t count, const double* v) except -1 nogil:
        """rows = Z v, on the first `count` columns of the selection."""
        fill(self.rows, self.image_size, 0)
        return self.design.runtime.combine(Vectors(self.selection, count, 0, self.n, FLOATS),
                                           matrix(v, self.outputs, 1), self.outputs,
                                           matrix(self.rows, 1, self.n))

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        cdef Py_ssize_t K = self.outputs, count = 0, j
        for j in range(self.size):
            if not is_zero(v + j * K, K):
                self.selection[count] = self.values + j * self.n
                copy(v + j * K, K, self.compact + count * K)
                count += 1
        self.times(count, self.compact)
        self.weigh(self.rows, image)
        return simd.dot(self.image_size, self.rows, image)

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        cdef const float* z = self.values + position * self.n
        cdef const double* a = self.family.diagonal
        cdef Py_ssize_t n = self.n, i, k
        cdef double step
        for k in range(self.outputs):
            step = change[k]
            for i in range(n):
                image[k * n + i] += step * a[i] * z[i]
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        cdef const void* z = self.values + position * self.n
        fill(out, self.outputs, 0)
        simd.dots(Vectors(&z, 1, 0, self.n, FLOATS), image, self.n, self.outputs,
                  matrix(out, self.outputs, 1))
        return 0

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        cdef Py_ssize_t K = self.outputs, i
        for i in range(count):
            self.selection[i] = self.values + positions[i] * self.n
        fill(self.compact, count * K, 0)
        self.design.runtime.dots(Vectors(self.selection, count, 0, self.n, FLOATS),
                                 matrix(image, 1, self.n), K, matrix(self.compact, K, 1))
        for i in range(count):
            copy(self.compact + i * K, K, out + positions[i] * K)
        return 0
