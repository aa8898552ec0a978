"""What is estimated: terms, whose levels stand against a reference as in R's treatment contrasts.

The design has a column for every level. Those that such contrasts leave out are *aliased*.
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
    """A term. Its columns are fitted together, and give one or more effects."""

    name: str
    span: range  # all its columns
    columns: Indices  # those that are fitted
    contrasts: Floats  # effects x columns
    effects: list[str]  # their names
    reference: str  # the level that they stand against, if the term is one factor


class _AxisCoding(NamedTuple):
    """One variable's part in a term."""

    is_fitted: Mask  # of its columns
    contrasts: Floats  # effects x all its columns
    effects: list[str]


@dataclass(frozen=True)
class Coding:
    terms: Sequence[Term]
    references: Mapping[str, str]
    has_intercept: bool  # or a baseline hazard
    excluded: Mask

    @cached_property
    def spans(self) -> list[range]:
        widths = (prod(len(axis.suffixes) - axis.is_steps for axis in term) for term in self.terms)
        ends = [0, *itertools.accumulate(widths)]
        return list(itertools.starmap(range, itertools.pairwise(ends)))

    @cached_property
    def names(self) -> list[str]:
        """Of the design's columns."""
        return [
            name
            for term in self.terms
            for name in _products([[a.label + s for s in a.suffixes[a.is_steps :]] for a in term])
        ]

    @cached_property
    def aliased(self) -> Mask:
        """The columns that cannot be controls, since they would change what a target means.

        A lone factor's reference can be one, since it adds only the intercept to the others.
        """
        aliased = np.zeros(len(self.excluded), dtype=bool)
        for number, (term, span) in enumerate(zip(self.terms, self.spans, strict=True)):
            if any(axis.is_factor for axis in term) and (len(term) > 1 or not self.has_intercept):
                aliased[span] = ~_kronecker([own.is_fitted for own in self._axes(number)])
        return aliased

    def target(self, number: int) -> Target:
        term = self.terms[number]
        span = self.spans[number]
        if len(span) == 1 and not any(axis.is_factor for axis in term):
            name = ":".join(axis.label for axis in term)
            count = int(not self.excluded[span.start])
            effects = [self.names[span.start]] * count
            return Target(
                name, span, np.full(count, span.start), np.ones((count, count)), effects, ""
            )
        axes = self._axes(number)
        is_fitted = _kronecker([own.is_fitted for own in axes]) & ~self.excluded[span]
        contrasts = _kronecker([own.contrasts for own in axes])[:, is_fitted]
        shown = np.flatnonzero(contrasts.any(axis=1))
        effects = _products([own.effects for own in axes])
        has_reference = len(term) == 1 and len(axes[0].effects) < len(term[0].suffixes)
        return Target(
            name=":".join(axis.label for axis in term),
            span=span,
            columns=span.start + np.flatnonzero(is_fitted),
            contrasts=contrasts[shown],
            effects=[effects[place] for place in shown],
            reference=self.references[term[0].label] if has_reference else "",
        )

    @cached_property
    def _variables(self) -> set[frozenset[str]]:
        """Of each term."""
        return {frozenset(axis.label for axis in term) for term in self.terms}

    @cached_property
    def _first_factor(self) -> int | None:
        """Without an intercept, this term keeps all its levels."""
        is_factor = (len(t) == 1 and t[0].is_factor and not t[0].is_steps for t in self.terms)
        return next(itertools.compress(itertools.count(), is_factor), None)

    def _axes(self, number: int) -> list[_AxisCoding]:
        """A factor has a reference if the term without it is in the model too."""
        term = self.terms[number]
        labels = frozenset(axis.label for axis in term)
        codings = []
        for axis in term:
            has_reference = axis.is_steps
            if axis.is_factor and len(term) > 1:
                has_reference |= labels - {axis.label} in self._variables
            elif axis.is_factor:
                has_reference |= self.has_intercept or number != self._first_factor
            codings.append(_coded(axis, self.references[axis.label] if has_reference else None))
        return codings


def _coded(axis: Axis, reference: str | None) -> _AxisCoding:
    is_shown = np.array([s != reference and s not in axis.absent for s in axis.suffixes])
    effects = [axis.label + suffix for suffix in itertools.compress(axis.suffixes, is_shown)]
    count = len(axis.suffixes)
    if not axis.is_steps:
        return _AxisCoding(is_shown, np.eye(count)[is_shown], effects)
    assert reference is not None
    heights = np.tri(count, count - 1, -1)  # A band's height is the sum of the steps up to it.
    heights -= heights[axis.suffixes.index(reference)].copy()
    return _AxisCoding(np.ones(count - 1, dtype=bool), heights[is_shown], effects)


def _kronecker(parts: list[Array]) -> Array:
    """As in the design, the first variable varies fastest."""
    return reduce(np.kron, parts[::-1])


def _products(parts: list[list[str]]) -> list[str]:
    return [":".join(names[::-1]) for names in itertools.product(*parts[::-1])]


class Request(NamedTuple):
    """The targets to fit, and which of their effects to report."""

    coding: Coding
    targets: list[Target]
    entries: list[tuple[int, int]]  # a position in `targets`, and one in its effects
    whole: list[int]  # the targets that are wanted in full

    @classmethod
    def of(cls, coding: Coding, wanted: list[int] | None) -> "Request":
        """`wanted` are columns of the design. By default they are all that are not excluded."""
        width = len(coding.excluded)
        columns = list(range(width)) if wanted is None else wanted
        counts = np.bincount(columns, minlength=width)
        if counts.max() > 1:
            raise ValueError(f"targets has {coding.names[counts.argmax()]!r} twice")
        is_whole = np.logical_and.reduceat(counts, [span.start for span in coding.spans]).tolist()
        owners = np.repeat(np.arange(len(coding.spans)), list(map(len, coding.spans))).tolist()
        request = cls(coding, [], [], [])
        places: dict[int, int] = {}  # by the term's number
        for column in columns:
            if (number := owners[column]) not in places:
                places[number] = request._add(number, is_whole[number], wanted is not None)
            if not is_whole[number]:
                request._add_effect(places[number], column)
        if not request.entries:
            raise ValueError("x has no column that could be a target")
        return request

    def _add(self, number: int, is_whole: bool, is_named: bool) -> int:
        """Add a term, with all its effects if all its columns are wanted; give its position."""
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
        target = self.targets[place]
        name = self.coding.names[column]
        if name not in target.effects:
            raise ValueError(
                f"the target {name!r} has no effect of its own, since it is a reference level, is "
                f"excluded or has no rows; name the whole term {target.name!r}"
            )
        self.entries.append((place, target.effects.index(name)))

    def require_varying(self, usable: Mask) -> None:
        for target in self.targets:
            if not usable[target.columns].any():
                raise ValueError(f"the target {target.name!r} is constant, so it has no effect")
