"""The elastic net with limits, applied to each coefficient alone."""

from libc.math cimport INFINITY, copysign, fabs

from .workspace cimport copy


cdef class Penalty(Workspace):
    """Arrays hold K values for each column; b, g and h are one column's."""

    def __init__(self, Py_ssize_t outputs):
        self.outputs = outputs
        self.doubles(&self.scratch, outputs)

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j, c
        cdef double total = 0
        for j in range(count):
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                total += terms[j].l1 * fabs(beta[c]) + terms[j].l2 * beta[c] * beta[c] / 2
        return self.lambda_ * total

    cdef void pulls(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double* out
    ) noexcept nogil:
        """For columns at 0, the loss's steepest feasible descent. They stay if <= lambda l1."""
        cdef Py_ssize_t j, c
        for j in range(count):
            out[j] = 0
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                out[j] = max(out[j], descent(terms + j, 0, gradient[c], 0))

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
        """Move b by the d that minimises g . d + d' diag(h) d / 2 + penalty(b + d)."""
        cdef double kink = self.lambda_ * term.l1, ridge = self.lambda_ * term.l2, z
        cdef Py_ssize_t k
        for k in range(self.outputs):
            if term.weight * descent(term, b[k], g[k] + ridge * b[k], kink) > tolerance:
                z = h[k] * b[k] - g[k]
                z = copysign(fabs(z) - kink, z) if fabs(z) > kink else 0
                b[k] = clip(z / (h[k] + ridge), term.lower, term.upper)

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

    cdef void mark_free(self, const Term* term, const double* b, unsigned char* free) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.outputs):
            free[k] = term.lower < b[k] < term.upper and (b[k] != 0 or self.lambda_ * term.l1 == 0)

    cdef void add_gradient(self, Face face, double* gradient) noexcept nogil:
        cdef Py_ssize_t i, j, c
        for i in range(face.count):
            j = face.slots[i]
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                gradient[c] += self.lambda_ * (
                    copysign(face.terms[j].l1, face.beta[c]) + face.terms[j].l2 * face.beta[c])

    cdef double curvature(
        self, const Term* term, const double* b, Py_ssize_t k, Py_ssize_t other
    ) noexcept nogil:
        """One entry of the penalty's K x K Hessian at b."""
        return self.lambda_ * term.l2 if k == other else 0

    cdef void along(
        self, Face face, const double* direction, double distance, double* slope, double* curvature
    ) noexcept nogil:
        """Add the penalty's derivatives in t at beta + t direction, t = distance, on the face."""
        cdef Py_ssize_t i, j, c
        cdef double first = 0, second = 0
        for i in range(face.count):
            j = face.slots[i]
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                first += direction[c] * (
                    copysign(face.terms[j].l1, face.beta[c]) + face.terms[j].l2 * face.beta[c])
                second += face.terms[j].l2 * direction[c] * direction[c]
        slope[0] += self.lambda_ * (first + distance * second)
        curvature[0] += self.lambda_ * second

    cdef void breakpoints(
        self, Face face, const double* direction, double* distances, double* targets
    ) noexcept nogil:
        """How far each coefficient goes before it leaves the face, and its value from then on."""
        cdef Py_ssize_t i, j, c
        cdef bint kinked
        for i in range(face.count):
            j = face.slots[i]
            kinked = self.lambda_ * face.terms[j].l1 > 0 and not self.grouped
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                targets[c] = face.terms[j].upper if direction[c] > 0 else face.terms[j].lower
                if kinked & ((face.beta[c] > 0) != (direction[c] > 0)):
                    targets[c] = 0
                distances[c] = (
                    (targets[c] - face.beta[c]) / direction[c] if direction[c] != 0 else INFINITY)
