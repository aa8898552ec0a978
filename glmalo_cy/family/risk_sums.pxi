# Part of cox.pyx: the arithmetic of sums over risk sets.

# A compensated sum, whose value is high + low. Rows leave a risk set by subtraction, and in a plain
# sum the rounding of that would wipe out the small risks that remain.
cdef struct Sum:
    double high  # the rounded sum
    double low  # what rounding has dropped from `high`


cdef inline void add(Sum* total, double value) noexcept nogil:
    """Add `value` to a compensated sum."""
    cdef double high = total.high + value
    cdef double absorbed = high - total.high
    total.low += (total.high - (high - absorbed)) + (value - absorbed)
    total.high = high


cdef inline Sum carry_over(Sum running, double factor, Sum increment) noexcept nogil:
    """Return factor * running + increment. Passed by value, the running sum stays in registers."""
    if factor != 1:
        running = Sum(factor * running.high, factor * running.low)
    add(&increment, running.high)
    increment.low += running.low
    return increment


cdef inline double power_of_two(double exponent) noexcept nogil:
    """Return 2^exponent for a whole exponent, which is nearly always 0."""
    return 1 if exponent == 0 else ldexp(1, <int>max(exponent, -2000.0))


cdef double tied_loss(
    double total_risk, double tied_risk, double event_weight, Py_ssize_t count
) noexcept nogil:
    """Return the sum of one time's `count` terms e log(S - f D), less their saturated values.

    S is `total_risk`, D is `tied_risk`, and the terms divide `event_weight` equally.
    """
    cdef double total = 0
    cdef double share, denominator
    cdef Py_ssize_t r
    for r in range(count):
        share = <double>r / count
        denominator = max(total_risk - share * tied_risk, 1e-16 * total_risk)
        total += log(denominator / (event_weight * (1 - share)))
    return total * event_weight / count
