"""A solved path, on the scale of the data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._model.coefficients import Coefficients, at_points
from .._model.objective import Objective
from .._model.source import PointSolver
from .._support import Floats, Indices, Mask
from .solver import PathSolver, ScaledPath


class Scaled(NamedTuple):
    """What leave-one-out needs to take up the solver's work."""

    objective: Objective  # in whose coordinates the path was solved
    path: ScaledPath
    lambdas: Floats  # as solved: infinite where the null model stands in
    weights: Floats  # that make KKT violations relative, the intercept's last
    lambda_max: float
    unrotated: "Scaled | None" = None  # on the columns of x, if the path was solved on others
    point_solver: PointSolver | None = None  # that solved it, on these same columns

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
    refit_endings: tuple[str, ...] = ()  # for those too: of each distinct refit
    can_lengthen: bool = False  # its grid was computed, and nothing but R's rules has ended it
    is_final: bool = False  # Its last point is as good as that of any smaller lambda.
    usual_length: int | None = None  # of R's path, if tuning has gone past its end

    @classmethod
    def of(cls, solver: PathSolver, lambdas: Floats, path: ScaledPath) -> "Solution":
        """`path` may have ended before `lambdas` do."""
        objective = solver.objective
        lambdas = lambdas[: len(path.losses)].copy()
        coefficients = _unscaled(objective, path.support, path.theta)
        empty = solver.empty_loss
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

    def until(self, least_lambda: float) -> "Solution":
        """As if it had paused at its first point that reaches this lambda."""
        count = points_to_reach(self.lambdas, least_lambda)
        return self.first(count, "paused") if least_lambda and count < len(self.lambdas) else self

    def without_objective(self) -> "Solution":
        return replace(self, scaled=None)

    def without_coefficients(self) -> "Solution":
        path = self.coefficients
        none = Coefficients(path.support[:0], path.values[:0].copy(), path.intercept)
        return replace(self, coefficients=none)


def points_to_reach(lambdas: Floats, least_lambda: float) -> int:
    """Up to the first that is as small, but for rounding; one more than all, if none is."""
    return 1 + int(np.count_nonzero(lambdas > least_lambda * (1 + 1e-9)))


def _unscaled(objective: Objective, support: Indices, theta: Floats) -> Coefficients:
    scaling = objective.scaling
    loss = objective.loss
    penalty = objective.penalty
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
