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
    cdef Hessian hessian  # H, in whichever form the caller has chosen
    cdef Preconditioner preconditioner
    cdef Py_ssize_t outputs
    cdef Py_ssize_t size  # the number of coefficients
    cdef Py_ssize_t passes  # the sweeps and conjugate-gradient steps of all solves so far
    cdef bint sweeps_first  # try plain sweeps first, as they are likely to converge; for one output
    cdef Face* face  # the penalty's face, which holds beta
    cdef const double* centre_gradient  # g
    cdef double* image  # the Hessian's image of beta - centre
    cdef double* direction_image  # the Hessian's image of `direction`
    cdef double* direction  # the direction of the line search
    cdef double* product  # H (beta - centre), for the columns last read from `image`
    cdef double* residual  # minus the objective's gradient on the face, and 0 off it
    cdef double* last_residual  # `residual` before the last step
    cdef double* newton_step  # the preconditioned `residual`
    cdef double* scratch  # one value for each coefficient
    cdef Py_ssize_t* listed  # the columns of a sweep, or the coefficients that a step takes off the face
    cdef double* column_scratch  # one value for each output

    cdef int solve(
        self, const Term* terms, const double* centre, const double* centre_gradient, double* beta,
        double tolerance, Py_ssize_t most_passes,
    ) except -1 nogil
    cdef int factorise(self, const Term* terms, double* beta) except -1 nogil
    cdef int make_room(self) except -1 nogil
    cdef double over_relaxation(self) noexcept nogil
    cdef int sweep_all(self, double tolerance) except -1 nogil
    cdef Py_ssize_t sweep_off_face(self, double tolerance) except -1 nogil
    cdef double update_residual(self) except? -1 nogil
    cdef int descend(self, double tolerance, Py_ssize_t last_pass) except -1 nogil
    cdef double next_direction(self, double decrement, double last_decrement) except? -1 nogil
    cdef Py_ssize_t line_search(self, double curvature) except -2 nogil
    cdef double line_minimum(
        self, double start, double slope, double curvature, double limit, double total_slope,
        double total_curvature,
    ) noexcept nogil
    cdef Py_ssize_t list_crossings(self, double step_size, double* distances) noexcept nogil
    cdef int fix_coefficient(
        self, Py_ssize_t c, double distance, double* slope, double* curvature
    ) except -1 nogil
