"""Penalties on 2-norms: the group lasso, the sparse group lasso, and their MCP and SCAD forms.

If column j of a group has the coefficients b_j, one for each joint output, the group costs

    P(|unit b|; lambda group_l1)
        + sum_j [P(|unit_j b_j|; lambda l1_j / unit_j) + lambda l2_j |b_j|^2 / 2]

where |.| is the 2-norm, and P(t; c) is the penalty of folded.pxi with the slope c at 0. A group of one
column gives glmnet's penalty on several responses (Simon, Friedman and Hastie, 2013). The concave
forms are those of Breheny and Huang (2015). members.pxi has the formulas for one group.

The loops written `for k from a <= k < b by step` are Cython's C loops with a variable step.
"""

cimport cython
from libc.math cimport fabs

from ..support.runtime cimport costs
from ..support.workspace cimport copy, fill
from .base cimport Norm, block_width

include "blocks.pxi"
include "folded.pxi"
include "members.pxi"

# A norm that shrinks by this share in one step is probably on its way to 0, where Newton's method
# would stall. The norm leaves the face at that share, and the next proximal step decides.
cdef double MOST_SHRINKAGE = 0.9


cdef inline Py_ssize_t block_columns(const Term* terms, Py_ssize_t remaining) noexcept nogil:
    return block_width(terms, remaining)


cdef inline double block_value(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b
) noexcept nogil:
    cdef Py_ssize_t m = self.joint_outputs
    cdef Py_ssize_t j, k
    cdef double total = 0
    cdef double size
    for k from 0 <= k < K by m:
        if terms.group_l1 > 0:
            size = group_norm(self, terms, width, K, b + k)
            total += cost(size, norm_shape(self, self.lambda_ * terms.group_l1))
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
    cdef double entry_lambda = 0
    for k from 0 <= k < K by self.joint_outputs:
        entry_lambda = max(entry_lambda, group_entry_lambda(self, terms, width, K, g + k))
    return entry_lambda / lambda_ if lambda_ > 0 and entry_lambda < INFINITY else INFINITY


