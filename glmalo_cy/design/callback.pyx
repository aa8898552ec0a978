"""A design whose products are written in Python, for an x that is not in memory."""

import numpy as np

from ..support.simd cimport Matrix, simd
from ..support.workspace cimport address, copied, copy
from .base cimport Column, Columns, Design


cdef class CallbackDesign(Design):
    """A base class. A subclass overrides `moments` and `reopen`, and provides these methods:

    entry(i, j)                        x[i, j]
    raw_product(columns, coef)         x[:, columns] coef
    raw_transposed(columns, other)     x[:, columns]' other
    weighted_gram(columns, weights)    as in Design
    """

    cdef object last_column

    def standardised_columns(self, columns):
        """Give the columns by one product, where loading them would take a product for each."""
        return self.product(columns, np.eye(columns.size)), np.zeros(columns.size)

    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil:
        with gil:
            return self.entry(i, j)

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        if columns.count == 0:
            return 0
        with gil:
            chosen = copied(columns.index, "intp", columns.count)
            result = self.raw_product(chosen, copied(coef, float, (width, columns.count)).T).copy("F")
            simd.axpy(self.n * width, 1, <double*>address(result, "float64", self.n * width), out)
        return 0

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        cdef const double* values
        cdef Py_ssize_t i, k
        if columns.count == 0:
            return 0
        with gil:
            chosen = copied(columns.index, "intp", columns.count)
            result = self.raw_transposed(chosen, copied(other, float, (self.n, width))).copy("C")
            values = <double*>address(result.T, "float64", columns.count * width)
            for i in range(columns.count):
                for k in range(width):
                    out.data[i * out.row_step + k * out.column_step] += values[i * width + k]
        return 0

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        with gil:
            self.last_column = self.raw_product(np.array([j], dtype=np.intp), np.ones((1, 1)))
            column[0] = Column(<double*>address(self.last_column, "float64", self.n), NULL, self.n)
        return 0

    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        cdef Py_ssize_t size = columns.count
        cdef Py_ssize_t j
        cdef const double* values
        if size == 1 and columns.index[0] == self.p:
            out[0] = simd.sum(self.n, weights)
            return 0
        with gil:
            chosen = copied(columns.index, "intp", columns.count)
            result = np.asfortranarray(self.weighted_gram(chosen, copied(weights, float, self.n)))
            values = <double*>address(result, "float64", size * size)
            for j in range(size):
                copy(values + j * size, j + 1, out + j * ld)
        return 0
