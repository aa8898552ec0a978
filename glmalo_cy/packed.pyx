"""Coordinate descent on a compact copy of sparse working columns, for one output."""

cimport cython

from .design cimport Column
from .hessian cimport regularised
from .implicit cimport ImplicitHessian
from .loss cimport RowLoss
from .penalty cimport Face, Term, descent, proximal
from .simd cimport simd


cdef struct Packed:
    Py_ssize_t start
    Py_ssize_t count
    double curvature  # of the current sweeps' proximal steps
    double inverse  # 1 / (curvature + ridge)
    double centre  # these two are scaled like the values
    double total  # sum a x


@cython.final
cdef class PackedHessian(ImplicitHessian):
    """A sweep visits each column once, where a gradient step visits it twice, and over-relaxed
    sweeps need half as many passes on loosely correlated columns.

    Single precision is enough, since the outer steps use exact gradients.
    """

    cdef Packed* packed
    cdef int* packed_rows
    cdef float* values
    cdef float* weighted  # a x
    cdef Py_ssize_t room, slot_room
    cdef double effective_rows

    def __init__(self, RowLoss loss):
        super().__init__(loss)
        self.relaxes = True

    cdef int measure(self, Py_ssize_t slot) except -1 nogil:
        cdef const double* a = self.family.diagonal
        cdef Py_ssize_t j = self.index[slot], start = 0, count, e, row
        cdef double inverse = self.design.inverse_scale[j], total = 0, squares = 0, value
        cdef double centre = self.design.centre[j] * inverse
        cdef Column column
        if slot == 0:
            self.mass = simd.sum(self.n, a)
            self.effective_rows = self.mass * self.mass / simd.dot(self.n, a, a)
        else:
            start = self.packed[slot - 1].start + self.packed[slot - 1].count
        self.design.raw_column(j, &column)
        count = (column.count + 3) & ~3
        if start + count >= self.room or slot >= self.slot_room:
            self.make_room(start + count, slot)
        for e in range(column.count):
            row, value = column.rows[e], column.values[e] * inverse
            self.packed_rows[start + e] = <int>row
            self.values[start + e], self.weighted[start + e] = <float>value, <float>(a[row] * value)
            total += a[row] * value
            squares += a[row] * value * value
        for e in range(start + column.count, start + count):
            self.packed_rows[e], self.values[e], self.weighted[e] = (e + slot) % self.n, 0, 0
        self.packed[slot].start, self.packed[slot].count = start, count
        self.packed[slot].centre, self.packed[slot].total = centre, total
        self.sums[slot] = total / inverse
        self.diagonal[slot] = regularised(
            squares + centre * (centre * self.mass - 2 * total), self.mass)
        return 0

    cdef int make_room(self, Py_ssize_t entries, Py_ssize_t slot) except -1 nogil:
        self.room = max(self.room, entries + entries // 4 + 64)
        self.slot_room = max(self.slot_room, slot + slot // 4 + 64)
        self.reserve(&self.packed, self.slot_room * sizeof(Packed))
        self.reserve(&self.packed_rows, self.room * sizeof(int))
        self.reserve(&self.values, self.room * sizeof(float))
        return self.reserve(&self.weighted, self.room * sizeof(float))

    cdef bint relax(
        self, Face* face, double lambda_, const double* centre_gradient, double* image,
        double tolerance, Py_ssize_t* passes,
    ) noexcept nogil:
        cdef double crowding = 0
        cdef Py_ssize_t i, j
        # The nearer the free columns come to spanning the rows, the more over-relaxation pays.
        for i in range(face.count):
            j = face.slots[i]
            crowding += (self.diagonal[j] / (self.diagonal[j] + face.ridge[j])) ** 2
        cdef double stride = 1 + 0.5 * min(crowding / self.effective_rows, 1.0)
        for j in range(self.size):
            self.packed[j].inverse = stride / (self.diagonal[j] + face.ridge[j])
            self.packed[j].curvature = (self.diagonal[j] + face.ridge[j]) * (1 / stride) - face.ridge[j]
        return ImplicitHessian.relax(self, face, lambda_, centre_gradient, image, tolerance, passes)

    cdef double sweep(
        self, Face* face, double lambda_, const double* centre_gradient, double* image,
        double tolerance, bint with_zeros,
    ) noexcept nogil:
        cdef double shift = image[self.n], total = image[self.n + 1], worst = 0
        cdef double g, b, violation, change, kink, ridge
        cdef const Term* term
        cdef const int* rows
        cdef Packed column
        cdef Py_ssize_t j
        for j in range(self.size):
            column, term, b = self.packed[j], face.terms + j, face.beta[j]
            if b == 0 and not with_zeros:
                continue
            rows, kink, ridge = self.packed_rows + column.start, lambda_ * term.l1, face.ridge[j]
            g = simd.packed_dot(column.count, self.values + column.start, rows, image) + (
                centre_gradient[j] + shift * column.total - column.centre * (total + shift * self.mass))
            violation = term.weight * descent(term, b, g + ridge * b, kink)
            worst = max(worst, violation)
            if violation <= (0.5 if b == 0 else 0.3) * tolerance:
                continue
            face.beta[j] = proximal(term, column.curvature * b - g, kink, column.inverse)
            change = face.beta[j] - b
            simd.packed_axpy(column.count, change, self.weighted + column.start, rows, image)
            shift -= change * column.centre
            total += change * column.total
        image[self.n], image[self.n + 1] = shift, total
        return worst
