"""The elastic net with limits, applied to each coefficient alone."""

from libc.math cimport INFINITY, copysign, fabs

from .workspace cimport copy, fill, is_zero


cdef class Penalty(Workspace):
    """Arrays hold K values for each column; b, g and h are one column's."""

    def __init__(self, Py_ssize_t outputs):
        self.outputs = outputs
        self.doubles(&self.scratch, outputs)
        self.doubles(&self.limit_scale, outputs)
        fill(self.limit_scale, outputs, 1)

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j, c
        cdef double total = 0
        for j in range(count):
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                total += terms[j].l1 * fabs(beta[c]) + terms[j].l2 * beta[c] * beta[c] / 2
        return self.lambda_ * total

    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_,
        double* out,
    ) noexcept nogil:
        """For columns at 0, write pull / (lambda l1), and give the largest violation.

        The pull is the loss's steepest feasible descent, so a column stays at 0 if it scores <= 1.
        """
        cdef Py_ssize_t j, c
        cdef double worst = 0, pull
        for j in range(count):
            pull = feasible_pull(terms + j, gradient[j * self.outputs])
            for c in range(j * self.outputs + 1, (j + 1) * self.outputs):
                pull = max(pull, feasible_pull(terms + j, gradient[c]))
            out[j] = score_pull(terms + j, pull, lambda_, &worst)
        return worst

    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil:
        """The largest relative violation of the KKT conditions."""
        cdef Py_ssize_t j, c
        cdef double worst = 0, smooth
        for j in range(count):
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                smooth = gradient[c] + self.lambda_ * terms[j].l2 * beta[c]
                worst = max(worst, terms[j].weight
                            * descent(terms + j, beta[c], smooth, self.lambda_ * terms[j].l1))
        return worst

    cdef void step(
        self, const Term* term, double* b, const double* g, const double* h, double tolerance
    ) noexcept nogil:
        """Move b by the d that minimises g . d + d' diag(h) d / 2 + penalty(b + d).

        Coefficients that meet the tolerance stay, so that rounding brings in no crumbs.
        """
        cdef double kink = self.lambda_ * term.l1, ridge = self.lambda_ * term.l2
        cdef Py_ssize_t k
        for k in range(self.outputs):
            if term.weight * descent(term, b[k], g[k] + ridge * b[k], kink) > tolerance:
                b[k] = proximal(term, h[k] * b[k] - g[k], kink, 1 / (h[k] + ridge))

    cdef void follow(self, const Term* term, const double* b, double* guess) noexcept nogil:
        """Bring a guess extrapolated from b back to b's face."""
        cdef Py_ssize_t k
        for k in range(self.outputs):
            if not term.lower < b[k] < term.upper:
                guess[k] = b[k]
            elif self.lambda_ * term.l1 > 0 and guess[k] * copysign(b[k] != 0, b[k]) <= 0:
                guess[k] = 0
            else:
                guess[k] = clip(guess[k], term.lower, term.upper)

    cdef void settle(self, const Term* term, double* b) noexcept nogil:
        """Of the shifts of b common to all classes, which the loss ignores, take the standard one."""
        cdef double low = b[0], high = b[0], shift = self.best_shift(term, b)
        cdef Py_ssize_t k
        for k in range(self.outputs):
            low, high = min(low, b[k]), max(high, b[k])
        shift = clip(shift, high - term.upper, low - term.lower)
        for k in range(self.outputs):
            if b[k] - term.upper == shift:
                b[k] = term.upper
            elif b[k] - term.lower == shift:
                b[k] = term.lower
            else:
                b[k] -= shift

    cdef double best_shift(self, const Term* term, const double* b) noexcept nogil:
        """The c that minimises the penalty of b - c; the middle one if there are several."""
        cdef Py_ssize_t K = self.outputs, i = 0, k
        cdef double* ordered = self.scratch
        cdef double total = 0
        copy(b, K, ordered)
        for k in range(K):
            total += b[k]
            i = k
            while i > 0 and ordered[i - 1] > ordered[i]:
                ordered[i - 1], ordered[i] = ordered[i], ordered[i - 1]
                i -= 1
        if term.l1 == 0 or self.grouped:
            return total / K
        if term.l2 == 0:
            return (ordered[(K - 1) // 2] + ordered[K // 2]) / 2
        # With i values below c, the slope in c is l2 (K c - total) + l1 (2 i - K).
        for i in range(K):
            if term.l2 * (K * ordered[i] - total) + term.l1 * (2 * i + 2 - K) >= 0:
                break
        return min(ordered[i], (total - term.l1 / term.l2 * (2 * i - K)) / K)

    cdef void find_face(self, Face* face, Py_ssize_t count) noexcept nogil:
        """Describe the face of `face.beta`, on the first `count` columns."""
        cdef Py_ssize_t K = self.outputs, j, c, free_count
        cdef const Term* term
        cdef double kink, b, scale, low, high, side
        cdef bint free, stuck
        face.count = face.free_count = 0
        for j in range(count):
            term, free_count = face.terms + j, 0
            kink = self.lambda_ * term.l1
            stuck = kink > 0 and is_zero(face.beta + j * K, K)
            if self.grouped:
                kink = 0
            for c in range(j * K, (j + 1) * K):
                b, scale = face.beta[c], self.limit_scale[c - j * K]
                low, high = scale * term.lower, scale * term.upper
                free = (not stuck) & (low < b) & (b < high) & ((b != 0) | (kink == 0))
                face.weight[c] = free * term.weight
                face.linear[c], face.ridge[c] = copysign(kink, b), self.lambda_ * term.l2
                if kink > 0:  # it stays on its own side of 0
                    side = copysign(INFINITY, b)
                    low, high = clip(side, low, 0), clip(side, 0, high)
                face.low[c], face.high[c] = low, high
                free_count += free
            face.slots[face.count] = j
            face.count += free_count > 0
            face.free_count += free_count

    cdef double curvature(
        self, const Term* term, const double* b, Py_ssize_t k, Py_ssize_t other
    ) noexcept nogil:
        """One entry of the penalty's K x K Hessian at b."""
        return self.lambda_ * term.l2 if k == other else 0

    # What the norms of groups add to a Face. There are none here.

    cdef void add_norm_gradients(self, Face* face, double* gradient) noexcept nogil:
        pass

    cdef void add_norms_along(
        self, Face* face, const double* direction, double distance, double* slope, double* curvature
    ) noexcept nogil:
        """Add their first two derivatives in t at beta + t direction, where t = distance."""

    cdef void brake(self, Face* face, const double* direction) noexcept nogil:
        """Narrow `low` and `high` to where a step along `direction` should stop."""
