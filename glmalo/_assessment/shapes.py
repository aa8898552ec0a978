"""The shape of a term: its part in the linear predictor, over the values of its variables."""

import difflib
import itertools
from typing import Any, NamedTuple

import numpy as np

from .._input.columns import Column
from .._input.formula.variables import Variable
from .._input.preprocessor import Preprocessor
from .._input.table import Table
from .._model.single import SingleModel
from .._support import Array, Floats

_GRID_POINTS = 400
_MOST_CURVES = 12
_DEVIATIONS = 2  # on either side of a plain column's mean


class Dimension(NamedTuple):
    name: str  # of a column of numbers, or of a variable with levels
    values: Array  # the numbers, or the levels
    codes: Array | None = None  # of those levels


class Shape(NamedTuple):
    title: str
    across: Dimension
    curves: dict[str, Floats]  # for each combination of the other dimensions


def term_shape(model: SingleModel, name: str, output: int) -> Shape:
    """A column's name stands for all the terms that are made of it alone."""
    whole = model.predictor.preprocessor.with_names()
    terms = _named_terms(whole, name)
    coding = whole.restricted(terms)
    columns = whole.columns_of(terms)
    means, sds = model.moments(columns)
    variables = _variables(coding)
    plain = {
        coding.term_names[k]: (means[span[0]], sds[span[0]]) for k, span in enumerate(coding.spans)
    }
    own = [_dimension(variable, coding, plain) for variable in variables]
    dimensions = _arranged(own)
    places = np.indices([len(each.values) for each in dimensions[::-1]])[::-1]
    at = {each.name: place.ravel() for each, place in zip(dimensions, places, strict=True)}
    by_name = {each.name: each for each in dimensions}
    values = {
        variable.label: _values(variable, coding, by_name[each.name], at[each.name])
        for variable, each in zip(variables, own, strict=True)
    }
    coefficients = model.coefficients[columns, output]
    effect = coding.matrix(values, places[0].size) @ coefficients - means @ coefficients
    labels = [[_label(each, value) for value in each.values] for each in dimensions[:0:-1]]
    titles = map(", ".join, itertools.product(*labels))
    curves = effect.reshape(-1, len(dimensions[0].values))
    return Shape(name, dimensions[0], dict(zip(titles, curves, strict=True)))


def _named_terms(coding: Preprocessor, name: str) -> list[int]:
    alone = [
        k
        for k, sources in enumerate(coding.term_sources)
        if sources == {name} and coding.term_names[k] not in coding.indicators
    ]
    terms = alone or [k for k, term in enumerate(coding.term_names) if term == name]
    if not terms:
        close = difflib.get_close_matches(name, coding.term_names, 1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"term names {name!r}, which is no term or column of the fit{hint}")
    return terms


def _variables(coding: Preprocessor) -> list[Variable]:
    if coding.formula is None:
        return list(map(Variable.of_column, coding.variables or ()))
    return list(coding.formula.variables)


def _dimension(variable: Variable, coding: Preprocessor, plain: dict[str, Any]) -> Dimension:
    """`plain` has the mean and standard deviation of each term's first column."""
    label = variable.label
    names = list(variable.columns.values())
    extents = [each.extent for each in variable.types.values()]
    is_factor = variable.source.startswith(("C(", "factor("))
    if len(names) == len(extents) == 1 and extents[0] and not is_factor:
        return Dimension(names[0], np.linspace(extents[0][0], extents[0][1], _GRID_POINTS))
    levels = coding.levels.get(label) or coding.bands.get(label)
    if levels := levels or (("FALSE", "TRUE") if label in coding.flags else None):
        codes = np.flatnonzero(~np.isin(levels, coding.absent.get(label, ())))
        return Dimension(label, np.array(levels)[codes], codes)
    if not variable.is_column:
        raise ValueError(f"{variable.term} is not a function of one column of numbers")
    mean, sd = plain.get(label, (0, 0))
    return Dimension(names[0], mean + _DEVIATIONS * sd * np.linspace(-1, 1, _GRID_POINTS))


def _arranged(own: list[Dimension]) -> list[Dimension]:
    """The first column of numbers lies across. Any other gets its ends and its middle."""
    distinct: dict[str, Dimension] = {}
    for each in own:
        if each.name not in distinct or np.ptp(distinct[each.name].values) == 0:
            distinct[each.name] = each
    first, *others = sorted(distinct.values(), key=lambda each: each.codes is not None)
    others = [
        each._replace(values=np.linspace(each.values[0], each.values[-1], 3))
        if each.codes is None
        else each
        for each in others
    ]
    if np.prod([len(each.values) for each in others]) > _MOST_CURVES:
        raise ValueError(f"that term would need over {_MOST_CURVES} curves; see effect_frame")
    return [first, *others]


def _values(
    variable: Variable, coding: Preprocessor, dimension: Dimension, places: Array
) -> Column | Floats:
    if dimension.codes is None:
        grid = {dimension.name: dimension.values[places]}
        return variable.read(Table.required(grid, "the plot's grid", "a term"))
    codes = dimension.codes[places]
    if variable.label in coding.levels:
        return Column("categorical", codes, coding.levels[variable.label])
    if variable.label in coding.bands:
        return (codes[:, None] >= np.arange(1, len(coding.bands[variable.label]))).astype(float)
    return Column("flags", codes > 0)


def _label(dimension: Dimension, value: Any) -> str:
    return f"{dimension.name} = {value:.4g}" if dimension.codes is None else str(value)
