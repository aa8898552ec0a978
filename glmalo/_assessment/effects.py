"""Coefficients as effects against reference levels, which are R's treatment contrasts.

A fit gives every level of a factor a coefficient b_l. For a reference level r, each level's effect
is b_l - b_r, and b_r moves to the term that lacks the factor: to the intercept, or from an
interaction to a lower term. The linear predictor stays the same.
"""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._input.columns import as_label
from .._input.preprocessor import Preprocessor
from .._input.spelling import closest_match_hint
from .._model.single import SingleModel
from .._support import Array, Floats

_ALL_ROWS = ""  # the key in a tally of the total over all rows
_LOGICAL_LEVELS = ("FALSE", "TRUE")
_MOST_LISTED_LEVELS = 10  # in an error message


class Axis(NamedTuple):
    """One variable of a term, which is one axis of the array of the term's coefficients."""

    label: str
    suffixes: tuple[str, ...]  # what each column or level adds to the label, to make its name
    is_factor: bool
    absent: tuple[str, ...] = ()  # the levels that no training row had
    is_steps: bool = False  # whether the levels are bands, with a column for each step between two


Term = tuple[Axis, ...]  # The intercept is the term without variables.
# Sums over the training rows, by their kind (such as "count") and then by the name of a level
Tallies = Mapping[str, Mapping[str, float]]


class Request(NamedTuple):
    """The arguments of `effect_frame`."""

    reference: object
    reference_class: object
    exponentiate: bool
    zeros: bool


class _TermEffects(NamedTuple):
    """A term, and its effects with an axis for each variable and a last axis for the outputs."""

    term: Term
    values: Floats


class _EffectRow(NamedTuple):
    """One row of the table of effects."""

    output: int
    term: Term
    cell: tuple[int, ...]  # the position on each axis of the term
    estimate: float

    @property
    def name(self) -> str:
        parts = (
            axis.label + axis.suffixes[k] for axis, k in zip(self.term, self.cell, strict=True)
        )
        return ":".join(parts) or "(Intercept)"

    @property
    def variable(self) -> str:
        return ":".join(axis.label for axis in self.term) or "(Intercept)"

    @property
    def level(self) -> str | None:
        """The level, if the term is the main effect of a factor."""
        is_lone_factor = len(self.term) == 1 and self.term[0].is_factor
        return self.term[0].suffixes[self.cell[0]] if is_lone_factor else None


def effect_table(
    model: SingleModel, terms: Sequence[Term], tallies: Tallies, request: Request
) -> dict[str, Array]:
    """Compute the columns of `effect_frame`. Classes are compared with a reference class."""
    predictor = model.predictor
    family = predictor.family
    values = np.vstack([model.coefficients, predictor.path.intercept.T])
    outputs = predictor.classes if family.has_output_axis else None
    if family.has_classes and outputs is not None:
        base = _reference_class_position(outputs, request.reference_class)
        values = np.delete(values - values[:, [base]], base, axis=1)
        outputs = np.delete(outputs, base)
    elif request.reference_class is not None:
        raise ValueError('reference_class applies only to family="multinomial"')
    references = reference_levels(terms, request.reference)
    effects = _treatment_effects(terms, values[:-1], values[-1], references)
    if not family.has_intercept:  # A Cox model's baseline hazard absorbs the intercept.
        effects = effects[1:]
    tallies = {key: _sums_by_band(terms, sums) for key, sums in tallies.items()}
    columns = _table_columns(effects, references, tallies, outputs, request.zeros)
    if request.exponentiate:
        with np.errstate(over="ignore"):
            columns["estimate"] = np.exp(columns["estimate"])
    return columns


