"""The elastic net with limits, applied to the 2-norm of each column's K coefficients."""

cimport cython
from libc.math cimport NAN, sqrt

from .penalty cimport Face, Penalty, Term, clip, descent
from .workspace cimport fill, is_zero

# A group that shrinks by this share in one step is probably on its way to 0, where Newton's
# method would jam. It leaves the face there, and the next proximal step decides.
cdef double MOST_SHRINKAGE = 0.9


cdef inline double inner(const double* u, const double* v, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(count):
        total += u[k] * v[k]
    return total


@cython.final
cdef class GroupPenalty(Penalty):
    def __init__(self, Py_ssize_t outputs):
        super().__init__(outputs)
        self.grouped = True

    cdef inline double norm(self, const double* b) noexcept nogil:
        return sqrt(inner(b, b, self.outputs))

    cdef inline double stiffness(self, const Term* term, const double* b) noexcept nogil:
        """s such that the penalty's gradient is s b."""
        cdef double norm = self.norm(b)
        return self.lambda_ * (term.l2 + (term.l1 / norm if norm > 0 else 0))

    cdef inline double steepness(
        self, const Term* term, const double* b, const double* g
    ) noexcept nogil:
        """The norm of the feasible part of the gradient, with the penalty's taken as 0 at 0."""
        cdef double total = 0, stiffness = self.stiffness(term, b)
        cdef Py_ssize_t k
        for k in range(self.outputs):
            total += descent(term, b[k], g[k] + stiffness * b[k], 0) ** 2
        return sqrt(total)

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        cdef double total = 0, norm
        cdef Py_ssize_t j
        for j in range(count):
            norm = self.norm(beta + j * self.outputs)
            total += norm * (terms[j].l1 + terms[j].l2 * norm / 2)
        return self.lambda_ * total

    cdef void pulls(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j
        fill(self.scratch, self.outputs, 0)
        for j in range(count):
            out[j] = self.steepness(terms + j, self.scratch, gradient + j * self.outputs)

    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, j
        cdef double worst = 0, steepness
        for j in range(count):
            steepness = self.steepness(terms + j, beta + j * K, gradient + j * K)
            if is_zero(beta + j * K, K):
                steepness -= self.lambda_ * terms[j].l1
            worst = max(worst, terms[j].weight * steepness)
        return worst

    cdef double shrink(self, const Term* term, double factor, double* b) noexcept nogil:
        """b = clip(factor scratch); gives its norm."""
        cdef Py_ssize_t k
        for k in range(self.outputs):
            b[k] = clip(factor * self.scratch[k], term.lower, term.upper)
        return self.norm(b)

    cdef void step(
        self, const Term* term, double* b, const double* g, const double* h, double tolerance
    ) noexcept nogil:
        # With z = h b - g, the answer is clip(z r / (h r + kink)), where r is its own norm.
        cdef double kink = self.lambda_ * term.l1, bound = 0, pull = 0, low = 0, high, middle
        cdef Py_ssize_t k
        for k in range(self.outputs):
            bound = max(bound, h[k])
        for k in range(self.outputs):
            self.scratch[k] = bound * b[k] - g[k]
            pull += descent(term, 0, -self.scratch[k], 0) ** 2
        pull = sqrt(pull)
        if pull <= kink:
            fill(b, self.outputs, 0)
            return
        bound += self.lambda_ * term.l2
        high = (pull - kink) / bound
        if self.shrink(term, high / pull, b) >= high * (1 - 1e-15):
            return
        for _ in range(60):
            middle = (low + high) / 2
            if self.shrink(term, middle / (bound * middle + kink), b) > middle:
                low = middle
            else:
                high = middle

    cdef void follow(self, const Term* term, const double* b, double* guess) noexcept nogil:
        cdef Py_ssize_t k
        if self.lambda_ * term.l1 > 0 and inner(b, guess, self.outputs) <= 0:
            fill(guess, self.outputs, 0)
            return
        for k in range(self.outputs):
            guess[k] = clip(guess[k], term.lower, term.upper) if term.lower < b[k] < term.upper else b[k]

    cdef void mark_free(self, const Term* term, const double* b, unsigned char* free) noexcept nogil:
        cdef bint smooth = self.lambda_ * term.l1 == 0 or not is_zero(b, self.outputs)
        cdef Py_ssize_t k
        for k in range(self.outputs):
            free[k] = smooth and term.lower < b[k] < term.upper

    cdef void add_gradient(self, Face face, double* gradient) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, j, c
        cdef double stiffness
        for i in range(face.count):
            j = face.slots[i]
            stiffness = self.stiffness(face.terms + j, face.beta + j * K)
            for c in range(j * K, (j + 1) * K):
                gradient[c] += stiffness * face.beta[c]

    cdef double curvature(
        self, const Term* term, const double* b, Py_ssize_t k, Py_ssize_t other
    ) noexcept nogil:
        # lambda (l2 I + l1 (I - u u') / |b|), with u = b / |b|
        cdef double norm = self.norm(b), same = k == other, value = term.l2 * same
        if norm > 0:
            value += term.l1 / norm * (same - (b[k] / norm) * (b[other] / norm))
        return self.lambda_ * value

    cdef void along(
        self, Face face, const double* direction, double distance, double* slope, double* curvature
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, j, k
        cdef double stiffness, norm, outward, length
        cdef const double* d
        for i in range(face.count):
            j = face.slots[i]
            d = direction + j * K
            for k in range(K):
                self.scratch[k] = face.beta[j * K + k] + distance * d[k]
            norm, outward, length = self.norm(self.scratch), inner(self.scratch, d, K), inner(d, d, K)
            stiffness = self.lambda_ * face.terms[j].l1 / norm if norm > 0 else 0
            slope[0] += (stiffness + self.lambda_ * face.terms[j].l2) * outward
            curvature[0] += self.lambda_ * face.terms[j].l2 * length
            if norm > 0:
                curvature[0] += stiffness * max(length - (outward / norm) ** 2, 0.0)

    cdef void breakpoints(
        self, Face face, const double* direction, double* distances, double* targets
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, j, c
        cdef double outward, distance
        Penalty.breakpoints(self, face, direction, distances, targets)
        for i in range(face.count):
            j = face.slots[i]
            outward = inner(face.beta + j * K, direction + j * K, K)
            if outward >= 0 or self.lambda_ * face.terms[j].l1 == 0:
                continue
            distance = -MOST_SHRINKAGE * inner(face.beta + j * K, face.beta + j * K, K) / outward
            for c in range(j * K, (j + 1) * K):
                if face.free[c] and distance < distances[c]:
                    distances[c], targets[c] = distance, NAN  # it stays wherever it then is
