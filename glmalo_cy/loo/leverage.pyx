"""Classic ALO at one point of a path: eta_i + K_i (I - A_i K_i)^-1 g_i, K_i = Z_i H^-1 Z_i'.

The caller keeps H^-1 as a sum of terms B B', and this class turns them into each row's K_i.
"""

cimport cython

import numpy as np

from ..design.base cimport Columns, Design
from ..family.base cimport Family
from ..hessian.explicit cimport ExplicitHessian
from ..loss.base cimport Loss, RowLoss
from ..support.simd cimport simd
from ..support.workspace cimport Workspace, address, copied, fill
from .row_steps cimport RowSteps, triangle


@cython.final
cdef class LocalModel(Workspace):
    """A *coordinate* is j * K + k, where j counts among the columns given to `focus`.

    `steps` turns each row's K_i, which has an entry for each pair of its views, into its shifts.
    """

    cdef RowLoss loss
    cdef Design design
    cdef Family family
    cdef ExplicitHessian hessian
    cdef Py_ssize_t n, outputs, views, count, width
    cdef readonly RowSteps steps
    cdef readonly object in_focus, curvature
    cdef object diagonal  # the curvature's
    cdef const Py_ssize_t* columns
    cdef double* reach  # K_i: for each pair of views, n values
    cdef double* panel
    cdef double* total  # of one column of the panel, over the classes
    cdef double* coef

    def __init__(self, RowLoss loss, Loss source):
        """`source` gives the Hessian: the same loss, or its Gram form."""
        self.loss, self.design, self.family = loss, loss.design, loss.family
        self.hessian = ExplicitHessian(source)
        self.n, self.outputs = loss.design.n, loss.outputs
        self.steps = RowSteps(loss)
        self.views = self.steps.views
        # A wide panel saves passes over x, but a tall one may take only a quarter of a thin x's room.
        least = min(max(loss.design.p // (4 * self.views), 4), 16)
        self.width = max(least, min(48, 2**22 // (self.n * self.views)))

    def focus(self, columns):
        """Take the columns, intercept first, that the next points use."""
        self.count, self.hessian.size, self.in_focus = columns.size, 0, columns
        self.columns = <Py_ssize_t*>address(columns, "intp", self.count)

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
        with nogil:
            for r in range(count):
                self.design.row(row[r], Columns(self.columns, self.count), z + r * self.count)
                for k in range(K):
                    g[r * K + k] = self.loss.residual[k * self.n + row[r]]
        return values, gradients

    def shared_curvatures(self):
        """Give each row's a, where A_i = a I."""
        return copied(self.family.diagonal, float, self.n)

    def clear(self):
        self.doubles(&self.reach, self.n * triangle(self.views))
        fill(self.reach, self.n * triangle(self.views), 0)

    def accumulate(self, coordinates, term, double sign):
        """Add sign * term term' to H^-1. `term` has a row for each coordinate."""
        cdef Py_ssize_t height = coordinates.size, width = term.shape[1], first = 0
        cdef const Py_ssize_t* at = <Py_ssize_t*>address(coordinates, "intp", height)
        cdef const double* values = <double*>address(term, "float64", height * width)
        self.doubles(&self.coef, self.count * self.width)
        self.doubles(&self.panel, self.n * self.views * self.width)
        self.doubles(&self.total, self.n * self.family.couples_outputs)
        with nogil:
            while first < width:
                self.project(at, height, values + first * height, min(self.width, width - first))
                self.add_squares(min(self.width, width - first), sign)
                first += self.width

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
        """Write what `RowSteps` gives for the K_i that have been accumulated."""
        self.steps.write_to(shifts, leverage)
        with nogil:
            self.steps.take(0, self.n, self.reach, self.n)
