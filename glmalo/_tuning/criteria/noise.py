"""The variance of the noise, for a family whose deviance is in its units."""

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
from .overfit import cross_validated_point, fixed_folds, is_wide

_ROUNDING = 1e-15  # of the null deviance; a perfect fit would have no finite likelihood


def read_noise(evidence: Evidence, objective: Objective, given: ArrayLike | None) -> Floats | None:
    """The variance of each output's noise, K x 1, if it is not to be estimated at each point."""
    problem = evidence.problem
    likelihood = problem.family.likelihood()
    if not evidence.has_dispersion:
        if given is not None:
            raise ValueError(f"noise_variance does not apply to {likelihood.name}")
        return None
    if isinstance(given, str):
        as_choice(given, "noise_variance", ["unpenalised"])
        return _unpenalised_noise(evidence, objective)
    if given is None:
        if is_wide(objective, evidence.rows.sum()):
            return _lasso_noise(evidence, objective)
        if likelihood.is_normal:
            return None
        return _unpenalised_noise(evidence, objective)
    variance = as_finite_vector(given, "noise_variance")
    outputs = problem.response.outputs if likelihood.is_normal else 1
    if len(variance) not in (1, outputs) or not (variance > 0).all():
        each = f", or {outputs} of them" * (outputs > 1)
        raise ValueError(f"noise_variance must be a positive number{each}, not {given!r}")
    return np.broadcast_to(variance, outputs)[:, None]


def _unpenalised_noise(evidence: Evidence, objective: Objective) -> Floats:
    rows = evidence.rows.sum()
    columns = np.count_nonzero(objective.penalty.usable)
    if columns + objective.loss.fits_intercept >= rows:
        raise ValueError(
            f'noise_variance="unpenalised" needs more rows than the {columns} columns of x, which '
            "can fit y exactly; leave it out, or give a number"
        )
    options = objective.options.plain_lasso(lambda_=0)
    fit = solve_path(objective.with_options(evidence.problem, options))
    if fit.ending != "complete":
        raise ValueError("the unpenalised fit did not converge; give noise_variance as a number")
    return _noise_at(evidence, fit, 0)


def _lasso_noise(evidence: Evidence, objective: Objective) -> Floats:
    """From a cross-validated lasso's residuals (Reid, Tibshirani and Friedman, 2016)."""
    lasso = objective.with_options(evidence.problem, objective.options.plain_lasso())
    found = search(fixed_folds(evidence.problem, lasso), early_stop=True)
    return _noise_at(evidence, found.solution, cross_validated_point(found))


def _noise_at(evidence: Evidence, fit: Solution, point: int) -> Floats:
    """The gaussian's mean square; or else Pearson's, in the form sum(score^2) / sum(curvature).

    That ratio is what a column of pure noise takes from the deviance, on average. The mean deviance
    can be far smaller, as it is for amounts with many zeros or a long tail.
    """
    problem = evidence.problem
    full = FullFit.of(fit).at(np.array([point]))
    rows = evidence.rows.sum()
    spare = rows - degrees_of_freedom(full)[0] / problem.response.outputs
    if spare < 1:
        raise ValueError("x fits y exactly, so the noise is unknown; give noise_variance")
    if problem.family.likelihood().is_normal:
        return deviances(problem, fit)[:, [point]] / spare
    _, scores, curvatures = full.loss.kernel(exact=True).derivatives(full.eta[..., 0])
    live = evidence.rows > 0
    if problem.family.couples_outputs:  # The kernel gives w p, and the curvature is w p (1 - p).
        curvatures = curvatures[live] * (1 - curvatures[live] / full.loss.weights[live, None])
    squares = (scores[live] ** 2 / evidence.rows[live, None]).sum()
    dispersion = problem.response.weights.sum() * squares / curvatures.sum() * rows / spare
    if not 0 < dispersion < np.inf:
        raise ValueError("the noise could not be estimated from the fit; give noise_variance")
    return np.full((1, 1), dispersion)


def deviances(problem: Problem, solution: Solution) -> Floats:
    """Of each output, K x L. The classes of one y count as one output."""
    response = problem.response
    values = solution.nulldev * (1 - solution.dev_ratio[None])
    if response.outputs > 1 and problem.family.likelihood().is_normal:
        squares = []
        for point in range(len(solution.lambdas)):
            path = at_points(solution.coefficients, [point])
            eta = linear_predictor(problem.x, path, problem.offset)[..., 0]
            squares.append(response.weights @ (response.y - eta) ** 2)
        values = np.array(squares).T
    return np.maximum(values, _ROUNDING * solution.nulldev)
