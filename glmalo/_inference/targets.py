"""From a model's terms to the columns that are fitted and the effects that are reported.

Each level of a factor is compared with a reference level, as in R's treatment contrasts. The design
has a column for every level, and the columns that such contrasts leave out are called *aliased*.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple

import numpy as np

from .._assessment.effects import Axis, Term
from .._support import Array, Floats, Indices, Mask


class Target(NamedTuple):
    """A term whose columns are fitted together, to give one or more effects."""

    name: str
    span: range  # all of the term's columns in the design
    columns: Indices  # the columns that are fitted
    contrasts: Floats  # effects x columns
    effects: list[str]  # the names of the effects
    reference: str  # the reference level if the term is a single factor, and otherwise empty


class _AxisCoding(NamedTuple):
    """The contrasts of one variable within a term."""

    is_fitted: Mask  # for each of the variable's columns
    contrasts: Floats  # effects x all of those columns
    effects: list[str]


@dataclass(frozen=True)
class Coding:
    """The treatment contrasts of a model's terms. A term's *number* is its position in `terms`."""

    terms: Sequence[Term]
    references: Mapping[str, str]  # the reference level of each factor, by its label
    has_intercept: bool  # A baseline hazard counts as one.
    excluded: Mask  # for each column of the design

    @cached_property
    def spans(self) -> list[range]:
        """Each term's columns in the design."""
        widths = (prod(len(_column_suffixes(axis)) for axis in term) for term in self.terms)
        ends = [0, *itertools.accumulate(widths)]
        return [range(start, stop) for start, stop in itertools.pairwise(ends)]

    @cached_property
    def names(self) -> list[str]:
        """The names of the design's columns."""
        names = []
        for term in self.terms:
            by_axis = [[axis.label + suffix for suffix in _column_suffixes(axis)] for axis in term]
            names += _interaction_names(by_axis)
        return names

    @cached_property
    def aliased(self) -> Mask:
        """The columns that cannot be controls, since they would change what a target means.

        In a model with an intercept, the reference column of a main effect may be a control: it is
        only the intercept less the factor's other columns.
        """
        aliased = np.zeros(len(self.excluded), dtype=bool)
        for number, (term, span) in enumerate(zip(self.terms, self.spans, strict=True)):
            if any(axis.is_factor for axis in term) and (len(term) > 1 or not self.has_intercept):
                aliased[span] = ~_kronecker([coding.is_fitted for coding in self._codings(number)])
        return aliased

    def target(self, number: int) -> Target:
        """Work out the fitted columns, the contrasts and the names of one term's effects."""
        term = self.terms[number]
        span = self.spans[number]
        name = ":".join(axis.label for axis in term)
        if len(span) == 1 and not any(axis.is_factor for axis in term):
            # This short cut for a numeric column matters when there are thousands of targets.
            count = 0 if self.excluded[span.start] else 1
            columns = np.full(count, span.start)
            effects = [self.names[span.start]] * count
            return Target(name, span, columns, np.ones((count, count)), effects, "")
        codings = self._codings(number)
        is_fitted = _kronecker([coding.is_fitted for coding in codings]) & ~self.excluded[span]
        contrasts = _kronecker([coding.contrasts for coding in codings])[:, is_fitted]
        reported = np.flatnonzero(contrasts.any(axis=1))
        effects = _interaction_names([coding.effects for coding in codings])
        has_reference = len(term) == 1 and len(codings[0].effects) < len(term[0].suffixes)
        return Target(
            name=name,
            span=span,
            columns=span.start + np.flatnonzero(is_fitted),
            contrasts=contrasts[reported],
            effects=[effects[place] for place in reported],
            reference=self.references[term[0].label] if has_reference else "",
        )

    @cached_property
    def _variable_sets(self) -> set[frozenset[str]]:
        """The labels of the variables in each term."""
        return {frozenset(axis.label for axis in term) for term in self.terms}

    @cached_property
    def _first_factor(self) -> int | None:
        """The first term that is a single factor. Without an intercept, it keeps all its levels."""
        for number, term in enumerate(self.terms):
            if len(term) == 1 and term[0].is_factor and not term[0].is_steps:
                return number
        return None

    def _codings(self, number: int) -> list[_AxisCoding]:
        """Code each variable of a term.

        As in R, a factor has a reference level if the model also has the term without that factor.
        """
        term = self.terms[number]
        labels = frozenset(axis.label for axis in term)
        codings = []
        for axis in term:
            has_reference = axis.is_steps
            if axis.is_factor and len(term) > 1:
                has_reference |= labels - {axis.label} in self._variable_sets
            elif axis.is_factor:
                has_reference |= self.has_intercept or number != self._first_factor
            reference = self.references[axis.label] if has_reference else None
            codings.append(_code_axis(axis, reference))
        return codings


