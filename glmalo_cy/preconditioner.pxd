cimport cython

from .cholesky cimport Cholesky
from .hessian cimport ExplicitHessian, Hessian
from .penalty cimport Face, Penalty
from .workspace cimport Workspace


@cython.final
cdef class Preconditioner(Workspace):
    cdef Penalty penalty
    cdef ExplicitHessian explicit
    cdef Cholesky factor
    cdef bint factored
    cdef double debt, jitter
    cdef Py_ssize_t* members  # the coordinate of each row of the factor
    cdef Py_ssize_t* leaving
    cdef unsigned char* is_member
    cdef double* gathered

    cdef void reset(self, bint keep_factoring) noexcept nogil
    cdef bint charge(self, Py_ssize_t free_count, Py_ssize_t iteration) noexcept nogil
    cdef int follow(self, Face face) except -1 nogil
    cdef int drop_fixed(self, Face face) except -1 nogil
    cdef int take_in(self, Face face) except -1 nogil
    cdef void apply(self, Hessian hessian, Face face, const double* r, double* out) noexcept nogil
