"""Freezing the parts of an expression that summarise the training rows, such as a.max().

Such a part would have another value on new rows. The expression is therefore run once on the
training rows, and each part that gives a summary is replaced by a constant.
"""

import ast
from collections.abc import Callable, Collection
from numbers import Number

import numpy as np

from .operators import call_node, names_in

_POSSIBLE_SUMMARIES = ast.Call, ast.Attribute, ast.Subscript
# These bind names of their own, and may evaluate a part many times, so they are left alone.
_NESTED_SCOPES = ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp


class _CandidateRewriter(ast.NodeTransformer):
    """A rewrite of each part of an expression that uses a column and could be a summary.

    `rewrite` is given the part and its number, which is the same in every pass over one source.
    """

    def __init__(
        self, aliases: Collection[str], rewrite: Callable[[int, ast.expr], ast.AST]
    ) -> None:
        self.aliases = aliases
        self.rewrite = rewrite
        self.count = 0

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, _NESTED_SCOPES):
            return node
        uses_column = not names_in(node).isdisjoint(self.aliases)
        self.generic_visit(node)
        if not (uses_column and isinstance(node, _POSSIBLE_SUMMARIES)):
            return node
        self.count += 1
        return self.rewrite(self.count, node)


def freeze_summaries(
    source: str,
    aliases: Collection[str],
    row_count: int,
    run: Callable[[str, dict[str, object]], object],
) -> tuple[str, dict[str, object]]:
    """Replace the summaries in `source` by constants, and return the new source and the constants.

    `aliases` are the columns' names in the source. `run` evaluates a source on the training rows,
    with some further names.
    """
    summaries: dict[str, object] = {}

    def record(number: int, value: object) -> object:
        if _is_summary(value, row_count):
            plain_value = value.item() if isinstance(value, np.number) else value
            summaries[f"_summary_{number}"] = plain_value
        return value

    def wrap_in_record(number: int, node: ast.expr) -> ast.AST:
        return call_node("_record", ast.Constant(number), node)

    def replace_by_constant(number: int, node: ast.expr) -> ast.AST:
        name = f"_summary_{number}"
        return ast.Name(name, ast.Load()) if name in summaries else node

    recording = _CandidateRewriter(aliases, wrap_in_record).visit(ast.parse(source))
    run(ast.unparse(recording), {"_record": record})
    frozen = _CandidateRewriter(aliases, replace_by_constant).visit(ast.parse(source))
    # A summary inside another summary is no longer needed.
    constants = {name: summaries[name] for name in summaries.keys() & names_in(frozen)}
    return ast.unparse(frozen), constants


def _is_summary(value: object, row_count: int) -> bool:
    """Say whether `value` is a scalar, or an array that does not have one entry for each row."""
    if isinstance(value, Number | str | np.generic) or hasattr(value, "isoformat"):
        return True
    shape = getattr(value, "shape", None)
    return isinstance(shape, tuple) and hasattr(value, "dtype") and shape[:1] != (row_count,)
