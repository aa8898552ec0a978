"""The `monotone` argument, which makes the effect of a column increasing or decreasing.

Suppose that every column of the model matrix that depends on a variable is a non-decreasing
function of that variable alone. The variable's effect is then non-decreasing if the coefficients
of those columns are at least 0, and non-increasing if they are at most 0. This module checks the
condition and finds the signs, which the solver enforces as limits on the coefficients.
"""

import ast
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from .._support import Floats
from .formula.formula import Formula
from .formula.transforms import RISING_SPLINE
from .formula.variables import Variable
from .preprocessor import Preprocessor
from .scalars import as_choice, as_integer
from .spelling import closest_match_hint

_SIGNS = {"increasing": 1, "decreasing": -1}
# Every column that one of these functions returns is non-decreasing in its first argument.
_RISING_FUNCTIONS = {"I", "log", "log1p", "log2", "log10", "sqrt", "exp"}
_RISING_FUNCTIONS |= {"scale", "center", "standardize", "steps", RISING_SPLINE}


def _read_directions(monotone: object) -> dict[Hashable, int]:
    """Map each key of `monotone` to 1 for "increasing", or to -1 for "decreasing"."""
    if not isinstance(monotone, Mapping):
        raise TypeError(
            f'monotone must be a dict, such as {{"age": "increasing"}}, not {monotone!r}'
        )
    return {
        key: _SIGNS[as_choice(direction, f"monotone[{key!r}]", _SIGNS)]
        for key, direction in monotone.items()
    }


def with_rising_splines(formula: Formula, monotone: object) -> Formula:
    """Replace each B-spline basis of a monotone column by its cumulative sums, which all rise."""
    names = set() if monotone is None else set(_read_directions(monotone))

    def recoded(variable: Variable) -> Variable:
        if not variable.source.startswith("bs(") or names.isdisjoint(variable.columns.values()):
            return variable
        return replace(variable, source=RISING_SPLINE + variable.source.removeprefix("bs"))

    return replace(formula, variables=tuple(map(recoded, formula.variables)))


def required_signs(monotone: object, preprocessor: Preprocessor) -> Floats:
    """Return the sign that each coefficient must have: 1, -1, or 0 if it is free."""
    named = preprocessor.with_names()
    signs = np.zeros(named.width)
    for key, sign in _read_directions(monotone).items():
        name = _column_name(key, named)
        terms = [term for term, sources in enumerate(named.term_sources) if name in sources]
        if not terms:
            hint = closest_match_hint(name, set().union(*named.term_sources))
            raise ValueError(f"monotone names the column {key!r}, which no term uses{hint}")
        offset = named.formula and named.formula.arguments.get("offset")
        if offset and name in offset.columns.values():
            raise ValueError(f"monotone cannot hold {name!r}, since the offset uses it too")
        for term in terms:
            if named.term_names[term] not in named.indicators:
                _require_rising(named, term, name)
                signs[named.spans[term]] = sign
    return signs


def _column_name(key: Hashable, preprocessor: Preprocessor) -> str:
    """Return the name of the column that a key of `monotone` gives by name or by position."""
    if isinstance(key, str):
        return key
    position = as_integer(key, "a position in monotone", least=0)
    labels = preprocessor.variables or ()
    if preprocessor.formula is not None or position >= len(labels):
        raise ValueError(f"monotone has the position {key}, which is not a column of x")
    return labels[position]


def _require_rising(preprocessor: Preprocessor, term: int, name: str) -> None:
    """Raise an error unless each column of the term is non-decreasing in the column `name`."""
    term_name = preprocessor.term_names[term]
    refusal = f"monotone cannot hold {name!r} to one direction, since {term_name!r}"
    variable, *other_variables = preprocessor.terms[term]
    if other_variables or len(preprocessor.term_sources[term]) > 1:
        raise ValueError(f"{refusal} lets its effect depend on another column")
    if (preprocessor.variables or ())[variable] in preprocessor.levels:
        raise ValueError(f"{refusal} is a factor; write steps(...) of it in a formula")
    formula = preprocessor.formula
    source = formula.variables[variable].source if formula else "_column_0"
    has_false_column = (term, variable) in preprocessor.with_false
    if has_false_column or not _is_rising(ast.parse(source, mode="eval").body):
        raise ValueError(f"{refusal} could turn; use the column itself, its log, steps or bs")


def _is_rising(node: ast.expr) -> bool:
    """Tell whether an expression is a column, or a chain of non-decreasing functions of one.

    In an expression, the columns of the data have the aliases `_column_0`, `_column_1` and so on.
    """
    match node:
        case ast.Name(id=name):
            return name.startswith("_column_")
        case ast.Call(func=function, args=[first, *rest], keywords=keywords):
            function_name = ast.unparse(function)
            other_arguments = " ".join(map(ast.unparse, [*rest, *keywords]))
            if function_name.removeprefix("np.") not in _RISING_FUNCTIONS:
                return False
            if function_name == "scale" and other_arguments:  # A given scale may be negative.
                return False
            return "_column_" not in other_arguments and _is_rising(first)
    return False
