"""Cox's partial likelihood (Simon, Friedman, Hastie and Tibshirani, 2011), in O(n) for each evaluation.

A row with the weight w has the *risk* w e^eta. At one event time, let S be the sum of the risks of the
rows at risk, and D the sum for the rows that have their event then. Up to a constant, the loss is

    sum over terms of e log(S - f D)  -  sum over events of w eta.

Under Breslow's rule for ties, each time has one *term*, with f = 0 and e the weight of its events.
Under Efron's, a time with m events has m terms, with f = 0, 1 / m, ..., (m - 1) / m, and each has an
m-th of that weight. A row's share of a term's S - f D is written pi.

Each row is at risk over an interval of event times, so all the sums are cumulative sums.
"""

cimport cython
from libc.math cimport INFINITY, ceil, ldexp, log, log1p

import numpy as np

from ..support.simd cimport simd
from ..support.workspace cimport address, copy, fill
from .base cimport Family

include "risk_sums.pxi"

cdef double LOG_2 = 0.6931471805599453
cdef double EXPONENT_STEP = 64  # The exponents are multiples of this, so that most of them are equal.
cdef double SMALL_SHARE = 0.005  # Below this mean pi, a short series replaces log(1 - pi).


@cython.final
cdef class Cox(Family):
    """Cox's loss, with strata and late entry. Its `diagonal` holds the rows' expected events.

    The event times of all strata are numbered in order. Row i is at risk at the times t with
    entry[i] < t <= exit[i], and y[i] says whether it has an event at the last of them.
    """

    cdef const Py_ssize_t* entry  # -1 if the row is at risk from the start of its stratum
    cdef const Py_ssize_t* exit  # -1 if the row is never at risk
    cdef const unsigned char* opens_stratum  # whether each time is the first of its stratum
    cdef Py_ssize_t time_count, term_count
    cdef bint efron  # ties follow Efron's rule, and not Breslow's
    cdef Py_ssize_t* first_term  # each time's first term, followed by `term_count`
    cdef Py_ssize_t* term_time  # each term's time
    cdef double* term_weight  # e
    cdef double* term_share  # f
    cdef Py_ssize_t* event_rows  # the rows that have an event
    cdef Py_ssize_t* late_rows  # the rows that enter after their stratum's first time
    cdef Py_ssize_t event_count, late_count
    cdef double* at_risk  # 1 for a row that has weight and is ever at risk, and else 0
    cdef Sum* sums_buffer
    cdef Sum* sums  # one for each time; sums[-1] takes the rows that are never at risk
    cdef double* tied  # for each time, a sum over its events or its terms
    cdef double* row_scratch
    cdef double* term_scratch
    # These arrays have two halves of n values. `evaluate` uses the first, and the second belongs to
    # the point of the last `fix_curvature`.
    cdef double* exponents  # a time's sums are in units of 2^exponent, so that e^eta cannot overflow
    cdef double* risks  # w e^eta, in the units of the row's exit time
    cdef double* denominators  # S - f D for each term, in the units of its time

    def __init__(self, status, weights, entry, exit, opens, bint efron):
        super().__init__(status, weights)
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i
        self.couples_rows = True
        self.time_count = opens.size
        self.efron = efron
        self.entry = <Py_ssize_t*>self.borrow(entry, "intp", n)
        self.exit = <Py_ssize_t*>self.borrow(exit, "intp", n)
        self.opens_stratum = <unsigned char*>self.borrow(opens, "bool", self.time_count)
        self.reserve(&self.sums_buffer, (self.time_count + 1) * sizeof(Sum))
        self.sums = self.sums_buffer + 1
        self.indices(&self.event_rows, n)
        self.indices(&self.late_rows, n)
        self.doubles(&self.at_risk, n)
        for i in range(n):  # Every row is written, and only some are counted, to avoid branches.
            self.event_rows[self.event_count] = i
            self.late_rows[self.late_count] = i
            self.event_count += (self.exit[i] >= 0) & (self.y[i] != 0)
            self.late_count += (self.exit[i] >= 0) & (self.entry[i] >= 0)
        self.doubles(&self.tied, self.time_count)
        self.indices(&self.term_time, n)
        self.doubles(&self.term_weight, n)
        self.doubles(&self.term_share, n)
        self.doubles(&self.row_scratch, n)
        self.doubles(&self.term_scratch, n)
        self.doubles(&self.exponents, 2 * n)
        self.doubles(&self.risks, 2 * n)
        self.doubles(&self.denominators, 2 * n)
        self.indices(&self.first_term, self.time_count + 1)
        self.reweigh()

    cdef void reweigh(self) noexcept nogil:
        """List the terms under the present weights."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, t, r, count
        cdef double* events = self.row_scratch  # the number of events at each time
        self.term_count = 0
        self.saturated = 0
        fill(self.tied, self.time_count, 0)
        fill(events, self.time_count, 0)
        for i in range(n):
            self.at_risk[i] = (self.exit[i] >= 0) & (self.weights[i] > 0)
            if self.y[i] * self.weights[i] > 0:
                self.tied[self.exit[i]] += self.weights[i]
                events[self.exit[i]] += 1
        for t in range(self.time_count):
            count = <Py_ssize_t>min(events[t], n if self.efron else 1)
            self.first_term[t] = self.term_count
            self.first_term[t + 1] = self.term_count + count
            for r in range(count):
                self.term_time[self.term_count] = t
                self.term_weight[self.term_count] = self.tied[t] / count
                self.term_share[self.term_count] = <double>r / count
                self.saturated += self.tied[t] / count * log(self.tied[t] * (count - r) / count)
                self.term_count += 1
        self.magnitude = 10 - 10 * self.saturated

    cdef void sum_over_rows(
        self, const double* exponents, const double* values, double* out
    ) noexcept nogil:
        """Write S - f D for each term, with the rows' `values` in place of their risks."""
        cdef Py_ssize_t i, t, s, e
        cdef double rescale
        cdef Sum running
        cdef Sum* sums = self.sums
        cdef const Py_ssize_t* exit = self.exit
        fill(<double*>(sums - 1), 2 * (self.time_count + 1), 0)
        fill(self.tied, self.time_count, 0)
        # Going back in time, a row is added at its exit and subtracted at its entry.
        if self.late_count:
            for i in range(self.n):
                add(sums + exit[i], values[i])
        else:  # Nothing is subtracted, so rounding does no harm.
            for i in range(self.n):
                sums[exit[i]].high += values[i]
        for e in range(self.late_count):
            i = self.late_rows[e]
            rescale = power_of_two(exponents[exit[i]] - exponents[self.entry[i]])
            add(sums + self.entry[i], -values[i] * rescale)
        for e in range(self.event_count):
            i = self.event_rows[e]
            self.tied[exit[i]] += self.y[i] * values[i]
        running = sums[self.time_count - 1]
        for t in range(self.time_count - 1, 0, -1):
            if self.opens_stratum[t]:
                running = sums[t - 1]
            else:
                running = carry_over(running, power_of_two(exponents[t] - exponents[t - 1]), sums[t - 1])
                sums[t - 1] = running
        for s in range(self.term_count):
            t = self.term_time[s]
            out[s] = self.sums[t].high + self.sums[t].low - self.term_share[s] * self.tied[t]

    cdef void sum_over_terms(
        self, const double* exponents, const double* values, double* out, int power=1
    ) noexcept nogil:
        """Write for each row the sum of `values` over the terms at which the row is at risk.

        The terms of the row's own event count (1 - f)^power times, for a power of 1 or 2. With a
        power of 1, this is the transpose of `sum_over_rows`.
        """
        cdef Py_ssize_t i, t, s, e
        cdef double rescale, share
        cdef Sum running
        cdef Sum* sums = self.sums
        cdef const Py_ssize_t* exit = self.exit
        fill(<double*>(sums - 1), 2 * (self.time_count + 1), 0)
        fill(self.tied, self.time_count, 0)
        for s in range(self.term_count):
            share = self.term_share[s]
            self.sums[self.term_time[s]].high += values[s]
            self.tied[self.term_time[s]] += values[s] * (share if power == 1 else share * (2 - share))
        running = sums[min(self.time_count - 1, 0)]
        for t in range(1, self.time_count):
            if self.opens_stratum[t]:
                running = sums[t]
            else:
                rescale = power_of_two(power * (exponents[t] - exponents[t - 1]))
                running = carry_over(running, rescale, sums[t])
                sums[t] = running
        for i in range(self.n):
            out[i] = sums[exit[i]].high + sums[exit[i]].low
        for e in range(self.late_count):
            i = self.late_rows[e]
            t = exit[i]
            s = self.entry[i]
            rescale = power_of_two(power * (exponents[t] - exponents[s]))
            out[i] = (sums[t].high - rescale * sums[s].high) - rescale * sums[s].low + sums[t].low
        for e in range(self.event_count):
            i = self.event_rows[e]
            out[i] -= self.y[i] * self.tied[exit[i]]

    cdef void rescale_eta(self, const double* eta, double* exponents, double* out) noexcept nogil:
        """Choose the times' exponents, and write each row's eta less the log of its exit time's unit."""
        cdef const double* at_risk = self.at_risk
        cdef Py_ssize_t i, t
        if simd.largest(self.n, at_risk, eta) < EXPONENT_STEP * LOG_2 / 2:  # This nearly always holds.
            fill(exponents, self.time_count, 0)
            for i in range(self.n):
                out[i] = at_risk[i] * eta[i]
            return
        fill(exponents, self.time_count, -1e300)
        for i in range(self.n):
            if at_risk[i]:
                exponents[self.exit[i]] = max(exponents[self.exit[i]], eta[i])
        for t in range(self.time_count - 1, -1, -1):
            exponents[t] = EXPONENT_STEP * ceil(exponents[t] / (EXPONENT_STEP * LOG_2) - 0.5)
            if t + 1 < self.time_count and not self.opens_stratum[t + 1]:
                exponents[t] = max(exponents[t], exponents[t + 1])
        for i in range(self.n):
            out[i] = eta[i] - LOG_2 * exponents[self.exit[i]] if at_risk[i] else 0

    cdef double compute_loss(self, const double* eta, Py_ssize_t half, double* expected) noexcept nogil:
        """Return the loss, and write the rows' expected events unless `expected` is NULL.

        This fills half 0 or half 1 of `exponents`, `risks` and `denominators`.
        """
        cdef double* exponents = self.exponents + half * self.n
        cdef double* risks = self.risks + half * self.n
        cdef double* denominators = self.denominators + half * self.n
        cdef double loss = -self.saturated
        cdef Py_ssize_t i, e, s
        self.rescale_eta(eta, exponents, risks)
        for e in range(self.event_count):
            i = self.event_rows[e]
            loss -= self.weights[i] * self.y[i] * risks[i]
        simd.exp(self.n, risks)
        for i in range(self.n):
            risks[i] *= self.weights[i]
        self.sum_over_rows(exponents, risks, denominators)
        for s in range(self.term_count):
            if not denominators[s] > 1e-150:
                return INFINITY
            self.term_scratch[s] = self.term_weight[s] / denominators[s]
        if expected != NULL:
            self.sum_over_terms(exponents, self.term_scratch, expected)
            for i in range(self.n):
                expected[i] *= risks[i]
        copy(denominators, self.term_count, self.term_scratch)
        simd.log(self.term_count, self.term_scratch)
        return loss + simd.dot(self.term_count, self.term_weight, self.term_scratch)

    cdef double value(self, const double* eta, double* scratch) except? -1 nogil:
        return self.compute_loss(eta, 0, NULL)

    cdef double evaluate(self, const double* eta, double* gradient) except? -1 nogil:
        cdef double loss = self.compute_loss(eta, 0, gradient)
        cdef Py_ssize_t i
        for i in range(self.n):
            gradient[i] -= self.weights[i] * self.y[i]
        return loss

    cdef int fix_curvature(self, const double* eta) except -1 nogil:
        self.compute_loss(eta, 1, self.diagonal)
        return 0

    cdef int apply_curvature(self, const double* v, double* out) except -1 nogil:
        # A = diag(expected events) - sum over terms of e pi pi'.
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, s
        for i in range(n):
            self.row_scratch[i] = self.risks[n + i] * v[i]
        self.sum_over_rows(self.exponents + n, self.row_scratch, self.term_scratch)
        for s in range(self.term_count):
            self.term_scratch[s] *= self.term_weight[s] / self.denominators[n + s] ** 2
        self.sum_over_terms(self.exponents + n, self.term_scratch, self.row_scratch)
        for i in range(n):
            out[i] = self.diagonal[i] * v[i] - self.risks[n + i] * self.row_scratch[i]
        return 0

    cdef int centre_on_risk_sets(
        self, const double* v, double* while_at_risk, double* at_event
    ) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, t, s
        # This call leaves e * (the term's mean of v) / (S - f D) in `term_scratch`.
        self.apply_curvature(v, while_at_risk)
        for t in range(self.time_count):
            self.tied[t] = 0
            for s in range(self.first_term[t], self.first_term[t + 1]):
                self.tied[t] += self.term_scratch[s] * self.denominators[n + s] / (
                    self.term_weight[s] * (self.first_term[t + 1] - self.first_term[t]))
        for i in range(n):
            while_at_risk[i] = while_at_risk[i] / self.diagonal[i] if self.diagonal[i] > 0 else 0
            at_event[i] = v[i] - self.tied[self.exit[i]] if self.y[i] > 0 else 0
        return 0

    def scores(self, eta, directions):
        """Return minus the weighted score residuals (Lin and Wei, 1989), and the centred directions."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t count = directions.shape[1]
        cdef Py_ssize_t i, k
        directions = np.asfortranarray(directions)
        scores = np.empty((n, count), order="F")
        centred = np.empty((n, count), order="F")
        cdef const double* v = <double*>address(directions, "float64", n * count)
        cdef double* out = <double*>address(scores, "float64", n * count)
        cdef double* while_at_risk = <double*>address(centred, "float64", n * count)
        self.fix_curvature(<double*>address(eta, "float64", n))
        for k in range(count):
            self.centre_on_risk_sets(v + k * n, while_at_risk + k * n, out + k * n)
            for i in range(n):
                out[k * n + i] *= -self.weights[i] * self.y[i]
                out[k * n + i] += self.diagonal[i] * while_at_risk[k * n + i]
        return scores, centred

    def row_losses(self, eta):
        """Return each row's share of the loss: the whole loss, less the loss without that row."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i
        result = np.zeros(n)
        squared_shares = self.squared_shares(eta)
        cdef const double* point = <double*>address(eta, "float64", n)
        cdef const double* squares = <double*>address(squared_shares, "float64", n)
        cdef double* out = <double*>address(result, "float64", n)
        with nogil:
            for i in range(n):
                if self.exit[i] >= 0 and self.weights[i] > 0:
                    out[i] = self.at_risk_loss(i, squares[i])
                    if self.y[i] > 0:
                        out[i] += self.event_loss(i, point[i])
        return result

    cdef double at_risk_loss(self, Py_ssize_t i, double squares) noexcept nogil:
        """Return -sum e log(1 - pi) over the terms at which row i is at risk, except its event's.

        `squares` is the row's value in `squared_shares`.
        """
        cdef const double* exponents = self.exponents + self.n
        cdef const double* denominators = self.denominators + self.n
        cdef Py_ssize_t last = self.exit[i]
        cdef Py_ssize_t t = last
        cdef Py_ssize_t s
        cdef double risk = self.risks[self.n + i]
        cdef double total, share
        if squares < SMALL_SHARE * self.diagonal[i]:  # Here -log(1 - pi) is close to pi + pi^2 / 2.
            total = self.diagonal[i] + squares / 2
            if self.y[i] > 0:
                for s in range(self.first_term[t], self.first_term[t + 1]):
                    share = (1 - self.term_share[s]) * risk / denominators[s]
                    total -= self.term_weight[s] * share * (1 + share / 2)
            return total
        total = 0
        while True:
            if t < last or self.y[i] == 0:
                for s in range(self.first_term[t], self.first_term[t + 1]):
                    share = risk * power_of_two(exponents[last] - exponents[t]) / denominators[s]
                    total -= self.term_weight[s] * log1p(-min(share, 1 - 1e-16))
            if self.opens_stratum[t] or t - 1 == self.entry[i]:
                return total
            t -= 1

    cdef double event_loss(self, Py_ssize_t i, double eta) noexcept nogil:
        """Return what row i, which has an event, adds to the loss at the time of that event."""
        cdef Py_ssize_t t = self.exit[i]
        cdef Py_ssize_t first = self.first_term[t]
        cdef Py_ssize_t count = self.first_term[t + 1] - first
        cdef const double* denominators = self.denominators + self.n + first
        cdef double risk = self.risks[self.n + i]
        cdef double event_weight = count * self.term_weight[first]
        cdef double tied_risk = (denominators[0] - denominators[1]) * count if count > 1 else 0
        cdef double loss = tied_loss(denominators[0], tied_risk, event_weight, count)
        if event_weight - self.weights[i] > 1e-12 * event_weight:  # Other events share the time.
            loss -= tied_loss(max(denominators[0] - risk, 1e-16 * risk), max(tied_risk - risk, 0.0),
                              event_weight - self.weights[i], count - 1 if self.efron else count)
        return loss - self.weights[i] * (eta - LOG_2 * self.exponents[self.n + t])

    def curvature_diagonal(self, eta):
        """Return the diagonal of the Hessian in eta."""
        expected_events = self.derivatives(eta)[2][:, 0]
        return expected_events - self.squared_shares(eta)

    def squared_shares(self, eta):
        """Fix the curvature at eta, and return each row's sum over terms of e pi^2."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t i, s
        result = np.empty(n)
        cdef double* out = <double*>address(result, "float64", n)
        self.fix_curvature(<double*>address(eta, "float64", n))
        for s in range(self.term_count):
            self.term_scratch[s] = self.term_weight[s] / self.denominators[n + s] ** 2
        self.sum_over_terms(self.exponents + n, self.term_scratch, out, 2)
        for i in range(n):
            out[i] *= self.risks[n + i] ** 2
        return result
