"""The compiled path: its null model, its stopping rules, and walks along it."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.solver.path import Path

from .._model.objective import Objective
from .._model.storage import Storage
from .._support import Floats, Indices, NothingToFitError, stage
from .grid import Schedule, kkt_tolerance, plan

ROUNDING = 1e-13  # of a gradient, relative to the largest that any column could have


class ScaledPath(NamedTuple):
    """The solutions in the kernels' coordinates."""

    support: Indices
    theta: Floats  # (len(support) + 1) x K x L, the intercept last
    losses: Floats
    kkt: Floats
    ending: str
    passes: int

    @classmethod
    def joined(cls, paths: "list[ScaledPath]") -> "ScaledPath":
        support = np.unique(np.concatenate([path.support for path in paths]))
        parts = [path.on(support).theta for path in paths]
        losses, kkt = np.concatenate([(path.losses, path.kkt) for path in paths], axis=1)
        return cls(support, np.dstack(parts), losses, kkt, paths[-1].ending, paths[-1].passes)

    def on(self, support: Indices) -> "ScaledPath":
        """The same solutions, on a support that holds this one."""
        if len(support) == len(self.support):
            return self
        theta = np.zeros((len(support) + 1, *self.theta.shape[1:]))
        theta[np.append(np.searchsorted(support, self.support), -1)] = self.theta
        return self._replace(support=support, theta=theta)

    def first(self, count: int) -> "ScaledPath":
        theta = self.theta[..., :count]
        return self._replace(theta=theta, losses=self.losses[:count], kkt=self.kkt[:count])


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
    """It stands at the null model at first, and then wherever it last stopped.

    The null model has the intercept and the unpenalised columns.
    """

    def __init__(self, objective: Objective) -> None:
        options, penalty, self.objective = objective.options, objective.penalty, objective
        self.columns = penalty.columns  # the kernel reorders these and their terms
        self.terms, most = penalty.terms.take(self.columns), min(options.maxit, 2**31 - 1)
        open_path = partial(
            Path, penalty=penalty.kernel(), columns=self.columns, terms=self.terms, most_passes=most
        )
        tolerance = max(min(1e-4 * kkt_tolerance(options.thresh), 1e-9), ROUNDING)
        self.path, found = fit_null(objective.x, objective, open_path, tolerance)
        self.empty_loss, self.empty_intercept, self.bound = found[:3]
        self.null_loss, self.null_theta, self.null_gradient, converged = found[3:]
        self.check_null_model(converged)
        self.entry, self.weights = self.first_entry()
        self.lambda_max = self.entry / max(options.alpha, 1e-3)
        self.null_lambda = self.entry and (self.entry / options.alpha if options.alpha else np.inf)
        self.last_lambda = self.null_lambda

    def check_null_model(self, converged: bool) -> None:
        if not np.isfinite(self.empty_loss):
            raise NothingToFitError(
                "the model without predictors has no finite deviance; "
                "check y and offset, and that the link allows intercept=False if that is set"
            )
        if not self.empty_loss > 0:
            raise NothingToFitError(
                "y is fitted exactly without predictors, so there is nothing to fit"
            )
        if not converged:
            raise ValueError(
                "the model with only the intercept and the unpenalised columns did not converge "
                f"within maxit={self.objective.options.maxit}; raise it, or check penalty_factor "
                "and offset"
            )

    def first_entry(self) -> tuple[float, Floats]:
        """The lambda at which a lasso's first column enters, and the weights of KKT violations."""
        penalty = self.objective.penalty
        entries, unit = penalty.entries(self.null_gradient), penalty.terms["unit"]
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

    def schedule(self, lambdas: Floats) -> Schedule:
        rounding = ROUNDING * self.bound * self.weights.max()
        tolerance = kkt_tolerance(self.objective.options.thresh)
        return plan(lambdas, self.lambda_max, self.last_lambda, tolerance, rounding)

    def walk(self, lambdas: Floats) -> ScaledPath:
        path = walk_on(self.objective.x, self, self.schedule(lambdas))
        self.last_lambda = min(lambdas[-1], self.null_lambda)
        return path

    def run(self, steps: Schedule, solve: Any = None) -> ScaledPath:
        """`solve` stands in for the kernel's own solver of a point; see `Path.walk`."""
        self.terms["weight"] = self.weights[self.columns]
        with stage("Path", int(steps.wanted.sum())) as progress:
            progress.count = lambda: self.path.length
            support, *found = self.path.walk(*steps, self.null_lambda, self.rules(), solve)
        return ScaledPath._make([support[:-1], *found, self.path.passes])

    def rules(self) -> dict[str, Any]:
        options, penalty = self.objective.options, self.objective.penalty
        rule, p = self.objective.loss.family.gain_rule(options.rules), len(penalty.terms) - 1
        # A limit of 0 can hold the fit still for a while.
        if not (options.rules.fdev and penalty.limits.all()):
            rule = rule._replace(gain=-np.inf)
        # A concave or adaptive fit stands still until the next column enters. What that then gains
        # goes with lambda^2, or under adaptive weights with lambda.
        power = 1 if penalty.adaptive_weights is not None else 0 if penalty.is_convex else 0.5
        return {
            **rule._asdict(),
            "last_entry": self.null_lambda * options.rules.fdev**power if power else np.inf,
            "least_points": options.rules.mnlam if options.lambdas is None else 2**31 - 1,
            "dfmax": options.most_active(p),
            "pmax": options.most_ever_active(p),
            "acceptable_violation": kkt_tolerance(max(options.thresh, 1e-7)),
        }


@singledispatch
def fit_null(
    x: Storage, objective: Objective, open_path: Callable[..., Path], tolerance: float
) -> tuple[Path, NullModel]:
    """With a path that stands there. A storage may register a way of its own."""
    path, free = open_path(objective.kernel()), len(objective.penalty.unpenalised)
    return path, NullModel(*path.fit_null(objective.loss.start(), free, tolerance))


@singledispatch
def walk_on(x: Storage, solver: PathSolver, steps: Schedule) -> ScaledPath:
    """A storage may register a way of its own to solve the points."""
    return solver.run(steps)
