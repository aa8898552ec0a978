"""AIC, AICc, BIC and the extended BIC (Chen and Chen, 2008) at each point of a path.

    AIC  = -2 l + 2 k
    AICc = -2 l + 2 k + 2 k (k + 1) / (n - k - 1)
    BIC  = -2 l + k log(n)
    EBIC = -2 l + k log(n) + 2 gamma s log(p)

Here l is the log-likelihood and n the sample size (see `evidence`). k is the degrees of freedom
(see `freedom`), plus one for each noise variance that is estimated at every point. Of p penalised
columns or groups, s are in the model, and gamma is `ebic_gamma`.
"""

from typing import NamedTuple

import numpy as np

from ..._path.solve import Solution
from ..._support import Floats
from ..alo.full_fit import FullFit
from .evidence import Evidence
from .freedom import degrees_of_freedom
from .noise import deviances

NAMES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "ebic": "Extended BIC"}


class CriterionValues(NamedTuple):
    """Every criterion along a path, with the quantities from which they are computed."""

    criteria: dict[str, Floats]  # by the keys of `NAMES`
    df: Floats
    loglik: Floats


def compute_criteria(
    evidence: Evidence, solution: Solution, noise: Floats | None, ebic_gamma: float
) -> CriterionValues:
    """Compute all four criteria. Without `noise`, any dispersion is estimated at each point."""
    problem = evidence.problem
    response = problem.response
    likelihood = problem.family.likelihood()
    df = degrees_of_freedom(FullFit.of(solution))
    k = df
    if evidence.has_dispersion:
        deviance = deviances(problem, solution)
        minus_2_loglik = likelihood.scaled_loss(response, evidence.frequencies, deviance, noise)
        if noise is None:
            k = df + response.outputs
    else:
        saturated = likelihood.saturated_loss(response, problem.given_weights)
        minus_2_loglik = solution.nulldev * (1 - solution.dev_ratio) + saturated
    n = evidence.size
    denominator = n - k - 1
    correction = np.full(len(k), np.inf)
    np.divide(2 * k * (k + 1), denominator, out=correction, where=denominator > 0)
    selected, candidates = _count_selected(solution)
    aic = minus_2_loglik + 2 * k
    bic = minus_2_loglik + k * np.log(n)
    criteria = {
        "aic": aic,
        "aicc": aic + correction,
        "bic": bic,
        "ebic": bic + 2 * ebic_gamma * selected * np.log(max(candidates, 1)),
    }
    return CriterionValues(criteria, df, -minus_2_loglik / 2)


def _count_selected(solution: Solution) -> tuple[Floats, int]:
    """Count s at each point, and p. Outputs that are not grouped are each counted separately."""
    assert solution.scaled is not None
    objective = (solution.scaled.unrotated or solution.scaled).objective
    penalty = objective.penalty
    path = solution.coefficients
    is_selected = penalty.kinked[path.support, None, None] & (path.values != 0)
    if objective.loss.family.grouped:
        is_selected = is_selected.any(axis=1, keepdims=True)
    blocks = penalty.terms["block"]
    support_blocks = blocks[path.support]
    selected = [
        sum(len(np.unique(support_blocks[of_output])) for of_output in at_point)
        for at_point in is_selected.T
    ]
    candidates = len(np.unique(blocks[penalty.penalised])) * is_selected.shape[1]
    return np.array(selected), candidates
