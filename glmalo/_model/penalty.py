"""The penalty: a kernel for its shape, and each column's strength and limits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.penalty.base import TERM
from glmalo_cy.penalty.base import Penalty as Kernel
from glmalo_cy.penalty.group import GroupLasso
from glmalo_cy.penalty.lasso import Lasso

from .._input.scalars import as_choice
from .._support import Floats, Indices, Terms
from .design import Scaling
from .duplicates import duplicates
from .loss import Loss
from .problem import Problem

# By the names that `penalty` takes: the kernel for outputs apart, and for a column's together
PENALTIES: dict[str, tuple[type[Kernel], type[Kernel] | None]] = {
    "lasso": (Lasso, GroupLasso),
}


@dataclass(frozen=True)
class Penalty:
    """Arrays cover the columns of x, and then the intercept."""

    kind: type[Kernel]
    terms: Terms  # a column that cannot be used is held at 0
    penalised: Indices
    unpenalised: Indices
    unit: Floats  # R's standardised coefficient b is theta * unit
    strength: Floats  # l1 at alpha = 1
    limit_scale: Floats  # output k has the limits of the terms times this
    limits: Floats  # 2 x p, on the scale of x

    @classmethod
    def of(cls, problem: Problem, scaling: Scaling, loss: Loss) -> "Penalty":
        options, rules = problem.options, problem.columns
        kind, factors = (
            _kind(options.penalty, loss),
            np.where(problem.excluded, 1, rules.penalty_factor),
        )
        if loss.family.uses_rs_glm_engine(loss.response):
            factors[scaling.sd == 0] = 1
        factors *= len(factors) / factors.sum()
        usable = (scaling.sd > 0) & ~problem.excluded
        if not usable.any() and problem.training is None:  # a fold then keeps its null model
            left = "that is not excluded " if problem.excluded.any() else ""
            raise ValueError(f"every column of x {left}is constant, so there is nothing to fit")
        unit = (scaling.sd if options.standardize else 1) / scaling.scale
        ridge_scale = loss.target.ridge_scale if loss.target else 1
        terms, strength = np.zeros(len(unit) + 1, TERM), factors * unit * usable
        terms["block"][:-1], terms["block"][-1], terms["weight"] = kind.blocks(len(unit)), -1, 1
        terms["l2"][:-1] = (1 - options.alpha) * strength * (unit / ridge_scale)
        strength = over_blocks(np.hypot, np.append(strength, 0), terms)
        terms["l1"] = options.alpha * strength
        reach, limits = scaling.scale / loss.scale[0], rules.limits
        for name, limit, end in zip(("lower", "upper"), limits, (-np.inf, np.inf), strict=True):
            np.multiply(limit, reach, out=terms[name][:-1], where=usable)
            terms[name][-1] = end if loss.fits_intercept else 0
        penalised, free = (np.flatnonzero(usable & ((strength[:-1] > 0) == on)) for on in (1, 0))
        scale = loss.scale[0] / loss.scale
        return cls(kind, terms, penalised, free, np.append(unit, 1), strength, scale, limits)

    def kernel(self) -> Kernel:
        return self.kind(self.limit_scale)

    @property
    def columns(self) -> Indices:
        """Those that can be used, the intercept first and the penalised last."""
        return np.concatenate([[len(self.terms) - 1], self.unpenalised, self.penalised])

    @cached_property
    def is_ridge(self) -> bool:
        """Whether it is a quadratic, without limits."""
        terms = self.terms.take(self.columns[1:])
        limited = np.isfinite(terms["lower"]).any() or np.isfinite(terms["upper"]).any()
        return not (limited or terms["l1"].any())

    def bounds(self, columns: Any = slice(None)) -> tuple[Floats, Floats]:
        """On theta, for each output."""
        lower, upper = (self.terms[end][columns, None] for end in ("lower", "upper"))
        return lower * self.limit_scale, upper * self.limit_scale

    def pulls(self, gradient: Floats) -> Floats:
        """The size of each penalised column's block of `gradient`. As in R, limits do not count."""
        terms = self.terms.take(self.penalised)
        terms["l1"], terms["lower"], terms["upper"] = 1, -np.inf, np.inf
        return self.kernel().scores_at(terms, gradient.take(self.penalised, axis=0), 1)

    def weighted(self, weights: Floats) -> "Penalty":
        """`weights` turn each column's KKT violation into a relative one."""
        terms = self.terms.copy()
        terms["weight"] = weights
        return replace(self, terms=terms)

    def only(self, columns: Indices) -> "Penalty":
        """With all other columns held at 0."""
        terms, kept = np.zeros_like(self.terms), np.append(columns, -1)
        terms["block"], terms[kept] = self.terms["block"], self.terms[kept]
        free = np.isin(columns, self.unpenalised)
        return replace(self, terms=terms, penalised=columns[~free], unpenalised=columns[free])

    @property
    def interchangeable(self) -> Indices:
        """The columns among whose copies any split of a coefficient is as good as another."""
        terms = self.terms.take(self.penalised)
        if self.kind not in PENALTIES["lasso"] or terms["l2"].any():
            return self.penalised[:0]
        return self.penalised[np.isinf(terms["lower"]) & np.isinf(terms["upper"])]

    def without_duplicates(self, design: Design, weights: Floats) -> "Penalty":
        """Hold such copies at 0."""
        if not (columns := self.interchangeable).size:
            return self
        repeats = duplicates(design, weights, columns, self.terms["l1"], self.unit)
        return self.only(np.setdiff1d(self.columns[1:], repeats, True)) if repeats.size else self

    def on(self, columns: Indices) -> "Penalty":
        """For a design that has just these usable columns."""
        kept, free = np.append(columns, -1), np.isin(columns, self.unpenalised)
        places, limits = (np.flatnonzero(~free), np.flatnonzero(free)), self.limits[:, columns]
        sizes = self.unit[kept], self.strength[kept], self.limit_scale
        return Penalty(self.kind, self.terms[kept], *places, *sizes, limits)


def _kind(name: str, loss: Loss) -> type[Kernel]:
    apart, together = PENALTIES[as_choice(name, "penalty", PENALTIES)]
    if kind := together if loss.family.grouped and loss.outputs > 1 else apart:
        return kind
    raise ValueError(f"penalty={name!r} cannot take a column's outputs together")


def over_blocks(combine: np.ufunc, values: Floats, terms: Terms) -> Floats:
    """Give each column the combined values of its block."""
    first = np.append(True, terms["block"][1:] != terms["block"][:-1])
    if first.all():
        return values
    return combine.reduceat(values, np.flatnonzero(first))[first.cumsum() - 1]
