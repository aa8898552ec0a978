"""The threshold of Huber's loss (Huber, 1964), where the user has left it to the data.

The threshold is 1.345 times the noise's standard deviation, which is estimated from the median of
the absolute left-out residuals of a lasso. That lasso itself needs a threshold, so the estimate
starts from the spread of y, and the lasso is fitted again for as long as the estimate halves.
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

_MOST_PILOT_FITS = 4
_PILOT_POINTS = 20
_CONVERGED_RATIO = 0.5  # An estimate above this share of the previous one is final.


def with_huber_threshold(problem: Problem) -> Problem:
    """Complete a family that needs the noise's scale, as `huber()` does, and leave others alone."""
    if not problem.family.needs_noise_scale:
        return problem
    local = problem.gathered()
    weights = local.unit_weights
    y = (local.response.y if local.offset is None else local.response.y - local.offset)[:, 0]
    centre = weighted_median(y, weights) if local.options.intercept else 0.0
    sd = robust_scale(y - centre, weights)
    if sd == 0:
        raise NothingToFitError("y, less any offset, is constant, so there is nothing to fit")
    for _ in range(_MOST_PILOT_FITS):
        previous = sd
        sd = robust_scale(_left_out_residuals(_with_noise_scale(local, sd)), weights) or previous
        if sd > _CONVERGED_RATIO * previous:
            break
    return _with_noise_scale(problem, sd)


def _with_noise_scale(problem: Problem, sd: float) -> Problem:
    completed = problem.family.at_noise_scale(sd)
    call = replace(problem.call, family=completed)
    return replace(problem, family=find_family(completed), call=call)


def _left_out_residuals(problem: Problem) -> Floats:
    """Fit a plain lasso, and give its approximate left-out residuals at the best lambda."""
    options = problem.options.plain_lasso(nlambda=_PILOT_POINTS)
    with thread_budget(options.n_jobs) as runtime:
        objective = Objective.of(replace(problem, options=options), runtime)
        full = FullFit.of(solve_path(objective))
        risk = leave_one_out(full, Method("deviance", "newton", keep=True))
    assert risk.fit_preval is not None
    return problem.response.y[:, 0] - risk.fit_preval[:, risk.cvm.argmin()]
