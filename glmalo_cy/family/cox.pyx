"""Cox's partial likelihood, in O(n) for any risk sets that are intervals of event times."""

cimport cython
from libc.math cimport INFINITY, ceil, ldexp, log, log1p

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copy, fill
from .base cimport Family

cdef double LOG_2 = 0.6931471805599453
cdef double LEVEL_STEP = 64  # coarse, so that most levels are equal
cdef double SMALL_SHARE = 0.005


# A sum that keeps what rounding drops. Rows leave a risk set by subtraction, which would
# otherwise wipe out the small risks that remain.
cdef struct Sum:
    double high
    double low


cdef inline void add(Sum* total, double value) noexcept nogil:
    cdef double high = total.high + value, absorbed = high - total.high
    total.low += (total.high - (high - absorbed)) + (value - absorbed)
    total.high = high


cdef inline Sum carried(Sum earlier, double factor, Sum own) noexcept nogil:
    """own + factor * earlier. Passed by value, a running sum stays in registers."""
    if factor != 1:
        earlier = Sum(factor * earlier.high, factor * earlier.low)
    add(&own, earlier.high)
    own.low += earlier.low
    return own


cdef inline double power_of_two(double exponent) noexcept nogil:
    return 1 if exponent == 0 else ldexp(1, <int>max(exponent, -2000.0))


cdef double tied_loss(double at_risk, double tied, double events, Py_ssize_t count) noexcept nogil:
    """The `count` terms of one time, less their saturated values."""
    cdef double total = 0, share
    cdef Py_ssize_t r
    for r in range(count):
        share = <double>r / count
        total += log(max(at_risk - share * tied, 1e-16 * at_risk) / (events * (1 - share)))
    return total * events / count


