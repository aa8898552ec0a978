# Part of path.pyx: the ways in which a path can end, and the rules that end it early.

# The name of each Ending, in the same order
ENDINGS = (
    "complete", "small_gain", "saturated", "dfmax", "pmax", "maxit", "stalled", "crowded", "paused"
)

cdef enum Ending:
    COMPLETE  # nothing has ended the path early
    SMALL_GAIN
    SATURATED
    DFMAX
    PMAX
    MAXIT
    NO_PROGRESS
    HESSIAN_TOO_LARGE  # only another solver ends in this way
    PAUSED

# Python gives these as a dict. With D[k] the share of the deviance that point k explains, the gain is
# *small* if D[k] - D[k - lookback] < gain + gain_per_fit * D[k].
cdef struct Rules:
    Py_ssize_t least_points  # `dfmax`, `saturation` and a small gain do not end a shorter path
    Py_ssize_t lookback
    Py_ssize_t dfmax  # the path ends at the first point that has more active columns than this
    Py_ssize_t pmax  # the path ends before more columns than this have ever been active
    Py_ssize_t most_columns  # like `dfmax`, but it holds from the first point on, and on any grid
    double gain, gain_per_fit
    double saturation  # the path ends once D exceeds this
    double acceptable_violation  # a point that stalls is still kept if its violation is no larger
    double last_entry  # above this lambda, a small gain ends the path only if all columns are active
    bint is_rough  # as in Loss


cdef Ending ending_by_rules(
    Rules rules, const double* losses, double null_loss, Py_ssize_t point, Py_ssize_t active
) noexcept nogil:
    """Return the ending that the losses up to `point`, and its count of active columns, call for."""
    cdef double explained = 1 - losses[point] / null_loss
    cdef double gain
    if active > rules.most_columns:
        return DFMAX
    if point + 1 < rules.least_points:
        return COMPLETE
    if active > rules.dfmax:
        return DFMAX
    if explained > rules.saturation:
        return SATURATED
    if point >= rules.lookback:
        gain = (losses[point - rules.lookback] - losses[point]) / null_loss
        if gain < rules.gain + rules.gain_per_fit * explained:
            return SMALL_GAIN
    return COMPLETE
