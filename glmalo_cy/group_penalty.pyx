"""The elastic net with limits, applied to the 2-norm of each column's K coefficients."""

cimport cython
from libc.math cimport INFINITY, sqrt

from .penalty cimport Face, Penalty, Term, clip, descent, feasible_pull, score_pull
from .workspace cimport address, copy, fill, is_zero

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
    def __init__(self, limit_scale):
        super().__init__(limit_scale.size)
        self.grouped = True
        copy(<double*>address(limit_scale, "float64", self.outputs), self.outputs, self.limit_scale)

    cdef inline Term limits(self, const Term* term, Py_ssize_t k) noexcept nogil:
        cdef Term scaled = term[0]
        scaled.lower, scaled.upper = term.lower * self.limit_scale[k], term.upper * self.limit_scale[k]
        return scaled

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
        cdef Term box
        for k in range(self.outputs):
            box = self.limits(term, k)
            total += descent(&box, b[k], g[k] + stiffness * b[k], 0) ** 2
        return sqrt(total)

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        cdef double total = 0, norm
        cdef Py_ssize_t j
        for j in range(count):
            norm = self.norm(beta + j * self.outputs)
            total += norm * (terms[j].l1 + terms[j].l2 * norm / 2)
        return self.lambda_ * total

    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t j, c
        cdef double worst = 0, squares
        for j in range(count):
            squares = 0
            for c in range(j * self.outputs, (j + 1) * self.outputs):
                squares += feasible_pull(terms + j, gradient[c]) ** 2
            out[j] = score_pull(terms + j, sqrt(squares), lambda_, &worst)
        return worst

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
        cdef Term box
        for k in range(self.outputs):
            box = self.limits(term, k)
            b[k] = clip(factor * self.scratch[k], box.lower, box.upper)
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
        cdef Term box
        for k in range(self.outputs):
            box = self.limits(term, k)
            guess[k] = clip(guess[k], box.lower, box.upper) if box.lower < b[k] < box.upper else b[k]

    cdef double curvature(
        self, const Term* term, const double* b, Py_ssize_t k, Py_ssize_t other
    ) noexcept nogil:
        # lambda (l2 I + l1 (I - u u') / |b|), with u = b / |b|
        cdef double norm = self.norm(b), same = k == other, value = term.l2 * same
        if norm > 0:
            value += term.l1 / norm * (same - (b[k] / norm) * (b[other] / norm))
        return self.lambda_ * value

    cdef void add_norm_gradients(self, Face* face, double* gradient) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, j, c
        cdef double norm
        for i in range(face.count):
            j = face.slots[i]
            norm = self.norm(face.beta + j * K)
            if norm > 0:
                for c in range(j * K, (j + 1) * K):
                    gradient[c] += self.lambda_ * face.terms[j].l1 / norm * face.beta[c]

    cdef void add_norms_along(
        self, Face* face, const double* direction, double distance, double* slope, double* curvature
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, j, k
        cdef double kink, norm, outward
        cdef const double* d
        for i in range(face.count):
            j = face.slots[i]
            d, kink = direction + j * K, self.lambda_ * face.terms[j].l1
            for k in range(K):
                self.scratch[k] = face.beta[j * K + k] + distance * d[k]
            norm = self.norm(self.scratch)
            if norm > 0:
                outward = inner(self.scratch, d, K) / norm
                slope[0] += kink * outward
                curvature[0] += kink / norm * max(inner(d, d, K) - outward * outward, 0.0)

    cdef void brake(self, Face* face, const double* direction) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, i, j, c
        cdef double outward, distance
        cdef Term box
        for i in range(face.count):
            j = face.slots[i]
            outward, distance = inner(face.beta + j * K, direction + j * K, K), INFINITY
            if outward < 0 and self.lambda_ * face.terms[j].l1 > 0:
                distance = -MOST_SHRINKAGE * inner(face.beta + j * K, face.beta + j * K, K) / outward
            for c in range(j * K, (j + 1) * K):
                box = self.limits(face.terms + j, c - j * K)
                face.low[c], face.high[c] = box.lower, box.upper
                if direction[c] < 0:
                    face.low[c] = max(face.low[c], face.beta[c] + distance * direction[c])
                elif direction[c] > 0:
                    face.high[c] = min(face.high[c], face.beta[c] + distance * direction[c])
