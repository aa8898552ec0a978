"""R's meaning for Python's operators, where the two languages would silently differ.

Before an expression is compiled, it is rewritten to pass its operands, comparisons and calls
through the functions here. Booleans then add as numbers, no integer overflows, a category equals
its label, and no NumPy function writes into a column.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Iterable, Sized
from functools import lru_cache
from numbers import Real
from types import CodeType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard, Union

import numpy as np
from numpy.typing import ArrayLike

from ..._support import Array, Mask
from ..columns import as_label

if TYPE_CHECKING:
    import pandas as pd

# The value of an expression, or of a part of one: a column, a matrix or a constant.
Operand: TypeAlias = Union["pd.Series", ArrayLike]

_EXACT_OPERATORS = ast.Add, ast.Sub, ast.Mod, ast.FloorDiv  # These keep long integers' digits.
_REAL_OPERATORS = ast.Mult, ast.Div, ast.Pow
_COMPARISONS = {  # The values are the names of functions in the module `operator`.
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_INTEGER_KINDS = ("b", "i", "u")  # NumPy's letters for booleans, signed and unsigned integers.


def _is_array_of(value: Operand, dtype_kinds: tuple[str, ...]) -> TypeGuard[Array]:
    """Say whether `value` is an array or a Series whose dtype has one of NumPy's letters."""
    if not np.ndim(value):
        return False
    dtype = getattr(value, "dtype", None)
    return getattr(dtype, "kind", None) in dtype_kinds


def has_long_integers(values: Array) -> bool:
    """Say whether `values` holds integers that would lose digits as doubles."""
    if values.dtype.kind not in "iu":
        return False
    return max(int(values.max(initial=0)), -int(values.min(initial=0))) > 2**53


def _as_exact(value: Operand) -> Operand:
    """Convert an array of booleans or integers to doubles, unless that would lose digits.

    Long integers become Python's own, which keep every digit and cannot overflow.
    """
    if not _is_array_of(value, _INTEGER_KINDS):
        return value
    return value.astype(object if has_long_integers(np.asarray(value)) else float)


def as_real(value: Operand) -> Operand:
    """Convert an array of booleans or integers to doubles, however long the integers are."""
    if _is_array_of(value, _INTEGER_KINDS):
        return value.astype(float)
    if _is_array_of(value, ("O",)) and all(type(item) is int for item in np.ravel(value)):
        return value.astype(float)
    return value


def _as_base_of_power(value: Operand) -> Operand:
    """Convert even a single integer to a double, since 9 ** 9 ** 9 would otherwise never finish."""
    return float(value) if type(value) is int else as_real(value)


def _text_or_number(value: object) -> Literal["text", "number"] | None:
    """Classify a scalar, or a Series by its first value. Anything else gives None."""
    first = value
    if isinstance(value, Sized) and hasattr(value, "iloc") and len(value):
        first = value.iloc[0]
    if isinstance(first, str):
        return "text"
    if isinstance(first, Real | np.bool_):
        return "number"
    return None


def _refuse_text_with_numbers(*values: object) -> None:
    if {"text", "number"} <= set(map(_text_or_number, values)):
        raise TypeError("it compares text with a number")


def _as_category(value: Operand, column: Operand) -> Operand:
    """Replace a scalar by the category of `column` that has the same label, if there is one."""
    if not hasattr(column, "cat") or np.ndim(value):
        return value
    by_label = {as_label(category): category for category in column.cat.categories}
    return by_label.get(as_label(value), value)


def _compare(comparison: str, left: Operand, right: Operand) -> Operand:
    """Apply a comparison such as "eq", in which a category equals its label."""
    first = _as_category(left, right)
    second = _as_category(right, left)
    if not (hasattr(first, "cat") or hasattr(second, "cat")):
        _refuse_text_with_numbers(first, second)
    return getattr(operator, comparison)(first, second)


