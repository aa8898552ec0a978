"""Running the compiled path, and bringing its results back to the scale of the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Floats, Indices
from .grid import default_grid, kkt_tolerance, plan
from .kernel import ROUNDING, NullFit, Walk, fit_null
from .objective import Objective, PenaltyTerms
from .ridge import Rotation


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
    internals: "Internals | None" = None


class Internals(NamedTuple):
    """What leave-one-out needs to take up the solver's work."""

    walk: Walk
    lambdas: Floats  # as solved: infinite where the null model stands in
    weights: Floats  # that make KKT violations relative, the intercept's last
    rotation: Rotation | None = None  # if given, `walk` is in its coordinates


def solve_path(objective: Objective) -> Solution:
    problem, settings, terms = objective.problem, objective.problem.settings, objective.penalty()
    null = fit_null(objective, objective.loss, terms)
    entry, weights = _entry(objective, terms, null)
    lambda_max = entry / max(settings.alpha, 1e-3)
    null_lambda = entry / settings.alpha if settings.alpha > 0 else np.inf if entry else 0.0
    if settings.lambda_ is not None:
        lambdas = targets = settings.lambda_
    else:
        lambdas = default_grid(problem, lambda_max) if entry else np.zeros(1)
        targets = np.concatenate([[np.inf], lambdas[1:]])
    rounding = ROUNDING * null.bound * weights.max()
    steps = plan(targets, lambda_max, null_lambda, kkt_tolerance(settings.thresh), rounding)

    rotation = Rotation.of(objective, terms) if entry and lambdas[-1] > 0 else None
    if rotation is not None and (walks := rotation.walk(objective, terms, steps, weights)):
        solved, walk = walks
    else:
        solved = walk = null.walk(steps, null_lambda, weights)
        rotation = None
    if not len(walk.losses):  # as in R, the empty model stands in
        lambdas = targets = np.array([np.inf])
        theta, losses = null.intercept[None, :, None], np.array([null.loss])
        solved = walk = walk._replace(theta=theta, losses=losses, kkt=np.zeros(1))
    elif settings.lambda_ is None and settings.alpha == 0 and entry:
        walk = _with_first_ridge_point(walk, null.gradient / settings.control.big, terms)
    count = len(walk.losses)
    return Solution(
        lambdas=lambdas[:count].copy(),
        coefficients=_unscaled(objective, terms, walk.support, walk.theta),
        dev_ratio=1 - walk.losses / null.loss,
        nulldev=_null_deviance(objective, null.loss),
        kkt=walk.kkt,
        passes=walk.passes,
        ending=walk.ending,
        internals=Internals(solved, targets[:count], weights, rotation),
    )


def _entry(objective: Objective, terms: PenaltyTerms, null: NullFit) -> tuple[float, Floats]:
    """The lambda at which a lasso's first column enters, and the weights of KKT violations."""
    gradient, unit = null.gradient, np.append(terms.unit, 1)
    pulls = np.linalg.norm(gradient, axis=1) if objective.grouped else abs(gradient).max(axis=1)
    largest = pulls.max(initial=0)
    if not largest > 10 * ROUNDING * null.bound:  # the null model is optimal at every lambda
        return 0.0, np.full(len(unit), 1 / (null.bound or 1))
    # Violations count on the columns as given and at unit variance, whichever is stricter.
    as_given = (pulls / unit[terms.penalised]).max() * unit
    entry = (pulls / terms.strength[terms.penalised]).max()
    return float(entry), 1 / np.clip(as_given, 1e-4 * largest, largest)


def _with_first_ridge_point(walk: Walk, gradient_per_lambda: Floats, terms: PenaltyTerms) -> Walk:
    """R solves the first point at lambda = big. Its tiny coefficients still rank the rows."""
    columns, theta = terms.penalised, walk.theta
    support = np.union1d(walk.support, columns)
    if len(support) > len(walk.support):
        theta = np.zeros((len(support) + 1, *theta.shape[1:]))
        theta[np.append(np.searchsorted(support, walk.support), -1)] = walk.theta
    tiny = -gradient_per_lambda / terms.l2[columns, None]
    rows = np.searchsorted(support, columns)
    theta[rows, :, 0] = np.clip(tiny, terms.lower[columns, None], terms.upper[columns, None])
    return walk._replace(support=support, theta=theta)


def _unscaled(
    objective: Objective, terms: PenaltyTerms, support: Indices, theta: Floats
) -> Coefficients:
    settings, scaling, target = objective.problem.settings, objective.scaling, objective.target
    unit = objective.response_scale[:, None]
    values = theta[:-1] * (unit / scaling.scale[support, None, None])
    stretch = 1 / unit if objective.grouped else 1
    for bounds, limits in (
        (terms.lower, settings.lower_limits),
        (terms.upper, settings.upper_limits),
    ):
        if np.isfinite(limits).any():  # a coefficient on its limit must equal it to the last bit
            on_limit = theta[:-1] == bounds[support, None, None] * stretch
            np.copyto(values, limits[support, None, None], where=on_limit)
    intercept = np.zeros(theta.shape[1:])
    if objective.fits_intercept:
        shift = scaling.centre[support] @ values.reshape(len(support), intercept.size)
        intercept = theta[-1] * unit - shift.reshape(intercept.shape)
    if target is not None:
        intercept += target.shift[:, None]
    elif len(intercept) > 1:
        intercept -= intercept.mean(axis=0)
    return Coefficients(support, values, intercept)


def _null_deviance(objective: Objective, null_loss: float) -> float:
    mean_deviance = 2 * null_loss if objective.target is None else objective.target.squares.sum()
    return float(mean_deviance * objective.problem.response.weights.sum())
