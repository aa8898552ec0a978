"""The smooth part of the objective, as a function of the coefficients of some columns of the design Z.

Coefficients and gradients are row-major, with K values, one for each output, for each column.
Costs are counted in multiply-adds, as in support/costs.py.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

import numpy as np

from ..design.base cimport Columns, mirror, panel_width
from ..support.blas cimport add_float_products, gemm
from ..support.runtime cimport Task, costs, share
from ..support.simd cimport DOUBLES, Vectors, matrix, simd
from ..support.workspace cimport address, copy, fill, is_zero

include "classes.pxi"


cdef double cost_by_products(Design design, Columns columns, Py_ssize_t first) noexcept nogil:
    """Estimate the cost of adding columns[first:] to a Gram matrix by products with the design.

    Each new column is written out in full, and a few of them share one pass over x.
    """
    cdef Py_ssize_t count = columns.count - first
    cdef double passes = max(1.0, costs.NEW_COLUMN_PRODUCT * count)
    return passes * design.product_cost(columns) + costs.GRAM_PACKING * design.n * count


cdef class Loss(Workspace):
    """The interface between the solver and a loss.

    `gradient`, `gradient_bound`, `defer` and `fix_curvature` refer to the point last evaluated.
    """

    def implicit_hessian(self, has_intercept, has_groups):
        """Return a Hessian that works by products with x, or None if the loss does not read x."""
        return None

    def shed(self, double most_bytes):
        """Free any scratch space that takes more than `most_bytes`."""

    cdef double evaluate(self, Columns columns, const double* beta) except? -1 nogil:
        """Return the loss where these columns have the coefficients beta, and all others have 0."""
        raise NotImplementedError

    cdef int gradient(self, Columns columns, double* out) except -1 nogil:
        """Write the loss's gradient in the coefficients of these columns."""
        raise NotImplementedError

    cdef double gradient_bound(self) noexcept nogil:
        """Return the largest gradient that any column of unit variance could have."""
        return 0

    cdef int defer(self, Py_ssize_t position) except -1 nogil:
        """Remember the point for `deferred_gradients`, at a position below `most_deferred`."""
        raise NotImplementedError

    cdef int deferred_gradients(self, Columns columns, Py_ssize_t count, double* out) except -1 nogil:
        """Write each column's gradients at the first `count` deferred points, in one pass over x."""
        raise NotImplementedError

    cdef int fix_curvature(self) except -1 nogil:
        """Compute the curvature that `hessian` uses until the next call."""
        return 0

    cdef int hessian(
        self, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Write the part of the Hessian's upper triangle that belongs to columns[first:].

        `out` is column-major, and its columns lie `ld` apart. It has K rows for each column of Z if
        the outputs are coupled, and otherwise one row that all the outputs share.
        """
        raise NotImplementedError

    cdef double gradient_cost(self, Columns columns) noexcept nogil:
        """Estimate the cost of `evaluate` and `gradient` together."""
        return 0

    cdef double hessian_cost(self, Columns columns) noexcept nogil:
        """Estimate the cost of the whole Hessian on these columns."""
        return 0


@cython.final
cdef class AbsentLoss(Loss):
    """A placeholder with only the dimensions of a loss, for a path that another solver solves."""

    def __init__(self, Py_ssize_t p, Py_ssize_t outputs, Runtime runtime):
        self.p = p
        self.outputs = outputs
        self.runtime = runtime
        self.most_deferred = 1


@cython.final
cdef class RowLoss(Loss):
    """A family's loss at eta = offset + Z beta, computed from the rows."""

    def __init__(self, Design design, Family family, offset):
        cdef Py_ssize_t size = design.n * family.outputs
        self.design = design
        self.family = family
        self.runtime = design.runtime
        self.p = design.p
        self.outputs = family.outputs
        self.magnitude = family.magnitude
        self.quadratic = family.quadratic
        self.couples_outputs = family.couples_outputs
        # The deferred residuals, and their gradients, may each have a sixth of the size of a dense x.
        cdef Py_ssize_t most_for_memory = min(design.n, design.p) // (6 * self.outputs)
        self.most_deferred = max(1, min(costs.MOST_DEFERRED, most_for_memory))
        self.most_stored_order = design.most_stored_order
        if offset is not None:
            self.offset = self.borrow_doubles(offset, size)
        self.doubles(&self.eta, size)
        self.doubles(&self.residual, size)

    def implicit_hessian(self, has_intercept, has_groups):
        hessian_type = self.design.hessian_type(self.family, has_intercept, has_groups)
        return hessian_type(self.design, self.family, has_intercept)

    def shed(self, double most_bytes):
        cdef double scratch_bytes = 8.0 * panel_width(self.design.n) * max(self.design.n, self.design.p)
        if scratch_bytes > most_bytes / 2:  # The design has as much scratch space again.
            self.release(&self.loaded)
            self.design.shed()

    def hessian_at(self, columns, eta):
        """Return the whole symmetric Hessian on these columns at eta, which includes the offset."""
        cdef Py_ssize_t count = columns.size
        cdef Py_ssize_t order = count * (self.outputs if self.couples_outputs else 1)
        result = np.empty((order, order), order="F")
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", count), count)
        cdef double* point = <double*>address(eta, "float64", self.design.n * self.outputs)
        cdef double* out = <double*>address(result, "float64", order * order)
        with nogil:
            self.family.fix_curvature(point)
            self.hessian(chosen, 0, out, order)
            mirror(out, order, 0, order)
        return result

    cdef double evaluate(self, Columns columns, const double* beta) except? -1 nogil:
        cdef double work = costs.ROW_LOSS * self.design.n * self.outputs
        cdef Py_ssize_t parts = self.runtime.parts_for(work)
        self.design.multiply(columns, beta, self.outputs, self.eta)
        if self.offset != NULL:
            simd.axpy(self.design.n * self.outputs, 1, self.offset, self.eta)
        self.runtime.spend(work)
        if parts == 1 or not self.family.splits_rows:
            return self.family.evaluate(self.eta, self.residual)
        self.doubles(&self.sums, parts)
        self.runtime.run(<Task>evaluate_part, <void*>self, parts)
        return simd.sum(parts, self.sums) - self.family.saturated

    cdef int gradient(self, Columns columns, double* out) except -1 nogil:
        # The gradients of coupled outputs sum to 0, so the last one needs no product with x.
        cdef Py_ssize_t last = self.outputs - 1
        cdef Py_ssize_t products = last if self.couples_outputs else self.outputs
        cdef Py_ssize_t i, k
        self.design.correlate(columns, self.residual, products, matrix(out, self.outputs, 1))
        if self.couples_outputs:
            for i in range(columns.count):
                out[i * self.outputs + last] = 0
                for k in range(last):
                    out[i * self.outputs + last] -= out[i * self.outputs + k]
        return 0

    cdef double gradient_bound(self) noexcept nogil:
        # This is the Cauchy-Schwarz bound on z.residual, for a column z with sum w z^2 = 1.
        cdef Py_ssize_t n = self.design.n
        cdef Py_ssize_t i, k
        cdef double total = 0
        for k in range(self.outputs):
            for i in range(n):
                if self.family.weights[i] > 0:
                    total += self.residual[k * n + i] ** 2 / self.family.weights[i]
        return sqrt(total)

    cdef int defer(self, Py_ssize_t position) except -1 nogil:
        cdef Py_ssize_t size = self.design.n * self.outputs
        self.doubles(&self.deferred, self.most_deferred * size)
        copy(self.residual, size, self.deferred + position * size)
        return 0

    cdef int deferred_gradients(self, Columns columns, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t width = count * self.outputs
        return self.design.correlate(columns, self.deferred, width, matrix(out, width, 1))

    cdef int fix_curvature(self) except -1 nogil:
        return self.family.fix_curvature(self.eta)

    cdef int weighted_gram(
        self, Columns columns, Py_ssize_t first, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Write the upper triangle of Z' A Z from column `first` on.

        A is diag(weights), or the family's curvature if `weights` is NULL.
        """
        cdef Py_ssize_t n = self.design.n
        cdef Py_ssize_t count, c
        cdef double products_cost = cost_by_products(self.design, columns, first)
        if weights != NULL:
            if first == 0 or self.design.gram_cost(columns) < products_cost:
                return self.design.gram(columns, weights, out, ld)
            return self.design.extend_by_products(columns, first, weights, out, ld)
        self.doubles(&self.loaded, n * min(panel_width(n), columns.count - first))
        while first < columns.count:
            count = min(panel_width(n), columns.count - first)
            self.design.load(Columns(columns.index + first, count), self.loaded)
            for c in range(count):
                self.family.apply_curvature(self.loaded + c * n, self.loaded + c * n)
            self.design.correlate(Columns(columns.index, first + count), self.loaded, count,
                                  matrix(out + first * ld, 1, ld))
            first += count
        return 0

    cdef int hessian(
        self, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
    ) except -1 nogil:
        if self.couples_outputs:
            return class_hessian(self, columns, first, out, ld)
        if self.family.couples_rows:
            return self.weighted_gram(columns, first, NULL, out, ld)
        cdef const double* weights = self.family.diagonal
        cdef double products_cost
        if first > 0:  # The design may have a cheaper way of its own to add columns.
            products_cost = cost_by_products(self.design, columns, first)
            if self.design.extend_gram(columns, first, weights, out, ld, products_cost):
                return 0
        return self.weighted_gram(columns, first, weights, out, ld)

    cdef double gradient_cost(self, Columns columns) noexcept nogil:
        return (2 * self.design.product_cost(columns) + costs.ROW_LOSS * self.design.n) * self.outputs

    cdef double hessian_cost(self, Columns columns) noexcept nogil:
        if self.family.couples_rows:
            return 0.25 * columns.count * (self.design.product_cost(columns) + 100.0 * self.design.n)
        if self.couples_outputs:
            return min(cost_pair_by_pair(self, columns), cost_of_all_pairs(self, columns, 0))
        return self.design.gram_cost(columns)


cdef void evaluate_part(RowLoss loss, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Evaluate the family on one part of the rows, as a task for a thread."""
    cdef Py_ssize_t first = share(loss.design.n, part, parts)
    cdef Py_ssize_t last = share(loss.design.n, part + 1, parts)
    loss.sums[part] = loss.family.evaluate_rows(loss.eta, loss.residual, first, last)


@cython.final
cdef class GramLoss(Loss):
    """The quadratic loss (squares - 2 c.beta + beta' G beta) / 2, which never reads x.

    For squared error, G = Z' W Z and c = Z' W y. Both have the intercept first, as
    `Design.cross_products` returns them. If G has K rows for each column, it couples the outputs.
    """

    cdef const double* gram  # G, which is order x order
    cdef const double* products  # c, which is order x copies
    cdef double squares  # twice the loss at beta = 0; for squared error, y' W y
    cdef Py_ssize_t order  # the number of rows of G
    cdef Py_ssize_t column_rows  # the rows of G for each column: K if it couples the outputs, or 1
    cdef Py_ssize_t copies  # the outputs that share each row of G: 1 if it couples them, or K
    cdef double value  # the loss at the point last evaluated
    cdef double* slope  # its gradient G beta - c, laid out as c is
    cdef const void** selection  # the columns of G whose coefficients are not 0
    cdef double* selected_beta  # those coefficients

    def __init__(self, gram, products, double squares, Runtime runtime):
        self.p = products.shape[0] - 1
        self.outputs = products.shape[1]
        self.runtime = runtime
        self.order = len(gram)
        self.couples_outputs = len(gram) > len(products)
        self.column_rows = self.outputs if self.couples_outputs else 1
        self.copies = self.outputs // self.column_rows
        self.gram = self.borrow_doubles(gram, ((self.p + 1) * self.column_rows) ** 2)
        products = np.asfortranarray(products.reshape(self.order, self.copies))
        self.products = self.borrow_doubles(products, products.size)
        self.squares = squares
        self.magnitude = squares
        self.quadratic = True
        self.doubles(&self.slope, products.size)
        self.doubles(&self.selected_beta, products.size)
        self.reserve(&self.selection, self.order * sizeof(void*))

    cdef inline Py_ssize_t first_row(self, Py_ssize_t column) noexcept nogil:
        """Return the first row of G that belongs to a column. Column p is the intercept."""
        return 0 if column == self.p else (column + 1) * self.column_rows

    cdef double evaluate(self, Columns columns, const double* beta) except? -1 nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t copies = self.copies
        cdef Py_ssize_t output_step = 1 if self.couples_outputs else self.order
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i, k, row, entry
        for i in range(columns.count):
            for k in range(self.column_rows):
                if not is_zero(beta + i * K + k, copies):
                    row = self.first_row(columns.index[i]) + k
                    self.selection[count] = self.gram + row * self.order
                    copy(beta + i * K + k, copies, self.selected_beta + count * copies)
                    count += 1
        for i in range(self.order * copies):
            self.slope[i] = -self.products[i]
        self.runtime.combine(Vectors(self.selection, count, 0, self.order, DOUBLES),
                             matrix(self.selected_beta, copies, 1), copies,
                             matrix(self.slope, 1, self.order))
        self.value = self.squares / 2
        for i in range(columns.count):
            for k in range(K):
                entry = k * output_step + self.first_row(columns.index[i])
                self.value += beta[i * K + k] * (self.slope[entry] - self.products[entry]) / 2
        return self.value

    cdef int gradient(self, Columns columns, double* out) except -1 nogil:
        cdef Py_ssize_t output_step = 1 if self.couples_outputs else self.order
        cdef Py_ssize_t i, k, entry
        for i in range(columns.count):
            for k in range(self.outputs):
                entry = k * output_step + self.first_row(columns.index[i])
                out[i * self.outputs + k] = self.slope[entry]
        return 0

    cdef double gradient_bound(self) noexcept nogil:
        return sqrt(2 * max(self.value, 0.0))

    cdef int hessian(
        self, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
    ) except -1 nogil:
        cdef Py_ssize_t rows = self.column_rows
        cdef Py_ssize_t i, j
        cdef const double* column
        for j in range(first * rows, columns.count * rows):
            column = self.gram + (self.first_row(columns.index[j // rows]) + j % rows) * self.order
            if rows == 1:
                for i in range(j + 1):
                    out[j * ld + i] = column[self.first_row(columns.index[i])]
            else:
                for i in range(j // rows + 1):
                    copy(column + self.first_row(columns.index[i]), rows, out + j * ld + i * rows)
        return 0
