cimport cython

from ..hessian.base cimport Hessian
from ..hessian.explicit cimport ExplicitHessian
from ..loss.base cimport Loss
from ..penalty.base cimport Penalty, Term
from ..support.workspace cimport Workspace
from .anderson cimport Anderson
from .quadratic cimport QuadraticSolver
from .working_set cimport WorkingSet


# How the solve at one lambda ended
cdef enum Outcome:
    CONVERGED
    STALLED  # rounding prevents further progress
    OUT_OF_PASSES


@cython.final
cdef class NewtonSolver(Workspace):
    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef QuadraticSolver quadratic  # its `hessian` is whichever of the next two is in use
    cdef ExplicitHessian explicit  # the Hessian as a stored matrix
    cdef Hessian implicit  # the Hessian as products with x, or None if the loss does not read x
    cdef Anderson anderson
    cdef Py_ssize_t most_passes  # the limit on `quadratic.passes`
    cdef double value  # the loss at the current point
    cdef double violation  # the relative KKT violation there
    cdef double initial_value  # the loss at the start, which sets the scale of rounding errors
    cdef double wasted_work  # the work that slow steps have wasted since the Hessian was renewed
    cdef double entrants  # the columns that have joined the working set at this lambda
    cdef double recent_entrants  # a moving average of `entrants` over the lambdas
    cdef double implicit_passes  # a moving average of the passes for one lambda, with `implicit`
    cdef double explicit_passes  # the same with `explicit`
    cdef bint hessian_is_outdated  # the next step must renew the Hessian
    cdef bint keeps_working_set  # columns are never dropped or sorted, as the refits require
    cdef bint hessian_form_is_fixed  # `fix_hessian_form` has chosen between the two forms
    cdef double* trial  # the coefficients that a step proposes
    cdef Term* damped_terms  # the penalty's terms in the model that `damp` solves
    cdef double* damped_gradient  # the gradient in that model

    cdef int start(self, const double* intercept) except -1 nogil
    cdef int solve(self, double lambda_, double tolerance) except -1 nogil
    cdef int refine(self, double tolerance) except -1 nogil
    cdef int converge(self, bint guessed, double tolerance) except -1 nogil
    cdef void note_passes(self, Py_ssize_t passes) noexcept nogil
    cdef bint prefers_explicit(self) noexcept nogil
    cdef int update_hessian(self) except -1 nogil
    cdef int fix_hessian_form(self, bint far) except -1 nogil
    cdef int shed(self, double most_bytes) except -1
    cdef int shed_packed(self, double most_bytes) except -1
    cdef void note_contraction(self, double contraction) noexcept nogil
    cdef double renewal_cost(self) noexcept nogil
    cdef int step(self, bint guessed, double tolerance) except -1 nogil
    cdef double model_tolerance(self, double tolerance) noexcept nogil
    cdef int solve_model(
        self, const Term* terms, const double* gradient, double tolerance
    ) except -1 nogil
    cdef int damp(self, double factor, double tolerance) except -1 nogil
    cdef int accelerate(self) except -1 nogil
    cdef double objective(self, const double* beta, double value) noexcept nogil
    cdef int update_gradient(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil
