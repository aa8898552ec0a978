# Part of group.pyx: one group's norm, KKT conditions and proximal step.
#
# A group has one *member* in each column of its block. A member is m = self.joint_outputs
# coefficients side by side, and the members start K apart. So a block is one group if the outputs
# are taken together, and K groups if they are not.
#
# Apart from the limits, the proximal step minimises
#
#     sum_j [curvature_j |b_j|^2 / 2 - z_j.b_j + kink_j |b_j|] + kink |unit b|
#
# over the members b_j. If r is the group's norm at the minimum, the last term acts there as a ridge
# term of strength kink / r. So the step is a soft threshold of each member, and a search for r.

from libc.math cimport sqrt

from glmalo_cy.penalty.base cimport clip, column_shape, steepest_descent


# One member's part of the proximal step: curvature |b|^2 / 2 - z.b + kink |b|.
cdef struct Member:
    double curvature
    double kink
    double z_length  # |z|


cdef inline double inner(const double* u, const double* v, Py_ssize_t count) noexcept nogil:
    """Return u.v. A short one is not worth a call to the vector loop."""
    cdef Py_ssize_t k
    cdef double total = 0
    if count >= 12:
        return simd.dot(count, u, v)
    for k in range(count):
        total += u[k] * v[k]
    return total


cdef inline double length_of(const double* b, Py_ssize_t m) noexcept nogil:
    """Return the 2-norm of m values."""
    return fabs(b[0]) if m == 1 else sqrt(inner(b, b, m))


cdef inline double slope_at(double t, Shape shape) noexcept nogil:
    """Return P'(t)."""
    cdef Piece current = piece(t, shape)
    return max(current.slope + current.bend * t, 0.0)


cdef inline Shape norm_shape(Penalty self, double kink) noexcept nogil:
    """Return the shape of the penalty on a norm that is already weighted by `unit`."""
    return Shape(kink, 1, self.plateau, self.concavity)


cdef inline (double, double) limits(Penalty self, const Term* term, Py_ssize_t k) noexcept nogil:
    """Return the limits of a member's coefficient k. Outputs that are not joint share one scale."""
    return term.lower * self.limit_scale[k], term.upper * self.limit_scale[k]


cdef inline double group_norm(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b
) noexcept nogil:
    """Return |unit b|, over all the group's members."""
    cdef Py_ssize_t j
    cdef double squares = 0
    for j in range(width):
        squares += terms[j].unit * terms[j].unit * inner(b + j * K, b + j * K, self.joint_outputs)
    return sqrt(squares)


cdef inline double member_descent(Penalty self, const Term* term, const double* g) noexcept nogil:
    """Return the fastest rate at which the loss can fall as a member leaves 0 within its limits."""
    cdef Py_ssize_t k
    cdef double squares = 0
    if term.lower < 0 < term.upper:
        return length_of(g, self.joint_outputs)
    for k in range(self.joint_outputs):
        squares += steepest_descent(0, g[k], 0, term.lower, term.upper) ** 2
    return sqrt(squares)


cdef inline double group_entry_lambda(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g
) noexcept nogil:
    """Return the least lambda that holds the group at 0.

    It solves |max(descent - lambda l1, 0) / unit| = lambda group_l1, where `descent` has each member's
    `member_descent`. Newton's method rises to that root from 0.
    """
    cdef Py_ssize_t j
    cdef double lambda_ = 0
    cdef double squares, excess, scaled_excess, norm, step
    cdef double decline  # minus half the derivative of `squares` in lambda
    if terms.group_l1 == 0:
        return member_descent(self, terms, g) / terms.l1 if terms.l1 > 0 else INFINITY
    for _ in range(50):
        squares = 0
        decline = 0
        for j in range(width):
            excess = max(member_descent(self, terms + j, g + j * K) - lambda_ * terms[j].l1, 0.0)
            scaled_excess = excess / (terms[j].unit * terms[j].unit)
            squares += scaled_excess * excess
            decline += scaled_excess * terms[j].l1
        if squares == 0:
            break
        norm = sqrt(squares)
        step = (norm - lambda_ * terms.group_l1) / (terms.group_l1 + decline / norm)
        lambda_ += step
        if decline == 0 or step <= 1e-7 * lambda_:  # The error left is about the step's square.
            break
    return lambda_


cdef inline double group_violation_at_zero(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* g, double lambda_
) noexcept nogil:
    """Return the relative KKT violation of a group at 0, which is at most 0 if the group may stay.

    It is the length of the members' descents after two soft thresholds: their own, then the group's.
    """
    cdef Py_ssize_t j
    cdef double squares = 0
    cdef double weighted_squares = 0
    cdef double excess
    for j in range(width):
        excess = max(member_descent(self, terms + j, g + j * K) - lambda_ * terms[j].l1, 0.0)
        squares += (excess / terms[j].unit) ** 2
        weighted_squares += (excess * terms[j].weight) ** 2
    return sqrt(weighted_squares) * (1 - lambda_ * terms.group_l1 / sqrt(squares)) if squares > 0 else 0


cdef inline double group_violation(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const double* b, const double* g
) noexcept nogil:
    """Return the group's relative KKT violation. Away from 0, that is the largest of its members'."""
    cdef Py_ssize_t m = self.joint_outputs
    cdef Py_ssize_t j, k, c
    cdef double norm = group_norm(self, terms, width, K, b)
    if norm == 0:
        return group_violation_at_zero(self, terms, width, K, g, self.lambda_)
    # The gradient of P(t), for a norm t that is not 0, is that of a ridge term of strength P'(t) / t.
    cdef double group_ridge = slope_at(norm, norm_shape(self, self.lambda_ * terms.group_l1)) / norm
    cdef double worst = 0
    cdef double ridge, size, kink, squares, lower, upper, violation
    cdef const Term* term
    for j in range(width):
        term = terms + j
        c = j * K
        size = length_of(b + c, m)
        kink = slope_at(size, column_shape(self, term))
        ridge = self.lambda_ * term.l2 + group_ridge * term.unit * term.unit
        if m == 1:
            violation = steepest_descent(b[c], g[c] + ridge * b[c], kink, term.lower, term.upper)
        elif size == 0:
            violation = member_descent(self, term, g + c) - kink
        else:
            ridge += kink / size
            squares = 0
            for k in range(m):
                lower, upper = limits(self, term, k)
                squares += steepest_descent(b[c + k], g[c + k] + ridge * b[c + k], 0, lower, upper) ** 2
            violation = sqrt(squares)
        worst = max(worst, term.weight * violation)
    return worst


cdef inline double scale_and_clip(
    Penalty self, const Term* term, const double* z, double factor, double* b
) noexcept nogil:
    """Set a member b to factor * z, clipped to its limits, and return its length."""
    cdef Py_ssize_t k
    cdef double lower, upper
    for k in range(self.joint_outputs):
        lower, upper = limits(self, term, k)
        b[k] = clip(factor * z[k], lower, upper) + 0.0  # -0.0 + 0.0 is 0.0
    return length_of(b, self.joint_outputs)


cdef inline double member_step(
    Penalty self, const Term* term, Member member, const double* z, double* b
) noexcept nogil:
    """Solve b = clip(z / (curvature + kink / |b|)) for one member, and return |b|.

    Without limits that is a soft threshold. If a limit binds, bisection finds |b|.
    """
    cdef double low = 0
    cdef double high = max(member.z_length - member.kink, 0.0) / member.curvature
    cdef double middle
    cdef double size = scale_and_clip(self, term, z, high / member.z_length if high > 0 else 0, b)
    if self.joint_outputs == 1 or member.kink == 0 or size >= high * (1 - 1e-14):
        return size
    for _ in range(60):
        middle = (low + high) / 2
        size = scale_and_clip(self, term, z, middle / (member.curvature * middle + member.kink), b)
        if size > middle:
            low = middle
        else:
            high = middle
    return size


cdef inline double member_steps(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, const Member* members,
    const double* z, double group_ridge, double* b,
) noexcept nogil:
    """Step every member, with a ridge term in place of the group's penalty; return the group's norm."""
    cdef Py_ssize_t j
    cdef double squares = 0
    cdef Member member
    for j in range(width):
        member = members[j]
        member.curvature += group_ridge * terms[j].unit * terms[j].unit
        squares += (terms[j].unit * member_step(self, terms + j, member, z + j * K, b + j * K)) ** 2
    return sqrt(squares)


cdef inline double norm_without_limits(
    const Term* terms, Py_ssize_t width, const Member* members, double kink
) noexcept nogil:
    """Return the group's norm r after the proximal step, if no limit binds.

    With b(r) the members under a ridge term of strength kink / r, r solves |unit b(r)| / r = 1, or
    is 0. The reciprocal of the left side is concave and nearly straight, so Newton's method on it
    rises to the root from 0.
    """
    cdef Py_ssize_t j
    cdef double norm = 0
    cdef double squares, inverse, part
    cdef double decline  # minus half the derivative of `squares` in r
    for _ in range(50):
        squares = 0
        decline = 0
        for j in range(width):
            inverse = 1 / (members[j].curvature * norm + kink * terms[j].unit * terms[j].unit)
            part = (terms[j].unit * max(members[j].z_length - members[j].kink, 0.0) * inverse) ** 2
            squares += part
            decline += part * members[j].curvature * inverse
        if squares <= 1:
            break
        norm += squares * (sqrt(squares) - 1) / decline
        if squares <= 1 + 1e-7:
            break
    return norm


cdef inline void group_step(
    Penalty self, const Term* terms, Py_ssize_t width, Py_ssize_t K, Member* members, double* b,
    double* g, const double* h,
) noexcept nogil:
    """Move the group b by a proximal step. The gradient g is overwritten with z.

    A concave penalty is replaced by its tangent at b, which lies above it.
    """
    cdef Py_ssize_t m = self.joint_outputs
    cdef Py_ssize_t j, c
    cdef double kink = self.lambda_ * terms.group_l1
    cdef double* z = g
    cdef double largest_h, middle
    cdef bint may_move
    if not self.convex:
        kink = slope_at(group_norm(self, terms, width, K, b), norm_shape(self, kink))
    for j in range(width):
        largest_h = 0
        for c in range(j * K, j * K + m):
            largest_h = max(largest_h, h[c])
        for c in range(j * K, j * K + m):
            z[c] = largest_h * b[c] - g[c]
            may_move = terms[j].upper > 0 if z[c] > 0 else terms[j].lower < 0
            z[c] = z[c] if may_move else 0  # A limit of 0 blocks one sign altogether.
        members[j] = Member(
            curvature=largest_h + self.lambda_ * terms[j].l2,
            kink=slope_at(length_of(b + j * K, m), column_shape(self, terms + j)),
            z_length=length_of(z + j * K, m),
        )
    if kink == 0:
        member_steps(self, terms, width, K, members, z, 0, b)
        return
    cdef double low = 0
    cdef double high = norm_without_limits(terms, width, members, kink)
    cdef double group_ridge = kink / high if high > 0 else INFINITY
    if member_steps(self, terms, width, K, members, z, group_ridge, b) >= high * (1 - 1e-10):
        return
    for _ in range(60):  # A limit binds, so the norm is smaller, and bisection finds it.
        middle = (low + high) / 2
        if member_steps(self, terms, width, K, members, z, kink / middle, b) > middle:
            low = middle
        else:
            high = middle