def _column_suffixes(axis: Axis) -> tuple[str, ...]:
    """List a variable's columns. Those of `steps` lie between its levels, so there is one fewer."""
    return axis.suffixes[1:] if axis.is_steps else axis.suffixes


def _code_axis(axis: Axis, reference: str | None) -> _AxisCoding:
    """Give a variable one effect for each level that has rows, other than the reference."""
    has_effect = np.array(
        [level != reference and level not in axis.absent for level in axis.suffixes]
    )
    effects = [axis.label + suffix for suffix in itertools.compress(axis.suffixes, has_effect)]
    count = len(axis.suffixes)
    if not axis.is_steps:
        return _AxisCoding(has_effect, np.eye(count)[has_effect], effects)
    assert reference is not None
    heights = np.tri(count, count - 1, -1)  # A level's height is the sum of the steps up to it.
    heights -= heights[axis.suffixes.index(reference)].copy()
    return _AxisCoding(np.ones(count - 1, dtype=bool), heights[has_effect], effects)


def _kronecker(parts: list[Array]) -> Array:
    """Take the Kronecker product in the design's order, where the first variable varies fastest."""
    return reduce(np.kron, parts[::-1])


def _interaction_names(parts: list[list[str]]) -> list[str]:
    """Join every combination of the variables' names by ":", in the order of `_kronecker`."""
    return [":".join(names[::-1]) for names in itertools.product(*parts[::-1])]


class Request(NamedTuple):
    """The targets to fit, and the effects of theirs to report."""

    coding: Coding
    targets: list[Target]
    entries: list[tuple[int, int]]  # a position in `targets`, and one among that target's effects
    whole: list[int]  # the positions of the targets whose columns are all wanted

    @classmethod
    def of(cls, coding: Coding, wanted: list[int] | None) -> "Request":
        """Find the targets for the `wanted` columns of the design; None means all not excluded."""
        width = len(coding.excluded)
        columns = list(range(width)) if wanted is None else wanted
        counts = np.bincount(columns, minlength=width)
        if counts.max() > 1:
            raise ValueError(f"targets has {coding.names[counts.argmax()]!r} twice")
        spans = coding.spans
        is_whole = np.logical_and.reduceat(counts, [span.start for span in spans]).tolist()
        term_of_column = np.repeat(np.arange(len(spans)), list(map(len, spans))).tolist()
        request = cls(coding, [], [], [])
        places: dict[int, int] = {}  # each term's position in `targets`, by its number
        for column in columns:
            number = term_of_column[column]
            if number not in places:
                places[number] = request._add_term(number, is_whole[number], wanted is not None)
            if not is_whole[number]:
                request._add_effect(places[number], column)
        if not request.entries:
            raise ValueError("x has no column that could be a target")
        return request

    def _add_term(self, number: int, is_whole: bool, is_named: bool) -> int:
        """Add a term, with all its effects if it `is_whole`, and return its position in `targets`.

        A term without effects is an error if the user named it, and is otherwise skipped.
        """
        target = self.coding.target(number)
        place = len(self.targets)
        if not target.effects:
            if is_named:
                is_excluded = self.coding.excluded[target.span].any()
                fault = "is excluded" if is_excluded else "is constant, so it has no effect"
                raise ValueError(f"the target {target.name!r} {fault}")
            return place
        self.targets.append(target)
        if is_whole:
            self.whole.append(place)
            self.entries.extend((place, effect) for effect in range(len(target.effects)))
        return place

    def _add_effect(self, place: int, column: int) -> None:
        """Report the effect of one column of the target at `place`."""
        target = self.targets[place]
        name = self.coding.names[column]
        if name not in target.effects:
            raise ValueError(
                f"the target {name!r} has no effect of its own, since it is a reference level, is "
                f"excluded or has no rows; name the whole term {target.name!r}"
            )
        self.entries.append((place, target.effects.index(name)))

    def require_varying(self, usable: Mask) -> None:
        """Raise an error for a target that has none of the `usable` columns."""
        for target in self.targets:
            if not usable[target.columns].any():
                raise ValueError(f"the target {target.name!r} is constant, so it has no effect")
