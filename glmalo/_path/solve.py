"""Running the compiled path, and bringing its results back to the scale of the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._lockstep.guide import Guide
from .._lockstep.path import LockstepPath
from .._lockstep.rounds import fits_in_lockstep
from .._progress import stage
from .._types import Floats, Indices
from .coefficients import Coefficients
from .compiled import ROUNDING, NullFit, Walk, fit_null
from .grid import Schedule, default_grid, kkt_tolerance, plan
from .objective import Objective, PenaltyTerms
from .ridge import Rotation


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
    guide: Guide | None = None


class Internals(NamedTuple):
    """What leave-one-out needs to take up the solver's work."""

    walk: Walk
    lambdas: Floats  # as solved: infinite where the null model stands in
    weights: Floats  # that make KKT violations relative, the intercept's last
    lambda_max: float
    rotation: Rotation | None = None  # if given, `walk` is in its coordinates


class Walker:
    """A path that stands at the null model at first, and then wherever it last stopped."""

    def __init__(self, objective: Objective) -> None:
        alpha = objective.problem.settings.alpha
        self.objective, self.null = (
            objective,
            fit_null(objective, objective.loss, objective.penalty),
        )
        self.entry, self.weights = _entry(objective, objective.penalty, self.null)
        self.lambda_max = self.entry / max(alpha, 1e-3)
        self.null_lambda = self.entry / alpha if alpha > 0 else np.inf if self.entry else 0.0
        self.last_lambda = self.null_lambda
        self.guide: Guide | None = None

    def schedule(self, lambdas: Floats) -> Schedule:
        rounding = ROUNDING * self.null.bound * self.weights.max()
        tolerance = kkt_tolerance(self.objective.problem.settings.thresh)
        return plan(lambdas, self.lambda_max, self.last_lambda, tolerance, rounding)

    def walk(self, lambdas: Floats) -> Walk:
        steps, walk = self.schedule(lambdas), None
        if self.objective.solves_in_lockstep and fits_in_lockstep(self.objective):
            path = LockstepPath(self.objective, self.null, self.weights)
            with stage("Path", len(lambdas)) as progress:
                progress.count = path.solved.__len__
                walk, self.guide = path.walk(steps, self.null_lambda)
        # On a memory map, products with x can stand in for a Hessian that is too large.
        if walk is None or (walk.ending == "crowded" and self.objective.problem.x.is_local):
            walk, self.guide = self.null.walk(steps, self.null_lambda, self.weights), None
        self.last_lambda = min(lambdas[-1], self.null_lambda)
        return walk

    def solution(self, lambdas: Floats, walk: Walk, internals: Internals | None = None) -> Solution:
        """Bring `walk`, which may have ended before `lambdas` do, to the scale of the data."""
        objective, lambdas = self.objective, lambdas[: len(walk.losses)].copy()
        return Solution(
            lambdas=lambdas,
            coefficients=_unscaled(objective, objective.penalty, walk.support, walk.theta),
            dev_ratio=1 - walk.losses / self.null.loss,
            nulldev=_null_deviance(objective, self.null.loss),
            kkt=walk.kkt,
            passes=walk.passes,
            ending=walk.ending,
            internals=internals or Internals(walk, lambdas, self.weights, self.lambda_max),
            guide=self.guide,
        )


def solve_path(objective: Objective) -> Solution:
    """The path of the problem's settings, by R's conventions."""
    problem, settings, terms = objective.problem, objective.problem.settings, objective.penalty
    walker = Walker(objective)
    null, entry, weights = walker.null, walker.entry, walker.weights
    if settings.lambda_ is not None:
        lambdas = targets = settings.lambda_
    else:
        lambdas = default_grid(problem, walker.lambda_max) if entry else np.zeros(1)
        targets = np.concatenate([[np.inf], lambdas[1:]])
    rotation = Rotation.of(objective, terms) if entry and lambdas[-1] > 0 else None
    if rotation and (walks := rotation.walk(objective, terms, walker.schedule(targets), weights)):
        solved, walk = walks
    else:
        solved = walk = walker.walk(targets)
        rotation = None
    if not len(walk.losses):  # as in R, the empty model stands in
        lambdas = targets = np.array([np.inf])
        theta, losses = null.intercept[None, :, None], np.array([null.loss])
        solved = walk = walk._replace(theta=theta, losses=losses, kkt=np.zeros(1))
    elif settings.lambda_ is None and settings.alpha == 0 and entry:
        pulls = null.gradient / objective.endless_lambda(walker.lambda_max)
        walk = _with_first_ridge_point(walk, pulls, terms)
    internals = Internals(solved, targets[: len(walk.losses)], weights, walker.lambda_max, rotation)
    return walker.solution(lambdas, walk, internals)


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
    columns = terms.penalised
    walk = walk.on(np.union1d(walk.support, columns))
    tiny = -gradient_per_lambda / terms.l2[columns, None]
    rows = np.searchsorted(walk.support, columns)
    walk.theta[rows, :, 0] = np.clip(tiny, terms.lower[columns, None], terms.upper[columns, None])
    return walk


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
