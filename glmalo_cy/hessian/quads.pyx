"""A compact copy of the sparse working columns, in single precision."""

cimport cython

from ..design.base cimport Column, row_of


@cython.final
cdef class QuadColumns(Workspace):
    """Sparse columns, padded to *quads* of four values. Each quad records its column.

    So a product runs through all quads in one loop. A loop for each short column would mostly
    wait on its mispredicted end.
    """

    cdef int put(
        self, Py_ssize_t position, Design design, Py_ssize_t j, const double* weights
    ) except -1 nogil:
        """Copy column j in as the last. Rows without weight, such as a held-out fold, are left out."""
        cdef Py_ssize_t first = self.starts[position] if position else 0
        cdef Py_ssize_t count = 4 * first
        cdef Py_ssize_t row, e
        cdef double scale = design.inverse_scale[j]
        cdef Column column
        if position == 0:
            self.keeps_all_rows = True
            for e in range(design.n):
                self.keeps_all_rows &= weights[e] != 0
        if self.keeps_all_rows and position < self.reusable and self.index[position] == j:
            self.all.count = self.starts[position + 1]
            return 0
        design.view(j, &column)
        self.make_room(position + 1, first + column.count // 4 + 1)
        cdef Quads x = self.all
        if self.keeps_all_rows:  # This case is apart, so that it vectorises.
            for e in range(column.count):
                x.rows[count + e] = <int>row_of(column, e)
                x.values[count + e] = <float>(scale * column.values[e])
            count += column.count
        else:
            for e in range(column.count):
                row = row_of(column, e)
                x.rows[count] = <int>row
                x.values[count] = <float>(scale * column.values[e])
                count += weights[row] != 0
        while count % 4:  # The padding is on distinct rows, so that additions to them do not wait.
            self.spare_row = self.spare_row + 1 if self.spare_row + 1 < design.n else 0
            x.rows[count] = self.spare_row
            x.values[count] = 0
            count += 1
        for e in range(first, count // 4):
            x.owners[e] = <int>position
        self.index[position] = j
        self.starts[position] = first
        self.starts[position + 1] = self.all.count = count // 4
        self.reusable = position + 1 if self.keeps_all_rows else 0
        return 0

    cdef int make_room(self, Py_ssize_t columns, Py_ssize_t quads) except -1 nogil:
        self.indices(&self.starts, columns + 1)
        self.indices(&self.index, columns)
        if quads > self.room:
            self.room = quads * 9 // 8
            self.reserve(&self.all.owners, self.room * sizeof(int))
            self.reserve(&self.all.rows, 4 * self.room * sizeof(int))
            self.reserve(&self.all.values, 4 * self.room * sizeof(float))
        return 0
