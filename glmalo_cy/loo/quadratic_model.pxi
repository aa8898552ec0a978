# The loss that the proximal method refits.


@cython.final
cdef class QuadraticModel(Family):
    """g . d + d' A d / 2 with d = eta - origin. It shares the base's weights and curvature."""

    cdef Family base
    cdef double* origin
    cdef double* slope
    cdef double* step

    def __init__(self, Family base):
        self.base, self.n, self.outputs = base, base.n, base.outputs
        self.quadratic = not base.couples_rows  # there the solver's Hessian still holds the row
        self.couples_outputs, self.couples_rows = base.couples_outputs, base.couples_rows
        self.y, self.weights, self.magnitude = base.y, base.weights, base.magnitude
        self.diagonal, self.probability = base.diagonal, base.probability
        self.doubles(&self.origin, self.n * self.outputs)
        self.doubles(&self.slope, self.n * self.outputs)
        self.doubles(&self.step, self.n * self.outputs)

    cdef int centre_on(self, const double* eta) except -1 nogil:
        copy(eta, self.n * self.outputs, self.origin)
        self.base.evaluate(eta, self.slope)
        return self.base.fix_curvature(eta)

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef Py_ssize_t size = self.n * self.outputs, i
        for i in range(size):
            self.step[i] = eta[i] - self.origin[i]
        self.base.apply_curvature(self.step, gradient)
        simd.axpy(size, 1, self.slope, gradient)
        return (simd.dot(size, self.step, gradient) + simd.dot(size, self.step, self.slope)) / 2

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        return 0

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        return self.base.apply_curvature(v, out)
