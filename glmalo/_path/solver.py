"""Drive the compiled path solver: its null model, its tolerances and its stopping rules.

The path starts at the null model, which has the intercept and the unpenalised columns. With g the
loss's gradient there, the elastic net keeps every penalised coefficient at 0 down to

    lambda_max = max_j |g_j| / (alpha v_j),

for standardised columns with penalty factors v. As in R, alpha counts as at least 0.001 here. Each
later point starts from the one before (Friedman, Hastie and Tibshirani, 2010), and the kernel
solves it by proximal Newton steps (Lee, Sun and Saunders, 2014).
"""

import sys
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glmalo_cy.loss.base import AbsentLoss
from glmalo_cy.solver.path import Path

from .._model.basis import Basis
from .._model.objective import Objective
from .._model.source import PointSolver
from .._support import Floats, NothingToFitError, stage
from .grid import DEFAULT_THRESH, Schedule, kkt_tolerance, make_schedule
from .rounding import gradient_rounding, has_huge_coefficients
from .scaled import ScaledPath

_ROUNDING = 1e-13  # a gradient's rounding error, relative to the largest that any column could have
_FAILURES = ("stalled", "maxit")
_LARGEST_INT = 2**31 - 1


class NullModel(NamedTuple):
    """The fit of the *empty* model, which has the intercept alone, and of the null model."""

    empty_loss: float
    empty_intercept: Floats
    bound: float  # No column of unit variance has a larger gradient at the empty model.
    # The null model has the unpenalised columns too.
    loss: float
    theta: Floats
    gradient: Floats
    converged: bool


