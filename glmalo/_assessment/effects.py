"""Coefficients as effects against reference levels.

A fit gives every level of a factor a column. Here the reference's coefficient moves to the term
that lacks the factor, and each other level keeps its difference from it. The linear predictor is
the same, in the coding of R's treatment contrasts.
"""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._input.columns import as_label
from .._input.preprocessor import Preprocessor
from .._model.single import SingleModel
from .._support import Array, Floats

ALL_ROWS = ""  # their name among the tallies
_BOTH = ("FALSE", "TRUE")


class Axis(NamedTuple):
    """One variable of a term."""

    label: str
    suffixes: tuple[str, ...]  # that its columns add to its name
    is_factor: bool
    absent: tuple[str, ...] = ()  # levels without rows
    is_steps: bool = False  # Its levels are bands, and its columns the steps between them.


Term = tuple[Axis, ...]
Tallies = Mapping[str, Mapping[str, float]]  # such as "count", by the name of a level's column


class Request(NamedTuple):
    """The arguments of `effect_frame`."""

    reference: Any
    reference_class: Any
    exponentiate: bool
    zeros: bool


def effect_table(
    model: SingleModel, terms: Sequence[Term], tallies: Tallies, request: Request
) -> dict[str, Array]:
    predictor = model.predictor
    family = predictor.family
    values = np.vstack([model.coefficients, predictor.path.intercept.T])
    outputs = predictor.classes if family.has_output_axis else None
    if family.has_classes and outputs is not None:
        base = _class_position(outputs, request.reference_class)
        values = np.delete(values - values[:, [base]], base, axis=1)
        outputs = np.delete(outputs, base)
    elif request.reference_class is not None:
        raise ValueError('reference_class applies only to family="multinomial"')
    references = reference_levels(terms, request.reference)
    effects = _against_references(terms, values[:-1], values[-1], references)
    effects = effects if family.has_intercept else effects[1:]  # The baseline has that level.
    tallies = {key: _by_band(terms, sums) for key, sums in tallies.items()}
    columns = _columns(effects, references, tallies, outputs, request.zeros)
    if request.exponentiate:
        with np.errstate(over="ignore"):
            columns["estimate"] = np.exp(columns["estimate"])
    return columns


def _by_band(terms: Sequence[Term], sums: Mapping[str, float]) -> Mapping[str, float]:
    """A step's sum is over its own band and all those above."""
    found = dict(sums)
    for axis in (term[0] for term in terms if len(term) == 1 and term[0].is_steps):
        names = [axis.label + band for band in axis.suffixes]
        above = np.array([sums[ALL_ROWS], *(sums[name] for name in names[1:]), 0])
        found |= zip(names, (above[:-1] - above[1:]).tolist(), strict=True)
    return found


def _class_position(classes: Array, given: Any) -> int:
    names = classes.tolist()
    if given is not None and given not in names:
        raise ValueError(f"reference_class must be one of {names}, not {given!r}")
    return 0 if given is None else names.index(given)


def model_terms(preprocessor: Preprocessor) -> list[Term]:
    coding = preprocessor.with_names()
    return [
        tuple(
            Axis(label, coding.bands[label], True, is_steps=True)
            if label in coding.bands
            else Axis(label, suffixes, label in coding.levels, coding.absent.get(label, ()))
            for label, suffixes in term
        )
        for term in coding.term_variables
    ]


def model_tallies(model: SingleModel) -> Tallies:
    coding = model.predictor.preprocessor
    if model.summary is None or not model.summary.counts.size:
        return {}
    names = [(coding.names or ())[column] for column in coding.level_columns]
    names.append(ALL_ROWS)
    sums = {"count": model.summary.counts, "exposure": model.summary.exposures}
    return {k: dict(zip(names, v.tolist(), strict=True)) for k, v in sums.items() if v is not None}


def reference_levels(terms: Sequence[Term], given: Any) -> dict[str, str]:
    """By default, each factor's first level that has rows."""
    factors = {axis.label: axis for term in terms for axis in term if axis.is_factor}
    levels = {
        label: [level for level in axis.suffixes if level not in axis.absent]
        for label, axis in factors.items()
    }
    if not isinstance(given := {} if given is None else given, Mapping):
        raise TypeError(f"reference must be a dict of columns and levels, not {given!r}")
    references = {label: own[0] for label, own in levels.items()}
    for key, value in given.items():
        of_column = re.compile(rf"(C|factor|cut|steps)\({re.escape(str(key))}[,)]")
        label = str(key) if str(key) in levels else next(filter(of_column.match, levels), None)
        if label is None:
            close = difflib.get_close_matches(str(key), levels, 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"reference names {key!r}, which is no factor of the fit{hint}")
        if as_label(value) not in levels[label]:
            raise ValueError(
                f"reference gives {key!r} the level {value!r}, which no training row had; its "
                f"levels are {'such as ' * (len(levels[label]) > 10)}{levels[label][:10]}"
            )
        references[label] = as_label(value)
    return references


