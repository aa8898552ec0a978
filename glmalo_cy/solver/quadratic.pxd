cimport cython

from ..hessian.base cimport Hessian
from ..hessian.explicit cimport ExplicitHessian
from ..penalty.base cimport Face, Penalty, Term
from ..support.runtime cimport Runtime
from ..support.workspace cimport Workspace
from .preconditioner cimport Preconditioner


@cython.final
cdef class QuadraticSolver(Workspace):
    cdef Runtime runtime
    cdef Penalty penalty
    cdef Hessian hessian
    cdef Preconditioner preconditioner
    cdef Py_ssize_t outputs, size
    cdef Py_ssize_t passes
    cdef bint sweeps_first  # plain sweeps are likely to converge; only for one output
    cdef Face* face  # the penalty's
    cdef const double* centre_gradient
    cdef double* image  # of beta - centre
    cdef double* direction_image
    cdef double* direction
    cdef double* gradient  # of the quadratic, less the centre's
    cdef double* residual  # the objective's gradient on the face, negated
    cdef double* last_residual
    cdef double* newton_step
    cdef double* distances
    cdef Py_ssize_t* listed
    cdef double* column_scratch

    cdef int solve(
        self, const Term* terms, const double* centre, const double* centre_gradient, double* beta,
        double tolerance, Py_ssize_t most_passes,
    ) except -1 nogil
    cdef int factorise(self, const Term* terms, double* beta) except -1 nogil
    cdef int make_room(self) except -1 nogil
    cdef int sweep_all(self, double tolerance) except -1 nogil
    cdef Py_ssize_t sweep_off_face(self, double tolerance) except -1 nogil
    cdef double measure_face(self) except? -1 nogil
    cdef int descend(self, double tolerance, Py_ssize_t last_pass) except -1 nogil
    cdef double turn(self, double progress, double last_progress) except? -1 nogil
    cdef Py_ssize_t search(self, double curvature) except -2 nogil
    cdef double line_minimum(
        self, double start, double slope, double curvature, double limit, double first, double second
    ) noexcept nogil
    cdef Py_ssize_t list_crossings(self, double distance) noexcept nogil
    cdef int halt(self, Py_ssize_t c, double distance, double* slope, double* curvature) except -1 nogil
