"""R's meaning for Python's operators, where the two would differ without a word.

An expression is rewritten to call these. Booleans then add as numbers, no integer wraps round, a
category equals its label, and no NumPy function writes into a column.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Real
from types import CodeType
from typing import Any

import numpy as np

from ..._support import Array
from ..columns import as_label

_KEEP_INTEGERS = ast.Add, ast.Sub, ast.Mod, ast.FloorDiv
_NEED_REALS = ast.Mult, ast.Div, ast.Pow
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}


def _kind(value: Any) -> str:
    return str(getattr(getattr(value, "dtype", None), "kind", "")) if np.ndim(value) else ""


def has_long_integers(values: Array) -> bool:
    """Whether doubles would lose digits of them."""
    if values.dtype.kind not in "iu":
        return False
    return max(int(values.max(initial=0)), -int(values.min(initial=0))) > 2**53


def as_exact(value: Any) -> Any:
    """Booleans and integers as doubles; long ones as Python's integers, which keep every digit."""
    if _kind(value) not in ("b", "i", "u"):
        return value
    return value.astype(object if has_long_integers(np.asarray(value)) else float)


def as_real(value: Any) -> Any:
    is_long = _kind(value) == "O" and all(type(item) is int for item in np.ravel(value))
    return value.astype(float) if is_long or _kind(value) in ("b", "i", "u") else value


def _power_base(value: Any) -> Any:
    """Python's own integers have no bound: 9 ** 9 ** 9 would never end."""
    return float(value) if type(value) is int else as_real(value)


def _is_text(value: Any) -> bool | None:
    """True for text, false for numbers, and None for anything else."""
    first = value.iloc[0] if hasattr(value, "iloc") and len(value) else value
    return True if isinstance(first, str) else False if isinstance(first, Real | np.bool_) else None


def _as_category(value: Any, column: Any) -> Any:
    if not hasattr(column, "cat") or np.ndim(value):
        return value
    return {as_label(each): each for each in column.cat.categories}.get(as_label(value), value)


def compare(name: str, left: Any, right: Any) -> Any:
    left, right = _as_category(left, right), _as_category(right, left)
    has_categories = hasattr(left, "cat") or hasattr(right, "cat")
    if not has_categories and {_is_text(left), _is_text(right)} == {True, False}:
        raise TypeError("it compares text with a number")
    return getattr(operator, name)(left, right)


def _among(values: Any, wanted: Any, **options: Any) -> Any:
    """np.isin, under the same rules as ==."""
    items = list(wanted) if isinstance(wanted, Iterable) and not _is_text(wanted) else wanted
    items = [_as_category(item, values) for item in np.ravel(np.array(items, object))]
    kinds = {_is_text(values), *map(_is_text, items)}
    if not hasattr(values, "cat") and kinds >= {True, False}:
        raise TypeError("it compares text with a number")
    return np.isin(values, items, **options)


def call(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    if function is np.isin:
        return _among(*arguments, **keywords)
    if isinstance(function, np.ufunc):
        has_out = len(arguments) > function.nin or "out" in keywords
        if any(types.endswith("->d") for types in function.types):  # It would give small floats.
            arguments = tuple(map(as_real, arguments))
    else:
        has_out = "out" in _given_parameters(function, len(arguments), keywords)
    if has_out:
        raise TypeError(
            f"{function.__name__} has too many arguments, and NumPy would take one as `out`; "
            "nest the calls, as in maximum(a, maximum(b, c))"
        )
    return function(*arguments, **keywords)


def _given_parameters(function: Any, count: int, keywords: dict[str, Any]) -> list[str]:
    if not str(getattr(function, "__module__", "")).startswith("numpy"):
        return []
    try:
        return [*list(inspect.signature(function).parameters)[:count], *keywords]
    except ValueError:  # Some compiled functions have no signature.
        return list(keywords)


HELPERS = {
    "_exact": as_exact,
    "_real": as_real,
    "_base": _power_base,
    "_compare": compare,
    "_call": call,
}


def calling(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, _KEEP_INTEGERS + _NEED_REALS):
            helper = "_exact" if isinstance(node.op, _KEEP_INTEGERS) else "_real"
            node.left = calling("_base" if isinstance(node.op, ast.Pow) else helper, node.left)
            node.right = calling(helper, node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub | ast.UAdd):
            node.operand = calling("_exact", node.operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        name = _COMPARISONS.get(type(node.ops[0]))
        if name is None or len(node.ops) > 1:
            return node
        return calling("_compare", ast.Constant(name), node.left, node.comparators[0])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return ast.Call(ast.Name("_call", ast.Load()), [node.func, *node.args], node.keywords)


@lru_cache(maxsize=1024)
def compiled(source: str) -> CodeType:
    tree = _Rewriter().visit(ast.parse(source, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


def require_brackets(expression: ast.expr) -> None:
    """R reads a > 0 & b as (a > 0) & b, and Python as a > (0 & b)."""
    for node in ast.walk(expression):
        if not isinstance(node, ast.Compare):
            continue
        first = node.left
        last = node.comparators[-1]
        bare = [first] * (first.col_offset == node.col_offset) + node.comparators[:-1]
        bare += [last] * (last.end_col_offset == node.end_col_offset)
        if any(isinstance(getattr(part, "op", None), ast.BitAnd | ast.BitOr) for part in bare):
            raise SyntaxError(
                "& and | need brackets round each comparison, as in (a > 0) & (b > 0)"
            )
