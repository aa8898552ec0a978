"""The Hessian as a stored matrix."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memmove

from ..design.base cimport Columns, mirror
from ..support.simd cimport DOUBLES, Vectors, matrix, simd
from ..support.workspace cimport copy, fill, is_zero
from .base cimport GENERAL, STORED, regularised


@cython.final
cdef class ExplicitHessian(Hessian):
    """A stored matrix. Outputs that are not coupled share it, so H = kronecker(entries, I_copies).

    The image of v, an `order` x `copies` matrix, is `entries` v, column-major.
    """

    def __init__(self, Loss loss):
        self.loss = loss
        self.outputs = loss.outputs
        self.copies = 1 if loss.couples_outputs else loss.outputs
        self.spread = 2 if loss.couples_outputs else 1
        self.form = STORED if loss.outputs == 1 else GENERAL
        self.effective_rows = INFINITY

    cdef int extend(self, Columns columns) except -1 nogil:
        cdef Py_ssize_t block = self.outputs // self.copies
        cdef Py_ssize_t old = self.size * block
        cdef Py_ssize_t j, k, ld
        self.order = columns.count * block
        if self.order > self.ld:
            ld = min(self.order + self.order // 4 + 16, (self.loss.p + 1) * block)
            ld = ((ld + 7) & ~15) + 8  # A power of two would collide in the cache.
            self.doubles(&self.entries, ld * ld)
            for j in range(old - 1, 0, -1):
                memmove(self.entries + j * ld, self.entries + j * self.ld, old * sizeof(double))
            self.ld = ld
        self.image_size = self.order * self.copies
        self.doubles(&self.diagonal, self.image_size)
        self.doubles(&self.selected_values, self.image_size)
        self.reserve(&self.selection, self.order * sizeof(void*))
        self.loss.hessian(columns, self.size, self.entries, self.ld)
        mirror(self.entries, self.ld, old, self.order)
        for j in range(self.order):
            if j < old:  # The loss may have written over the old diagonal.
                self.entries[j * self.ld + j] = self.diagonal[j * self.copies]
                continue
            self.entries[j * self.ld + j] = regularised(self.entries[j * self.ld + j], self.entries[0])
            for k in range(self.copies):
                self.diagonal[j * self.copies + k] = self.entries[j * self.ld + j]
        self.size = columns.count
        self.product_cost = <double>self.order * self.order * (1 + 0.3 * (self.copies - 1))
        return 0

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        cdef Py_ssize_t copies = self.copies
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t j, k
        cdef double form = 0
        for j in range(self.order):
            if not is_zero(v + j * copies, copies):
                self.selection[count] = self.entries + j * self.ld
                copy(v + j * copies, copies, self.selected_values + count * copies)
                count += 1
        fill(image, self.image_size, 0)
        self.loss.runtime.combine(
            Vectors(self.selection, count, 0, self.order, DOUBLES),
            matrix(self.selected_values, copies, 1), copies, matrix(image, 1, self.order))
        for k in range(copies):
            for j in range(self.order):
                form += v[j * copies + k] * image[k * self.order + j]
        return form

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.outputs):
            if change[k] == 0:
                continue
            if self.copies == 1:
                simd.axpy(self.order, change[k], self.entries + (position * self.outputs + k) * self.ld,
                          image)
            else:
                simd.axpy(self.order, change[k], self.entries + position * self.ld,
                          image + k * self.order)
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t k
        for k in range(K):
            out[k] = image[position * K + k if self.copies == 1 else k * self.order + position]
        return 0

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        cdef Py_ssize_t i
        if self.copies == 1:  # It is quicker to copy them all.
            copy(image, self.order, out)
        else:
            for i in range(count):
                self.read(positions[i], image, out + positions[i] * self.outputs)
        return 0

    cdef int complete(self, const double* v, const double* known, double* image) except -1 nogil:
        """Write the entries of H v at which `known` is 0. There must be a single copy."""
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t j
        for j in range(self.order):
            self.selection[count] = self.entries + j * self.ld
            self.selected_values[count] = 0
            count += known[j] == 0
        self.loss.runtime.dots(Vectors(self.selection, count, 0, self.order, DOUBLES), matrix(v, 1, 0),
                               1, matrix(self.selected_values, 1, 0))
        count = 0
        for j in range(self.order):
            if known[j] == 0:
                image[j] = self.selected_values[count]
                count += 1
        return 0
