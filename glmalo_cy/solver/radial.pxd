cimport cython

from ..hessian.implicit cimport ImplicitHessian
from ..penalty.base cimport Face, Norm
from ..support.cholesky cimport Cholesky
from ..support.workspace cimport Workspace


@cython.final
cdef class RadialFactor(Workspace):
    cdef Face* face
    cdef ImplicitHessian hessian
    cdef Cholesky factor
    cdef bint in_use
    cdef double debt
    cdef Py_ssize_t length  # of an image
    cdef double* images  # A^1/2 Z u, for each row of the factor
    cdef Py_ssize_t* keys  # each row's first column of x, which outlasts the working set's order
    cdef Py_ssize_t* norms  # each row's position among the face's norms
    cdef Py_ssize_t* rows  # by key, or -1
    cdef Py_ssize_t* leaving
    cdef double* directions  # u, by coefficient
    cdef double* gathered
    cdef double* roots

    cdef bint charge(self, Py_ssize_t steps) noexcept nogil
    cdef int follow(self) except -1 nogil
    cdef int drop_left(self) except -1 nogil
    cdef int take_in(self, Py_ssize_t size) except -1 nogil
    cdef int add(self, const double* r, double* out) except -1 nogil
