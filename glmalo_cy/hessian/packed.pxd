cimport cython

from ..support.runtime cimport Task
from ..support.simd cimport simd
from .implicit cimport ImplicitHessian
from .quads cimport QuadColumns


cdef struct PackedColumn:
    Py_ssize_t start, count  # of its values
    double centre, total  # scaled like the values; total = sum a x
    double mean  # of the centred column under a: the intercept falls by this for a unit step
    double pivot  # the curvature along that joint step


@cython.final
cdef class PackedHessian(ImplicitHessian):
    cdef QuadColumns x
    cdef float* weighted  # a x
    cdef PackedColumn* packed
    cdef const double* source  # of the product that the threads share
    cdef double* partial_sums  # n for each thread but the first

    cdef Py_ssize_t share_out(self, Task task, const double* source) except -1 nogil


cdef inline double packed_read(PackedHessian self, Py_ssize_t j, const double* image) noexcept nogil:
    """Give entry j of H v, from the image of v."""
    cdef PackedColumn column = self.packed[j]
    cdef double shift = image[self.n]
    cdef double total = image[self.n + 1]
    return simd.packed_dot(
        column.count, self.x.all.values + column.start, self.x.all.rows + column.start, image
    ) + (shift * column.total - column.centre * (total + shift * self.mass))


cdef inline void packed_add(
    PackedHessian self, Py_ssize_t j, double change, double lift, double* image
) noexcept nogil:
    """Add the image of a change in coefficient j, while the intercept changes by `lift`."""
    cdef PackedColumn column = self.packed[j]
    simd.packed_axpy(
        column.count, change, self.weighted + column.start, self.x.all.rows + column.start, image)
    image[self.n] += lift - change * column.centre
    image[self.n + 1] += change * column.total
