# Part of group.pyx: one group's value, KKT conditions and proximal step.
#
# A group has a *member* in each column of its block: m = self.joint coefficients side by side,
# which start K apart. So a block is one group if outputs are taken together, and else K.

from libc.math cimport sqrt

from glmalo_cy.penalty.base cimport clip, column_shape, descent


# One member in a proximal step, which minimises pivot |b|^2 / 2 - z.b + kink |b|
cdef struct Member:
    double pivot, kink, pull  # pull = |z|


cdef inline double inner(const double* u, const double* v, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    if count >= 12:
        return simd.dot(count, u, v)
    for k in range(count):
        total += u[k] * v[k]
    return total


cdef inline double length_of(const double* b, Py_ssize_t m) noexcept nogil:
    return fabs(b[0]) if m == 1 else sqrt(inner(b, b, m))


cdef inline double slope_at(double t, Shape shape) noexcept nogil:
    cdef Piece own = piece(t, shape)
    return max(own.slope + own.bend * t, 0.0)


cdef inline Shape norm_shape(Penalty self, double kink) noexcept nogil:
    return Shape(kink, 1, self.plateau, self.concavity)


cdef inline (double, double) limits(Penalty self, const Term* term, Py_ssize_t k) noexcept nogil:
    """For a member's coefficient k. Outputs that are apart have one scale."""
    return term.lower * self.limit_scale[k], term.upper * self.limit_scale[k]


cdef inline double group_norm(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = 0
    for j in range(width):
        squares += terms[j].unit * terms[j].unit * inner(b + j * K, b + j * K, self.joint)
    return sqrt(squares)


cdef inline double member_pull(Penalty self, const Term* term, const double* g) noexcept nogil:
    """The loss's steepest feasible descent from 0."""
    cdef Py_ssize_t k
    cdef double squares = 0
    if term.lower < 0 < term.upper:
        return length_of(g, self.joint)
    for k in range(self.joint):
        squares += descent(0, g[k], 0, term.lower, term.upper) ** 2
    return sqrt(squares)


cdef inline double group_entry(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g
) noexcept nogil:
    """The root of |(pull - lambda l1)+ / unit| = lambda group_l1. Newton's steps rise to it."""
    cdef Py_ssize_t j
    cdef double entry = 0, squares, fall, excess, step
    if terms.group_l1 == 0:
        return member_pull(self, terms, g) / terms.l1 if terms.l1 > 0 else INFINITY
    for _ in range(50):
        squares = fall = 0
        for j in range(width):
            excess = max(member_pull(self, terms + j, g + j * K) - entry * terms[j].l1, 0.0)
            step = excess / (terms[j].unit * terms[j].unit)
            squares += step * excess
            fall += step * terms[j].l1
        if squares == 0:
            break
        excess = sqrt(squares)
        step = (excess - entry * terms.group_l1) / (terms.group_l1 + fall / excess)
        entry += step
        if fall == 0 or step <= 1e-7 * entry:  # the error is then the square of that
            break
    return entry


cdef inline double group_excess(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    """The violation at 0: what is left of the pulls after the members' kinks, and then the group's."""
    cdef Py_ssize_t j
    cdef double squares = 0, weighted = 0, excess
    for j in range(width):
        excess = max(member_pull(self, terms + j, g + j * K) - lambda_ * terms[j].l1, 0.0)
        squares += (excess / terms[j].unit) ** 2
        weighted += (excess * terms[j].weight) ** 2
    return sqrt(weighted) * (1 - lambda_ * terms.group_l1 / sqrt(squares)) if squares > 0 else 0


cdef inline double group_violation(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b, const double* g
) noexcept nogil:
    cdef Py_ssize_t m = self.joint, j, k
    cdef double norm = group_norm(self, terms, width, K, b), worst = 0
    if norm == 0:
        return group_excess(self, terms, width, K, g, self.lambda_)
    cdef double shared = slope_at(norm, norm_shape(self, self.lambda_ * terms.group_l1)) / norm
    cdef double stiffness, size, kink, squares, lower, upper  # a stiffness is a gradient over b
    cdef const Term* term
    for j in range(width):
        term, size = terms + j, length_of(b + j * K, m)
        kink = slope_at(size, column_shape(self, term))
        stiffness = self.lambda_ * term.l2 + shared * term.unit * term.unit
        if m == 1:
            size = descent(b[j * K], g[j * K] + stiffness * b[j * K], kink, term.lower, term.upper)
        elif size == 0:
            size = member_pull(self, term, g + j * K) - kink
        else:
            stiffness, squares = stiffness + kink / size, 0
            for k in range(m):
                lower, upper = limits(self, term, k)
                squares += descent(b[j * K + k], g[j * K + k] + stiffness * b[j * K + k], 0, lower,
                                   upper) ** 2
            size = sqrt(squares)
        worst = max(worst, term.weight * size)
    return worst


cdef inline double clipped(
    Penalty self, const Term* term, const double* z, double factor, double* b
) noexcept nogil:
    """b = factor z, within the limits; gives its length."""
    cdef Py_ssize_t k
    cdef double lower, upper
    for k in range(self.joint):
        lower, upper = limits(self, term, k)
        b[k] = clip(factor * z[k], lower, upper) + 0.0
    return length_of(b, self.joint)


cdef inline double member_step(
    Penalty self, const Term* term, Member member, const double* z, double* b
) noexcept nogil:
    """b = clip(z / (pivot + kink / |b|)); gives |b|, which bisection finds if a limit binds."""
    cdef double low = 0, high = max(member.pull - member.kink, 0.0) / member.pivot, middle
    cdef double size = clipped(self, term, z, high / member.pull if high > 0 else 0, b)
    if self.joint == 1 or member.kink == 0 or size >= high * (1 - 1e-14):
        return size
    for _ in range(60):
        middle = (low + high) / 2
        size = clipped(self, term, z, middle / (member.pivot * middle + member.kink), b)
        low, high = (middle, high) if size > middle else (low, middle)
    return size


cdef inline double member_steps(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const Member* members,
    const double* z, double stiffness, double* b,
) noexcept nogil:
    """With the group's norm as a ridge of this `stiffness`; gives that norm."""
    cdef Py_ssize_t j
    cdef double squares = 0
    cdef Member member
    for j in range(width):
        member = members[j]
        member.pivot += stiffness * terms[j].unit * terms[j].unit
        squares += (terms[j].unit * member_step(self, terms + j, member, z + j * K, b + j * K)) ** 2
    return sqrt(squares)


cdef inline double free_radius(
    const Term* terms, Py_ssize_t width, const Member* members, double kink
) noexcept nogil:
    """The norm r after the step, if no limit binds: the root of |b(r)| / r = 1, or 0.

    The reciprocal of the left side is concave and nearly straight, so Newton's steps rise to it.
    """
    cdef Py_ssize_t j
    cdef double radius = 0, squares, fall, inverse, part
    for _ in range(50):
        squares = fall = 0
        for j in range(width):
            inverse = 1 / (members[j].pivot * radius + kink * terms[j].unit * terms[j].unit)
            part = (terms[j].unit * max(members[j].pull - members[j].kink, 0.0) * inverse) ** 2
            squares += part
            fall += part * members[j].pivot * inverse
        if squares <= 1:
            break
        radius += squares * (sqrt(squares) - 1) / fall
        if squares <= 1 + 1e-7:
            break
    return radius


cdef inline void group_step(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, Member* members, double* b,
    double* g, const double* h,
) noexcept nogil:
    """A concave shape is replaced by its tangent at b, which lies above it."""
    cdef Py_ssize_t m = self.joint, j, c
    cdef double kink = self.lambda_ * terms.group_l1, bound, low = 0, high, middle
    if not self.convex:
        kink = slope_at(group_norm(self, terms, width, K, b), norm_shape(self, kink))
    for j in range(width):
        bound = 0
        for c in range(j * K, j * K + m):
            bound = max(bound, h[c])
        for c in range(j * K, j * K + m):
            g[c] = bound * b[c] - g[c]  # now z, less what a limit of 0 blocks
            g[c] = g[c] if (terms[j].upper > 0 if g[c] > 0 else terms[j].lower < 0) else 0
        members[j] = Member(bound + self.lambda_ * terms[j].l2,
                            slope_at(length_of(b + j * K, m), column_shape(self, terms + j)),
                            length_of(g + j * K, m))
    if kink == 0:
        member_steps(self, terms, width, K, members, g, 0, b)
        return
    high = free_radius(terms, width, members, kink)
    if member_steps(self, terms, width, K, members, g, kink / high if high > 0 else INFINITY, b) >= (
        high * (1 - 1e-10)
    ):
        return
    for _ in range(60):
        middle = (low + high) / 2
        if member_steps(self, terms, width, K, members, g, kink / middle, b) > middle:
            low = middle
        else:
            high = middle
