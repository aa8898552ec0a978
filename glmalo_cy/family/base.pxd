from libc.math cimport log

from ..support.workspace cimport Workspace


cdef enum:
    CHUNK = 256  # the number of rows whose intermediate values are kept on the stack


# A is the *curvature*: the Hessian of the loss in eta. It is diag(a) unless a flag below says otherwise.
cdef class Family(Workspace):
    cdef readonly Py_ssize_t n, outputs
    cdef readonly bint quadratic  # the curvature does not depend on eta
    cdef readonly bint couples_outputs  # row i's curvature is diag(a_i) - a_i p_i', with zero row sums
    cdef readonly bint couples_rows  # diag(a) only bounds the curvature; `apply_curvature` is exact
    cdef bint splits_rows  # threads may divide the rows among them, through `evaluate_rows`
    cdef readonly double magnitude  # the size of the terms that cancel in the loss; sets its rounding
    cdef double saturated  # the loss of a perfect fit, which is subtracted from every loss
    cdef const double* y  # n x K
    cdef const double* weights  # n values that sum to 1
    cdef double* diagonal  # a: n values, or n x K if the outputs are coupled
    cdef double* probability  # p: n x K, and only if the outputs are coupled

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil
    cdef double value(self, const double* eta, double* scratch) except? -1 nogil
    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil
    cdef int fix_curvature(self, const double* eta) except -1 nogil
    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil
    cdef void reweigh(self) noexcept nogil
    cdef int centre_on_risk_sets(
        self, const double* v, double* while_at_risk, double* at_event
    ) except -1 nogil


cdef class RowwiseFamily(Family):
    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil
    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil
    cdef double least(self, double y) noexcept nogil


cdef inline double y_log_y(double y) noexcept nogil:
    """Return y log y, without a logarithm where y is 0 or 1."""
    return y * log(y) if 0 < y != 1 else 0
