"""Approximate leave-one-out by one Newton step, at one point of a path (Rahnama Rad and Maleki, 2020).

Let H be the objective's Hessian in the free coefficients. Let row i have the values Z_i in the design,
and the gradient g_i and curvature A_i in its linear predictors eta_i. Without the row, they become

    eta_i + K_i (I - A_i K_i)^-1 g_i,  where K_i = Z_i H^-1 Z_i' is the row's *quadratic form*.

The caller gives H^-1 as a sum of terms B B', and this module turns those terms into each row's K_i.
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
    """The objective's quadratic model at one solution, and the rows' quadratic forms under it.

    The *coordinate* of output k of column j is j * outputs + k, where j counts among the columns given
    to `focus`. Each K_i has an entry for each pair of the row's views, which `RowSteps` defines.
    """

    cdef RowLoss loss
    cdef Design design
    cdef Family family
    cdef ExplicitHessian hessian  # the loss's Hessian on the columns in focus
    cdef Py_ssize_t n, outputs
    cdef Py_ssize_t views  # the order of each K_i
    cdef Py_ssize_t count  # the number of columns in focus
    cdef Py_ssize_t panel_width  # the number of columns of a term B that are handled at a time
    cdef readonly RowSteps steps  # turns each K_i into the row's shifts
    cdef readonly object in_focus  # the array of the columns in focus
    cdef readonly object curvature  # the penalty's `Curvature`
    cdef object penalty_diagonal  # the `diagonal` of that curvature
    cdef const Py_ssize_t* columns  # the data of `in_focus`
    cdef double* forms  # all the K_i: n values for each entry of the lower triangle
    cdef double* panel  # Z times some columns of B: n x panel_width for each view
    cdef double* class_total  # one column of the panel, summed over the classes
    cdef double* coef  # those columns of B for one output, row-major

    def __init__(self, RowLoss loss, Loss source):
        """Set up the model of `loss`. The Hessian comes from `source`: that loss, or its GramLoss."""
        self.loss = loss
        self.design = loss.design
        self.family = loss.family
        self.hessian = ExplicitHessian(source)
        self.n = loss.design.n
        self.outputs = loss.outputs
        self.steps = RowSteps(loss)
        self.views = self.steps.views
        # A wide panel saves passes over x. On tall x it is narrowed to save memory, but never below
        # the width at which it has a quarter of x's size, taken between 4 and 16 columns.
        least_width = min(max(loss.design.p // (4 * self.views), 4), 16)
        self.panel_width = max(least_width, min(48, 2**22 // (self.n * self.views)))

    def focus(self, columns):
        """Set the columns that the next points use, with the intercept first."""
        self.count = columns.size
        self.hessian.size = 0
        self.in_focus = columns
        self.columns = <Py_ssize_t*>address(columns, "intp", self.count)

    def move_to(self, eta, curvature):
        """Expand the loss about the solution `eta`, at which the penalty has this `Curvature`."""
        cdef const double* point = <double*>address(eta, "float64", self.n * self.outputs)
        self.curvature = curvature
        self.penalty_diagonal = curvature.diagonal
        with nogil:
            self.family.evaluate(point, self.loss.residual)
            if self.hessian.size == 0 or not self.family.quadratic:
                self.family.fix_curvature(point)
                self.hessian.size = 0
                self.hessian.extend(Columns(self.columns, self.count))

    def block(self, rows, columns):
        """Return the entries of H, with the penalty's curvature, at two lists of coordinates."""
        cdef Py_ssize_t height = rows.size
        cdef Py_ssize_t width = columns.size
        cdef Py_ssize_t outputs = self.outputs
        cdef Py_ssize_t copies = self.hessian.copies
        cdef Py_ssize_t size = self.count * outputs
        cdef Py_ssize_t i, j, a, b, output, layer
        cdef const double* diagonal = <double*>address(self.penalty_diagonal, "float64", size)
        cdef const double* radial = <double*>address(self.curvature.radial.T, "float64", 2 * size)
        cdef const Py_ssize_t* owner = <Py_ssize_t*>address(self.curvature.owner.T, "intp", 2 * size)
        result = np.empty((height, width), order="F")
        cdef const Py_ssize_t* row_at = <Py_ssize_t*>address(rows, "intp", height)
        cdef const Py_ssize_t* column_at = <Py_ssize_t*>address(columns, "intp", width)
        cdef double* out = <double*>address(result, "float64", height * width)
        cdef const double* entries
        with nogil:
            for j in range(width):
                b = column_at[j]
                output = b % outputs
                entries = self.hessian.entries + b // copies * self.hessian.ld
                for i in range(height):
                    a = row_at[i]
                    if copies == 1:
                        out[i] = entries[a]
                    else:  # The outputs share one matrix, and have no entries between them.
                        out[i] = entries[a // outputs] if a % outputs == output else 0
                    out[i] += diagonal[a] if a == b else 0
                for layer from 0 <= layer <= size by size:  # the columns' norms, then the groups'
                    if radial[layer + b] == 0:
                        continue
                    for i in range(height):
                        if owner[layer + row_at[i]] == owner[layer + b]:
                            out[i] -= radial[layer + row_at[i]] * radial[layer + b]
                out += height
        return result

    def rows(self, chosen):
        """Return some rows' values on the columns in focus, and their gradients g_i."""
        cdef Py_ssize_t count = chosen.size
        cdef Py_ssize_t outputs = self.outputs
        cdef Py_ssize_t r, k
        values = np.empty((count, self.count))
        gradients = np.empty((count, outputs))
        cdef const Py_ssize_t* row = <Py_ssize_t*>address(chosen, "intp", count)
        cdef double* z = <double*>address(values.T, "float64", values.size)
        cdef double* g = <double*>address(gradients.T, "float64", gradients.size)
        with nogil:
            for r in range(count):
                self.design.row(row[r], Columns(self.columns, self.count), z + r * self.count)
                for k in range(outputs):
                    g[r * outputs + k] = self.loss.residual[k * self.n + row[r]]
        return values, gradients

    def shared_curvatures(self):
        """Return each row's a, for a family whose curvatures are A_i = a I."""
        return copied(self.family.diagonal, float, self.n)

    def clear(self):
        """Set every K_i to 0."""
        self.doubles(&self.forms, self.n * triangle(self.views))
        fill(self.forms, self.n * triangle(self.views), 0)

    def accumulate(self, coordinates, term, double sign):
        """Update each K_i as H^-1 gains sign * term term'. `term` has a row for each coordinate."""
        cdef Py_ssize_t height = coordinates.size
        cdef Py_ssize_t term_width = term.shape[1]
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t width
        cdef const Py_ssize_t* coordinate = <Py_ssize_t*>address(coordinates, "intp", height)
        cdef const double* values = <double*>address(term, "float64", height * term_width)
        self.doubles(&self.coef, self.count * self.panel_width)
        self.doubles(&self.panel, self.n * self.views * self.panel_width)
        if self.family.couples_outputs:
            self.doubles(&self.class_total, self.n)
        with nogil:
            while first < term_width:
                width = min(self.panel_width, term_width - first)
                self.fill_panel(coordinate, height, values + first * height, width)
                self.add_panel_products(width, sign)
                first += self.panel_width

    cdef int fill_panel(
        self, const Py_ssize_t* coordinates, Py_ssize_t height, const double* term, Py_ssize_t width
    ) except -1 nogil:
        """Set the panel to each view of every row, times `width` columns of a term."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t outputs = self.outputs
        cdef Py_ssize_t view_size = n * self.panel_width
        cdef Py_ssize_t i, j, k
        cdef double* column
        for k in range(outputs):  # The linear predictors are the last views.
            fill(self.coef, self.count * width, 0)
            for i in range(height):
                if coordinates[i] % outputs == k:
                    for j in range(width):
                        self.coef[coordinates[i] // outputs * width + j] = term[j * height + i]
            self.design.multiply(Columns(self.columns, self.count), self.coef, width,
                                 self.panel + (self.views - outputs + k) * view_size)
        if self.family.couples_rows:
            for j in range(width):
                column = self.panel + j * n
                self.family.centre_on_risk_sets(column + 2 * view_size, column, column + view_size)
        # H is singular along a constant that is added to all classes, so that constant is removed.
        if self.family.couples_outputs:
            for j in range(width):
                column = self.panel + j * n
                fill(self.class_total, n, 0)
                for k in range(outputs):
                    simd.axpy(n, 1, column + k * view_size, self.class_total)
                for k in range(outputs):
                    simd.axpy(n, -1.0 / outputs, self.class_total, column + k * view_size)
        return 0

    cdef void add_panel_products(self, Py_ssize_t width, double sign) noexcept nogil:
        """Add to each K_i, times `sign`, the inner products between the row's views in the panel."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t view_size = n * self.panel_width
        cdef Py_ssize_t k, other
        cdef double* out = self.forms
        for k in range(self.views):
            for other in range(k + 1):
                simd.row_dots(
                    n, width, sign, self.panel + k * view_size, self.panel + other * view_size, out)
                out += n

    def finish(self, shifts, leverage):
        """Write each row's shifts and leverage from its K_i, as `RowSteps.write_to` describes."""
        self.steps.write_to(shifts, leverage)
        with nogil:
            self.steps.step_rows(0, self.n, self.forms, self.n)
