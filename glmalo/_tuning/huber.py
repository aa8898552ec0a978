"""Huber's threshold, where the user has left it to the data.

It is 1.345 times the noise's standard deviation (Huber, 1964), which is estimated by the median of
the absolute left-out residuals of a lasso. The lasso itself needs a threshold, so it starts from
the spread of y, and is fitted again while that shrinks.
"""

from dataclasses import replace

from .._model.families.registry import find_family
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.walk import solve_path
from .._support import Floats, NothingToFitError, thread_budget
from .alo.curve import Method
from .alo.full_fit import FullFit
from .alo.risk import leave_one_out
from .medians import robust_scale, weighted_median

_MOST_FITS = 4
_POINTS = 20
_LEAST_FALL = 0.5  # of the estimate, for which the lasso is fitted again


def with_huber_threshold(problem: Problem) -> Problem:
    """The same problem, unless its family needs the noise's scale, as `huber()` does."""
    if not problem.family.needs_noise_scale:
        return problem
    rows = problem.gathered()
    weights = rows.unit_weights
    y = (rows.response.y if rows.offset is None else rows.response.y - rows.offset)[:, 0]
    sd = robust_scale(y - weighted_median(y, weights) * rows.options.intercept, weights)
    if sd == 0:
        raise NothingToFitError("y, less any offset, is constant, so there is nothing to fit")
    for _ in range(_MOST_FITS):
        last = sd
        sd = robust_scale(_left_out_residuals(_with_sd(rows, sd)), weights) or last
        if sd > _LEAST_FALL * last:
            break
    return _with_sd(problem, sd)


def _with_sd(problem: Problem, sd: float) -> Problem:
    completed = problem.family.at_noise_scale(sd)
    call = replace(problem.call, family=completed)
    return replace(problem, family=find_family(completed), call=call)


def _left_out_residuals(problem: Problem) -> Floats:
    """Of the plain lasso that Newton's leave-one-out step finds best."""
    options = problem.options.plain_lasso(nlambda=_POINTS)
    with thread_budget(options.n_jobs) as runtime:
        objective = Objective.of(replace(problem, options=options), runtime)
        full = FullFit.of(solve_path(objective))
        risk = leave_one_out(full, Method("deviance", "newton", keep=True))
    assert risk.fit_preval is not None
    return problem.response.y[:, 0] - risk.fit_preval[:, risk.cvm.argmin()]
