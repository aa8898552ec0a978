"""`monotone`: a column's direction, kept by the signs of its terms' coefficients."""

import ast
import difflib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._support import Floats
from .formula.formula import Formula
from .formula.transforms import RISING_SPLINE
from .formula.variables import Variable
from .preprocessor import Preprocessor
from .scalars import as_choice, as_integer

_SIGNS = {"increasing": 1, "decreasing": -1}
# Each of their columns rises with their first argument.
_RISING = {"I", "log", "log1p", "log2", "log10", "sqrt", "exp", "scale", "center", "standardize"}
_RISING |= {"steps", RISING_SPLINE}


def read_directions(monotone: Any) -> dict[Any, int]:
    if not isinstance(monotone, Mapping):
        raise TypeError(
            f'monotone must be a dict, such as {{"age": "increasing"}}, not {monotone!r}'
        )
    return {k: _SIGNS[as_choice(v, f"monotone[{k!r}]", _SIGNS)] for k, v in monotone.items()}


def with_rising_splines(formula: Formula, monotone: Any) -> Formula:
    """A B-spline of such a column gets a basis in which the signs decide its direction."""
    names = set() if monotone is None else read_directions(monotone).keys()

    def recoded(variable: Variable) -> Variable:
        if not variable.source.startswith("bs(") or names.isdisjoint(variable.columns.values()):
            return variable
        return replace(variable, source=RISING_SPLINE + variable.source.removeprefix("bs"))

    return replace(formula, variables=tuple(map(recoded, formula.variables)))


def required_signs(monotone: Any, preprocessor: Preprocessor) -> Floats:
    """Of each coefficient; 0 where it is free."""
    coding = preprocessor.with_names()
    signs = np.zeros(coding.width)
    for key, sign in read_directions(monotone).items():
        name = _column_name(key, preprocessor)
        terms = [k for k, sources in enumerate(coding.term_sources) if name in sources]
        if not terms:
            close = difflib.get_close_matches(name, set().union(*coding.term_sources), 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"monotone names the column {key!r}, which no term uses{hint}")
        offset = coding.formula and coding.formula.arguments.get("offset")
        if offset and name in offset.columns.values():
            raise ValueError(f"monotone cannot hold {name!r}, since the offset uses it too")
        for term in terms:
            if coding.term_names[term] not in coding.indicators:
                _require_rising(coding, term, name)
                signs[coding.spans[term]] = sign
    return signs


def _column_name(key: Any, preprocessor: Preprocessor) -> str:
    if isinstance(key, str):
        return key
    place = as_integer(key, "a position in monotone", least=0)
    labels = preprocessor.with_names().variables or ()
    if preprocessor.formula is not None or place >= len(labels):
        raise ValueError(f"monotone has the position {key}, which is no column of x")
    return labels[place]


def _require_rising(coding: Preprocessor, term: int, name: str) -> None:
    start = f"monotone cannot hold {name!r} to one direction, since {coding.term_names[term]!r}"
    place, *others = coding.terms[term]
    if others or len(coding.term_sources[term]) > 1:
        raise ValueError(f"{start} lets its effect depend on another column")
    if (coding.variables or ())[place] in coding.levels:
        raise ValueError(f"{start} is a factor; write steps(...) of it in a formula")
    source = coding.formula.variables[place].source if coding.formula else "_column_0"
    if (term, place) in coding.with_false or not _rises(ast.parse(source, mode="eval").body):
        raise ValueError(f"{start} could turn; use the column itself, its log, steps or bs")


def _rises(node: ast.expr) -> bool:
    """Whether it is a column, or a chain of rising functions of one."""
    match node:
        case ast.Name(id=name):
            return name.startswith("_column_")
        case ast.Call(func=function, args=[first, *rest], keywords=keywords):
            others = " ".join(map(ast.unparse, [*rest, *keywords]))
            is_known = ast.unparse(function).removeprefix("np.") in _RISING
            is_known &= ast.unparse(function) != "scale" or not others  # A scale may be negative.
            return is_known and "_column_" not in others and _rises(first)
    return False