def _against_references(
    terms: Sequence[Term], coefficients: Floats, intercept: Floats, references: Mapping[str, str]
) -> list[tuple[Term, Floats]]:
    """The effects of each term, with an axis for each variable, and a last one for the outputs.

    The intercept is the term without variables.
    """
    effects: dict[Any, tuple[Term, Floats]] = {(): ((), intercept.astype(float))}
    start = 0
    for number, term in enumerate(terms):
        shape = [len(axis.suffixes) - axis.is_steps for axis in term]
        own = coefficients[start : (start := start + int(np.prod(shape)))]
        values = own.reshape((*shape, len(intercept)), order="F")
        for place in (place for place, axis in enumerate(term) if axis.is_steps):
            values = np.insert(values, 0, 0, axis=place).cumsum(axis=place)
        for part, effect in _contrasted(term, values, references):
            key: tuple[Any, ...] = tuple(sorted(axis.label for axis in part))
            if key in effects and part == term and not any(axis.is_factor for axis in term):
                # A matrix may repeat a name, so a term is only joined to the parts of others.
                key = (*key, number) if part in terms[:number] else key
            first, total = effects.setdefault(key, (part, 0 * effect))
            order = [part.index(axis) for axis in first]
            total += effect.transpose(*order, len(part))
    return sorted(effects.values(), key=lambda pair: min(len(pair[0]), 2))


def _contrasted(
    term: Term, values: Floats, references: Mapping[str, str], place: int = 0
) -> Iterator[tuple[Term, Floats]]:
    """Split a term, from the variable at `place` on, into itself and the lower terms in it."""
    if place == len(term):
        yield term, values
        return
    axis = term[place]
    if axis.is_factor or axis.suffixes == _BOTH:
        base = values.take([axis.suffixes.index(references.get(axis.label, "FALSE"))], place)
        lower = term[:place] + term[place + 1 :]
        yield from _contrasted(lower, base.squeeze(place), references, place)
        values = values - base
    if not axis.is_factor and axis.suffixes == _BOTH:
        term = (*term[:place], axis._replace(suffixes=_BOTH[1:]), *term[place + 1 :])
        values = values.take([1], place)
    yield from _contrasted(term, values, references, place + 1)


def _columns(
    effects: Sequence[tuple[Term, Floats]],
    references: Mapping[str, str],
    tallies: Tallies,
    outputs: Array | None,
    zeros: bool,
) -> dict[str, Array]:
    """A row for each output and column. A factor alone also has a row for its reference."""
    rows = [
        (output, term, cell, float(values[(*cell, output)]))
        for output in range(1 if outputs is None else len(outputs))
        for term, values in effects
        if zeros or not term or values[..., output].any()
        for cell in _listed_cells(term, references)
    ]
    names = [_name(term, cell) for _, term, cell, _ in rows]
    alone = [term[0] if len(term) == 1 and term[0].is_factor else None for _, term, _, _ in rows]
    levels = [axis and axis.suffixes[row[2][0]] for axis, row in zip(alone, rows, strict=True)]
    columns: dict[str, Any] = {
        "term": names,
        "variable": [":".join(axis.label for axis in row[1]) or "(Intercept)" for row in rows],
        "level": levels,
        "reference": [axis and references[axis.label] for axis in alone],
    }
    columns = {key: np.array(values, dtype=object) for key, values in columns.items()}
    columns["estimate"] = np.array([row[3] for row in rows])
    for key, sums in tallies.items():
        columns[key] = np.array([sums.get(name, np.nan) for name in names])
    if outputs is None:
        return columns
    return {"output": outputs[[row[0] for row in rows]], **columns}


def _listed_cells(term: Term, references: Mapping[str, str]) -> Iterator[tuple[int, ...]]:
    """As in the model's matrix, the first variable's columns vary fastest."""
    hidden = [{*axis.absent, len(term) > 1 and references.get(axis.label)} for axis in term]
    for backwards in np.ndindex(*(len(axis.suffixes) for axis in term[::-1])):
        cell = backwards[::-1]
        if not any(a.suffixes[k] in own for a, k, own in zip(term, cell, hidden, strict=True)):
            yield cell


def _name(term: Term, cell: tuple[int, ...]) -> str:
    parts = (axis.label + axis.suffixes[k] for axis, k in zip(term, cell, strict=True))
    return ":".join(parts) or "(Intercept)"
