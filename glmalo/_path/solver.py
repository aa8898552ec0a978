"""The compiled path: its null model, its stopping rules, and walks along it."""

import sys
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.loss.base import AbsentLoss
from glmalo_cy.solver.path import Path

from .._model.basis import Basis
from .._model.objective import Objective
from .._model.source import PointSolver
from .._support import Floats, Indices, NothingToFitError, stage
from .grid import Schedule, kkt_tolerance, plan
from .rounding import cancels, gradient_rounding

ROUNDING = 1e-13  # of a gradient, relative to the largest that any column could have
_FAILURES = ("stalled", "maxit")


class ScaledPath(NamedTuple):
    """The solutions in the kernels' coordinates."""

    support: Indices
    theta: Floats  # (len(support) + 1) x K x L, the intercept last
    losses: Floats
    kkt: Floats
    ending: str
    passes: int
    basis: Basis | None = None  # in which all the points were solved; theta is not in it

    @classmethod
    def joined(cls, paths: "list[ScaledPath]") -> "ScaledPath":
        support = np.unique(np.concatenate([path.support for path in paths]))
        parts = [path.on(support).theta for path in paths]
        losses, kkt = np.concatenate([(path.losses, path.kkt) for path in paths], axis=1)
        ending = paths[-1].ending
        passes = paths[-1].passes
        first = next((path for path in paths if len(path.losses)), paths[0])
        return cls(support, np.dstack(parts), losses, kkt, ending, passes, first.basis)

    def on(self, support: Indices) -> "ScaledPath":
        """The same solutions, on a support that holds this one."""
        if len(support) == len(self.support):
            return self
        theta = np.zeros((len(support) + 1, *self.theta.shape[1:]))
        theta[np.append(np.searchsorted(support, self.support), -1)] = self.theta
        return self._replace(support=support, theta=theta)

    def first(self, count: int) -> "ScaledPath":
        return self.at(slice(count))

    def at(self, points: slice | Indices) -> "ScaledPath":
        theta = self.theta[..., points]
        used = theta[:-1].any(axis=(1, 2))
        return self._replace(
            support=self.support[used],
            theta=theta[np.append(used, True)],
            losses=self.losses[points],
            kkt=self.kkt[points],
        )

    def in_basis(self) -> "ScaledPath":
        """The same solutions, as coefficients of the columns of `basis.objective`."""
        assert self.basis is not None
        path = self.on(np.union1d(self.support, self.basis.columns))
        theta = path.theta.copy()
        rows = path.support.searchsorted(self.basis.columns)
        rank = len(self.basis.kept)
        theta[rows[:rank]] = np.tensordot(self.basis.expansion, theta[rows], 1)
        dependent = rows[rank:]
        support = np.delete(path.support, dependent)
        theta = np.delete(theta, dependent, axis=0)
        return path._replace(support=support, theta=theta, basis=None)


class NullModel(NamedTuple):
    # With the intercept alone
    empty_loss: float
    empty_intercept: Floats
    bound: float  # on the gradient of any column of unit variance
    # With the unpenalised columns too
    loss: float
    theta: Floats
    gradient: Floats
    converged: bool


