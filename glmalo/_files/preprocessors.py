"""The records of a preprocessor and its formula. The names in quotes are the format."""

import ast
from dataclasses import replace
from typing import Any

from .._input.formula.formula import Formula
from .._input.formula.operators import calling
from .._input.formula.series import ColumnType
from .._input.formula.variables import Variable
from .._input.imputation import Imputation
from .._input.preprocessor import Preprocessor
from .._input.variants import Variants
from .._support import Names
from .records import Fields, flat_record


def preprocessor_from_version_2(old: Any, names: Names, width: int) -> Preprocessor:
    """From the fields of an "Encoding" or a "Formula", or from nothing for plain numbers."""
    if old is None:
        return Preprocessor(width, names)
    fields = old if isinstance(old, dict) else vars(old)
    if "text" in fields:
        coding = preprocessor_from_version_2(fields["encoding"], names, width)
        arguments = fields["arguments"]
        kept = {name: arguments[name] for name in arguments.keys() - {"clusters", "foldid"}}
        formula = Formula(
            fields["text"], fields["variables"], fields["terms"], fields["response"], kept
        )
        labels = tuple(variable.label for variable in formula.variables)
        return replace(coding, variables=labels, widths=fields["widths"], formula=formula)
    sources = fields["sources"]
    levels = fields["levels"]
    flags = fields["flags"]
    return Preprocessor(
        width,
        sources,
        levels={name: levels[name] for name in levels.keys() - set(flags)},
        absent=fields["absent"],
        flags=flags,
        with_false=tuple((sources.index(flag),) * 2 for flag in flags if "FALSE" in levels[flag]),
    )


class _NumpySums(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return (
            calling("_sum_or_either", node.left, node.right) if type(node.op) is ast.Add else node
        )


def _variable_from_version_2(fields: Fields) -> Fields:
    """The sum of two booleans was their "or", and the coefficients were fitted to that."""
    source = ast.unparse(_NumpySums().visit(ast.parse(fields["source"], mode="eval")))
    return fields | {"source": source, "types": {}}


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
        vet=Variable.require_storable,
        from_version_2=_variable_from_version_2,
    ),
    "ColumnType": flat_record(ColumnType, "categories levels is_ordered zone extent"),
}
