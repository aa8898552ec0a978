"""The graphical lasso by greedy coordinate ascent (SINCO; Scheinberg and Rish, 2009).

Each step changes one symmetric pair of entries of the precision matrix, whose inverse is W. With a =
W_ii, b = W_jj and w = W_ij, adding t to the pair multiplies the determinant by 1 + 2 t w - t^2 (a b
- w^2). So the best t has a closed form, and W changes by a term of rank two.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from ..support.runtime cimport Runtime
from ..support.simd cimport DOUBLES, Vectors, matrix, simd
from ..support.workspace cimport Workspace, copy


cdef struct Pair:
    int i
    int j
    double s
    double rho
    double theta


@cython.final
cdef class PairStepper(Workspace):
    """Greedy steps, which update `precision` and its inverse `w` in place."""

    cdef Runtime runtime
    cdef Py_ssize_t p, count
    cdef const double* s
    cdef const double* rho
    cdef double* precision
    cdef double* w
    cdef double* columns
    cdef Pair* pairs

    def __init__(self, s, rho, precision, w, Runtime runtime):
        cdef Py_ssize_t p = len(s)
        self.p = p
        self.runtime = runtime
        self.s = self.borrow_doubles(s, p * p)
        self.rho = self.borrow_doubles(rho, p * p)
        self.precision = self.borrow_doubles(precision, p * p)
        self.w = self.borrow_doubles(w, p * p)
        self.doubles(&self.columns, 5 * p)

    def run(self, Py_ssize_t steps):
        cdef Py_ssize_t step
        with nogil:
            for step in range(steps):
                if step % self.p == 0:
                    self.list_pairs()
                self.take_step(self.best_pair())
                self.runtime.spend(self.p * self.p + 10.0 * self.count)

    cdef int list_pairs(self) except -1 nogil:
        """List the pairs that can gain: the nonzero ones, and those that violate the KKT conditions."""
        cdef Py_ssize_t i, j, at
        self.count = 0
        for j in range(self.p):
            self.reserve(&self.pairs, (self.count + j + 1) * sizeof(Pair))
            for i in range(j + 1):
                at = j * self.p + i
                if self.precision[at] != 0 or fabs(self.w[at] - self.s[at]) > self.rho[at]:
                    self.pairs[self.count] = Pair(i, j, self.s[at], self.rho[at], self.precision[at])
                    self.count += 1
        return 0

    cdef Pair* best_pair(self) noexcept nogil:
        """Find the pair that gains most to second order, by its slope squared over its curvature."""
        cdef double* diagonal = self.columns + 4 * self.p
        cdef Pair* best = self.pairs
        cdef Pair* pair
        cdef double most = 0
        cdef double w, slope, curvature, gain
        cdef Py_ssize_t k
        for k in range(self.p):
            diagonal[k] = self.w[k * (self.p + 1)]
        for k in range(self.count):
            pair = self.pairs + k
            w = self.w[pair.j * self.p + pair.i]
            slope = w - pair.s - copysign(pair.rho, pair.theta if pair.theta != 0 else w - pair.s)
            curvature = diagonal[pair.i] * diagonal[pair.j] + w * w
            if slope * slope > most * curvature and (pair.theta != 0 or fabs(w - pair.s) > pair.rho):
                gain = slope * slope / curvature
                if pair.theta * slope < 0:  # The step may end at 0.
                    gain = min(gain, 2 * fabs(slope * pair.theta) + 1e-3 * gain)
                if gain > most:
                    most = gain
                    best = pair
        return best

    cdef void take_step(self, Pair* pair) noexcept nogil:
        """Move one pair to its optimum, and update W."""
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t i = pair.i
        cdef Py_ssize_t j = pair.j
        cdef Py_ssize_t k
        cdef double a = self.w[i * p + i]
        cdef double b = self.w[j * p + j]
        cdef double w = self.w[j * p + i]
        cdef double t = 1 / (pair.s + pair.rho) - 1 / a if i == j else pair_step(pair, a, b, w)
        cdef double factor = t / (1 + 2 * t * w - t * t * (a * b - w * w))
        cdef double* u = self.columns
        cdef double* v = u + p
        cdef double* mixed = v + p
        cdef const void* both[2]
        pair.theta += t
        self.precision[i * p + j] = self.precision[j * p + i] = pair.theta
        copy(self.w + i * p, p, u)
        copy(self.w + j * p, p, v)
        for k in range(p):
            if i == j:
                mixed[k] = -t / (1 + t * a) * u[k]
                mixed[p + k] = 0
            else:
                mixed[k] = factor * (t * b * u[k] - (1 + t * w) * v[k])
                mixed[p + k] = factor * (t * a * v[k] - (1 + t * w) * u[k])
        both[0] = u
        both[1] = v
        simd.combine(Vectors(&both[0], 2, 0, p, DOUBLES), matrix(mixed, p, 1), p, self.w, p)


cdef double pair_step(const Pair* pair, double a, double b, double w) noexcept nogil:
    """Give the step t after which W_ij meets the KKT conditions."""
    cdef double minor = a * b - w * w
    cdef double t = -pair.theta
    cdef double side = pair.theta
    cdef double ratio = 1 + 2 * t * w - t * t * minor
    if ratio > 0:  # The pair could go to 0.
        side = (w - t * minor) / ratio - pair.s
        if fabs(side) <= pair.rho:
            return t
    cdef double goal = pair.s + copysign(pair.rho, side)
    return 2 * (w - goal) / (minor + 2 * goal * w + sqrt(minor * minor + 4 * goal * goal * a * b))