class PathSolver:
    """A warm-started path solver, initialised at the null model.

    The null model has the intercept and the unpenalised columns. Where coefficients cancel, the
    objective is `posed` to the kernel again: in a better `basis` if no penalty acts on them, and
    else without its Gram matrix, from which the losses would be wrong.
    """

    def __init__(self, objective: Objective, basis: Basis | None = None) -> None:
        self.objective = objective
        self.basis = basis
        self.ends_by_fit = True  # by R's rules for a small gain and a saturated fit
        self.most_ever_active = objective.options.most_ever_active(objective.design.p)
        self.most_columns = objective.design.p
        self.point_solver: PointSolver | None = None
        self.may_find_basis = basis is None and len(objective.penalty.unpenalised) > 1
        self.pose(objective if basis is None else basis.objective)
        while self.null_is_in_doubt() and (better := self.better_form()):
            self.pose(better)
        self.check_null_model()
        self.entry, self.weights = self.first_entry()
        alpha = objective.options.alpha
        self.lambda_max = self.entry / max(alpha, 1e-3)
        self.null_lambda = self.entry and (self.entry / alpha if alpha else np.inf)
        self.start_lambda = self.last_lambda = self.null_lambda

    def pose(self, posed: Objective) -> None:
        """Start at the null model of this form of the objective."""
        options = posed.options
        penalty = posed.penalty
        self.posed = posed
        self.columns = penalty.columns  # the kernel reorders these and their terms
        self.terms = penalty.terms.take(self.columns)
        most = min(options.maxit, 2**31 - 1)
        tolerance = max(min(1e-4 * kkt_tolerance(options.thresh), 1e-9), ROUNDING)
        found = posed.source.null_model(posed, tolerance)
        absent = posed.design.p, posed.loss.outputs, posed.runtime
        loss = posed.kernel() if found is None else AbsentLoss(*absent)
        self.path = Path(loss, penalty.kernel(), self.columns, self.terms, most)
        if found is None:
            free = len(penalty.unpenalised)
            found = NullModel(*self.path.fit_null(posed.loss.start(), free, tolerance))
        self.path.null_loss = found.empty_loss
        self.empty_loss, self.empty_intercept, self.bound = found[:3]
        self.null_loss, self.null_theta, self.null_gradient, self.null_converged = found[3:]

    def better_form(self) -> Objective | None:
        """The next one to pose, if any is left."""
        if self.may_find_basis:
            self.may_find_basis = False
            self.basis = Basis.of(self.objective, self.objective.penalty.unpenalised)
            if self.basis is not None:
                return self.basis.objective
        return None if self.posed.moments is None else replace(self.posed, moments=None)

    def null_is_in_doubt(self) -> bool:
        if not 0 < self.empty_loss < np.inf:  # that is an error in any form
            return False
        return not self.null_converged or cancels(self.null_theta, self.empty_loss, self.bound)

    def is_in_doubt(self, path: ScaledPath) -> bool:
        """`path` is in the coordinates that were posed."""
        return path.ending in _FAILURES or cancels(path.theta, self.empty_loss, self.bound)

    def check_null_model(self) -> None:
        if not np.isfinite(self.empty_loss):
            raise NothingToFitError(
                "the model without predictors has no finite deviance; "
                "check y and offset, and that the link allows intercept=False if that is set"
            )
        if not self.empty_loss > 0:
            raise NothingToFitError(
                "y is fitted exactly without predictors, so there is nothing to fit"
            )
        if not self.null_converged:
            raise ValueError(
                "the model with only the intercept and the unpenalised columns did not converge "
                f"within maxit={self.objective.options.maxit}; raise it, or check penalty_factor "
                "and offset"
            )

    def first_entry(self) -> tuple[float, Floats]:
        """The lambda at which a lasso's first column enters, and the weights of KKT violations."""
        penalty = self.posed.penalty
        entries = penalty.entries(self.null_gradient)
        unit = penalty.terms["unit"]
        pulls = entries * penalty.strength[penalty.penalised]  # the gradient's size on each column
        if penalty.has_groups:  # there it is a typical size, which none may reach
            order = 2 if self.objective.loss.family.grouped else np.inf
            pulls = np.minimum(
                pulls, np.linalg.norm(self.null_gradient[penalty.penalised], order, 1)
            )
        largest = pulls.max(initial=0)
        if not largest > 10 * ROUNDING * self.bound:  # the null model is optimal at every lambda
            return 0.0, np.full(len(unit), 1 / (self.bound or 1))
        # Violations count on the columns as given and at unit variance, whichever is stricter.
        as_given = (pulls / unit[penalty.penalised]).max() * unit
        return float(entries.max()), 1 / np.clip(as_given, 1e-4 * largest, largest)

    @cached_property
    def signal(self) -> float:
        """The largest penalised gradient at the null model, in standard errors of noise."""
        pull = abs(self.null_gradient[self.posed.penalty.penalised]).max(initial=0)
        return float(pull / (self.bound * self.posed.loss.squared_weight**0.5))

    def schedule(self, lambdas: Floats) -> Schedule:
        rounding = ROUNDING * self.bound * self.weights.max()
        tolerance = kkt_tolerance(self.objective.options.thresh)
        return plan(lambdas, self.lambda_max, self.start_lambda, tolerance, rounding)

    def walk(self, lambdas: Floats, length: int = sys.maxsize, resume: bool = False) -> ScaledPath:
        """Solve at least `length` of `lambdas`, from wherever it last stopped.

        To `resume`, they begin with those of the last call, whose points and rules carry on.
        """
        path = self.walk_as_posed(lambdas, length, resume)
        unpenalised = None
        if lambdas[-1] == 0 and path.ending != "paused" and self.is_in_doubt(path):
            count = int(np.count_nonzero(lambdas))
            if len(path.losses) > count - (path.ending in _FAILURES):
                unpenalised = self.walk_unpenalised(lambdas[count:])
            if unpenalised is not None:
                path = path.first(count)._replace(ending="complete")
                lambdas = lambdas[:count]
        path = self.restored(self.trusted(path, lambdas, length))
        if unpenalised is not None:
            passes = path.passes + unpenalised.passes
            if path.ending == "complete":
                path = ScaledPath.joined([path, unpenalised])
            path = path._replace(passes=passes)
        return self.with_rounding(path)

    def walk_as_posed(
        self, lambdas: Floats, length: int = sys.maxsize, resume: bool = False
    ) -> ScaledPath:
        if not resume:
            self.start_lambda = self.last_lambda
        path = self.run(self.schedule(lambdas), length, resume)
        self.last_lambda = min(lambdas[-1], self.null_lambda)
        return path

    def trusted(self, path: ScaledPath, lambdas: Floats, length: int = sys.maxsize) -> ScaledPath:
        """Walk again in better forms, for as long as the path is in doubt."""
        while len(lambdas) and self.is_in_doubt(path) and (better := self.better_form()):
            self.pose(better)
            self.check_null_model()
            self.last_lambda = self.null_lambda
            path = self.walk_as_posed(lambdas, length)
        return path

    def walk_unpenalised(self, zeros: Floats) -> ScaledPath | None:
        """Solve lambda = 0 in a better basis of all the columns, if there is one."""
        basis = Basis.of(self.objective, self.objective.penalty.columns[1:])
        if basis is None:
            return None
        solver = PathSolver(self.objective, basis)
        solver.weights = self.weights
        return solver.restored(solver.trusted(solver.walk_as_posed(zeros), zeros))

    def restored(self, path: ScaledPath) -> ScaledPath:
        """From the coordinates that were posed to the objective's own."""
        if self.basis is None or not len(path.losses):
            return path
        path = path.on(np.union1d(path.support, self.basis.kept))
        rows = path.support.searchsorted(self.basis.kept)
        path.theta[rows] = self.basis.restored(path.theta[rows])
        if self.objective.loss.family.couples_outputs:  # back to the classes' standard shift
            penalty = self.objective.penalty
            kernel = penalty.kernel()
            terms = penalty.terms.take(self.basis.kept)
            for point in range(len(path.losses)):
                theta = np.ascontiguousarray(path.theta[rows, :, point])
                kernel.centre_classes_in_place(terms, theta)
                path.theta[rows, :, point] = theta
        return path._replace(basis=self.basis)

    def with_rounding(self, path: ScaledPath) -> ScaledPath:
        """No violation is known to be smaller than rounding the coefficients makes it."""
        null = self.empty_loss, self.bound
        rounding = gradient_rounding(self.objective, path.support, path.theta, *null)
        rounding *= self.weights.max()
        ending = path.ending
        if rounding.max(initial=0) > self.acceptable_violation:
            ending = "stalled"
        return path._replace(kkt=np.maximum(path.kkt, rounding), ending=ending)

    @property
    def posed_weights(self) -> Floats:
        """Under these, the violations that the kernel sees bound those on the columns of x."""
        if self.basis is None:
            return self.weights
        weights = self.weights.copy()
        weights[self.basis.kept] = self.weights[self.basis.columns].max() * self.basis.growth
        return weights

    @property
    def acceptable_violation(self) -> float:
        return kkt_tolerance(max(self.objective.options.thresh, 1e-7))

    def run(self, steps: Schedule, length: int = sys.maxsize, resume: bool = False) -> ScaledPath:
        """Follow a schedule until `length` points are kept. To `resume`, it begins as the last."""
        self.terms["weight"] = self.posed_weights[self.columns]
        if not resume:
            self.point_solver = self.posed.source.point_solver(self)
        path = self._advance(steps, length, resume)
        if self.point_solver is not None and self.point_solver.review(path):
            self.point_solver = None
            return self._advance(steps, length, resume=False)
        return path

    def _advance(self, steps: Schedule, length: int, resume: bool) -> ScaledPath:
        other = self.point_solver
        self.path.plan(*steps, self.null_lambda, self.rules(), resume)
        if other is not None:
            other.plan(steps)
        with stage("Path", int(steps.wanted.sum())) as progress:
            progress.count = lambda: self.path.length
            ending = self.path.advance(length, None if other is None else other.solve)
        support, theta, losses, kkt = self.path.export()
        passes = self.path.passes + (0 if other is None else other.passes)
        return ScaledPath(support[:-1], theta, losses, kkt, ending, passes)

    def rules(self) -> dict[str, Any]:
        options = self.objective.options
        penalty = self.objective.penalty
        rule = self.objective.loss.family.gain_rule(options.rules)
        p = len(penalty.terms) - 1
        # A limit of 0 can hold the fit still for a while.
        if not (options.rules.fdev and penalty.limits.all()):
            rule = rule._replace(gain=-np.inf)
        if not self.ends_by_fit:
            rule = rule._replace(gain=-np.inf, saturation=np.inf)
        # A concave or adaptive fit stands still until the next column enters. What that then gains
        # goes with lambda^2, or under adaptive weights with lambda.
        power = 1 if penalty.adaptive_weights is not None else 0 if penalty.is_convex else 0.5
        depth = options.rules.fdev**power if power else np.inf
        if penalty.has_groups:  # A group of m columns gains m times as much as one.
            largest = np.bincount(penalty.terms["block"][penalty.penalised]).max(initial=1)
            depth = min(depth, 10 * (options.rules.fdev / largest) ** 0.5)
        return {
            **rule._asdict(),
            "last_entry": self.null_lambda * depth if depth < np.inf else np.inf,
            "least_points": options.rules.mnlam if options.lambdas is None else 2**31 - 1,
            "is_rough": False,
            "dfmax": options.most_active(p),
            "most_columns": self.most_columns,
            "pmax": self.most_ever_active,
            "acceptable_violation": self.acceptable_violation,
        }
