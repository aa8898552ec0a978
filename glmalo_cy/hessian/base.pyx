"""The interface of a Hessian: what the solver asks of the loss's curvature on the working set.

For a design Z, the Hessian is H = Z' A Z, where A has the second derivatives of the loss in the
linear predictors.
"""

from ..support.simd cimport simd


cdef class Hessian(Workspace):
    """A linear map from coefficient changes v to gradient changes H v.

    H v is held as an *image*: `image_size` numbers, linear in v, from which any column's part of
    H v can be read.
    """

    cdef int extend(self, Columns columns) except -1 nogil:
        """Cover `columns`, of which the first `size` are covered already."""
        raise NotImplementedError

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        """Write the image of v, and give v' H v."""
        raise NotImplementedError

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        """Add the image of a change in one column's coefficients."""
        raise NotImplementedError

    cdef void accumulate(self, double factor, const double* other, double* image) noexcept nogil:
        """Add a multiple of another image."""
        simd.axpy(self.image_size, factor, other, image)

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        """Write one column's part of H v, from the image of v."""
        raise NotImplementedError

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        """Read each of `positions` into its own place in `out`."""
        raise NotImplementedError
