cimport cython

from ..hessian.base cimport Hessian
from ..hessian.explicit cimport ExplicitHessian
from ..penalty.base cimport Face, Penalty
from ..support.cholesky cimport Cholesky
from ..support.workspace cimport Workspace
from .radial cimport RadialFactor


@cython.final
cdef class Preconditioner(Workspace):
    cdef Penalty penalty
    cdef Face* face  # the penalty's
    cdef ExplicitHessian explicit
    cdef Cholesky factor
    cdef RadialFactor radial  # for an implicit Hessian with groups, or None
    cdef bint factored, uses_radial
    cdef double debt, jitter
    cdef Py_ssize_t plain_steps  # the most that a face has needed without a factor
    cdef Py_ssize_t* members  # the Hessian's row for each row of the factor
    cdef Py_ssize_t* leaving
    cdef unsigned char* is_member
    cdef unsigned char* is_aged  # by column
    cdef double* gathered
    cdef double* inverse_diagonal
    cdef double* stiffness  # the penalty's share of the diagonal, as it is now
    cdef double* added  # the same by row, as the factor has it
    cdef double* radii  # M^-1 gains v v' for each norm; laid out as the face's `radial`
    cdef Py_ssize_t size

    cdef void reset(self, bint keep_factoring) noexcept nogil
    cdef bint charge(self, Hessian hessian, Py_ssize_t steps, bint exact) noexcept nogil
    cdef int follow(self, Hessian hessian) except -1 nogil
    cdef bint is_free(self, Py_ssize_t row) noexcept nogil
    cdef double added_now(self, Py_ssize_t row) noexcept nogil
    cdef void mark_aged(self) noexcept nogil
    cdef int drop_fixed(self) except -1 nogil
    cdef int take_in(self) except -1 nogil
    cdef int apply(self, const double* r, double* out) except -1 nogil
    cdef int find_radii(self) except -1 nogil
    cdef void release_radii(self, const double* r, double* out, Py_ssize_t top) noexcept nogil
    cdef int image_of(self, const double* r, const double* z, double* image) except -1 nogil
