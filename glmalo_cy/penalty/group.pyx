"""Penalties on 2-norms: of each group of columns, and of a column's outputs. The shape is folded.

So this is the group lasso, the sparse group lasso, their concave forms, and glmnet's penalty on
several responses.
"""

cimport cython
from libc.math cimport fabs

from ..support.runtime cimport costs
from ..support.workspace cimport copy, fill
from .base cimport Norm, block_width

include "blocks.pxi"
include "folded.pxi"
include "members.pxi"

# A norm that shrinks by this share in one step is probably on its way to 0, where Newton's
# method would jam. It leaves the face there, and the next proximal step decides.
cdef double MOST_SHRINKAGE = 0.9


cdef inline Py_ssize_t block_columns(const Term* terms, Py_ssize_t most) noexcept nogil:
    return block_width(terms, most)


cdef inline double block_value(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b
) noexcept nogil:
    cdef Py_ssize_t m = self.joint, j, k
    cdef double total = 0, size
    for k from 0 <= k < K by m:
        if terms.group_l1 > 0:
            total += cost(group_norm(self, terms, width, K, b + k),
                          norm_shape(self, self.lambda_ * terms.group_l1))
        for j in range(width):
            if terms[j].l1 == terms[j].l2 == 0:
                continue
            size = length_of(b + j * K + k, m)
            total += cost(size, column_shape(self, terms + j))
            total += self.lambda_ * (terms[j].l2 * size * size / 2)
    return total


