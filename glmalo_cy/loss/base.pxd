cimport cython

from ..design.base cimport Columns, Design
from ..family.base cimport Family
from ..support.runtime cimport Runtime
from ..support.workspace cimport Workspace


cdef class Loss(Workspace):
    cdef Runtime runtime
    cdef readonly Py_ssize_t p, outputs
    cdef bint quadratic, couples_outputs
    cdef bint is_rough  # The tolerances are loose, and only a risk will be read.
    cdef double magnitude  # as in Family
    cdef Py_ssize_t most_deferred
    cdef Py_ssize_t most_stored_order  # as in Design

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
    cdef const double* offset
    cdef double* eta
    cdef double* residual
    cdef double* deferred
    cdef double* loaded
    cdef double* sums  # of each thread
    cdef float* float_sums
    cdef double* pair_weights
    cdef double* pair_gram
    cdef Py_ssize_t first_new, last_new  # the columns whose products are wanted

    cdef int weighted_gram(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil
