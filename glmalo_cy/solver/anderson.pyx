"""Anderson's acceleration of a fixed-point iteration x <- T(x) (Walker and Ni, 2011).

Let r = T(x) - x be the residual. Let the columns of R be recent differences between successive
residuals, and those of G the matching differences of T(x). Then the next guess is

    T(x) - G c,  where c minimises |r - R c|.

R is kept orthonormal, and G undergoes the same column operations, so c = R' r.
"""

cimport cython
from libc.math cimport sqrt

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copy

cdef enum:
    DEPTH = 6  # the number of differences that are held before the history starts again


@cython.final
cdef class Anderson(Workspace):
    """The recent history of one fixed-point iteration."""

    def extrapolate(self, x, image):
        """Return a better guess than `image`, which is T(x), as a new column-major array."""
        cdef Py_ssize_t size = x.size
        x = np.asfortranarray(x)
        guess = np.array(image, order="F")
        cdef const double* point = <double*>address(x, "float64", size)
        cdef double* out = <double*>address(guess, "float64", size)
        with nogil:
            self.mix(size, point, out)
        return guess

    cdef void forget(self) noexcept nogil:
        """Discard the history."""
        self.count = 0
        self.has_previous = False

    cdef int mix(self, Py_ssize_t size, const double* x, double* image) except -1 nogil:
        """Replace `image`, which is T(x), by the next guess, and return whether any history was used."""
        cdef Py_ssize_t c
        cdef double square, new_square, scale
        if size != self.size:
            self.size = size
            self.doubles(&self.pairs, 2 * (DEPTH + 2) * size)
            self.forget()
        cdef double* newest = self.pairs
        cdef double* previous = self.pairs + 2 * size
        cdef double* differences = self.pairs + 4 * size
        for c in range(size):
            newest[size + c] = image[c]
            newest[c] = image[c] - x[c]
        if self.has_previous:
            self.count %= DEPTH
            simd.axpy(2 * size, -1, newest, previous)  # `previous` now holds the new difference.
            square = simd.dot(size, previous, previous)
            self.project_out(previous)
            new_square = simd.dot(size, previous, previous)
            if new_square > 1e-4 * square:  # Otherwise the older differences nearly span it.
                scale = 1 / sqrt(new_square)
                for c in range(2 * size):
                    differences[2 * size * self.count + c] = scale * previous[c]
                self.count += 1
        copy(newest, 2 * size, previous)
        self.has_previous = True
        self.project_out(newest)
        copy(newest + size, size, image)
        return self.count > 0

    cdef void project_out(self, double* pair) noexcept nogil:
        """Subtract multiples of the differences from a pair, until its residual is orthogonal to R."""
        cdef Py_ssize_t size = self.size
        cdef Py_ssize_t i
        cdef double* difference
        for i in range(self.count):
            difference = self.pairs + 2 * size * (i + 2)
            simd.axpy(2 * size, -simd.dot(size, difference, pair), difference, pair)