class PathSolver:
    """A warm-started path solver, initialised at the null model.

    Nearly dependent columns can make the solver fail, or give huge coefficients that cancel. The
    objective is then reformulated and solved again: in a better `basis` for the columns that have
    no penalty, and then without its Gram matrix, from which the losses would be wrong. `posed` is
    the formulation that the kernel now has.
    """

    def __init__(self, objective: Objective, basis: Basis | None = None) -> None:
        self.objective = objective
        self.basis = basis
        self.ends_by_fit = True  # R's rules for a small gain and a saturated fit end the path.
        self.max_ever_active = objective.options.max_ever_active(objective.design.p)
        self.most_columns = objective.design.p
        self.point_solver: PointSolver | None = None
        self._may_find_basis = basis is None and len(objective.penalty.unpenalised) > 1

        self._pose(objective if basis is None else basis.objective)
        while self._null_model_is_unreliable():
            reformulated = self._reformulate()
            if reformulated is None:
                break
            self._pose(reformulated)
        self._check_null_model()

        self.lasso_lambda_max, self.violation_weights = self._find_lambda_max_and_weights()
        alpha = objective.options.alpha
        self.lambda_max = self.lasso_lambda_max / max(alpha, 1e-3)
        # The least lambda at which the null model is the solution
        if not self.lasso_lambda_max:
            self.null_lambda = 0.0
        else:
            self.null_lambda = self.lasso_lambda_max / alpha if alpha else np.inf
        self._start_lambda = self.null_lambda  # where the present walk started
        self._last_lambda = self.null_lambda  # where the last walk was to end

    # The null model

    def _pose(self, posed: Objective) -> None:
        """Give the kernel this formulation of the objective, and fit its null model."""
        options = posed.options
        penalty = posed.penalty
        self.posed = posed
        # The kernel shares these two arrays, and reorders them.
        self._columns = penalty.columns
        self._terms = penalty.terms.take(self._columns)
        tolerance = max(min(1e-4 * kkt_tolerance(options.thresh), 1e-9), _ROUNDING)
        null = posed.source.null_model(posed, tolerance)
        if null is None:
            loss = posed.kernel()
        else:  # The source computes the losses, and the kernel only keeps the record.
            loss = AbsentLoss(posed.design.p, posed.loss.outputs, posed.runtime)
        most_passes = min(options.maxit, _LARGEST_INT)
        self.path = Path(loss, penalty.kernel(), self._columns, self._terms, most_passes)
        if null is None:
            unpenalised = len(penalty.unpenalised)
            null = NullModel(*self.path.fit_null(posed.loss.start(), unpenalised, tolerance))
        self.path.null_loss = null.empty_loss
        self.empty_loss = null.empty_loss
        self.empty_intercept = null.empty_intercept
        self.bound = null.bound
        self.null_loss = null.loss
        self.null_theta = null.theta
        self.null_gradient = null.gradient
        self._null_converged = null.converged

    def _reformulate(self) -> Objective | None:
        """Return the next, more accurate formulation to try, or None if there is no other."""
        if self._may_find_basis:
            self._may_find_basis = False
            self.basis = Basis.of(self.objective, self.objective.penalty.unpenalised)
            if self.basis is not None:
                return self.basis.objective
        return None if self.posed.moments is None else replace(self.posed, moments=None)

    def _null_model_is_unreliable(self) -> bool:
        if not 0 < self.empty_loss < np.inf:  # That is an error in any formulation.
            return False
        if not self._null_converged:
            return True
        return has_huge_coefficients(self.null_theta, self.empty_loss, self.bound)

    def _is_unreliable(self, path: ScaledPath) -> bool:
        """Tell whether a path, in the posed coordinates, failed or has coefficients that cancel."""
        if path.ending in _FAILURES:
            return True
        return has_huge_coefficients(path.theta, self.empty_loss, self.bound)

    def _check_null_model(self) -> None:
        if not np.isfinite(self.empty_loss):
            raise NothingToFitError(
                "the model without predictors has no finite deviance; "
                "check y and offset, and that the link allows intercept=False if that is set"
            )
        if not self.empty_loss > 0:
            raise NothingToFitError(
                "y is fitted exactly without predictors, so there is nothing to fit"
            )
        if not self._null_converged:
            raise ValueError(
                "the model with only the intercept and the unpenalised columns did not converge "
                f"within maxit={self.objective.options.maxit}; raise it, or check penalty_factor "
                "and offset"
            )

    def _find_lambda_max_and_weights(self) -> tuple[float, Floats]:
        """Find lambda_max for alpha = 1, and the weights that make KKT violations relative.

        A violation is measured against the null model's largest gradient, both on the columns as
        they are penalised and at unit variance, whichever is stricter.
        """
        penalty = self.posed.penalty
        entry_lambdas = penalty.entries(self.null_gradient)
        unit = penalty.terms["unit"]
        gradient_sizes = entry_lambdas * penalty.strength[penalty.penalised]
        if penalty.has_groups:  # That gives a group's typical size, which a column may not reach.
            order = 2 if self.objective.loss.family.grouped else np.inf
            norms = np.linalg.norm(self.null_gradient[penalty.penalised], order, axis=1)
            gradient_sizes = np.minimum(gradient_sizes, norms)
        largest = gradient_sizes.max(initial=0)
        if not largest > 10 * _ROUNDING * self.bound:  # The null model is optimal at every lambda.
            return 0.0, np.full(len(unit), 1 / (self.bound or 1))
        largest_as_penalised = (gradient_sizes / unit[penalty.penalised]).max() * unit
        weights = 1 / np.clip(largest_as_penalised, 1e-4 * largest, largest)
        return float(entry_lambdas.max()), weights

    @cached_property
    def signal(self) -> float:
        """The largest penalised gradient at the null model, in standard errors of noise."""
        largest = abs(self.null_gradient[self.posed.penalty.penalised]).max(initial=0)
        return float(largest / (self.bound * self.posed.loss.squared_weight**0.5))

    # Walking along the path

    def schedule(self, lambdas: Floats) -> Schedule:
        """Add bridging points and tolerances to `lambdas`."""
        rounding = _ROUNDING * self.bound * self.violation_weights.max()
        tolerance = kkt_tolerance(self.objective.options.thresh)
        return make_schedule(lambdas, self.lambda_max, self._start_lambda, tolerance, rounding)

    def walk(self, lambdas: Floats, length: int = sys.maxsize, resume: bool = False) -> ScaledPath:
        """Solve at least `length` of `lambdas`, starting from the solver's last solution.

        With `resume`, `lambdas` must begin with those of the last call. The points that were
        solved then are kept, and the stopping rules carry on from them.
        """
        path = self._walk_as_posed(lambdas, length, resume)

        # At lambda = 0 no column is penalised, so those points can use a basis of all the columns.
        unpenalised = None
        if lambdas[-1] == 0 and path.ending != "paused" and self._is_unreliable(path):
            positive_count = int(np.count_nonzero(lambdas))
            attempted_count = len(path.losses)
            if path.ending in _FAILURES:
                attempted_count += 1
            if attempted_count > positive_count:
                unpenalised = self._walk_unpenalised(lambdas[positive_count:])
            if unpenalised is not None:
                path = path.first(positive_count)._replace(ending="complete")
                lambdas = lambdas[:positive_count]

        path = self.from_basis(self._retry_while_unreliable(path, lambdas, length))
        if unpenalised is not None:
            passes = path.passes + unpenalised.passes
            if path.ending == "complete":
                path = ScaledPath.joined([path, unpenalised])
            path = path._replace(passes=passes)
        return self.allow_for_rounding(path)

    def _walk_as_posed(
        self, lambdas: Floats, length: int = sys.maxsize, resume: bool = False
    ) -> ScaledPath:
        """Walk once, in the present formulation and its coordinates."""
        if not resume:
            self._start_lambda = self._last_lambda
        path = self.follow_schedule(self.schedule(lambdas), length, resume)
        self._last_lambda = min(lambdas[-1], self.null_lambda)
        return path

    def _retry_while_unreliable(
        self, path: ScaledPath, lambdas: Floats, length: int = sys.maxsize
    ) -> ScaledPath:
        """Walk again from the null model in each better formulation, until the path is reliable."""
        while len(lambdas) and self._is_unreliable(path):
            reformulated = self._reformulate()
            if reformulated is None:
                break
            self._pose(reformulated)
            self._check_null_model()
            self._last_lambda = self.null_lambda
            path = self._walk_as_posed(lambdas, length)
        return path

    def _walk_unpenalised(self, zeros: Floats) -> ScaledPath | None:
        """Solve the points at lambda = 0 in a better basis of all the columns, if there is one."""
        basis = Basis.of(self.objective, self.objective.penalty.columns[1:])
        if basis is None:
            return None
        solver = PathSolver(self.objective, basis)
        solver.violation_weights = self.violation_weights
        path = solver._walk_as_posed(zeros)
        path = solver._retry_while_unreliable(path, zeros)
        return solver.from_basis(path)

    def from_basis(self, path: ScaledPath) -> ScaledPath:
        """Convert a path from the posed coordinates to the objective's own."""
        if self.basis is None or not len(path.losses):
            return path
        path = path.on(np.union1d(path.support, self.basis.kept))
        rows = path.support.searchsorted(self.basis.kept)
        path.theta[rows] = self.basis.restored(path.theta[rows])
        if self.objective.loss.family.couples_outputs:  # The classes must be centred again.
            penalty = self.objective.penalty
            kernel = penalty.kernel()
            terms = penalty.terms.take(self.basis.kept)
            for point in range(len(path.losses)):
                theta = np.ascontiguousarray(path.theta[rows, :, point])
                kernel.centre_classes_in_place(terms, theta)
                path.theta[rows, :, point] = theta
        return path._replace(basis=self.basis)

    def allow_for_rounding(self, path: ScaledPath) -> ScaledPath:
        """Raise each KKT violation to what rounding the coefficients could cause.

        If that is more than is acceptable, the path's ending becomes "stalled".
        """
        rounding = gradient_rounding(
            self.objective, path.support, path.theta, self.empty_loss, self.bound
        )
        rounding *= self.violation_weights.max()
        ending = path.ending
        if rounding.max(initial=0) > self.acceptable_violation:
            ending = "stalled"
        return path._replace(kkt=np.maximum(path.kkt, rounding), ending=ending)

    @property
    def posed_weights(self) -> Floats:
        """The weights under which the kernel's KKT violations bound those on the columns of x."""
        if self.basis is None:
            return self.violation_weights
        weights = self.violation_weights.copy()
        weights[self.basis.kept] = weights[self.basis.columns].max() * self.basis.growth
        return weights

    @property
    def acceptable_violation(self) -> float:
        """The violation that is good enough if a stricter `thresh` than the default is missed."""
        return kkt_tolerance(max(self.objective.options.thresh, DEFAULT_THRESH))

    def follow_schedule(
        self, steps: Schedule, length: int = sys.maxsize, resume: bool = False
    ) -> ScaledPath:
        """Solve a schedule until `length` points are kept.

        With `resume`, the schedule must begin with the previous schedule.
        """
        self._terms["weight"] = self.posed_weights[self._columns]
        if not resume:
            self.point_solver = self.posed.source.point_solver(self)
        path = self._advance(steps, length, resume)
        if self.point_solver is not None and self.point_solver.review(path):
            self.point_solver = None  # The compiled solver starts the schedule again.
            return self._advance(steps, length, resume=False)
        return path

    def _advance(self, steps: Schedule, length: int, resume: bool) -> ScaledPath:
        """Run the compiled path, whose points the `point_solver` solves if there is one."""
        point_solver = self.point_solver
        self.path.plan(*steps, self.null_lambda, self.stopping_rules(), resume)
        solve_point = None
        if point_solver is not None:
            point_solver.plan(steps)
            solve_point = point_solver.solve
        with stage("Path", int(steps.wanted.sum())) as progress:
            progress.count = lambda: self.path.length
            ending = self.path.advance(length, solve_point)
        support, theta, losses, kkt = self.path.export()
        passes = self.path.passes
        if point_solver is not None:
            passes += point_solver.passes
        return ScaledPath(support[:-1], theta, losses, kkt, ending, passes)

    # The end of the path

    def stopping_rules(self) -> dict[str, float]:
        """Collect the rules that end the path, as the fields of the kernel's `Rules`."""
        options = self.objective.options
        penalty = self.objective.penalty
        rule = self.objective.loss.family.gain_rule(options.rules)
        # Under a limit of 0 the fit can stay the same for a while, and then improve again.
        if not (options.rules.fdev and penalty.limits.all()):
            rule = rule._replace(gain=-np.inf)
        if not self.ends_by_fit:
            rule = rule._replace(gain=-np.inf, saturation=np.inf)
        return {
            **rule._asdict(),
            "last_entry": self._last_entry_lambda(),
            "least_points": options.rules.mnlam if options.lambdas is None else _LARGEST_INT,
            "is_rough": False,
            "dfmax": options.max_active(len(penalty.terms) - 1),
            "most_columns": self.most_columns,
            "pmax": self.max_ever_active,
            "acceptable_violation": self.acceptable_violation,
        }

    def _last_entry_lambda(self) -> float:
        """Find the lambda above which a small gain ends the path only if all columns have entered.

        A concave or adaptive fit can stay the same until the next column enters. The gain from
        that column is in proportion to lambda^2, or under adaptive weights to lambda.
        """
        penalty = self.objective.penalty
        fdev = self.objective.options.rules.fdev
        if penalty.adaptive_weights is not None:
            ratio = fdev
        elif not penalty.is_convex:
            ratio = fdev**0.5
        else:
            ratio = np.inf
        if penalty.has_groups:  # A group of m columns gains m times as much as one column.
            largest_group = np.bincount(penalty.terms["block"][penalty.penalised]).max(initial=1)
            ratio = min(ratio, 10 * (fdev / largest_group) ** 0.5)
        return self.null_lambda * ratio if ratio < np.inf else np.inf
