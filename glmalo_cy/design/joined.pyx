"""The design of two storages side by side, such as covariates and genotypes."""

cimport cython

import numpy as np
import scipy.sparse as sp

from ..family.base cimport Family
from ..support.runtime cimport Runtime, costs
from ..support.simd cimport Matrix, matrix
from ..support.workspace cimport Workspace, copy, fill
from .base cimport Column, Columns, Design, panel_width

cdef Py_ssize_t ABSENT = -1


@cython.final
cdef class Part(Workspace):
    """One side of a join. It translates the join's columns into those of its own design.

    Its products take the columns that were last chosen.
    """

    cdef Design design
    cdef object translation  # each of the join's columns as its design numbers it, or ABSENT
    cdef const Py_ssize_t* source_of  # a pointer to `translation`
    cdef Py_ssize_t width  # the number of the join's columns that this part holds
    cdef Py_ssize_t* index
    cdef Py_ssize_t room  # the capacity of `index` and `positions`
    cdef Columns chosen  # the columns that `choose` found, held in `index`
    cdef Py_ssize_t* positions  # of the chosen columns, in the list that they were chosen from
    cdef double* scratch

    def __init__(self, Design design, order, bint has_intercept):
        """Take column order[j] of `design`, if there is one, as column j of the join."""
        self.design = design
        is_own = (order >= 0) & (order < design.p)
        self.width = np.count_nonzero(is_own)
        intercept = design.p if has_intercept else ABSENT
        self.translation = np.append(np.where(is_own, order, ABSENT), intercept).astype(np.intp)
        self.source_of = <Py_ssize_t*>self.borrow(self.translation, "intp", order.size + 1)

    def standardise(self, centre, scale):
        own_centre = np.zeros(self.design.p)
        own_scale = np.ones(self.design.p)
        sources, members = self.share_of(np.arange(centre.size))
        own_centre[sources] = centre[members]
        own_scale[sources] = scale[members]
        self.design.standardise(own_centre, own_scale)

    cdef int choose(self, Columns columns) except -1 nogil:
        """Set `chosen` to this part's share of `columns`, in their order, with their `positions`."""
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t i
        self.chosen.count = 0
        for i in range(columns.count):
            if count == self.room:
                self.indices(&self.index, 2 * count + 64)
                self.indices(&self.positions, 2 * count + 64)
                self.room = 2 * count + 64
            self.index[count] = self.source_of[columns.index[i]]
            self.positions[count] = i
            count += self.index[count] != ABSENT
        self.chosen = Columns(self.index, count)
        return 0

    def share_of(self, columns):
        """Give what `choose` would set, as arrays: the design's own columns, and their positions."""
        sources = self.translation[columns]
        positions = np.flatnonzero((sources != ABSENT) & (sources != self.design.p))
        return sources[positions], positions

    def stored_in(self, columns):
        return self.design.stored_in(self.share_of(columns)[0])

    cdef int raw_multiply(self, const double* coef, Py_ssize_t width, double* out) except -1 nogil:
        cdef Columns own = self.chosen
        cdef Py_ssize_t i
        if own.count == 0:
            return 0
        self.doubles(&self.scratch, own.count * width)
        for i in range(own.count):
            copy(coef + self.positions[i] * width, width, self.scratch + i * width)
        return self.design.raw_multiply(own, self.scratch, width, out)

    cdef int raw_correlate(self, const double* other, Py_ssize_t width, Matrix out) except -1 nogil:
        cdef Columns own = self.chosen
        cdef Py_ssize_t i, k
        cdef double* products
        if own.count == 0:
            return 0
        self.doubles(&self.scratch, own.count * width)
        fill(self.scratch, own.count * width, 0)
        self.design.raw_correlate(own, other, width, matrix(self.scratch, width, 1))
        for i in range(own.count):
            products = out.data + self.positions[i] * out.row_step
            for k in range(width):
                products[k * out.column_step] += self.scratch[i * width + k]
        return 0

    cdef int raw_correlate_rows(self, Column other, double* out) except -1 nogil:
        cdef Py_ssize_t i
        self.doubles(&self.scratch, self.chosen.count)
        fill(self.scratch, self.chosen.count, 0)
        self.design.raw_correlate_rows(self.chosen, other, self.scratch)
        for i in range(self.chosen.count):
            out[self.positions[i]] += self.scratch[i]
        return 0

    def shed(self):
        self.release(&self.scratch)
        self.release(&self.index)
        self.release(&self.positions)
        self.room = 0
        self.design.shed()

    cdef int gram(
        self, const double* weights, double* out, Py_ssize_t ld, bint is_first
    ) except -1 nogil:
        """Write the entries of the join's Gram matrix whose row and column both lie in this part.

        The first part to do so needs no scratch: its entries only move away from the corner.
        """
        cdef Columns own = self.chosen
        cdef Py_ssize_t step = ld if is_first else own.count
        cdef Py_ssize_t a, b
        if own.count == 0:
            return 0
        self.doubles(&self.scratch, 0 if is_first else own.count * own.count)
        cdef double* entries = out if is_first else self.scratch
        self.design.gram(own, weights, entries, step)
        for b in reversed(range(own.count)):
            for a in reversed(range(b + 1)):
                out[self.positions[b] * ld + self.positions[a]] = entries[b * step + a]
        return 0

    cdef double cross_gram_cost(self, Part other) noexcept nogil:
        cdef double loading = costs.GRAM_PACKING * self.design.n
        cdef double product = costs.NEW_COLUMN_PRODUCT * other.design.product_cost(other.chosen)
        return self.chosen.count * (loading + product)

    cdef int cross_gram(
        self, Part other, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Write the entries that lie across the two parts: the other's products with W Z."""
        cdef Columns own = self.chosen, others = other.chosen
        cdef Py_ssize_t n = self.design.n
        cdef Py_ssize_t start = 0
        cdef Py_ssize_t width, i, c, a, b
        if others.count == 0:
            return 0
        self.doubles(&self.scratch, n * min(panel_width(n), own.count))
        other.doubles(&other.scratch, others.count * panel_width(n))
        while start < own.count:
            width = min(panel_width(n), own.count - start)
            self.design.load(Columns(own.index + start, width), self.scratch)
            for c in range(width):
                for i in range(n):
                    self.scratch[c * n + i] *= weights[i]
            other.design.correlate(others, self.scratch, width, matrix(other.scratch, width, 1))
            for c in range(width):
                a = self.positions[start + c]
                for i in range(others.count):
                    b = other.positions[i]
                    out[max(a, b) * ld + min(a, b)] = other.scratch[i * width + c]
            start += width
        self.release(&self.scratch)  # Products need far less.
        return 0


@cython.final
cdef class JoinedDesign(Design):
    """A design with the columns hstack([first, second])[:, order]. `order` takes no column twice.

    Each part computes its own share of a product, in its own way. A part may itself be a join.
    """

    cdef Part first  # This part also holds the intercept.
    cdef Part second
    cdef object order

    def __init__(self, Design first, Design second, order, Runtime runtime):
        if first.n != second.n:
            raise ValueError("the kernel can only join designs that have the same rows")
        super().__init__(first.n, order.size, runtime)
        self.order = order
        self.first = Part(first, order, True)
        self.second = Part(second, order - first.p, False)
        self.has_sparse_columns = first.has_sparse_columns or second.has_sparse_columns
        self.most_stored_order = min(first.most_stored_order, second.most_stored_order)

    def reopen(self, Runtime runtime):
        first = self.first.design.twin(runtime)
        second = self.second.design.twin(runtime)
        return JoinedDesign(first, second, self.order, runtime)

    def standardise(self, centre, scale):
        Design.standardise(self, centre, scale)
        self.first.standardise(centre, scale)
        self.second.standardise(centre, scale)

    def shed(self):
        Design.shed(self)
        self.first.shed()
        self.second.shed()

    def hessian_type(self, Family family, has_intercept, has_groups):
        """Let the part that stores more values choose; for Cox, the part that has more columns.

        Cox's stored Hessian costs a product for each column, so a copy for quick sweeps pays there.
        """
        columns = np.arange(self.p)
        if family.couples_rows:
            is_first = self.first.width >= self.second.width
        else:
            is_first = self.first.stored_in(columns) >= self.second.stored_in(columns)
        cdef Part larger = self.first if is_first else self.second
        return larger.design.hessian_type(family, has_intercept, has_groups)

    def moments(self, weights):
        both = self.first.design.moments(weights), self.second.design.moments(weights)
        mean, variance = np.concatenate(both, axis=1).take(self.order, axis=1)
        return mean, variance

    def power_sums(self, weights, bint of_squares=False):
        first = self.first.design.power_sums(weights, of_squares)
        second = self.second.design.power_sums(weights, of_squares)
        return np.concatenate([first, second], axis=1).take(self.order, axis=1)

    def standardised_columns(self, columns):
        if not self.has_sparse_columns:
            return Design.standardised_columns(self, columns)
        cdef Part part
        blocks = []
        positions = []
        offsets = np.empty(columns.size)
        for part in (self.first, self.second):
            own, at = part.share_of(columns)
            block, offsets[at] = part.design.standardised_columns(own)
            blocks.append(sp.csc_array(block))
            positions.append(at)
        side_by_side = sp.csc_array(sp.hstack(blocks, format="csc"))
        return side_by_side[:, np.concatenate(positions).argsort()], offsets

    def stored_in(self, columns):
        return self.first.stored_in(columns) + self.second.stored_in(columns)

    def column_cost(self):
        first = self.first.width * self.first.design.column_cost()
        second = self.second.width * self.second.design.column_cost()
        return (first + second) / self.p

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        if self.first.source_of[j] != ABSENT:
            return self.first.design.raw_column(self.first.source_of[j], column)
        return self.second.design.raw_column(self.second.source_of[j], column)

    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil:
        if self.first.source_of[j] != ABSENT:
            return self.first.design.raw_entry(i, self.first.source_of[j])
        return self.second.design.raw_entry(i, self.second.source_of[j])

    cdef int choose(self, Columns columns) except -1 nogil:
        self.first.choose(columns)
        return self.second.choose(columns)

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        self.choose(columns)
        self.first.raw_multiply(coef, width, out)
        return self.second.raw_multiply(coef, width, out)

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        self.choose(columns)
        self.first.raw_correlate(other, width, out)
        return self.second.raw_correlate(other, width, out)

    cdef int raw_correlate_rows(self, Columns columns, Column other, double* out) except -1 nogil:
        self.choose(columns)
        self.first.raw_correlate_rows(other, out)
        return self.second.raw_correlate_rows(other, out)

    cdef double row_cost(self, Columns columns) noexcept nogil:
        self.choose(columns)
        cdef double first = self.first.design.row_cost(self.first.chosen)
        return first + self.second.design.row_cost(self.second.chosen)

    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        self.choose(columns)
        if self.first.chosen.count > self.second.chosen.count:
            self.first.gram(weights, out, ld, True)
            self.second.gram(weights, out, ld, False)
        else:
            self.second.gram(weights, out, ld, True)
            self.first.gram(weights, out, ld, False)
        if self.first.cross_gram_cost(self.second) < self.second.cross_gram_cost(self.first):
            return self.first.cross_gram(self.second, weights, out, ld)
        return self.second.cross_gram(self.first, weights, out, ld)

    cdef double product_cost(self, Columns columns) noexcept nogil:
        self.choose(columns)
        cdef double first = self.first.design.product_cost(self.first.chosen)
        cdef double second = self.second.design.product_cost(self.second.chosen)
        return first + second

    cdef double gram_cost(self, Columns columns) noexcept nogil:
        self.choose(columns)
        cdef double first = self.first.design.gram_cost(self.first.chosen)
        cdef double second = self.second.design.gram_cost(self.second.chosen)
        cdef double loading_first = self.first.cross_gram_cost(self.second)
        cdef double loading_second = self.second.cross_gram_cost(self.first)
        return first + second + min(loading_first, loading_second)
