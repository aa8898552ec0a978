"""What is minimised, in the kernels' coordinates: a design, a loss and a penalty."""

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


class Moments(NamedTuple):
    """Z'WZ, Z'Wy and y'Wy, intercept first: all that squared error needs of the data."""

    gram: Floats
    products: Floats
    squares: float = 0.0

    @classmethod
    def of(cls, gram: Floats, products: Floats, target: Target) -> "Moments":
        return cls(gram, products, (target.squares / target.scale**2).sum())

    def on(self, columns: Indices) -> Floats:
        """The Gram matrix of some columns, where p stands for the intercept."""
        places = (columns + 1) % len(self.gram)
        return self.gram[np.ix_(places, places)]


@dataclass(frozen=True)
class Prepared:
    """What every penalty shares of some training rows."""

    x: Storage
    design: Design  # x under `scaling`
    scaling: Scaling
    loss: Loss
    runtime: Runtime
    moments: Moments | None  # if given, the path reads these, and not the design

    @property
    def source(self) -> Source:
        return self.x.source

    def probe_products(self, columns: Indices) -> Floats:
        """With two random vectors. Two columns are equal if theirs are."""
        if self.moments is not None:  # Such vectors in the span of the columns need no pass over x.
            gram = self.moments.gram
            return (gram @ random_probes(np.full(len(gram), 1 / len(gram))))[columns + 1]
        return self.source.probe_products(self.design, self.loss.weights, columns)


@dataclass(frozen=True)
class Objective(Prepared):
    penalty: Penalty
    options: Options
    names: Names = None  # of the columns, for messages

    @classmethod
    def of(cls, problem: Problem, runtime: Runtime, whole: Prepared | None = None) -> "Objective":
        """For a fold, `whole` is the data of all the rows."""
        x = problem.x
        options = problem.options
        shared = None if whole is None else (whole.design, whole.scaling)
        design, scaling = standardised_design(problem, runtime, shared)
        loss = problem.loss()
        moments = None
        points = options.length() + 10 * (options.lambdas is not None)  # some lead up to those
        usable = min(options.most_ever_active(x.shape[1]), x.shape[1] - problem.excluded.sum())
        if options.max_size is not None and problem.columns.groups is None:
            usable = min(usable, 2 * options.max_size)
        if loss.target is not None and x.gram_pays(points, usable):
            products = design.cross_products(loss.weights, loss.weighted_target)
            moments = Moments.of(*products, loss.target)
        return cls.on(problem, Prepared(x, design, scaling, loss, runtime, moments))

    @classmethod
    def on(
        cls, problem: Problem, data: "Prepared", adaptive_weights: Floats | None = None
    ) -> "Objective":
        """The one way to give prepared data a penalty."""
        penalty = Penalty.of(problem, data.scaling, data.loss, adaptive_weights)
        # The adaptive lasso keeps copies, since its weights come from a fit that shared among them.
        if data.x.is_sparse and problem.options.penalty != "adaptive":
            penalty = penalty.without_duplicates(data.probe_products)
        prepared = {each.name: getattr(data, each.name) for each in fields(Prepared)}
        return cls(
            **prepared, penalty=penalty, options=problem.options, names=problem.variable_names
        )

    def with_options(self, problem: Problem, options: Options) -> "Objective":
        """The same data, under the penalty and grid that `options` give `problem`."""
        if options is self.options and self.penalty.adaptive_weights is None:
            return self
        return self.on(problem.with_options(options), self)

    def gathered(self) -> "Objective":
        """The same objective, with the loss's rows in this process."""
        return replace(self, loss=self.loss.gathered())

    def kernel(self) -> Kernel:
        """The loss as a function of the coefficients."""
        if self.moments is None:
            return self.loss.on(self.design)
        return GramLoss(*self.moments, self.runtime)

    def local_model(self, runtime: Runtime) -> LocalModel:
        """For one thread, with the true curvature, from the cheapest source of Hessians."""
        loss = self.loss.on(self.design.twin(runtime), exact=True)
        return LocalModel(loss, loss if self.moments is None else self.kernel())

    def endless_lambda(self, lambda_max: float) -> float:
        """R's `big`, which stands for infinity; raised if the units of the data come near it."""
        ridge = self.penalty.terms["l2"]
        weakest = ridge[ridge > 0].min(initial=1)
        stretch = min(max(1, lambda_max / 1e15, 1e-15 / weakest), 1e250)
        return float(self.options.rules.big * stretch)
