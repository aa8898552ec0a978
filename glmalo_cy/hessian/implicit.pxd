from ..design.base cimport Design
from ..family.base cimport Family
from .base cimport Hessian


cdef class ImplicitHessian(Hessian):
    cdef Design design
    cdef Family family
    cdef bint has_intercept
    cdef Py_ssize_t n
    cdef const Py_ssize_t* index  # the design's column at each position of the working set
    cdef Py_ssize_t* chosen  # the columns of the present product
    cdef double* rows  # scratch, with K values for each row
    cdef double* compact  # scratch, with K values for each chosen column
    cdef double* sums  # x_j' A 1 of each raw column
    cdef double mass  # 1' A 1

    cdef int column_sums(
        self, Py_ssize_t position, const double* weights, double mass, double* total, double* out
    ) except -1 nogil
    cdef int prepare_column(self, Py_ssize_t position) except -1 nogil
    cdef int weigh(self, const double* v, double* out) except -1 nogil


cdef class CoupledImplicitHessian(ImplicitHessian):
    cdef double* variances  # the rows' diagonals, n x K
    cdef double* masses  # 1' A 1, K x K
    cdef double* product

    cdef void weigh_row(self, Py_ssize_t i, const double* v) noexcept nogil
