"""A path by R's conventions, on the scale of the data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._model.coefficients import Coefficients, at_points
from .._model.objective import Objective
from .._support import Floats, Indices, Mask
from .grid import default_grid
from .levels import with_centred_factors
from .ridge import Rotation
from .solver import PathSolver, ScaledPath


class Scaled(NamedTuple):
    """What leave-one-out needs to take up the solver's work."""

    objective: Objective  # in whose coordinates the path was solved
    path: ScaledPath
    lambdas: Floats  # as solved: infinite where the null model stands in
    weights: Floats  # that make KKT violations relative, the intercept's last
    lambda_max: float
    unrotated: "Scaled | None" = None  # on the columns of x, if the path was solved on others

    def first(self, count: int) -> "Scaled":
        unrotated = self.unrotated and self.unrotated.first(count)
        path = self.path.first(count)
        return self._replace(path=path, lambdas=self.lambdas[:count], unrotated=unrotated)


@dataclass(frozen=True)
class Solution:
    lambdas: Floats
    coefficients: Coefficients
    dev_ratio: Floats
    nulldev: float
    kkt: Floats
    passes: int
    ending: str
    scaled: Scaled | None = None
    relaxed: "Solution | None" = None
    convex_points: int | None = None  # for a concave penalty; see `convexity`
    is_refitted: Mask | None = None  # for relaxed refits; the other points stay penalised

    @classmethod
    def of(cls, solver: PathSolver, lambdas: Floats, path: ScaledPath) -> "Solution":
        """`path` may have ended before `lambdas` do."""
        objective, lambdas = solver.objective, lambdas[: len(path.losses)].copy()
        coefficients, empty = _unscaled(objective, path.support, path.theta), solver.empty_loss
        deviances = 1 - path.losses / empty, objective.loss.null_deviance(empty)
        scaled = Scaled(objective, path, lambdas, solver.weights, solver.lambda_max)
        return cls(lambdas, coefficients, *deviances, path.kkt, path.passes, path.ending, scaled)

    def first(self, count: int, ending: str) -> "Solution":
        """The path as if it had ended after these points."""
        return replace(
            self,
            lambdas=self.lambdas[:count],
            coefficients=at_points(self.coefficients, slice(count)),
            dev_ratio=self.dev_ratio[:count],
            kkt=self.kkt[:count],
            ending=ending,
            scaled=self.scaled and self.scaled.first(count),
        )


def solve_path(objective: Objective) -> Solution:
    options, solver = objective.options, PathSolver(objective)
    entry, weights, solved_on = solver.entry, solver.weights, objective
    if options.lambdas is not None:
        lambdas = targets = options.lambdas
    else:
        lambdas = default_grid(objective, solver.lambda_max) if entry else np.zeros(1)
        targets = np.concatenate([[np.inf], lambdas[1:]])
    rotation = Rotation.of(objective) if entry and lambdas[-1] > 0 else None
    if rotation and (paths := rotation.walk(solver, solver.schedule(targets))):
        (solved, path), solved_on = paths, rotation.objective
        weights = np.full(solved_on.design.p + 1, weights.max())
    else:
        solved = path = solver.walk(targets)
    if not len(path.losses):  # as in R, the empty model stands in
        lambdas = targets = np.array([np.inf])
        theta, losses = solver.empty_intercept[None, :, None], np.array([solver.empty_loss])
        solved = path = path._replace(theta=theta, losses=losses, kkt=np.zeros(1))
    elif options.lambdas is None and options.alpha == 0 and entry:
        path = _with_first_ridge_point(solver, path)
    scaled = Scaled(solved_on, solved, targets[: len(path.losses)], weights, solver.lambda_max)
    if solved_on is not objective:
        real = scaled._replace(objective=objective, path=path, weights=solver.weights)
        scaled = scaled._replace(unrotated=real)
    solution = Solution.of(solver, lambdas, path)
    coefficients = with_centred_factors(objective, solution.coefficients, solution.lambdas)
    return replace(solution, coefficients=coefficients, scaled=scaled)


def _with_first_ridge_point(solver: PathSolver, path: ScaledPath) -> ScaledPath:
    """R solves the first point at lambda = big. Its tiny coefficients still rank the rows."""
    penalty, big = solver.objective.penalty, solver.objective.endless_lambda(solver.lambda_max)
    columns = penalty.penalised
    path = path.on(np.union1d(path.support, columns))
    tiny = -solver.null_gradient[columns] / big / penalty.terms["l2"][columns, None]
    path.theta[path.support.searchsorted(columns), :, 0] = np.clip(tiny, *penalty.bounds(columns))
    return path


def _unscaled(objective: Objective, support: Indices, theta: Floats) -> Coefficients:
    scaling, loss, penalty = objective.scaling, objective.loss, objective.penalty
    unit = loss.scale[:, None]
    values = theta[:-1] * (unit / scaling.scale[support, None, None])
    for bounds, limits in zip(penalty.bounds(support), penalty.limits, strict=True):
        if np.isfinite(bounds).any():  # a coefficient on its limit must equal it to the last bit
            np.copyto(values, limits[support, None, None], where=theta[:-1] == bounds[..., None])
    intercept = np.zeros(theta.shape[1:])
    if loss.fits_intercept:
        shift = scaling.centre[support] @ values.reshape(len(support), intercept.size)
        intercept = theta[-1] * unit - shift.reshape(intercept.shape) + loss.origin
    if loss.target is not None:
        intercept += loss.target.shift[:, None]
    elif loss.family.couples_outputs:
        intercept -= intercept.mean(axis=0)
    return Coefficients(support, values, intercept)
