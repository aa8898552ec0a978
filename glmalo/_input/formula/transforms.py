"""The *listed* functions, which every formula knows and which are all that a saved one may call.

Opening a file must run no code from it. An expression can therefore be saved only if it consists of
columns, constants, arithmetic, comparisons and listed functions. docs/formulas.md has the list.
"""

import ast
import operator
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..._support import Array
from ..columns import as_label
from ..containers import factorised
from . import bands, splines
from .operators import Operand, as_real, names_in

if TYPE_CHECKING:
    import pandas as pd

# A formula may call these by their own names, or with "np." in front.
_NUMPY_FUNCTIONS = (  # noqa: SIM905
    "abs sign sqrt cbrt square power exp exp2 expm1 log log2 log10 log1p sin cos tan tanh arcsin "
    "arctan arcsinh floor ceil round minimum maximum clip where isin column_stack"
).split()
# These learn something from the training rows, such as knots or a mean.
_STATEFUL = ("bs", "cr", "cc", "poly", "scale", "center", "standardize", "steps")
_BARE_NAMES = ("I", "C", "factor", "strata", "cut", *_STATEFUL, *_NUMPY_FUNCTIONS)
LISTED = frozenset([*_BARE_NAMES, *(f"np.{name}" for name in _NUMPY_FUNCTIONS)])

# glmalo itself writes calls of these two into expressions, and saved files hold them.
RISING_SPLINE = "_rising_bs"  # It takes the place of bs under `monotone`.
VERSION_2_SUM = "_sum_or_either"  # It is the + of version 2, under which booleans add as "or".
_STORABLE_CALLS = LISTED | {RISING_SPLINE, VERSION_2_SUM}

_ARITHMETIC = ast.BinOp, ast.UnaryOp, ast.Compare
_MAX_EXPONENT = 308  # This is the largest power of 10 that a double can hold.


@cache
def built_in_names() -> dict[str, object]:
    """Return the names that every expression may use, with their values."""
    try:
        from formulaic.transforms import TRANSFORMS
    except ImportError as error:
        raise ImportError("formulas need formulaic: pip install formulaic") from error

    return {
        **{name: getattr(np, name) for name in _NUMPY_FUNCTIONS},
        "np": np,
        "I": lambda values: values,
        "C": _categorical,
        "factor": _categorical,
        "strata": _combine_strata,
        "cut": bands.cut,
        "steps": bands.steps,
        "bs": partial(splines.b_splines, TRANSFORMS["bs"]),
        "cr": partial(splines.cubic_splines, TRANSFORMS["cr"]),
        "cc": partial(splines.cyclic_splines, TRANSFORMS["cc"]),
        "poly": partial(splines.polynomials, TRANSFORMS["poly"]),
        "scale": partial(_apply_to_reals, TRANSFORMS["scale"]),
        "center": partial(_apply_to_reals, TRANSFORMS["center"]),
        "standardize": partial(_apply_to_reals, TRANSFORMS["standardize"]),
        RISING_SPLINE: partial(splines.rising_splines, TRANSFORMS["bs"]),
        VERSION_2_SUM: operator.add,
    }


def is_stateful(name: str, function: object) -> bool:
    """Say whether a function keeps what it learns from the training rows in the keyword `_state`.

    That is so for some listed functions, and for any that is marked as formulaic marks its own.
    """
    if name in (*_STATEFUL, RISING_SPLINE) and function is built_in_names()[name]:
        return True
    return getattr(function, "__is_stateful_transform__", False) is True


def _apply_to_reals(
    transform: Callable[..., Operand], values: Operand, *arguments: object, **options: object
) -> Operand:
    return transform(as_real(values), *arguments, **options)


def _combine_strata(*columns: Operand) -> Array:
    """Label each row by the tuple of its values in the columns."""
    import pandas as pd

    as_lists = (pd.Series(column).tolist() for column in columns)
    distinct, codes = factorised(list(zip(*as_lists, strict=True)))
    return np.fromiter(distinct, object)[codes]


def _categorical(values: Operand, *, levels: Iterable[object] | None = None) -> "pd.Categorical":
    """Make a factor of the values. Any `levels` are matched to the values by their labels."""
    import pandas as pd

    factor = pd.Categorical(values)
    if levels is None:
        return factor
    factor = factor.rename_categories(as_label)
    return factor.set_categories([as_label(level) for level in levels])


def first_unlisted_part(node: ast.AST, aliases: set[str], constants: set[str]) -> ast.AST | None:
    """Find the first part of an expression that a saved formula may not have, if there is one.

    `aliases` are the names of its columns, and `constants` the names whose values can be saved.
    """
    children: list[ast.expr]
    match node:
        case ast.Name(id=name) if name in aliases or name in constants:
            return None
        case ast.Constant() | ast.Attribute(value=ast.Name(id="np"), attr="pi" | "e" | "inf"):
            return None
        case ast.List(elts=items) | ast.Tuple(elts=items):
            children = items
        case ast.Call(func=function, args=arguments, keywords=keywords):
            function_name = ast.unparse(function)
            if function_name not in _STORABLE_CALLS:
                return function
            # A private keyword such as `_state` is refused, and so is **, which could hide one.
            if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in keywords):
                return node
            # A search among the values of a column would make each row depend on the others.
            if function_name.endswith("isin") and _uses_columns(arguments[1:], aliases):
                return node
            children = [*arguments, *(keyword.value for keyword in keywords)]
        case ast.BinOp() if _may_be_huge(node, aliases):
            return node
        case _ if isinstance(node, _ARITHMETIC):
            children = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
        case _:
            return node
    for child in children:
        if unlisted := first_unlisted_part(child, aliases, constants):
            return unlisted
    return None


def _uses_columns(nodes: Iterable[ast.AST], aliases: set[str]) -> bool:
    return any(names_in(node) & aliases for node in nodes)


def _may_be_huge(node: ast.BinOp, aliases: set[str]) -> bool:
    """Say whether an operation could take unbounded time or memory, as 9 ** 9 ** 9 would.

    Python's integers, lists and strings have no limit on their size, whereas a column's values do.
    """
    for operand in node.left, node.right:
        match operand:
            case ast.List() | ast.Tuple() | ast.Constant(str() | bytes()):
                return True
    if _uses_columns([node], aliases):
        return False
    match node:
        case ast.BinOp(ast.Constant(), ast.Pow(), ast.Constant(int() | float() as exponent)):
            return exponent > _MAX_EXPONENT
    return isinstance(node.op, ast.Pow | ast.LShift)
