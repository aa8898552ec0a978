"""The smooth part of the objective, as a function of the coefficients of some columns.

Coefficients and gradients are row-major: K values for each column.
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
    """Of adding columns[first:] to a Gram matrix. Each is written out, and a few share one pass."""
    cdef Py_ssize_t count = columns.count - first
    cdef double passes = max(1.0, costs.NEW_COLUMN_PRODUCT * count)
    return passes * design.product_cost(columns) + costs.GRAM_PACKING * design.n * count


cdef class Loss(Workspace):
    """`gradient`, `defer` and `fix_curvature` refer to the point last given to `evaluate`."""

    def implicit_hessian(self, has_intercept, has_groups):
        """Give the Hessian as products with x, or None if the loss does not read x."""
        return None

    def shed(self, double most_bytes):
        """Free any scratch space that takes more than this."""

    cdef double evaluate(self, Columns columns, const double* beta) except? -1 nogil:
        raise NotImplementedError

    cdef int gradient(self, Columns columns, double* out) except -1 nogil:
        raise NotImplementedError

    cdef double gradient_bound(self) noexcept nogil:
        """The largest gradient that any column of unit variance could have."""
        return 0

    cdef int defer(self, Py_ssize_t position) except -1 nogil:
        """Remember this point, as one of up to `most_deferred`."""
        raise NotImplementedError

    cdef int deferred_gradients(self, Columns columns, Py_ssize_t count, double* out) except -1 nogil:
        """Write each column's gradients at the first `count` deferred points, in one pass."""
        raise NotImplementedError

    cdef int fix_curvature(self) except -1 nogil:
        """Fix the curvature that `hessian` uses."""
        return 0

    cdef int hessian(
        self, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Write the upper triangle for columns[first:].

        It has K rows for each column if the outputs are coupled, and else one for all outputs.
        """
        raise NotImplementedError

    cdef double gradient_cost(self, Columns columns) noexcept nogil:
        return 0

    cdef double hessian_cost(self, Columns columns) noexcept nogil:
        return 0


@cython.final
cdef class AbsentLoss(Loss):
    """The shape of a loss whose rows lie elsewhere, for a path that another solver walks."""

    def __init__(self, Py_ssize_t p, Py_ssize_t outputs, Runtime runtime):
        self.p, self.outputs, self.runtime, self.most_deferred = p, outputs, runtime, 1


@cython.final
cdef class RowLoss(Loss):
    """A family's loss at eta = offset + Z beta."""

    def __init__(self, Design design, Family family, offset):
        cdef Py_ssize_t size = design.n * family.outputs
        self.design, self.family, self.runtime = design, family, design.runtime
        self.p, self.outputs, self.magnitude = design.p, family.outputs, family.magnitude
        self.quadratic, self.couples_outputs = family.quadratic, family.couples_outputs
        self.most_deferred = max(1, min(costs.MOST_DEFERRED,
                                        min(design.n, design.p) // (6 * self.outputs)))
        self.most_stored_order = design.most_stored_order
        if offset is not None:
            self.offset = self.borrow_doubles(offset, size)
        self.doubles(&self.eta, size)
        self.doubles(&self.residual, size)

    def implicit_hessian(self, has_intercept, has_groups):
        hessian_type = self.design.hessian_type(self.family, has_intercept, has_groups)
        return hessian_type(self.design, self.family, has_intercept)

    def shed(self, double most_bytes):
        cdef double scratch = 8.0 * panel_width(self.design.n) * max(self.design.n, self.design.p)
        if scratch > most_bytes / 2:  # The design has as much.
            self.release(&self.loaded)
            self.design.shed()

    def hessian_at(self, columns, eta):
        """Give the whole of `hessian` at eta, which includes the offset."""
        cdef Py_ssize_t count = columns.size
        cdef Py_ssize_t order = count * (self.outputs if self.couples_outputs else 1)
        result = np.empty((order, order), order="F")
        cdef Columns chosen = Columns(<Py_ssize_t*>address(columns, "intp", count), count)
        cdef double* at = <double*>address(eta, "float64", self.design.n * self.outputs)
        cdef double* out = <double*>address(result, "float64", order * order)
        with nogil:
            self.family.fix_curvature(at)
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
        cdef Py_ssize_t i, k, last = self.outputs - 1
        self.design.correlate(columns, self.residual, self.outputs - self.couples_outputs,
                              matrix(out, self.outputs, 1))
        if self.couples_outputs:  # the K gradients sum to 0
            for i in range(columns.count):
                out[i * self.outputs + last] = 0
                for k in range(last):
                    out[i * self.outputs + last] -= out[i * self.outputs + k]
        return 0

    cdef double gradient_bound(self) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.design.n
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
        """The upper triangle of Z' A Z from column `first`; no `weights` means the family's A."""
        cdef Py_ssize_t n = self.design.n, count, c
        cdef double by_products = cost_by_products(self.design, columns, first)
        if weights != NULL and (first == 0 or self.design.gram_cost(columns) < by_products):
            return self.design.gram(columns, weights, out, ld)
        if weights != NULL:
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
        if first > 0 and self.design.extend_gram(
            columns, first, weights, out, ld, cost_by_products(self.design, columns, first)
        ):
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
    cdef Py_ssize_t n = loss.design.n, first = share(n, part, parts), last = share(n, part + 1, parts)
    loss.sums[part] = loss.family.evaluate_rows(loss.eta, loss.residual, first, last)


@cython.final
cdef class GramLoss(Loss):
    """A quadratic, such as squared error from its moments: (squares - 2 c . beta + beta' G beta) / 2.

    G = Z' W Z and c = Z' W y have the intercept first, as `Design.cross_products` gives them.
    If G has K rows for each column, it couples the outputs.
    """

    cdef const double* gram
    cdef const double* products
    cdef double squares, value
    cdef Py_ssize_t order, block, copies  # G has `block` rows a column, and serves `copies` outputs
    cdef double* slope
    cdef const void** selection
    cdef double* selected_beta

    def __init__(self, gram, products, double squares, Runtime runtime):
        self.p, self.outputs, self.runtime = products.shape[0] - 1, products.shape[1], runtime
        self.order, self.couples_outputs = len(gram), len(gram) > len(products)
        self.block = self.outputs if self.couples_outputs else 1
        self.copies = self.outputs // self.block
        self.gram = self.borrow_doubles(gram, ((self.p + 1) * self.block) ** 2)
        self.products = self.borrow_doubles(
            np.asfortranarray(products.reshape(self.order, self.copies)), products.size)
        self.squares, self.magnitude, self.quadratic = squares, squares, True
        self.doubles(&self.slope, products.size)
        self.doubles(&self.selected_beta, products.size)
        self.reserve(&self.selection, self.order * sizeof(void*))

    cdef inline Py_ssize_t position(self, Py_ssize_t column) noexcept nogil:
        return 0 if column == self.p else (column + 1) * self.block

    cdef double evaluate(self, Columns columns, const double* beta) except? -1 nogil:
        cdef Py_ssize_t K = self.outputs, copies = self.copies, count = 0, i, k, at
        cdef Py_ssize_t step = 1 if self.couples_outputs else self.order
        for i in range(columns.count):
            for k in range(self.block):
                if not is_zero(beta + i * K + k, copies):
                    at = self.position(columns.index[i]) + k
                    self.selection[count] = self.gram + at * self.order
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
                at = k * step + self.position(columns.index[i])
                self.value += beta[i * K + k] * (self.slope[at] - self.products[at]) / 2
        return self.value

    cdef int gradient(self, Columns columns, double* out) except -1 nogil:
        cdef Py_ssize_t step = 1 if self.couples_outputs else self.order, i, k
        for i in range(columns.count):
            for k in range(self.outputs):
                out[i * self.outputs + k] = self.slope[k * step + self.position(columns.index[i])]
        return 0

    cdef double gradient_bound(self) noexcept nogil:
        return sqrt(2 * max(self.value, 0.0))

    cdef int hessian(
        self, Columns columns, Py_ssize_t first, double* out, Py_ssize_t ld
    ) except -1 nogil:
        cdef Py_ssize_t block = self.block, i, j
        cdef const double* column
        for j in range(first * block, columns.count * block):
            column = self.gram + (self.position(columns.index[j // block]) + j % block) * self.order
            if block == 1:
                for i in range(j + 1):
                    out[j * ld + i] = column[self.position(columns.index[i])]
            else:
                for i in range(j // block + 1):
                    copy(column + self.position(columns.index[i]), block, out + j * ld + i * block)
        return 0
