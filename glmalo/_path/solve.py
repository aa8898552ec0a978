"""Running the compiled path, and bringing its results back to the scale of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glmalo_cy.group_penalty import GroupPenalty
from glmalo_cy.path import Path
from glmalo_cy.penalty import Penalty

from .._input.problem import Problem
from .._types import Floats, Indices
from .grid import default_grid, kkt_tolerance, plan
from .objective import Objective, PenaltyTerms

_WEIGHT = 4  # the row of the kernel's table of terms that scales KKT violations
_ROUNDING = 1e-13  # of a gradient, relative to the largest that any column could have


@dataclass(frozen=True)
class Coefficients:
    """Coefficients at L points, on the scale of x, for the columns that are ever nonzero."""

    support: Indices  # ascending
    values: Floats  # len(support) x K x L
    intercept: Floats  # K x L


@dataclass(frozen=True)
class Solution:
    lambdas: Floats
    coefficients: Coefficients
    dev_ratio: Floats
    nulldev: float
    kkt: Floats
    passes: int
    ending: str
    # In the kernels' coordinates, with the intercept as a last row
    theta: Floats | None = None


def solve_path(objective: Objective) -> Solution:
    problem, settings = objective.problem, objective.problem.settings
    terms = objective.penalty()
    columns, table = _kernel_terms(objective, terms)
    outputs = problem.response.outputs
    penalty = (GroupPenalty if problem.family.grouped and outputs > 1 else Penalty)(outputs)
    path = Path(objective.loss, penalty, columns, table, settings.maxit)
    tolerance = kkt_tolerance(settings.thresh)

    null_loss, intercept_only, bound, gradient, converged = path.fit_null(
        objective.start(), len(terms.unpenalised), max(min(1e-4 * tolerance, 1e-9), _ROUNDING)
    )
    _check_null(problem, null_loss, converged)
    gradient = gradient[1 + len(terms.unpenalised) :]
    pulls = np.linalg.norm(gradient, axis=1) if penalty.grouped else abs(gradient).max(axis=1)
    entry = float((pulls / terms.strength[terms.penalised]).max(initial=0))
    if not pulls.max(initial=0) > 10 * _ROUNDING * bound:
        entry = 0.0  # the null model is optimal at every lambda
    else:
        # Violations count on the columns as given and at unit variance, whichever is stricter.
        largest = (pulls / terms.unit[terms.penalised]).max() * np.append(terms.unit, 1)[columns]
        table[_WEIGHT] = 1 / np.clip(largest, 1e-4 * pulls.max(), pulls.max())
    lambda_max = entry / max(settings.alpha, 1e-3)
    null_lambda = entry / settings.alpha if settings.alpha > 0 else np.inf if entry else 0.0

    if settings.lambda_ is not None:
        lambdas = targets = settings.lambda_
    else:
        lambdas = default_grid(problem, lambda_max) if entry else np.zeros(1)
        targets = np.concatenate([[np.inf], lambdas[1:]])
    steps = plan(
        targets, lambda_max, null_lambda, tolerance, _ROUNDING * bound * table[_WEIGHT].max()
    )
    support, theta, losses, kkt, ending = path.walk(
        steps.lambdas, steps.tolerances, steps.wanted, null_lambda, _rules(problem, tolerance)
    )
    support, lambdas = support[:-1], lambdas[: len(losses)].copy()
    if not len(losses):  # as in R, the empty model stands in
        lambdas, losses, kkt = np.array([np.inf]), np.array([null_loss]), np.zeros(1)
        theta = intercept_only[None, :, None]
    elif settings.lambda_ is None and settings.alpha == 0 and entry:
        support, theta = _with_first_ridge_point(support, theta, gradient, terms, problem)
    return Solution(
        lambdas=lambdas,
        coefficients=_unscaled(objective, terms, support, theta),
        dev_ratio=1 - losses / null_loss,
        nulldev=_null_deviance(objective, null_loss),
        kkt=kkt,
        passes=path.passes,
        ending=ending,
        theta=theta,
    )


def _kernel_terms(objective: Objective, terms: PenaltyTerms) -> tuple[Indices, Floats]:
    """The usable columns, intercept first, and the kernel's Term for each."""
    columns = np.concatenate([[len(terms.l1)], terms.unpenalised, terms.penalised]).astype(np.intp)
    table = np.ones((5, len(columns)), order="F")
    reach = np.inf if objective.fits_intercept else 0
    table[:_WEIGHT, 0] = 0, 0, -reach, reach
    for row, values in enumerate([terms.l1, terms.l2, terms.lower, terms.upper]):
        table[row, 1:] = values[columns[1:]]
    return columns, table


