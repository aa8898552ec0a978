"""Classic ALO at one point of a path: eta_i + K_i (I - A_i K_i)^-1 g_i, K_i = Z_i H^-1 Z_i'.

The caller keeps H^-1 as a sum of terms B B', and this class turns them into each row's K_i.
"""

cimport cython
from libc.math cimport NAN, expm1, fabs

import numpy as np

from ..design.base cimport Columns, Design
from ..family.base cimport Family
from ..hessian.explicit cimport ExplicitHessian
from ..loss.base cimport Loss, RowLoss
from ..support.simd cimport DOUBLES, Vectors, matrix, simd
from ..support.workspace cimport Workspace, address, copy, fill

cdef double LEAST_PIVOT = 1e-7  # below this, 1 - leverage is lost in rounding


@cython.final
cdef class LocalModel(Workspace):
    """A *coordinate* is j * K + k, where j counts among the columns given to `focus`.

    A row has K *views* of the coefficients, its linear predictors. Where rows are coupled it has three:
    against the risk sets that it is in, against the one at its event, and plain.
    """

    cdef RowLoss loss
    cdef Design design
    cdef Family family
    cdef ExplicitHessian hessian
    cdef Py_ssize_t n, outputs, views, count, width
    cdef readonly object in_focus, curvature
    cdef object diagonal  # the curvature's
    cdef const Py_ssize_t* columns
    cdef double* reach  # K_i: for each pair of views, n values
    cdef double* panel
    cdef double* total  # of one column of the panel, over the classes
    cdef double* coef
    cdef double* system
    cdef const void** selection

    def __init__(self, RowLoss loss, Loss source):
        """`source` gives the Hessian: the same loss, or its Gram form."""
        self.loss, self.design, self.family = loss, loss.design, loss.family
        self.hessian = ExplicitHessian(source)
        self.n, self.outputs = loss.design.n, loss.outputs
        self.views = 3 if loss.family.couples_rows else loss.outputs
        self.width = max(16, min(48, 2**22 // (self.n * self.views)))  # of the panel
        self.doubles(&self.reach, self.n * self.views * (self.views + 1) // 2)
        self.doubles(&self.total, self.n * loss.family.couples_outputs)
        self.doubles(&self.system, self.views * (2 * self.views + 3))

    def focus(self, columns):
        """Take the columns, intercept first, that the next points use."""
        self.count, self.hessian.size, self.in_focus = columns.size, 0, columns
        self.columns = <Py_ssize_t*>address(columns, "intp", self.count)
        self.doubles(&self.coef, self.count * self.width)

    def move_to(self, eta, curvature):
        """Take the loss's curvature at a solution, and the penalty's `Curvature`."""
        cdef const double* at = <double*>address(eta, "float64", self.n * self.outputs)
        self.curvature, self.diagonal = curvature, curvature.diagonal
        with nogil:
            self.family.evaluate(at, self.loss.residual)
            if self.hessian.size == 0 or not self.family.quadratic:
                self.family.fix_curvature(at)
                self.hessian.size = 0
                self.hessian.extend(Columns(self.columns, self.count))

    def block(self, rows, columns):
        """Give the entries of H, the penalty's curvature included, at two lists of coordinates."""
        cdef Py_ssize_t height = rows.size, width = columns.size, K = self.outputs, i, j, a, b, first
        cdef Py_ssize_t copies = self.hessian.copies, size = self.count * K, level
        cdef const double* diagonal = <double*>address(self.diagonal, "float64", size)
        cdef const double* radial = <double*>address(self.curvature.radial.T, "float64", 2 * size)
        cdef const Py_ssize_t* owner = <Py_ssize_t*>address(self.curvature.owner.T, "intp", 2 * size)
        result = np.empty((height, width), order="F")
        cdef const Py_ssize_t* down = <Py_ssize_t*>address(rows, "intp", height)
        cdef const Py_ssize_t* across = <Py_ssize_t*>address(columns, "intp", width)
        cdef double* out = <double*>address(result, "float64", height * width)
        cdef const double* entries
        with nogil:
            for j in range(width):
                b = across[j]
                entries, first = self.hessian.entries + b // copies * self.hessian.ld, b // K * K
                for i in range(height):
                    a = down[i]
                    if copies == 1:
                        out[i] = entries[a]
                    else:
                        out[i] = entries[a // K] if a % K == b - first else 0
                    out[i] += diagonal[a] if a == b else 0
                for level from 0 <= level <= size by size:
                    for i in range(height if radial[level + b] != 0 else 0):
                        if owner[level + down[i]] == owner[level + b]:
                            out[i] -= radial[level + down[i]] * radial[level + b]
                out += height
        return result

    def rows(self, chosen):
        """Give some rows' values on the columns in focus, and their gradients g_i."""
        cdef Py_ssize_t count = chosen.size, K = self.outputs, r, k
        values, gradients = np.empty((count, self.count)), np.empty((count, K))
        cdef const Py_ssize_t* row = <Py_ssize_t*>address(chosen, "intp", count)
        cdef double* z = <double*>address(values.T, "float64", values.size)
        cdef double* g = <double*>address(gradients.T, "float64", gradients.size)
        for r in range(count):
            self.design.row(row[r], Columns(self.columns, self.count), z + r * self.count)
            for k in range(K):
                g[r * K + k] = self.loss.residual[k * self.n + row[r]]
        return values, gradients

    def clear(self):
        fill(self.reach, self.n * self.views * (self.views + 1) // 2, 0)

    def repeat_first_output(self):
        """Give every output the diagonal entry of K_i that the first has."""
        cdef Py_ssize_t k
        for k in range(1, self.views):
            copy(self.reach, self.n, self.reach + k * (k + 3) // 2 * self.n)

    def accumulate(self, coordinates, term, double sign):
        """Add sign * term term' to H^-1. `term` has a row for each coordinate."""
        cdef Py_ssize_t height = coordinates.size, width = term.shape[1], first = 0
        cdef const Py_ssize_t* at = <Py_ssize_t*>address(coordinates, "intp", height)
        cdef const double* values = <double*>address(term, "float64", height * width)
        self.doubles(&self.panel, self.n * self.views * self.width)
        with nogil:
            while first < width:
                self.project(at, height, values + first * height, min(self.width, width - first))
                self.add_squares(min(self.width, width - first), sign)
                first += self.width

    def sum_pairs(self, values, indices, starts, blocks):
        """Set K_i to half the sum of x_a x_b blocks[a, b], over each pair of a row's values.

        The rows are a CSR matrix on the columns in focus, less the intercept's 1. `blocks` is
        symmetric in a and b, and holds the lower triangle of each pair's K x K block.
        """
        cdef Py_ssize_t n = self.n, pairs = self.views * (self.views + 1) // 2, i, a, b, k
        cdef const double* x = <double*>address(values, "float64", values.size)
        cdef const Py_ssize_t* column = <Py_ssize_t*>address(indices, "intp", values.size)
        cdef const Py_ssize_t* start = <Py_ssize_t*>address(starts, "intp", n + 1)
        cdef const double* table = <double*>address(blocks.T, "float64", self.count ** 2 * pairs)
        cdef const double* line
        cdef double* total = self.system
        cdef double inner
        self.reserve(&self.selection, self.count * sizeof(void*))
        with nogil:
            for i in range(n):
                for k in range(pairs):
                    total[k] = table[k] / 2
                for a in range(start[i], start[i + 1]):
                    line = table + (column[a] + 1) * self.count * pairs
                    if pairs == 1:
                        inner = line[0] + x[a] / 2 * line[column[a] + 1]
                        for b in range(start[i], a):
                            inner += x[b] * line[column[b] + 1]
                        total[0] += x[a] * inner
                        continue
                    self.selection[0], self.coef[0] = line, x[a]
                    for b in range(start[i], a + 1):
                        self.selection[b - start[i] + 1] = line + (column[b] + 1) * pairs
                        self.coef[b - start[i] + 1] = x[a] * x[b] / (1 + (a == b))
                    simd.combine(Vectors(self.selection, a - start[i] + 2, 0, pairs, DOUBLES),
                                 matrix(self.coef, 1, 1), 1, total, pairs)
                for k in range(pairs):
                    self.reach[k * n + i] = total[k]
                self.design.runtime.spend(<double>pairs * (start[i + 1] - start[i] + 1) ** 2)

    cdef int project(
        self, const Py_ssize_t* coordinates, Py_ssize_t height, const double* term, Py_ssize_t width
    ) except -1 nogil:
        """panel[view] = that view of every row, times `term`."""
        cdef Py_ssize_t K = self.outputs, step = self.n * self.width, i, j, k
        for k in range(K):
            fill(self.coef, self.count * width, 0)
            for i in range(height):
                if coordinates[i] % K == k:
                    for j in range(width):
                        self.coef[coordinates[i] // K * width + j] = term[j * height + i]
            self.design.multiply(Columns(self.columns, self.count), self.coef, width,
                                 self.panel + (self.views - K + k) * step)
        if self.family.couples_rows:
            for j in range(width):
                self.family.against_risk_sets(self.panel + 2 * step + j * self.n,
                                              self.panel + j * self.n, self.panel + step + j * self.n)
        if self.family.couples_outputs:  # H is singular along shifts common to all classes
            for j in range(width):
                fill(self.total, self.n, 0)
                for k in range(K):
                    simd.axpy(self.n, 1, self.panel + k * step + j * self.n, self.total)
                for k in range(K):
                    simd.axpy(self.n, -1.0 / K, self.total, self.panel + k * step + j * self.n)
        return 0

    cdef void add_squares(self, Py_ssize_t width, double sign) noexcept nogil:
        cdef Py_ssize_t n = self.n, step = n * self.width, k, other
        cdef double* out = self.reach
        for k in range(self.views):
            for other in range(k + 1):
                simd.row_dots(n, width, sign, self.panel + k * step, self.panel + other * step, out)
                out += n

    def finish(self, shifts, leverage):
        """Write each row's leverage, tr(A_i K_i), and its K + 1 shifts when it is left out.

        Those are the changes in eta, NaN for a leverage of 1, and one more: for Cox the change in
        the row's loss, and else the last entry of (I - A_i K_i)^-1 g_i.
        """
        cdef double* out = <double*>address(shifts, "float64", self.n * (self.outputs + 1))
        cdef double* hat = <double*>address(leverage, "float64", self.n)
        cdef Py_ssize_t i, n = self.n
        cdef double rest
        with nogil:
            for i in range(n):
                if self.views > 1:
                    hat[i] = self.solve_row(i, out)
                    continue
                hat[i] = self.family.diagonal[i] * self.reach[i]
                rest = 1 - hat[i]
                out[n + i] = self.loss.residual[i] / rest if rest > LEAST_PIVOT else NAN
                out[i] = self.reach[i] * out[n + i]

    cdef void describe_row(self, Py_ssize_t i, double* reach, double* a, double* g) noexcept nogil:
        """K_i, the diagonal part of A_i, and g_i."""
        cdef Py_ssize_t n = self.n, V = self.views, k, other
        for k in range(V):
            for other in range(k + 1):
                reach[k * V + other] = self.reach[(k * (k + 1) // 2 + other) * n + i]
                reach[other * V + k] = reach[k * V + other]
        if self.family.couples_rows:
            a[0], a[1], a[2] = self.family.diagonal[i], 0, 0
            g[0], g[1], g[2] = a[0], -self.family.weights[i] * self.family.y[i], 0
            return
        for k in range(V):
            g[k] = self.loss.residual[k * n + i]
            a[k] = self.family.diagonal[k * n + i if self.family.couples_outputs else i]

    cdef double solve_row(self, Py_ssize_t i, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.n, V = self.views, K = self.outputs, r, c, k
        cdef double* reach = self.system
        cdef double* m = reach + V * V
        cdef double* a = m + V * V
        cdef double* force = a + V
        cdef double* shift = force + V
        cdef double leverage = 0, share
        self.describe_row(i, reach, a, force)
        fill(shift, V, 0)  # for now p' K_i, as A_i = diag(a) - a p'
        for r in range(V if self.family.couples_outputs else 0):
            share = self.family.probability[r * n + i]
            for c in range(V):
                shift[c] += share * reach[r * V + c]
        for r in range(V):
            for c in range(V):
                m[r * V + c] = a[r] * (shift[c] - reach[r * V + c])
            leverage -= m[r * V + r]
            m[r * V + r] += 1
        if not solve_small(m, force, V):
            fill(force, V, NAN)
        for r in range(V):
            shift[r] = 0
            for c in range(V):
                shift[r] += reach[r * V + c] * force[c]
        for k in range(K):
            out[k * n + i] = shift[V - K + k]
        out[K * n + i] = force[V - 1]
        if self.family.couples_rows:
            out[n + i] = (a[0] * expm1(min(shift[0], 20.0))
                          - self.family.weights[i] * self.family.y[i] * shift[1])
        return leverage


cdef bint solve_small(double* m, double* v, Py_ssize_t size) noexcept nogil:
    """v = m^-1 v by Gaussian elimination; false if m, which is row-major, is singular."""
    cdef Py_ssize_t r, c, k, best
    cdef double factor
    for k in range(size):
        best = k
        for r in range(k + 1, size):
            if fabs(m[r * size + k]) > fabs(m[best * size + k]):
                best = r
        if not fabs(m[best * size + k]) > LEAST_PIVOT:
            return False
        v[k], v[best] = v[best], v[k]
        for c in range(k, size if best != k else k):
            m[k * size + c], m[best * size + c] = m[best * size + c], m[k * size + c]
        for r in range(k + 1, size):
            factor = m[r * size + k] / m[k * size + k]
            v[r] -= factor * v[k]
            for c in range(k + 1, size):
                m[r * size + c] -= factor * m[k * size + c]
    for k in range(size - 1, -1, -1):
        for c in range(k + 1, size):
            v[k] -= m[k * size + c] * v[c]
        v[k] /= m[k * size + k]
    return True