def _sums_by_band(terms: Sequence[Term], sums: Mapping[str, float]) -> Mapping[str, float]:
    """Turn the sum for each step, which covers its band and all higher bands, into a band's sum."""
    result = dict(sums)
    for term in terms:
        if len(term) == 1 and term[0].is_steps:
            names = [term[0].label + band for band in term[0].suffixes]
            at_or_above = np.array([sums[_ALL_ROWS], *(sums[name] for name in names[1:]), 0])
            within_band = at_or_above[:-1] - at_or_above[1:]
            result.update(zip(names, within_band.tolist(), strict=True))
    return result


def _reference_class_position(classes: Array, given: object) -> int:
    """Find the user's reference class. The default is the first class."""
    if given is None:
        return 0
    names = classes.tolist()
    if given not in names:
        raise ValueError(f"reference_class must be one of {names}, not {given!r}")
    return names.index(given)


def model_terms(preprocessor: Preprocessor) -> list[Term]:
    """Describe the terms of a fit, in the order of their columns."""
    coding = preprocessor.with_names()

    def axis(label: str, suffixes: tuple[str, ...]) -> Axis:
        if label in coding.bands:
            return Axis(label, coding.bands[label], is_factor=True, is_steps=True)
        return Axis(label, suffixes, label in coding.levels, coding.absent.get(label, ()))

    return [
        tuple(axis(label, suffixes) for label, suffixes in variables)
        for variables in coding.term_variables
    ]


def model_tallies(model: SingleModel) -> Tallies:
    """Give each level's count of training rows, and its exposure, as far as the fit kept them."""
    summary = model.summary
    if summary is None or not summary.counts.size:
        return {}
    coding = model.predictor.preprocessor
    column_names = coding.names or ()
    names = [*(column_names[column] for column in coding.level_columns), _ALL_ROWS]
    tallies = {"count": dict(zip(names, summary.counts.tolist(), strict=True))}
    if summary.exposures is not None:
        tallies["exposure"] = dict(zip(names, summary.exposures.tolist(), strict=True))
    return tallies


def reference_levels(terms: Sequence[Term], given: object) -> dict[str, str]:
    """Choose each factor's reference: the `given` level, or else the first level that has rows."""
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        raise TypeError(f"reference must be a dict of columns and levels, not {given!r}")
    factors = {axis.label: axis for term in terms for axis in term if axis.is_factor}
    levels_of = {
        label: [level for level in axis.suffixes if level not in axis.absent]
        for label, axis in factors.items()
    }
    references = {label: levels[0] for label, levels in levels_of.items()}
    for key, value in given.items():
        label = _find_factor(key, list(factors))
        levels = levels_of[label]
        if as_label(value) not in levels:
            examples = "such as " if len(levels) > _MOST_LISTED_LEVELS else ""
            raise ValueError(
                f"reference gives {key!r} the level {value!r}, which no training row had; its "
                f"levels are {examples}{levels[:_MOST_LISTED_LEVELS]}"
            )
        references[label] = as_label(value)
    return references


def _find_factor(key: object, labels: list[str]) -> str:
    """Find the factor that has `key` as its label, or that a formula makes from that column."""
    name = str(key)
    if name in labels:
        return name
    made_from_column = re.compile(rf"(C|factor|cut|steps)\({re.escape(name)}[,)]")
    for label in labels:
        if made_from_column.match(label):
            return label
    hint = closest_match_hint(name, labels)
    raise ValueError(f"reference names {key!r}, which is no factor of the fit{hint}")


