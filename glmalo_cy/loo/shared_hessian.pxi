# What all refits at one point start from.


@cython.final
cdef class SharedHessian(Workspace):
    """The full fit's Hessian and factor, from which each refit starts by taking out its rows."""

    cdef ExplicitHessian hessian
    cdef Preconditioner preconditioner
    cdef Cholesky factor
    cdef Py_ssize_t size, order
    cdef bint factored
    cdef double* entries
    cdef double* added
    cdef Py_ssize_t* members
    cdef double* terms
    cdef double* gathered

    def __init__(self, Preconditioner preconditioner):
        self.preconditioner, self.hessian = preconditioner, preconditioner.explicit
        self.factor = Cholesky(preconditioner.factor.runtime)

    cdef int save(self) except -1 nogil:
        cdef Py_ssize_t order = self.hessian.order, j
        self.size, self.order = self.hessian.size, order
        self.factored = self.preconditioner.factored
        self.doubles(&self.entries, order * order)
        self.doubles(&self.added, order)
        self.doubles(&self.gathered, order)
        self.doubles(&self.terms, order * self.hessian.outputs)
        self.indices(&self.members, order)
        for j in range(order):
            copy(self.hessian.entries + j * self.hessian.ld, order, self.entries + j * order)
        for j in range(self.preconditioner.factor.size):
            self.members[j] = self.preconditioner.members[j]
            self.added[j] = self.preconditioner.added[self.members[j]]
        return self.factor.assign(self.preconditioner.factor)

    cdef Py_ssize_t split(self, Family family, Py_ssize_t i, const double* z) noexcept nogil:
        """Write row i's part of H as a sum of terms t t', and return how many."""
        cdef Py_ssize_t K = family.outputs, j, k, other
        cdef double root
        if family.couples_rows:  # not of low rank; the refit's steps make up for it
            return 0
        if not family.couples_outputs:
            root = sqrt(family.diagonal[i])
            for j in range(self.size):
                self.terms[j] = root * z[j]
            return 1
        for k in range(K):  # diag(p) - p p' is the sum of p_k (e_k - p)(e_k - p)'
            root = sqrt(family.diagonal[k * family.n + i])
            for j in range(self.size):
                for other in range(K):
                    self.terms[k * self.order + j * K + other] = (
                        root * z[j] * ((other == k) - family.probability[other * family.n + i]))
        return K

    cdef int restore(self) except -1 nogil:
        cdef Py_ssize_t order = self.order, copies = self.hessian.copies, j
        self.hessian.size, self.hessian.order, self.hessian.image_size = self.size, order, order * copies
        for j in range(order):
            copy(self.entries + j * order, order, self.hessian.entries + j * self.hessian.ld)
            fill(self.hessian.diagonal + j * copies, copies, self.entries[j * order + j])
        self.preconditioner.factor.assign(self.factor)
        self.preconditioner.factored, self.preconditioner.debt = self.factored, 0
        for j in range(self.factor.size):
            self.preconditioner.members[j] = self.members[j]
            self.preconditioner.added[self.members[j]] = self.added[j]
        return 0

    cdef int take_out(self, Family family, Py_ssize_t i, const double* z) except -1 nogil:
        """`family` still has row i's curvature, and z is that row of the working columns."""
        cdef Py_ssize_t order = self.order, copies = self.hessian.copies, j, k
        cdef Py_ssize_t count = self.split(family, i, z)
        cdef double* column
        for j in range(order):
            column = self.hessian.entries + j * self.hessian.ld
            for k in range(count):
                simd.axpy(order, -self.terms[k * order + j], self.terms + k * order, column)
            column[j] = max(column[j], 1e-12 * self.entries[j * order + j])
            fill(self.hessian.diagonal + j * copies, copies, column[j])
        for k in range(count * self.factored):
            for j in range(self.factor.size):
                self.gathered[j] = self.terms[k * order + self.members[j]]
            self.preconditioner.factor.downdate(self.gathered, 0)
        return 0

    cdef int take_out_many(self, RowLoss loss, Columns columns, double* curvature) except -1 nogil:
        """Subtract the Gram matrix of the rows that have a `curvature`. The factor starts again."""
        cdef Py_ssize_t order = self.order, copies = self.hessian.copies, ld = self.hessian.ld, i, j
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
