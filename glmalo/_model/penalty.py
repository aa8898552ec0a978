"""The penalty: each column's strength, group and limits, and a kernel for its shape.

With b the coefficients of the columns as they are penalised (standardised, by default), it is

    sum_j P(|b_j|; lambda alpha tau v_j)                     on single coefficients
    + sum_g P(|b_g|; lambda alpha (1 - tau) w_g)             on the groups' 2-norms
    + lambda (1 - alpha) sum_j v_j b_j^2 / (2 c)             the ridge term.

Here v are the penalty factors, scaled to a mean of 1; w_g = sqrt(sum_j v_j^2) over group g; tau is
`l1_share`; and c is the loss's `ridge_scale`. P(t; a) is one of the `shapes`, and is a t for the
lasso. Without groups, the lasso thus gives the elastic net. For "mgaussian" and the grouped
multinomial, |b_j| and |b_g| are 2-norms over all the outputs too.

The kernels work with theta, where b_j = unit_j theta_j. They read one record of `Terms` for each
column, which holds all of the above but lambda:

    l1        alpha tau v_j unit_j          group_l1      alpha (1 - tau) w_g
    l2        (1 - alpha) v_j unit_j^2 / c  lower, upper  the limits on theta_j
    block     the same for a whole group    weight        makes a KKT violation relative

See Friedman, Hastie and Tibshirani (2010), and for groups Breheny and Huang (2015).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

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
    """The penalty's Hessian in the `free` coefficients.

    It is diag(ridge), plus diag(across) - radial radial' for each norm. `across`, `radial` and
    `owner` have two rows: one for the norms of columns, and one for the norms of groups.
    """

    free: Mask
    ridge: Floats
    across: Floats
    radial: Floats
    owner: Indices  # the number of each coefficient's norm, or -1

    @property
    def diagonal(self) -> Floats:
        """The Hessian's diagonal part, which leaves out radial radial'."""
        return self.ridge + self.across.sum(axis=0)


@dataclass(frozen=True)
class Penalty:
    """The penalty on one design. `terms` and `strength` cover its columns, then the intercept."""

    shape: Shape
    kernel: Callable[[], Kernel]  # Each call builds a new compiled penalty.
    terms: Terms  # A column that cannot be used has both of its limits at 0.
    penalised: Indices  # The columns of a group are neighbours here.
    unpenalised: Indices
    alpha: float
    strength: Floats  # each column's l1 at alpha = 1; in a group, that of a typical column
    limit_scale: Floats  # Output k has the limits in `terms` times limit_scale[k].
    limits: Floats  # 2 x p, on the scale of x
    adaptive_weights: Floats | None = None  # The penalty factors were multiplied by these.
    # The columns that are held at 0 only because they repeat other columns
    copies: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    @classmethod
    def of(
        cls, problem: Problem, scaling: Scaling, loss: Loss, adaptive_weights: Floats | None = None
    ) -> "Penalty":
        """Translate a problem's options into the terms that the kernels read."""
        options = problem.options
        rules = problem.columns
        alpha = options.alpha
        factors = _penalty_factors(problem, scaling, loss)
        if adaptive_weights is not None:
            factors *= adaptive_weights
        usable = _usable_columns(problem, scaling)
        unit = (scaling.sd if options.standardize else 1) / scaling.scale
        strength = factors * unit * usable

        terms = np.zeros(len(unit) + 1, TERM)
        terms["block"] = np.arange(len(terms))
        terms["block"][-1] = -1
        terms["weight"] = 1
        terms["unit"] = 1
        column_terms = terms[:-1]  # This is a view.
        column_terms["l1"] = alpha * strength
        column_terms["l2"] = (1 - alpha) * strength * (unit / loss.ridge_scale)
        np.copyto(column_terms["unit"], unit, where=unit > 0)

        shape = Shape.of(options) if alpha else PENALTIES["lasso"]
        if alpha and options.l1_share < 1 and (rules.groups or options.l1_share):
            is_intercept = usable & (unit == 0)
            counted = ~(problem.excluded | rules.unused | is_intercept)
            typical_factors = _add_groups(column_terms, problem, counted, factors, shape)
            strength = unit * usable * typical_factors

        theta_per_beta = scaling.scale / loss.scale[0]
        lower, upper = rules.limits
        np.multiply(lower, theta_per_beta, out=column_terms["lower"], where=usable)
        np.multiply(upper, theta_per_beta, out=column_terms["upper"], where=usable)
        if loss.fits_intercept:
            terms["lower"][-1] = -np.inf
            terms["upper"][-1] = np.inf
        limit_scale = loss.scale[0] / loss.scale

        has_groups = bool(terms["group_l1"].any())
        joins_outputs = loss.family.grouped and loss.outputs > 1
        is_penalised = strength > 0
        penalised = np.flatnonzero(usable & is_penalised)
        if has_groups:
            penalised = penalised[by_block(terms.take(penalised))]
        return cls(
            shape=shape,
            kernel=shape.kernels(limit_scale, joins_outputs, has_groups),
            terms=terms,
            penalised=penalised,
            unpenalised=np.flatnonzero(usable & ~is_penalised),
            alpha=alpha,
            strength=np.append(strength, 0),
            limit_scale=limit_scale,
            limits=rules.limits,
            adaptive_weights=adaptive_weights,
        )

    @property
    def columns(self) -> Indices:
        """The columns that can be used: the intercept, the unpenalised, then the penalised."""
        return np.concatenate([[len(self.terms) - 1], self.unpenalised, self.penalised])

    @property
    def kinked(self) -> Mask:
        """The columns whose penalty has a kink at 0, and so can hold them there."""
        return (self.terms["l1"] > 0) | (self.terms["group_l1"] > 0)

    @cached_property
    def usable(self) -> Mask:
        """The columns of x that their limits do not fix at 0."""
        return self.terms["lower"][:-1] < self.terms["upper"][:-1]

    @cached_property
    def has_groups(self) -> bool:
        return bool(self.terms["group_l1"].any())

    def in_use(self, theta: Floats) -> Mask:
        """Mark the columns of the blocks that are nonzero in theta, which is (p + 1) x K."""
        is_nonzero = np.count_nonzero(theta, axis=1) > 0
        if not self.has_groups:
            return is_nonzero
        blocks = self.terms["block"]
        return np.isin(blocks, blocks[is_nonzero]) & np.append(self.usable, True)

    @property
    def is_convex(self) -> bool:
        return self.shape.bend == 0

    @property
    def is_even(self) -> bool:
        """Whether all penalised columns are treated about alike, once they are standardised.

        They are not if there is a limit other than 0, which holds back a column that has entered.
        """
        if (np.isfinite(self.limits) & (self.limits != 0)).any():
            return False
        strength = self.strength[self.penalised]
        return not self.has_groups and strength.max(initial=0) <= 2 * strength.min(initial=np.inf)

    @cached_property
    def is_ridge(self) -> bool:
        """Whether the penalty is a quadratic, without limits."""
        terms = self.terms.take(self.columns[1:])
        has_limits = np.isfinite(terms["lower"]).any() or np.isfinite(terms["upper"]).any()
        return not (has_limits or self.kinked[self.penalised].any())

    def bounds(self, columns: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the lower and the upper limits on theta, each as columns x K."""
        lower = self.terms["lower"][columns, None] * self.limit_scale
        upper = self.terms["upper"][columns, None] * self.limit_scale
        return lower, upper

    def entries(self, gradient: Floats) -> Floats:
        """Find the lambda at which `gradient` would bring in each penalised column, at alpha = 1.

        As in R, the limits are ignored.
        """
        terms = self.terms.take(self.penalised)
        terms["lower"] = -np.inf
        terms["upper"] = np.inf
        if not self.alpha:
            terms["l1"] = self.strength[self.penalised]
        penalised_gradient = gradient.take(self.penalised, axis=0)
        return self.kernel().scores_at(terms, penalised_gradient, 1 / (self.alpha or 1))

    def curvature(self, terms: Terms, theta: Floats, lambda_: float, exact: bool) -> Curvature:
        """Compute the Hessian of some of the penalty's `terms`, at their coefficients theta.

        Unless `exact`, the negative curvature of a concave shape is left out.
        """
        return Curvature(*self.kernel().curvature_at(terms, theta, lambda_, exact))

    def weighted(self, weights: Floats) -> "Penalty":
        """Return the penalty with the `weights` that make each column's KKT violation relative."""
        terms = self.terms.copy()
        terms["weight"] = weights
        return replace(self, terms=terms)

    def only(self, columns: Indices) -> "Penalty":
        """Return the penalty with all other columns held at 0."""
        is_kept = np.zeros(len(self.terms), dtype=bool)
        is_kept[np.append(columns, -1)] = True
        terms = self.terms.copy()
        terms["lower"][~is_kept] = 0
        terms["upper"][~is_kept] = 0
        return replace(
            self,
            terms=terms,
            penalised=self.penalised[is_kept[self.penalised]],
            unpenalised=self.unpenalised[is_kept[self.unpenalised]],
            copies=self.copies[is_kept[self.copies]],
        )

    @property
    def _mergeable_columns(self) -> Indices:
        """The columns that could take over their duplicates' coefficients at no extra penalty."""
        terms = self.terms.take(self.penalised)
        # A strictly convex penalty prefers to share the coefficient. The ridge term is one, and an
        # added shape without a kernel for norms may be another.
        if not self.shape.on_norms or terms["l2"].any():
            return self.penalised[:0]
        is_free = np.isinf(terms["lower"]) & np.isinf(terms["upper"]) & (terms["group_l1"] == 0)
        return self.penalised[is_free]

    def without_duplicates(self, probe: Callable[[Indices], Floats]) -> "Penalty":
        """Hold at 0 each column that repeats an earlier one, where that leaves the fit optimal.

        Coordinate descent is slow on duplicates. `probe` multiplies columns by two random vectors.
        """
        columns = self._mergeable_columns
        if not columns.size:
            return self
        copies = duplicates(columns, probe(columns), self.terms["l1"], self.terms["unit"])
        if not copies.size:
            return self
        others = np.setdiff1d(self.columns[1:], copies, assume_unique=True)
        return replace(self.only(others), copies=copies)

    def on(self, columns: Indices) -> "Penalty":
        """Return the penalty for a design that has just these columns, which must all be usable."""
        with_intercept = np.append(columns, -1)
        is_unpenalised = np.isin(columns, self.unpenalised)
        terms = self.terms[with_intercept]
        penalised = np.flatnonzero(~is_unpenalised)
        return replace(
            self,
            terms=terms,
            penalised=penalised[by_block(terms[penalised])],
            unpenalised=np.flatnonzero(is_unpenalised),
            strength=self.strength[with_intercept],
            limits=self.limits[:, columns],
            copies=self.copies[:0],
        )


def _penalty_factors(problem: Problem, scaling: Scaling, loss: Loss) -> Floats:
    """Scale the penalty factors to a mean of 1. As in R, an excluded column counts as having 1."""
    rules = problem.columns
    factors = np.where(problem.excluded, 1, rules.penalty_factor)
    if loss.uses_r_glm_engine:
        factors[~scaling.usable] = 1
    factors /= factors.mean(where=~rules.unused) or 1
    return factors


def _usable_columns(problem: Problem, scaling: Scaling) -> Mask:
    """Mark the columns that can enter, and raise an error if none of them varies.

    A fold raises no error, and keeps its null model.
    """
    usable = scaling.usable & ~problem.excluded
    if problem.training is None and not (usable & (scaling.sd > 0)).any():
        not_excluded = "that is not excluded " if problem.excluded.any() else ""
        raise ValueError(f"every column of x {not_excluded}is constant, so there is nothing to fit")
    return usable


def _add_groups(
    terms: Terms, problem: Problem, counted: Mask, factors: Floats, shape: Shape
) -> Floats:
    """Move the share 1 - `l1_share` of each column's l1 to its group's norm, in `terms`.

    Only the `counted` columns belong to their groups. Return each column's typical penalty factor,
    which in a group is the root mean square of the group's factors.
    """
    l1_share = problem.options.l1_share
    groups = problem.columns.groups
    codes = np.arange(len(terms)) if groups is None else groups.codes
    group_sizes = np.bincount(codes, counted)[codes]
    group_weights = np.sqrt(np.bincount(codes, counted * factors**2))[codes]
    # For a group of one column the two terms add up to one term, unless both are concave.
    has_two_concave_terms = l1_share * shape.bend > 0
    in_norm = counted & (group_weights > 0) & ((group_sizes > 1) | has_two_concave_terms)
    terms["l1"][in_norm] *= l1_share
    terms["group_l1"][in_norm] = problem.options.alpha * (1 - l1_share) * group_weights[in_norm]
    first_columns = np.unique(codes, return_index=True)[1]
    terms["block"][in_norm] = first_columns[codes[in_norm]]
    terms["block"][~counted] += len(terms)  # These numbers belong to no group.
    return np.where(in_norm, group_weights / np.sqrt(np.maximum(group_sizes, 1)), factors)
