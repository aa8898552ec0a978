"""A copy of some sparse columns, stored row by row, for products with a dozen vectors at once.

A product by columns reads or writes at random in a table that has a line for each row of x. A product
by rows does so in a table with a line for each column, which stays in the cache if x is tall.
"""

cimport cython

import numpy as np

from ..design.base cimport Design
from ..support.runtime cimport Runtime
from ..support.simd cimport padded, simd
from ..support.workspace cimport Workspace, address, copy, fill


@cython.final
cdef class SparseRows(Workspace):
    """Some columns of the design Z: the intercept, and then a sparse matrix plus column offsets.

    Unlike a design's products, these take and return row-major matrices.
    """

    cdef Runtime runtime
    cdef Py_ssize_t n
    cdef Py_ssize_t count  # the number of columns after the intercept
    cdef const double* offsets  # the constant that is added to each of those columns
    cdef const double* values  # the stored values, row by row
    cdef const int* places  # each stored value's column, counted from the one after the intercept
    cdef const Py_ssize_t* starts  # row i has the values in [starts[i], starts[i + 1])
    cdef double* table  # one line for each column; a *line* has a value for each vector of a product
    cdef double* line  # the line of one row
    cdef double* constant  # the line that belongs to the intercept and the offsets

    def __init__(self, Design design, columns):
        """Copy these columns of the design. The first must be the intercept."""
        bands, offsets = design.standardised_rows(columns[1:])
        values, places, starts = zip(*bands)
        lengths = np.concatenate([np.diff(band) for band in starts])
        stored = lengths.sum()
        self.runtime = design.runtime
        self.n = design.n
        self.count = offsets.size
        self.offsets = self.borrow_doubles(offsets, self.count)
        self.values = self.borrow_doubles(np.concatenate(values), stored)
        self.places = <int*>self.borrow(np.concatenate(places, dtype=np.intc), "intc", stored)
        self.starts = <Py_ssize_t*>self.borrow(np.append(0, lengths.cumsum()), "intp", self.n + 1)

    cdef Py_ssize_t clear(self, Py_ssize_t width) except -1:
        """Set the scratch space to 0 for `width` vectors, and return the padded length of a line."""
        cdef Py_ssize_t ld = padded(width)
        self.doubles(&self.table, self.count * ld)
        self.doubles(&self.line, ld)
        self.doubles(&self.constant, ld)
        fill(self.table, self.count * ld, 0)
        fill(self.line, ld, 0)
        fill(self.constant, ld, 0)
        return ld

    def product(self, coef):
        """Return Z coef."""
        cdef Py_ssize_t width = coef.shape[1]
        cdef Py_ssize_t ld = self.clear(width)
        cdef Py_ssize_t i, j, k, start, length
        coef = np.ascontiguousarray(coef)
        result = np.empty((self.n, width))
        cdef const double* source = <double*>address(coef.T, "float64", (self.count + 1) * width)
        cdef double* out = <double*>address(result.T, "float64", self.n * width)
        with nogil:
            copy(source, width, self.constant)
            for j in range(self.count):
                copy(source + (j + 1) * width, width, self.table + j * ld)
                simd.axpy(ld, self.offsets[j], self.table + j * ld, self.constant)
            for i in range(self.n):
                start = self.starts[i]
                length = self.starts[i + 1] - start
                simd.gather_rows(length, self.values + start, self.places + start, self.table, ld,
                                 self.line)
                for k in range(width):
                    out[i * width + k] = self.line[k] + self.constant[k]
            self.runtime.spend(<double>ld * self.starts[self.n])
        return result

    def transposed_product(self, other):
        """Return Z' other."""
        cdef Py_ssize_t width = other.shape[1]
        cdef Py_ssize_t ld = self.clear(width)
        cdef Py_ssize_t i, j, k, start, length
        other = np.ascontiguousarray(other)
        result = np.empty((self.count + 1, width))
        cdef const double* source = <double*>address(other.T, "float64", self.n * width)
        cdef double* out = <double*>address(result.T, "float64", (self.count + 1) * width)
        with nogil:
            for i in range(self.n):
                start = self.starts[i]
                length = self.starts[i + 1] - start
                for k in range(width):
                    self.line[k] = source[i * width + k]
                    self.constant[k] += source[i * width + k]
                simd.scatter_rows(length, self.values + start, self.places + start, self.line, ld,
                                  self.table)
            copy(self.constant, width, out)
            for j in range(self.count):
                simd.axpy(ld, self.offsets[j], self.constant, self.table + j * ld)
                copy(self.table + j * ld, width, out + (j + 1) * width)
            self.runtime.spend(<double>ld * self.starts[self.n])
        return result
