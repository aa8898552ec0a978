"""A copy of some sparse columns, row by row, for products with a dozen vectors at once.

Products by columns jump about in a table with a line for each row of x. These jump about in one
with a line for each column, which stays in the cache if x is tall.
"""

cimport cython

import numpy as np

from ..design.base cimport Design
from ..support.runtime cimport Runtime
from ..support.simd cimport padded, simd
from ..support.workspace cimport Workspace, address, copy, fill


@cython.final
cdef class SparseRows(Workspace):
    """Z[:, columns] as [1, stored values + offsets]. Unlike a design's, its matrices are row-major."""

    cdef Runtime runtime
    cdef Py_ssize_t n, count  # of the columns after the intercept
    cdef const double* offsets
    cdef const double* values
    cdef const int* places
    cdef const Py_ssize_t* starts
    cdef double* table
    cdef double* line
    cdef double* constant

    def __init__(self, Design design, columns):
        """The first column must be the intercept."""
        bands, offsets = design.standardised_rows(columns[1:])
        values, places, starts = zip(*bands)
        lengths = np.concatenate([np.diff(band) for band in starts])
        stored = lengths.sum()
        self.runtime, self.n, self.count = design.runtime, design.n, offsets.size
        self.offsets = self.borrow_doubles(offsets, self.count)
        self.values = self.borrow_doubles(np.concatenate(values), stored)
        self.places = <int*>self.borrow(np.concatenate(places, dtype=np.intc), "intc", stored)
        self.starts = <Py_ssize_t*>self.borrow(np.append(0, lengths.cumsum()), "intp", self.n + 1)

    cdef Py_ssize_t clear(self, Py_ssize_t width) except -1:
        """Set the scratch space to 0, and give the length of the table's lines."""
        cdef Py_ssize_t ld = padded(width)
        self.doubles(&self.table, self.count * ld)
        self.doubles(&self.line, ld)
        self.doubles(&self.constant, ld)
        fill(self.table, self.count * ld, 0)
        fill(self.line, ld, 0)
        fill(self.constant, ld, 0)
        return ld

    def product(self, coef):
        """Give Z coef."""
        cdef Py_ssize_t width = coef.shape[1], ld = self.clear(width), i, j, k, start, length
        coef, result = np.ascontiguousarray(coef), np.empty((self.n, width))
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
        """Give Z' other."""
        cdef Py_ssize_t width = other.shape[1], ld = self.clear(width), i, j, k, start, length
        other, result = np.ascontiguousarray(other), np.empty((self.count + 1, width))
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
