"""A solved path, converted from the kernels' coordinates to the scale of the data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._model.coefficients import Coefficients, at_points
from .._model.objective import Objective
from .._model.source import PointSolver
from .._support import Floats, Indices, Mask
from .scaled import ScaledPath
from .solver import PathSolver


class Scaled(NamedTuple):
    """A path as the solver left it, from which leave-one-out can continue the solver's work."""

    objective: Objective  # the objective in whose coordinates the path was solved
    path: ScaledPath
    lambdas: Floats  # as solved, so infinite where the null model serves as the solution
    weights: Floats  # They make the KKT violations relative. The intercept's is last.
    lambda_max: float
    unrotated: "Scaled | None" = None  # the path on the columns of x, if it was solved on others
    point_solver: PointSolver | None = None  # Out of core, this solved it on the same columns.

    def first(self, count: int) -> "Scaled":
        unrotated = None if self.unrotated is None else self.unrotated.first(count)
        path = self.path.first(count)
        return self._replace(path=path, lambdas=self.lambdas[:count], unrotated=unrotated)


@dataclass(frozen=True)
class Solution:
    """A path's coefficients on the scale of x, with their fit and how the path ended."""

    lambdas: Floats
    coefficients: Coefficients
    dev_ratio: Floats  # the share of the null deviance that each point explains
    nulldev: float
    kkt: Floats  # each point's relative KKT violation
    passes: int
    ending: str
    scaled: Scaled | None = None
    relaxed: "Solution | None" = None  # the unpenalised refits of the active sets
    convex_points: int | None = None  # For a concave penalty, so many points are locally convex.
    # Relaxed refits have the next two fields: which points were refitted (the others stay
    # penalised), and how each distinct refit ended.
    is_refitted: Mask | None = None
    refit_endings: tuple[str, ...] = ()
    can_lengthen: bool = False  # The grid is a default one, and no limit or failure has ended it.
    is_final: bool = False  # The last point is as good as that of any smaller lambda.
    usual_length: int | None = None  # the length of R's path, if tuning has gone past its end

    @classmethod
    def of(cls, solver: PathSolver, lambdas: Floats, path: ScaledPath) -> "Solution":
        """Convert a solver's path, which may have ended before `lambdas` do."""
        objective = solver.objective
        lambdas = lambdas[: len(path.losses)].copy()
        return cls(
            lambdas=lambdas,
            coefficients=_unscale(objective, path.support, path.theta),
            dev_ratio=1 - path.losses / solver.empty_loss,
            nulldev=objective.loss.null_deviance(solver.empty_loss),
            kkt=path.kkt,
            passes=path.passes,
            ending=path.ending,
            scaled=Scaled(objective, path, lambdas, solver.violation_weights, solver.lambda_max),
        )

    def first(self, count: int, ending: str) -> "Solution":
        """Return the path as if it had ended after `count` points."""
        return replace(
            self,
            lambdas=self.lambdas[:count],
            coefficients=at_points(self.coefficients, slice(count)),
            dev_ratio=self.dev_ratio[:count],
            kkt=self.kkt[:count],
            ending=ending,
            scaled=None if self.scaled is None else self.scaled.first(count),
        )

    def until(self, least_lambda: float) -> "Solution":
        """Return the path as if it had paused at its first point that reaches `least_lambda`."""
        count = points_to_reach(self.lambdas, least_lambda)
        return self.first(count, "paused") if least_lambda and count < len(self.lambdas) else self

    def without_objective(self) -> "Solution":
        """Drop the solver's state, which keeps the data alive."""
        return replace(self, scaled=None)

    def without_coefficients(self) -> "Solution":
        """Drop the coefficients of the columns, and keep the intercepts."""
        path = self.coefficients
        intercepts = Coefficients(path.support[:0], path.values[:0].copy(), path.intercept)
        return replace(self, coefficients=intercepts)


def points_to_reach(lambdas: Floats, least_lambda: float) -> int:
    """Count the points up to the first that is as small as `least_lambda`, but for rounding.

    If no point is that small, the count is len(lambdas) + 1.
    """
    return 1 + int(np.count_nonzero(lambdas > least_lambda * (1 + 1e-9)))


def _unscale(objective: Objective, support: Indices, theta: Floats) -> Coefficients:
    """Convert the coefficients of standardised columns to the scale of x and y."""
    scaling = objective.scaling
    loss = objective.loss
    penalty = objective.penalty
    y_scale = loss.scale[:, None]
    values = theta[:-1] * (y_scale / scaling.scale[support, None, None])
    # A coefficient at its limit must equal the user's limit to the last bit.
    for theta_limits, limits in zip(penalty.bounds(support), penalty.limits, strict=True):
        if np.isfinite(theta_limits).any():
            is_at_limit = theta[:-1] == theta_limits[..., None]
            np.copyto(values, limits[support, None, None], where=is_at_limit)
    intercept = np.zeros(theta.shape[1:])
    if loss.fits_intercept:
        at_centre = scaling.centre[support] @ values.reshape(len(support), intercept.size)
        intercept = theta[-1] * y_scale - at_centre.reshape(intercept.shape) + loss.origin
    if loss.target is not None:
        intercept += loss.target.shift[:, None]
    elif loss.family.couples_outputs:
        intercept -= intercept.mean(axis=0)
    return Coefficients(support, values, intercept)