@cython.final
cdef class Cox(Family):
    """The event times of all strata are numbered in order, and `opens` marks each stratum's first.

    Row i is at risk at times entry[i] < t <= exit[i], and y[i] says whether it has an event at
    the last. An exit of -1 means never, and an entry of -1 means from the start of its stratum.

    The loss has a *term* e log(S - f D) for each time under Breslow's rule, and for each event
    under Efron's. S and D sum w e^eta over the rows at risk and the tied events.
    """

    cdef const Py_ssize_t* entry
    cdef const Py_ssize_t* exit
    cdef const unsigned char* opens
    cdef Py_ssize_t times, terms
    cdef bint efron
    cdef Py_ssize_t* first_term  # of each time, and one more
    cdef Py_ssize_t* term_time
    cdef double* term_weight  # e
    cdef double* term_share  # f
    cdef Py_ssize_t* failing  # the rows that have an event
    cdef Py_ssize_t* late  # those that enter after their stratum's first time
    cdef Py_ssize_t failing_count, late_count
    cdef double* at_risk  # 1 for a row that has weight and is ever at risk, and else 0
    cdef Sum* all_sums
    cdef Sum* sums  # of each time, after one at -1 for the rows that are never at risk
    cdef double* tied
    cdef double* row_scratch
    cdef double* term_scratch
    # Each of these has two halves: for `evaluate`, and for the point that `fix_curvature` fixed.
    cdef double* levels  # a time's sums are in units of 2^level, so that e^eta cannot overflow
    cdef double* risks  # w e^eta, in the units of the row's exit time
    cdef double* denominators

    def __init__(self, status, weights, entry, exit, opens, bint efron):
        super().__init__(status, weights)
        cdef Py_ssize_t n = self.n
        self.couples_rows, self.times, self.efron = True, opens.size, efron
        self.entry = <Py_ssize_t*>self.borrow(entry, "intp", n)
        self.exit = <Py_ssize_t*>self.borrow(exit, "intp", n)
        self.opens = <unsigned char*>self.borrow(opens, "bool", self.times)
        self.reserve(&self.all_sums, (self.times + 1) * sizeof(Sum))
        self.sums = self.all_sums + 1
        self.indices(&self.failing, n)
        self.indices(&self.late, n)
        self.doubles(&self.at_risk, n)
        cdef Py_ssize_t i
        for i in range(n):
            self.failing[self.failing_count] = self.late[self.late_count] = i
            self.failing_count += (self.exit[i] >= 0) & (self.y[i] != 0)
            self.late_count += (self.exit[i] >= 0) & (self.entry[i] >= 0)
        self.doubles(&self.tied, self.times)
        self.indices(&self.term_time, n)
        self.doubles(&self.term_weight, n)
        self.doubles(&self.term_share, n)
        self.doubles(&self.row_scratch, n)
        self.doubles(&self.term_scratch, n)
        self.doubles(&self.levels, 2 * n)
        self.doubles(&self.risks, 2 * n)
        self.doubles(&self.denominators, 2 * n)
        self.indices(&self.first_term, self.times + 1)
        self.reweigh()

    cdef void reweigh(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, t, r, count
        self.terms, self.saturated = 0, 0
        fill(self.tied, self.times, 0)
        fill(self.row_scratch, self.times, 0)
        for i in range(n):
            self.at_risk[i] = (self.exit[i] >= 0) & (self.weights[i] > 0)
            if self.y[i] * self.weights[i] > 0:
                self.tied[self.exit[i]] += self.weights[i]
                self.row_scratch[self.exit[i]] += 1
        for t in range(self.times):
            count = <Py_ssize_t>min(self.row_scratch[t], n if self.efron else 1)
            self.first_term[t], self.first_term[t + 1] = self.terms, self.terms + count
            for r in range(count):
                self.term_time[self.terms] = t
                self.term_weight[self.terms] = self.tied[t] / count
                self.term_share[self.terms] = <double>r / count
                self.saturated += self.tied[t] / count * log(self.tied[t] * (count - r) / count)
                self.terms += 1
        self.magnitude = 10 - 10 * self.saturated

    cdef void over_rows(self, const double* levels, const double* values, double* out) noexcept nogil:
        """For each term, S - f D with `values` in place of the risks."""
        cdef Py_ssize_t i, t, s, e
        cdef double carry
        cdef Sum running
        cdef Sum* sums = self.sums
        cdef const Py_ssize_t* exit = self.exit
        fill(<double*>(sums - 1), 2 * (self.times + 1), 0)
        fill(self.tied, self.times, 0)
        if self.late_count:
            for i in range(self.n):
                add(sums + exit[i], values[i])
        else:  # nothing is subtracted, so rounding does no harm
            for i in range(self.n):
                sums[exit[i]].high += values[i]
        for e in range(self.late_count):
            i = self.late[e]
            carry = power_of_two(levels[exit[i]] - levels[self.entry[i]])
            add(sums + self.entry[i], -values[i] * carry)
        for e in range(self.failing_count):
            i = self.failing[e]
            self.tied[exit[i]] += self.y[i] * values[i]
        running = sums[self.times - 1]
        for t in range(self.times - 1, 0, -1):
            if self.opens[t]:
                running = sums[t - 1]
            else:
                running = carried(running, power_of_two(levels[t] - levels[t - 1]), sums[t - 1])
                sums[t - 1] = running
        for s in range(self.terms):
            t = self.term_time[s]
            out[s] = self.sums[t].high + self.sums[t].low - self.term_share[s] * self.tied[t]

    cdef void over_terms(
        self, const double* levels, const double* values, double* out, int power=1
    ) noexcept nogil:
        """The transpose of `over_rows`; or, with power 2, that of its squared coefficients."""
        cdef Py_ssize_t i, t, s, e
        cdef double carry, share
        cdef Sum running
        cdef Sum* sums = self.sums
        cdef const Py_ssize_t* exit = self.exit
        fill(<double*>(sums - 1), 2 * (self.times + 1), 0)
        fill(self.tied, self.times, 0)
        for s in range(self.terms):
            share = self.term_share[s]
            self.sums[self.term_time[s]].high += values[s]
            self.tied[self.term_time[s]] += values[s] * (share if power == 1 else share * (2 - share))
        running = sums[min(self.times - 1, 0)]
        for t in range(1, self.times):
            if self.opens[t]:
                running = sums[t]
            else:
                running = carried(running, power_of_two(power * (levels[t] - levels[t - 1])), sums[t])
                sums[t] = running
        for i in range(self.n):
            out[i] = sums[exit[i]].high + sums[exit[i]].low
        for e in range(self.late_count):
            i = self.late[e]
            t, s = exit[i], self.entry[i]
            carry = power_of_two(power * (levels[t] - levels[s]))
            out[i] = (sums[t].high - carry * sums[s].high) - carry * sums[s].low + sums[t].low
        for e in range(self.failing_count):
            i = self.failing[e]
            out[i] -= self.y[i] * self.tied[exit[i]]

    cdef void find_risks(self, const double* eta, double* levels, double* risks) noexcept nogil:
        """Choose the times' levels, and write each row's log risk in their units."""
        cdef const double* at_risk = self.at_risk
        cdef Py_ssize_t i, t
        if simd.largest(self.n, at_risk, eta) < LEVEL_STEP * LOG_2 / 2:  # as it nearly always is
            fill(levels, self.times, 0)
            for i in range(self.n):
                risks[i] = at_risk[i] * eta[i]
            return
        fill(levels, self.times, -1e300)
        for i in range(self.n):
            if at_risk[i]:
                levels[self.exit[i]] = max(levels[self.exit[i]], eta[i])
        for t in range(self.times - 1, -1, -1):
            levels[t] = LEVEL_STEP * ceil(levels[t] / (LEVEL_STEP * LOG_2) - 0.5)
            if t + 1 < self.times and not self.opens[t + 1]:
                levels[t] = max(levels[t], levels[t + 1])
        for i in range(self.n):
            risks[i] = eta[i] - LOG_2 * levels[self.exit[i]] if at_risk[i] else 0

    cdef double expected_events(self, const double* eta, Py_ssize_t half, double* out) noexcept nogil:
        """Fill one half of the arrays, write the rows' expected events to any `out`; give the loss."""
        cdef double* levels = self.levels + half * self.n
        cdef double* risks = self.risks + half * self.n
        cdef double* denominators = self.denominators + half * self.n
        cdef double loss = -self.saturated
        cdef Py_ssize_t i, e, s
        self.find_risks(eta, levels, risks)
        for e in range(self.failing_count):
            i = self.failing[e]
            loss -= self.weights[i] * self.y[i] * risks[i]
        simd.exp(self.n, risks)
        for i in range(self.n):
            risks[i] *= self.weights[i]
        self.over_rows(levels, risks, denominators)
        for s in range(self.terms):
            if not denominators[s] > 1e-150:
                return INFINITY
            self.term_scratch[s] = self.term_weight[s] / denominators[s]
        if out != NULL:
            self.over_terms(levels, self.term_scratch, out)
            for i in range(self.n):
                out[i] *= risks[i]
        copy(denominators, self.terms, self.term_scratch)
        simd.log(self.terms, self.term_scratch)
        return loss + simd.dot(self.terms, self.term_weight, self.term_scratch)

    cdef double value(self, const double* eta, double* scratch) except? -1 nogil:
        return self.expected_events(eta, 0, NULL)

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double loss = self.expected_events(eta, 0, gradient)
        cdef Py_ssize_t i
        for i in range(self.n):
            gradient[i] -= self.weights[i] * self.y[i]
        return loss

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        self.expected_events(eta, 1, self.diagonal)
        return 0

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        # A = diag(expected events) - sum over terms of e pi pi', pi being the rows' shares of risk.
        cdef Py_ssize_t n = self.n, i, s
        for i in range(n):
            self.row_scratch[i] = self.risks[n + i] * v[i]
        self.over_rows(self.levels + n, self.row_scratch, self.term_scratch)
        for s in range(self.terms):
            self.term_scratch[s] *= self.term_weight[s] / self.denominators[n + s] ** 2
        self.over_terms(self.levels + n, self.term_scratch, self.row_scratch)
        for i in range(n):
            out[i] = self.diagonal[i] * v[i] - self.risks[n + i] * self.row_scratch[i]
        return 0

    cdef int against_risk_sets(self, const double* v, double* exposed, double* failed) except -1 nogil:
        cdef Py_ssize_t n = self.n, i, t, s
        self.apply_curvature(v, exposed)  # which leaves e * mean / denominator for each term
        for t in range(self.times):
            self.tied[t] = 0
            for s in range(self.first_term[t], self.first_term[t + 1]):
                self.tied[t] += self.term_scratch[s] * self.denominators[n + s] / (
                    self.term_weight[s] * (self.first_term[t + 1] - self.first_term[t]))
        for i in range(n):
            exposed[i] = exposed[i] / self.diagonal[i] if self.diagonal[i] > 0 else 0
            failed[i] = v[i] - self.tied[self.exit[i]] if self.y[i] > 0 else 0
        return 0

    def scores(self, eta, directions):
        """The slopes are minus the weighted score residuals (Lin and Wei, 1989)."""
        cdef Py_ssize_t n = self.n, count = directions.shape[1], i, k
        directions = np.asfortranarray(directions)
        scores = np.empty((n, count), order="F")
        centred = np.empty((n, count), order="F")
        cdef const double* v = <double*>address(directions, "float64", n * count)
        cdef double* failed = <double*>address(scores, "float64", n * count)
        cdef double* exposed = <double*>address(centred, "float64", n * count)
        self.fix_curvature(<double*>address(eta, "float64", n))
        for k in range(count):
            self.against_risk_sets(v + k * n, exposed + k * n, failed + k * n)
            for i in range(n):
                failed[k * n + i] *= -self.weights[i] * self.y[i]
                failed[k * n + i] += self.diagonal[i] * exposed[k * n + i]
        return scores, centred

    def row_losses(self, eta):
        """Give each row's share of the loss: the whole, less the loss without that row."""
        cdef Py_ssize_t n = self.n, i
        result, squares = np.zeros(n), self.squared_shares(eta)
        cdef const double* at = <double*>address(eta, "float64", n)
        cdef const double* second = <double*>address(squares, "float64", n)
        cdef double* out = <double*>address(result, "float64", n)
        with nogil:
            for i in range(n):
                if self.exit[i] >= 0 and self.weights[i] > 0:
                    out[i] = self.at_risk_loss(i, second[i])
                    if self.y[i] > 0:
                        out[i] += self.event_loss(i, at[i])
        return result

    cdef double at_risk_loss(self, Py_ssize_t i, double squares) noexcept nogil:
        """-sum e log(1 - pi) over the terms where row i is at risk, without those of its event."""
        cdef const double* levels = self.levels + self.n
        cdef const double* denominators = self.denominators + self.n
        cdef Py_ssize_t last = self.exit[i], t = last, s
        cdef double risk = self.risks[self.n + i], total = self.diagonal[i] + squares / 2, share
        if squares < SMALL_SHARE * self.diagonal[i]:  # two terms of the series are enough
            for s in range(self.first_term[t], self.first_term[t + (self.y[i] > 0)]):
                share = (1 - self.term_share[s]) * risk / denominators[s]
                total -= self.term_weight[s] * share * (1 + share / 2)
            return total
        total = 0
        while True:
            if t < last or self.y[i] == 0:
                for s in range(self.first_term[t], self.first_term[t + 1]):
                    share = risk * power_of_two(levels[last] - levels[t]) / denominators[s]
                    total -= self.term_weight[s] * log1p(-min(share, 1 - 1e-16))
            if self.opens[t] or t - 1 == self.entry[i]:
                return total
            t -= 1

    cdef double event_loss(self, Py_ssize_t i, double eta) noexcept nogil:
        """What row i's event adds to the terms of its time, less their saturated values."""
        cdef Py_ssize_t t = self.exit[i], first = self.first_term[t]
        cdef Py_ssize_t count = self.first_term[t + 1] - first
        cdef const double* denominators = self.denominators + self.n + first
        cdef double risk = self.risks[self.n + i], events = count * self.term_weight[first]
        cdef double tied = (denominators[0] - denominators[1]) * count if count > 1 else 0
        cdef double loss = tied_loss(denominators[0], tied, events, count)
        if events - self.weights[i] > 1e-12 * events:
            loss -= tied_loss(max(denominators[0] - risk, 1e-16 * risk), max(tied - risk, 0.0),
                              events - self.weights[i], count - self.efron)
        return loss - self.weights[i] * (eta - LOG_2 * self.levels[self.n + t])

    def curvature_diagonal(self, eta):
        """Give the diagonal of the Hessian in eta."""
        return self.derivatives(eta)[2][:, 0] - self.squared_shares(eta)

    def squared_shares(self, eta):
        """Fix the curvature at eta, and give each row's sum over terms of e pi^2."""
        cdef Py_ssize_t n = self.n, i, s
        result = np.empty(n)
        cdef double* out = <double*>address(result, "float64", n)
        self.fix_curvature(<double*>address(eta, "float64", n))
        for s in range(self.terms):
            self.term_scratch[s] = self.term_weight[s] / self.denominators[n + s] ** 2
        self.over_terms(self.levels + n, self.term_scratch, out, 2)
        for i in range(n):
            out[i] *= self.risks[n + i] ** 2
        return result
