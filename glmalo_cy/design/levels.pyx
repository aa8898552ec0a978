"""The design of factors, which are stored as codes and stand for a 0/1 column for each level.

A product with all the columns of a factor reads each row's code once.
"""

cimport cython
from libc.stdint cimport uint16_t

import numpy as np
import scipy.sparse as sp

from ..support.runtime cimport Runtime, Task, costs, share
from ..support.simd cimport Matrix, matrix
from ..support.workspace cimport fill
from .base cimport Column, Columns, Design, Job

from ..hessian.packed import sparse_hessian_type

cdef enum:
    STRETCH = 2048  # rows, which stay in the cache while the factors take turns


@cython.final
cdef class LevelsDesign(Design):
    """A design on `codes`, which is rows x factors. `counts` has each factor's number of levels.

    A code of counts[f] means no level. Each code of each factor has a *slot* in a table.
    `members` is a function that gives each column's rows, where those start, and enough ones.
    """

    cdef tuple arguments
    cdef object members
    cdef const uint16_t* codes
    cdef Py_ssize_t factors, slots
    cdef const Py_ssize_t* first_slot  # of each factor, and one more
    cdef const Py_ssize_t* factor_of  # Column j has the slot j + factor_of[j].
    cdef Py_ssize_t* used  # the factors that have any of the job's columns
    cdef Py_ssize_t used_count
    cdef Py_ssize_t* chosen  # how many of them each factor has
    cdef double* tables
    # For a Gram matrix
    cdef Py_ssize_t* rank  # of each slot among its factor's chosen ones; their number, if not chosen
    cdef Py_ssize_t* position  # in the job's columns, by factor's first slot plus rank
    cdef Py_ssize_t pair_room
    # Once a column has been viewed
    cdef const int* member_rows
    cdef const Py_ssize_t* member_starts
    cdef const double* ones

    def __init__(self, codes, counts, members, Runtime runtime):
        super().__init__(len(codes), counts.sum(), runtime)
        self.has_sparse_columns = True
        self.arguments = codes, counts, members
        self.members = members
        self.factors = counts.size
        self.slots = self.p + self.factors
        self.codes = <uint16_t*>self.borrow(codes, "uint16", self.n * self.factors)
        first_slot = np.append(0, (counts + 1).cumsum()).astype(np.intp)
        self.first_slot = <Py_ssize_t*>self.borrow(first_slot, "intp", self.factors + 1)
        factor_of = np.arange(self.factors, dtype=np.intp).repeat(counts)
        self.factor_of = <Py_ssize_t*>self.borrow(factor_of, "intp", self.p)
        self.indices(&self.used, self.factors)
        self.indices(&self.chosen, self.factors)

    def reopen(self, Runtime runtime):
        return LevelsDesign(*self.arguments, runtime)

    def shed(self):
        Design.shed(self)
        self.release(&self.tables)

    def hessian_type(self, family, has_intercept, has_groups):
        return sparse_hessian_type(family)

    def stored_in(self, columns):
        starts = self.members()[1]
        return int((starts[columns + 1] - starts[columns]).sum())

    def column_cost(self):
        return costs.NONZERO * self.n * self.factors / self.p + costs.SPARSE_COLUMN

    def standardised_columns(self, columns):
        rows, starts, _ = self.members()
        own = [rows[starts[j]:starts[j + 1]] for j in columns]
        counts = starts[columns + 1] - starts[columns]
        inverse = np.asarray(<double[:self.p]>self.inverse_scale)[columns]
        centre = np.asarray(<double[:self.p]>self.centre)[columns]
        parts = inverse.repeat(counts), np.concatenate([rows[:0], *own]), np.append(0, counts.cumsum())
        return sp.csc_array(parts, (self.n, columns.size)), -centre * inverse

    cdef int raw_column(self, Py_ssize_t j, Column* column) except -1 nogil:
        if self.ones == NULL:
            with gil:
                rows, starts, ones = self.members()
                self.member_rows = <int*>self.borrow(rows, "intc", rows.size)
                self.member_starts = <Py_ssize_t*>self.borrow(starts, "intp", self.p + 1)
                self.ones = self.borrow_doubles(ones, ones.size)
        cdef Py_ssize_t start = self.member_starts[j]
        column[0] = Column(self.ones, self.member_rows + start, self.member_starts[j + 1] - start)
        return 0

    cdef double raw_entry(self, Py_ssize_t i, Py_ssize_t j) except? -1 nogil:
        cdef Py_ssize_t f = self.factor_of[j]
        return self.first_slot[f] + self.codes[f * self.n + i] == j + f

    cdef Py_ssize_t choose(self, Columns columns) noexcept nogil:
        """Set `chosen` and `used`, and give the number of factors in use."""
        cdef Py_ssize_t c, f
        for f in range(self.factors):
            self.chosen[f] = 0
        for c in range(columns.count):
            if columns.index[c] < self.p:
                self.chosen[self.factor_of[columns.index[c]]] += 1
        self.used_count = 0
        for f in range(self.factors):
            self.used[self.used_count] = f
            self.used_count += self.chosen[f] > 0
        return self.used_count

    cdef int sum_by_slot(self, const double* values) except -1 nogil:
        """Leave in `tables` the sum of the rows' values in each slot of the factors in use."""
        cdef double work = costs.CODE * self.n * self.used_count
        cdef Py_ssize_t parts = self.runtime.parts_for(work)
        cdef Py_ssize_t part, slot
        self.doubles(&self.tables, parts * self.slots)
        fill(self.tables, parts * self.slots, 0)
        self.job.source = values
        self.runtime.run(<Task>sum_part, <void*>self, parts)
        for part in range(1, parts):
            for slot in range(self.slots):
                self.tables[slot] += self.tables[part * self.slots + slot]
        return self.runtime.spend(work)

    cdef void add_sums(self, Columns columns, double* out, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t c, j
        for c in range(columns.count):
            j = columns.index[c]
            if j < self.p:
                out[c * step] += self.tables[j + self.factor_of[j]]

    cdef int raw_moments(self, const double* weights, double* mean, double* variance) except -1 nogil:
        cdef Py_ssize_t f, slot
        cdef double total
        for f in range(self.factors):
            self.used[f] = f
        self.used_count = self.factors
        self.sum_by_slot(weights)
        for f in range(self.factors):
            total = 0  # Summed from the slots, it exactly equals that of a level which all rows have.
            for slot in range(self.first_slot[f], self.first_slot[f + 1]):
                total += self.tables[slot]
            for slot in range(self.first_slot[f], self.first_slot[f + 1] - 1):
                mean[slot - f] = self.tables[slot] / total
                variance[slot - f] = mean[slot - f] * (total - self.tables[slot]) / total
        return 0

    cdef int raw_correlate(
        self, Columns columns, const double* other, Py_ssize_t width, Matrix out
    ) except -1 nogil:
        cdef Py_ssize_t k
        self.choose(columns)
        for k in range(width):
            self.sum_by_slot(other + k * self.n)
            self.add_sums(columns, out.data + k * out.column_step, out.row_step)
        return 0

    cdef int raw_correlate_rows(self, Columns columns, Column other, double* out) except -1 nogil:
        cdef Py_ssize_t u, f, e, slot
        self.doubles(&self.tables, self.slots)
        fill(self.tables, self.slots, 0)
        for u in range(self.choose(columns)):
            f = self.used[u]
            for e in range(other.count):
                slot = self.first_slot[f] + self.codes[f * self.n + other.rows[e]]
                self.tables[slot] += other.values[e]
        self.add_sums(columns, out, 1)
        return 0

    cdef int raw_multiply(
        self, Columns columns, const double* coef, Py_ssize_t width, double* out
    ) except -1 nogil:
        cdef double work = costs.CODE * self.n * self.choose(columns)
        cdef Py_ssize_t c, j, k
        self.doubles(&self.tables, self.slots)
        for k in range(width):
            fill(self.tables, self.slots, 0)
            for c in range(columns.count):
                j = columns.index[c]
                self.tables[j + self.factor_of[j]] += coef[c * width + k]
            self.job.out = matrix(out + k * self.n, 1, self.n)
            self.runtime.run(<Task>look_up_part, <void*>self, self.runtime.parts_for(work))
            self.runtime.spend(work)
        return 0

    cdef int gram(
        self, Columns columns, const double* weights, double* out, Py_ssize_t ld
    ) except -1 nogil:
        """Write the Gram matrix from the cross-table of each pair of factors, and then centre it."""
        cdef Py_ssize_t m = columns.count
        cdef Py_ssize_t a, b, i, j
        cdef double work = self.gram_cost(columns)
        cdef double mass = 0
        cdef Py_ssize_t parts = self.runtime.parts_for(work)
        for b in range(m):
            fill(out + b * ld, b + 1, 0)
        self.rank_slots(columns)
        self.doubles(&self.tables, parts * self.pair_room)
        self.job = Job(columns, weights, 1, matrix(out, 1, ld))
        self.runtime.run(<Task>tabulate_part, <void*>self, parts)
        for i in range(self.n):
            mass += weights[i]
        self.doubles(&self.tables, m)
        cdef double* sums = self.tables  # A 0/1 column's sum is on the diagonal.
        for b in range(m):
            sums[b] = out[b * ld + b]
        for b in range(m):
            j = columns.index[b]
            for a in range(b + 1):
                i = columns.index[a]
                out[b * ld + a] -= self.centre[i] * sums[b]
                out[b * ld + a] -= self.centre[j] * (sums[a] - self.centre[i] * mass)
                out[b * ld + a] *= self.inverse_scale[i] * self.inverse_scale[j]
        return self.runtime.spend(work)

    cdef int rank_slots(self, Columns columns) except -1 nogil:
        """Set `rank`, `position` and `pair_room`."""
        cdef Py_ssize_t most = 0
        cdef Py_ssize_t second = 0
        cdef Py_ssize_t c, j, f, slot
        self.indices(&self.rank, self.slots)
        self.indices(&self.position, self.slots)
        self.choose(columns)
        for f in range(self.factors):
            second = max(second, min(most, self.chosen[f]))
            most = max(most, self.chosen[f])
            for slot in range(self.first_slot[f], self.first_slot[f + 1]):
                self.rank[slot] = self.chosen[f]
            self.chosen[f] = 0
        self.pair_room = (most + 1) * (second + 1)
        for c in range(columns.count):
            j = columns.index[c]
            if j < self.p:
                f = self.factor_of[j]
                self.rank[j + f] = self.chosen[f]
                self.position[self.first_slot[f] + self.chosen[f]] = c
                self.chosen[f] += 1
        return 0

    cdef double product_cost(self, Columns columns) noexcept nogil:
        return costs.CODE * self.n * self.choose(columns) + self.slots

    cdef double row_cost(self, Columns columns) noexcept nogil:
        return costs.SCATTERED_VALUE * self.choose(columns)

    cdef double gram_cost(self, Columns columns) noexcept nogil:
        cdef double factors = self.choose(columns)
        return costs.CODE * self.n * factors * (factors + 1) + 4.0 * columns.count * columns.count


cdef void sum_part(LevelsDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Sum this part's rows by slot, in a table of its own."""
    cdef Py_ssize_t start = share(design.n, part, parts)
    cdef Py_ssize_t last = share(design.n, part + 1, parts)
    cdef Py_ssize_t u, i
    cdef const double* values = design.job.source
    cdef const uint16_t* codes
    cdef double* table
    while start < last:
        for u in range(design.used_count):
            codes = design.codes + design.used[u] * design.n
            table = design.tables + part * design.slots + design.first_slot[design.used[u]]
            for i in range(start, min(start + STRETCH, last)):
                table[codes[i]] += values[i]
        start += STRETCH


cdef void look_up_part(LevelsDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Py_ssize_t start = share(design.n, part, parts)
    cdef Py_ssize_t last = share(design.n, part + 1, parts)
    cdef Py_ssize_t u, i
    cdef double* out = design.job.out.data
    cdef const uint16_t* codes
    cdef const double* table
    while start < last:
        for u in range(design.used_count):
            codes = design.codes + design.used[u] * design.n
            table = design.tables + design.first_slot[design.used[u]]
            for i in range(start, min(start + STRETCH, last)):
                out[i] += table[codes[i]]
        start += STRETCH


cdef void tabulate_part(LevelsDesign design, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Cross-tabulate this part's share of the pairs of factors."""
    cdef Py_ssize_t turn = 0
    cdef Py_ssize_t first, second
    for second in range(design.used_count):
        for first in range(second + 1):
            if turn % parts == part:
                tabulate(design, design.used[first], design.used[second],
                         design.tables + part * design.pair_room)
            turn += 1


cdef void tabulate(LevelsDesign design, Py_ssize_t f, Py_ssize_t g, double* table) noexcept nogil:
    """Write the weight of each pair of chosen levels of two factors, or of each level of one."""
    cdef const uint16_t* down = design.codes + f * design.n
    cdef const uint16_t* across = design.codes + g * design.n
    cdef const Py_ssize_t* row_of = design.rank + design.first_slot[f]
    cdef const Py_ssize_t* column_of = design.rank + design.first_slot[g]
    cdef const double* weights = design.job.source
    cdef Py_ssize_t height = 0 if f == g else design.chosen[f] + 1
    cdef Py_ssize_t i, row, column, a, b
    cdef Matrix out = design.job.out
    fill(table, design.chosen[f] + 1 + height * design.chosen[g], 0)
    for i in range(design.n):
        table[row_of[down[i]] + height * column_of[across[i]]] += weights[i]
    for column in range(design.chosen[g]):
        b = design.position[design.first_slot[g] + column]
        if f == g:
            out.data[b * out.column_step + b] = table[column]
            continue
        for row in range(design.chosen[f]):
            a = design.position[design.first_slot[f] + row]
            out.data[max(a, b) * out.column_step + min(a, b)] = table[row + height * column]