cdef inline double block_violation_at_zero(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double worst = 0
    for k from 0 <= k < K by self.joint_outputs:
        worst = max(worst, group_violation_at_zero(self, terms, width, K, g + k, lambda_))
    return worst


cdef inline double block_violation(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b, const double* g
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double worst = 0
    for k from 0 <= k < K by self.joint_outputs:
        worst = max(worst, group_violation(self, terms, width, K, b + k, g + k))
    return worst


cdef inline void block_step(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, double* b, double* g,
    const double* h, double tolerance,
) noexcept nogil:
    cdef Py_ssize_t k
    for k from 0 <= k < K by self.joint_outputs:
        # Where each output has its own group, the groups that meet the tolerance stay.
        if self.joint_outputs == K or group_violation(self, terms, width, K, b + k, g + k) > tolerance:
            group_step(self, terms, width, K, (<Grouped>self).members, b + k, g + k, h + k)


cdef inline void block_clip_to_face(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b, double* guess
) noexcept nogil:
    """Set to 0 each penalised norm whose guess points away from b, and keep to the limits."""
    cdef Py_ssize_t m = self.joint_outputs
    cdef Py_ssize_t output, j, k, c
    cdef double agreement, lower, upper
    cdef bint group_reverses
    for output from 0 <= output < K by m:
        agreement = 0
        for j in range(width):
            agreement += inner(b + j * K + output, guess + j * K + output, m)
        group_reverses = self.lambda_ * terms.group_l1 > 0 and agreement <= 0
        for j in range(width):
            c = j * K + output
            if group_reverses or (self.lambda_ * terms[j].l1 > 0 and inner(b + c, guess + c, m) <= 0):
                fill(guess + c, m, 0)
                continue
            for k in range(m):
                lower, upper = limits(self, terms + j, k)
                guess[c + k] = clip(guess[c + k], lower, upper) if lower < b[c + k] < upper else b[c + k]


cdef inline void block_face(Penalty self, Py_ssize_t j, Py_ssize_t width, Py_ssize_t K) noexcept nogil:
    cdef Py_ssize_t k
    for k from 0 <= k < K by self.joint_outputs:
        (<Grouped>self).group_face(j, width, k)


@cython.final
cdef class Grouped(Blockwise):
    """A penalty on the norms of groups and of columns. `Penalty` documents the overridden methods."""

    cdef Member* members  # scratch space for one group's proximal step
    cdef double* metric  # unit^2 for each coefficient, which weights the norms
    cdef double* saved_edges  # the face's `low` and `high`, from before they were narrowed
    cdef bint is_narrowed  # `limit_shrinkage` has narrowed the face's `low` and `high`

    def __cinit__(self):
        self.curves = True

    cdef int open_face(self, const Term* terms, double* beta, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t size = count * self.outputs
        cdef Py_ssize_t j
        self.reserve(&self.members, count * sizeof(Member))
        self.reserve(&self.face.norms, 2 * size // self.joint_outputs * sizeof(Norm))
        self.indices(&self.face.owner, 2 * size)
        self.doubles(&self.metric, 7 * size)
        self.saved_edges = self.metric + size
        self.face.across = self.metric + 3 * size
        self.face.radial = self.metric + 5 * size
        for j in range(count):
            fill(self.metric + j * self.outputs, self.outputs, terms[j].unit * terms[j].unit)
        return Penalty.open_face(self, terms, beta, count)

    cdef void group_face(self, Py_ssize_t start, Py_ssize_t width, Py_ssize_t output) noexcept nogil:
        """Fill in the face's arrays and norms for the group that starts at this column and output."""
        cdef Face* face = &self.face
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t m = self.joint_outputs
        cdef Py_ssize_t group_layer = face.size * K
        cdef Py_ssize_t group_owner = -1
        cdef Py_ssize_t column_owner, j, k, c
        cdef const Term* term = face.terms + start
        cdef double kink = self.lambda_ * term.group_l1
        cdef double low, high, b
        cdef bint is_held_at_zero = kink > 0
        cdef bint is_free
        for j in range(start, start + width):
            is_held_at_zero &= is_zero(face.beta + j * K + output, m)
        if kink > 0 and not is_held_at_zero:
            group_owner = self.add_norm(
                start * K + output, (start + width) * K, K // m, group_layer, kink)
        for j in range(start, start + width):
            term = face.terms + j
            c = j * K + output
            kink = self.lambda_ * term.l1
            b = face.beta[c]
            is_free = not (is_held_at_zero or (kink > 0 and is_zero(face.beta + c, m)))
            # The lasso on a single coefficient is linear on the face, so it needs no norm.
            column_owner = -1
            if is_free and kink > 0 and (m > 1 or not self.convex):
                column_owner = self.add_norm(c, c + m, 1, 0, kink / term.unit)
            for k in range(m):
                low, high = limits(self, term, k)
                if m == 1 and kink > 0:  # The coefficient stays on its side of 0.
                    if b > 0:
                        low = 0
                    else:
                        high = 0
                face.low[c + k] = low
                face.high[c + k] = high
                face.weight[c + k] = term.weight * (is_free and low < face.beta[c + k] < high)
                if column_owner >= 0:
                    face.linear[c + k] = 0
                else:
                    face.linear[c + k] = kink if b > 0 else -kink
                face.ridge[c + k] = self.lambda_ * term.l2
                face.owner[c + k] = column_owner
                face.owner[group_layer + c + k] = group_owner
        self.is_narrowed = False

    cdef inline Py_ssize_t add_norm(
        self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t step, Py_ssize_t layer, double kink
    ) noexcept nogil:
        """Append a norm to the face, and return its position."""
        self.face.norms[self.face.norm_count] = Norm(first, last, step, layer, kink, 0, 0, 0, 0)
        self.face.norm_count += 1
        return self.face.norm_count - 1

    cdef inline double product(self, const Norm* norm, const double* u, const double* v) noexcept nogil:
        """Return the inner product of u and v over the norm's coefficients, weighted by `metric`."""
        cdef Py_ssize_t c
        cdef double total = 0
        if norm.layer == 0:
            return self.metric[norm.first] * inner(u + norm.first, v + norm.first, self.joint_outputs)
        for c from norm.first <= c < norm.last by norm.step:
            total += self.metric[c] * u[c] * v[c]
        return total

    cdef void find_curvature(self, bint exact) noexcept nogil:
        # In the coordinates v = unit b, with t = |v| and u = v / t, the Hessian of P(t) is
        # (I - u u') P' / t + u u' P''.
        cdef Face* face = &self.face
        cdef Py_ssize_t i, c
        cdef double size, across, root
        cdef bint has_several_coefficients
        cdef Piece current
        cdef Norm* norm
        fill(face.across, 4 * face.size * self.outputs, 0)  # This clears `radial` too.
        face.curvature_is_stale = False
        for i in range(face.norm_count):
            norm = face.norms + i
            norm.square_at_curvature = self.product(norm, face.beta, face.beta)
            size = sqrt(norm.square_at_curvature)
            if size == 0:
                continue
            current = piece(size, norm_shape(self, norm.kink))
            has_several_coefficients = norm.first + norm.step < norm.last
            across = max(current.slope / size + current.bend, 0.0) if has_several_coefficients else 0
            root = sqrt(across - current.bend if exact else across) / size
            for c from norm.first <= c < norm.last by norm.step:
                face.across[norm.layer + c] = across * self.metric[c]
                face.radial[norm.layer + c] = root * self.metric[c] * face.beta[c]

    cdef void add_gradient(self, double* gradient) noexcept nogil:
        cdef const double* beta = self.face.beta
        cdef Py_ssize_t i, c
        cdef double size, larger, smaller, ridge
        cdef Norm* norm
        for i in range(self.face.norm_count):
            norm = self.face.norms + i
            norm.square = self.product(norm, beta, beta)
            size = sqrt(norm.square)
            larger = max(norm.square, norm.square_at_curvature)
            smaller = min(norm.square, norm.square_at_curvature)
            self.face.curvature_is_stale |= larger > costs.AGED_RATIO * smaller
            # The norm's gradient is that of a ridge term of strength P'(t) / t.
            ridge = slope_at(size, norm_shape(self, norm.kink)) / size if size > 0 else 0
            for c from norm.first <= c < norm.last by norm.step:
                gradient[c] += ridge * self.metric[c] * beta[c]

    cdef void set_direction(self, const double* direction) noexcept nogil:
        cdef Py_ssize_t i
        cdef Norm* norm
        for i in range(self.face.norm_count):
            norm = self.face.norms + i
            norm.cross = self.product(norm, self.face.beta, direction)
            norm.direction_square = self.product(norm, direction, direction)

    cdef void add_derivatives(self, double distance, double* slope, double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total_slope = 0
        cdef double total_curvature = 0
        cdef double square, inverse_size, steepness
        cdef double growth  # the derivative of the norm along the line
        cdef bint convex = self.convex
        cdef Piece current
        cdef Norm* norm
        for i in range(self.face.norm_count):
            norm = self.face.norms + i
            square = norm.square + distance * (2 * norm.cross + distance * norm.direction_square)
            if square > 0:
                inverse_size = 1 / sqrt(square)
                steepness = norm.kink
                growth = (norm.cross + distance * norm.direction_square) * inverse_size
                if not convex:
                    current = piece(square * inverse_size, norm_shape(self, norm.kink))
                    steepness = current.slope + current.bend * square * inverse_size
                    total_curvature += current.bend * growth * growth
                total_slope += steepness * growth
                total_curvature += (
                    steepness * inverse_size * fabs(norm.direction_square - growth * growth))
        slope[0] += total_slope
        curvature[0] += total_curvature

    cdef void limit_shrinkage(self, const double* direction, double step_size) noexcept nogil:
        cdef Face* face = &self.face
        cdef Py_ssize_t size = face.size * self.outputs
        cdef Py_ssize_t i, c
        cdef double distance, end
        cdef Norm* norm
        if self.is_narrowed:
            copy(self.saved_edges, 2 * size, face.low)  # `high` follows `low` in memory.
        self.is_narrowed = False
        for i in range(face.norm_count):
            norm = face.norms + i
            if -step_size * norm.cross <= MOST_SHRINKAGE * norm.square or norm.cross >= 0:
                continue
            if norm.layer == 0 and self.joint_outputs == 1:  # A single coefficient stops at 0 anyway.
                continue
            if not self.is_narrowed:
                copy(face.low, 2 * size, self.saved_edges)
            self.is_narrowed = True
            distance = -MOST_SHRINKAGE * norm.square / norm.cross
            for c from norm.first <= c < norm.last by norm.step:
                end = face.beta[c] + distance * direction[c]
                if direction[c] < 0:
                    face.low[c] = max(face.low[c], end)
                elif direction[c] > 0:
                    face.high[c] = min(face.high[c], end)

    cdef void fix_coefficient(self, Py_ssize_t c, double end, double d) noexcept nogil:
        cdef Py_ssize_t size = self.face.size * self.outputs
        cdef Py_ssize_t layer
        cdef double b = self.face.beta[c]
        cdef Norm* norm
        for layer from 0 <= layer <= size by size:
            if self.face.owner[layer + c] >= 0:
                norm = self.face.norms + self.face.owner[layer + c]
                norm.square += self.metric[c] * (end * end - b * b)
                norm.cross -= self.metric[c] * b * d
                norm.direction_square -= self.metric[c] * d * d
