"""Memory for the kernels: buffers that grow without the GIL, and NumPy arrays held as pointers."""

from cpython.buffer cimport PyBUF_ANY_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.string cimport memcpy, memmove

import numpy as np


cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif

    /* Large pages make a large buffer quicker to touch for the first time, and to walk. */
    static void glmalo_advise(void *data, Py_ssize_t size) {
    #ifdef MADV_HUGEPAGE
        Py_ssize_t skew = (Py_ssize_t)((size_t)data % 4096);
        if (size >= 1 << 22) madvise((char *)data - skew, size + skew, MADV_HUGEPAGE);
    #endif
    }
    """
    void glmalo_advise(void* data, Py_ssize_t size) noexcept nogil


cdef Py_ssize_t CACHE_LINE = 64


cdef inline Py_ssize_t skew(const char* block) noexcept nogil:
    """Give the number of bytes from `block` to the start of the next cache line."""
    return -<Py_ssize_t>block & (CACHE_LINE - 1)


cdef void* address(array, dtype, Py_ssize_t count) except? NULL:
    """Give the address of an array of `count` contiguous values. A matrix must be column-major."""
    cdef Py_buffer view
    if array.dtype != dtype or array.size != count or not array.flags.f_contiguous:
        raise ValueError(f"the kernel needs {count} contiguous {dtype} values, column by column")
    PyObject_GetBuffer(array, &view, PyBUF_ANY_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef object copied(const void* data, dtype, shape):
    """Copy the values at `data` into a new column-major array."""
    array = np.empty(shape, dtype, order="F")
    memcpy(address(array, dtype, array.size), data, array.nbytes)
    return array


cdef class Workspace:
    """Base of the classes that own memory. A buffer is known by the field that points to it."""

    def __cinit__(self):
        self.borrowed = []

    def __dealloc__(self):
        for i in range(self.buffer_count):
            PyMem_RawFree(self.blocks[i])

    cdef int reserve(self, void* field, Py_ssize_t size) except -1 nogil:
        """Make the pointer at `field` hold at least `size` bytes, keeping its contents.

        It starts on a cache line, since a vector that straddles two takes twice as long to move.
        """
        cdef int i = 0
        while i < self.buffer_count and self.buffers[i] != <void**>field:
            i += 1
        if i == self.buffer_count:
            if i == MOST_BUFFERS:
                raise AssertionError("too many buffers in one workspace")
            self.buffers[i] = <void**>field
            self.buffer_count += 1
        size = max(size, 1)
        if size <= self.capacities[i]:
            return 0
        size = max(size, self.capacities[i] + self.capacities[i] // 2)
        cdef Py_ssize_t old_skew = skew(self.blocks[i])
        cdef char* grown = <char*>PyMem_RawRealloc(self.blocks[i], size + CACHE_LINE)
        if grown == NULL:
            with gil:
                raise MemoryError(f"the fit needs a further {size / 2.0**30:.2f} GiB")
        glmalo_advise(grown, size)
        if skew(grown) != old_skew:
            memmove(grown + skew(grown), grown + old_skew, self.capacities[i])
        self.blocks[i] = grown
        self.buffers[i][0] = grown + skew(grown)
        self.capacities[i] = size
        return 0

    cdef void release(self, void* field) noexcept nogil:
        """Free the buffer at `field`, if it has one."""
        cdef int i
        for i in range(self.buffer_count):
            if self.buffers[i] == <void**>field:
                PyMem_RawFree(self.blocks[i])
                self.buffers[i][0] = self.blocks[i] = NULL
                self.capacities[i] = 0

    cdef int doubles(self, double** field, Py_ssize_t count) except -1 nogil:
        return self.reserve(field, count * sizeof(double))

    cdef int indices(self, Py_ssize_t** field, Py_ssize_t count) except -1 nogil:
        return self.reserve(field, count * sizeof(Py_ssize_t))

    cdef void* borrow(self, array, dtype, Py_ssize_t count) except? NULL:
        """Give an array's `address`, and keep the array alive for as long as this object lives."""
        self.borrowed.append(array)
        return address(array, dtype, count)

    cdef double* borrow_doubles(self, array, Py_ssize_t count) except? NULL:
        return <double*>self.borrow(array, "float64", count)
