"""The records of a preprocessor and its formula, and their migration from version 2.

The names of the records and of their fields belong to the file format, and must not change.
"""

import ast
from dataclasses import replace

from .._input.formula.formula import Formula
from .._input.formula.operators import call_node
from .._input.formula.series import ColumnType
from .._input.formula.transforms import VERSION_2_SUM
from .._input.formula.variables import Variable
from .._input.imputation import Imputation
from .._input.preprocessor import Preprocessor
from .._input.variants import Variants
from .._support import Names
from .records import Fields, flat_record


def preprocessor_from_version_2(old: object, names: Names, width: int) -> Preprocessor:
    """Build a preprocessor from its predecessor in version 2.

    `old` is an "Encoding" of a frame, a "Formula", or None for a plain matrix. It may be a dict of
    the fields, or an object that has them. `names` and `width` describe the encoded columns.
    """
    if old is None:
        return Preprocessor(width, names)
    fields = old if isinstance(old, dict) else vars(old)
    if "text" in fields:
        return _from_old_formula(fields, names, width)
    return _from_old_encoding(fields, width)


def _from_old_formula(fields: Fields, names: Names, width: int) -> Preprocessor:
    encoding = preprocessor_from_version_2(fields["encoding"], names, width)
    old_arguments = fields["arguments"]
    kept_names = old_arguments.keys() - {"clusters", "foldid"}
    formula = Formula(
        text=fields["text"],
        variables=fields["variables"],
        terms=fields["terms"],
        response=fields["response"],
        arguments={name: old_arguments[name] for name in kept_names},
    )
    labels = tuple(variable.label for variable in formula.variables)
    return replace(encoding, variables=labels, widths=fields["widths"], formula=formula)


def _from_old_encoding(fields: Fields, width: int) -> Preprocessor:
    variables = fields["sources"]
    levels = fields["levels"]  # In version 2, booleans had levels too.
    flags = fields["flags"]
    places_with_false = [variables.index(flag) for flag in flags if "FALSE" in levels[flag]]
    return Preprocessor(
        width,
        variables,
        levels={name: levels[name] for name in levels.keys() - set(flags)},
        absent=fields["absent"],
        flags=flags,
        # Without a formula, each variable is the term in the same position.
        with_false=tuple((place, place) for place in places_with_false),
    )


class _SumRewriter(ast.NodeTransformer):
    """A rewrite of each + as a call that keeps its meaning in version 2."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add):
            return call_node(VERSION_2_SUM, node.left, node.right)
        return node


def _variable_from_version_2(fields: Fields) -> Fields:
    """Migrate a variable, so that two booleans still add as "or", as they did in its fit."""
    expression = _SumRewriter().visit(ast.parse(fields["source"], mode="eval"))
    return fields | {"source": ast.unparse(expression), "types": {}}


PREPROCESSOR_RECORDS = {
    "Preprocessor": flat_record(
        Preprocessor,
        "width variables levels absent flags widths with_false formula imputation variants parts",
    ),
    "Variants": flat_record(Variants, "effect_alleles other_alleles means"),
    "Imputation": flat_record(Imputation, "labels means indicated"),
    "ParsedFormula": flat_record(
        Formula, "text variables terms response arguments has_intercept event_first"
    ),
    "Variable": flat_record(
        Variable,
        "label source columns scope states types",
        require_storable=Variable.require_storable,
        from_version_2=_variable_from_version_2,
    ),
    "ColumnType": flat_record(ColumnType, "categories levels is_ordered zone extent"),
}
