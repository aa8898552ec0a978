from .workspace cimport Workspace


cdef class Family(Workspace):
    cdef readonly Py_ssize_t n, outputs
    cdef readonly bint quadratic  # the curvature does not depend on eta
    cdef readonly bint couples_outputs  # row i's curvature is diag(a_i) - a_i p_i', with zero row sums
    cdef readonly bint couples_rows  # diag(a) only bounds the curvature; apply_curvature is exact
    cdef readonly double magnitude  # of the terms that cancel in the loss, which sets its rounding error
    cdef const double* y
    cdef const double* weights
    cdef double* diagonal  # a: n values, or n x K if the outputs are coupled
    cdef double* probability  # p: n x K if the outputs are coupled

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil
    cdef int expand(self, const double* eta) except -1 nogil
    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil
    cdef void reweigh(self) noexcept nogil
    cdef int against_risk_sets(self, const double* v, double* exposed, double* failed) except -1 nogil