def _check_null(problem: Problem, null_loss: float, converged: bool) -> None:
    if not np.isfinite(null_loss):
        raise ValueError(
            "the model without predictors has no finite deviance; "
            "check y and offset, and that the link allows intercept=False if that is set"
        )
    if not null_loss > 0:
        raise ValueError("y is fitted exactly without predictors, so there is nothing to fit")
    if not converged:
        raise ValueError(
            "the model with only the intercept and the unpenalised columns did not converge "
            f"within maxit={problem.settings.maxit}; raise it, or check penalty_factor and offset"
        )


def _rules(problem: Problem, tolerance: float) -> dict[str, Any]:
    settings = problem.settings
    rule = problem.family.gain_rule(settings.control)
    if (
        not (settings.lower_limits.all() and settings.upper_limits.all())
        or not settings.control.fdev
    ):
        rule = rule._replace(gain=-np.inf)  # a limit of 0 can hold the fit still for a while
    return {
        **rule._asdict(),
        "least_points": settings.control.mnlam if settings.lambda_ is None else 2**31 - 1,
        "dfmax": settings.dfmax,
        "pmax": settings.pmax,
        "acceptable_violation": max(tolerance, kkt_tolerance(1e-7)),
    }


def _with_first_ridge_point(
    support: Indices, theta: Floats, gradient: Floats, terms: PenaltyTerms, problem: Problem
) -> tuple[Indices, Floats]:
    """R solves the first point at lambda = big. Its tiny coefficients still rank the rows."""
    columns = terms.penalised
    tiny = -gradient / problem.settings.control.big / terms.l2[columns, None]
    merged = np.union1d(support, columns)
    if len(merged) > len(support):
        old, theta = theta, np.zeros((len(merged) + 1, *theta.shape[1:]))
        theta[np.append(np.searchsorted(merged, support), -1)] = old
    rows = np.searchsorted(merged, columns)
    theta[rows, :, 0] = np.clip(tiny, terms.lower[columns, None], terms.upper[columns, None])
    return merged, theta


def _unscaled(
    objective: Objective, terms: PenaltyTerms, support: Indices, theta: Floats
) -> Coefficients:
    settings, scaling, target = objective.problem.settings, objective.scaling, objective.target
    values = theta[:-1] / scaling.scale[support, None, None]
    for bounds, limits in (
        (terms.lower, settings.lower_limits),
        (terms.upper, settings.upper_limits),
    ):
        if np.isfinite(limits).any():  # a coefficient on its limit must equal it to the last bit
            on_limit = theta[:-1] == bounds[support, None, None]
            np.copyto(values, limits[support, None, None], where=on_limit)
    intercept = np.zeros(theta.shape[1:])
    if objective.fits_intercept:
        intercept = theta[-1] - np.tensordot(scaling.centre[support], values, axes=1)
    if target is not None:
        values *= target.scale[:, None]
        intercept = intercept * target.scale[:, None] + target.shift[:, None]
    elif len(intercept) > 1:
        intercept -= intercept.mean(axis=0)
    return Coefficients(support, values, intercept)


def _null_deviance(objective: Objective, null_loss: float) -> float:
    mean_deviance = 2 * null_loss if objective.target is None else objective.target.squares.sum()
    return float(mean_deviance * objective.problem.response.weights.sum())
