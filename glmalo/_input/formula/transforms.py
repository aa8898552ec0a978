"""The functions that every formula knows, and that a saved one may call."""

import ast
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..columns import as_label

# These are known both by their own names and after "np."
_OF_NUMPY = [
    "abs",
    "sign",
    "sqrt",
    "cbrt",
    "square",
    "power",
    "exp",
    "exp2",
    "expm1",
    "log",
    "log2",
    "log10",
    "log1p",
    "sin",
    "cos",
    "tan",
    "tanh",
    "arcsin",
    "arctan",
    "arcsinh",
    "floor",
    "ceil",
    "round",
    "minimum",
    "maximum",
    "clip",
    "where",
    "isin",
    "column_stack",
]
LEARNING = ("bs", "cr", "cc", "poly", "scale", "center", "standardize")
_PLAIN_NAMES = ("I", "C", "factor", *LEARNING, *_OF_NUMPY)
LISTED = frozenset([*_PLAIN_NAMES, *(f"np.{name}" for name in _OF_NUMPY)])

_ARITHMETIC = ast.BinOp, ast.UnaryOp, ast.Compare
_LARGEST_EXPONENT = 308


def require_formulaic() -> Any:
    try:
        import formulaic
    except ImportError as error:
        raise ImportError("formulas need formulaic: pip install formulaic") from error
    return formulaic


@cache
def functions() -> dict[str, Any]:
    require_formulaic()
    from formulaic.transforms import TRANSFORMS

    known: dict[str, Any] = {name: getattr(np, name) for name in _OF_NUMPY}
    known |= {name: TRANSFORMS[name] for name in LEARNING}
    known["bs"] = partial(known["bs"], extrapolation="extend")  # as in R
    known["poly"] = partial(_polynomials, known["poly"])
    return known | {"np": np, "I": lambda values: values, "C": _categorical, "factor": _categorical}


def learns(name: str, function: Callable[..., Any]) -> bool:
    """Whether it keeps what it has learned from the training rows in the keyword `_state`."""
    is_listed = name in LEARNING and function is functions()[name]
    return is_listed or getattr(function, "__is_stateful_transform__", False) is True


def _polynomials(poly: Any, values: Any, degree: int = 1, raw: bool = False, *, _state: Any) -> Any:
    if not (raw or _state) and degree >= (count := len(np.unique(values))):  # it would give noise
        raise ValueError(f"the degree must be below the {count} distinct values")
    return poly(values, degree, raw, _state=_state)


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
            if ast.unparse(function) not in LISTED:
                return function
            if any(word.arg is None or word.arg.startswith("_") for word in keywords):
                return node
            return among([*arguments, *(word.value for word in keywords)])
        case ast.BinOp() if _may_be_huge(node, columns):
            return node
    if not isinstance(node, _ARITHMETIC):
        return node
    return among(part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))


def _may_be_huge(node: ast.BinOp, columns: set[str]) -> bool:
    """Python's integers, lists and strings have no bound: 9 ** 9 ** 9 would never end."""
    sides = node.left, node.right
    if any(
        isinstance(side, ast.List | ast.Tuple)
        or (isinstance(side, ast.Constant) and isinstance(side.value, str | bytes))
        for side in sides
    ):
        return True
    if any(isinstance(part, ast.Name) and part.id in columns for part in ast.walk(node)):
        return False
    match node:
        case ast.BinOp(ast.Constant(), ast.Pow(), ast.Constant(int() | float() as exponent)):
            return exponent > _LARGEST_EXPONENT
    return isinstance(node.op, ast.Pow | ast.LShift)
