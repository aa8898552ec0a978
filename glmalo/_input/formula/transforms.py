"""The functions that every formula knows, and that a saved one may call."""

import ast
import operator
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..columns import as_label
from ..containers import factorised
from . import bands, splines
from .operators import as_real

# These are known both by their own names and after "np."
_OF_NUMPY = (  # noqa: SIM905
    "abs sign sqrt cbrt square power exp exp2 expm1 log log2 log10 log1p sin cos tan tanh arcsin "
    "arctan arcsinh floor ceil round minimum maximum clip where isin column_stack"
).split()
LEARNING = ("bs", "cr", "cc", "poly", "scale", "center", "standardize", "steps")
_PLAIN_NAMES = ("I", "C", "factor", "strata", "cut", *LEARNING, *_OF_NUMPY)
LISTED = frozenset([*_PLAIN_NAMES, *(f"np.{name}" for name in _OF_NUMPY)])
_MIGRATED_SUM = "_sum_or_either"  # in files of version 2, where booleans added as "or"
RISING_SPLINE = "_rising_bs"  # takes the place of bs under `monotone`

_ARITHMETIC = ast.BinOp, ast.UnaryOp, ast.Compare
_LARGEST_EXPONENT = 308


@cache
def functions() -> dict[str, Any]:
    try:
        from formulaic.transforms import TRANSFORMS
    except ImportError as error:
        raise ImportError("formulas need formulaic: pip install formulaic") from error

    known: dict[str, Any] = {name: getattr(np, name) for name in _OF_NUMPY}
    wrappers: dict[str, Callable[..., Any]] = {
        "bs": splines.b_splines,
        "cr": splines.cubic_splines,
        "cc": splines.cyclic_splines,
        "poly": splines.polynomials,
    }
    known |= {"cut": bands.cut, "steps": bands.steps}
    for name in set(LEARNING) - known.keys():
        known[name] = partial(wrappers.get(name, _of_reals), TRANSFORMS[name])
    known[RISING_SPLINE] = partial(splines.rising_splines, TRANSFORMS["bs"])
    known |= dict.fromkeys(["C", "factor"], _categorical)
    known[_MIGRATED_SUM] = operator.add
    return known | {"np": np, "I": lambda values: values, "strata": _combinations}


def learns(name: str, function: Callable[..., Any]) -> bool:
    """Whether it keeps what it has learned from the training rows in the keyword `_state`."""
    is_listed = name in (*LEARNING, RISING_SPLINE) and function is functions()[name]
    return is_listed or getattr(function, "__is_stateful_transform__", False) is True


def _of_reals(transform: Callable[..., Any], values: Any, *others: Any, **options: Any) -> Any:
    return transform(as_real(values), *others, **options)


def _combinations(*columns: Any) -> Any:
    """Each row's values as one label."""
    import pandas as pd

    plain = (pd.Series(column).tolist() for column in columns)
    distinct, codes = factorised(list(zip(*plain, strict=True)))
    return np.fromiter(distinct, object)[codes]


def _categorical(values: Any, *, levels: Any = None) -> Any:
    import pandas as pd

    factor = pd.Categorical(values)
    if levels is None:
        return factor
    factor = factor.rename_categories(as_label)
    return factor.set_categories([as_label(level) for level in levels])


def unlisted(node: ast.AST, columns: set[str], constants: set[str]) -> ast.AST | None:
    """The first part of an expression that is not arithmetic, a value, or a listed call."""

    def among(parts: Any) -> ast.AST | None:
        return next(filter(None, (unlisted(part, columns, constants) for part in parts)), None)

    match node:
        case ast.Name(id=name):
            return None if name in columns or name in constants else node
        case ast.Constant():
            return None
        case ast.Attribute(value=ast.Name(id="np"), attr="pi" | "e" | "inf"):
            return None
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return among(items)
        case ast.Call(func=function, args=arguments, keywords=keywords):
            if ast.unparse(function) not in LISTED | {_MIGRATED_SUM, RISING_SPLINE}:
                return function
            if any(word.arg is None or word.arg.startswith("_") for word in keywords):
                return node
            if ast.unparse(function).endswith("isin") and _reads_rows(arguments[1:], columns):
                return node
            return among([*arguments, *(word.value for word in keywords)])
        case ast.BinOp() if _may_be_huge(node, columns):
            return node
    if not isinstance(node, _ARITHMETIC):
        return node
    return among(part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))


def _reads_rows(nodes: list[Any], columns: set[str]) -> bool:
    return any(getattr(part, "id", None) in columns for node in nodes for part in ast.walk(node))


def _may_be_huge(node: ast.BinOp, columns: set[str]) -> bool:
    """Python's integers, lists and strings have no bound: 9 ** 9 ** 9 would never end."""
    sides = node.left, node.right
    if any(
        isinstance(side, ast.List | ast.Tuple)
        or (isinstance(side, ast.Constant) and isinstance(side.value, str | bytes))
        for side in sides
    ):
        return True
    if _reads_rows([node], columns):
        return False
    match node:
        case ast.BinOp(ast.Constant(), ast.Pow(), ast.Constant(int() | float() as exponent)):
            return exponent > _LARGEST_EXPONENT
    return isinstance(node.op, ast.Pow | ast.LShift)
