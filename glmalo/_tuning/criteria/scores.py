"""AIC, AICc, BIC and the extended BIC."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._input.arrays import as_finite_vector
from ..._input.scalars import as_choice
from ..._model.families.cox import event_weight
from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.coefficients import at_points, linear_predictor
from ..._path.solve import Solution, solve_path
from ..._support import Floats, warn
from ..alo.full_fit import FullFit
from .freedom import degrees_of_freedom
from .likelihood import distribution, saturated_loss, scaled_loss

NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "ebic": "Extended BIC"}
_ROUNDING = 1e-15  # of the null deviance; a perfect fit would have no finite likelihood


class Scores(NamedTuple):
    criteria: dict[str, Floats]
    df: Floats
    loglik: Floats


def read_noise(problem: Problem, objective: Objective, given: Any) -> Floats | None:
    """The variance of each output's noise, K x 1, if it is not to be estimated at each point."""
    if saturated_loss(problem) is not None:
        if given is not None:
            raise ValueError(f"noise_variance does not apply to {distribution(problem)}")
        return None
    if given is None or isinstance(given, str):
        wanted = given is not None and as_choice(given, "noise_variance", ["unpenalised"])
        return _estimated_noise(problem, objective, bool(wanted))
    variance, outputs = as_finite_vector(given, "noise_variance"), problem.response.outputs
    if len(variance) not in (1, outputs) or not (variance > 0).all():
        each = f", or {outputs} of them" * (outputs > 1)
        raise ValueError(f"noise_variance must be a positive number{each}, not {given!r}")
    return np.broadcast_to(variance, outputs)[:, None]


def _estimated_noise(problem: Problem, objective: Objective, unpenalised: bool) -> Floats | None:
    n = np.count_nonzero(problem.unit_weights)
    p = len(objective.penalty.columns) - 1
    if p + objective.loss.fits_intercept >= n:
        warn(
            f"x has {p} columns for {n} rows, so it can fit y exactly and the noise variance is "
            "unknown. Each point estimates its own, which favours the largest models; give "
            "noise_variance, or use alo_glmnet"
        )
        return None
    if not unpenalised:
        return None
    plain = {"alpha": 1, "lambda_": 0, "dfmax": None, "pmax": None, "l1_share": 1}
    fit = solve_path(objective.with_options(problem, penalty="lasso", concavity=None, **plain))
    if fit.ending != "complete":
        raise ValueError("the unpenalised fit did not converge; give noise_variance as a number")
    used = degrees_of_freedom(FullFit.of(fit)) / problem.response.outputs
    return _deviances(problem, fit) / (n - used)


def score(problem: Problem, solution: Solution, noise: Floats | None, ebic_gamma: float) -> Scores:
    full, response = FullFit.of(solution), problem.response
    df, parameters = degrees_of_freedom(full), 0
    if (saturated := saturated_loss(problem)) is None:
        loss = scaled_loss(problem, _deviances(problem, solution), noise)
        parameters = response.outputs * (noise is None)
    else:
        loss = solution.nulldev * (1 - solution.dev_ratio) + saturated
    k, n = df + parameters, float(np.count_nonzero(response.weights))
    if full.couples_rows:  # the information grows with the events
        n = event_weight(replace(response, weights=np.sign(response.weights)))
    spare, bic = n - k - 1, loss + k * np.log(n)
    correction = np.divide(2 * k * (k + 1), spare, out=np.full(len(k), np.inf), where=spare > 0)
    chosen, candidates = _choices(solution)
    criteria = {"aic": loss + 2 * k, "aicc": loss + 2 * k + correction, "bic": bic}
    criteria["ebic"] = bic + 2 * ebic_gamma * chosen * np.log(max(candidates, 1))
    return Scores(criteria, df, -loss / 2)


def _choices(solution: Solution) -> tuple[Floats, int]:
    """How many penalised columns or groups each point has, and of how many."""
    assert solution.scaled is not None
    objective = (solution.scaled.unrotated or solution.scaled).objective
    penalty, path = objective.penalty, solution.coefficients
    blocks, used = (
        penalty.terms["block"],
        penalty.kinked[path.support, None, None] & (path.values != 0),
    )
    if objective.loss.family.grouped:
        used = used.any(axis=1, keepdims=True)
    own = blocks[path.support]
    counts = [sum(len(np.unique(own[output])) for output in point) for point in used.T]
    return np.array(counts), len(np.unique(blocks[penalty.penalised])) * used.shape[1]


def _deviances(problem: Problem, solution: Solution) -> Floats:
    """Of each output, K x L."""
    response, deviances = problem.response, solution.nulldev * (1 - solution.dev_ratio[None])
    if response.outputs > 1:
        squares = []
        for point in range(len(solution.lambdas)):
            path = at_points(solution.coefficients, [point])
            eta = linear_predictor(problem.x, path, problem.offset)[..., 0]
            squares.append(response.weights @ (response.y - eta) ** 2)
        deviances = np.array(squares).T
    return np.maximum(deviances, _ROUNDING * solution.nulldev)
