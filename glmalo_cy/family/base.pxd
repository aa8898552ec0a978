from libc.math cimport log

from ..support.workspace cimport Workspace


cdef enum:
    CHUNK = 256  # rows whose intermediate values stay on the stack


cdef class Family(Workspace):
    cdef readonly Py_ssize_t n, outputs
    cdef readonly bint quadratic  # the curvature does not depend on eta
    cdef readonly bint couples_outputs  # row i's curvature is diag(a_i) - a_i p_i', with zero row sums
    cdef readonly bint couples_rows  # diag(a) only bounds the curvature; apply_curvature is exact
    cdef bint splits_rows  # threads may share them, by `evaluate_rows`
    cdef readonly double magnitude  # of the terms that cancel in the loss, which sets its rounding error
    cdef double saturated  # the loss of a perfect fit, which is taken off
    cdef const double* y
    cdef const double* weights
    cdef double* diagonal  # a: n values, or n x K if the outputs are coupled
    cdef double* probability  # p: n x K if the outputs are coupled

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil
    cdef double value(self, const double* eta, double* scratch) except? -1 nogil
    cdef double evaluate_rows(
        self, const double* eta, double* gradient, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil
    cdef int fix_curvature(self, const double* eta) except -1 nogil
    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil
    cdef void reweigh(self) noexcept nogil
    cdef int against_risk_sets(self, const double* v, double* exposed, double* failed) except -1 nogil


cdef class RowwiseFamily(Family):
    cdef void terms(
        self, Py_ssize_t count, const double* y, const double* eta, double* loss, double* slope
    ) noexcept nogil
    cdef void curvatures(
        self, Py_ssize_t count, const double* y, const double* eta, double* out
    ) noexcept nogil
    cdef double least(self, double y) noexcept nogil


cdef inline double y_log_y(double y) noexcept nogil:
    return y * log(y) if 0 < y != 1 else 0
