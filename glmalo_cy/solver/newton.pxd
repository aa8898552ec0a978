cimport cython

from ..hessian.base cimport Hessian
from ..hessian.explicit cimport ExplicitHessian
from ..loss.base cimport Loss
from ..penalty.base cimport Penalty, Term
from ..support.workspace cimport Workspace
from .anderson cimport Anderson
from .quadratic cimport QuadraticSolver
from .working_set cimport WorkingSet


cdef enum Outcome:
    CONVERGED
    STALLED  # rounding prevents further progress
    OUT_OF_PASSES


@cython.final
cdef class NewtonSolver(Workspace):
    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef QuadraticSolver quadratic
    cdef ExplicitHessian explicit
    cdef Hessian implicit
    cdef Anderson anderson
    cdef Py_ssize_t most_passes
    cdef double value, violation, first_value
    cdef double debt
    cdef double entrants, growth  # columns that have joined the working set at this lambda, and lately
    cdef double passes_per_point, stored_passes_per_point  # lately, with products and with a matrix
    cdef bint outdated
    cdef bint keeps_working_set
    cdef bint settled  # on one form of the Hessian
    cdef double* trial
    cdef Term* damped_terms
    cdef double* damped_gradient

    cdef int start(self, const double* intercept) except -1 nogil
    cdef int solve(self, double lambda_, double tolerance) except -1 nogil
    cdef int refine(self, double tolerance) except -1 nogil
    cdef int converge(self, bint guessed, double tolerance) except -1 nogil
    cdef bint prefers_explicit(self) noexcept nogil
    cdef int update_hessian(self) except -1 nogil
    cdef int fix_hessian_form(self, bint far) except -1 nogil
    cdef int shed(self, double most_bytes) except -1
    cdef int shed_packed(self, double most_bytes) except -1
    cdef int step(self, bint guessed, double tolerance) except -1 nogil
    cdef int solve_model(
        self, const Term* terms, const double* gradient, double tolerance
    ) except -1 nogil
    cdef int damp(self, double share, double tolerance) except -1 nogil
    cdef int accelerate(self) except -1 nogil
    cdef double objective(self, const double* beta, double value) noexcept nogil
    cdef int update_gradient(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef void charge(self, double contraction) noexcept nogil
    cdef double renewal_cost(self) noexcept nogil
