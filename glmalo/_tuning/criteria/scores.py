"""AIC, AICc, BIC and the extended BIC."""

from typing import NamedTuple

import numpy as np

from ..._path.solve import Solution
from ..._support import Floats
from ..alo.full_fit import FullFit
from .evidence import Evidence
from .freedom import degrees_of_freedom
from .noise import deviances

NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "ebic": "Extended BIC"}


class Scores(NamedTuple):
    criteria: dict[str, Floats]
    df: Floats
    loglik: Floats


def score(
    evidence: Evidence, solution: Solution, noise: Floats | None, ebic_gamma: float
) -> Scores:
    problem = evidence.problem
    df = degrees_of_freedom(FullFit.of(solution))
    k = df
    likelihood = problem.family.likelihood()
    if evidence.has_dispersion:
        deviance = deviances(problem, solution)
        loss = likelihood.scaled_loss(problem.response, evidence.rows, deviance, noise)
        k = df + problem.response.outputs * (noise is None)
    else:
        saturated = likelihood.saturated_loss(problem.response, problem.given_weights)
        loss = solution.nulldev * (1 - solution.dev_ratio) + saturated
    n = evidence.size
    spare = n - k - 1
    correction = np.divide(2 * k * (k + 1), spare, out=np.full(len(k), np.inf), where=spare > 0)
    chosen, candidates = _choices(solution)
    bic = loss + k * np.log(n)
    criteria = {
        "aic": loss + 2 * k,
        "aicc": loss + 2 * k + correction,
        "bic": bic,
        "ebic": bic + 2 * ebic_gamma * chosen * np.log(max(candidates, 1)),
    }
    return Scores(criteria, df, -loss / 2)


def _choices(solution: Solution) -> tuple[Floats, int]:
    """How many penalised columns or groups each point has, and of how many."""
    assert solution.scaled is not None
    objective = (solution.scaled.unrotated or solution.scaled).objective
    penalty = objective.penalty
    path = solution.coefficients
    blocks = penalty.terms["block"]
    used = penalty.kinked[path.support, None, None] & (path.values != 0)
    if objective.loss.family.grouped:
        used = used.any(axis=1, keepdims=True)
    own = blocks[path.support]
    counts = [sum(len(np.unique(own[output])) for output in point) for point in used.T]
    return np.array(counts), len(np.unique(blocks[penalty.penalised])) * used.shape[1]
