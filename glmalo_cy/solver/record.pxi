# Part of path.pyx: the nonzero coefficients of the points solved so far.

@cython.final
cdef class Record(Workspace):
    """A list of solutions, in compressed form. Each holds its active columns, and the intercept."""

    cdef Py_ssize_t p, outputs
    cdef Py_ssize_t length  # the number of points
    cdef Py_ssize_t* starts  # point k has the entries in [starts[k], starts[k + 1])
    cdef Py_ssize_t* columns  # each entry's column; column p is the intercept
    cdef double* values  # each entry's K coefficients
    cdef Py_ssize_t* first_seen  # the point at which each column entered, or -1
    cdef Py_ssize_t ever_active  # the number of columns that have entered, without the intercept

    def __init__(self, Py_ssize_t p, Py_ssize_t outputs):
        self.p = p
        self.outputs = outputs
        self.indices(&self.first_seen, p + 1)
        self.indices(&self.starts, 1)
        self.starts[0] = 0
        cdef Py_ssize_t j
        for j in range(p + 1):
            self.first_seen[j] = -1

    cdef int append(self, Columns columns, const double* beta) except -1 nogil:
        """Add the point at which these columns have the coefficients beta."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t end = self.starts[self.length]
        cdef Py_ssize_t i, j
        self.indices(&self.starts, self.length + 2)
        self.indices(&self.columns, end + columns.count)
        self.doubles(&self.values, (end + columns.count) * K)
        for i in range(columns.count):
            j = columns.index[i]
            if j != self.p and is_zero(beta + i * K, K):
                continue
            copy(beta + i * K, K, self.values + end * K)
            self.columns[end] = j
            end += 1
            if self.first_seen[j] < 0:
                self.first_seen[j] = self.length
                if j != self.p:
                    self.ever_active += 1
        self.length += 1
        self.starts[self.length] = end
        return 0

    cdef Py_ssize_t active_count(self, Py_ssize_t point) noexcept nogil:
        """Count a point's active columns, without the intercept."""
        return self.starts[point + 1] - self.starts[point] - 1

    cdef void read(self, Py_ssize_t point, double* theta) noexcept nogil:
        """Write a point's coefficients, indexed by column."""
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t e
        fill(theta, (self.p + 1) * K, 0)
        for e in range(self.starts[point], self.starts[point + 1]):
            copy(self.values + e * K, K, theta + self.columns[e] * K)

    cdef void truncate(self, Py_ssize_t length) noexcept nogil:
        """Keep only the first `length` points."""
        cdef Py_ssize_t e, j
        for e in range(self.starts[length], self.starts[self.length]):
            j = self.columns[e]
            if self.first_seen[j] >= length:
                self.first_seen[j] = -1
                if j != self.p:
                    self.ever_active -= 1
        self.length = length

    def export(self):
        """Return the columns that were ever active, with the intercept last, and their coefficients.

        The coefficients are an array of those columns x outputs x points.
        """
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t j, point, e, k, row
        support = np.empty(self.ever_active + 1, dtype=np.intp)
        values = np.zeros((support.size, K, self.length))
        positions = np.empty(self.p + 1, dtype=np.intp)
        cdef Py_ssize_t* position = <Py_ssize_t*>address(positions, "intp", self.p + 1)
        cdef Py_ssize_t* columns = <Py_ssize_t*>address(support, "intp", support.size)
        cdef double* out = <double*>address(values.T, "float64", values.size)
        for j in range(self.p + 1):
            if self.first_seen[j] >= 0 or j == self.p:
                columns[count] = j
                position[j] = count
                count += 1
        for point in range(self.length):
            for e in range(self.starts[point], self.starts[point + 1]):
                row = position[self.columns[e]]
                for k in range(K):
                    out[(row * K + k) * self.length + point] = self.values[e * K + k]
        return support, values
