"""What is minimised, in the kernels' coordinates: a design, a loss and a penalty."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from glmalo_cy.design.base import Design
from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.loss.base import GramLoss
from glmalo_cy.loss.base import Loss as Kernel
from glmalo_cy.support.runtime import Runtime

from .._input.options import Options
from .._support import Floats, Names
from .design import Scaling, standardised_design
from .families.base import Target
from .loss import Loss, loss_of
from .penalty import Penalty
from .problem import Problem
from .storage import Storage


class Moments(NamedTuple):
    """Z'WZ, Z'Wy and y'Wy, intercept first: all that squared error needs of the data."""

    gram: Floats
    products: Floats
    squares: float = 0.0

    @classmethod
    def of(cls, gram: Floats, products: Floats, target: Target) -> "Moments":
        return cls(gram, products, (target.squares / target.scale**2).sum())


@dataclass(frozen=True)
class Objective:
    x: Storage
    design: Design  # x under `scaling`
    scaling: Scaling
    loss: Loss
    penalty: Penalty
    options: Options
    runtime: Runtime
    moments: Moments | None = None  # if given, the path reads these, and not the design
    names: Names = None  # of the columns, for messages

    @classmethod
    def of(cls, problem: Problem, runtime: Runtime) -> "Objective":
        x, options, p = problem.x, problem.options, problem.x.shape[1]
        (design, scaling), loss = standardised_design(problem, runtime), loss_of(problem)
        penalty, moments = Penalty.of(problem, scaling, loss), None
        if x.is_sparse:
            penalty = penalty.without_duplicates(design, loss.weights)
        points = options.length() + 10 * (options.lambdas is not None)  # some lead up to those
        usable = min(options.most_ever_active(p), p - problem.excluded.sum())
        if loss.target is not None and x.gram_pays(points, usable):
            products = design.cross_products(loss.weights, loss.weighted_target)
            moments = Moments.of(*products, loss.target)
        return cls(
            x, design, scaling, loss, penalty, options, runtime, moments, problem.variable_names
        )

    def with_options(self, problem: Problem, options: Options) -> "Objective":
        """The same design and loss, under the penalty and grid that `options` give `problem`."""
        changed = replace(problem, options=options)
        vars(changed)["excluded"] = problem.excluded  # a user's rule is asked once
        penalty = Penalty.of(changed, self.scaling, self.loss)
        return replace(self, penalty=penalty, options=changed.options)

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
