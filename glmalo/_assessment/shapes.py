"""The shape of a term: its part in the linear predictor, over a grid of its variables' values.

The part is centred, so that its mean over the training rows is 0.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._input.columns import Column
from .._input.formula.variables import Variable
from .._input.preprocessor import Preprocessor
from .._input.spelling import closest_match_hint
from .._input.table import Table
from .._model.single import SingleModel
from .._support import Array, Floats

_GRID_POINTS = 400
_MOST_CURVES = 12
_HALF_RANGE_SDS = 2  # The grid of a plain column reaches this far on either side of its mean.


class Dimension(NamedTuple):
    """One dimension of the grid: a numeric column, or a variable that has levels."""

    name: str
    values: Array  # the numbers, or the levels that have training rows
    codes: Array | None = None  # the positions of those levels among all the levels

    @property
    def has_levels(self) -> bool:
        return self.codes is not None

    def labels(self) -> list[str]:
        """Describe each value, for a legend."""
        if self.has_levels:
            return [str(level) for level in self.values]
        return [f"{self.name} = {value:.4g}" for value in self.values]


class TermShape(NamedTuple):
    """A term's effect along one dimension, with a curve for each combination of the others."""

    x_axis: Dimension
    curves: dict[str, Floats]  # by the labels of the other dimensions' values


def term_shape(model: SingleModel, name: str, output: int) -> TermShape:
    """Evaluate a term on a grid. A column's `name` selects all the terms made of it alone."""
    full_coding = model.predictor.preprocessor.with_names()
    terms = _find_terms(full_coding, name)
    coding = full_coding.restricted(terms)
    columns = full_coding.columns_of(terms)
    means, sds = model.moments(columns)
    moments_of_term = {
        term: (means[span[0]], sds[span[0]])
        for term, span in zip(coding.term_names, coding.spans, strict=True)
    }
    variables = _variables(coding)
    variable_dimensions = [_dimension(variable, coding, moments_of_term) for variable in variables]
    dimensions = _arrange(variable_dimensions)

    # The grid has every combination of values, with the first dimension varying fastest.
    positions = np.indices([len(dimension.values) for dimension in dimensions[::-1]])[::-1]
    dimension_names = [dimension.name for dimension in dimensions]
    grid = {}
    for variable, dimension in zip(variables, variable_dimensions, strict=True):
        k = dimension_names.index(dimension.name)
        grid[variable.label] = _evaluate(variable, coding, dimensions[k], positions[k].ravel())
    coefficients = model.coefficients[columns, output]
    effect = coding.matrix(grid, positions[0].size) @ coefficients - means @ coefficients

    x_axis, *others = dimensions
    combinations = itertools.product(*(dimension.labels() for dimension in others[::-1]))
    labels = [", ".join(combination) for combination in combinations]
    curves = effect.reshape(-1, len(x_axis.values))
    return TermShape(x_axis, dict(zip(labels, curves, strict=True)))


def _find_terms(coding: Preprocessor, name: str) -> list[int]:
    """Find the terms that are made of the column `name` alone, or else the term of that name."""
    made_of_column = [
        k
        for k, sources in enumerate(coding.term_sources)
        if sources == {name} and coding.term_names[k] not in coding.indicators
    ]
    terms = made_of_column or [k for k, term in enumerate(coding.term_names) if term == name]
    if not terms:
        hint = closest_match_hint(name, coding.term_names)
        raise ValueError(f"term names {name!r}, which is no term or column of the fit{hint}")
    return terms


def _variables(coding: Preprocessor) -> list[Variable]:
    if coding.formula is None:
        return [Variable.of_column(name) for name in coding.variables or ()]
    return list(coding.formula.variables)


def _dimension(
    variable: Variable, coding: Preprocessor, moments_of_term: dict[str, tuple[float, float]]
) -> Dimension:
    """Choose a variable's grid: its column's stored range, its levels, or a range about its mean.

    `moments_of_term` has the mean and the standard deviation of each term's first column.
    """
    label = variable.label
    names = list(variable.columns.values())
    extents = [column_type.extent for column_type in variable.types.values()]
    is_factor = variable.source.startswith(("C(", "factor("))
    if len(names) == len(extents) == 1 and extents[0] and not is_factor:
        return Dimension(names[0], np.linspace(extents[0][0], extents[0][1], _GRID_POINTS))
    levels = coding.levels.get(label) or coding.bands.get(label)
    if not levels and label in coding.flags:
        levels = ("FALSE", "TRUE")
    if levels:
        codes = np.flatnonzero(~np.isin(levels, coding.absent.get(label, ())))
        return Dimension(label, np.array(levels)[codes], codes)
    if not variable.is_column:
        raise ValueError(f"{variable.term} is not a function of one column of numbers")
    mean, sd = moments_of_term.get(label, (0, 0))
    return Dimension(names[0], mean + _HALF_RANGE_SDS * sd * np.linspace(-1, 1, _GRID_POINTS))


def _arrange(dimensions: list[Dimension]) -> list[Dimension]:
    """Merge the dimensions of one column, and put a numeric dimension first, for the x axis.

    Any further numeric dimension is reduced to its two ends and its middle.
    """
    distinct: dict[str, Dimension] = {}
    for dimension in dimensions:
        if dimension.name not in distinct or np.ptp(distinct[dimension.name].values) == 0:
            distinct[dimension.name] = dimension
    x_axis, *others = sorted(distinct.values(), key=lambda dimension: dimension.has_levels)
    for k, dimension in enumerate(others):
        if not dimension.has_levels:
            three_values = np.linspace(dimension.values[0], dimension.values[-1], 3)
            others[k] = dimension._replace(values=three_values)
    if np.prod([len(dimension.values) for dimension in others]) > _MOST_CURVES:
        raise ValueError(f"that term would need over {_MOST_CURVES} curves; see effect_frame")
    return [x_axis, *others]


def _evaluate(
    variable: Variable, coding: Preprocessor, dimension: Dimension, positions: Array
) -> Column | Floats:
    """Evaluate a variable at the values of its `dimension` that have these `positions`."""
    if dimension.codes is None:
        grid = {dimension.name: dimension.values[positions]}
        return variable.read(Table.required(grid, "the plot's grid", "a term"))
    codes = dimension.codes[positions]
    if variable.label in coding.levels:
        return Column("categorical", codes, coding.levels[variable.label])
    if variable.label in coding.bands:
        steps = np.arange(1, len(coding.bands[variable.label]))
        return (codes[:, None] >= steps).astype(float)
    return Column("flags", codes > 0)
