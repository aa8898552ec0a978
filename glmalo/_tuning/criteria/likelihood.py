"""From a deviance to -2 log-likelihood, with the constants that R's logLik has."""

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..._model.families.cox import Cox, risk_sets
from ..._model.problem import Problem
from ..._support import Floats


def distribution(problem: Problem) -> str:
    """A family object's, as it names it."""
    return str(getattr(problem.family, "kind", "")) if _definition(problem) else problem.family.name


def saturated_loss(problem: Problem) -> float:
    """-2 log-likelihood of a perfect fit, for a family of counts."""
    y, weights, name = problem.response.y, problem.response.weights, distribution(problem)
    if isinstance(problem.family, Cox):
        return _cox(problem, problem.family.efron)
    if name in ("binomial", "multinomial"):
        return _classes(np.hstack([y, 1 - y]) if name == "binomial" else y, problem)
    y = y[:, 0]
    if name == "poisson":
        return float(2 * weights @ (gammaln(y + 1) + y - xlogy(y, y)))
    theta = _definition(problem).parameters["theta"]  # It is the negative binomial.
    ways = gammaln(y + theta) - gammaln(theta) - gammaln(y + 1)
    chances = xlogy(y, y / (y + theta)) - theta * np.log1p(y / theta)
    return float(-2 * weights @ (ways + chances))


def scaled_loss(
    problem: Problem, rows: Floats, deviance: Floats, variance: Floats | None
) -> Floats:
    """For a deviance of K x L, whose noise has the given `variance`, or else the likeliest one.

    Each row stands for so many `rows`, and the rest of its weight is a precision. The result is
    exact for the gaussian, Gamma and inverse gaussian. For any other family it is the saddlepoint
    approximation, less a constant.
    """
    live = rows > 0
    name = distribution(problem)
    y = problem.response.y[live, 0]
    rows = rows[live]
    precisions = problem.response.weights[live] / rows
    variance = deviance / rows.sum() if variance is None else variance
    if name == "Gamma":  # Its variance is one number.
        shapes = precisions / variance.item()
        rest = 2 * rows @ (gammaln(shapes) + shapes - shapes * np.log(shapes) + np.log(y))
    else:
        rest = rows.sum() * np.log(2 * np.pi * variance) - rows @ np.log(precisions)
        if name == "inverse.gaussian":
            rest += 3 * rows @ np.log(y)
    return (deviance / variance + rest).sum(axis=0)


def _definition(problem: Problem) -> Any:
    return getattr(problem.family, "definition", None)


def _classes(shares: Floats, problem: Problem) -> float:
    """A row's trials are its counts' total; or its weight, if y holds proportions."""
    live = problem.response.weights > 0
    shares, weights = shares[live], problem.response.weights[live]
    trials = weights / problem.given_weights[live]
    trials = weights if np.allclose(trials, 1) else trials
    counts = trials[:, None] * shares
    logs = gammaln(trials + 1) + (xlogy(counts, shares) - gammaln(counts + 1)).sum(axis=1)
    return float(-2 * (weights / trials) @ logs)


def _cox(problem: Problem, efron: bool) -> float:
    """Only the tied events themselves are then at risk."""
    weights = problem.response.weights * problem.response.y[:, 2]
    times = risk_sets(problem.response).exit[weights > 0]
    counts, tied = np.bincount(times), np.bincount(times, weights[weights > 0])
    logs = np.log(tied) + efron * (gammaln(counts + 1) / counts - np.log(counts))
    return float(2 * tied @ logs)
