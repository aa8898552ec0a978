"""The nonzero coefficients of the points solved so far."""

cimport cython

import numpy as np

from .workspace cimport address, copy, is_zero


@cython.final
cdef class Record(Workspace):
    def __init__(self, Slots slots, Py_ssize_t p, bint settles):
        self.slots, self.p, self.outputs, self.settles = slots, p, slots.outputs, settles
        self.indices(&self.first_seen, p + 1)
        self.indices(&self.starts, 1)
        self.starts[0] = 0
        cdef Py_ssize_t j
        for j in range(p + 1):
            self.first_seen[j] = -1

    cdef double append(self) except? -1 nogil:
        """Add the current point, and return its KKT violation on the working set as recorded."""
        cdef Py_ssize_t K = self.outputs, end = self.starts[self.length], j
        cdef double worst = 0
        cdef double* b
        self.indices(&self.starts, self.length + 2)
        self.indices(&self.columns, end + self.slots.working)
        self.doubles(&self.values, (end + self.slots.working) * K)
        for j in range(self.slots.working):
            b = self.values + end * K
            copy(self.slots.points[0].beta + j * K, K, b)
            if self.settles:
                self.slots.penalty.settle(self.slots.terms + j, b)
                worst = max(worst, self.slots.penalty.violation(
                    self.slots.terms + j, b, self.slots.points[0].gradient + j * K, 1))
            if j > 0 and is_zero(b, K):
                continue
            self.columns[end] = self.slots.column[j]
            if self.first_seen[self.columns[end]] < 0:
                self.first_seen[self.columns[end]] = self.length
                self.ever_active += j > 0
            end += 1
        self.length += 1
        self.starts[self.length] = end
        return worst

    cdef Py_ssize_t active(self, Py_ssize_t point) noexcept nogil:
        return self.starts[point + 1] - self.starts[point] - 1

    cdef void truncate(self, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t e, j
        for e in range(self.starts[length], self.starts[self.length]):
            j = self.columns[e]
            if self.first_seen[j] >= length:
                self.first_seen[j] = -1
                self.ever_active -= j != self.p
        self.length = length

    def export(self):
        """Give the columns ever nonzero, the intercept last, and their values, column x K x point."""
        cdef Py_ssize_t K = self.outputs, count = 0, j, point, e, k
        support = np.empty(self.ever_active + 1, dtype=np.intp)
        values = np.zeros((support.size, K, self.length))
        positions = np.empty(self.p + 1, dtype=np.intp)
        cdef Py_ssize_t* position = <Py_ssize_t*>address(positions, "intp", self.p + 1)
        cdef Py_ssize_t* columns = <Py_ssize_t*>address(support, "intp", support.size)
        cdef double* out = <double*>address(values.T, "float64", values.size)
        for j in range(self.p + 1):
            if self.first_seen[j] >= 0 or j == self.p:
                columns[count], position[j] = j, count
                count += 1
        for point in range(self.length):
            for e in range(self.starts[point], self.starts[point + 1]):
                for k in range(K):
                    out[(position[self.columns[e]] * K + k) * self.length + point] = (
                        self.values[e * K + k])
        return support, values
