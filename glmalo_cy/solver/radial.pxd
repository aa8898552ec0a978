cimport cython

from ..hessian.implicit cimport ImplicitHessian
from ..penalty.base cimport Face, Norm
from ..support.cholesky cimport Cholesky
from ..support.workspace cimport Workspace


@cython.final
cdef class RadialFactor(Workspace):
    cdef Face* face  # the penalty's face
    cdef ImplicitHessian hessian
    cdef Cholesky factor  # of U' H U over the sum of the rows' curvatures; a row for each group
    cdef bint in_use
    cdef double wasted_work  # the work of the steps that a new factor might have saved
    cdef Py_ssize_t image_size  # n K
    cdef double* images  # `root_weights` times Z u, for each row of the factor
    cdef Py_ssize_t* keys  # each row's *key*: its group's first column of x, which reordering keeps
    cdef Py_ssize_t* row_norms  # each row's position among the face's norms, or -1 if it has left
    cdef Py_ssize_t* row_of_key  # the factor's row for each column of x, or -1
    cdef Py_ssize_t* leaving  # the rows of the factor that are about to be removed
    cdef double* directions  # each group's u, with one value for each coefficient
    cdef double* gathered  # a vector in the order of the factor's rows
    cdef double* root_weights  # the square root of each row of x's share of the curvature

    cdef bint note_extra_step(self, Py_ssize_t steps) noexcept nogil
    cdef void clear(self, Py_ssize_t size) noexcept nogil
    cdef int update(self) except -1 nogil
    cdef int append_rows(self, Py_ssize_t size) except -1 nogil
    cdef int remove_rows(self) except -1 nogil
    cdef int add(self, const double* r, double* out) except -1 nogil
