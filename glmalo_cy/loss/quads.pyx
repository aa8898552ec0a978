"""A compact copy of the sparse working columns, in single precision."""

cimport cython


@cython.final
cdef class QuadColumns(Workspace):
    """Columns are padded to *quads* of four values, each of which knows its column.

    So a product runs through all quads in one loop. A loop for each short column would mostly
    wait on its mispredicted end.
    """

    cdef int put(
        self, Py_ssize_t position, Column column, double scale, const double* weights, Py_ssize_t n
    ) except -1 nogil:
        """Make this the last column. Rows without weight, such as a held-out fold, are left out."""
        cdef Py_ssize_t first = self.starts[position] if position else 0, count = 4 * first, e
        self.indices(&self.starts, position + 2)
        if first + column.count // 4 >= self.room:
            self.room = (first + column.count // 4) * 9 // 8 + 1
            self.reserve(&self.all.owners, self.room * sizeof(int))
            self.reserve(&self.all.rows, 4 * self.room * sizeof(int))
            self.reserve(&self.all.values, 4 * self.room * sizeof(float))
        cdef Quads x = self.all
        if position == 0:
            self.keeps_all_rows, self.spare_row = True, 0
            for e in range(n):
                self.keeps_all_rows &= weights[e] != 0
        if self.keeps_all_rows:  # apart, so that it vectorises
            for e in range(column.count):
                x.rows[count + e] = column.rows[e]
                x.values[count + e] = <float>(scale * column.values[e])
            count += column.count
        else:
            for e in range(column.count):
                x.rows[count], x.values[count] = column.rows[e], <float>(scale * column.values[e])
                count += weights[column.rows[e]] != 0
        while count % 4:  # on distinct rows, so that adding to them does not queue
            self.spare_row = self.spare_row + 1 if self.spare_row + 1 < n else 0
            x.rows[count], x.values[count] = self.spare_row, 0
            count += 1
        self.starts[position] = first
        self.starts[position + 1] = self.all.count = count // 4
        for e in range(first, count // 4):
            x.owners[e] = <int>position
        return 0
