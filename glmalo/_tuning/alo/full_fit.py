"""The full fit, in the kernels' coordinates, as every leave-one-out method starts from it.

What leaving a row out does is held as its K + 1 *shifts*: the changes in its K linear predictors,
then the change in its loss where rows are coupled, or else in the first intercept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._model.coefficients import Coefficients
from ..._model.families.base import Measure
from ..._model.loss import Loss
from ..._model.objective import Objective
from ..._model.storage import Storage
from ..._path.solve import Solution
from ..._support import Floats, Indices, Mask
from ..folds import Splits
from ..intervals import ErrorCounts
from .sets import Sets

# Fits the first points in each fold, and hands on its label, its paths and the points solved.
PathRefit = Callable[[Splits, int, Callable[[int, Sequence[Coefficients], int], None]], None]


@dataclass(frozen=True)
class FullFit:
    objective: Objective
    columns: Indices  # the intercept, then the support
    theta: Floats  # len(columns) x K x L
    lambdas: Floats
    lambda_max: float
    endless_lambda: float  # stands for infinity
    sound_points: int  # the leading ones, at which a refit may start from this fit
    refit_path: PathRefit | None = None  # for the others
    tracks_intercept: bool = False  # whether Newton's method must give its shift
    counts_errors: bool = False  # for the prediction intervals of a gaussian fit
    restandardises: bool = False  # whether `auto`'s refits do
    clusters: Sets | None = None  # each has some weight
    gammas: Floats = field(default_factory=lambda: np.ones(1))  # they ascend to 1
    offered: int = 1  # how many of those may be chosen
    relaxed: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # points with a blend
    unrotated: "FullFit | None" = None  # on the columns of x, if these are those of a Rotation
    own_measure: Measure | None = None  # for a key that the family lacks

    @classmethod
    def of(cls, solution: Solution, **settings: Any) -> "FullFit":
        assert solution.scaled is not None
        objective, path, solved, weights, lambda_max, unrotated, _ = solution.scaled
        if unrotated is not None and settings.get("restandardises"):
            settings["unrotated"] = cls.of(replace(solution, scaled=unrotated), **settings)
        if solution.relaxed is not None:
            refitted = solution.relaxed.lambdas[solution.relaxed.is_refitted]
            settings["relaxed"] = np.isin(solution.lambdas, refitted)
        sound = solution.convex_points if objective.penalty.adaptive_weights is None else 0
        sound = len(solved) if sound is None else sound
        refits_paths = sound < len(solved) and settings.get("refit_path") is not None
        if path.basis is not None and not refits_paths:  # those come on the columns of x
            objective, path = path.basis.objective, path.in_basis()
        objective = replace(objective, penalty=objective.penalty.weighted(weights))
        # With some L1 penalty, the null model is the solution at the first lambda itself.
        endless = objective.endless_lambda(lambda_max)
        lambdas = solution.lambdas if objective.options.alpha >= 1e-3 else solved
        lambdas = np.where(np.isinf(lambdas), endless, lambdas)
        columns, theta = np.append(objective.design.p, path.support), np.roll(path.theta, 1, axis=0)
        return cls(objective, columns, theta, lambdas, lambda_max, endless, sound, **settings)

    def at(self, points: slice | Indices) -> "FullFit":
        return replace(self, theta=self.theta[..., points], lambdas=self.lambdas[points])

    def measure(self, key: str) -> Measure:
        found = self.loss.family.measures().get(key, self.own_measure)
        assert found is not None
        return found

    @property
    def x(self) -> Storage:
        return self.objective.x

    @property
    def loss(self) -> Loss:
        return self.objective.loss

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.x.shape[0], self.theta.shape[1], self.theta.shape[2]

    @property
    def couples_rows(self) -> bool:
        return self.loss.family.couples_rows

    @property
    def is_plain_ridge(self) -> bool:
        return self.loss.is_quadratic and self.objective.penalty.is_ridge

    @property
    def takes_one_decomposition(self) -> bool:
        """Whether that gives Newton's step at every point."""
        return self.is_plain_ridge and self.clusters is None

    @cached_property
    def log_lambdas(self) -> Floats:
        return np.log(np.maximum(self.lambdas, 1e-300))

    @cached_property
    def concentration(self) -> Floats:
        """Each column's sum of (w z^2)^2: 3 / n if it is normal, 1 / m for a word in m rows."""
        return self.objective.source.fourth_moments(self.objective.design, self.loss)

    @cached_property
    def unit_share(self) -> float:
        """The sum of the units' squared weights: 1 / n, if all n are alike."""
        if self.clusters is None:
            return self.loss.squared_weight
        return float(np.square(self.clusters.sums(self.loss.weights)).sum())

    def relaxes(self, point: int) -> bool:
        return len(self.gammas) > 1 and bool(self.relaxed[point])

    @cached_property
    def units(self) -> Sets:
        """What is left out in turn."""
        return self.clusters or Sets.singles(np.flatnonzero(self.loss.weights))

    @cached_property
    def eta(self) -> Floats:
        return self.loss.eta(self.objective.design, self.columns, self.theta)

    @cached_property
    def sizes(self) -> Indices:
        """The number of nonzero coefficients at each point."""
        return np.count_nonzero(self.theta, axis=(0, 1))

    @cached_property
    def row_losses(self) -> Floats:
        """Each row's share of a loss that couples them, n x L."""
        kernel = self.loss.kernel()
        return np.array([kernel.row_losses(eta[0]) for eta in self.eta.T]).T

    def used(self, points: Any) -> Indices:
        """The rows of theta that are nonzero at some of `points`, and the intercept's."""
        return np.append(0, 1 + np.flatnonzero(self.theta[1:, :, points].any(axis=(1, 2))))

    def coefficients(self, point: int) -> Floats:
        """Of all columns, the intercept last."""
        theta = np.zeros((self.x.shape[1] + 1, self.shape[1]))
        theta[self.columns] = self.theta[..., point]
        return theta

    def predictions(
        self, shifts: Floats, points: Any = slice(None), rows: Any = slice(None)
    ) -> Floats:
        """Left-out linear predictors on the scale of y, for the given `shifts` of some rows."""
        return self.loss.unscaled(self.eta[..., points][rows] + shifts[:, :-1], rows)

    def error_counts(self, shifts: Floats) -> ErrorCounts | None:
        """Of the left-out errors that these shifts of all rows give, if they are wanted."""
        if not self.counts_errors:
            return None
        target = self.loss.target
        assert target is not None
        errors = self.eta[:, 0] + shifts[:, 0]
        errors -= target.values
        errors /= target.ridge_scale
        return ErrorCounts.of(errors, self.loss.weights)
