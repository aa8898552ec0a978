"""Anderson's acceleration of a fixed-point iteration x <- T(x)."""

cimport cython
from libc.math cimport sqrt

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copy

cdef enum:
    DEPTH = 6  # differences held, before it starts again


@cython.final
cdef class Anderson(Workspace):
    """Holds recent differences of the residual T(x) - x, and the matching differences of T(x).

    The part of a new residual that the former explain is taken out of T(x) by the latter.
    """

    def extrapolate(self, x, image):
        """Give a better guess than `image`, which is T(x), as a new column-major array."""
        cdef Py_ssize_t size = x.size
        x = np.asfortranarray(x)
        guess = np.array(image, order="F")
        cdef const double* point = <double*>address(x, "float64", size)
        cdef double* out = <double*>address(guess, "float64", size)
        with nogil:
            self.mix(size, point, out)
        return guess

    cdef void forget(self) noexcept nogil:
        self.count, self.has_last = 0, False

    cdef int mix(self, Py_ssize_t size, const double* x, double* image) except -1 nogil:
        """Replace `image`, which is T(x), by a better guess, and say whether there was one."""
        cdef Py_ssize_t c
        cdef double norm, share
        if size != self.size:
            self.size = size
            self.doubles(&self.pairs, 2 * (DEPTH + 2) * size)
            self.forget()
        # Each pair is a residual and then an image: the newest, the last, then the differences.
        cdef double* newest = self.pairs
        cdef double* last = self.pairs + 2 * size
        cdef double* basis = self.pairs + 4 * size
        for c in range(size):
            newest[c], newest[size + c] = image[c] - x[c], image[c]
        if self.has_last:
            self.count %= DEPTH
            simd.axpy(2 * size, -1, newest, last)
            norm = simd.dot(size, last, last)
            self.project_out(last)
            share = simd.dot(size, last, last)
            if share > 1e-4 * norm:  # otherwise it nearly repeats the others
                share = 1 / sqrt(share)
                for c in range(2 * size):
                    basis[2 * size * self.count + c] = share * last[c]
                self.count += 1
        copy(newest, 2 * size, last)
        self.has_last = True
        self.project_out(newest)
        copy(newest + size, size, image)
        return self.count > 0

    cdef void project_out(self, double* pair) noexcept nogil:
        """Make the pair's residual orthogonal to those of the differences, which are orthonormal."""
        cdef Py_ssize_t i, size = self.size
        cdef double* difference
        for i in range(self.count):
            difference = self.pairs + 2 * size * (i + 2)
            simd.axpy(2 * size, -simd.dot(size, difference, pair), difference, pair)
