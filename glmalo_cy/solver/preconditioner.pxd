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
    cdef Face* face  # the penalty's face
    cdef ExplicitHessian explicit  # the stored Hessian, from which the factor is built
    cdef Cholesky factor
    cdef RadialFactor radial  # for an implicit Hessian with groups, and otherwise None
    cdef bint factored  # M is the factor, and not the diagonal
    cdef bint uses_radial  # `radial` is up to date, and is added to M^-1
    cdef double wasted_work  # the work of the steps that a new factor would have saved
    cdef double jitter  # the share by which the factor's diagonal is raised against rounding
    cdef Py_ssize_t most_plain_steps  # the most steps that a face has needed without a factor
    cdef Py_ssize_t* hessian_rows  # the stored Hessian's row for each row of the factor
    cdef Py_ssize_t* leaving  # the rows of the factor that are about to be removed
    cdef unsigned char* in_factor  # whether each row of the stored Hessian is in the factor
    cdef unsigned char* is_aged  # whether each column's rows of the factor must be computed again
    cdef double* gathered  # a vector in the order of the factor's rows
    cdef double* inverse_diagonal  # 1 / (the diagonal of H + `penalty_diagonal`)
    cdef double* penalty_diagonal  # each coefficient's ridge + across, at the last `update`
    cdef double* added_diagonal  # what the factor has added to each diagonal entry of the Hessian
    cdef double* corrections  # M^-1 gains v v' for each norm; the v are laid out as the face's `radial`
    cdef Py_ssize_t size  # the number of coefficients

    cdef void reset(self, bint keep_factoring) noexcept nogil
    cdef bint note_extra_step(self, Hessian hessian, Py_ssize_t steps, bint stays_exact) noexcept nogil
    cdef int update(self, Hessian hessian) except -1 nogil
    cdef bint is_free(self, Py_ssize_t row) noexcept nogil
    cdef double penalty_curvature(self, Py_ssize_t row) noexcept nogil
    cdef void mark_aged(self) noexcept nogil
    cdef int remove_rows(self) except -1 nogil
    cdef int append_rows(self) except -1 nogil
    cdef int apply(self, const double* r, double* out) except -1 nogil
    cdef int find_corrections(self) except -1 nogil
    cdef void add_corrections(self, const double* r, double* out, Py_ssize_t last_layer) noexcept nogil
    cdef int image_of(self, const double* r, const double* z, double* image) except -1 nogil