def _treatment_effects(
    terms: Sequence[Term], coefficients: Floats, intercept: Floats, references: Mapping[str, str]
) -> list[_TermEffects]:
    """Recode all coefficients. The intercept comes first, then main effects, then interactions."""
    # The keys are sorted labels, so that a:b and b:a are one term.
    effects: dict[tuple[str | int, ...], _TermEffects] = {
        (): _TermEffects((), intercept.astype(float))
    }
    start = 0
    for number, term in enumerate(terms):
        shape = [len(axis.suffixes) - 1 if axis.is_steps else len(axis.suffixes) for axis in term]
        stop = start + int(np.prod(shape))
        values = coefficients[start:stop].reshape((*shape, len(intercept)), order="F")
        start = stop
        for position, axis in enumerate(term):
            if axis.is_steps:  # A band's coefficient is the sum of the steps below it.
                values = np.insert(values, 0, 0, axis=position).cumsum(axis=position)
        has_factor = any(axis.is_factor for axis in term)
        for part, contribution in _split_off_references(term, values, references):
            key: tuple[str | int, ...] = tuple(sorted(axis.label for axis in part))
            if key in effects and part == term and not has_factor and term in terms[:number]:
                # Two columns of a matrix may have one name, and each keeps its own effect.
                key = (*key, number)
            stored_term, total = effects.setdefault(key, _TermEffects(part, 0 * contribution))
            axis_order = [part.index(axis) for axis in stored_term]
            total += contribution.transpose(*axis_order, len(part))
    return sorted(effects.values(), key=lambda effect: min(len(effect.term), 2))


def _split_off_references(
    term: Term, values: Floats, references: Mapping[str, str], position: int = 0
) -> Iterator[_TermEffects]:
    """Split a term's coefficients into its contrasts and its contributions to lower terms.

    The variables before `position` have been dealt with. The reference of a logical variable is
    FALSE, and only its TRUE is kept.
    """
    if position == len(term):
        yield _TermEffects(term, values)
        return
    axis = term[position]
    before = term[:position]
    after = term[position + 1 :]
    is_logical = not axis.is_factor and axis.suffixes == _LOGICAL_LEVELS
    if axis.is_factor or is_logical:
        reference = axis.suffixes.index(references.get(axis.label, "FALSE"))
        at_reference = values.take([reference], position)
        yield from _split_off_references(
            before + after, at_reference.squeeze(position), references, position
        )
        values = values - at_reference
    if is_logical:
        term = (*before, axis._replace(suffixes=("TRUE",)), *after)
        values = values.take([1], position)
    yield from _split_off_references(term, values, references, position + 1)


def _table_columns(
    effects: Sequence[_TermEffects],
    references: Mapping[str, str],
    tallies: Tallies,
    outputs: Array | None,
    zeros: bool,
) -> dict[str, Array]:
    """Lay out a row for each output and effect. Terms that are all 0 are listed on request."""
    rows = []
    for output in range(1 if outputs is None else len(outputs)):
        for term, values in effects:
            is_intercept = not term
            if zeros or is_intercept or values[..., output].any():
                for cell in _listed_cells(term, references):
                    rows.append(_EffectRow(output, term, cell, float(values[(*cell, output)])))

    names = [row.name for row in rows]
    row_references = [None if row.level is None else references[row.term[0].label] for row in rows]
    columns = {} if outputs is None else {"output": outputs[[row.output for row in rows]]}
    columns["term"] = np.array(names, dtype=object)
    columns["variable"] = np.array([row.variable for row in rows], dtype=object)
    columns["level"] = np.array([row.level for row in rows], dtype=object)
    columns["reference"] = np.array(row_references, dtype=object)
    columns["estimate"] = np.array([row.estimate for row in rows])
    for key, sums in tallies.items():
        columns[key] = np.array([sums.get(name, np.nan) for name in names])
    return columns


def _listed_cells(term: Term, references: Mapping[str, str]) -> Iterator[tuple[int, ...]]:
    """List the cells of a term that get a row, with the first variable varying fastest.

    Levels without training rows are omitted. So are reference levels, but only in interactions.
    """
    listed_by_axis = []
    for axis in term:
        omitted = set(axis.absent)
        if len(term) > 1 and axis.label in references:
            omitted.add(references[axis.label])
        listed_by_axis.append([k for k, level in enumerate(axis.suffixes) if level not in omitted])
    for reversed_cell in itertools.product(*listed_by_axis[::-1]):
        yield reversed_cell[::-1]