cdef inline double block_score(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double entry = 0
    for k from 0 <= k < K by self.joint:
        entry = max(entry, group_entry(self, terms, width, K, g + k))
    return entry / lambda_ if lambda_ > 0 and entry < INFINITY else INFINITY


cdef inline double block_excess(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double worst = 0
    for k from 0 <= k < K by self.joint:
        worst = max(worst, group_excess(self, terms, width, K, g + k, lambda_))
    return worst


cdef inline double block_violation(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b, const double* g
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double worst = 0
    for k from 0 <= k < K by self.joint:
        worst = max(worst, group_violation(self, terms, width, K, b + k, g + k))
    return worst


cdef inline void block_step(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, double* b, double* g,
    const double* h, double leeway,
) noexcept nogil:
    cdef Py_ssize_t k
    for k from 0 <= k < K by self.joint:  # those within the leeway stay
        if self.joint == K or group_violation(self, terms, width, K, b + k, g + k) > leeway:
            group_step(self, terms, width, K, (<Grouped>self).members, b + k, g + k, h + k)


cdef inline void block_follow(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b, double* guess
) noexcept nogil:
    """A norm whose guess points away from it goes to 0."""
    cdef Py_ssize_t m = self.joint, first, j, k, c
    cdef double along, lower, upper
    for first from 0 <= first < K by m:
        along = 0
        for j in range(width):
            along += inner(b + j * K + first, guess + j * K + first, m)
        for j in range(width):
            c = j * K + first
            if (self.lambda_ * terms.group_l1 > 0 and along <= 0) or (
                self.lambda_ * terms[j].l1 > 0 and inner(b + c, guess + c, m) <= 0
            ):
                fill(guess + c, m, 0)
                continue
            for k in range(m):
                lower, upper = limits(self, terms + j, k)
                guess[c + k] = clip(guess[c + k], lower, upper) if lower < b[c + k] < upper else b[c + k]


cdef inline void block_face(Penalty self, Py_ssize_t j, Py_ssize_t width, Py_ssize_t K) noexcept nogil:
    cdef Py_ssize_t k
    for k from 0 <= k < K by self.joint:
        (<Grouped>self).group_face(j, width, k)


@cython.final
cdef class Grouped(Blockwise):
    cdef Member* members
    cdef double* metric  # unit^2, for each coefficient
    cdef double* edges  # the face's `low` and `high`, from before they were narrowed
    cdef bint braked

    def __cinit__(self):
        self.curves = True

    cdef int open_face(self, const Term* terms, double* beta, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t size = count * self.outputs, j
        self.reserve(&self.members, count * sizeof(Member))
        self.reserve(&self.face.norms, 2 * size // self.joint * sizeof(Norm))
        self.indices(&self.face.owner, 2 * size)
        self.doubles(&self.metric, 7 * size)
        self.edges = self.metric + size
        self.face.across, self.face.radial = self.metric + 3 * size, self.metric + 5 * size
        for j in range(count):
            fill(self.metric + j * self.outputs, self.outputs, terms[j].unit * terms[j].unit)
        return Penalty.open_face(self, terms, beta, count)

    cdef void group_face(self, Py_ssize_t start, Py_ssize_t width, Py_ssize_t output) noexcept nogil:
        """For the group from this column and output."""
        cdef Face* face = &self.face
        cdef Py_ssize_t K = self.outputs, m = self.joint, level = face.size * K, j, k, c
        cdef Py_ssize_t own, shared = -1
        cdef const Term* term = face.terms + start
        cdef double kink = self.lambda_ * term.group_l1, low, high, b
        cdef bint is_held = kink > 0, is_free
        for j in range(start, start + width):
            is_held &= is_zero(face.beta + j * K + output, m)
        if kink > 0 and not is_held:
            shared = self.add_norm(start * K + output, (start + width) * K, K // m, level, kink)
        for j in range(start, start + width):
            term, c, own = face.terms + j, j * K + output, -1
            kink, b = self.lambda_ * term.l1, face.beta[c]
            is_free = not (is_held or (kink > 0 and is_zero(face.beta + c, m)))
            if is_free and kink > 0 and (m > 1 or not self.convex):
                own = self.add_norm(c, c + m, 1, 0, kink / term.unit)
            for k in range(m):
                low, high = limits(self, term, k)
                if m == 1 and kink > 0:  # it stays on its own side of 0
                    low, high = (0.0, high) if b > 0 else (low, 0.0)
                face.low[c + k], face.high[c + k] = low, high
                face.weight[c + k] = term.weight * (is_free and low < face.beta[c + k] < high)
                face.linear[c + k] = 0 if own >= 0 else kink if b > 0 else -kink
                face.ridge[c + k] = self.lambda_ * term.l2
                face.owner[c + k], face.owner[level + c + k] = own, shared
        self.braked = False

    cdef inline Py_ssize_t add_norm(
        self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t step, Py_ssize_t level, double kink
    ) noexcept nogil:
        self.face.norms[self.face.norm_count] = Norm(first, last, step, level, kink, 0, 0, 0, 0)
        self.face.norm_count += 1
        return self.face.norm_count - 1

    cdef inline double product(self, const Norm* norm, const double* u, const double* v) noexcept nogil:
        cdef Py_ssize_t c
        cdef double total = 0
        if norm.level == 0:
            return self.metric[norm.first] * inner(u + norm.first, v + norm.first, self.joint)
        for c from norm.first <= c < norm.last by norm.step:
            total += self.metric[c] * u[c] * v[c]
        return total

    cdef void find_curvature(self, bint exact) noexcept nogil:
        # In unit b, with u = b / t, it is (I - u u') P' / t + u u' P''.
        cdef Face* face = &self.face
        cdef Py_ssize_t i, c
        cdef double size, across, root
        cdef Piece own
        cdef Norm* norm
        fill(face.across, 4 * face.size * self.outputs, 0)
        face.has_moved = False
        for i in range(face.norm_count):
            norm = face.norms + i
            norm.curved_square = self.product(norm, face.beta, face.beta)
            size = sqrt(norm.curved_square)
            if size == 0:
                continue
            own = piece(size, norm_shape(self, norm.kink))
            across = max(own.slope / size + own.bend, 0.0) if norm.first + norm.step < norm.last else 0
            root = sqrt(across - exact * own.bend) / size
            for c from norm.first <= c < norm.last by norm.step:
                face.across[norm.level + c] = across * self.metric[c]
                face.radial[norm.level + c] = root * self.metric[c] * face.beta[c]

    cdef void add_gradient(self, double* gradient) noexcept nogil:
        cdef const double* beta = self.face.beta
        cdef Py_ssize_t i, c
        cdef double size, stiffness
        cdef Norm* norm
        for i in range(self.face.norm_count):
            norm = self.face.norms + i
            norm.square = self.product(norm, beta, beta)
            size = sqrt(norm.square)
            self.face.has_moved |= max(norm.square, norm.curved_square) > costs.AGED_RATIO * min(
                norm.square, norm.curved_square)
            stiffness = slope_at(size, norm_shape(self, norm.kink)) / size if size > 0 else 0
            for c from norm.first <= c < norm.last by norm.step:
                gradient[c] += stiffness * self.metric[c] * beta[c]

    cdef void aim(self, const double* direction) noexcept nogil:
        cdef Py_ssize_t i
        cdef Norm* norm
        for i in range(self.face.norm_count):  # `add_gradient` has left each square
            norm = self.face.norms + i
            norm.outward = self.product(norm, self.face.beta, direction)
            norm.length = self.product(norm, direction, direction)

    cdef void add_along(self, double distance, double* slope, double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double square, inverse, outward, steepness, first = 0, second = 0
        cdef bint convex = self.convex
        cdef Piece own
        cdef Norm* norm
        for i in range(self.face.norm_count):
            norm = self.face.norms + i
            square = norm.square + distance * (2 * norm.outward + distance * norm.length)
            if square > 0:
                inverse, steepness = 1 / sqrt(square), norm.kink
                outward = (norm.outward + distance * norm.length) * inverse
                if not convex:
                    own = piece(square * inverse, norm_shape(self, norm.kink))
                    steepness = own.slope + own.bend * square * inverse
                    second += own.bend * outward * outward
                first += steepness * outward
                second += steepness * inverse * fabs(norm.length - outward * outward)
        slope[0] += first
        curvature[0] += second

    cdef void brake(self, const double* direction, double reach) noexcept nogil:
        cdef Face* face = &self.face
        cdef Py_ssize_t size = face.size * self.outputs, i, c
        cdef double distance, end
        cdef Norm* norm
        if self.braked:
            copy(self.edges, 2 * size, face.low)
        self.braked = False
        for i in range(face.norm_count):
            norm = face.norms + i
            if -reach * norm.outward <= MOST_SHRINKAGE * norm.square or (
                norm.outward >= 0 or (norm.level == 0 and self.joint == 1)  # that one stops at 0
            ):
                continue
            if not self.braked:
                copy(face.low, 2 * size, self.edges)
            self.braked, distance = True, -MOST_SHRINKAGE * norm.square / norm.outward
            for c from norm.first <= c < norm.last by norm.step:
                end = face.beta[c] + distance * direction[c]
                if direction[c] < 0:
                    face.low[c] = max(face.low[c], end)
                elif direction[c] > 0:
                    face.high[c] = min(face.high[c], end)

    cdef void halt(self, Py_ssize_t c, double end, double d) noexcept nogil:
        cdef Py_ssize_t size = self.face.size * self.outputs, level
        cdef double b = self.face.beta[c]
        cdef Norm* norm
        for level from 0 <= level <= size by size:
            if self.face.owner[level + c] >= 0:
                norm = self.face.norms + self.face.owner[level + c]
                norm.square += self.metric[c] * (end * end - b * b)
                norm.outward -= self.metric[c] * b * d
                norm.length -= self.metric[c] * d * d
