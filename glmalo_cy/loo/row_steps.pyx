"""Each row's Newton step, from its reach K = Z_i H^-1 Z_i', curvature A and gradient g.

Leaving the row out shifts its linear predictors by s = (I - K A)^-1 K g. Where A = diag(a), the
matrix I - K A is a rescaling of a positive definite one, so elimination needs no exchanges. All
rows then take the same steps, and a band of them goes through the vector loops side by side.
"""

cimport cython
from libc.math cimport NAN, expm1

from ..support.simd cimport simd
from ..support.workspace cimport address, copy, fill

LEAST_SLACK = 1e-7  # below this, 1 - leverage is lost in rounding

cdef double least_slack = LEAST_SLACK
cdef Py_ssize_t BAND = 32


@cython.final
cdef class RowSteps(Workspace):
    """A row has K *views* of the coefficients, its linear predictors. Where rows are coupled it has
    three: against the risk sets that it is in, against the one at its event, and plain.
    """

    def __init__(self, RowLoss loss):
        """The steps start from the point at which `loss` was last evaluated."""
        self.loss, self.family = loss, loss.family
        self.n, self.outputs = loss.design.n, loss.outputs
        self.views = 3 if loss.family.couples_rows else loss.outputs
        self.doubles(&self.reach, BAND * triangle(self.views))
        self.doubles(&self.curvature, BAND * self.views)
        self.doubles(&self.gradient, BAND * self.views)
        self.doubles(&self.shift, BAND * self.views)
        self.doubles(&self.inverse_pivot, BAND * self.views)
        self.doubles(&self.scratch, BAND * (self.views + 1))
        self.doubles(&self.growth, BAND)

    def write_to(self, shifts, leverage):
        """Name the arrays for each row's leverage, tr(A K), and its K + 1 shifts.

        Those are the changes in eta, NaN for a leverage of 1, and one more: for Cox the change in
        the row's loss, and else the last entry of the force g + A s.
        """
        self.shifts = <double*>address(shifts, "float64", self.n * (self.outputs + 1))
        self.leverage = <double*>address(leverage, "float64", self.n)
        self.results = shifts, leverage

    cdef int take(
        self, Py_ssize_t first, Py_ssize_t count, const double* reach, Py_ssize_t ld
    ) except -1 nogil:
        """Step `count` rows. `reach` has a column for each entry of K's lower triangle."""
        cdef Py_ssize_t done = 0, entry
        while done < count:
            self.first = first + done
            self.height = min(BAND, count - done)
            for entry in range(triangle(self.views)):
                copy(reach + entry * ld + done, self.height, self.reach + entry * self.height)
            self.read_derivatives()
            if self.family.couples_outputs:
                self.centre_on_probabilities()
            self.write_leverages()
            self.multiply(self.gradient, self.shift)
            self.eliminate()
            self.substitute()
            self.write_shifts()
            self.loss.runtime.spend(<double>self.height * self.views * triangle(self.views))
            done += self.height
        return 0

    cdef void read_derivatives(self) noexcept nogil:
        cdef Py_ssize_t h = self.height, i, k
        cdef Py_ssize_t step = self.n if self.family.couples_outputs else 0
        cdef const double* diagonal = self.family.diagonal + self.first
        if not self.family.couples_rows:
            for k in range(self.views):
                copy(diagonal + k * step, h, self.curvature + k * h)
                copy(self.loss.residual + k * self.n + self.first, h, self.gradient + k * h)
            return
        fill(self.curvature, 3 * h, 0)
        fill(self.gradient, 3 * h, 0)
        copy(diagonal, h, self.curvature)
        copy(diagonal, h, self.gradient)
        for i in range(h):
            self.gradient[h + i] = -self.family.weights[self.first + i] * self.family.y[self.first + i]

    cdef void multiply(self, const double* v, double* out) noexcept nogil:
        """out = K v."""
        cdef Py_ssize_t h = self.height, r, c
        cdef const double* row
        fill(out, self.views * h, 0)
        for r in range(self.views):
            row = self.reach + triangle(r) * h
            simd.row_dots(h, r + 1, 1, row, v, out + r * h)
            for c in range(r):
                simd.row_dots(h, 1, 1, row + c * h, v + r * h, out + c * h)

    cdef void centre_on_probabilities(self) noexcept nogil:
        """Turn K into (I - 1 p') K (I - p 1'), so that diag(a) can stand for A = diag(a) - a p'.

        That changes s only by a constant for all classes.
        """
        cdef Py_ssize_t h = self.height, i, r, c
        cdef double* p = self.shift
        cdef double* means = self.scratch
        cdef double* grand_mean = means + self.views * h
        cdef double* entry = self.reach
        for r in range(self.views):
            copy(self.family.probability + r * self.n + self.first, h, p + r * h)
        self.multiply(p, means)
        fill(grand_mean, h, 0)
        simd.row_dots(h, self.views, 1, p, means, grand_mean)
        for r in range(self.views):
            simd.axpy(h, -0.5, grand_mean, means + r * h)
            for c in range(r + 1):
                for i in range(h):
                    entry[i] -= means[r * h + i] + means[c * h + i]
                entry += h

    cdef void eliminate(self) noexcept nogil:
        """Make the system (I - K A) s = b triangular, in place and a column at a time.

        With b' A b below and b' A s above, `growth` is a mean of 1 / (1 - h) over the eigenvalues
        h of K A, weighted by their shares of the step.
        """
        cdef Py_ssize_t h = self.height, i, r, c
        cdef const double* a = self.curvature
        cdef double* b = self.shift
        cdef double* multipliers = self.scratch
        cdef double* below = multipliers + self.views * h
        cdef double* row
        cdef double* own
        fill(below, h, 1e-300)
        fill(self.growth, h, 0)
        for c in range(self.views):
            for i in range(h):
                below[i] += a[c * h + i] * b[c * h + i] * b[c * h + i]
        for c in range(self.views):
            own = self.reach + triangle(c) * h
            for i in range(c * h):
                multipliers[i] = own[i] * a[i] * self.inverse_pivot[i]
            for r in range(c, self.views):
                row = self.reach + triangle(r) * h
                simd.row_dots(h, c, 1, row, multipliers, row + c * h)
            simd.row_dots(h, c, 1, b, multipliers, b + c * h)
            for i in range(c * h, (c + 1) * h):
                self.inverse_pivot[i] = 1 / (1 - a[i] * own[i])
                self.growth[i - c * h] += a[i] * b[i] * b[i] * self.inverse_pivot[i]
        for i in range(h):
            self.growth[i] /= below[i]

    cdef void substitute(self) noexcept nogil:
        """Solve the triangular system, from its last view back."""
        cdef Py_ssize_t h = self.height, i, r, c
        cdef double* force = self.scratch
        for r in range(self.views - 1, -1, -1):
            for i in range(h):
                self.shift[r * h + i] *= self.inverse_pivot[r * h + i]
                force[i] = self.curvature[r * h + i] * self.shift[r * h + i]
            for c in range(r):
                simd.row_dots(h, 1, 1, self.reach + (triangle(r) + c) * h, force, self.shift + c * h)

    cdef void write_leverages(self) noexcept nogil:
        cdef Py_ssize_t h = self.height, k
        cdef double* out = self.leverage + self.first
        fill(out, h, 0)
        for k in range(self.views):
            simd.row_dots(h, 1, 1, self.curvature + k * h, self.reach + (triangle(k) + k) * h, out)

    cdef void write_shifts(self) noexcept nogil:
        cdef Py_ssize_t h = self.height, n = self.n, K = self.outputs, last = (self.views - 1) * h, i, k
        cdef const double* a = self.curvature
        cdef const double* g = self.gradient
        cdef const double* s = self.shift
        cdef double* out = self.shifts + self.first
        cdef double* mean = self.scratch
        for k in range(K):
            copy(s + (self.views - K + k) * h, h, out + k * n)
        if self.family.couples_outputs:
            fill(mean, h, 0)
            for k in range(K):
                simd.axpy(h, 1.0 / K, s + k * h, mean)
            for k in range(K):
                simd.axpy(h, -1, mean, out + k * n)
        if self.family.couples_rows:
            for i in range(h):
                out[n + i] = a[i] * expm1(min(s[i], 20.0)) + g[h + i] * s[h + i]
        else:
            for i in range(h):
                out[K * n + i] = g[last + i] + a[last + i] * s[last + i]
        for i in range(h):
            if not 0 <= self.growth[i] * least_slack < 1:
                for k in range(K + 1):
                    out[k * n + i] = NAN
