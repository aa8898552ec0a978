"""The objective of the elastic net: a design, a loss and a penalty.

With weights w that sum to 1, each point of a path minimises, over the intercept a0 and beta,

    sum_i w_i d(y_i, eta_i) / 2  +  lambda sum_j v_j [alpha |b_j| + (1 - alpha) b_j^2 / (2 c)],

    eta_i = a0 + x_i' beta + offset_i,    b_j = s_j beta_j,

subject to any limits on beta. Here d is the family's unit deviance (Cox's loss is not a sum over
rows), v_j is column j's penalty factor, and s_j is its weighted standard deviation, or 1 without
`standardize`. As in R, c is the standard deviation of y for family="gaussian"; for most other
families it is 1. `families` has each loss, and `penalty` has groups, MCP and SCAD.

The kernels never work with beta. They fit coefficients theta to the design Z, whose columns are
those of x standardised as in `design`.

See Friedman, Hastie and Tibshirani (2010).
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.loss.base import GramLoss
from glmalo_cy.loss.base import Loss as Kernel
from glmalo_cy.support.runtime import Runtime

from .._input.options import Options
from .._support import Floats, Indices, Names
from .design import Scaling, standardised_design
from .families.base import Target
from .loss import Loss
from .penalty import Penalty
from .problem import Problem
from .source import Source
from .storage import Storage
from .sums import random_probes

_LEAD_IN_POINTS = 10  # about how many points are solved on the way down to a user's own lambdas


class Moments(NamedTuple):
    """All that squared error needs of the data. The intercept has the first row and column."""

    gram: Floats  # Z'WZ
    products: Floats  # Z'Wy
    squares: float = 0.0  # y'Wy

    @classmethod
    def of(cls, gram: Floats, products: Floats, target: Target) -> "Moments":
        return cls(gram, products, (target.squares / target.scale**2).sum())

    def on(self, columns: Indices) -> Floats:
        """Return the Gram matrix of some columns, where column p is the intercept."""
        places = (columns + 1) % len(self.gram)
        return self.gram[np.ix_(places, places)]


@dataclass(frozen=True)
class Prepared:
    """The standardised design and the loss of some training rows, which every penalty shares."""

    x: Storage
    design: Design  # x, standardised by `scaling`
    scaling: Scaling
    loss: Loss
    runtime: Runtime
    moments: Moments | None  # If there are moments, the path reads them and not the design.

    @property
    def source(self) -> Source:
        return self.x.source

    def probe_products(self, columns: Indices) -> Floats:
        """Multiply standardised columns by two random vectors. Equal columns get equal products."""
        if self.moments is None:
            return self.source.probe_products(self.design, self.loss.weights, columns)
        # Random vectors in the span of the columns need no pass over x.
        gram = self.moments.gram
        combinations = random_probes(np.full(len(gram), 1 / len(gram)))
        return (gram @ combinations)[columns + 1]


@dataclass(frozen=True)
class Objective(Prepared):
    """Prepared data with a penalty, and with the options for its path."""

    penalty: Penalty
    options: Options
    names: Names = None  # the columns' names, for messages

    @classmethod
    def of(cls, problem: Problem, runtime: Runtime, whole: Prepared | None = None) -> "Objective":
        """Standardise a problem's x, and build its loss and penalty.

        If the problem is a fold, `whole` is the prepared data of all the rows.
        """
        shared = None if whole is None else (whole.design, whole.scaling)
        design, scaling = standardised_design(problem, runtime, shared)
        loss = problem.loss()
        points, usable = _path_extent(problem)
        moments = None
        if loss.target is not None and problem.x.should_form_gram(points, usable):
            gram, products = design.cross_products(loss.weights, loss.weighted_target)
            moments = Moments.of(gram, products, loss.target)
        return cls.on(problem, Prepared(problem.x, design, scaling, loss, runtime, moments))

    @classmethod
    def on(
        cls, problem: Problem, data: "Prepared", adaptive_weights: Floats | None = None
    ) -> "Objective":
        """Give prepared data the problem's penalty. Every objective gets its penalty here."""
        penalty = Penalty.of(problem, data.scaling, data.loss, adaptive_weights)
        # The adaptive lasso keeps duplicate columns, because its weights come from a ridge fit,
        # which shared their effect among them.
        if data.x.is_sparse and problem.options.penalty != "adaptive":
            penalty = penalty.without_duplicates(data.probe_products)
        prepared = {field.name: getattr(data, field.name) for field in fields(Prepared)}
        return cls(
            **prepared, penalty=penalty, options=problem.options, names=problem.variable_names
        )

    def with_options(self, problem: Problem, options: Options) -> "Objective":
        """Return the same data under the penalty and grid that `options` give `problem`."""
        if options is self.options and self.penalty.adaptive_weights is None:
            return self
        return self.on(problem.with_options(options), self)

    def gathered(self) -> "Objective":
        """Return the same objective, with the loss's rows in this process."""
        return replace(self, loss=self.loss.gathered())

    def kernel(self) -> Kernel:
        """Build the compiled loss, as a function of the coefficients."""
        if self.moments is None:
            return self.loss.on(self.design)
        return GramLoss(*self.moments, self.runtime)

    def local_model(self, runtime: Runtime) -> LocalModel:
        """Build the quadratic model that leave-one-out uses, for one thread.

        It has the true curvature, and takes its Hessians from the Gram matrix if there is one.
        """
        loss = self.loss.on(self.design.twin(runtime), exact=True)
        return LocalModel(loss, loss if self.moments is None else self.kernel())

    def finite_big_lambda(self, lambda_max: float) -> float:
        """Return a finite lambda to use in place of infinity.

        This is R's `big`, raised if the units of the data would make it too weak a penalty.
        """
        ridge = self.penalty.terms["l2"]
        weakest = ridge[ridge > 0].min(initial=1)
        factor = min(max(1, lambda_max / 1e15, 1e-15 / weakest), 1e250)
        return float(self.options.rules.big * factor)


def _path_extent(problem: Problem) -> tuple[int, int]:
    """Estimate how many points the path will solve, and how many columns can enter it."""
    options = problem.options
    p = problem.x.shape[1]
    points = options.length()
    if options.lambdas is not None:
        points += _LEAD_IN_POINTS
    usable = min(options.max_ever_active(p), p - problem.excluded.sum())
    if options.max_size is not None and problem.columns.groups is None:
        usable = min(usable, 2 * options.max_size)
    return points, usable