def _isin(values: Operand, wanted: object, **options: Any) -> Mask:
    """Apply `np.isin` under the same rules as ==."""
    if isinstance(wanted, Iterable) and _text_or_number(wanted) != "text":
        wanted = list(wanted)
    items: list[Any] = [_as_category(item, values) for item in np.ravel(np.array(wanted, object))]
    if not hasattr(values, "cat"):
        _refuse_text_with_numbers(values, *items)
    return np.isin(values, items, **options)


def _call(function: Callable[..., Operand], /, *arguments: Operand, **keywords: object) -> Operand:
    """Call a function of an expression, but refuse to let NumPy write into an argument."""
    if function is np.isin:
        return _isin(*arguments, **keywords)
    if isinstance(function, np.ufunc):
        has_out = len(arguments) > function.nin or "out" in keywords
        # From booleans or small integers, these functions would give floats of low precision.
        gives_floats = any(signature.endswith("->d") for signature in function.types)
        if gives_floats:
            arguments = tuple(map(as_real, arguments))
    else:
        has_out = "out" in _numpy_parameters_given(function, len(arguments), keywords)
    if has_out:
        raise TypeError(
            f"{function.__name__} has too many arguments, and NumPy would take one as `out`; "
            "nest the calls, as in maximum(a, maximum(b, c))"
        )
    return function(*arguments, **keywords)


def _numpy_parameters_given(
    function: Callable[..., object], positional_count: int, keywords: Iterable[str]
) -> list[str]:
    """Name the parameters that a call fills, if `function` is one of NumPy's."""
    if not str(getattr(function, "__module__", "")).startswith("numpy"):
        return []
    try:
        parameters = list(inspect.signature(function).parameters)
    except ValueError:  # Some compiled functions have no signature.
        parameters = []
    return [*parameters[:positional_count], *keywords]


# The functions that a rewritten expression calls, under the names that it uses.
OPERATOR_FUNCTIONS = {
    "_exact": _as_exact,
    "_real": as_real,
    "_base": _as_base_of_power,
    "_compare": _compare,
    "_call": _call,
}


def call_node(name: str, *arguments: ast.expr) -> ast.Call:
    """Build the syntax tree of the call name(*arguments)."""
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def names_in(tree: ast.AST) -> set[str]:
    """Collect all the names that occur in a syntax tree."""
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


class _OperatorRewriter(ast.NodeTransformer):
    """A rewrite of an expression that sends its operations through `OPERATOR_FUNCTIONS`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, _EXACT_OPERATORS):
            node.left = call_node("_exact", node.left)
            node.right = call_node("_exact", node.right)
        elif isinstance(node.op, _REAL_OPERATORS):
            node.left = call_node("_base" if isinstance(node.op, ast.Pow) else "_real", node.left)
            node.right = call_node("_real", node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub | ast.UAdd):
            node.operand = call_node("_exact", node.operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        comparison = _COMPARISONS.get(type(node.ops[0]))
        if comparison is None or len(node.ops) > 1:
            return node
        return call_node("_compare", ast.Constant(comparison), node.left, node.comparators[0])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return ast.Call(ast.Name("_call", ast.Load()), [node.func, *node.args], node.keywords)


@lru_cache(maxsize=1024)
def compile_expression(source: str) -> CodeType:
    """Compile an expression with R's operators. It needs `OPERATOR_FUNCTIONS` to run."""
    tree = _OperatorRewriter().visit(ast.parse(source, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


def require_bracketed_comparisons(expression: ast.expr) -> None:
    """Refuse a > 0 & b, which R reads as (a > 0) & b, but Python as a > (0 & b)."""
    for node in ast.walk(expression):
        if not isinstance(node, ast.Compare):
            continue
        first = node.left
        last = node.comparators[-1]
        suspects = node.comparators[:-1]
        # An outer operand has no brackets if it starts or ends where the comparison does.
        if first.col_offset == node.col_offset:
            suspects.append(first)
        if last.end_col_offset == node.end_col_offset:
            suspects.append(last)
        for operand in suspects:
            if isinstance(operand, ast.BinOp) and isinstance(operand.op, ast.BitAnd | ast.BitOr):
                raise SyntaxError(
                    "& and | need brackets round each comparison, as in (a > 0) & (b > 0)"
                )
