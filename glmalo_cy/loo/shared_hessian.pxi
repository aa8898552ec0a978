# Part of refit.pyx: the stored Hessian that all the refits at one point start from.


@cython.final
cdef class SharedHessian(Workspace):
    """A copy of the full fit's Hessian and Cholesky factor.

    Each refit restores the solver's Hessian and factor from the copy, and then subtracts its own rows.
    """

    cdef ExplicitHessian hessian  # the solver's Hessian
    cdef Preconditioner preconditioner  # the solver's preconditioner
    # These are the saved copies of their fields.
    cdef Cholesky factor
    cdef Py_ssize_t size  # the number of columns
    cdef Py_ssize_t order  # the number of rows of the Hessian
    cdef bint factored
    cdef double* entries  # order x order
    cdef double* added_diagonal  # in the order of the factor's rows
    cdef Py_ssize_t* hessian_rows
    # These are scratch space.
    cdef double* vectors  # the vectors t that `split_row` writes
    cdef double* gathered  # one of them, in the order of the factor's rows

    def __init__(self, Preconditioner preconditioner):
        self.preconditioner = preconditioner
        self.hessian = preconditioner.explicit
        self.factor = Cholesky(preconditioner.factor.runtime)

    cdef int save(self) except -1 nogil:
        """Copy the solver's Hessian and factor."""
        cdef Py_ssize_t order = self.hessian.order
        cdef Py_ssize_t j
        self.size = self.hessian.size
        self.order = order
        self.factored = self.preconditioner.factored
        self.doubles(&self.entries, order * order)
        self.doubles(&self.added_diagonal, order)
        self.doubles(&self.gathered, order)
        self.doubles(&self.vectors, order * self.hessian.outputs)
        self.indices(&self.hessian_rows, order)
        for j in range(order):
            copy(self.hessian.entries + j * self.hessian.ld, order, self.entries + j * order)
        for j in range(self.preconditioner.factor.size):
            self.hessian_rows[j] = self.preconditioner.hessian_rows[j]
            self.added_diagonal[j] = self.preconditioner.added_diagonal[self.hessian_rows[j]]
        return self.factor.assign(self.preconditioner.factor)

    cdef int restore(self) except -1 nogil:
        """Set the solver's Hessian and factor back to the saved ones."""
        cdef Py_ssize_t order = self.order
        cdef Py_ssize_t copies = self.hessian.copies
        cdef Py_ssize_t j
        self.hessian.size = self.size
        self.hessian.order = order
        self.hessian.image_size = order * copies
        for j in range(order):
            copy(self.entries + j * order, order, self.hessian.entries + j * self.hessian.ld)
            fill(self.hessian.diagonal + j * copies, copies, self.entries[j * order + j])
        self.preconditioner.factor.assign(self.factor)
        self.preconditioner.factored = self.factored
        self.preconditioner.wasted_work = 0
        for j in range(self.factor.size):
            self.preconditioner.hessian_rows[j] = self.hessian_rows[j]
            self.preconditioner.added_diagonal[self.hessian_rows[j]] = self.added_diagonal[j]
        return 0

    cdef Py_ssize_t split_row(self, Family family, Py_ssize_t i, const double* z) noexcept nogil:
        """Write vectors t whose products t t' sum to row i's part of the Hessian; return how many."""
        cdef Py_ssize_t K = family.outputs
        cdef Py_ssize_t j, k, other
        cdef double root, difference
        if family.couples_rows:  # That part is not of low rank. The refit's steps make up for it.
            return 0
        if not family.couples_outputs:
            root = sqrt(family.diagonal[i])
            for j in range(self.size):
                self.vectors[j] = root * z[j]
            return 1
        for k in range(K):  # diag(p) - p p' is the sum over k of p_k (e_k - p)(e_k - p)'.
            root = sqrt(family.diagonal[k * family.n + i])
            for j in range(self.size):
                for other in range(K):
                    difference = (other == k) - family.probability[other * family.n + i]
                    self.vectors[k * self.order + j * K + other] = root * z[j] * difference
        return K

    cdef int subtract_row(self, Family family, Py_ssize_t i, const double* z) except -1 nogil:
        """Subtract row i, whose values on the working columns are z, from the Hessian and the factor.

        `family` must still have that row's curvature.
        """
        cdef Py_ssize_t order = self.order
        cdef Py_ssize_t copies = self.hessian.copies
        cdef Py_ssize_t count = self.split_row(family, i, z)
        cdef Py_ssize_t j, k
        cdef double* column
        for j in range(order):
            column = self.hessian.entries + j * self.hessian.ld
            for k in range(count):
                simd.axpy(order, -self.vectors[k * order + j], self.vectors + k * order, column)
            column[j] = max(column[j], 1e-12 * self.entries[j * order + j])
            fill(self.hessian.diagonal + j * copies, copies, column[j])
        if self.factored:
            for k in range(count):
                for j in range(self.factor.size):
                    self.gathered[j] = self.vectors[k * order + self.hessian_rows[j]]
                self.preconditioner.factor.downdate(self.gathered, 0)
        return 0

    cdef int subtract_rows(self, RowLoss loss, Columns columns, double* curvature) except -1 nogil:
        """Set the Hessian to the saved one less Z' diag(curvature) Z, and empty the factor."""
        cdef Py_ssize_t order = self.order
        cdef Py_ssize_t copies = self.hessian.copies
        cdef Py_ssize_t ld = self.hessian.ld
        cdef Py_ssize_t i, j
        cdef double* column
        loss.design.gram(columns, curvature, self.hessian.entries, ld)
        for j in range(order):
            column = self.hessian.entries + j * ld
            for i in range(j + 1):
                column[i] = self.entries[j * order + i] - column[i]
            column[j] = max(column[j], 1e-12 * self.entries[j * order + j])
            fill(self.hessian.diagonal + j * copies, copies, column[j])
        mirror(self.hessian.entries, ld, 0, order)
        self.preconditioner.reset(True)
        return 0
