"""The penalty: a kernel for its shape, and each column's strength, group and limits."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.penalty.base import TERM, by_block
from glmalo_cy.penalty.base import Penalty as Kernel

from .._support import Floats, Indices, Mask, Terms
from .design import Scaling
from .duplicates import duplicates
from .loss import Loss
from .problem import Problem
from .shapes import PENALTIES, Shape


class Curvature(NamedTuple):
    """The penalty's Hessian in the `free` coefficients: diag(ridge), and for each norm
    diag(across) - radial radial'. Those have a row for the columns' norms and one for the groups'.
    """

    free: Mask
    ridge: Floats
    across: Floats
    radial: Floats
    owner: Indices  # the number of each coefficient's norm, or -1

    @classmethod
    def of_diagonal(cls, ridge: Floats) -> "Curvature":
        zeros = np.zeros((2, len(ridge)))
        return cls(zeros[0] == 0, ridge, zeros, zeros, np.full(zeros.shape, -1, np.intp))

    @property
    def diagonal(self) -> Floats:
        return self.ridge + self.across.sum(axis=0)


@dataclass(frozen=True)
class Penalty:
    """Arrays cover the columns of x, and then the intercept."""

    shape: Shape
    kernel: Callable[[], Kernel]
    terms: Terms  # a column that cannot be used is held at 0
    penalised: Indices  # those of a group are neighbours
    unpenalised: Indices
    alpha: float
    strength: Floats  # l1 at alpha = 1; in a group, that of its typical column
    limit_scale: Floats  # output k has the limits of the terms times this
    limits: Floats  # 2 x p, on the scale of x
    adaptive_weights: Floats | None = None  # by which the penalty factors were multiplied
    copies: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # held at 0 only as such

    @classmethod
    def of(
        cls, problem: Problem, scaling: Scaling, loss: Loss, adaptive_weights: Floats | None = None
    ) -> "Penalty":
        options = problem.options
        rules = problem.columns
        alpha = options.alpha
        factors = np.where(problem.excluded, 1, rules.penalty_factor)
        if loss.uses_rs_glm_engine:
            factors[~scaling.usable] = 1
        factors /= factors.mean(where=~rules.unused) or 1
        if adaptive_weights is not None:
            factors *= adaptive_weights
        usable = scaling.usable & ~problem.excluded
        if (
            not (usable & (scaling.sd > 0)).any() and problem.training is None
        ):  # a fold then keeps its null model
            left = "that is not excluded " if problem.excluded.any() else ""
            raise ValueError(f"every column of x {left}is constant, so there is nothing to fit")
        unit = (scaling.sd if options.standardize else 1) / scaling.scale
        terms = np.zeros(len(unit) + 1, TERM)
        strength = factors * unit * usable
        terms["block"] = np.arange(len(terms))
        terms["weight"] = 1
        terms["unit"] = 1
        terms["block"][-1], own = -1, terms[:-1]
        own["l1"] = alpha * strength
        own["l2"] = (1 - alpha) * strength * (unit / loss.ridge_scale)
        np.copyto(own["unit"], unit, where=unit > 0)
        shape = Shape.of(options) if alpha else PENALTIES["lasso"]
        if alpha and options.l1_share < 1 and (rules.groups or options.l1_share):
            is_intercept = usable & (unit == 0)
            counted = ~(problem.excluded | rules.unused | is_intercept)
            strength = unit * usable * _add_groups(own, problem, counted, factors, shape)
        reach = scaling.scale / loss.scale[0]
        limits = rules.limits
        for name, limit, end in zip(("lower", "upper"), limits, (-np.inf, np.inf), strict=True):
            np.multiply(limit, reach, out=own[name], where=usable)
            terms[name][-1] = end if loss.fits_intercept else 0
        penalised, free = (np.flatnonzero(usable & ((strength > 0) == on)) for on in (1, 0))
        scale = loss.scale[0] / loss.scale
        grouped = bool(terms["group_l1"].any())
        kernel = shape.kernels(scale, loss.family.grouped and loss.outputs > 1, grouped)
        penalised = penalised[by_block(terms.take(penalised))] if grouped else penalised
        sizes = alpha, np.append(strength, 0), scale, limits
        return cls(shape, kernel, terms, penalised, free, *sizes, adaptive_weights)

    @property
    def columns(self) -> Indices:
        """Those that can be used, the intercept first and the penalised last."""
        return np.concatenate([[len(self.terms) - 1], self.unpenalised, self.penalised])

    @property
    def kinked(self) -> Mask:
        """The columns that it can hold at 0."""
        return (self.terms["l1"] > 0) | (self.terms["group_l1"] > 0)

    @cached_property
    def usable(self) -> Mask:
        """The columns of x that it does not hold at 0."""
        return self.terms["lower"][:-1] < self.terms["upper"][:-1]

    @cached_property
    def has_groups(self) -> bool:
        return bool(self.terms["group_l1"].any())

    def in_use(self, theta: Floats) -> Mask:
        """The columns of the nonzero blocks."""
        used = np.count_nonzero(theta, axis=1) > 0
        blocks = self.terms["block"]
        if not self.has_groups:
            return used
        return np.isin(blocks, blocks[used]) & np.append(self.usable, True)

    @property
    def is_convex(self) -> bool:
        return self.shape.bend == 0

    @property
    def is_even(self) -> bool:
        """Whether it treats all penalised columns about alike, once they are standardised.

        A limit does not: it holds back a column that has entered.
        """
        if (np.isfinite(self.limits) & (self.limits != 0)).any():
            return False
        strength = self.strength[self.penalised]
        return not self.has_groups and strength.max(initial=0) <= 2 * strength.min(initial=np.inf)

    @cached_property
    def is_ridge(self) -> bool:
        """Whether it is a quadratic, without limits."""
        terms = self.terms.take(self.columns[1:])
        limited = np.isfinite(terms["lower"]).any() or np.isfinite(terms["upper"]).any()
        return not (limited or self.kinked[self.penalised].any())

    def bounds(self, columns: Any = slice(None)) -> tuple[Floats, Floats]:
        """On theta, for each output."""
        lower, upper = (self.terms[end][columns, None] for end in ("lower", "upper"))
        return lower * self.limit_scale, upper * self.limit_scale

    def entries(self, gradient: Floats) -> Floats:
        """The lambda at which `gradient` would bring each penalised column in, if alpha were 1.

        As in R, limits do not count.
        """
        terms = self.terms.take(self.penalised)
        terms["lower"] = -np.inf
        terms["upper"] = np.inf
        terms["l1"] = terms["l1"] if self.alpha else self.strength[self.penalised]
        own = gradient.take(self.penalised, axis=0)
        return self.kernel().scores_at(terms, own, 1 / (self.alpha or 1))

    def curvature(self, terms: Terms, theta: Floats, lambda_: float, exact: bool) -> Curvature:
        """On some of its terms. Unless `exact`, the bend of a concave shape is left out."""
        return Curvature(*self.kernel().curvature_at(terms, theta, lambda_, exact))

    def weighted(self, weights: Floats) -> "Penalty":
        """`weights` turn each column's KKT violation into a relative one."""
        terms = self.terms.copy()
        terms["weight"] = weights
        return replace(self, terms=terms)

    def only(self, columns: Indices) -> "Penalty":
        """With all other columns held at 0."""
        terms = self.terms.copy()
        kept = np.zeros(len(self.terms), dtype=bool)
        kept[np.append(columns, -1)] = True
        terms["lower"][~kept] = terms["upper"][~kept] = 0
        penalised, free = (part[kept[part]] for part in (self.penalised, self.unpenalised))
        copies = self.copies[kept[self.copies]]
        return replace(self, terms=terms, penalised=penalised, unpenalised=free, copies=copies)

    @property
    def interchangeable(self) -> Indices:
        """The columns among whose copies one can take the whole coefficient, at no cost."""
        terms = self.terms.take(self.penalised)
        if not self.shape.on_norms or terms["l2"].any():  # a shape of another kind may be convex
            return self.penalised[:0]
        is_free = np.isinf(terms["lower"]) & np.isinf(terms["upper"]) & (terms["group_l1"] == 0)
        return self.penalised[is_free]

    def without_duplicates(self, probe: Callable[[Indices], Floats]) -> "Penalty":
        """Hold such copies at 0. `probe` multiplies columns by two random vectors."""
        if not (columns := self.interchangeable).size:
            return self
        repeats = duplicates(columns, probe(columns), self.terms["l1"], self.terms["unit"])
        if not repeats.size:
            return self
        return replace(self.only(np.setdiff1d(self.columns[1:], repeats, True)), copies=repeats)

    def on(self, columns: Indices) -> "Penalty":
        """For a design that has just these usable columns."""
        kept = np.append(columns, -1)
        free = np.isin(columns, self.unpenalised)
        terms = self.terms[kept]
        penalised = np.flatnonzero(~free)
        return replace(
            self,
            terms=terms,
            penalised=penalised[by_block(terms[penalised])],
            unpenalised=np.flatnonzero(free),
            strength=self.strength[kept],
            limits=self.limits[:, columns],
            copies=self.copies[:0],
        )


def _add_groups(
    terms: Terms, problem: Problem, counted: Mask, factors: Floats, shape: Shape
) -> Floats:
    """Move 1 - `l1_share` of l1 to the groups' norms; give each group's typical penalty factor."""
    share = problem.options.l1_share
    groups = problem.columns.groups
    codes = np.arange(len(terms)) if groups is None else groups.codes
    sizes = np.bincount(codes, counted)[codes]
    weights = np.sqrt(np.bincount(codes, counted * factors**2))[codes]
    # On a lone column the two terms are one, unless both bend.
    inside = counted & (weights > 0) & ((sizes > 1) | (share * shape.bend > 0))
    terms["l1"][inside] *= share
    terms["group_l1"][inside] = problem.options.alpha * (1 - share) * weights[inside]
    terms["block"][inside] = np.unique(codes, return_index=True)[1][codes[inside]]
    terms["block"][~counted] += len(terms)
    return np.where(inside, weights / np.sqrt(np.maximum(sizes, 1)), factors)
