# Part of refit.pyx: the loss that the proximal method refits.


@cython.final
cdef class QuadraticModel(Family):
    """The quadratic model g.d + d' A d / 2 of a family's loss, where d = eta - origin.

    g and A are that family's gradient and curvature at the origin. The model shares the family's arrays
    of weights and of curvatures.
    """

    cdef Family base  # the family that is modelled
    cdef double* origin
    cdef double* slope  # g
    cdef double* step  # d

    def __init__(self, Family base):
        self.base = base
        self.n = base.n
        self.outputs = base.outputs
        # Where rows are coupled, the solver's Hessian still holds the rows that are left out, so the
        # solver must not treat it as exact.
        self.quadratic = not base.couples_rows
        self.couples_outputs = base.couples_outputs
        self.couples_rows = base.couples_rows
        self.y = base.y
        self.weights = base.weights
        self.magnitude = base.magnitude
        self.diagonal = base.diagonal
        self.probability = base.probability
        self.doubles(&self.origin, self.n * self.outputs)
        self.doubles(&self.slope, self.n * self.outputs)
        self.doubles(&self.step, self.n * self.outputs)

    cdef int expand_about(self, const double* eta) except -1 nogil:
        """Make eta the origin, under the family's present weights."""
        copy(eta, self.n * self.outputs, self.origin)
        self.base.evaluate(eta, self.slope)
        return self.base.fix_curvature(eta)

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef Py_ssize_t size = self.n * self.outputs
        cdef Py_ssize_t i
        for i in range(size):
            self.step[i] = eta[i] - self.origin[i]
        self.base.apply_curvature(self.step, gradient)
        simd.axpy(size, 1, self.slope, gradient)
        return (simd.dot(size, self.step, gradient) + simd.dot(size, self.step, self.slope)) / 2

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        """Do nothing, since the curvature stays that of the origin."""
        return 0

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        return self.base.apply_curvature(v, out)
