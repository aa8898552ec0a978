cimport cython

from ..design.base cimport Columns, Design
from ..family.base cimport Family
from ..support.runtime cimport Runtime
from ..support.workspace cimport Workspace


cdef class Loss(Workspace):
    cdef Runtime runtime
    cdef readonly Py_ssize_t p, outputs
    cdef bint quadratic  # the Hessian is the same at every point
    cdef bint couples_outputs  # the Hessian has entries between different outputs
    cdef bint is_rough  # the tolerances are loose, because only a risk will be read from the fit
    cdef double magnitude  # the size of the terms that cancel in the loss; sets its rounding error
    cdef Py_ssize_t most_deferred  # the number of points that `defer` can remember
    cdef Py_ssize_t most_stored_order  # a larger Hessian is applied by products with x

    cdef double evaluate(self, Columns columns, const double* beta) except? -1 nogil
    cdef int gradient(self, Columns columns, double* out) except -1 nogil
    cdef double gradient_bound(self) noexcept nogil
    cdef int defer(self, Py_ssize_t position) except -1 nogil
    cdef int deferred_gradients(self, Columns columns, Py_ssize_t count, double* out) except -1 nogil
    cdef int fix_curvature(self) except -1 nogil
    cdef int hessian(
        self, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
    ) except -1 nogil
    cdef double gradient_cost(self, Columns columns) noexcept nogil
    cdef double hessian_cost(self, Columns columns) noexcept nogil


@cython.final
cdef class RowLoss(Loss):
    cdef Design design
    cdef Family family
    cdef const double* offset  # n x K, or NULL
    cdef double* eta  # n x K, at the point last evaluated
    cdef double* residual  # the loss's gradient in eta at that point, n x K
    cdef double* deferred  # the `residual` of each deferred point
    cdef double* loaded  # some columns of Z, written out in full
    cdef double* sums  # the results of each part of a parallel job
    # Only classes.pxi uses the remaining fields.
    cdef float* float_sums  # `sums` in single precision
    cdef double* pair_weights  # the rows' weights for one pair of classes, or `add_pairs`' scratch
    cdef double* pair_gram  # the Gram matrix for one pair of classes
    cdef Py_ssize_t first_new, last_new  # the range of columns that the Hessian is gaining

    cdef int weighted_gram(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil
