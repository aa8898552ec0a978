"""Each row's Newton step for approximate leave-one-out (Rahnama Rad and Maleki, 2020).

Let a row have the quadratic form K = Z_i H^-1 Z_i' of leverage.pyx, and the gradient g and curvature A
in its linear predictors. Leaving the row out shifts those by

    s = (I - K A)^-1 K g.

Where A = diag(a), the matrix I - K A is a rescaling of a positive definite one, so Gaussian elimination
needs no pivoting. All rows then take the same operations, and a batch of them goes through the vector
loops side by side.
"""

cimport cython
from libc.math cimport NAN, expm1

from ..support.simd cimport simd
from ..support.workspace cimport address, copy, fill

LEAST_SLACK = 1e-7  # Below this, 1 - leverage is lost in rounding.

cdef double least_slack = LEAST_SLACK  # the same, for code without the GIL
cdef Py_ssize_t BATCH = 32  # the number of rows that are stepped side by side


@cython.final
cdef class RowSteps(Workspace):
    """The step from the rows' quadratic forms to their shifts and leverages.

    A row's *views* are the linear functions of the coefficients on which its loss depends. Usually
    they are its linear predictors. A row of a Cox model has three: its linear predictor less the mean
    over the risk sets that it is in, the same less the mean at its event, and the plain one.
    """

    def __init__(self, RowLoss loss):
        """Set up steps that start from the point at which `loss` was last evaluated."""
        self.loss = loss
        self.family = loss.family
        self.n = loss.design.n
        self.outputs = loss.outputs
        self.views = 3 if loss.family.couples_rows else loss.outputs
        self.doubles(&self.forms, BATCH * triangle(self.views))
        self.doubles(&self.curvature, BATCH * self.views)
        self.doubles(&self.gradient, BATCH * self.views)
        self.doubles(&self.shift, BATCH * self.views)
        self.doubles(&self.inverse_pivot, BATCH * self.views)
        self.doubles(&self.scratch, BATCH * (self.views + 1))
        self.doubles(&self.growth, BATCH)

    def write_to(self, shifts, leverage):
        """Set the arrays that receive each row's shifts, and its leverage tr(A K).

        `shifts` has a column for the change in each linear predictor, and one more. For Cox that is the
        change in the row's loss; otherwise it is the last entry of g + A s, the row's gradient after
        the step. A row whose leverage is 1 gets NaN.
        """
        self.shifts = <double*>address(shifts, "float64", self.n * (self.outputs + 1))
        self.leverage = <double*>address(leverage, "float64", self.n)
        self.results = (shifts, leverage)

    cdef int step_rows(
        self, Py_ssize_t first, Py_ssize_t count, const double* forms, Py_ssize_t ld
    ) except -1 nogil:
        """Write the results of `count` rows from row `first` on.

        `forms` has a column for each entry of K's lower triangle, and its columns lie `ld` apart.
        """
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t entry
        while done < count:
            self.first = first + done
            self.height = min(BATCH, count - done)
            for entry in range(triangle(self.views)):
                copy(forms + entry * ld + done, self.height, self.forms + entry * self.height)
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
        """Copy the batch's curvatures a and gradients g from the family."""
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t output_step = self.n if self.family.couples_outputs else 0
        cdef Py_ssize_t i, k
        cdef const double* diagonal = self.family.diagonal + self.first
        if not self.family.couples_rows:
            for k in range(self.views):
                copy(diagonal + k * output_step, h, self.curvature + k * h)
                copy(self.loss.residual + k * self.n + self.first, h, self.gradient + k * h)
            return
        # For Cox, a = (expected events, 0, 0) and g = (expected events, -observed events, 0).
        fill(self.curvature, 3 * h, 0)
        fill(self.gradient, 3 * h, 0)
        copy(diagonal, h, self.curvature)
        copy(diagonal, h, self.gradient)
        for i in range(h):
            self.gradient[h + i] = -self.family.weights[self.first + i] * self.family.y[self.first + i]

    cdef void multiply(self, const double* v, double* out) noexcept nogil:
        """Write K v to `out`, for each row of the batch."""
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t r, c
        cdef const double* row
        fill(out, self.views * h, 0)
        for r in range(self.views):
            row = self.forms + triangle(r) * h
            simd.row_dots(h, r + 1, 1, row, v, out + r * h)
            for c in range(r):
                simd.row_dots(h, 1, 1, row + c * h, v + r * h, out + c * h)

    cdef void centre_on_probabilities(self) noexcept nogil:
        """Turn K into (I - 1 p') K (I - p 1'), so that diag(a) can replace A = diag(a) - a p'.

        p holds the row's class probabilities. This changes s only by a constant for all classes.
        """
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t i, r, c
        cdef double* p = self.shift
        cdef double* means = self.scratch
        cdef double* grand_mean = means + self.views * h
        cdef double* entry = self.forms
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

        Also set `growth` to b' A s / b' A b. That is a mean of 1 / (1 - e) over the eigenvalues e of
        K A, weighted by their shares of the step.
        """
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t i, r, c
        cdef const double* a = self.curvature
        cdef double* b = self.shift
        cdef double* multipliers = self.scratch
        cdef double* denominator = multipliers + self.views * h
        cdef double* row
        cdef double* pivot_row
        fill(denominator, h, 1e-300)
        fill(self.growth, h, 0)
        for c in range(self.views):
            for i in range(h):
                denominator[i] += a[c * h + i] * b[c * h + i] * b[c * h + i]
        for c in range(self.views):
            pivot_row = self.forms + triangle(c) * h
            for i in range(c * h):
                multipliers[i] = pivot_row[i] * a[i] * self.inverse_pivot[i]
            for r in range(c, self.views):
                row = self.forms + triangle(r) * h
                simd.row_dots(h, c, 1, row, multipliers, row + c * h)
            simd.row_dots(h, c, 1, b, multipliers, b + c * h)
            for i in range(c * h, (c + 1) * h):
                self.inverse_pivot[i] = 1 / (1 - a[i] * pivot_row[i])
                self.growth[i - c * h] += a[i] * b[i] * b[i] * self.inverse_pivot[i]
        for i in range(h):
            self.growth[i] /= denominator[i]

    cdef void substitute(self) noexcept nogil:
        """Solve the triangular system for s, from its last view back to its first."""
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t i, r, c
        cdef double* weighted = self.scratch  # a s, for view r
        for r in range(self.views - 1, -1, -1):
            for i in range(h):
                self.shift[r * h + i] *= self.inverse_pivot[r * h + i]
                weighted[i] = self.curvature[r * h + i] * self.shift[r * h + i]
            for c in range(r):
                simd.row_dots(h, 1, 1, self.forms + (triangle(r) + c) * h, weighted, self.shift + c * h)

    cdef void write_leverages(self) noexcept nogil:
        """Write tr(A K) for each row of the batch."""
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t k
        cdef double* out = self.leverage + self.first
        fill(out, h, 0)
        for k in range(self.views):
            simd.row_dots(h, 1, 1, self.curvature + k * h, self.forms + (triangle(k) + k) * h, out)

    cdef void write_shifts(self) noexcept nogil:
        """Write the batch's rows of `shifts`, as `write_to` describes them."""
        cdef Py_ssize_t h = self.height
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t outputs = self.outputs
        cdef Py_ssize_t last_view = (self.views - 1) * h
        cdef Py_ssize_t i, k
        cdef const double* a = self.curvature
        cdef const double* g = self.gradient
        cdef const double* s = self.shift
        cdef double* out = self.shifts + self.first
        cdef double* mean = self.scratch
        for k in range(outputs):
            copy(s + (self.views - outputs + k) * h, h, out + k * n)
        if self.family.couples_outputs:  # Centre the classes.
            fill(mean, h, 0)
            for k in range(outputs):
                simd.axpy(h, 1.0 / outputs, s + k * h, mean)
            for k in range(outputs):
                simd.axpy(h, -1, mean, out + k * n)
        if self.family.couples_rows:
            for i in range(h):
                out[n + i] = a[i] * expm1(min(s[i], 20.0)) + g[h + i] * s[h + i]
        else:
            for i in range(h):
                out[outputs * n + i] = g[last_view + i] + a[last_view + i] * s[last_view + i]
        for i in range(h):
            if not 0 <= self.growth[i] * least_slack < 1:
                for k in range(outputs + 1):
                    out[k * n + i] = NAN
