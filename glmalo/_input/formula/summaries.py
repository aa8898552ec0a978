"""Parts of an expression that sum up the training rows, such as a.max(), become constants."""

import ast
from collections.abc import Callable, Collection
from numbers import Number
from typing import Any

import numpy as np

from .operators import calling

_SUMMING = ast.Call, ast.Attribute, ast.Subscript
_WITH_OWN_NAMES = ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp


class _Parts(ast.NodeTransformer):
    """Visits the parts that might be summaries, each under a number that is the same every time."""

    def __init__(self, columns: Collection[str], rewrite: Callable[[int, Any], ast.AST]) -> None:
        self.columns = columns
        self.rewrite = rewrite
        self.count = 0

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, _WITH_OWN_NAMES):
            return node
        uses_rows = any(getattr(part, "id", None) in self.columns for part in ast.walk(node))
        self.generic_visit(node)
        if not (uses_rows and isinstance(node, _SUMMING)):
            return node
        self.count += 1
        return self.rewrite(self.count, node)


def with_summaries_kept(
    source: str, columns: Collection[str], rows: int, run: Callable[[str, dict[str, Any]], Any]
) -> tuple[str, dict[str, Any]]:
    """The new source and its constants. `run` evaluates a source, with some further names."""
    found: dict[int, Any] = {}

    def watch(number: int, value: Any) -> Any:
        if _is_summary(value, rows):
            found[number] = value.item() if isinstance(value, np.number) else value
        return value

    def watched(number: int, node: ast.expr) -> ast.AST:
        return calling("_watch", ast.Constant(number), node)

    def constant(number: int, node: ast.expr) -> ast.AST:
        return ast.Name(f"_summary_{number}", ast.Load()) if number in found else node

    run(ast.unparse(_Parts(columns, watched).visit(ast.parse(source))), {"_watch": watch})
    tree = _Parts(columns, constant).visit(ast.parse(source))
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    constants = {f"_summary_{number}": value for number, value in found.items()}
    return ast.unparse(tree), {name: constants[name] for name in constants.keys() & used}


def _is_summary(value: Any, rows: int) -> bool:
    if isinstance(value, Number | str | np.generic) or hasattr(value, "isoformat"):
        return True
    is_array = isinstance(getattr(value, "shape", None), tuple) and hasattr(value, "dtype")
    return is_array and value.shape[:1] != (rows,)
