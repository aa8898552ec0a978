cimport cython

from .cholesky cimport Cholesky
from .family cimport Family
from .hessian cimport ExplicitHessian
from .preconditioner cimport Preconditioner
from .workspace cimport Workspace


@cython.final
cdef class SharedHessian(Workspace):
    cdef ExplicitHessian hessian
    cdef Preconditioner preconditioner
    cdef Cholesky factor
    cdef Py_ssize_t size, order
    cdef double* entries
    cdef double* added
    cdef Py_ssize_t* members
    cdef double* terms
    cdef double* gathered

    cdef int save(self) except -1 nogil
    cdef Py_ssize_t split(self, Family family, Py_ssize_t i, const double* z) noexcept nogil
    cdef int restore_without(self, Family family, Py_ssize_t i, const double* z) except -1 nogil
