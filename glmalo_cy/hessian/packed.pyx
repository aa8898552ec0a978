"""The Hessian on sparse x with one output, made for coordinate descent."""

cimport cython

from ..design.base cimport Columns, Design
from ..family.base cimport Family
from ..support.runtime cimport costs
from ..support.simd cimport Quads, simd
from ..support.workspace cimport fill
from .base cimport PACKED, regularised
from .implicit cimport ImplicitHessian
from .quads cimport quads_of

from .lanes import LaneHessian


cdef inline Quads part_of(QuadColumns x, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Give one part's quads: whole columns, with about as many values as each other part."""
    cdef Py_ssize_t first = x.all.count * part // parts
    cdef Py_ssize_t last = x.all.count * (part + 1) // parts
    first = x.starts[x.all.owners[first]] if first < x.all.count else first
    last = x.starts[x.all.owners[last]] if last < x.all.count else last
    return Quads(last - first, x.all.owners + first, x.all.rows + 4 * first, x.all.values + 4 * first)


cdef void scatter_part(PackedHessian self, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef double* out = self.partial_sums + (part - 1) * self.n if part else self.rows
    fill(out, self.n if part else 0, 0)
    simd.packed_axpys(part_of(self.x, part, parts), self.source, out)


cdef void gather_part(PackedHessian self, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    simd.packed_dots(part_of(self.x, part, parts), self.source, self.compact)


@cython.final
cdef class PackedHessian(ImplicitHessian):
    """A Hessian on a packed copy of the sparse working columns.

    It serves coordinate descent. A sweep visits each column once, where a gradient step visits it
    twice, and over-relaxed sweeps need half as many passes on loosely correlated columns.

    The intercept follows each step of a sweep. Otherwise a column that separates its rows, which
    then have no curvature, would be left with its centring alone: a copy of the intercept.

    Single precision is enough, since the outer steps use exact gradients.
    """

    def __init__(self, Design design, Family family, bint has_intercept):
        super().__init__(design, family, has_intercept)
        self.form = PACKED
        self.x = QuadColumns()

    cdef int extend(self, Columns columns) except -1 nogil:
        self.reserve(&self.packed, columns.count * sizeof(PackedColumn))
        return ImplicitHessian.extend(self, columns)

    cdef int prepare_column(self, Py_ssize_t position) except -1 nogil:
        cdef const double* a = self.family.diagonal
        cdef Py_ssize_t j = self.index[position]
        cdef double sums[2]
        cdef double centre = self.design.centre[j] * self.design.inverse_scale[j]
        if position == 0:
            self.mass = simd.sum(self.n, a)
            self.effective_rows = self.mass * self.mass / simd.dot(self.n, a, a)
        self.x.put(position, self.design, j, a)
        cdef Quads x = quads_of(self.x, position)
        cdef Py_ssize_t start = 4 * self.x.starts[position]
        self.reserve(&self.weighted, 4 * self.x.room * sizeof(float))
        simd.packed_weigh(4 * x.count, x.values, x.rows, a, self.weighted + start, sums)
        cdef double total = sums[0]
        cdef double squares = sums[1]
        self.diagonal[position] = regularised(
            squares + centre * (centre * self.mass - 2 * total), self.mass)
        cdef PackedColumn* packed = self.packed + position
        packed[0] = PackedColumn(start, 4 * x.count, centre, total, 0, self.diagonal[position])
        if self.has_intercept and position > 0 and self.mass > 0:
            packed.mean = total / self.mass - centre
            # The margin covers the rounding of a x, where the variance nearly cancels.
            packed.pivot = regularised(squares * (1 + 1e-6) - total * total / self.mass, self.mass)
        return 0

    cdef Py_ssize_t share_out(self, Task task, const double* source) except -1 nogil:
        """Run a product with all the columns on the threads, and give the number of parts."""
        cdef double work = costs.SHARED_QUAD * self.x.all.count - self.n
        cdef Py_ssize_t parts = self.design.runtime.parts_for(work)
        self.doubles(&self.partial_sums, (parts - 1) * self.n)
        self.source = source
        self.design.runtime.run(task, <void*>self, parts)
        return parts

    cdef double multiply(self, const double* v, double* image) except? -1 nogil:
        cdef const double* a = self.family.diagonal
        cdef double* eta = self.rows
        cdef double shift = 0
        cdef Py_ssize_t used = 0
        cdef Py_ssize_t j, i
        for j in range(self.size):
            shift -= v[j] * self.packed[j].centre
            used += v[j] != 0
        fill(eta, self.n, shift)
        if 2 * used > self.size:
            for i in range(self.share_out(<Task>scatter_part, v) - 1):
                simd.axpy(self.n, 1, self.partial_sums + i * self.n, eta)
        else:
            for j in range(self.size):
                if v[j] != 0:
                    simd.packed_axpys(quads_of(self.x, j), v, eta)
        for i in range(self.n):
            image[i] = a[i] * eta[i]
        image[self.n] = 0
        image[self.n + 1] = simd.sum(self.n, image)
        self.design.runtime.spend(self.product_cost)
        return simd.dot(self.n, eta, image)

    cdef int add(self, Py_ssize_t position, const double* change, double* image) except -1 nogil:
        packed_add(self, position, change[0], 0, image)
        return 0

    cdef int read(self, Py_ssize_t position, const double* image, double* out) except -1 nogil:
        out[0] = packed_read(self, position, image)
        return 0

    cdef int read_many(
        self, const Py_ssize_t* positions, Py_ssize_t count, const double* image, double* out
    ) except -1 nogil:
        cdef double shift = image[self.n]
        cdef double total = image[self.n + 1] + shift * self.mass
        cdef Py_ssize_t i
        cdef PackedColumn column
        if 2 * count <= self.size:
            for i in range(count):
                out[positions[i]] = packed_read(self, positions[i], image)
            return 0
        fill(self.compact, self.size, 0)
        self.share_out(<Task>gather_part, image)
        for i in range(count):
            column = self.packed[positions[i]]
            out[positions[i]] = self.compact[positions[i]] + shift * column.total - column.centre * total
        return 0


def sparse_hessian_type(family):
    """Give the subclass of ImplicitHessian that is quickest on sparse columns."""
    if family.couples_outputs:
        return LaneHessian
    return PackedHessian if family.outputs == 1 else ImplicitHessian
