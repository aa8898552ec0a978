"""The variance of the noise, or dispersion, for a family whose deviance must be divided by it.

It is estimated from one fit, with df degrees of freedom for each output, to n observations:

    normal noise:     RSS / (n - df)
    other families:   sum(g_i^2) / sum(a_i) * n / (n - df)

RSS is the weighted residual sum of squares, and g_i and a_i are the first and second derivatives of
observation i's weighted loss in its linear predictor. The second form is Pearson's estimate for
Gamma's log link. It is what a column of pure noise takes from the deviance on average. The mean
deviance can be far smaller, as it is for amounts with many zeros or a long tail.

The fit is the unpenalised one or, if x is wide, a cross-validated lasso (Reid, Tibshirani and
Friedman, 2016).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._input.arrays import as_finite_vector
from ..._input.scalars import as_choice
from ..._model.coefficients import at_points, linear_predictor
from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._path.solve import Solution
from ..._path.walk import solve_path
from ..._support import Floats
from ..alo.full_fit import FullFit
from ..search import search
from .evidence import Evidence
from .freedom import degrees_of_freedom
from .overfit import cross_validated_point, is_wide, validator_on_fixed_folds

# A deviance is at least this share of the null's, since a perfect fit has no finite likelihood.
_LEAST_DEVIANCE_SHARE = 1e-15


def read_noise(evidence: Evidence, objective: Objective, given: ArrayLike | None) -> Floats | None:
    """Check the argument `noise_variance`, or estimate it, and give each output's as K x 1.

    The result is None if the family has no dispersion, or if each point is to estimate its own.
    """
    problem = evidence.problem
    likelihood = problem.family.likelihood()
    if not evidence.has_dispersion:
        if given is not None:
            raise ValueError(f"noise_variance does not apply to {likelihood.name}")
        return None
    if isinstance(given, str):
        as_choice(given, "noise_variance", ["unpenalised"])
        return _noise_of_unpenalised_fit(evidence, objective)
    if given is None:
        if is_wide(objective, evidence.frequencies.sum()):
            return _noise_of_lasso(evidence, objective)
        if likelihood.is_normal:
            return None
        return _noise_of_unpenalised_fit(evidence, objective)
    variance = as_finite_vector(given, "noise_variance")
    outputs = problem.response.outputs if likelihood.is_normal else 1
    if len(variance) not in (1, outputs) or not (variance > 0).all():
        alternative = f", or {outputs} of them" if outputs > 1 else ""
        raise ValueError(f"noise_variance must be a positive number{alternative}, not {given!r}")
    return np.broadcast_to(variance, outputs)[:, None]


def _noise_of_unpenalised_fit(evidence: Evidence, objective: Objective) -> Floats:
    columns = np.count_nonzero(objective.penalty.usable)
    coefficients = columns + 1 if objective.loss.fits_intercept else columns
    if coefficients >= evidence.frequencies.sum():
        raise ValueError(
            f'noise_variance="unpenalised" needs more rows than the {columns} columns of x, which '
            "can fit y exactly; leave it out, or give a number"
        )
    options = objective.options.plain_lasso(lambda_=0)
    fit = solve_path(objective.with_options(evidence.problem, options))
    if fit.ending != "complete":
        raise ValueError("the unpenalised fit did not converge; give noise_variance as a number")
    return _noise_at(evidence, fit, 0)


def _noise_of_lasso(evidence: Evidence, objective: Objective) -> Floats:
    lasso = objective.with_options(evidence.problem, objective.options.plain_lasso())
    validation = search(validator_on_fixed_folds(evidence.problem, lasso), early_stop=True)
    return _noise_at(evidence, validation.solution, cross_validated_point(validation))


def _noise_at(evidence: Evidence, fit: Solution, point: int) -> Floats:
    """Estimate the noise's variance from the residuals at one point of a path."""
    problem = evidence.problem
    full = FullFit.of(fit).at(np.array([point]))
    n = evidence.frequencies.sum()
    residual_df = n - degrees_of_freedom(full)[0] / problem.response.outputs
    if residual_df < 1:
        raise ValueError("x fits y exactly, so the noise is unknown; give noise_variance")
    if problem.family.likelihood().is_normal:
        return deviances(problem, fit)[:, [point]] / residual_df
    _, gradients, curvatures = full.loss.kernel(exact=True).derivatives(full.eta[..., 0])
    has_weight = evidence.frequencies > 0
    if problem.family.couples_outputs:  # The kernel gives w p, and the curvature is w p (1 - p).
        weights = full.loss.weights[has_weight, None]
        curvatures = curvatures[has_weight] * (1 - curvatures[has_weight] / weights)
    squares = (gradients[has_weight] ** 2 / evidence.frequencies[has_weight, None]).sum()
    total_weight = problem.response.weights.sum()  # The kernel's weights sum to 1 instead.
    dispersion = total_weight * squares / curvatures.sum() * n / residual_df
    if not 0 < dispersion < np.inf:
        raise ValueError("the noise could not be estimated from the fit; give noise_variance")
    return np.full((1, 1), dispersion)


def deviances(problem: Problem, solution: Solution) -> Floats:
    """Compute each output's deviance along a path, K x L. The classes of y count as one output."""
    response = problem.response
    values = solution.nulldev * (1 - solution.dev_ratio[None])
    if response.outputs > 1 and problem.family.likelihood().is_normal:
        squares = []
        for point in range(len(solution.lambdas)):
            path = at_points(solution.coefficients, [point])
            eta = linear_predictor(problem.x, path, problem.offset)[..., 0]
            squares.append(response.weights @ (response.y - eta) ** 2)
        values = np.array(squares).T
    return np.maximum(values, _LEAST_DEVIANCE_SHARE * solution.nulldev)
